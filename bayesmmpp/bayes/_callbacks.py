"""The compiled glue between nutpie's pointers and the model's arrays.

nutpie hands every callback one opaque pointer. It points to a *packet*: a float array that holds
a sector's data and the `Coordinates` in which the sampler moves.
"""

import ctypes
import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import carray, types

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes._model import ModelData

_DOUBLES = types.CPointer(types.float64)
LOGP_SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)
CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

DRAWS_DONE, _LENGTH, _SIZE, _STEPS, _QUERIES, _ASSETS, _HEADER = range(7)
import os

_ROOT, _SHARPNESS = float(os.environ.get("ROOT", 3)), float(os.environ.get("SHARP", 4))
_RECOVERABLE = 4  # nutpie takes a positive code as a divergence, and goes on.
_glue = numba.njit(cache=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@dataclass(frozen=True)
class Coordinates:
    """The model's point for the sampler's z. This changes the speed, never the posterior.

    With u = `centre` + `root` z, an entry is u itself where `anchors` is NaN. Otherwise it is the
    logarithm of a rate, exp(anchor) · softplus(u)³: the cube root of a Gamma-like variable is
    close to normal, whereas its logarithm has a long tail on one side and a wall on the other.
    """

    centre: FloatArray
    root: FloatArray
    anchors: FloatArray

    @classmethod
    def around(cls, point: FloatArray, rates: slice) -> "Coordinates":
        """Coordinates in which z = 0 is `point`, and a unit step is about one in the model's."""
        centre, anchors, steps = point.copy(), np.full(len(point), np.nan), np.ones(len(point))
        centre[rates], steps[rates] = _SHARPNESS, _SHARPNESS / _ROOT
        anchors[rates] = point[rates] - _ROOT * np.log(np.logaddexp(0.0, _SHARPNESS))
        return cls(centre, np.diag(steps), anchors)

    def moved(self, centre: FloatArray, root: FloatArray) -> "Coordinates":
        """The coordinates whose z is `centre` + `root` z in these."""
        return Coordinates(self.centre + self.root @ centre, self.root @ root, self.anchors)


def pack(data: ModelData, coordinates: Coordinates) -> FloatArray:
    kinds = np.append(data.kinds, np.zeros(-len(data.kinds) % 8, np.int8)).view(np.float64)
    arrays = [coordinates.centre, coordinates.anchors, coordinates.root.ravel()]
    arrays += [data.gaps, *data[2:], kinds]
    sizes = [len(coordinates.centre), len(data.gaps), len(data.weights), len(data.scores)]
    return np.concatenate([[0.0, _HEADER + sum(map(len, arrays)), *sizes], *arrays])


@_glue
def _linear(position: Any, packet: Any, size: int, i: int) -> float:
    u = packet[_HEADER + i]
    for j in range(size):
        u += packet[_HEADER + (2 + i) * size + j] * position[j]
    return u


@_glue
def _softplus(u: float) -> float:
    return u if u > 40.0 else math.log1p(math.exp(u))


@_glue
def unpack(position: Any, packet: Any) -> tuple[Any, ...]:
    """The model's point, then the arrays of `ModelData`."""
    size, steps = int(packet[_SIZE]), int(packet[_STEPS])
    queries, assets = int(packet[_QUERIES]), int(packet[_ASSETS])
    point = np.empty(size)
    for i in range(size):
        u, anchor = _linear(position, packet, size, i), packet[_HEADER + size + i]
        point[i] = u if math.isnan(anchor) else anchor + _ROOT * math.log(_softplus(u))
    flat = carray(packet, int(packet[_LENGTH]))
    gaps = _HEADER + (2 + size) * size
    weights = gaps + steps
    scores = weights + 2 * queries
    return (
        point,
        flat[gaps:weights],
        flat[scores + 3 * assets :].view(np.int8)[:steps],
        flat[weights : weights + queries],
        flat[weights + queries : scores],
        flat[scores : scores + assets],
        flat[scores + assets : scores + 2 * assets],
        flat[scores + 2 * assets : scores + 3 * assets],
    )


@_glue
def from_model(
    logp: float, results: FloatArray, room: int, position: Any, output: Any, value: Any, packet: Any
) -> int:
    """Write the log density and gradient in z, then as many other results as there is room for."""
    size = int(packet[_SIZE])
    for i in range(np.int64(room)):
        output[i] = 0.0 if i < size else results[i]
    checksum = 0.0
    for i in range(size):
        slope = results[i]
        if not math.isnan(packet[_HEADER + size + i]):
            u = _linear(position, packet, size, i)
            sigmoid = 1.0 / (1.0 + math.exp(-u))
            ratio = sigmoid / _softplus(u)
            logp += math.log(ratio)
            slope = (_ROOT * slope - 1.0) * ratio + 1.0 - sigmoid
        checksum += slope
        for j in range(size):
            output[j] += packet[_HEADER + (2 + i) * size + j] * slope
    value[0] = logp
    return 0 if math.isfinite(logp + checksum) else _RECOVERABLE


def _record(size: int, room: int, position: Any, output: Any, packet: Any) -> int:
    for i in range(size):
        output[i] = position[i]
    # Chains may race here and lose a count, which only a progress bar would notice.
    packet[DRAWS_DONE] += 1.0
    return 0


@cache
def recorder() -> Any:
    """nutpie's callback for storing a draw: it keeps z as it is."""
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _DOUBLES)
    return numba.cfunc(signature, cache=True)(_record)
