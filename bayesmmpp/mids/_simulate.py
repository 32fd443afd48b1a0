"""Prints drawn from the equations of `_model.py`, at a panel's own times. It uses no filter.

An asset's loading, risk and traits are held from each of its prints to the next. Its rate of jumps
is that of its risk at the start.
"""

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
    """Levels at each of a panel's rows, (rows,): what is `printed`, and the `true` mid's."""

    printed: FloatArray
    true: FloatArray

    def as_prints(self, panel: Panel) -> np.ndarray:
        """The panel's rows with these levels, for `BlockFilter.run`."""
        rows = panel.prints.copy()
        rows["level"], rows["price"], rows["power_of_ten"] = self.printed, self.printed, np.nan
        return rows


def gaussian(values: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Copies with no surprises, no tails and fixed sizes, under which a Kalman filter is exact."""
    values, sources = values.copy(), sources.copy()
    for name in values.dtype.names or ():
        if name in _SURPRISES or (name.endswith(_CHANGING_SIZES) and name != "spread_variety"):
            values[name] = 0.0
    sources["slip_rate"] = 0.0
    return values, sources


def simulate(
    panel: Panel, values: np.ndarray, sources: np.ndarray, rng: np.random.Generator
) -> Simulated:
    """One history. `values` and `sources` are as for `BlockFilter`; see also `gaussian`."""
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

    # Each asset's own sizes, and its moves for one unit of risk.
    traits = _reverting(time, asset, own["trait_days"], 5, rng)
    scale = (1 - has_terms) * own["scale_variety"] * traits[:, 3]
    loading, own_size, noise_size = (
        np.exp((scale + own[name] * trait) / 2)
        for name, trait in zip(
            ("loading_variety", "own_variety", "noise_variety"), traits.T, strict=False
        )
    )
    own_size *= np.where(has_terms, own["own"], own["own_without_terms"])
    own_days = since_last(np.cumsum(days)[at]) + own["step"] * (1 - has_terms)
    tails = shocks("move_tails")
    by_rates = tails * loading * since_last(rates[at, asset])
    by_risk = loading * since_last(credit[at, asset])
    by_risk = tails * (by_risk + own_size * np.sqrt(own_days) * rng.standard_normal(count))

    start = cast.centre + _normals(model.level_covariance(features, own), 1, rng)[0]
    is_odd = rng.random(len(start)) < own["odd_level"] * features.has_terms * (1 - features.is_knot)
    start += is_odd * _jump_sizes(len(start), rng)
    rating_risk = model.rating_risk(features, own)

    def growth(spread: FloatArray, knot: IntArray) -> FloatArray:
        return (1 + np.where(knot >= 0, spread, 0.0).clip(0)) ** own["spread_power"]

    first_growth = growth(start - start[cast.knot], cast.knot)
    jumps, gaps = _surprises(panel, rows, time, own, sources, rating_risk * first_growth, rng)
    knot = cast.knot[asset]
    curve = start[knot] + rates[at, knot]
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
    back = np.argsort(order)
    return Simulated((true + size * errors + gaps + slips)[back], true[back])


def _surprises(
    panel: Panel,
    rows: np.ndarray,
    time: FloatArray,
    own: np.void,
    sources: np.ndarray,
    risk: FloatArray,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """At each row: the sum of the jumps so far with their turmoil, and the gap of its source."""
    features, end = panel.cast.features, time.max()
    jumps, gaps = np.zeros((2, len(rows)))
    expected, every = own["jump_rate"] * risk * end, np.arange(len(risk))

    def after(asset: int, when: float, size: float) -> tuple[IntArray, FloatArray]:
        """The asset's later rows, and the path of a move of this size and of its turmoil."""
        later = np.flatnonzero((rows["asset"] == asset) & (time > when))
        faded = np.diff(-np.expm1((when - time[later]) / model.GAP_DAYS), prepend=0.0).clip(0)
        daily = min(model.TURMOIL * abs(size), model.LARGEST_TURMOIL)
        return later, size + np.cumsum(rng.normal(0, daily * np.sqrt(model.GAP_DAYS * faded)))

    def while_off(later: IntArray, is_off: BoolArray, when: float) -> BoolArray:
        recovers = when + rng.exponential(model.GAP_DAYS, len(sources))
        return (is_off[:, None] & (time[later] < recovers[:, None]))[
            rows["source"][later], np.arange(len(later))
        ]

    for origin in every.repeat(rng.poisson(expected)):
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
            part = 1.0 if asset == origin else rng.normal(1, model.FOLLOW_SPREAD)
            later, path = after(asset, when, shared * part)
            jumps[later] += path
            gaps[later] -= path * while_off(later, rng.random(len(sources)) < sources["lag"], when)
    for asset in every.repeat(rng.poisson(model.SHIFT_SHARE * expected * len(sources))):
        when, origin = rng.uniform(0, end), rng.integers(len(sources))
        same_file = sources["file"] == sources["file"][origin]
        joins = np.where(same_file, model.JOIN_SAME_FILE, model.JOIN_OTHER_FILE)
        joins[origin] = 1.0
        later, path = after(asset, when, _slip_sizes(1, rng)[0])
        gaps[later] += path * while_off(later, rng.random(len(sources)) < joins, when)
    return jumps, gaps


def _jump_sizes(count: int, rng: np.random.Generator) -> FloatArray:
    kind = rng.choice(len(model.JUMP_WEIGHTS), count, p=model.JUMP_WEIGHTS)
    return rng.normal(model.JUMP_MEANS[kind], model.JUMP_SDS[kind])


def _slip_sizes(count: int, rng: np.random.Generator) -> FloatArray:
    """Without the last kind, a wrong power of ten, which is stated in price."""
    weights = model.SLIP_WEIGHTS[:-1]
    return rng.normal(0, rng.choice(model.SLIP_SDS[:-1], count, p=weights / weights.sum()))


def _normals(cov: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """(count, assets). The symmetric root is unique, so every machine draws the same."""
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
