"""One writer at a time in a folder, across threads and processes."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK = "lock"


@contextmanager
def exclusive_use(folder: Path) -> Iterator[bool]:
    """Make `folder`, wait for its lock, and afterwards remove the folder if it is empty.

    Gives False where the system has no locks. A killed process loses its lock, so none goes stale.
    """
    descriptor = _acquire(folder / LOCK)
    try:
        yield descriptor is not None
    finally:
        with suppress(OSError):
            (folder / LOCK).unlink(missing_ok=True)
            folder.rmdir()
        if descriptor is not None:
            os.close(descriptor)


def _acquire(path: Path) -> int | None:
    if sys.platform == "win32":
        return None
    import fcntl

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
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError:
            os.close(descriptor)
            return None
        # The last holder removes the file, and a lock on a removed file keeps nobody out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)
