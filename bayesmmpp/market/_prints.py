"""Every price that an asset printed, from all three sources and before any screening.

The filter of the true mid judges each print when it arrives. So nothing here may depend on a
later row.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._asset import PrintSeries
from bayesmmpp.market._mids import FROM_FILE, FROM_LOG, FROM_TRADES, one_per_stamp, trades_of
from bayesmmpp.market._rows import Prints, Requests
from bayesmmpp.market._spreads import own_mids

SOURCES = (FROM_FILE, FROM_LOG, FROM_TRADES)  # The best first.


@dataclass(frozen=True, eq=False)
class PrintTable:
    """Many assets' prints in order of time. Of those with one stamp, the better source's are first.

    `asset` is the asset's number in the market. The other fields are those of `PrintSeries`.
    """

    stamp: IntArray
    asset: IntArray
    source: IntArray
    side: IntArray
    price: FloatArray

    def __len__(self) -> int:
        return len(self.stamp)

    def take(self, which: IntArray | BoolArray | slice) -> "PrintTable":
        return PrintTable(*(getattr(self, field.name)[which] for field in fields(self)))


def print_table(series: Sequence[PrintSeries]) -> PrintTable:
    """The assets' `series` in one table."""
    stamp, source, side, price = (
        np.concatenate([getattr(own, field.name) for own in series])
        for field in fields(PrintSeries)
    )
    asset = np.repeat(np.arange(len(series)), [len(own.stamp) for own in series])
    table = PrintTable(stamp, asset, source.astype(np.int64), side.astype(np.int64), price)
    return table.take(np.lexsort((source, stamp)))


def continued_prints(earlier: PrintSeries, filed: Prints, requests: Requests) -> PrintSeries:
    """`earlier`, followed by what one asset's rows of the price file and of the log add."""
    trades = trades_of(requests)
    sells, buys = trades.take(~trades.is_ask), trades.take(trades.is_ask)
    parts = [earlier]
    for source, side, stamps, prices in (
        (FROM_FILE, 0, filed.stamp, own_mids(filed)),
        (FROM_LOG, 0, requests.stamp, own_mids(requests)),
        (FROM_TRADES, -1, sells.stamp, sells.quote),
        (FROM_TRADES, 1, buys.stamp, buys.quote),
    ):
        merged = one_per_stamp(source, stamps, prices)
        parts.append(PrintSeries.of(SOURCES.index(source), side, merged.stamp, merged.price))
    columns = [np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(PrintSeries)]
    order = np.argsort(columns[0], kind="stable")
    return PrintSeries(*(column[order] for column in columns))
