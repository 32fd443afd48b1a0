"""What a hypothesis becomes under one explanation of a print: a Kalman update.

With C the local covariance, H the print's loads, c = C H', S = H C H' + noise, v the error, and u
the direction in which the explanation's jump or shift moves the local vector:

    mean += pull c + (v - pull S) u
    cov  += -precision c c' - r (c u' + u c') + r S u u',   where r = 1 - precision S.
"""

import math
from typing import Any, NamedTuple

from bayesmmpp.mids._model import GAP_DAYS, LARGEST_TURMOIL, NOTABLE, TURMOIL, WILDEST
from bayesmmpp.mids.kernel._densities import Density
from bayesmmpp.mids.kernel._events import recent_jump
from bayesmmpp.mids.kernel._moves import copy_story
from bayesmmpp.mids.kernel._records import FIRST_ERROR, GAP, LEVEL, compiled

# The share of a print's surprise by which the turmoil is corrected: it lasts some ten prints.
_TURMOIL_GAIN = 0.2


class Forecast(NamedTuple):
    """The forecast of a print of `channel` under the hypothesis `prior`, in levels.

    `error` is v, and `variance` is S, of which `noise` is the print's own. c is in `market.column`,
    and `size` is the length of the local vector.
    """

    market: Any
    prior: Any
    size: int
    channel: int
    error: float
    variance: float
    noise: float


@compiled
def expected_print(market: Any, size: int, prior: Any, is_off: bool) -> tuple[float, float]:
    """A print's mean and variance before noise, under `prior`. Sets `market.column` to C H'."""
    market.loads[GAP] = 1.0 if is_off else 0.0
    mean = variance = 0.0
    for k in range(size):
        total = 0.0
        for j in range(size):
            total += prior.cov[k, j] * market.loads[j]
        market.column[k] = total
        mean += market.loads[k] * prior.mean[k]
        variance += market.loads[k] * total
    # C is a sum of parts that have aged apart, and may no longer be a covariance. The bound of
    # Cauchy and Schwarz keeps an update by it finite.
    for k in range(size):
        if prior.cov[k, k] > 0:
            variance = max(variance, market.column[k] ** 2 / prior.cov[k, k])
    return mean, max(variance, 1e-30)


@compiled
def update(forecast: Forecast, found: Any, weight: float, density: Density) -> None:
    """Set `found` to the prior updated by the print, with no jump or shift: u is zero."""
    prior, column = forecast.prior, forecast.market.column
    copy_story(prior, found)
    found.weight, found.pull, found.precision = weight, density.pull, density.precision
    found.reset, found.believed, found.parent = 0.0, 0.0, prior.parent
    for k in range(forecast.size):
        found.mean[k] = prior.mean[k] + density.pull * column[k]
        for j in range(forecast.size):
            found.cov[k, j] = prior.cov[k, j] - density.precision * column[k] * column[j]


@compiled
def believe(found: Any, time: float) -> None:
    found.seen, found.believed, found.anchored = time, 1.0, 1.0


@compiled
def jump(forecast: Forecast, found: Any, weight: float, density: Density) -> None:
    """Set `found` to the outcome of a jump. The gap, for sources that miss it, is minus that."""
    prior, time, channel = forecast.prior, forecast.market.time, forecast.channel
    update(forecast, found, weight, density)
    others = prior.pending & ((1 << forecast.size - FIRST_ERROR) - 1) & ~(1 << channel)
    goes_on = prior.origin >= 0 and others != 0 and time - prior.born < GAP_DAYS
    move = _open_gap(forecast, found, 1.0, goes_on or prior.off != 0)
    earlier = recent_jump(prior, time)
    # A small jump soon after a notable one is added to it, and does not take its place.
    last = prior.jumped * prior.step * math.exp(-(((time - prior.jump_time) / GAP_DAYS) ** 2))
    kept = last**4 / (last**4 + NOTABLE**4) * NOTABLE**4 / (move**4 + NOTABLE**4)
    found.jumped, found.step = 1.0, move + kept * prior.step
    found.jump = move + earlier + kept * (prior.jump - earlier)
    found.jump_time = time + kept * (prior.jump_time - time)
    found.began = time + (prior.began - time) * earlier**2 / (earlier**2 + NOTABLE**2)
    found.jump_span = kept * prior.jump_span + (1 - kept) * (time - prior.seen)
    if prior.off == 0 and not (goes_on and abs(move) < abs(prior.mean[GAP]) / 2):
        found.moves_level, found.origin, found.pending = 1.0, channel, -1
        found.born, found.surprises = time, 0


@compiled
def shift(forecast: Forecast, found: Any, weight: float, density: Density) -> None:
    """Set `found` to the outcome in which the print's source moved, and the level did not."""
    update(forecast, found, weight, density)
    _open_gap(forecast, found, 0.0, forecast.prior.off != 0)
    if forecast.prior.off == 0:
        found.moves_level, found.origin, found.pending = 0.0, forecast.channel, -1
        found.born, found.surprises, found.off = forecast.market.time, 0, 1 << forecast.channel
    found.seen = forecast.prior.seen


@compiled
def corrected_turmoil(forecast: Forecast, ratio: float) -> float:
    """The turmoil's daily variance after a print with `ratio` times the expected square error."""
    prior = forecast.prior
    days = max(forecast.market.time - max(prior.seen, prior.born), 0.0)
    share = min(1.0, prior.turmoil * days / forecast.variance) ** 0.5
    return prior.turmoil * (1 + _TURMOIL_GAIN * share * (min(ratio, WILDEST**2) - 1))


@compiled
def _open_gap(forecast: Forecast, found: Any, moves: float, keeps: bool) -> float:
    """Add the terms in u. In (level, gap), u is (1, -1) if `moves` is 1, and (0, 1) if it is 0.

    An earlier gap is forgotten unless `keeps`. Returns the expected size of the jump or shift.
    """
    market, variance = forecast.market, forecast.variance
    move, rest = forecast.error - found.pull * variance, 1 - found.precision * variance
    if not keeps:
        found.mean[GAP] = 0.0
        for k in range(forecast.size):
            found.cov[GAP, k] = found.cov[k, GAP] = 0.0
    for k in range(2):
        along = moves if k == LEVEL else 1 - 2 * moves
        found.mean[k] += along * move
        for j in range(forecast.size):
            column = market.column[j] if keeps or j != GAP else 0.0
            found.cov[k, j] -= rest * along * column
            found.cov[j, k] -= rest * along * column
        for j in range(2):
            found.cov[k, j] += rest * variance * along * (moves if j == LEVEL else 1 - 2 * moves)
    found.turmoil = max(found.turmoil, min(TURMOIL * abs(move), LARGEST_TURMOIL) ** 2)
    found.reset = moves * rest
    believe(found, market.time)
    return move
