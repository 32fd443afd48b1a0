"""The filter's update by one print: keep its likeliest explanations, and update the peers."""

import math
from typing import Any

from bayesmmpp.mids.kernel._covariance import entry
from bayesmmpp.mids.kernel._dense import dense_forecast, jump_rates, update_dense
from bayesmmpp.mids.kernel._disputes import hold_dispute
from bayesmmpp.mids.kernel._events import NEGLIGIBLE
from bayesmmpp.mids.kernel._explanations import explain
from bayesmmpp.mids.kernel._merging import keep_likeliest
from bayesmmpp.mids.kernel._moves import (
    advance,
    forget_traits,
    learn_loading,
    learn_sizes,
    learn_stress,
    loading_doubt,
    predict,
    predict_hypothesis,
    set_loads,
    set_scales,
    time_of,
)
from bayesmmpp.mids.kernel._records import (
    CHANNELS,
    FIRST_ERROR,
    LOADING,
    NOISE,
    OWN,
    SPREAD,
    compiled,
)

# A source's habit of repeating itself is that of its last fifty prints or so.
_MEMORY = 0.98
# A print that is likelier than this to be a slip can be confirmed by a repeat.
_DOUBTED = 0.01


@compiled
def take_print(state: Any, row: Any) -> float:
    """Update the state by one print. Returns its log density, or 0 for a repeated price."""
    market, values, index = state.market[0], state.values[0], row.asset
    asset, channel = state.assets[index], _open_channel(state, row)
    size, time = FIRST_ERROR + asset.channels, time_of(state, row)
    if _is_repeat(asset.channel[channel], row, time):
        # It is still the source's last price, against which forecasts are scored.
        half_spread = set_loads(state, row, state.sources[row.source], channel)[0]
        _believe(state, row, asset.channel[channel], half_spread, time)
        return 0.0
    advance(state, time)
    forget_traits(values, asset, math.exp(-(time - asset.time) / values.trait_days))
    own = predict(state, row, time, values.step)
    half_spread, noise = set_loads(state, row, state.sources[row.source], channel)

    variance = dense_forecast(state, size)
    market.usual_variance, market.rates_jump[:] = variance + noise, 0.0
    market.calm = market.calm_score = market.calm_variance = 0.0
    count, prior = 0, state.candidates[-1]
    for k in range(asset.hypotheses):
        predict_hypothesis(state, index, time, state.hypotheses[index, k], prior)
        prior.parent = k
        count = explain(state, row, channel, prior, row.level - half_spread, noise, count)
    hold_dispute(state, asset.hypotheses, count)
    density, calm = 0.0, market.calm
    for k in range(count):
        density += state.candidates[k].weight

    shared = max(entry(state, index, index) - asset.variance, 0.0) + loading_doubt(state, index)
    carried = state.mean[index] - asset.level
    keep_likeliest(state, index, count, density, channel)
    if asset.has_issuer and asset.prints:
        _learn_of_issuer(state, index, channel, row.level - half_spread, shared)
    pull = update_dense(state, index, size, variance, noise)
    jump_rates(state, index, density, calm)
    if asset.prints and calm > 0:
        total = max(market.usual_variance, market.calm_variance / calm)
        market.shares[LOADING], market.shares[OWN] = shared / total, own / total
        market.shares[NOISE] = max(market.usual_variance - shared - own, 0.0) / total
        learn_sizes(state, index, market.calm_score / density, calm / density)
        learn_loading(state, index, carried, pull, calm / density / total)
    set_scales(state, index)
    _record(state, row, channel, half_spread)
    return math.log(density)


@compiled
def _learn_of_issuer(state: Any, index: int, channel: int, seen: float, shared: float) -> None:
    """Update the issuer's `stress` from a print whose level, less its half-spread, is `seen`.

    `shared` is the variance that shared moves have added since the asset's last print.
    """
    market, asset, is_true = state.market[0], state.assets[index], 0.0
    for k in range(FIRST_ERROR + asset.channels):
        seen -= market.loads[k] * market.mean[k]
    for h in range(asset.hypotheses):
        story = state.hypotheses[index, h]
        is_true += story.weight * story.believed * (story.off >> channel & 1 == 0)
    credit = state.scales[1, index] ** 2 * state.credit[index, index]
    share = min(shared, credit * (market.move_time - asset.move_time)) / market.usual_variance
    learn_stress(state.assets[asset.issuer], share, seen**2 / market.usual_variance, is_true)


@compiled
def _open_channel(state: Any, row: Any) -> int:
    """The index of the print's channel. Adds a new slow error or half-spread to the state."""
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
    """Whether the print only repeats one of its source's last two prices. Also counts repeats.

    A frozen feed says nothing of the mid. But a repeat of a doubted print is news: it confirms it.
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
def _believe(state: Any, row: Any, channel: Any, half_spread: float, time: float) -> None:
    slot = state.assets[row.asset].slots[SPREAD]
    if slot >= 0:
        half_spread += state.market[0].loads[SPREAD] * state.mean[slot]
    channel.believed = row.price - half_spread / row.level_per_price
    channel.believed_time, channel.believed_stamp = time, row.stamp


@compiled
def _record(state: Any, row: Any, number: int, half_spread: float) -> None:
    market, index = state.market[0], row.asset
    asset = state.assets[index]
    channel, believed = asset.channel[number], 0.0
    for h in range(asset.hypotheses):
        story = state.hypotheses[index, h]
        believed += story.weight * story.believed
        if story.weight * story.jumped > NEGLIGIBLE:
            asset.jump_time = max(asset.jump_time, story.jump_time)
    market.last_jump = max(market.last_jump, asset.jump_time)
    channel.doubt = 1 - believed
    news = believed if asset.prints else 1.0
    asset.price_per_level += news * (1 / row.level_per_price - asset.price_per_level)
    asset.level, asset.variance = state.mean[index], entry(state, index, index)
    if believed > 0.5 or not channel.prints:
        _believe(state, row, channel, half_spread, market.time)
        asset.believed = channel.believed
    asset.time = channel.time = market.time
    asset.stamp = channel.stamp = row.stamp
    asset.prints, channel.prints = asset.prints + 1, channel.prints + 1
    asset.move_time, asset.purchases = market.move_time, row.purchases
