"""Folders for PyTensor and ArviZ, which fail on import where the home cannot be written."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


def lend_folders() -> None:
    """Give PyTensor and ArviZ writable folders, if theirs are not and the user named no other."""
    home, flags = Path(os.path.expanduser("~")), os.environ.get("PYTENSOR_FLAGS", "")
    is_set = "compiledir" in flags or "PYTENSORRC" in os.environ
    with suppress(OSError):
        if not (is_set or _can_write(home / ".pytensor") or os.path.exists(home / ".pytensorrc")):
            os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={_temporary()}".lstrip(",")
        if not (os.environ.get("XDG_CACHE_HOME") or _can_write(home / ".cache")):
            # The compiled kernels are cached here too, so prefer a folder that outlasts this run.
            beside = Path(__file__).parent / "__pycache__"
            os.environ["XDG_CACHE_HOME"] = str(beside) if _can_write(beside) else _temporary()


def _can_write(folder: Path) -> bool:
    nearest = next((path for path in (folder, *folder.parents) if os.path.exists(path)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)


@cache
def _temporary() -> str:
    folder = tempfile.mkdtemp(prefix="bayesmmpp-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
