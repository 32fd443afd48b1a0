"""The true mids: each bond's cash flows, discounted at a moving zero curve plus its own spread.

The zero curve is Nelson and Siegel's. The log of a spread is a sum of mean-reverting parts, for
the market, the sector, the issuer, the slope of the issuer's curve, and the bond. Nothing here uses
`bayesmmpp.bonds`, so a mistake in that shows against these prices.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.simulation.desk._scenario import STEPS, DeskScenario

# The level, slope and curvature at the start, and their daily moves: in per cent.
_CURVES = {"EUR": (3.0, -0.4, -1.2), "USD": (4.5, 0.3, -1.6), "GBP": (4.6, -0.1, -1.5)}
_CURVE_MOVES = np.array([0.04, 0.04, 0.08])
_HUMP_YEARS = 2.5
_TAIL_DEGREES = 4


@dataclass(frozen=True, eq=False)
class TruePrices:
    """A desk's true prices, on a grid of half hours.

    `mids` (clean) and bid-ask `widths` are (steps, bonds), and NaN while a bond is not in issue.
    `factors` are the curves' Nelson-Siegel factors, (steps, currencies, 3). `events` has a row for
    each credit event.
    """

    coupons: FloatArray
    mids: FloatArray
    widths: FloatArray
    factors: FloatArray
    events: pd.DataFrame


def zero_rates(factors: FloatArray, years: FloatArray) -> FloatArray:
    """Nelson-Siegel zero rates at `years`, from `factors` (..., 3): continuous, in per cent."""
    scaled = np.maximum(years, 1e-6) / _HUMP_YEARS
    slope = -np.expm1(-scaled) / scaled
    return factors @ np.stack([np.ones_like(slope), slope, slope - np.exp(-scaled)], axis=-2)


def true_prices(bonds: pd.DataFrame, plan: DeskScenario, rng: np.random.Generator) -> TruePrices:
    factors = _curve_factors(plan, rng)
    issuer, issuers = bonds["issuer_index"].to_numpy(), plan.issuer_count
    level = (
        _reverting(plan, 1, 0.012, 250, rng)
        + _reverting(plan, plan.sectors, 0.006, 120, rng)[:, np.arange(issuers) % plan.sectors]
        + _reverting(plan, issuers, 0.01, 120, rng)
    )
    slope = rng.normal(0.35, 0.08, issuers) + _reverting(plan, issuers, 0.005, 60, rng)
    own = _reverting(plan, len(bonds), 0.006, 20, rng)
    events, recovery = _credit_events(bonds, plan, level, slope, rng)
    dates, coupons = plan.dates(), np.zeros(len(bonds))
    mids, widths = np.full((2, *own.shape), np.nan)
    for at, bond in enumerate(bonds.itertuples()):
        issue, maturity = (np.datetime64(day, "D") for day in (bond.issue_date, bond.maturity))
        years = np.repeat(np.maximum((maturity - dates).astype(float), 0) / 365.25, STEPS)
        shape = slope[:, issuer[at]] * np.log((1 + years) / 6)
        spread = bond.spread * np.exp(level[:, issuer[at]] + shape + own[:, at])
        curve = factors[:, plan.currencies.index(bond.currency)]
        first = min(np.searchsorted(dates, issue), plan.days - 1) * STEPS
        # A new bond is issued near par. An old one was, when rates were mostly lower.
        par = zero_rates(curve[first], years[first : first + 1])[0] + spread[first]
        coupons[at] = max(round(8 * (par if first else par + rng.normal(-0.8, 1.0))), 0) / 8
        mid = _clean_prices(coupons[at], bond.frequency, maturity, dates, curve, spread)
        width = 0.03 + mid * -np.expm1(-0.05 * years) / 0.05 * (0.02 + 0.04 * spread) / 100
        is_in_default = np.isfinite(recovery[:, issuer[at]])
        is_alive = np.repeat((issue <= dates) & (dates < maturity), STEPS)
        mids[is_alive, at] = np.where(is_in_default, recovery[:, issuer[at]], mid)[is_alive]
        widths[is_alive, at] = np.where(is_in_default, 0.04 * mids[:, at], width)[is_alive]
    return TruePrices(coupons, mids, widths, factors, events)


def _reverting(
    plan: DeskScenario, count: int, daily: float, half_life: float, rng: np.random.Generator
) -> FloatArray:
    """Mean-reverting paths about 0, (steps, count), with Student-t daily moves of sd `daily`."""
    variance = (_TAIL_DEGREES - 2) / rng.chisquare(_TAIL_DEGREES, (plan.days, count))
    paths = rng.standard_normal((plan.days * STEPS, count))
    paths *= np.repeat(daily * np.sqrt(variance / STEPS), STEPS, axis=0)
    kept = 0.5 ** (1 / half_life / STEPS)
    for step in range(1, len(paths)):
        paths[step] += kept * paths[step - 1]
    return paths


def _curve_factors(plan: DeskScenario, rng: np.random.Generator) -> FloatArray:
    count = len(plan.currencies)
    shared = _reverting(plan, 3, 0.7, 500, rng)[:, None]
    own = _reverting(plan, 3 * count, 0.7, 500, rng).reshape(-1, count, 3)
    factors = np.array([_CURVES[at] for at in plan.currencies]) + _CURVE_MOVES * (shared + own)
    if plan.rate_jump_day is not None:
        factors[(plan.rate_jump_day - 1) * STEPS + STEPS // 2 :, :, 0] += plan.rate_jump
    return factors


def _credit_events(
    bonds: pd.DataFrame,
    plan: DeskScenario,
    level: FloatArray,
    slope: FloatArray,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, FloatArray]:
    """Draw the defaults and spread widenings, and add the latter to `level` and `slope`.

    Returns their table, and the price in default, (steps, issuers), which is NaN until one.
    """
    names, times = bonds.groupby("issuer_index")["issuer"].first(), plan.step_times()
    recovery, rows = np.full(level.shape, np.nan), []
    struck = rng.permutation(len(names))[: plan.defaults + plan.credit_events]
    for number, issuer in enumerate(struck):
        step = rng.integers(len(times) // 2, len(times))
        if number < plan.defaults:
            size = rng.uniform(20, 55)
            path = _reverting(plan, 1, 0.02, 250, rng)[step:, 0]
            recovery[step:, issuer] = size * np.exp(path - path[0])
        else:
            size = rng.uniform(1.5, 3.5)
            level[step:, issuer] += np.log(size)
            slope[step:, issuer] -= 0.25 * np.log(size)  # A troubled issuer's curve flattens.
        kind = "default" if number < plan.defaults else "widening"
        rows.append((times[step], names[issuer], kind, size))
    return pd.DataFrame(sorted(rows), columns=["time", "issuer", "kind", "size"]), recovery


def _clean_prices(
    coupon: float,
    frequency: int,
    maturity: np.datetime64,
    dates: np.ndarray,
    curve: FloatArray,
    spread: FloatArray,
) -> FloatArray:
    """One bond's clean price at each step, off the zero curve plus `spread`, settled at T+2."""
    month = maturity.astype("M8[M]")
    back = np.arange((month - dates[0].astype("M8[M]")).astype(int) * frequency // 12 + 2)[::-1]
    paid = (month - (back * 12 // frequency).astype("m8[M]")) + (maturity - month.astype("M8[D]"))
    paid = np.concatenate([[paid[0] - np.timedelta64(365 // frequency, "D")], paid])
    settles = np.minimum(np.busday_offset(dates, 2), maturity - np.timedelta64(1, "D"))
    years = (paid - settles[:, None]).astype(float) / 365.25
    amounts = np.where(years > 0, coupon / frequency + 100 * (paid == maturity), 0.0)
    rates = zero_rates(curve.reshape(-1, STEPS, 3), years) + spread.reshape(-1, STEPS, 1)
    dirty = (amounts[:, None] * np.exp(-rates / 100 * years[:, None])).sum(axis=-1)
    following = np.searchsorted(paid, settles, side="right")
    elapsed = (settles - paid[following - 1]) / (paid[following] - paid[following - 1])
    return (dirty - (coupon / frequency * elapsed)[:, None]).ravel()
