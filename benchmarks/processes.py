"""Time and peak memory of a whole command."""

import os
import subprocess
import sys
import time


def measure(*arguments, environment=None, allowed=(0,)):
    """Seconds and GiB of `python *arguments`."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | (environment or {}),
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in allowed:
        raise RuntimeError(f"{arguments} exited with {process.returncode}")
    return time.perf_counter() - began, usage.ru_maxrss / 2**20


def command(*arguments, **options):
    return measure("-m", "bayesmmpp", *arguments, **options)
