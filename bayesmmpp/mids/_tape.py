"""All of a market's prints in order of time, with the clocks and the flow at each."""

from dataclasses import dataclass, replace

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import PrintTable, mid_ranks
from bayesmmpp.mids._inputs import Drift
from bayesmmpp.mids._records import PRINT

DRAWS = 17  # Of the filter's parameters: the mode, and pairs on either side of it.


@dataclass(frozen=True, eq=False)
class Tape:
    """Prints or queries, in order of time.

    Attributes
    ----------
    rows : (rows,)
        Records with at least a `stamp` and an `asset`.
    clocks : (4, rows)
        Days since the first request, on each clock of `read_clocks`.
    purchases : (rows,)
        Expected net client purchases in the asset's sector, up to the row's time.
    """

    rows: np.ndarray
    clocks: FloatArray
    purchases: FloatArray

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: IntArray | BoolArray | slice) -> "Tape":
        return Tape(self.rows[which], self.clocks[:, which], self.purchases[which])

    def times(self, weights: FloatArray) -> FloatArray:
        """Price time: the clocks' weighted mean, in days.

        It is summed term by term, so that a row's rounding does not depend on the other rows.
        """
        return sum((w * clock for w, clock in zip(weights, self.clocks, strict=True)), np.zeros(1))


def read_tape(market: Market, drift: Drift | None = None) -> Tape:
    prints = market.prints
    return tape_of(prints, market, drift.purchases if drift else np.zeros(len(prints)))


def tape_of(prints: PrintTable, market: Market, purchases: FloatArray) -> Tape:
    """The prints that could be a `mid`, with all vendors as one source."""
    ranks = mid_ranks(prints, market.print_sources)
    kept = np.lexsort((prints.asset, ranks, prints.stamp))
    kept = kept[ranks[kept] >= 0]
    prints, purchases = replace(prints, source=ranks).take(kept), purchases[kept]
    rows = np.zeros(len(prints), PRINT)
    for name in ("stamp", "asset", "source", "side", "price"):
        rows[name] = getattr(prints, name)
    return Tape(rows, read_clocks(market, prints.stamp), purchases)


def read_clocks(market: Market, stamps: IntArray) -> FloatArray:
    return market.timeline.price_clocks(stamps, market.history.first_request.value)
