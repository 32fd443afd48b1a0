"""From a price to the hidden level, and back. Every asset's level is in points of yield.

| The asset                          | Its level                                   |
|------------------------------------|---------------------------------------------|
| A bond with terms                  | Its yield to worst; see also `_calls.py`    |
| No terms                           | -100 log(price) / `DURATION`                |
| The same, with a negative price    | -price / `DURATION`                         |
| In a log of yields or spreads      | The figure, in per cent                     |

A distressed bond trades on price. So beyond `DISTRESS` from its currency's usual yield, a bond's
level goes on as the log of its price, and it no longer pulls to par any faster.
"""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.bonds import Bonds
from bayesmmpp.mids._model import DISTRESS, DURATION

_DISCOUNT = 0.05
"""The rate at which a maturity becomes a duration, where no cash flows are modelled."""


def duration_of(years: FloatArray) -> FloatArray:
    """The duration of a bond at par with so many years to maturity."""
    return -np.expm1(-_DISCOUNT * years) / _DISCOUNT


@dataclass(frozen=True, eq=False)
class Levels:
    """Converts prices to levels and back. Arguments share a shape; `day` counts from 1970.

    Attributes
    ----------
    is_yield, is_log : (assets,)
        Whether the level is the price's yield, or a multiple of its log. If neither, it is linear.
    centre : (assets,)
        The usual level of the asset's currency.
    per_price
        The level in one unit of the log's figures, where it is linear.
    """

    bonds: Bonds
    is_yield: BoolArray
    is_log: BoolArray
    centre: FloatArray
    per_price: float

    def of_prices(self, asset: IntArray, day: IntArray, price: FloatArray) -> FloatArray:
        """The level of each price. NaN for an impossible price, and after redemption."""
        with np.errstate(all="ignore"):
            logs = -100 / DURATION * np.log(np.where(price > 0, price, np.nan))
        level = np.where(self.is_log[asset], logs, self.per_price * price)
        own = self.is_yield[asset]
        bond, when = asset[own], day[own]
        found = self.bonds.yields(bond, when, price[own])
        # Near maturity a wrong price has a yield past any number.
        found = np.where(np.isnan(found), np.copysign(np.inf, 100 - price[own]), found)
        inside = self._in_band(bond, found)
        beyond = logs[own] + 100 / DURATION * np.log(self.bonds.prices(bond, when, inside))
        level[own] = inside + np.where(inside == found, 0.0, beyond)
        return np.where(day < self.bonds.ends[asset], level, np.nan)

    def prices(self, asset: IntArray, day: IntArray, level: FloatArray) -> FloatArray:
        own = self.is_yield[asset]
        start, inside = np.ones(level.shape), np.zeros(level.shape)
        inside[own] = self._in_band(asset[own], level[own])
        start[own] = self.bonds.prices(asset[own], day[own], inside[own])
        is_positive = own | self.is_log[asset]
        logs = np.where(is_positive, -DURATION / 100 * (level - inside), 0.0)
        price = np.where(is_positive, start * np.exp(logs), level / self.per_price)
        return np.where(day < self.bonds.ends[asset], price, np.nan)

    def slopes(
        self, asset: IntArray, day: IntArray, level: FloatArray, price: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The duration (per cent of price per point of level), and d level / d price."""
        duration, own = np.full(level.shape, DURATION), self.is_yield[asset]
        bond, when, inside = asset[own], day[own], self._in_band(asset, level)
        at_edge = self.bonds.prices(bond, when, inside[own])
        duration[own] = -100 * self.bonds.slopes(bond, when, inside[own]) / at_edge
        beyond, is_positive = np.abs(level - inside), own | self.is_log[asset]
        with np.errstate(all="ignore"):
            per_price = -100 / (np.where(beyond > 0, DURATION, duration) * price)
        per_price = np.where(is_positive, per_price, self.per_price)
        # The duration sizes a print's errors, which must not leap at the edge of distress.
        duration += (DURATION - duration) * np.minimum(beyond, 1.0)
        if self.per_price > 0:
            duration = np.nan_to_num(duration_of(self.bonds.years(asset, day)), nan=DURATION)
        return duration, per_price

    def _in_band(self, asset: IntArray, level: FloatArray) -> FloatArray:
        return np.clip(level, self.centre[asset] - DISTRESS, self.centre[asset] + DISTRESS)
