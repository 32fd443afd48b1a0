"""Three additional valuation adjustments (AVAs) of Commission Delegated Regulation (EU) 2016/101.

Each covers its own uncertainty: of the mid-market price under this model (article 9), of the spread
around it (article 10), and of the choice of model (article 11). Arrays have one entry for each
valuation exposure, and `units` is the money that one point of its price is worth.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesmmpp._arrays import FloatArray

ARTICLES = {
    "price": ("market price uncertainty", 9),
    "close_out": ("close-out costs", 10),
    "model": ("model risk", 11),
}
OPERATIONAL_SHARE = 0.1
"""Operational risk, as a share of the aggregated price and close-out AVAs: article 17(3)."""


class Shortfalls(NamedTuple):
    """Fair value less expected value (FV − EV) and less prudent value (FV − PV), in money."""

    expected: FloatArray
    prudent: FloatArray

    @property
    def adjustment(self) -> FloatArray:
        """FV − PV before aggregation. It is never negative: article 8(4)."""
        return np.maximum(self.prudent, 0.0)

    def method_1(self, factor: float) -> FloatArray:
        """The AVA by the Annex's method 1: (1 − α)(FV − PV), where `factor` is α."""
        return (1 - factor) * self.adjustment

    def method_2(self, factor: float) -> FloatArray:
        """The AVA by the Annex's method 2: max(0, (FV − PV) − α (EV − PV))."""
        return np.maximum(self.prudent - factor * (self.prudent - self.expected), 0.0)


def price_uncertainty(
    fair_value: FloatArray, units: FloatArray, mean: FloatArray, prudent_price: FloatArray
) -> Shortfalls:
    """Market price uncertainty: article 9(5)(a)(ii).

    It is measured from the booked value, so a mark that is too high counts here and in no other
    adjustment.
    """
    is_held = units != 0
    return Shortfalls(
        fair_value - np.where(is_held, units * mean, 0.0),
        fair_value - np.where(is_held, units * prudent_price, 0.0),
    )


def close_out_costs(
    units: FloatArray,
    half_spread: FloatArray,
    doubt: FloatArray,
    confidence: float,
    reserve: FloatArray,
) -> Shortfalls:
    """Close-out costs, article 10(6). The half-spread is lognormal, with log sd `doubt`.

    Its median is `half_spread`. The `reserve` is in the fair value already, and so is taken off:
    article 8(3).
    """
    cost = np.where(units != 0, np.abs(units) * half_spread, 0.0)
    expected, prudent = cost * np.exp(doubt**2 / 2), cost * np.exp(doubt * ndtri(confidence))
    return Shortfalls(expected - reserve, prudent - reserve)


def model_risk(
    units: FloatArray, own: FloatArray, alternatives: FloatArray, confidence: float
) -> Shortfalls:
    """Model risk: the mean and the `confidence` quantile of the loss under the other models.

    `own` is this model's mean offset, and `alternatives` (exposures, models) have equal weight.

    NaN marks an alternative that has no price. With none at all there is no figure, not a zero.
    """
    found = np.where(units != 0, np.nan, np.zeros((2, len(units))))
    for k in np.flatnonzero(units):
        losses = units[k] * (own[k] - alternatives[k])
        losses = losses[np.isfinite(losses)]
        if len(losses):
            found[:, k] = losses.mean(), np.quantile(losses, confidence, method="inverted_cdf")
    return Shortfalls(*found)
