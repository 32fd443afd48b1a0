"""Array types, and the checks that turn a caller's argument into an array or a number."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmmpp._errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

_SHAPE_WORDS = {0: "a number", 1: "a list of numbers", 2: "a matrix of numbers"}


def finite_array(name: str, values: Any, ndim: int) -> FloatArray:
    """A read-only float copy of `values`, or an `InputError` that names the argument."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {_SHAPE_WORDS[ndim]}.") from None
    if array.ndim != ndim:
        raise InputError(f"{name} must be {_SHAPE_WORDS[ndim]}, but has shape {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}.")
    array.flags.writeable = False
    return array


def finite_number(name: str, value: Any) -> float:
    return float(finite_array(name, value, 0))


def positive_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, but is {number:g}.")
    return number
