"""The chance that an asset has jumped with its issuer or its sector, given its peers' jumps."""

import math
from typing import Any

from bayesmmpp.mids._model import (
    DISTRESS,
    DURATION,
    FOLLOW_SPREAD,
    FOLLOWS,
    GAP_DAYS,
    SHORTEST_EXPOSURE,
)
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
    does at its own rate. An issuer's members are its bonds, and a sector's are its other issuers.
    The scratch `event` gets the mean of the move that is left for this asset; how far that belongs
    to the asset's own last jump; and its variance.
    """
    market, values, asset = state.market[0], state.values[0], state.assets[index]
    if market.last_jump <= hypothesis.seen or asset.rating_risk == 0:
        return 0.0
    by_issuer, sign, since = event < 2, 1 - 2 * (event % 2), hypothesis.seen
    jumped, printed = state.tally[0], state.tally[1]  # By member: its chance, and its last print.
    total = size = doubt = when = span = 0.0
    jumped[:], printed[:] = 0.0, -math.inf
    for peer in range(len(state.assets)):
        other = state.assets[peer]
        if peer == index or other.rating_risk == 0 or (other.issuer == asset.issuer) != by_issuer:
            continue
        if not by_issuer and other.sector != asset.sector:
            continue
        member, own = peer if by_issuer else other.issuer, 0.0
        for k in range(other.hypotheses if other.jump_time > since else 0):
            story = state.hypotheses[peer, k]
            chance = story.weight * story.jumped * _after(since, story.jump_time, story.jump_span)
            if chance > 0 and story.jump * sign > 0:
                move, variance = _like_jump(story.jump, other.duration, asset.duration)
                own, size, doubt = own + chance, size + chance * move, doubt + chance * variance
                when += chance * story.jump_time
                span += chance * min(story.jump_span, story.jump_time - since)
        jumped[member], printed[member] = max(jumped[member], own), max(printed[member], other.time)
        total += own
    if total < NEGLIGIBLE:
        return 0.0
    size, when, span = size / total, when / total, span / total

    exposure = min(0.5, values.jump_rate * asset.risk * (time - since + SHORTEST_EXPOSURE))
    share = values.issuer_share if by_issuer else values.sector_share
    log_ratio = log_none = 0.0  # The log likelihood ratio, and its part in which no peer jumped.
    for member in range(len(state.assets)):
        if printed[member] > -math.inf:
            # A member that has not printed since the event says nothing against it.
            stayed = 1 - FOLLOWS * (1 - _after(printed[member], when, span))
            stayed *= max(1 - jumped[member], 1e-12)
            log_ratio += math.log(stayed + jumped[member] * FOLLOWS / exposure)
            log_none += math.log(stayed)
    odds = share / (1 - share) * exposure * (math.exp(min(log_ratio, 200.0)) - math.exp(log_none))
    own = recent_jump(hypothesis, when)
    own = own if own * sign > 0 else 0.0
    left = size - own
    # Catching up with a jump that it has already made is no new jump.
    market.event[0], market.event[1] = left, own**4 / max(own**4 + left**4, 1e-300)
    market.event[2] = (FOLLOW_SPREAD * left) ** 2 + doubt / total * (left / size) ** 2
    return FOLLOWS * odds / (1 + odds)


@compiled
def _after(time: float, end: float, span: float) -> float:
    """The chance that a jump in the `span` days up to `end` came after `time`."""
    return min(max((end - time) / max(span, NEGLIGIBLE), 0.0), 1.0)


@compiled
def _like_jump(jump: float, theirs: float, ours: float) -> tuple[float, float]:
    """The mean and the variance of our jump, if a bond of the duration `theirs` made this one.

    A small one moves all yields alike. One into distress takes the same share off every price.
    """
    if jump <= 0:
        return jump, 0.0
    fall = theirs * min(jump, DISTRESS) + DURATION * max(jump - DISTRESS, 0.0)
    apart = min(fall / ours, DISTRESS) + max(fall - ours * DISTRESS, 0.0) / DURATION - jump
    on_price = jump**4 / (jump**4 + (DISTRESS / 2) ** 4)
    return jump + on_price * apart, on_price * (1 - on_price) * apart**2
