"""A book's net position in each asset, with that asset's price as a distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.mids import PriceDistribution
from bayesmmpp.valuation import NO_PRICE, Mixture, Valuation, WholePrices, whole_prices

MARK_ROUNDING = 1e-8
"""The relative tolerance of a mark: a computed mid and the same figure typed differ in rounding."""


@dataclass(frozen=True, eq=False)
class Exposures:
    """The regulation's valuation exposures under one measure: one for each asset held.

    Attributes
    ----------
    rows
        Each one's row of the valuation's table.
    places
        The index of its asset among all the market's.
    units
        Its net quantity over `price_per`: the money that one point of price is worth.
    offsets
        What its price adds to the mid.
    mids
        Its true mid; None where the last mid is taken as exact.
    """

    rows: pd.DataFrame
    places: IntArray
    units: FloatArray
    offsets: list[Mixture]
    mids: PriceDistribution | None

    @classmethod
    def of(
        cls, valuation: Valuation, positions: pd.DataFrame, measure: str, per: float, basis: str
    ) -> "Exposures":
        table = valuation.table.query("measure == @measure").reset_index(drop=True)
        places = np.flatnonzero(table["asset"].isin(positions["asset"]))
        rows = table.iloc[places].reset_index(drop=True)
        by_asset = positions["quantity"].groupby(positions["asset"])
        net = by_asset.sum()[rows["asset"]].to_numpy(float)
        # Quantities such as 0.1, 0.2 and −0.3 are flat, though their sum is not quite zero.
        largest = by_asset.agg(lambda x: x.abs().max())[rows["asset"]].to_numpy(float)
        units = np.where(np.abs(net) > 1e-12 * largest, net, 0.0) / per
        if basis == "whole":
            whole = whole_prices(valuation, measure)
            return cls(
                rows, places, units, [whole.offsets[k] for k in places.tolist()], whole.mids[places]
            )
        offsets = [valuation._moments[k].offset(valuation.sectors, measure) for k in places]
        offsets = [each if np.isfinite(each.values).all() else NO_PRICE for each in offsets]
        return cls(rows, places, units, offsets, None)

    @cached_property
    def mid(self) -> FloatArray:
        return self.rows["mid"].to_numpy(float) if self.mids is None else self.mids.mean

    @cached_property
    def sd_mid(self) -> FloatArray:
        return np.zeros(len(self.units)) if self.mids is None else self.mids.sd

    @cached_property
    def mean(self) -> FloatArray:
        return self.mid + np.array([offset.mean for offset in self.offsets])

    @cached_property
    def sd(self) -> FloatArray:
        return np.hypot(self.sd_mid, [offset.sd for offset in self.offsets])

    @property
    def interval(self) -> tuple[FloatArray, FloatArray]:
        """The ends of each price's interval, exactly as the valuation's table shows them."""
        prefix = "" if self.mids is None else "total_"
        return self.rows[f"{prefix}lower"].to_numpy(), self.rows[f"{prefix}upper"].to_numpy()

    def quantile(self, levels: ArrayLike) -> FloatArray:
        """The quantiles of each price, (exposures, levels)."""
        if self.mids is not None:
            return WholePrices(self.mids, self.offsets).quantile(levels)
        return self.mid[:, None] + np.array([offset.quantile(levels) for offset in self.offsets])

    def share_below(self, which: IntArray, prices: FloatArray) -> FloatArray:
        """The probability that the prices of exposures `which` are below `prices`.

        A point mass at exactly that price counts half.
        """
        offsets, slack = [self.offsets[k] for k in which], MARK_ROUNDING * np.abs(prices)
        if self.mids is not None:
            return WholePrices(self.mids[which], offsets).cdf(prices)
        shares = [
            offset.weight_below(gap - near, False) + offset.weight_below(gap + near, True)
            for offset, gap, near in zip(offsets, prices - self.mid[which], slack, strict=True)
        ]
        return np.where(np.isnan(prices + self.mean[which]), np.nan, np.array(shares) / 2)
