"""One writer at a time in a folder, across threads and processes."""

import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK = "lock"
_SECONDS_BETWEEN_TRIES = 0.02


@contextmanager
def exclusive_use(folder: Path, patience: float = math.inf) -> Iterator[bool]:
    """Make `folder`, wait for its lock, and afterwards remove the folder if it is empty.

    Gives False where the system has no locks, or after waiting `patience` seconds. A killed process
    loses its lock, so none goes stale.
    """
    descriptor = _acquire(folder / LOCK, patience)
    try:
        yield descriptor is not None
    finally:
        with suppress(OSError):
            (folder / LOCK).unlink(missing_ok=True)
            folder.rmdir()
        if descriptor is not None:
            os.close(descriptor)


def _acquire(path: Path, patience: float) -> int | None:
    if sys.platform == "win32":
        return None
    deadline = time.monotonic() + patience
    while True:
        path.parent.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            path.parent.mkdir()
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            if path.parent.is_symlink():
                raise
            continue
        if not _locked(descriptor, deadline):
            os.close(descriptor)
            return None
        # The last holder removes the file, and a lock on a removed file keeps nobody out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _locked(descriptor: int, deadline: float) -> bool:
    import fcntl

    waiting = 0 if deadline == math.inf else fcntl.LOCK_NB
    while time.monotonic() < deadline:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | waiting)
            return True
        except BlockingIOError:
            time.sleep(_SECONDS_BETWEEN_TRIES)
        except OSError:
            break
    return False
