"""Giving freed memory back to the system."""

import ctypes
from contextlib import suppress


def release_freed_memory() -> None:
    """Under glibc, reading a million rows leaves a gigabyte that later stages would not reuse."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
