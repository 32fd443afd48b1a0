"""Prints drawn from the equations of `_model.py`, at a panel's own times. It uses no filter.

An asset's loading, risk and traits are held from each of its prints to the next. Its rate of jumps
is that of its risk at the start. Shifts have no aftershocks, and no price a wrong power of ten.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.mids import _model as model
from bayesmmpp.mids._block_filter import tail_multipliers
from bayesmmpp.mids._likelihood import Panel

_SURPRISES = ("jump_rate", "rates_jump_rate", "odd_level")
_CHANGING_SIZES = ("_tails", "_spells", "_variety", "spread_power")


class Simulated(NamedTuple):
    """The simulated level of each print and of the true mid behind it, each (rows,)."""

    printed: FloatArray
    true: FloatArray

    def as_prints(self, panel: Panel) -> np.ndarray:
        """The panel's rows with these levels, for `BlockFilter.run`."""
        rows = panel.prints.copy()
        rows["level"], rows["price"], rows["power_of_ten"] = self.printed, self.printed, np.nan
        return rows


class _Move(NamedTuple):
    """A jump or a shift. The extra volatility after it starts at the sd `daily`, to `until`."""

    time: float
    size: float
    daily: float
    until: float


def gaussian(values: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parameters with surprises, tails and changing sizes off: a Kalman filter is exact."""
    values, sources = values.copy(), sources.copy()
    for name in values.dtype.names or ():
        if name in _SURPRISES or (name.endswith(_CHANGING_SIZES) and name != "spread_variety"):
            values[name] = 0.0
    sources["slip_rate"] = 0.0
    return values, sources


def simulate(
    panel: Panel, values: np.ndarray, sources: np.ndarray, rng: np.random.Generator
) -> Simulated:
    """Draw the panel's prints once. `values` and `sources` are as for `BlockFilter`."""
    own, cast, features = values[0], panel.cast, panel.cast.features
    order = np.argsort(panel.prints["asset"], kind="stable")
    rows = panel.prints[order]
    asset, source, count = rows["asset"], sources[rows["source"]], len(rows)
    is_first = np.diff(asset, prepend=-1) != 0
    first = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    has_terms = features.has_terms[asset]
    weights = np.array([own["clock_pattern"], 1.0, own["clock_night"], own["clock_weekend"]])
    time = (rows["clocks"] - panel.prints["clocks"][0]) @ (weights / weights.sum())

    def since_last(path: FloatArray) -> FloatArray:
        return path - np.where(is_first, 0.0, np.roll(path, 1))

    def summed(steps: FloatArray) -> FloatArray:
        total = np.cumsum(steps)
        return total - (total - steps)[first]

    def shocks(tails: str) -> FloatArray:
        return np.sqrt(rng.choice(tail_multipliers(own[tails]), count, p=model.TAIL_WEIGHTS))

    # What the assets share, at each distinct time.
    times, at = np.unique(time, return_inverse=True)
    spells = _reverting(times, np.zeros(len(times), np.int64), own["spell_days"], 2, rng)
    spells = np.exp(spells * [own["move_spells"], own["noise_spells"]])
    days = np.diff(times, prepend=0.0) * spells[:, 0]
    rates, credit = (
        np.cumsum(np.sqrt(days)[:, None] * _normals(cov, len(times), rng), axis=0)
        for cov in model.move_covariances(features, own)
    )
    leaps = _rates_jumps(features, own, times, rng)

    start = cast.centre + model.level_means(features, own)
    start += _normals(model.level_covariance(features, own), 1, rng)[0]
    is_odd = rng.random(len(start)) < own["odd_level"] * features.has_terms * (1 - features.is_knot)
    start += is_odd * _jump_sizes(len(start), rng)
    rating_risk = model.rating_risk(features, own)

    def growth(spread: FloatArray, knot: IntArray) -> FloatArray:
        return (1 + np.where(knot >= 0, spread, 0.0).clip(0)) ** own["spread_power"]

    first_growth = growth(start - start[cast.knot], cast.knot)
    risk = rating_risk * first_growth
    jumps, gaps = _surprises(features, rows, time, own, sources, risk, rng)

    # Each asset's own sizes, and its moves for one unit of risk.
    traits = _reverting(time, asset, own["trait_days"], 5, rng) * (
        1 - features.is_knot[asset, None]
    )
    scale = (1 - features.is_yield[asset]) * own["scale_variety"] * traits[:, 3]
    loading, own_size, noise_size = (
        np.exp((scale + own[name] * trait) / 2)
        for name, trait in zip(
            ("loading_variety", "own_variety", "noise_variety"), traits.T, strict=False
        )
    )
    own_size *= np.where(has_terms, own["own"], own["own_without_terms"])
    own_days = since_last(np.cumsum(days)[at]) + own["step"] * (1 - has_terms)
    tails = shocks("move_tails")
    by_rates = tails * since_last(rates[at, asset]) + since_last(leaps[at, asset])
    by_rates *= loading * features.on_rates[asset]
    back = np.argsort(order)
    stress = _reverting(time[back], features.issuer[asset[back]], model.GAP_DAYS, 1, rng)[order, 0]
    stress = np.exp(own["issuer_spells"] * features.has_issuer[asset] * stress / 2)
    by_risk = loading * stress * since_last(credit[at, asset])
    by_risk = tails * (by_risk + own_size * np.sqrt(own_days) * rng.standard_normal(count))

    knot = cast.knot[asset]
    curve = start[knot] + (rates + leaps)[at, knot]
    # A move's risk depends on the level before it. Each round settles one more print at least, and
    # in practice a few settle all.
    grown = first_growth[asset]
    for _ in range(count):
        true = start[asset] + jumps + summed(by_rates + rating_risk[asset] * grown * by_risk)
        before = grown
        grown = np.where(is_first, before, np.roll(growth(true - curve, knot), 1))
        if np.allclose(grown, before, rtol=1e-6):
            break

    size = grown * (rows["duration"] / model.DURATION) ** (own["duration_power"] - 1)
    half_spread = source["half_spread"] * (1 + own["spread_variety"] * traits[:, 4])
    slow = _reverting(time, asset * len(sources) + rows["source"], source["slow_days"], 1, rng)
    noise = shocks("noise_tails") * np.sqrt(spells[at, 1]) * rng.standard_normal(count)
    errors = rows["side"] * np.sign(rows["level_per_price"]) * half_spread
    errors += noise_size * (source["slow_error"] * slow[:, 0] + source["noise"] * noise)
    slips = (rng.random(count) < source["slip_rate"]) * _slip_sizes(count, rng)
    return Simulated((true + size * errors + gaps + slips)[back], true[back])


def _surprises(
    features: model.Features,
    rows: np.ndarray,
    time: FloatArray,
    own: np.void,
    sources: np.ndarray,
    risk: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """By row, (2, rows): the sum of the asset's jumps and turmoil so far, and the print's gap."""
    jumps, gaps = found = np.zeros((2, len(rows)))
    end, source = time.max(), rows["source"]
    is_late = rng.random(len(rows)) < model.LATE_REPORT * sources["slip_rate"][source]

    def after(asset: int, move: _Move) -> tuple[IntArray, FloatArray]:
        """The asset's later rows, and the path of the move and of its turmoil."""
        later = np.flatnonzero((rows["asset"] == asset) & (time > move.time))
        days = np.minimum(time[later], move.until) - move.time
        faded = np.diff(-np.expm1(-days / model.GAP_DAYS), prepend=0.0).clip(0)
        steps = rng.normal(0, move.daily * np.sqrt(model.GAP_DAYS * faded))
        return later, move.size + np.cumsum(steps)

    def recoveries(is_off: BoolArray, when: float) -> FloatArray:
        return when + is_off * rng.exponential(model.GAP_DAYS * is_off.sum(), len(sources))

    for asset, first in _first_jumps(features, own, risk, end, rng).items():
        recovers = np.zeros(len(sources))
        for jump in _with_aftershocks(first, end, rng):
            if recovers.max() <= jump.time:
                recovers = recoveries(_lagging(sources["lag"], rng), jump.time)
            later, path = after(asset, jump)
            jumps[later] += path
            is_off = time[later] < recovers[source[later]]
            gaps[later] -= path * (is_off | (is_late[later] & (time[later] < jump.until)))
    shifts = model.SHIFT_SHARE * own["jump_rate"] * risk * end * len(sources)
    for asset in np.arange(len(risk)).repeat(rng.poisson(shifts)).tolist():
        when, origin = rng.uniform(0, end), rng.integers(len(sources))
        same_file = sources["file"] == sources["file"][origin]
        joins = np.where(same_file, model.JOIN_SAME_FILE, model.JOIN_OTHER_FILE)
        joins[origin] = 1.0
        size = _slip_sizes(1, rng)[0]
        later, path = after(asset, _Move(when, size, _turmoil(size), end))
        recovers = recoveries(rng.random(len(sources)) < joins, when)
        gaps[later] += path * (time[later] < recovers[source[later]])
    return found


def _first_jumps(
    features: model.Features, own: np.void, risk: FloatArray, end: float, rng: np.random.Generator
) -> dict[int, list[tuple[float, float]]]:
    """By asset, the time and the size of each jump that is no aftershock."""
    every, found = np.arange(len(risk)), defaultdict(list)
    on_the_way = -np.expm1(-features.years * model.DISTRESS / 100) * 100 / model.DISTRESS
    durations = np.where(features.has_terms, on_the_way.clip(0.01), model.DURATION)
    for origin in every.repeat(rng.poisson(own["jump_rate"] * risk * end)):
        labels = every
        if features.has_terms[origin] and rng.random() < own["issuer_share"]:
            labels = features.issuer
        elif rng.random() < own["sector_share"]:
            labels = features.sector
        group = np.flatnonzero((labels == labels[origin]) & (risk > 0))
        # Any member may start a group's jump, so thin them to keep each asset's rate.
        if rng.random() * len(group) > 1:
            continue
        when, shared = rng.uniform(0, end), _jump_sizes(1, rng)[0]
        for asset in group[(group == origin) | (rng.random(len(group)) < model.FOLLOWS)]:
            size = (
                shared
                if asset == origin
                else _followed(shared, durations[origin], durations[asset], rng)
            )
            found[asset].append((when, size))
    return found


def _followed(jump: float, theirs: float, ours: float, rng: np.random.Generator) -> float:
    """Draw the jump of a bond of duration `ours`, given a peer's `jump` at duration `theirs`."""
    line = model.DISTRESS
    if jump > 0 and rng.random() < jump**4 / (jump**4 + (line / 2) ** 4):
        fall = np.interp(jump, [0, line], [0, theirs * line]) + model.DURATION * max(jump - line, 0)
        jump = min(fall / ours, line) + max(fall - ours * line, 0.0) / model.DURATION
    return jump * rng.normal(1, model.FOLLOW_SPREAD)


def _rates_jumps(
    features: model.Features, own: np.void, times: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Draw the jumps of rates, summed up to each of `times`, (times, assets)."""
    cov = model.matern(features, own["rates_length"]) * features.same.terms
    found = np.zeros((len(times), len(cov)))
    currencies = np.unique(features.currency[features.has_terms > 0])
    for currency in currencies.repeat(
        rng.poisson(own["rates_jump_rate"] * times[-1], len(currencies))
    ):
        size = model.RATES_JUMP * _normals(cov, 1, rng) * (features.currency == currency)
        found[times > rng.uniform(0, times[-1])] += size
    return found


def _with_aftershocks(
    first: list[tuple[float, float]], end: float, rng: np.random.Generator
) -> Iterator[_Move]:
    """One asset's jumps in order. The turmoil's variance fades over `GAP_DAYS`."""
    waiting, daily, lasts = sorted(first, reverse=True), 0.0, 2 * model.GAP_DAYS
    while waiting:
        when, size = waiting.pop()
        daily, until = max(daily, _turmoil(size)), waiting[-1][0] if waiting else end
        expected, wait = model.AFTERSHOCKS * daily * lasts, rng.exponential()
        if wait < expected * -np.expm1((when - until) / lasts):
            until = when - lasts * np.log1p(-wait / expected)
            waiting.append((until, _jump_sizes(1, rng)[0]))
        yield _Move(when, size, daily, until)
        daily *= np.exp((when - until) / lasts)


def _turmoil(size: float) -> float:
    return min(model.TURMOIL * abs(size), model.LARGEST_TURMOIL)


def _lagging(chances: FloatArray, rng: np.random.Generator) -> BoolArray:
    """Which sources miss a jump."""
    is_off = np.zeros(len(chances), bool)
    for k in rng.permutation(len(chances)):
        is_off[k] = rng.random() < chances[k] * (model.LAG_TOGETHER if is_off.any() else 1.0)
    return is_off


def _jump_sizes(count: int, rng: np.random.Generator) -> FloatArray:
    kind = rng.choice(len(model.JUMP_WEIGHTS), count, p=model.JUMP_WEIGHTS)
    return rng.normal(model.JUMP_MEANS[kind], model.JUMP_SDS[kind])


def _slip_sizes(count: int, rng: np.random.Generator) -> FloatArray:
    """A wrong power of ten, which is stated in price, is left out."""
    weights = model.SLIP_WEIGHTS[:-1]
    return rng.normal(0, rng.choice(model.SLIP_SDS[:-1], count, p=weights / weights.sum()))


def _normals(cov: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """`count` draws of Normal(0, `cov`), by the symmetric root, so that all machines agree."""
    variances, axes = np.linalg.eigh(cov)
    return rng.standard_normal((count, len(cov))) @ ((axes * np.sqrt(variances.clip(0))) @ axes.T)


def _reverting(
    time: FloatArray,
    group: IntArray,
    lasts: FloatArray | float,
    count: int,
    rng: np.random.Generator,
) -> FloatArray:
    """`count` Ornstein-Uhlenbeck processes of variance 1 for each group, (rows, count).

    A group's rows are in order of time. x[k] − kept[k] x[k − 1] = shock[k] is a banded system.
    """
    order = np.argsort(group, kind="stable")
    days = np.diff(time[order], prepend=0.0).clip(0) / np.broadcast_to(lasts, time.shape)[order]
    kept = np.exp(-days) * (np.diff(group[order], prepend=-1) == 0)
    shocks = np.sqrt(1 - kept**2)[:, None] * rng.standard_normal((len(time), count))
    found = solve_banded((1, 0), np.array([np.ones(len(time)), -np.roll(kept, -1)]), shocks)
    return found[np.argsort(order)]
