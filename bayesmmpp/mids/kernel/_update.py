"""Take one print: keep the likeliest explanations of it, and tell the peers what they say."""

import math
from typing import Any

from bayesmmpp.mids._model import RENEWED_DOUBT
from bayesmmpp.mids.kernel._events import NEGLIGIBLE
from bayesmmpp.mids.kernel._explanations import explain
from bayesmmpp.mids.kernel._moves import (
    advance,
    copy_story,
    forget_traits,
    learn_loading,
    learn_sizes,
    predict,
    predict_hypothesis,
    set_loads,
    set_scales,
    time_of,
)
from bayesmmpp.mids.kernel._records import (
    CHANNELS,
    FIRST_ERROR,
    GAP,
    HYPOTHESES,
    LEVEL,
    LOADING,
    NOISE,
    OWN,
    SPREAD,
    compiled,
)

# Two hypotheses are one if they are closer than this, squared, in sds of their difference. Then
# their mixture has one mode.
_ALIKE = 2.0
# A source's habit of repeating itself is that of its last fifty prints or so.
_MEMORY = 0.98
_DOUBTED = 0.01


@compiled
def take_print(state: Any, row: Any) -> float:
    """Update the state. Returns the print's log density, or 0 if it is no news."""
    market, values, index = state.market[0], state.values[0], row.asset
    asset, channel = state.assets[index], _open_channel(state, row)
    size, time = FIRST_ERROR + asset.channels, time_of(state, row)
    if _is_repeat(asset.channel[channel], row, time):
        return 0.0
    advance(state, time)
    forget_traits(values, asset, math.exp(-(time - asset.time) / values.trait_days))
    own = predict(state, row, time, values.step)
    half_spread, noise = set_loads(state, row, state.sources[row.source], channel)

    count, calm, score, prior = 0, 0.0, 0.0, state.candidates[-1]
    for k in range(asset.hypotheses):
        predict_hypothesis(state, index, time, state.hypotheses[index, k], prior)
        count, weight, slope = explain(
            state, row, channel, prior, row.level - half_spread, noise, count
        )
        calm, score = calm + weight, score + slope
    density = 0.0
    for k in range(count):
        density += state.candidates[k].weight

    shared = max(state.cov[index, index] - asset.variance, 0.0)
    carried = state.mean[index] - asset.level
    _keep_likeliest(state, index, count, density, channel)
    variance, pull = _update_dense(state, index, size)
    if asset.prints:
        total, calm = variance + noise, calm / density
        market.shares[LOADING], market.shares[OWN] = shared / total, own / total
        market.shares[NOISE] = max(1 - (shared + own) / total, 0.0)
        learn_sizes(state, index, score / density, calm)
        learn_loading(state, index, carried, pull, calm / total)
    set_scales(state, index)
    _record(state, row, channel, half_spread)
    return math.log(density)


@compiled
def _open_channel(state: Any, row: Any) -> int:
    """The print's channel. A new one, or a first side, gets its place in the dense state."""
    asset = state.assets[row.asset]
    if row.side != 0 and asset.slots[SPREAD] < 0:
        asset.slots[SPREAD] = _new_slot(state)
    for k in range(asset.channels):
        if asset.channel[k].source == row.source or k == CHANNELS - 1:
            return k
    channel = asset.channels
    asset.channel[channel].source, asset.channels = row.source, channel + 1
    asset.slots[FIRST_ERROR + channel] = _new_slot(state)
    return channel


@compiled
def _new_slot(state: Any) -> int:
    market = state.market[0]
    state.cov[market.size, market.size] = 1.0
    market.size += 1
    return market.size - 1


@compiled
def _is_repeat(channel: Any, row: Any, time: float) -> bool:
    """A frozen feed repeats one price, or flickers between two. That says nothing of the mid.

    But a slip does not come twice, so a repeat of a doubted print is news.
    """
    prices = channel.prices[row.side + 1]
    is_repeat = (row.price == prices[0] or row.price == prices[1]) and channel.doubt < _DOUBTED
    if channel.prints:
        habit = channel.habit[min(channel.repeats, 1)]
        habit[0], habit[1] = _MEMORY * habit[0], _MEMORY * habit[1]
        habit[int(row.price == prices[0])] += 1
        weight = max(1 - _MEMORY, 1 / (channel.prints + channel.repeats))
        channel.gap += weight * (time - channel.repeat_time - channel.gap)
    channel.repeat_time = time
    if row.price != prices[0]:
        prices[0], prices[1] = row.price, prices[0]
    channel.repeats, channel.repeat_stamp = channel.repeats + 1 if is_repeat else 0, row.stamp
    return is_repeat


@compiled
def _keep_likeliest(state: Any, index: int, count: int, density: float, channel: int) -> None:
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
        if least < _ALIKE or kept == HYPOTHESES:
            _merge(state.hypotheses[index, nearest], found, size)
        else:
            _copy(found, state.hypotheses[index, kept], size)
            kept += 1
        total, found.weight = total + found.weight, 0.0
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
    target.pull, target.precision = source.pull, source.precision
    for k in range(size):
        target.mean[k], target.gain[k] = source.mean[k], source.gain[k]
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
        kept.gain[k] += share * (other.gain[k] - kept.gain[k])
    jumped = (1 - share) * kept.jumped + share * other.jumped
    if jumped > 0:
        theirs = share * other.jumped / jumped
        kept.jump += theirs * (other.jump - kept.jump)
        kept.jump_time += theirs * (other.jump_time - kept.jump_time)
    kept.jumped, kept.weight = jumped, kept.weight + other.weight
    kept.turmoil += share * (other.turmoil - kept.turmoil)
    apart = other.pull - kept.pull
    kept.precision += share * (other.precision - kept.precision - (1 - share) * apart**2)
    kept.pull += share * apart


@compiled
def _adopt_gap(kept: Any, other: Any, size: int) -> None:
    """Give `other` a gap by which a source that is off prints what it does under `kept`."""
    moves, cov = kept.moves_level, kept.cov
    other.mean[GAP] = kept.mean[GAP] + moves * (kept.mean[LEVEL] - other.mean[LEVEL])
    for k in range(size):
        other.cov[GAP, k] = other.cov[k, GAP] = -moves * other.cov[LEVEL, k]
    both = cov[LEVEL, LEVEL] + 2 * cov[LEVEL, GAP] + other.cov[LEVEL, LEVEL]
    other.cov[GAP, GAP] = cov[GAP, GAP] + moves * both


@compiled
def _update_dense(state: Any, index: int, size: int) -> tuple[float, float]:
    """The Kalman update of the dense state, averaged over the asset's new hypotheses.

    Its local block becomes their mean Gaussian, and they become differences from that. With one
    hypothesis this is the exact update. Returns the print's H P H', and the mean pull.
    """
    market, asset, column = state.market[0], state.assets[index], state.column
    used, stories = market.size, state.hypotheses[index]
    market.loads[GAP] = 0.0
    column[:used] = 0.0
    variance = pull = square = precision = 0.0
    for k in range(size):
        for j in range(size):
            variance += market.loads[k] * market.cov[k, j] * market.loads[j]
        if market.loads[k] != 0:
            load, cov = market.loads[k] * market.decay[k], state.cov[asset.slots[k]]
            for j in range(used):
                column[j] += load * cov[j]
    for k in range(size):
        if asset.slots[k] >= 0:
            column[asset.slots[k]] = 0.0
    for h in range(asset.hypotheses):
        story = stories[h]
        pull, square = pull + story.weight * story.pull, square + story.weight * story.pull**2
        precision += story.weight * story.precision
    precision = min(precision, 1 / max(variance, 1e-300)) - (square - pull**2)

    for i in range(used):
        if column[i] != 0:
            state.mean[i] += pull * column[i]
            cov, factor = state.cov[i], precision * column[i]
            for j in range(used):
                cov[j] -= factor * column[j]
    for k in range(size):
        slot, mean, gain = asset.slots[k], 0.0, 0.0
        for h in range(asset.hypotheses if slot >= 0 else 0):
            mean += stories[h].weight * stories[h].mean[k]
            gain += stories[h].weight * stories[h].gain[k]
        for h in range(asset.hypotheses):
            stories[h].mean[k] -= mean
        if slot >= 0:
            state.mean[slot], cov = mean, state.cov[slot]
            for j in range(used):
                cov[j] = state.cov[j, slot] = market.decay[k] * cov[j] - gain * column[j]
    for k in range(size):
        for j in range(size):
            # A state that the asset does not have yet keeps its prior.
            average = 1.0 * (k == j == SPREAD)
            if min(asset.slots[k], asset.slots[j]) >= 0:
                average = 0.0
                for h in range(asset.hypotheses):
                    average += stories[h].weight * (stories[h].cov[k, j] + stories[h].cov[j, k]) / 2
                state.cov[asset.slots[k], asset.slots[j]] = average
            market.cov[k, j] = average
    for h in range(asset.hypotheses):
        for k in range(size):
            for j in range(size):
                stories[h].cov[k, j] -= market.cov[k, j]
    return variance, pull


@compiled
def _record(state: Any, row: Any, number: int, half_spread: float) -> None:
    market, index = state.market[0], row.asset
    asset = state.assets[index]
    channel, believed = asset.channel[number], 0.0
    for h in range(asset.hypotheses):
        story = state.hypotheses[index, h]
        believed += story.weight * (story.seen == market.time or story.off >> number & 1)
        if story.jump_time == market.time and story.jump_time > asset.time:
            doubt = story.weight * story.jumped * min(abs(story.jump), 1.0) * RENEWED_DOUBT
            for k in range(9):
                asset.trait_cov[k // 3, k % 3] += doubt
        if story.weight * story.jumped > NEGLIGIBLE:
            asset.jump_time = max(asset.jump_time, story.jump_time)
    market.last_jump = max(market.last_jump, asset.jump_time)
    channel.doubt = 1 - believed
    asset.level, asset.variance = state.mean[index], state.cov[index, index]
    if believed > 0.5 or not channel.prints:
        if asset.slots[SPREAD] >= 0:
            half_spread += market.loads[SPREAD] * state.mean[asset.slots[SPREAD]]
        channel.believed = asset.believed = row.price - half_spread / row.level_per_price
        channel.believed_time, channel.believed_stamp = market.time, row.stamp
    asset.time = channel.time = market.time
    asset.stamp = channel.stamp = row.stamp
    asset.prints, channel.prints = asset.prints + 1, channel.prints + 1
    asset.move_time, asset.purchases = market.move_time, row.purchases
