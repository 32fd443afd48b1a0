"""Numba kernels, cached on disk under a key that covers all the source they depend on.

Numba's own cache looks only at the file that defines a kernel, so after an upgrade it can run old
code from another file. It also fails on a damaged entry, or where it cannot write. Here an entry
is one file, named by a hash of all that went into it and checked when it is read. Whatever goes
wrong with the cache, the kernel is compiled again. A process waits for a kernel that another is
compiling, and then reads it.
"""

import hashlib
import math
import os
import pickle
import re
import secrets
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import caching, ccallback, compiler, registry, serialize
from numba.core.compiler_lock import global_compiler_lock

from bayesmmpp._doors import modules_behind
from bayesmmpp._lock import exclusive_use

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from (bayesmmpp(?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LIBRARIES = ("numba", "pymc", "pytensor")
_PATIENCE = 60.0  # Seconds. The process that is waited for may have been suspended.
_Value = TypeVar("_Value")


def kernel(function: Callable[..., Any], /, **options: Any) -> Any:
    """Compile `function` on first use, and cache it. `options` are those of `numba.njit`."""
    # Unless `fastmath` is stated, a kernel takes it from whichever caller compiles it first.
    usual = {"error_model": "numpy", "fastmath": False, "nogil": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**usual | options)(function)
    dispatcher._cache = disk = _DiskCache(function.__name__, function.__module__)
    compile_now = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with disk.in_turn(signature):
            return compile_now(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def inner_kernel(function: Callable[..., Any], /, **options: Any) -> Any:
    """A `kernel` that only kernels may call, which compiles sooner. From Python it would crash."""
    return kernel(function, no_cpython_wrapper=True, **options)


def c_function(
    name: str, make: Callable[[], Callable[..., Any]], signature: Any, module: str, key: str = ""
) -> Any:
    """A cached C callback. It may depend on `module`, on what that imports, and on `key`.

    `make` gives the Python function, and is not called if the cache has it.
    """
    disk = _DiskCache(name, module, key)
    arguments, options = (signature.args, signature.return_type), {"error_model": "numpy"}
    with disk.in_turn(signature):
        found = disk.load_overload(signature, registry.cpu_target.target_context)
        function = make if found else make()
        compiled: Any = ccallback.CFunc(function, arguments, locals={}, options=options)
        compiled._cache = SimpleNamespace(
            load_overload=lambda *_: found, save_overload=disk.save_overload
        )
        compiled.compile()
    return compiled


def stored(name: str, make: Callable[[], _Value], module: str, key: str) -> _Value:
    """What `make` returns, cached as a kernel is. It may depend on the same as in `c_function`.

    It may also depend on the versions of PyMC and PyTensor, neither of which is imported here.
    """
    versions = [*_versions(), *map(version, _LIBRARIES)]
    file_name = f"{name}-{_digest([module, source_digest(module), key, versions])}.pickle"
    with suppress(Exception):
        found: _Value = pickle.loads(_read(file_name))
        return found
    made = make()
    _write(file_name, pickle.dumps(made))
    return made


@cache
def source_digest(module: str) -> str:
    """A hash of `module`, and of every module of this package that it imports, however deep.

    A name from a front door brings in the module behind it, and not the rest of that package.
    """
    sources: dict[str, tuple[bytes, list[str]]] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _PACKAGE.parent / f"{name.replace('.', '/')}.py"
        if name in sources or not path.is_relative_to(_PACKAGE) or not path.is_file():
            continue
        source = path.read_bytes()
        imported = [
            home
            for origin, names in _IMPORT.findall(source)
            for each in re.findall(rb"\w+", names)
            for home in modules_behind(origin.decode(), each.decode())
        ]
        sources[name] = source, imported
        waiting += imported
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


def cache_folders() -> list[Path]:
    """Where entries go: the first of these that can be written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "bayesmmpp")]
    return [platformdirs.user_cache_path("bayesmmpp", appauthor=False), _PACKAGE / "__pycache__"]


def is_first_use(modules: Sequence[str]) -> bool:
    """Whether `mark_used` has not been called for this version of `modules`."""
    return not any(os.path.exists(folder / _mark(modules)) for folder in cache_folders())


def mark_used(modules: Sequence[str]) -> None:
    _write(_mark(modules), b"")


def _mark(modules: Sequence[str]) -> str:
    return f"used-{_digest([*map(source_digest, modules), _versions()])}"


def _versions() -> tuple[str, ...]:
    return sys.version, numba.__version__, sys.modules["numpy"].__version__


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _read(name: str) -> bytes:
    """The entry of that name. It raises `LookupError` if there is no sound one."""
    for folder in cache_folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            checksum, entry = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(entry).digest() == checksum:
                return entry
    raise LookupError(name)


def _has_been_replaced() -> bool:
    """Whether this process may be running code that is no longer the code on disk."""
    began = getattr(sys.modules[__package__ or ""], "_IMPORTED_AT", math.inf)
    libraries = [sys.modules[name].__file__ for name in _LIBRARIES if name in sys.modules]
    try:
        files = [os.stat(str(path)) for path in (*_PACKAGE.rglob("*.py"), *libraries)]
    except OSError:
        return True
    return any(began < max(file.st_mtime, file.st_ctime) <= time.time() for file in files)


def _write(name: str, entry: bytes) -> None:
    if _has_been_replaced():  # The name stands for the new code, and the entry is the old one's.
        return
    for folder in cache_folders():
        draft = folder / f"{name}.{secrets.token_hex(4)}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(entry).digest() + entry)
            os.replace(draft, folder / name)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()


class _DiskCache(caching.NullCache):
    def __init__(self, name: str, module: str, key: str = "") -> None:
        self._name = name
        # The sources are read now, as they are imported: they may be replaced while this runs.
        self._identity = [module, source_digest(module), key]

    @contextmanager
    def in_turn(self, signature: Any) -> Iterator[None]:
        """Keep other processes from compiling this entry meanwhile, if a lock can be had."""
        folders = cache_folders()
        # Numba's lock comes first, as it does for a kernel that is compiled for its caller.
        with global_compiler_lock, ExitStack() as locks:
            name = self._file_name(signature, registry.cpu_target.target_context.codegen())
            if not any(os.path.exists(folder / name) for folder in folders):
                with suppress(OSError):
                    locks.enter_context(exclusive_use(folders[0] / f"{name}.lock", _PATIENCE))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            entry = _read(self._file_name(signature, context.codegen()))
            return compiler.CompileResult._rebuild(context, *pickle.loads(entry))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # Those are addresses of this process.
            _write(self._file_name(signature, result.codegen), serialize.dumps(result._reduce()))

    def _file_name(self, signature: Any, codegen: Any) -> str:
        parts = [self._identity, _versions(), codegen.magic_tuple(), str(signature)]
        return f"{self._name}-{_digest(parts)}.nbc"
