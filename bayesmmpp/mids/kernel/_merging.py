"""Keep an asset's hypotheses few, by merging those that are alike."""

import math
from typing import Any

from bayesmmpp.mids.kernel._events import NEGLIGIBLE
from bayesmmpp.mids.kernel._moves import copy_story
from bayesmmpp.mids.kernel._records import FIRST_ERROR, GAP, HYPOTHESES, LEVEL, compiled

# Two hypotheses merge if their `_distance`, in squared sds, is under `_ALIKE`. Beyond `_UNLIKE`
# they stay apart: their mixture has two modes. In between, a part of the weight is merged.
_ALIKE, _UNLIKE = 1.0, 3.0
# Near a tie in weight they stay apart, so that it does not matter which of them came first.
_TIE = 0.25


@compiled
def keep_likeliest(state: Any, index: int, count: int, density: float, channel: int) -> None:
    """Merge the candidates that are alike, and make the likeliest the asset's hypotheses.

    A weight just above those dropped is shrunk towards zero, so that the result is continuous.
    """
    asset, candidates, total = state.assets[index], state.candidates, 0.0
    size, dropped = FIRST_ERROR + asset.channels, NEGLIGIBLE * density
    for k in range(count):
        candidates[k].is_apart = 0
        candidates[k].pending &= ~(1 << channel)
        candidates[k].surprises += candidates[k].origin == channel
    for _ in range(count):
        best = _likeliest(candidates, count, 0, dropped / 1000)
        if best < 0:
            break
        _join(candidates, count, candidates[best], size)
    asset.hypotheses = 0
    for _ in range(count):
        best = _likeliest(candidates, count, 1, dropped)
        if best < 0:
            break
        if asset.hypotheses == HYPOTHESES:
            dropped = 0.999 * candidates[best].weight  # Less, lest all are equally likely.
            break
        _copy(candidates[best], state.hypotheses[index, asset.hypotheses], size)
        candidates[best].weight, asset.hypotheses = 0.0, asset.hypotheses + 1
    for k in range(asset.hypotheses):
        state.hypotheses[index, k].weight -= dropped**2 / state.hypotheses[index, k].weight
        total += state.hypotheses[index, k].weight
    for k in range(asset.hypotheses):
        state.hypotheses[index, k].weight /= total


@compiled
def _likeliest(candidates: Any, count: int, is_apart: int, least: float) -> int:
    best = -1
    for k in range(count):
        if candidates[k].is_apart == is_apart and candidates[k].weight > least:
            best, least = k, candidates[k].weight
    return best


@compiled
def _join(candidates: Any, count: int, found: Any, size: int) -> None:
    """Merge `found` into likelier candidates as far as it is like them. The rest of it stays."""
    part = candidates[-1]
    for k in range(count):
        like = candidates[k]
        if like.is_apart and like.weight > found.weight > 0:
            share = min((_UNLIKE - _distance(like, found)) / (_UNLIKE - _ALIKE), 1.0)
            share *= min((1 - found.weight / like.weight) / _TIE, 1.0)
            if share > 0:
                _copy(found, part, size)
                part.weight, found.weight = share * found.weight, (1 - share) * found.weight
                _merge(like, part, size)
    found.is_apart = 1


@compiled
def _distance(first: Any, second: Any) -> float:
    """A squared distance between two hypotheses: in level, its variance a day on, and gap."""
    one, other = max(first.cov[LEVEL, LEVEL], 1e-150), max(second.cov[LEVEL, LEVEL], 1e-150)
    variance = one + other
    distance = (first.mean[LEVEL] - second.mean[LEVEL]) ** 2 / variance
    one, other = one + first.turmoil, other + second.turmoil
    distance += math.log((one + other) ** 2 / (4 * one * other)) / 2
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
    """Merge `other` into `kept` by matching moments. `kept` still says which sources are off."""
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
        kept.step += theirs * (other.step - kept.step)
        kept.began += theirs * (other.began - kept.began)
        kept.unforeseen += theirs * (other.unforeseen - kept.unforeseen)
        kept.jump_span += theirs * (other.jump_span - kept.jump_span)
    kept.jumped, kept.weight = jumped, kept.weight + other.weight
    kept.seen += share * (other.seen - kept.seen)
    kept.anchored += share * (other.anchored - kept.anchored)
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
