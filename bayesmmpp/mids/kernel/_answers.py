"""Answer a query about one asset. Nothing in the state changes but its scratch space."""

import math
from typing import Any

from bayesmmpp.mids._model import (
    AFTERSHOCKS,
    GAP_DAYS,
    JUMP_SDS,
    JUMP_WEIGHTS,
    NOTABLE,
    SLIP_SDS,
    WILDEST,
)
from bayesmmpp.mids.kernel._events import EVENTS, group_event
from bayesmmpp.mids.kernel._moves import predict, predict_hypothesis, set_loads, time_of
from bayesmmpp.mids.kernel._outcomes import expected_print
from bayesmmpp.mids.kernel._records import FIRST_ERROR, GAP, LEVEL, PARTS, SPREAD, compiled

# Taken off the probability of each mode. A remote one would otherwise set the sd, though its
# probability rests on the priors' far tails alone.
_DISREGARDED = 2e-3


@compiled
def answer(state: Any, row: Any, reading: Any) -> None:
    market, values, index = state.market[0], state.values[0], row.asset
    asset, time = state.assets[index], time_of(state, row)
    size, channel = FIRST_ERROR + asset.channels, _channel(state, row)
    reading.source = asset.channel[channel].source if channel >= 0 else row.source
    if reading.source < 0:
        reading.source = _best_source(state)
    source = state.sources[reading.source]
    plain = predict(state, row, time, 0.0)
    step = predict(state, row, time, values.step) - plain
    half_spread, reading.noise = set_loads(state, row, source, channel)
    reading.half_spread = abs(half_spread + market.loads[SPREAD] * market.mean[SPREAD])
    if asset.slots[SPREAD] >= 0:
        sd = values.spread_variety * math.sqrt(market.cov[SPREAD, SPREAD])
        reading.spread_doubt = sd / math.hypot(1 + values.spread_variety * market.mean[SPREAD], sd)
    reading.peer_move = market.mean[LEVEL] - asset.level

    # An interval allows for an unseen jump of the usual kind, and not for an unseen default.
    rate = values.jump_rate * asset.risk
    for k in range(asset.hypotheses):
        each = state.hypotheses[index, k]
        rate += each.weight * AFTERSHOCKS * math.sqrt(each.turmoil) * each.moves_level
    rate = rate * (time - asset.time) if asset.prints else values.odd_level
    unseen, wide = -math.expm1(-rate * JUMP_WEIGHTS[0]), JUMP_SDS[0] ** 2
    story = state.candidates[-1]
    for k in range(asset.hypotheses):
        predict_hypothesis(state, index, time, state.hypotheses[index, k], story)
        is_off = channel >= 0 and story.off >> channel & 1 != 0
        printed, doubt = expected_print(market, size, story, is_off)
        printed, left = printed + half_spread, max(story.weight - _DISREGARDED, 0.0)
        level, variance = story.mean[LEVEL], max(story.cov[LEVEL, LEVEL] - step, 0.0)
        is_wide = story.mean[GAP] ** 2 > min(NOTABLE**2, WILDEST**2 * (variance + reading.noise))
        if story.off and is_wide and (story.surprises > 1 or story.weight > 0.5):
            reading.off += left
        if time - story.jump_time < GAP_DAYS / 4 and abs(story.jump) > NOTABLE:
            reading.jumped += left * story.jumped
        for event in range(EVENTS):
            weight = left * group_event(state, index, story, time, event) - _DISREGARDED
            move, spread = market.event.move, market.event.variance
            if weight > 0 and reading.parts < PARTS - asset.hypotheses:
                shown = 0.0 if is_off else move
                _add(
                    reading,
                    weight,
                    level + move,
                    variance + spread,
                    printed + shown,
                    doubt + spread,
                )
                reading.follows += weight * (abs(move) > NOTABLE)
                left -= weight
        if k == 0 and left > 0:
            slip = source.slip_rate * SLIP_SDS[0] ** 2 / max(unseen + source.slip_rate, 1e-300)
            rare = left * (unseen + source.slip_rate)
            share = unseen / (unseen + source.slip_rate)
            _add(
                reading, rare, level, variance + wide * share, printed, doubt + wide * share + slip
            )
            reading.is_rival[reading.parts - 1] = 0.0
            left -= rare
        if left > 0:
            _add(reading, left, level, variance, printed, doubt)
    total = 0.0
    for k in range(reading.parts):
        total += reading.weight[k]
    for k in range(reading.parts):
        reading.weight[k] /= total
    _evidence(state, row, channel, time, reading)


@compiled
def _best_source(state: Any) -> int:
    best = 0
    for k in range(len(state.sources)):
        best = k if state.sources[k].rank < state.sources[best].rank else best
    return best


@compiled
def _add(
    reading: Any, weight: float, level: float, variance: float, printed: float, doubt: float
) -> None:
    k = reading.parts
    reading.weight[k], reading.level[k], reading.variance[k] = weight, level, variance
    reading.print[k], reading.print_variance[k], reading.is_rival[k] = printed, doubt, 1.0
    reading.parts += 1


@compiled
def _channel(state: Any, row: Any) -> int:
    """The channel of the query's source, or -1. For `BEST`: the best-ranked, then busiest."""
    asset, best, least = state.assets[row.asset], -1, math.inf
    for k in range(asset.channels):
        channel = asset.channel[k]
        rank = state.sources[channel.source].rank + 1 / (2 + channel.prints)
        if channel.source == row.source or (row.source < 0 and rank < least):
            best, least = k, rank
    return best


@compiled
def _evidence(state: Any, row: Any, number: int, time: float, reading: Any) -> None:
    asset = state.assets[row.asset]
    reading.prints, reading.stamp, reading.last_price = asset.prints, asset.stamp, asset.believed
    for k in range(asset.channels):
        reading.sources += asset.time - asset.channel[k].time <= GAP_DAYS
    reading.baseline = reading.baseline_elapsed = reading.repeat = math.nan
    if number >= 0:
        channel = asset.channel[number]
        reading.baseline, reading.baseline_stamp = channel.believed, channel.believed_stamp
        reading.baseline_elapsed = time - channel.believed_time
        reading.repeats, reading.repeat_stamp = channel.repeats, channel.repeat_stamp
        reading.news_stamp, reading.repeat = channel.stamp, channel.prices[row.side + 1, 0]
        habit = channel.habit[min(channel.repeats, 1)]
        gaps = max(1.0, (time - channel.repeat_time) / max(channel.gap, 1e-300))
        reading.repeat_chance = (habit[1] / (habit[0] + habit[1] + 1)) ** gaps
