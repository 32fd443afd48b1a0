"""The density of a print's error under each kind of explanation.

Each adds a normal term, or a mixture of them, to the print's forecast. For a term of mean m and
variance s², with v the error and S the forecast's variance, precision = 1 / (S + s²) and
pull = precision (v - m). `pull` is the log density's slope in the forecast, and `precision` minus
its curvature.
"""

import math
from typing import Any, NamedTuple

from bayesmmpp.mids._model import (
    JUMP_MEANS,
    JUMP_SDS,
    JUMP_WEIGHTS,
    SLIP_SDS,
    SLIP_WEIGHTS,
    TAIL_WEIGHTS,
)
from bayesmmpp.mids.kernel._records import compiled

_ROOT_TAU = math.sqrt(2 * math.pi)
_UNDERFLOW = 1e-290


class Density(NamedTuple):
    value: float
    pull: float
    precision: float


@compiled
def normal(error: float, variance: float) -> Density:
    value = math.exp(-0.5 * error**2 / variance) / (_ROOT_TAU * math.sqrt(variance))
    return Density(value, error / variance, 1 / variance)


@compiled
def without_surprise(tails: Any, error: float, moves: float, noise: float) -> tuple[Density, float]:
    """The density of `error` as an ordinary move plus noise, with variances `moves` and `noise`.

    It mixes over their multipliers `tails`. Also returns the expected squared error, in variances.
    """
    value = pull = square = precision = ratio = 0.0
    for i in range(4):
        for j in range(4):
            inverse = 1 / (tails[0, i] * moves + tails[1, j] * noise)
            part = TAIL_WEIGHTS[i] * TAIL_WEIGHTS[j] * math.sqrt(inverse)
            part *= math.exp(-0.5 * error**2 * inverse)
            own = tails[0, i] * error * inverse
            value, pull, square = value + part, pull + part * own, square + part * own**2
            precision += part * (1 - tails[0, i] * tails[1, j] * noise * inverse)
            ratio += part * error**2 * inverse
    if value < _UNDERFLOW:
        return Density(0.0, 0.0, 0.0), 1.0
    pull = pull / value
    precision = precision / (value * moves) - (square / value - pull**2)
    return Density(value / _ROOT_TAU, pull, precision), ratio / value


@compiled
def with_jump(error: float, variance: float) -> Density:
    found = Density(0.0, 0.0, 0.0)
    for k in range(len(JUMP_SDS)):
        part = normal(error - JUMP_MEANS[k], variance + JUMP_SDS[k] ** 2)
        found = _mixed(found, JUMP_WEIGHTS[k], part)
    return found


@compiled
def with_slip(error: float, variance: float, power_of_ten: float) -> Density:
    """The density of `error` under a slip. `power_of_ten` is a wrong unit's error, or NaN."""
    found = Density(0.0, 0.0, 0.0)
    for k in range(4 if math.isnan(power_of_ten) else 5):
        apart = error - power_of_ten if k == 4 else error
        part = normal(apart, variance + SLIP_SDS[k] ** 2 + (k == 3) * error**2)
        found = _mixed(found, SLIP_WEIGHTS[k], part)
    return found


@compiled
def _mixed(found: Density, weight: float, part: Density) -> Density:
    value = found.value + weight * part.value
    share = weight * part.value / max(value, _UNDERFLOW)
    pull = found.pull + share * (part.pull - found.pull)
    return Density(value, pull, found.precision + share * (part.precision - found.precision))
