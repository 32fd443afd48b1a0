"""Numba kernels, in Numba's own cache, in a folder named for all the source they depend on.

Numba looks only at the file that defines a kernel, so after an edit or an upgrade it could run old
code from another file. With `NUMBA_DISABLE_JIT=1`, the kernels run as plain Python.
"""

import hashlib
import math
import os
import pickle
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numba
import numba.extending
import numpy as np
import platformdirs
from filelock import FileLock

from bayesmmpp._doors import modules_behind
from bayesmmpp._interpreted import interpreted, interpreted_callback

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from (bayesmmpp(?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_PATIENCE = 60.0  # Seconds to wait for another process's compilation: it may be suspended.
_SETTING = threading.RLock()
_Value = TypeVar("_Value")


def kernel(function: Callable[..., Any], /, **options: Any) -> Any:
    """Compile `function` on first use, and cache it. `options` are those of `numba.njit`."""
    if numba.config.DISABLE_JIT:
        return interpreted(function)
    # Unless `fastmath` is stated, a kernel takes it from whichever caller compiles it first.
    usual = {"error_model": "numpy", "fastmath": False, "nogil": True, "no_cfunc_wrapper": True}
    with _caching_in(folder := cache_folder(function.__module__)):
        return numba.njit(cache=folder is not None, **usual | options)(function)


def inner_kernel(function: Callable[..., Any], /, **options: Any) -> Any:
    """A `kernel` that only kernels may call, which compiles sooner. From Python it would crash."""
    return kernel(function, no_cpython_wrapper=True, **options)


def intrinsic(plain: Callable[..., Any]) -> Any:
    """Numba's `intrinsic` decorator. Under `NUMBA_DISABLE_JIT`, the function `plain` runs."""
    return (lambda _: plain) if numba.config.DISABLE_JIT else numba.extending.intrinsic


def c_function(function: Callable[..., int], signature: Any) -> Any:
    """A cached C callback with an `address`. It takes integers, and pointers to doubles.

    If another process is compiling it, this one waits and then reads it.
    """
    if numba.config.DISABLE_JIT:
        return interpreted_callback(function, signature)
    with ExitStack() as stack:
        if folder := cache_folder(function.__module__):
            lock = FileLock(folder / f"{function.__qualname__}.lock", _PATIENCE)
            with suppress(OSError):
                stack.enter_context(lock)
        stack.enter_context(_caching_in(folder))
        return numba.cfunc(signature, cache=folder is not None, error_model="numpy")(function)


def stored(name: str, make: Callable[[], _Value], module: str, key: str) -> _Value:
    """The result of `make()`, pickled beside the compiled kernels of `module`, by `key`.

    It may also depend on the versions of PyMC and PyTensor, neither of which is imported here.
    """
    if (folder := cache_folder(module)) is None:
        return make()
    path = folder / f"{name}-{_digest(key, version('pymc'), version('pytensor'))}.pickle"
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        found: _Value = pickle.loads(path.read_bytes())
        return found
    made, draft = make(), path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    with suppress(OSError):
        draft.write_bytes(pickle.dumps(made))
        draft.replace(path)
    return made


def is_first_use(modules: Sequence[str]) -> bool:
    """Whether this version of `modules` has a cache folder that `mark_used` has not marked."""
    return not all(mark.exists() for mark in _marks(modules))


def mark_used(modules: Sequence[str]) -> None:
    for mark in _marks(modules):
        mark.touch()


def _marks(modules: Sequence[str]) -> list[Path]:
    # Numba keeps the entries of each installation apart.
    return [x / f"used-{_digest(_PACKAGE)}" for x in map(cache_folder, modules) if x is not None]


def cache_folder(module: str) -> Path | None:
    """Where the kernels of `module` are kept; None if nowhere.

    Nothing is kept where it cannot be written, or once the source has changed under this process:
    the name would stand for the new code, and the kernels be the old.
    """
    root = platformdirs.user_cache_path("bayesmmpp", appauthor=False)
    with _SETTING:
        root = Path(numba.config.CACHE_DIR, "bayesmmpp") if numba.config.CACHE_DIR else root
    folder = root / _digest(source_digest(module), sys.version, numba.__version__, np.__version__)
    began = getattr(sys.modules[__package__ or ""], "_IMPORTED_AT", math.inf)
    with suppress(OSError):
        files = map(os.stat, _sources(module))
        if not any(began < max(x.st_mtime, x.st_ctime) <= time.time() for x in files):
            folder.mkdir(parents=True, exist_ok=True)
            return folder if os.access(folder, os.W_OK) else None
    return None


@cache
def source_digest(module: str) -> str:
    """A hash of `module`, and of every module of this package that it imports, however deep."""
    return _digest(*(source for _, source in sorted(_sources(module).items())))


@cache
def _sources(module: str) -> dict[Path, bytes]:
    """The source of `module` and of each module of this package that it imports, by path.

    A name imported from a package counts for the module that defines it, not the whole package.
    """
    sources: dict[Path, bytes] = {}
    waiting = [module]
    while waiting:
        path = _PACKAGE.parent / f"{waiting.pop().replace('.', '/')}.py"
        if path not in sources and path.is_relative_to(_PACKAGE) and path.is_file():
            sources[path] = path.read_bytes()
            waiting += [
                home
                for origin, names in _IMPORT.findall(sources[path])
                for each in re.findall(rb"\w+", names)
                for home in modules_behind(origin.decode(), each.decode())
            ]
    return sources


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """Set Numba's `CACHE_DIR` to `folder` for as long as it takes to decorate a kernel."""
    with _SETTING:
        users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            yield
        finally:
            numba.config.CACHE_DIR = users
