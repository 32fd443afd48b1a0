"""Every explanation of one print under one hypothesis, each weighed by Bayes' rule.

An explanation adds a term to the print's forecast, so each is a Kalman update. With C the local
covariance, H the print's loads, c = C H', S = H C H' + noise, v the innovation, and u the direction
in which the added term moves the local vector:

    mean += pull c + (v - pull S) u
    cov  += -precision c c' - r (c u' + u c') + r S u u',   where r = 1 - precision S.

For an added term of mean m and variance s², precision = 1 / (S + s²) and pull = precision (v - m).
"""

import math
from typing import Any

from bayesmmpp.mids._model import (
    AFTERSHOCKS,
    GAP_DAYS,
    JOIN_OTHER_FILE,
    JOIN_SAME_FILE,
    JUMP_MEANS,
    JUMP_SDS,
    JUMP_WEIGHTS,
    LAG_TOGETHER,
    LARGEST_TURMOIL,
    LATE_REPORT,
    NOTABLE,
    ODD_BY_CREDIT,
    RATES_JUMP,
    SHIFT_SHARE,
    SHORTEST_EXPOSURE,
    SLIP_SDS,
    SLIP_WEIGHTS,
    SMALLEST_SLIP,
    TAIL_WEIGHTS,
    TURMOIL,
)
from bayesmmpp.mids.kernel._events import EVENTS, NEGLIGIBLE, group_event, recent_jump
from bayesmmpp.mids.kernel._moves import copy_story
from bayesmmpp.mids.kernel._records import FIRST_ERROR, GAP, LEVEL, compiled

_ROOT_TAU = math.sqrt(2 * math.pi)
# A surprise this much less likely than no surprise is counted as none. It saves much work.
_FAINT = 1e-3
# The share of a print's surprise by which the turmoil is corrected: it lasts some ten prints.
_TURMOIL_GAIN = 0.2


@compiled
def switch_chance(
    state: Any, index: int, story: Any, channel: int, source: int, time: float
) -> float:
    """The probability that a channel that was on is now off, or the reverse."""
    asset = state.assets[index]
    if channel >= 0 and story.off >> channel & 1:
        count = 0
        for k in range(asset.channels):
            count += story.off >> k & 1
        # By time, not by print, so that a source that prints often does not wear the others away.
        days = time - asset.channel[channel].time + SHORTEST_EXPOSURE / 100
        return -math.expm1(-days / (GAP_DAYS * count))
    if story.origin < 0 or (channel >= 0 and not story.pending >> channel & 1):
        return 0.0
    if story.moves_level:
        chance = state.sources[source].lag * math.exp(-(time - story.born) / GAP_DAYS)
        return chance * LAG_TOGETHER if story.off else chance
    origin = state.sources[asset.channel[story.origin].source]
    chance = JOIN_SAME_FILE if origin.file == state.sources[source].file else JOIN_OTHER_FILE
    return chance if story.off else 0.0


@compiled
def forecast(state: Any, size: int, prior: Any, is_off: bool) -> tuple[float, float]:
    """H mean and H C H' under `prior`. C H' is left in the scratch `column`."""
    market = state.market[0]
    market.loads[GAP] = 1.0 if is_off else 0.0
    mean = variance = 0.0
    for k in range(size):
        total = 0.0
        for j in range(size):
            total += prior.cov[k, j] * market.loads[j]
        market.column[k] = total
        mean += market.loads[k] * prior.mean[k]
        variance += market.loads[k] * total
    return mean, max(variance, 1e-30)


@compiled
def explain(
    state: Any, row: Any, channel: int, prior: Any, seen: float, noise: float, count: int
) -> tuple[int, float, float]:
    """Add the explanations of a print to the candidates. `seen` is its level less its half-spread.

    Returns their new count; the weight of those without a surprise; and that weight times the
    derivative of their log density in the log of the print's variance.
    """
    market, values, asset = state.market[0], state.values[0], state.assets[row.asset]
    size, time, bit = FIRST_ERROR + asset.channels, market.time, 1 << channel
    is_first, is_off = asset.prints == 0, prior.off & bit != 0
    # Without terms, only the second print gives the first something to be set against.
    can_surprise = asset.has_terms or not is_first
    slip = state.sources[row.source].slip_rate * can_surprise
    days = time - asset.channel[channel].time if asset.channel[channel].prints else GAP_DAYS
    is_turbulent = is_off == (prior.moves_level == 0)
    usual_rate = values.jump_rate * asset.risk
    rate = usual_rate + AFTERSHOCKS * math.sqrt(prior.turmoil) * is_turbulent
    expected = values.odd_level + rate * (time - asset.time)
    expected = expected if is_first else rate * (days + SHORTEST_EXPOSURE)
    jump = -math.expm1(-expected) / (1 + 2 * SHIFT_SHARE) * can_surprise
    switch = switch_chance(state, row.asset, prior, channel, row.source, time)
    calm = score = late = 0.0

    if prior.origin >= 0 and prior.moves_level and not is_off:
        mean, variance = forecast(state, size, prior, True)
        late = LATE_REPORT * math.exp(-0.5 * (seen - mean) ** 2 / (variance + noise))
        late /= _ROOT_TAU * math.sqrt(variance + noise)
    if switch > 0:
        mean, variance = forecast(state, size, prior, not is_off)
        found, chance = state.candidates[count], prior.weight * switch * (1 - slip)
        score += _ordinary(state, size, prior, found, chance, seen - mean, variance, noise, False)
        found.off ^= bit
        calm, count = calm + found.weight, count + 1
    mean, variance = forecast(state, size, prior, is_off)
    error, total, left = seen - mean, variance + noise, prior.weight * (1 - switch) * (1 - slip)

    for event in range(EVENTS if can_surprise and not is_off else 0):
        chance = group_event(state, row.asset, prior, time, event)
        if chance > NEGLIGIBLE:
            found, apart = state.candidates[count], error - market.event[0]
            wide = total + market.event[2]
            weight = (
                left * chance * math.exp(-0.5 * apart**2 / wide) / (_ROOT_TAU * math.sqrt(wide))
            )
            _jump(state, size, prior, found, weight, apart / wide, 1 / wide, error, total, channel)
            found.unforeseen = min(usual_rate * (days + SHORTEST_EXPOSURE) / chance, 1.0)
            found.jump_time += market.event[1] * (prior.jump_time - time)
            found.jump_span += market.event[1] * (prior.jump_span - found.jump_span)
            left, count = left * (1 - chance), count + 1

    unseen = (time - asset.rates_time) * asset.has_terms
    of_rates = -left * math.expm1(-values.rates_jump_rate * unseen)
    left -= of_rates
    found, chance = state.candidates[count], left * (1 - jump * (1 + SHIFT_SHARE))
    score += _ordinary(state, size, prior, found, chance, error, variance, noise, is_turbulent)
    calm, ordinary, count = calm + found.weight, count, count + 1
    if not can_surprise:
        return count, calm, score

    # Each kind of surprise gives up `least` of its weight, so that none starts with a leap.
    least, given = _FAINT * calm, 0.0
    density, pull, precision = _jump_mixture(error, total)
    found, weight = state.candidates[count], left * jump * density - least
    if weight > 0:
        if is_off:  # The gap changes, as often as the level would under the rival hypothesis.
            _shift(state, size, prior, found, weight, pull, precision, error, total, channel)
        else:
            _jump(state, size, prior, found, weight, pull, precision, error, total, channel)
            found.unforeseen = usual_rate / max(rate, 1e-300)
        if is_first:  # An odd level is an old jump, or else the terms are wrong.
            odd = values.odd_level / expected
            found.jumped = 1 - odd * (1 - ODD_BY_CREDIT * (found.jump > 0))
            found.turmoil, found.origin = found.turmoil * (1 - odd), -1
        count += 1
    given += least + min(weight, 0.0)

    weight, moved = _rates_jump(state, row.asset, of_rates, error, total, least)
    given += weight - moved

    usual = noise + market.loads[FIRST_ERROR + channel] ** 2
    density, pull, precision = _slip_mixture(error, total, row.power_of_ten, usual)
    weight = prior.weight * slip * (density + late) + moved - least
    if weight > 0:
        _update(state, size, prior, state.candidates[count], weight, pull, precision)
        count += 1
    given += least + min(weight, 0.0)
    if asset.prints == 1 and not asset.has_terms:  # The first print is as likely the wrong one.
        found, first = state.candidates[count], state.sources[asset.channel[0].source]
        weight = left * first.slip_rate * density
        _jump(state, size, prior, found, weight, pull, precision, error, total, channel)
        found.jumped, found.turmoil, found.origin = 0.0, 0.0, -1
        count += 1
    weight = left * jump * SHIFT_SHARE * density - least
    if weight > 0 and prior.off == 0 and not is_first:
        found = state.candidates[count]
        _shift(state, size, prior, found, weight, pull, precision, error, total, channel)
        count += 1
        if not asset.channel[channel].prints:  # Or it is the earlier sources that were off.
            found = state.candidates[count]
            _jump(state, size, prior, found, weight, pull, precision, error, total, channel)
            found.off, found.jumped, found.jump = (1 << asset.channels) - 1 - bit, 0.0, 0.0
            count += 1
    state.candidates[ordinary].weight += given
    return count, calm, score


@compiled
def _ordinary(
    state: Any,
    size: int,
    prior: Any,
    found: Any,
    chance: float,
    error: float,
    variance: float,
    noise: float,
    is_turbulent: bool,
) -> float:
    """No surprise: the mixture over both tails' multipliers, matched by its mean and variance."""
    market = state.market[0]
    density = pull = square = precision = ratio = 0.0
    for i in range(4):
        moves = market.tails[0, i]
        for j in range(4):
            inverse = 1 / (moves * variance + market.tails[1, j] * noise)
            part = TAIL_WEIGHTS[i] * TAIL_WEIGHTS[j] * math.sqrt(inverse)
            part *= math.exp(-0.5 * error**2 * inverse)
            own = moves * error * inverse
            density, pull, square = density + part, pull + part * own, square + part * own**2
            precision += part * (1 - moves * market.tails[1, j] * noise * inverse)
            ratio += part * error**2 * inverse
    if density < 1e-290:
        _update(state, size, prior, found, 0.0, 0.0, 0.0)
        return 0.0
    pull, ratio = pull / density, ratio / density
    precision = precision / (density * variance) - (square / density - pull**2)
    _update(state, size, prior, found, chance * density / _ROOT_TAU, pull, precision)
    found.seen, found.believed, found.anchored = market.time, 1.0, 1.0
    market.calm_variance += found.weight * (variance + noise)
    # To the peers, the print says no more than it would under the dense Gaussian.
    sure = min(1.0, (variance + noise) / market.usual_variance)
    found.pull, found.precision = sure * pull, sure * precision
    if is_turbulent and prior.turmoil > 0:
        days = market.time - max(prior.seen, prior.born)
        share = min(1.0, prior.turmoil * days / (variance + noise))
        found.turmoil *= 1 + _TURMOIL_GAIN * math.sqrt(share) * (ratio - 1)
    return found.weight * (ratio - 1) / 2


@compiled
def _rates_jump(
    state: Any, index: int, chance: float, error: float, variance: float, least: float
) -> tuple[float, float]:
    """The weight of a jump of the currency's rates, and the part of that above `least`.

    That part is added to the scratch `rates_jump`, with the jump's first two moments. It moves the
    dense state, and so leaves the asset's own difference from that as a slip would.
    """
    found, added = state.market[0].rates_jump, (RATES_JUMP * state.scales[0, index]) ** 2
    wide = variance + added
    weight = chance * math.exp(-0.5 * error**2 / wide) / (_ROOT_TAU * math.sqrt(wide))
    moved, move = max(weight - least, 0.0), error * added / wide
    found[0] += moved
    found[1] += moved * move
    found[2] += moved * (move**2 + variance * added / wide)
    return weight, moved


@compiled
def _jump_mixture(error: float, variance: float) -> tuple[float, float, float]:
    """The density of `error` if there was a jump, and the pull and the precision then."""
    density = pull = precision = 0.0
    for k in range(len(JUMP_SDS)):
        inverse, apart = 1 / (variance + JUMP_SDS[k] ** 2), error - JUMP_MEANS[k]
        part = JUMP_WEIGHTS[k] * math.sqrt(inverse) * math.exp(-0.5 * apart**2 * inverse)
        density, pull = density + part, pull + part * apart * inverse
        precision += part * inverse
    if density < 1e-290:
        return 0.0, 0.0, 0.0
    return density / _ROOT_TAU, pull / density, precision / density


@compiled
def _slip_mixture(
    error: float, variance: float, power_of_ten: float, usual: float
) -> tuple[float, float, float]:
    """The same if the print is wrong. `usual` is the variance of its source's usual errors."""
    density = pull = precision = 0.0
    wide = SMALLEST_SLIP**2 * usual
    for k in range(4 if math.isnan(power_of_ten) else 5):
        apart = error - power_of_ten if k == 4 else error
        inverse = 1 / (variance + SLIP_SDS[k] ** 2 + (k < 3) * wide + (k == 3) * error**2)
        part = SLIP_WEIGHTS[k] * math.sqrt(inverse) * math.exp(-0.5 * apart**2 * inverse)
        density, pull = density + part, pull + part * apart * inverse
        precision += part * inverse
    return density / _ROOT_TAU, pull / density, precision / density


@compiled
def _update(
    state: Any, size: int, prior: Any, found: Any, weight: float, pull: float, precision: float
) -> None:
    """The update in which u is zero."""
    column = state.market[0].column
    copy_story(prior, found)
    found.weight, found.pull, found.precision, found.reset = weight, pull, precision, 0.0
    found.believed = 0.0
    for k in range(size):
        found.mean[k] = prior.mean[k] + pull * column[k]
        for j in range(size):
            found.cov[k, j] = prior.cov[k, j] - precision * column[k] * column[j]


@compiled
def _jump(
    state: Any,
    size: int,
    prior: Any,
    found: Any,
    weight: float,
    pull: float,
    precision: float,
    error: float,
    variance: float,
    channel: int,
) -> None:
    """The level jumped. The gap is minus that, for any source that turns out to have missed it."""
    time = state.market[0].time
    _update(state, size, prior, found, weight, pull, precision)
    others = prior.pending & ((1 << size - FIRST_ERROR) - 1) & ~(1 << channel)
    goes_on = prior.origin >= 0 and others != 0 and time - prior.born < GAP_DAYS
    move = _open_gap(state, size, found, 1.0, error, variance, goes_on or prior.off != 0)
    earlier = recent_jump(prior, time)
    found.jumped, found.step, found.jump, found.jump_time = 1.0, move, move + earlier, time
    found.began = time + (prior.began - time) * earlier**2 / (earlier**2 + NOTABLE**2)
    found.jump_span = time - prior.seen
    if prior.off == 0 and not (goes_on and abs(move) < abs(prior.mean[GAP]) / 2):
        found.moves_level, found.origin, found.pending = 1.0, channel, -1
        found.born, found.surprises = time, 0


@compiled
def _shift(
    state: Any,
    size: int,
    prior: Any,
    found: Any,
    weight: float,
    pull: float,
    precision: float,
    error: float,
    variance: float,
    channel: int,
) -> None:
    """The print's source moved, and the level did not."""
    _update(state, size, prior, found, weight, pull, precision)
    _open_gap(state, size, found, 0.0, error, variance, prior.off != 0)
    if prior.off == 0:
        found.moves_level, found.origin, found.pending = 0.0, channel, -1
        found.born, found.surprises, found.off = state.market[0].time, 0, 1 << channel
    found.seen = prior.seen


@compiled
def _open_gap(
    state: Any, size: int, found: Any, moves: float, error: float, variance: float, keeps: bool
) -> float:
    """Add the terms in u, which is (1, -1) in level and gap if it `moves`, and else (0, 1).

    An earlier gap is forgotten unless it `keeps`. Returns the expected size of the added term.
    """
    market = state.market[0]
    move, rest = error - found.pull * variance, 1 - found.precision * variance
    if not keeps:
        found.mean[GAP] = 0.0
        for k in range(size):
            found.cov[GAP, k] = found.cov[k, GAP] = 0.0
    for k in range(2):
        along = moves if k == LEVEL else 1 - 2 * moves
        found.mean[k] += along * move
        for j in range(size):
            column = market.column[j] if keeps or j != GAP else 0.0
            found.cov[k, j] -= rest * along * column
            found.cov[j, k] -= rest * along * column
        for j in range(2):
            found.cov[k, j] += rest * variance * along * (moves if j == LEVEL else 1 - 2 * moves)
    found.turmoil = max(found.turmoil, min(TURMOIL * abs(move), LARGEST_TURMOIL) ** 2)
    found.seen, found.believed, found.anchored = market.time, 1.0, 1.0
    found.reset = moves * rest
    return move
