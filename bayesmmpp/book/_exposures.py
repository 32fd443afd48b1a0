"""A book's net position in each asset, with that asset's price as a distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.bayes import Fit
from bayesmmpp.book._in_prices import InPrices
from bayesmmpp.book._spreads import with_spreads
from bayesmmpp.market import MID_SOURCES, mid_ranks, own_sources
from bayesmmpp.mids import PriceDistribution
from bayesmmpp.valuation import (
    NO_OFFSET,
    NO_PRICE,
    Mixture,
    Valuation,
    WholePrices,
    true_mids,
    whole_prices,
    with_flag,
)

MARK_ROUNDING = 1e-8
"""The relative tolerance of a mark: a computed mid and the same figure typed differ in rounding."""
_EVIDENCE = ("sources", "prints", "age", "last_price")


@dataclass(frozen=True, eq=False)
class Exposures:
    """The regulation's valuation exposures under one measure: one for each asset held.

    Attributes
    ----------
    quoted
        Each one's row of the valuation's table and of its evidence, in the log's unit.
    places
        The index of its asset among the table's.
    units
        Its net quantity, converted and over `price_per`: the money that a point of price is worth.
    offsets
        What its price adds to the mid.
    mids
        Its true mid; None where the last mid is taken as exact.
    in_prices
        From the log's unit to prices, in which `offsets` and `mids` already are.
    """

    quoted: pd.DataFrame
    places: IntArray
    units: FloatArray
    offsets: list[Mixture]
    mids: PriceDistribution | None
    in_prices: InPrices
    basis: str

    @classmethod
    def of(
        cls, valuation: Valuation, positions: pd.DataFrame, measure: str, per: float, basis: str
    ) -> "Exposures":
        table = valuation.table.query("measure == @measure").reset_index(drop=True)
        places, market = (
            np.flatnonzero(table["asset"].isin(positions["asset"])),
            valuation.fit.market,
        )
        estimates = true_mids(valuation)[1]
        evidence = {name: getattr(estimates, name)[places] for name in (*_EVIDENCE, "source")}
        rows = table.iloc[places].reset_index(drop=True).assign(**evidence)
        rows = with_spreads(rows, valuation, places, basis)
        which = pd.Index(rows["asset"]).get_indexer(positions["asset"])
        units = cls.netted(
            which, (positions["quantity"] * positions["rate"]).to_numpy() / per, len(rows)
        )
        in_prices = InPrices(market, market.listed[places], valuation.mid_filter.per_cent)
        mids = None if basis == "offset" else in_prices.distribution(estimates.mid[places])
        if basis == "offset":
            offsets = [valuation._moments[k].offset(valuation.sectors, measure) for k in places]
            offsets = [each if np.isfinite(each.largest) else NO_PRICE for each in offsets]
            rows = rows.assign(
                mid_now=rows["mid"], total_lower=rows["lower"], total_upper=rows["upper"]
            )
            is_own = _has_own_mid(valuation.fit)[market.listed[places]]
            rows["flags"] = with_flag(rows["flags"], "not_independent", is_own)
        else:
            whole = whole_prices(valuation, measure).offsets
            offsets = [NO_OFFSET if basis == "mid" else whole[k] for k in places.tolist()]
        if market.quoted_in != "price":
            slopes = zip(offsets, in_prices.slopes(rows["mid_now"].to_numpy()), strict=True)
            offsets = [Mixture(slope * each.values, each.weights) for each, slope in slopes]
        return cls(rows, places, units, offsets, mids, in_prices, basis)

    @staticmethod
    def netted(which: IntArray, units: FloatArray, count: int) -> FloatArray:
        """Net the positions' `units` into `count` exposures. `which` is each one's exposure."""
        net, gross = (np.bincount(which, each, count) for each in (units, np.abs(units)))
        # Quantities such as 0.1, 0.2 and −0.3 are flat, though their sum is not quite zero.
        return np.where(np.abs(net) > 1e-12 * gross, net, 0.0)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each exposure's price and evidence, in prices: the rows of `Book.prices`."""
        quoted, level = self.quoted, self.quoted["level"].iat[0]
        mid, last, *quotes = self.in_prices(
            quoted[["mid", "last_price", "bid", "ask"]].to_numpy(float).T
        )
        ends = self.in_prices(quoted[["total_lower", "total_upper"]].to_numpy(float).T)
        modelled = quoted["modelled_spread"] * np.abs(self.slopes)
        if self.basis == "mid":
            ends = self.quantile([(1 - level) / 2, (1 + level) / 2]).T
        return quoted[["sector", "asset", "measure"]].assign(
            mid=mid,
            bid=np.minimum(*quotes),
            ask=np.maximum(*quotes),
            mid_now=self.mid,
            total_mean=self.mean,
            total_sd=self.sd,
            total_lower=np.minimum(*ends),
            total_upper=np.maximum(*ends),
            **quoted[["grade", "flags", *_EVIDENCE]].assign(last_price=last),
            half_spread=modelled.fillna(pd.Series(np.abs(quotes[1] - quotes[0]) / 2)),
        )

    @cached_property
    def slopes(self) -> FloatArray:
        """The derivative of each price in the log's unit (yield or spread); 1 for prices."""
        return self.in_prices.slopes(self.quoted["mid_now"].to_numpy())

    @cached_property
    def mid(self) -> FloatArray:
        last = self.quoted["mid"].to_numpy(float)
        return self.in_prices(last) if self.mids is None else self.mids.mean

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
        return self.rows["total_lower"].to_numpy(), self.rows["total_upper"].to_numpy()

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


def _has_own_mid(fit: Fit) -> BoolArray:
    """By asset, whether its last mid is taken from sources that include one of the desk's own."""
    market, own = fit.market, own_sources(fit.market, fit.settings)
    prints, sources = market.prints, market.print_sources
    followed = np.array([(*MID_SOURCES, "none").index(x.price_source) for x in market.assets])
    is_own = np.array([source.name in own for source in sources], bool)[prints.source]
    is_followed = mid_ranks(prints, sources) == followed[prints.asset]
    return np.isin(np.arange(len(followed)), prints.asset[is_own & is_followed])
