"""Prudent valuation after Commission Delegated Regulation (EU) 2016/101, and price verification."""

from typing import Any

import numpy as np

from bayesmmpp.valuation._mixture import Mixture


def prudent_price(price: Mixture, is_long: bool, confidence: float) -> float:
    """The price at which one is `confidence` sure to do as well or better."""
    return float(price.quantile(1 - confidence if is_long else confidence))


def adjustments(fair: float, expected: float, prudent: float, factor: float) -> dict[str, float]:
    """One exposure's adjustment, and the Annex's APVA by each method. `factor` is its α."""
    adjustment = float(np.maximum(fair - prudent, 0.0))
    return {
        "adjustment": adjustment,
        "ava_method_1": (1 - factor) * adjustment,
        "ava_method_2": float(np.maximum(fair - prudent - factor * (expected - prudent), 0.0)),
    }


def verify_mark(price: Mixture, mark: float, level: float) -> dict[str, Any]:
    """Where a booked mark lies. An atom at the mark counts half below it."""
    if np.isnan(mark) or np.isnan(price.mean):
        return {"mark_percentile": np.nan, "mark_inside": None, "mark_distance": np.nan}
    lower, upper = price.quantile([(1 - level) / 2, (1 + level) / 2])
    return {
        "mark_percentile": 50 * (price.weight_below(mark, False) + price.weight_below(mark, True)),
        "mark_inside": bool(lower <= mark <= upper),
        "mark_distance": float(mark - np.clip(mark, lower, upper)),
    }
