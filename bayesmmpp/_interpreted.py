"""Kernels as plain Python, for a debugger. It serves `NUMBA_DISABLE_JIT=1`, and is very slow."""

import ctypes
import math
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np

# `math` raises on overflow or a bad argument; a kernel, like NumPy, gives an infinity or NaN.
_LENIENT = {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")}


def interpreted(function: Callable[..., Any]) -> Any:
    """Make `function` act as if compiled: record fields are attributes, and errors give NaN."""
    if "math" in function.__globals__:
        function.__globals__["math"] = SimpleNamespace(**vars(math) | _LENIENT)

    @wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_attributes, arguments), **named)

    return run


def interpreted_callback(function: Callable[..., int], signature: Any) -> Any:
    doubles = ctypes.POINTER(ctypes.c_double)
    kinds = [ctypes.c_int64 if kind == numba.uint64 else doubles for kind in signature.args]
    callback: Any = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(interpreted(function))
    callback.address = ctypes.cast(callback, ctypes.c_void_p).value
    return callback


def _with_attributes(value: Any) -> Any:
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*map(_with_attributes, value))
    is_records = isinstance(value, np.ndarray | np.void) and value.dtype.names
    return _Records(value) if is_records else value


class _Records:
    """Records whose fields are attributes. In `np.recarray`, a method hides a field like `mean`."""

    def __init__(self, value: Any) -> None:
        vars(self)["_value"] = value

    def __len__(self) -> int:
        return len(self._value)

    def __getitem__(self, key: Any) -> Any:
        return _with_attributes(self._value[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._value[key] = value._value if isinstance(value, _Records) else value

    def __getattr__(self, name: str) -> Any:
        return self[name] if name in self._value.dtype.names else getattr(self._value, name)

    __setattr__ = __setitem__
