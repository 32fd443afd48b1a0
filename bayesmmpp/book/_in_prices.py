"""From a log of yields or spreads to clean prices, which a quantity can multiply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market
from bayesmmpp.mids import PriceDistribution


@dataclass(frozen=True, eq=False)
class InPrices:
    """For the market's `assets`, at as-of. `per_cent` is one unit of the log's figures.

    A spread is taken to be over the last government curve, at the bond's maturity.
    """

    market: Market
    assets: IntArray
    per_cent: float = 1.0

    def __call__(self, figures: FloatArray) -> FloatArray:
        """Their prices. The last axis is by asset. NaN where there are no terms, or no curve."""
        if self.market.quoted_in == "price":
            return figures
        return self.market.bonds.prices(
            self.assets, self._day, self._base + self.per_cent * figures
        )

    def slopes(self, figures: FloatArray) -> FloatArray:
        """The change in price for one unit of the log's figures."""
        if self.market.quoted_in == "price":
            return np.ones(figures.shape)
        yields = self._base + self.per_cent * figures
        return self.per_cent * self.market.bonds.slopes(self.assets, self._day, yields)

    def distribution(self, figures: PriceDistribution) -> PriceDistribution:
        """Each part gets the mean and the sd of its prices one sd to either side."""
        if self.market.quoted_in == "price":
            return figures
        low, high = (self((figures.centre + side * figures.scale).T).T for side in (1, -1))
        is_positive = np.ones(len(figures), bool)
        return PriceDistribution(figures.weight, (low + high) / 2, (high - low) / 2, is_positive)

    def draws(self, figures: FloatArray) -> FloatArray:
        """The same as a call, for (draws, assets): by interpolation, since those are millions."""
        if self.market.quoted_in == "price":
            return figures
        grid = np.quantile(figures, np.linspace(0, 1, 101), axis=0)
        columns = zip(figures.T, grid.T, self(grid).T, strict=True)
        return np.column_stack([np.interp(*each) for each in columns])

    @cached_property
    def _day(self) -> int:
        return int(self.market.days(self.market.timeline.as_of)[0])

    @cached_property
    def _base(self) -> FloatArray:
        if self.market.quoted_in == "yield":
            return np.zeros(len(self.assets))
        found, bonds = np.full(len(self.assets), np.nan), self.market.bonds
        currencies = bonds.terms["currency"].to_numpy()[self.assets]
        years = bonds.years(self.assets, self._day)
        for currency, curves in self.market.curves.groupby("currency"):
            last = curves[curves["stamp"] == curves["stamp"].max()].sort_values("tenor")
            own = (currencies == currency) | (not currency and len(set(currencies)) == 1)
            found[own] = np.interp(years[own], last["tenor"], last["yield"])
        return found
