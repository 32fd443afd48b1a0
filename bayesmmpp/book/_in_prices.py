"""From a log of yields or spreads to clean prices, which a quantity can multiply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market
from bayesmmpp.mids import PriceDistribution

_REACH = 1.0
"""Years for which a curve is extended flat past its ends, since a bond curve's tenors drift."""


@dataclass(frozen=True, eq=False)
class InPrices:
    """Turns the log's yields or spreads into clean prices, for the market's `assets` at as-of.

    `per_cent` is the size of the log's unit, in per cent. A spread is taken to be over the last
    government curve, at the bond's maturity.
    """

    market: Market
    assets: IntArray
    per_cent: float = 1.0

    def __call__(self, figures: FloatArray) -> FloatArray:
        """The clean prices at `figures`, (..., assets). NaN with no terms, or no curve."""
        if self.market.quoted_in == "price":
            return figures
        return self.market.bonds.prices(
            self.assets, self._day, self._base + self.per_cent * figures
        )

    def slopes(self, figures: FloatArray) -> FloatArray:
        """The derivative of each price in the log's unit, at `figures`; 1 for a log of prices."""
        if self.market.quoted_in == "price":
            return np.ones(figures.shape)
        yields = self._base + self.per_cent * figures
        return self.per_cent * self.market.bonds.slopes(self.assets, self._day, yields)

    def distribution(self, figures: PriceDistribution) -> PriceDistribution:
        """Convert a mixture to prices: each component by its values one scale to either side."""
        if self.market.quoted_in == "price":
            return figures
        low, high = (self((figures.centre + side * figures.scale).T).T for side in (1, -1))
        is_positive = np.ones(len(figures), bool)
        return PriceDistribution(figures.weight, (low + high) / 2, (high - low) / 2, is_positive)

    def draws(self, figures: FloatArray) -> FloatArray:
        """Convert draws (draws, assets) to prices by interpolation, since they are millions."""
        if self.market.quoted_in == "price":
            return figures
        grid = np.quantile(figures, np.linspace(0, 1, 101), axis=0)
        columns = zip(figures.T, grid.T, self(grid).T, strict=True)
        return np.array([np.interp(*each) for each in columns]).T

    @cached_property
    def _day(self) -> int:
        return int(self.market.days(self.market.timeline.as_of)[0])

    @property
    def curve_ages(self) -> FloatArray:
        """The calendar days from each bond's curve to as-of; NaN unless the log is of spreads."""
        return self._curves[1]

    @property
    def _base(self) -> FloatArray:
        return self._curves[0] if self.market.quoted_in == "spread" else np.zeros(len(self.assets))

    @cached_property
    def _curves(self) -> FloatArray:
        """Each bond's government yield and that curve's age in days: (2, assets)."""
        found, bonds = np.full((2, len(self.assets)), np.nan), self.market.bonds
        currencies = bonds.terms["currency"].to_numpy()[self.assets]
        curves = self.market.curves if self.market.quoted_in == "spread" else self.market.curves[:0]
        for currency, days in curves.groupby("currency"):
            years = bonds.years(self.assets, self._day).clip(*days["tenor"].agg(["min", "max"]))
            left = (currencies == currency) | (not currency and len(set(currencies)) == 1)
            for stamp, curve in days.sort_values("tenor").groupby("stamp"):
                tenors = curve["tenor"].to_numpy()
                own = left & (years >= tenors[0] - _REACH) & (years <= tenors[-1] + _REACH)
                found[0, own] = np.interp(years[own], tenors, curve["yield"])
                found[1, own] = self._day - self.market.days(stamp)[0]
        return found
