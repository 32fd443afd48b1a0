"""Every explanation of one print under one hypothesis, each weighed by Bayes' rule.

Each becomes a *candidate* hypothesis, whose weight is its prior chance times the density of the
print. Functions that take `count`, the number of candidates so far, return the new number.
"""

import math
from typing import Any

from bayesmmpp.mids._model import (
    AFTERSHOCKS,
    DURATION,
    GAP_DAYS,
    JOIN_OTHER_FILE,
    JOIN_SAME_FILE,
    LAG_TOGETHER,
    LATE_REPORT,
    NOTABLE,
    ODD_BY_CREDIT,
    RATES_JUMP,
    SHIFT_SHARE,
    SHORTEST_EXPOSURE,
    UNKNOWN_LEVEL_SD,
    WRONG_AGAIN,
)
from bayesmmpp.mids.kernel._densities import normal, with_jump, with_slip, without_surprise
from bayesmmpp.mids.kernel._events import EVENTS, NEGLIGIBLE, group_event
from bayesmmpp.mids.kernel._outcomes import (
    Forecast,
    believe,
    corrected_turmoil,
    expected_print,
    jump,
    shift,
    update,
)
from bayesmmpp.mids.kernel._records import FIRST_ERROR, GAP, compiled

# Each surprise hands weight to "no surprise", up to this share of the latter's. A faint surprise
# then drops out and costs no work, and the weights stay continuous in the print.
_FAINT = 1e-3


@compiled
def explain(
    state: Any, row: Any, channel: int, prior: Any, seen: float, noise: float, count: int
) -> int:
    """Add a candidate for each explanation of the print under the hypothesis `prior`.

    `seen` is the print's level less its half-spread, and `noise` the variance of its noise.
    """
    market, asset, is_off = state.market[0], state.assets[row.asset], prior.off >> channel & 1 != 0
    # Without terms, only the second print gives the first something to be set against.
    can_surprise = asset.has_terms or asset.prints > 0
    slip = state.sources[row.source].slip_rate * can_surprise
    switch, late = _switch_chance(state, row, prior, channel), 0.0
    size = FIRST_ERROR + asset.channels

    # The source has missed a jump, shares another's shift, or has recovered.
    if switch > 0 or prior.origin >= 0:
        mean, variance = expected_print(market, size, prior, not is_off)
        forecast = Forecast(market, prior, size, channel, seen - mean, variance + noise, noise)
        late = normal(forecast.error, forecast.variance).value * prior.moves_level * (not is_off)
        if switch > 0:
            found = state.candidates[count]
            _no_surprise(forecast, found, prior.weight * switch * (1 - slip), False)
            found.off, found.parent, count = found.off ^ 1 << channel, -1, count + 1

    # The asset has jumped as its peers did.
    mean, variance = expected_print(market, size, prior, is_off)
    forecast = Forecast(market, prior, size, channel, seen - mean, variance + noise, noise)
    left, first = prior.weight * (1 - switch) * (1 - slip), count
    for event in range(EVENTS if can_surprise and not is_off else 0):
        chance = group_event(state, row.asset, prior, market.time, event)
        if chance > NEGLIGIBLE:
            _follow(state, row, forecast, state.candidates[count], left, chance)
            left, count = left * (1 - chance), count + 1

    # Nothing has happened.
    unseen = (market.time - asset.rates_time) * asset.has_terms
    of_rates = -left * math.expm1(-state.values[0].rates_jump_rate * unseen)
    expected = _expected_jumps(state, asset, forecast, _is_turbulent(forecast)) * can_surprise
    of_jump = -(left - of_rates) * math.expm1(-expected) / (1 + 2 * SHIFT_SHARE)
    parted = (left - of_rates - of_jump) * _jumped_before(state, asset, channel)
    # One print is no level for its own source to shift from: a slip of that print stands for it.
    can_shift = asset.has_terms or asset.prints > 1 or asset.channel[channel].prints == 0
    of_shift = of_jump * SHIFT_SHARE * can_shift + parted * state.sources[row.source].lag
    of_others = of_jump * SHIFT_SHARE + parted * state.sources[asset.channel[0].source].lag
    calm, count = state.candidates[count], count + 1
    chance = left - of_rates - of_jump - of_shift
    _no_surprise(forecast, calm, chance, _is_turbulent(forecast))

    if can_surprise:
        least = _FAINT * calm.weight
        count = _own_jump(state, row, forecast, calm, least, of_jump, count)
        count = _shift(state, row, forecast, calm, least, of_shift, of_others, count)
        # A late report, and a jump of all rates, leave the asset's own level as a slip does.
        alike = prior.weight * slip * LATE_REPORT * late
        alike += _rates_jump(state, row, forecast, calm, least, of_rates)
        count = _slip(state, row, forecast, calm, least, prior.weight * slip, alike, count)
    odds = _odds_of_a_wrong_start(asset, row, forecast, is_off)
    if odds > 0:
        chance = left * min(odds * state.sources[asset.channel[0].source].slip_rate, 1.0)
        count = _first_was_slip(state, row, forecast, chance, count)

    foreseen = state.forecasts[prior.parent]
    foreseen.error, foreseen.variance, foreseen.is_off = forecast.error, forecast.variance, is_off
    foreseen.prior, foreseen.posterior = prior.weight * (1 - switch), 0.0
    for k in range(first, count):
        foreseen.posterior += state.candidates[k].weight
    return count


@compiled
def _switch_chance(state: Any, row: Any, prior: Any, channel: int) -> float:
    """The probability that the print's channel was on and is now off, or the reverse."""
    asset, source, time = state.assets[row.asset], state.sources[row.source], state.market[0].time
    if prior.off >> channel & 1:
        count = 0
        for k in range(asset.channels):
            count += prior.off >> k & 1
        # By time, not by print, so that a source that prints often does not wear the others away.
        days = time - asset.channel[channel].time + SHORTEST_EXPOSURE / 100
        return min(-math.expm1(-days / (GAP_DAYS * count)), 1 - NEGLIGIBLE)
    if prior.origin < 0 or not prior.pending >> channel & 1:
        return 0.0
    if prior.moves_level:
        chance = source.lag * math.exp(-(time - prior.born) / GAP_DAYS)
        return chance * LAG_TOGETHER if prior.off else chance
    is_same_file = state.sources[asset.channel[prior.origin].source].file == source.file
    # What sources share is a wrong identifier or unit, and that is never small.
    is_large = prior.mean[GAP] ** 4 / (prior.mean[GAP] ** 4 + NOTABLE**4)
    return (JOIN_SAME_FILE if is_same_file else JOIN_OTHER_FILE) * (prior.off != 0) * is_large


@compiled
def _is_turbulent(forecast: Forecast) -> bool:
    """Whether turmoil reaches this source: it is on after a jump, or off after a shift."""
    return (forecast.prior.off >> forecast.channel & 1 != 0) == (forecast.prior.moves_level == 0)


@compiled
def _expected_jumps(state: Any, asset: Any, forecast: Forecast, with_aftershocks: bool) -> float:
    """The expected number of jumps since the source's last print (if it is new, the asset's).

    Before the asset's first print, this includes the chance of an odd starting level.
    """
    values, time, channel = state.values[0], forecast.market.time, asset.channel[forecast.channel]
    rate = values.jump_rate * asset.risk
    if asset.prints == 0:
        return values.odd_level + rate * (time - asset.time)
    rate += AFTERSHOCKS * math.sqrt(forecast.prior.turmoil) * with_aftershocks
    since = channel.time if channel.prints else asset.time
    return rate * (time - since + SHORTEST_EXPOSURE)


@compiled
def _jumped_before(state: Any, asset: Any, channel: int) -> float:
    """For a new source, the chance of a recent jump that either it or the others have missed.

    Counting both cases keeps the result from depending on which source printed first.
    """
    is_new = asset.prints > 0 and asset.channel[channel].prints == 0
    return -math.expm1(-state.values[0].jump_rate * asset.risk * GAP_DAYS) * is_new


@compiled
def _no_surprise(forecast: Forecast, found: Any, chance: float, is_turbulent: bool) -> None:
    """Set `found` to the candidate with no surprise, and add it to the `market.calm` sums."""
    market, moves = forecast.market, max(forecast.variance - forecast.noise, 1e-30)
    density, ratio = without_surprise(market.tails, forecast.error, moves, forecast.noise)
    update(forecast, found, chance * density.value, density)
    believe(found, market.time)
    market.calm += found.weight
    market.calm_score += found.weight * (ratio - 1) / 2
    market.calm_variance += found.weight * forecast.variance
    # To the peers, the print says no more than it would under the dense Gaussian.
    sure = min(1.0, forecast.variance / market.usual_variance)
    found.pull, found.precision = sure * density.pull, sure * density.precision
    if is_turbulent:
        found.turmoil = corrected_turmoil(forecast, ratio)


@compiled
def _follow(
    state: Any, row: Any, forecast: Forecast, found: Any, left: float, chance: float
) -> None:
    """Set `found` to the candidate in which the asset made the jump in `market.event`."""
    event, prior = forecast.market.event, forecast.prior
    density = normal(forecast.error - event.move, forecast.variance + event.variance)
    jump(forecast, found, left * chance * density.value, density)
    usual = _expected_jumps(state, state.assets[row.asset], forecast, False)
    found.unforeseen = min(usual / chance, 1.0)
    found.jump_time += event.is_old * (prior.jump_time - found.jump_time)
    found.jump_span += event.is_old * (prior.jump_span - found.jump_span)


@compiled
def _less_faint(weight: float, calm: Any, least: float) -> float:
    """Move up to `least` of a surprise's `weight` to the candidate `calm`. Returns the rest."""
    calm.weight += min(weight, least)
    return max(weight - least, 0.0)


@compiled
def _own_jump(
    state: Any, row: Any, forecast: Forecast, calm: Any, least: float, chance: float, count: int
) -> int:
    asset, found = state.assets[row.asset], state.candidates[count]
    density, is_turbulent = with_jump(forecast.error, forecast.variance), _is_turbulent(forecast)
    weight = _less_faint(chance * density.value, calm, least)
    if weight == 0:
        return count
    expected = _expected_jumps(state, asset, forecast, is_turbulent)
    if forecast.prior.off >> forecast.channel & 1:
        # The gap changes, as often as the level would under the rival hypothesis.
        shift(forecast, found, weight, density)
    else:
        jump(forecast, found, weight, density)
        found.unforeseen = _expected_jumps(state, asset, forecast, False) / expected
    if is_turbulent:
        ratio = forecast.error**2 / forecast.variance
        found.turmoil = max(found.turmoil, corrected_turmoil(forecast, ratio))
    if asset.prints == 0:  # An odd level is an old jump, or else the terms are wrong.
        odd = state.values[0].odd_level / expected
        found.jumped = 1 - odd * (1 - ODD_BY_CREDIT * (found.jump > 0))
        found.turmoil, found.origin = found.turmoil * (1 - odd), -1
    return count + 1


@compiled
def _shift(
    state: Any,
    row: Any,
    forecast: Forecast,
    calm: Any,
    least: float,
    chance: float,
    of_others: float,
    count: int,
) -> int:
    asset = state.assets[row.asset]
    if forecast.prior.off or asset.prints == 0:
        return count
    density = with_slip(forecast.error, forecast.variance, row.power_of_ten)
    weight = _less_faint(chance * density.value, calm, least)
    if weight == 0:
        return count
    shift(forecast, state.candidates[count], weight, density)
    if asset.channel[forecast.channel].prints:
        return count + 1
    found = state.candidates[count + 1]  # Against a new source, it may be the others that are off.
    jump(forecast, found, weight * of_others / chance, density)
    found.off = (1 << asset.channels) - 1 - (1 << forecast.channel)
    found.jumped = found.jump = 0.0
    return count + 2


@compiled
def _slip(
    state: Any,
    row: Any,
    forecast: Forecast,
    calm: Any,
    least: float,
    chance: float,
    alike: float,
    count: int,
) -> int:
    density = with_slip(forecast.error, forecast.variance, row.power_of_ten)
    weight = _less_faint(chance * density.value, calm, least) + alike
    if weight > 0:
        update(forecast, state.candidates[count], weight, density)
    return count + (weight > 0)


@compiled
def _odds_of_a_wrong_start(asset: Any, row: Any, forecast: Forecast, is_off: bool) -> float:
    """The chance that all the asset's earlier prints were wrong, as a multiple of `slip_rate`.

    Several are wrong only if in a wrong unit. Leaving such a unit looks just like entering one, so
    the odds rest on two things: prices start near 100, and a wrong start is short.
    """
    if asset.has_terms or asset.prints < 2:
        return (1 - asset.has_terms) * asset.prints
    if is_off or asset.channels > 1 or math.isnan(row.power_of_ten) or row.level_per_price > 0:
        return 0.0
    from_par = row.level + 100 / DURATION * math.log(100)
    nearer = ((from_par - forecast.error) ** 2 - from_par**2) / (2 * UNKNOWN_LEVEL_SD**2)
    return math.expm1(min(nearer, 100.0)) * WRONG_AGAIN ** (asset.prints - 1.0)


@compiled
def _first_was_slip(state: Any, row: Any, forecast: Forecast, chance: float, count: int) -> int:
    found = state.candidates[count]
    density = with_slip(forecast.error, forecast.variance, row.power_of_ten)
    jump(forecast, found, chance * density.value, density)
    found.jumped, found.jump, found.turmoil, found.origin = 0.0, 0.0, 0.0, -1
    return count + 1


@compiled
def _rates_jump(
    state: Any, row: Any, forecast: Forecast, calm: Any, least: float, chance: float
) -> float:
    """The weight of a jump of rates. Adds it × (1, mean, mean square) to `market.rates_jump`."""
    found, added = forecast.market.rates_jump, (RATES_JUMP * state.scales[0, row.asset]) ** 2
    density = normal(forecast.error, forecast.variance + added)
    weight, move = _less_faint(chance * density.value, calm, least), added * density.pull
    found[0] += weight
    found[1] += weight * move
    found[2] += weight * (move**2 + forecast.variance * added * density.precision)
    return weight
