"""Giving freed memory back to the system."""

import ctypes
from contextlib import suppress


def release_freed_memory() -> None:
    """Return freed memory to the system. glibc can hold a gigabyte after a million-row stage."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
