"""A market's prints, its curves and the queries about it, as rows for the compiled filter."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market, PrintSource, PrintTable
from bayesmmpp.mids._inputs import BEST, Queries
from bayesmmpp.mids._model import DURATION
from bayesmmpp.mids._universe import KNOTS, Universe
from bayesmmpp.mids.kernel._records import ROW

CURVES = PrintSource("the curves", "curve")  # type: ignore[arg-type]


def sources_of(market: Market) -> tuple[PrintSource, ...]:
    """The sources that a row's `source` indexes: the curves, then the market's own."""
    return (CURVES, *market.print_sources)


def blank_rows(market: Market, assets: IntArray, stamps: IntArray) -> np.ndarray:
    rows = np.zeros(len(stamps), ROW)
    rows["asset"], rows["stamp"], rows["power_of_ten"] = assets, stamps, np.nan
    distinct, place = np.unique(stamps, return_inverse=True)
    rows["clocks"] = market.timeline.price_clocks(distinct, 0).T[place]
    return rows


def print_rows(
    market: Market,
    universe: Universe,
    prints: PrintTable,
    purchases: FloatArray | float,
    previous: FloatArray,
) -> np.ndarray:
    """Rows for the prints that have a level. Updates `previous`, each asset's last price."""
    rows, levels = blank_rows(market, prints.asset, prints.stamp), universe.levels
    days, asset = market.days(prints.stamp), prints.asset
    rows["source"], rows["side"], rows["purchases"] = prints.source + 1, prints.side, purchases
    rows["price"], rows["level"] = prints.price, levels.of_prices(asset, days, prints.price)
    rows["duration"], rows["level_per_price"] = levels.slopes(
        asset, days, rows["level"], prints.price
    )
    before = pd.Series(prints.price).groupby(asset).shift().to_numpy()
    with np.errstate(all="ignore"):
        power = np.round(
            np.log10(np.where(np.isnan(before), previous[asset], before) / prints.price)
        )
    odd = np.flatnonzero(np.isfinite(power) & (power != 0))
    mended = levels.of_prices(asset[odd], days[odd], prints.price[odd] * 10 ** power[odd])
    rows["power_of_ten"][odd] = rows["level"][odd] - mended
    previous[asset] = prints.price
    return rows[np.isfinite(rows["level"] * rows["level_per_price"])]


def curve_rows(market: Market, universe: Universe) -> np.ndarray:
    """Each day's curve, interpolated at the knots that it spans. A log of spreads needs none.

    A curve that names no currency is that of most bonds.
    """
    found: list[tuple[int, int, float]] = []
    currencies: Sequence[str] = universe.currencies if market.quoted_in != "spread" else ()
    features = universe.features_of(np.arange(universe.assets))
    counts = np.bincount(features.currency, features.has_terms)
    curves = market.curves.sort_values("tenor", kind="stable")
    only = curves["currency"].nunique() == 1
    tenors, yields, at = (
        np.log1p(curves["tenor"].to_numpy()),
        curves["yield"].to_numpy(),
        np.log1p(KNOTS),
    )
    nearest = np.abs(at[:, None] - tenors).argmin(axis=0)
    groups = curves.groupby(["stamp", "currency"], observed=True).indices
    for (stamp, currency), own in sorted(groups.items()):
        if currency in currencies:
            number = currencies.index(currency)
        elif currencies and (not currency or (only and tuple(currencies) == ("",))):
            number = int(counts.argmax())
        else:
            continue
        first, curve = (
            universe.assets + number * len(KNOTS),
            np.interp(at, tenors[own], yields[own]),
        )
        found += [
            (stamp, first + k, curve[k]) for k in range(nearest[own[0]], nearest[own[-1]] + 1)
        ]
    stamps, knots = (np.array([each[k] for each in found], np.int64) for k in range(2))
    rows = blank_rows(market, knots, stamps)
    rows["price"] = rows["level"] = [each[2] for each in found]
    rows["duration"], rows["level_per_price"] = DURATION, 1.0
    return rows


def market_rows(
    market: Market, universe: Universe, purchases: FloatArray | float, previous: FloatArray
) -> np.ndarray:
    """Rows for all the market's curves and prints. The arguments are as in `print_rows`."""
    prints = print_rows(market, universe, market.prints, purchases, previous)
    return np.concatenate([curve_rows(market, universe), prints])


def query_rows(market: Market, universe: Universe, queries: Queries) -> np.ndarray:
    """Rows for `queries`. A price's slope is that at the asset's nearest earlier print."""
    rows, levels = blank_rows(market, queries.asset, queries.stamp), universe.levels
    days, prints = market.days(queries.stamp), market.prints
    rows["source"] = np.where(queries.source == BEST, BEST, queries.source + 1)
    rows["side"], rows["purchases"] = queries.side, queries.purchases
    last = _last_before(prints, queries.asset, queries.stamp + queries.sees_stamp)
    price = np.append(prints.price, np.nan)[last]
    level = levels.of_prices(queries.asset, market.days(np.append(prints.stamp, 0)[last]), price)
    level = np.where(np.isfinite(level) & (last >= 0), level, levels.centre[queries.asset])
    price = levels.prices(queries.asset, days, level)
    rows["duration"], rows["level_per_price"] = np.nan_to_num(
        levels.slopes(queries.asset, days, level, price), nan=1.0
    )
    return rows


def _last_before(prints: PrintTable, assets: IntArray, stamps: IntArray) -> IntArray:
    """The index of each asset's last print before each stamp, or -1."""
    order, size = np.argsort(prints.asset, kind="stable"), len(prints) + 1
    keys = prints.asset[order] * size + order
    place = np.searchsorted(keys, assets * size + np.searchsorted(prints.stamp, stamps)) - 1
    found = np.append(order, -1)[place]
    return np.where(np.append(prints.asset, -1)[found] == assets, found, -1)


def in_block(rows: np.ndarray, members: IntArray, assets: int) -> np.ndarray:
    """The rows about `members`, sorted for the filter, with `asset` as an index into those."""
    place = np.full(assets, -1)
    place[members] = np.arange(len(members))
    own = rows[place[rows["asset"]] >= 0]
    own["asset"] = place[own["asset"]]
    return own[np.lexsort((own["asset"], own["stamp"]))]
