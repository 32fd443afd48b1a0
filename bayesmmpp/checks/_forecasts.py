"""Forecasts of each print of an asset's best source, from the rows strictly before its time."""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.mids import Queries

_FEWEST_TICKS = 8


def best_prints(prints: PrintTable) -> IntArray:
    """The indices of the prints to forecast: those of the best source their asset has had so far.

    Zero prices and each source's first print are left out.
    """
    asset, source, priced = prints.asset, prints.source, prints.take(prints.price != 0)
    first = np.full((asset.max(initial=0) + 1, source.max(initial=0) + 1), np.iinfo(np.int64).max)
    np.minimum.at(first, (priced.asset, priced.source), priced.stamp)
    outranked = np.minimum.accumulate(first, axis=1)[asset, source - 1]
    is_best = (source == 0) | (prints.stamp < outranked)
    return np.flatnonzero((prints.price != 0) & is_best & (prints.stamp > first[asset, source]))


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
