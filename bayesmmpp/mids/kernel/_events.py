"""The chance that an asset has jumped with its issuer or its sector, given its peers' jumps."""

import math
from typing import Any

from bayesmmpp.mids._model import FOLLOWS, GAP_DAYS, SHORTEST_EXPOSURE
from bayesmmpp.mids.kernel._records import compiled

EVENTS = 4
"""Of the issuer and of the sector, up and down."""
NEGLIGIBLE = 1e-6
"""A probability below this is not worth the work of carrying it."""


@compiled
def recent_jump(hypothesis: Any, time: float) -> float:
    """The expected size of its last jump, as far as that belongs to one episode with `time`."""
    age = max(time - hypothesis.jump_time, 0.0)
    return hypothesis.jumped * hypothesis.jump * math.exp(-((age / GAP_DAYS) ** 2))


@compiled
def group_event(state: Any, index: int, hypothesis: Any, time: float, event: int) -> float:
    """The probability that the asset took part in `event` since `hypothesis` last saw its level.

    By Bayes' rule. If a group jumps, each member does with probability `FOLLOWS`; if not, each
    does at its own rate. The scratch `event` gets the size that is left for this asset, and when.
    """
    market, values, asset = state.market[0], state.values[0], state.assets[index]
    if market.last_jump <= hypothesis.seen or asset.rating_risk == 0:
        return 0.0
    by_issuer, sign = event < 2, 1 - 2 * (event % 2)
    total = size = when = 0.0
    for peer in range(len(state.assets)):
        if state.assets[peer].jump_time > hypothesis.seen and _shares(
            state, index, peer, by_issuer
        ):
            for k in range(state.assets[peer].hypotheses):
                story = state.hypotheses[peer, k]
                chance = _chance(story, hypothesis.seen, sign)
                total, size = total + chance, size + chance * story.jump
                when += chance * story.jump_time
    if total < NEGLIGIBLE:
        return 0.0
    size, when = size / total, when / total

    exposure = min(
        0.5, values.jump_rate * asset.risk * (time - hypothesis.seen + SHORTEST_EXPOSURE)
    )
    share = values.issuer_share if by_issuer else values.sector_share
    log_ratio = log_none = 0.0  # The log likelihood ratio, and its part in which no peer jumped.
    for peer in range(len(state.assets)):
        if not _shares(state, index, peer, by_issuer):
            continue
        chance = 0.0
        if state.assets[peer].jump_time > hypothesis.seen:
            for k in range(state.assets[peer].hypotheses):
                chance += _chance(state.hypotheses[peer, k], hypothesis.seen, sign)
        # A peer that has not printed since the event says nothing against it.
        stayed = (1 - FOLLOWS) if state.assets[peer].time >= when - 1e-9 else 1.0
        stayed *= max(1 - chance, 1e-12)
        log_ratio += math.log(stayed + chance * FOLLOWS / exposure)
        log_none += math.log(stayed)
    odds = share / (1 - share) * exposure * (math.exp(min(log_ratio, 200.0)) - math.exp(log_none))
    own = recent_jump(hypothesis, when)
    market.event[0] = size - own if own * sign > 0 else size
    # Catching up with a jump that it has already made is no new jump.
    market.event[1] = hypothesis.jump_time if abs(market.event[0]) < abs(own) else time
    market.event[2] = size
    return FOLLOWS * odds / (1 + odds)


@compiled
def _shares(state: Any, index: int, peer: int, by_issuer: bool) -> bool:
    asset, other = state.assets[index], state.assets[peer]
    if peer == index or other.rating_risk == 0:
        return False
    return other.issuer == asset.issuer if by_issuer else other.sector == asset.sector


@compiled
def _chance(story: Any, since: float, sign: int) -> float:
    return story.weight * story.jumped if story.jump_time > since and story.jump * sign > 0 else 0.0
