"""Scores of the forecasts of later prints: one for each print, and summaries of many."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesmmpp._arrays import FloatArray
from bayesmmpp.checks._forecasts import Forecasts, ticks_of
from bayesmmpp.market import Asset, Market, PrintTable, to_times

LEVELS = (0.5, 0.9, 0.99)
LEVEL, TOLERATED, FEWEST_PRINTS = 0.9, (0.85, 0.95), 20
"""The interval that is tested, its acceptable coverage, and the fewest prints for a test."""
_AGES = {  # In trading days.
    "under 0.00001 days": 1e-5,
    "0.00001 to 0.001 days": 0.001,
    "0.001 to 0.01 days": 0.01,
    "0.01 to 0.1 days": 0.1,
    "0.1 to 1 days": 1.0,
    "1 to 5 days": 5.0,
    "5 to 20 days": 20.0,
    "over 20 days": np.inf,
}


def score_prints(
    prints: PrintTable, forecasts: Forecasts, market: Market, since: int
) -> pd.DataFrame:
    """Score each forecast against its print, one row per print.

    `rank` is the forecast's probability of a lower price. Where the price repeats or moves in
    ticks, it is drawn at random over the tie, so that it is uniform if the forecasts are right.
    The ticks are found in the market's prints before the stamp `since`.
    """
    distribution, price = forecasts.distribution, prints.price
    ticks = ticks_of(market.prints.take(market.prints.stamp < since), prints)
    reach = np.maximum(ticks / 2, 1e-12 * np.abs(price))
    below, through = distribution.cdf(np.column_stack([price - reach, price + reach])).T
    names = np.array([asset.name for asset in market.assets], dtype=object)
    sectors = np.array([asset.listed_under for asset in market.assets], dtype=object)
    sources = np.array([source.name for source in market.print_sources], dtype=object)
    return pd.DataFrame(
        {
            "time": to_times(prints.stamp, market.clock.zone),
            "sector": sectors[prints.asset],
            "asset": names[prints.asset],
            "source": sources[prints.source],
            "age": forecasts.last_mid_age,
            "price": price,
            "forecast": forecasts.mean,
            "last_mid": forecasts.last_mid,
            "rank": below + (through - below) * np.random.default_rng(0).random(len(prints)),
            "crps": distribution.crps(price),
        }
    )


def random_walk_crps(
    prints: PrintTable, forecasts: Forecasts, market: Market, past: Market
) -> FloatArray:
    """Each print's CRPS under a normal random walk from the last mid, at the `past` volatility.

    An asset with no past move takes the median volatility of the others, relative to its price.
    """
    known = {asset.name: asset for asset in past.assets}
    assets, own = [known.get(name) or Asset(name) for name in market.places], prints.asset
    spans = np.array([np.ptp(a.price_times) if len(a.prices) else 0.0 for a in assets])
    squares = np.array([np.sum(np.diff(asset.prices) ** 2) for asset in assets])
    mids = np.abs([asset.mid for asset in assets])
    is_known = (spans > 0) & (squares > 0) & (mids > 0)
    sigma = np.sqrt(squares / np.where(is_known, spans, 1.0))
    usual = np.median(sigma[is_known] / mids[is_known]) if is_known.any() else 0.0
    sd = np.where(is_known[own], sigma[own], usual * np.abs(forecasts.last_mid))
    sd = np.maximum(sd * np.sqrt(forecasts.last_mid_elapsed.clip(0)), 1e-100)
    z = (prints.price - forecasts.last_mid) / sd
    return sd * (z * (2 * ndtr(z) - 1) + (np.sqrt(2) * np.exp(-(z**2) / 2) - 1) / np.sqrt(np.pi))


def is_held(scores: pd.DataFrame, level: float) -> pd.Series:
    """Whether the central interval of probability `level` held each print."""
    return (scores["rank"] - 0.5).abs() <= level / 2


def figures(scores: pd.DataFrame) -> dict[str, Any]:
    """The coverage at each level, and the errors of the forecast beside the last mid's."""
    found: dict[str, Any] = {"prints": len(scores)}
    found["coverage"] = {str(level): float(is_held(scores, level).mean()) for level in LEVELS}
    for prefix, column in (("", "forecast"), ("last_mid_", "last_mid")):
        errors = (scores["price"] - scores[column]).abs()
        found[f"{prefix}mae"] = float(errors.mean())
        found[f"{prefix}median_error"] = float(errors.median())
        found[f"{prefix}tail_error"] = float(errors.quantile(0.99))
    return found | {name: float(scores[name].mean()) for name in ("crps", "last_mid_crps")}


def age_classes(ages: pd.Series) -> pd.Series:
    return pd.cut(ages, [-np.inf, *_AGES.values()], labels=list(_AGES), right=False)
