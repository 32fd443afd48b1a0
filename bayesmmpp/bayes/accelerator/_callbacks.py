"""How data reach the C callbacks of nutpie (the NUTS library), and two small callbacks.

nutpie hands every callback one opaque pointer. It points to a *packet*: a float array that holds
a count of the draws so far, then the start, length, rows and columns of each of its parts, and then
the parts.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import carray, types

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import c_function, inner_kernel

_DOUBLES = types.CPointer(types.float64)
LOGP_SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)
CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
DRAWS_DONE = 0


def pack(parts: Sequence[np.ndarray]) -> FloatArray:
    """Lay `parts` out as one packet. Each is a vector or matrix of floats, or a vector of bytes."""
    padded = [np.frombuffer(x.tobytes() + bytes(-x.nbytes % 8), np.float64) for x in parts]
    starts = 1 + 4 * len(parts) + np.cumsum([0, *map(len, padded[:-1])])
    header = [
        [start, len(words), *x.shape, 1][:4]
        for start, words, x in zip(starts, padded, parts, strict=True)
    ]
    return np.concatenate([[0.0], np.ravel(header), *padded])


def _vector(packet: Any, index: int) -> FloatArray:
    start = int(packet[1 + 4 * index])
    return carray(packet, start + int(packet[2 + 4 * index]))[start:]


def _matrix(packet: Any, index: int) -> FloatArray:
    return vector(packet, index).reshape((int(packet[3 + 4 * index]), int(packet[4 + 4 * index])))


def _bytes(packet: Any, index: int) -> np.ndarray:
    return vector(packet, index).view(np.int8)[: int(packet[3 + 4 * index])]


vector, matrix, single_bytes = (inner_kernel(each) for each in (_vector, _matrix, _bytes))


def _record(size: int, room: int, position: Any, output: Any, packet: Any) -> int:
    for i in range(size):
        output[i] = position[i]
    # Chains may race here and lose a count, which only a progress bar would notice.
    packet[DRAWS_DONE] += 1.0
    return 0


@cache
def recorder() -> Any:
    """nutpie's callback for storing a draw: it copies the sampler's position, and counts it."""
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _DOUBLES)
    return c_function(_record, signature)


def _standard_normal(size: int, position: Any, gradient: Any, value: Any, packet: Any) -> int:
    value[0] = 0.0
    for i in range(size):
        value[0] -= position[i] * position[i] / 2
        gradient[i] = -position[i]
    return 0


@cache
def standard_normal() -> Any:
    """The log density of a standard normal as a callback, to test the installed nutpie on."""
    return c_function(_standard_normal, LOGP_SIGNATURE)
