"""The chance that an asset has jumped with its issuer or its sector, given its peers' jumps."""

import math
from typing import Any

from bayesmmpp.mids._model import (
    AFTERSHOCKS,
    DISTRESS,
    DURATION,
    FOLLOW_SPREAD,
    FOLLOWS,
    GAP_DAYS,
    SHORTEST_EXPOSURE,
)
from bayesmmpp.mids.kernel._records import compiled

EVENTS = 4
"""The kinds of group jump, in order: the issuer's level up, and down; the sector's up, and down."""
NEGLIGIBLE = 1e-6
"""A probability below this is not worth the work of carrying it."""


@compiled
def recent_jump(hypothesis: Any, time: float) -> float:
    """The expected size of the hypothesis's last jump, faded by its age at `time`."""
    age = max(time - hypothesis.jump_time, 0.0)
    return hypothesis.jumped * hypothesis.jump * math.exp(-((age / GAP_DAYS) ** 2))


@compiled
def group_event(state: Any, index: int, hypothesis: Any, time: float, event: int) -> float:
    """The probability that the asset took part in `event` since `hypothesis` last saw its level.

    By Bayes' rule. If a group jumps, each member does with probability `FOLLOWS`; if not, each
    does at its own rate. An issuer's members are its bonds, and a sector's are its other issuers.
    Also sets `market.event`: the mean (`move`) and `variance` of the jump that this asset has yet
    to show, and the degree (`is_old`, 0 to 1) to which that only completes its own last jump.
    """
    market, values, asset = state.market[0], state.values[0], state.assets[index]
    if market.last_jump <= hypothesis.seen or asset.rating_risk == 0:
        return 0.0
    by_issuer, sign, since = event < 2, 1 - 2 * (event % 2), hypothesis.seen
    total, size, unseen, doubt, when, span = _hear_witnesses(state, index, by_issuer, sign, since)
    if total < NEGLIGIBLE:
        return 0.0

    usual = min(0.5, values.jump_rate * asset.risk * (span + SHORTEST_EXPOSURE))
    share = values.issuer_share if by_issuer else values.sector_share
    # Aftershocks are shared with the issuer as other jumps are.
    more = AFTERSHOCKS * math.sqrt(hypothesis.turmoil) * hypothesis.moves_level * by_issuer
    expected = min(0.5, usual + more * span)
    log_ratio = log_none = 0.0  # The log likelihood ratio, and its part in which no peer jumped.
    for witness in state.witnesses:
        if witness.printed > -math.inf:
            # The peer's likelihoods if it jumped and if not: each is its posterior over its prior.
            # A peer's jump that is much smaller than the group's is discounted.
            chance = witness.chance * min(witness.moved / (size * witness.weight), 1.0) ** 2
            prior = usual / max(witness.unforeseen / witness.weight, usual / FOLLOWS)
            jumped, stayed = chance / prior, max(1 - chance, 1e-12) / (1 - prior)
            alone = stayed + (1 - share) * expected * jumped
            # A member that has not printed since the event says nothing against it.
            stayed *= 1 - FOLLOWS * (1 - _after(witness.printed, when, span))
            log_ratio += math.log((stayed + FOLLOWS * jumped) / alone)
            log_none += math.log(stayed / alone)
    odds = share * expected * (math.exp(min(log_ratio, 200.0)) - math.exp(log_none))
    own = recent_jump(hypothesis, when)
    own = own if own * sign > 0 else 0.0
    left = sign * max(min(sign * (size - own), sign * unseen), 0.0)
    # Catching up with a jump that it has already made is no new jump.
    market.event.move, market.event.is_old = left, own**4 / max(own**4 + left**4, 1e-300)
    market.event.variance = (FOLLOW_SPREAD * left) ** 2 + doubt * (left / size) ** 2
    return FOLLOWS * odds / (1 + odds)


@compiled
def _hear_witnesses(
    state: Any, index: int, by_issuer: bool, sign: int, since: float
) -> tuple[float, float, float, float, float, float]:
    """Collect in `state.witnesses` the peers' jumps of this `sign` after the time `since`.

    Returns the sum of probability × size over those jumps, then five means weighted by it: the size
    for this asset, the part of that after `since`, its variance, its time, and its span in days.
    """
    asset = state.assets[index]
    total = size = unseen = doubt = when = span = 0.0
    for witness in state.witnesses:
        witness.chance = witness.moved = witness.unforeseen = 0.0
        witness.printed, witness.weight = -math.inf, 1e-100
    for peer in range(len(state.assets)):
        other = state.assets[peer]
        if peer == index or other.rating_risk == 0 or (other.issuer == asset.issuer) != by_issuer:
            continue
        if not other.prints or (not by_issuer and other.sector != asset.sector):
            continue
        witness, own = state.witnesses[peer if by_issuer else other.issuer], 0.0
        for k in range(other.hypotheses if other.jump_time > since else 0):
            story = state.hypotheses[peer, k]
            chance = story.weight * story.jumped * _after(since, story.jump_time, story.jump_span)
            missed, jump = _after(since, story.began, story.jump_span), story.jump
            # A rebound undoes a fall only for an asset that missed the fall too.
            if (jump - story.step) * story.step < 0:
                jump = story.step + missed * (jump - story.step)
                missed = 1.0
            if chance > 0 and jump * sign > 0:
                move, variance = _like_jump(jump, other.duration, asset.duration)
                own, weight = own + chance, chance * abs(move)
                witness.moved += chance * move
                witness.unforeseen += chance * story.unforeseen
                total, size, doubt = total + weight, size + weight * move, doubt + weight * variance
                unseen += weight * move * (missed + (1 - missed) * story.step / jump)
                when += weight * story.jump_time
                span += weight * min(story.jump_span, story.jump_time - since)
        witness.chance, witness.weight = max(witness.chance, own), witness.weight + own
        witness.printed = max(witness.printed, other.time)
    total = max(total, 1e-300)
    return total, size / total, unseen / total, doubt / total, when / total, span / total


@compiled
def _after(time: float, end: float, span: float) -> float:
    """The chance that a jump in the `span` days up to `end` came after `time`."""
    return min(max((end - time) / max(span, NEGLIGIBLE), 0.0), 1.0)


@compiled
def _like_jump(jump: float, theirs: float, ours: float) -> tuple[float, float]:
    """The mean and variance of a jump at duration `ours`, given a peer's `jump` at `theirs`.

    A small one moves all yields alike. One into distress takes the same share off every price.
    """
    if jump <= 0:
        return jump, 0.0
    fall = theirs * min(jump, DISTRESS) + DURATION * max(jump - DISTRESS, 0.0)
    apart = min(fall / ours, DISTRESS) + max(fall - ours * DISTRESS, 0.0) / DURATION - jump
    on_price = jump**4 / (jump**4 + (DISTRESS / 2) ** 4)
    return jump + on_price * apart, on_price * (1 - on_price) * apart**2
