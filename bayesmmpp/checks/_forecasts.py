"""Forecasts of the prints of an asset's best source, by the figures that a valuation reports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market, PrintTable, mid_ranks
from bayesmmpp.mids import PriceDistribution, Queries
from bayesmmpp.valuation import Pricer

_FEWEST_TICKS = 8


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The forecasts that a valuation would have made of some prints. Each array is (prints,).

    Attributes
    ----------
    mean
        `mid_now`, moved by the half-spread to the side of a trade.
    distribution
        The forecast distribution of a print of this source and side, as for `print_lower`.
    age, last_price
        As in `Valuation.evidence`, with the price moved like `mean`. NaN with no print.
    last_mid, last_mid_age, last_mid_elapsed
        The baseline of `MidEstimates`: from the print's own source alone.
    """

    mean: FloatArray
    distribution: PriceDistribution
    age: FloatArray
    last_price: FloatArray
    last_mid: FloatArray
    last_mid_age: FloatArray
    last_mid_elapsed: FloatArray


def best_prints(market: Market, with_first: bool = False) -> IntArray:
    """Indices of the prints to forecast: those from the best kind of source their asset had then.

    Only prints that could serve as a last mid count. Peers, zero prices and redeemed bonds are left
    out, and so is each source's first print unless `with_first`.
    """
    prints, ranks = market.prints, mid_ranks(market.prints, market.print_sources)
    is_peer = np.array([asset.is_peer for asset in market.assets])[prints.asset]
    is_alive = market.days(prints.stamp) < market.bonds.ends[prints.asset]
    places = np.flatnonzero((ranks >= 0) & (prints.price != 0) & is_alive & ~is_peer)
    prints, ranks = prints.take(places), ranks[places]

    def first_stamps(kinds: IntArray) -> IntArray:
        first = np.full((len(market.assets), kinds.max(initial=0) + 1), np.iinfo(np.int64).max)
        np.minimum.at(first, (prints.asset, kinds), prints.stamp)
        return first

    outranked = np.minimum.accumulate(first_stamps(ranks), axis=1)[prints.asset, ranks - 1]
    is_later = prints.stamp > first_stamps(prints.source)[prints.asset, prints.source]
    return places[((ranks == 0) | (prints.stamp < outranked)) & (is_later | with_first)]


def foresee(
    pricer: Pricer, prints: PrintTable, threads: int = 1, sees_stamp: ArrayLike = False
) -> Forecasts:
    """Forecast each of `prints` from the data before its time, or up to it where `sees_stamp`."""
    # Each trade is forecast on the other side too: half the difference is its half-spread.
    own, sided = slice(len(prints)), np.flatnonzero(prints.side)
    rows = np.append(np.arange(len(prints)), sided)
    asked, sides = prints.take(rows), np.append(prints.side, -prints.side[sided])
    sees = np.broadcast_to(sees_stamp, len(prints))[rows]
    found = pricer.mids(Queries.of(asked.asset, asked.stamp, asked.source, sides, sees), threads)
    likeliest, to_side = found.next_print.centre[:, 0], np.zeros(len(prints))
    to_side[sided] = (likeliest[sided] - likeliest[len(prints) :]) / 2
    return Forecasts(
        mean=found.mid.mean[own] + to_side,
        distribution=found.next_print[own],
        age=found.age[own],
        last_price=found.last_price[own] + to_side,
        last_mid=found.baseline[own],
        last_mid_age=found.baseline_age[own],
        last_mid_elapsed=found.baseline_elapsed[own],
    )


def ticks_of(past: PrintTable, later: PrintTable) -> FloatArray:
    """For each `later` print, the tick size of its asset and source in the `past`; 0 if none."""
    prices = pd.DataFrame({"asset": past.asset, "source": past.source, "price": past.price})
    prices = prices.drop_duplicates().sort_values("price")
    prices["step"] = prices.groupby(["asset", "source"])["price"].diff()
    steps = prices.dropna().groupby(["asset", "source"])["step"]
    smallest, usual = steps.quantile(0.1), steps.median()
    ticks = usual.where((steps.size() >= _FEWEST_TICKS) & (usual < 1.001 * smallest))
    wanted = pd.MultiIndex.from_arrays([later.asset, later.source])
    return ticks.reindex(wanted).fillna(0.0).to_numpy(np.float64)
