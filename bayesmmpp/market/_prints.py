"""Every price that any asset printed, from every source and before any screening.

The price model judges each print when it arrives. So nothing here may depend on a later row, or on
the order of rows.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._rows import Filed, Prints, Requests, Rows

Kind = Literal["vendor", "log", "trades", "quotes"]
KINDS: tuple[Kind, ...] = ("vendor", "log", "trades", "quotes")
PRINT_TYPES = {
    "stamp": np.int64,
    "asset": np.int64,
    "source": np.int64,
    "price": np.float64,
    "side": np.int8,
    "is_lost": np.bool_,
}


class PrintSource(NamedTuple):
    """A vendor of prices; or the log's mids, trades or quotes, each named as its kind."""

    name: str
    kind: Kind


Sources = tuple[PrintSource, ...]
LOG_SOURCES = tuple(PrintSource(kind, kind) for kind in KINDS[1:])


@dataclass(frozen=True, eq=False)
class PrintTable(Rows):
    """Prints in order of time, then of source, asset and side. No two are equal in all four.

    Attributes
    ----------
    stamp
        Wall time, in nanoseconds.
    asset, source
        Indices into `Market.assets` and `Market.print_sources`.
    price
        In the log's unit.
    side
        +1 where the figure lies above the mid, as an offer's price or a client's purchase does, and
        -1 below. 0 for a mid, the midpoint of a bid and an ask, or a trade between dealers.
    is_lost
        Whether it is a quote that is known to have lost.
    """

    source: IntArray
    price: FloatArray
    side: NDArray[np.int8]
    is_lost: BoolArray

    @classmethod
    def of(
        cls,
        stamp: ArrayLike = (),
        asset: ArrayLike = 0,
        source: ArrayLike = 0,
        price: ArrayLike = (),
        side: ArrayLike = 0,
        is_lost: ArrayLike = False,
    ) -> "PrintTable":
        """The arguments are broadcast, and rows with no price left out. By default it is empty."""
        columns = np.broadcast_arrays(stamp, asset, source, price, side, is_lost)
        known, kinds = ~np.isnan(columns[3]), PRINT_TYPES.values()
        return cls(*(x[known].astype(kind) for x, kind in zip(columns, kinds, strict=True)))

    @classmethod
    def joined(cls, tables: Sequence["PrintTable"]) -> "PrintTable":
        return cls(*(np.concatenate([getattr(x, f.name) for x in tables]) for f in fields(cls)))


def prints_in(filed: Filed, requests: Requests, dealt: Prints) -> tuple[PrintTable, Sources]:
    """The prints in the rows of the price files, of the requests and of the dealers' trades.

    They are in order of time, but not yet merged `in_order`. Some sources may have none.
    """
    codes, names = pd.factorize(filed.vendor, sort=True)
    vendors = tuple(PrintSource(name, "vendor") for name in names)
    log, trades, quotes = len(vendors) + np.arange(len(LOG_SOURCES))
    parts = [
        _quoted(filed, codes),
        _quoted(requests, log),
        PrintTable.of(
            requests.stamp,
            requests.asset,
            np.where(requests.is_trade, trades, quotes),
            requests.quote,
            np.where(requests.is_ask, 1, -1),
            requests.won == 0,
        ),
        PrintTable.of(dealt.stamp, dealt.asset, trades, dealt.mid),
    ]
    return PrintTable.joined(parts).in_time_order(), vendors + LOG_SOURCES


def logged_prices(requests: Requests) -> PrintTable:
    """Each request's mid; or if it has none, its quote with its side."""
    mids = requests.mids
    sides = np.isnan(mids) * np.where(requests.is_ask, 1, -1)
    prices = np.where(sides, requests.quote, mids)
    return PrintTable.of(requests.stamp, requests.asset, price=prices, side=sides)


def _quoted(rows: Prints, source: ArrayLike) -> PrintTable:
    """Each row's mid, else the midpoint of its bid and ask, else its lone bid or ask."""
    mids = rows.mids
    side = np.where(np.isnan(mids), 1 * np.isnan(rows.bid) - np.isnan(rows.ask), 0)
    prices = np.select([side > 0, side < 0], [rows.ask, rows.bid], mids)
    return PrintTable.of(rows.stamp, rows.asset, source, prices, side)


def in_order(table: PrintTable) -> PrintTable:
    """`table` sorted, with the median of rows that are equal in stamp, source, asset and side."""
    kind = 3 * (table.source * (table.asset.max(initial=0) + 1) + table.asset) + table.side
    order = np.lexsort((table.price, kind, table.stamp))
    table, is_first = table.take(order), np.ones(len(order), bool)
    is_first[1:] = (np.diff(table.stamp) != 0) | (np.diff(kind[order]) != 0)
    starts = np.flatnonzero(is_first)
    rows = np.diff(starts, append=len(table))
    return replace(
        table.take(starts),
        price=(table.price[starts + (rows - 1) // 2] + table.price[starts + rows // 2]) / 2,
        is_lost=np.logical_and.reduceat(table.is_lost, starts),
    )


def continued(*parts: tuple[PrintTable, Sources]) -> tuple[PrintTable, Sources]:
    """Tables that follow each other in time as one, and the sources that have a print in it."""
    used = {own[k] for table, own in parts for k in np.flatnonzero(np.bincount(table.source))}
    sources = tuple(sorted(used, key=lambda source: (KINDS.index(source.kind), source.name)))
    places = {source: place for place, source in enumerate(sources)}
    tables = [
        replace(table, source=np.array([places.get(x, -1) for x in own], np.int64)[table.source])
        for table, own in parts
    ]
    return PrintTable.joined(tables), sources


def mid_ranks(prints: PrintTable, sources: Iterable[PrintSource]) -> IntArray:
    """For each print, the place in `MID_SOURCES` under which the column `mid` may use it; else -1.

    That column takes no lone bid or ask, no lost quote, and no trade between dealers.
    """
    ranks = np.array([min(KINDS.index(x.kind), 2) for x in sources], np.int64)[prints.source]
    return np.where(((prints.side != 0) == (ranks == 2)) & ~prints.is_lost, ranks, -1)
