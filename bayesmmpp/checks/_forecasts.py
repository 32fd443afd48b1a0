"""Forecasts of each print of an asset's best source, from the rows strictly before its time."""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import PrintTable, mid_ranks
from bayesmmpp.mids import Queries

_FEWEST_TICKS = 8


def best_prints(market: Market) -> IntArray:
    """The indices of the prints to forecast: those of the best kind their asset has had so far.

    They are among those that could be a `mid`. Peers, zero prices and each source's first print are
    left out.
    """
    prints, ranks = market.prints, mid_ranks(market.prints, market.print_sources)
    is_peer = np.array([asset.is_peer for asset in market.assets])[prints.asset]
    places = np.flatnonzero((ranks >= 0) & (prints.price != 0) & ~is_peer)
    prints, ranks = prints.take(places), ranks[places]

    def first_stamps(kinds: IntArray) -> IntArray:
        first = np.full((len(market.assets), kinds.max(initial=0) + 1), np.iinfo(np.int64).max)
        np.minimum.at(first, (prints.asset, kinds), prints.stamp)
        return first

    outranked = np.minimum.accumulate(first_stamps(ranks), axis=1)[prints.asset, ranks - 1]
    is_later = prints.stamp > first_stamps(prints.source)[prints.asset, prints.source]
    return places[((ranks == 0) | (prints.stamp < outranked)) & is_later]


def foreseeing(later: PrintTable, past: PrintTable) -> Queries:
    """A query just before each of the `later` prints. The ticks are those of the `past` ones."""
    ticks = _ticks(past, later)
    return Queries.of(later.asset, later.stamp, later.source, later.side, False, ticks)


def _ticks(past: PrintTable, later: PrintTable) -> FloatArray:
    """For each later print: the step of the grid on which its source's past prices lay, else 0."""
    prices = pd.DataFrame({"asset": past.asset, "source": past.source, "price": past.price})
    prices = prices.drop_duplicates().sort_values("price")
    prices["step"] = prices.groupby(["asset", "source"])["price"].diff()
    steps = prices.dropna().groupby(["asset", "source"])["step"]
    smallest, usual = steps.quantile(0.1), steps.median()
    ticks = usual.where((steps.size() >= _FEWEST_TICKS) & (usual < 1.001 * smallest))
    wanted = pd.MultiIndex.from_arrays([later.asset, later.source])
    return ticks.reindex(wanted).fillna(0.0).to_numpy(np.float64)
