"""Wright's omega, the w with w + log w = x, compiled for the solver's inner loop."""

import math

import numpy as np
from numba import njit
from scipy.special import wrightomega

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import kernel

_LOWEST, _HIGHEST = -40.0, 88.0
_NODES_PER_UNIT = 8
_DEGREE = 7


def _taylor_table() -> FloatArray:
    """(nodes, degree + 1): the series of ω about each node, term by term from (1 + ω) ω′ = ω."""
    nodes = np.arange(_LOWEST * _NODES_PER_UNIT, _HIGHEST * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
    terms = [wrightomega(nodes)]
    for k in range(_DEGREE):
        known = sum(terms[i] * (k + 1 - i) * terms[k + 1 - i] for i in range(1, k + 1))
        terms.append((terms[k] - known) / ((k + 1) * (1.0 + terms[0])))
    return np.stack(terms, axis=1)


_TABLE = _taylor_table()


@njit(error_model="numpy", fastmath={"contract"}, forceinline=True, no_cfunc_wrapper=True)
def omega(x: float) -> float:
    """ω(x) to a relative error under 1e-13; in the usual range, with no exp and no log."""
    if _LOWEST < x < _HIGHEST:
        node = np.uint64((x - _LOWEST) * _NODES_PER_UNIT + 0.5)
        distance = x - (_LOWEST + node / _NODES_PER_UNIT)
        w = 0.0
        for k in range(_DEGREE + 1):
            w = w * distance + _TABLE[node, _DEGREE - k]
        return w
    if x < 0.0:
        return math.exp(x)
    # The asymptotic series, then one Newton step.
    log_x = math.log(x)
    w = x - log_x + log_x / x * (1.0 + (0.5 * log_x - 1.0) / x)
    return w - (w + math.log(w) - x) * (w / (1.0 + w))


@kernel
def omegas(values: FloatArray) -> FloatArray:
    """`omega` of each entry of a vector, many times as fast as SciPy's."""
    found = np.empty(len(values))
    for i in range(len(values)):
        found[i] = omega(values[i])
    return found
