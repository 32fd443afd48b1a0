"""Keep an asset's hypotheses few, by merging those that are alike."""

import math
from typing import Any

from bayesmmpp.mids.kernel._events import NEGLIGIBLE
from bayesmmpp.mids.kernel._moves import copy_story
from bayesmmpp.mids.kernel._records import FIRST_ERROR, GAP, HYPOTHESES, LEVEL, compiled

# Two hypotheses are one if they are closer than the first, squared, in sds of their difference, and
# two if further than the second: their mixture has two modes. In between, a part is merged.
_ALIKE, _UNLIKE = 1.0, 3.0
# Near a tie in weight they stay apart, so that it does not matter which of them came first.
_TIE = 0.25


@compiled
def keep_likeliest(state: Any, index: int, count: int, density: float, channel: int) -> None:
    """From the likeliest on, each candidate joins a hypothesis like it, or starts one."""
    asset, kept, total = state.assets[index], 0, 0.0
    size = FIRST_ERROR + asset.channels
    while True:
        best = 0
        for k in range(1, count):
            if state.candidates[k].weight > state.candidates[best].weight:
                best = k
        found = state.candidates[best]
        if not found.weight > NEGLIGIBLE * density:
            break
        found.pending &= ~(1 << channel)
        found.surprises += found.origin == channel
        nearest, least = 0, math.inf
        for k in range(kept):
            distance = _distance(state.hypotheses[index, k], found)
            if distance < least:
                nearest, least = k, distance
        like, share = state.hypotheses[index, nearest], 1.0
        total += found.weight
        if kept < HYPOTHESES:
            share = max(0.0, min((_UNLIKE - least) / (_UNLIKE - _ALIKE), 1.0))
            if share > 0:
                share *= max(0.0, min((1 - found.weight / like.weight) / _TIE, 1.0))
        if share < 1:
            _copy(found, state.hypotheses[index, kept], size)
            state.hypotheses[index, kept].weight *= 1 - share
            kept += 1
        if share > 0:
            found.weight *= share
            _merge(like, found, size)
        found.weight = 0.0
    asset.hypotheses = kept
    for k in range(kept):
        state.hypotheses[index, k].weight /= total


@compiled
def _distance(first: Any, second: Any) -> float:
    """How far apart they put the level, and the prints of the sources that are off."""
    variance = max(first.cov[LEVEL, LEVEL] + second.cov[LEVEL, LEVEL], 1e-300)
    distance = (first.mean[LEVEL] - second.mean[LEVEL]) ** 2 / variance
    if first.off == second.off == 0:
        return distance
    gaps = first.mean[GAP] * (first.off != 0) - second.mean[GAP] * (second.off != 0)
    if first.off and second.off and first.off != second.off:
        gaps = abs(first.mean[GAP]) + abs(second.mean[GAP])
    variance += first.cov[GAP, GAP] * (first.off != 0) + second.cov[GAP, GAP] * (second.off != 0)
    return distance + gaps**2 / max(variance, 1e-300)


@compiled
def _copy(source: Any, target: Any, size: int) -> None:
    copy_story(source, target)
    target.pull, target.precision, target.reset = source.pull, source.precision, source.reset
    target.believed = source.believed
    for k in range(size):
        target.mean[k] = source.mean[k]
        for j in range(size):
            target.cov[k, j] = source.cov[k, j]


@compiled
def _merge(kept: Any, other: Any, size: int) -> None:
    """Match the mean and the covariance of the two. The gap's story stays that of `kept`."""
    share = other.weight / (kept.weight + other.weight)
    if other.off != kept.off or other.born != kept.born or other.moves_level != kept.moves_level:
        _adopt_gap(kept, other, size)
    for k in range(size):
        apart = other.mean[k] - kept.mean[k]
        for j in range(size):
            spread = (1 - share) * apart * (other.mean[j] - kept.mean[j])
            kept.cov[k, j] += share * (other.cov[k, j] - kept.cov[k, j] + spread)
    for k in range(size):
        kept.mean[k] += share * (other.mean[k] - kept.mean[k])
    jumped = (1 - share) * kept.jumped + share * other.jumped
    if jumped > 0:
        theirs = share * other.jumped / jumped
        kept.jump += theirs * (other.jump - kept.jump)
        kept.jump_time += theirs * (other.jump_time - kept.jump_time)
        kept.jump_span += theirs * (other.jump_span - kept.jump_span)
    kept.jumped, kept.weight = jumped, kept.weight + other.weight
    kept.seen += share * (other.seen - kept.seen)
    kept.believed += share * (other.believed - kept.believed)
    kept.turmoil += share * (other.turmoil - kept.turmoil)
    apart = other.pull - kept.pull
    kept.precision += share * (other.precision - kept.precision - (1 - share) * apart**2)
    kept.pull += share * apart
    kept.reset += share * (other.reset - kept.reset)


@compiled
def _adopt_gap(kept: Any, other: Any, size: int) -> None:
    """Give `other` a gap by which a source that is off prints what it does under `kept`."""
    moves, cov = kept.moves_level, kept.cov
    other.mean[GAP] = kept.mean[GAP] + moves * (kept.mean[LEVEL] - other.mean[LEVEL])
    for k in range(size):
        other.cov[GAP, k] = other.cov[k, GAP] = -moves * other.cov[LEVEL, k]
    both = cov[LEVEL, LEVEL] + 2 * cov[LEVEL, GAP] + other.cov[LEVEL, LEVEL]
    other.cov[GAP, GAP] = cov[GAP, GAP] + moves * both
