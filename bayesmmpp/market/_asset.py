"""One asset of a market: its requests, its prices and its spread."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmmpp._arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class PrintSeries:
    """One asset's unscreened prices in order of time, one for each stamp, source and side.

    Attributes
    ----------
    stamp
        Wall time, in nanoseconds.
    source
        0 for the price file, 1 for the log's mids, 2 for trades.
    side
        +1 where a client bought, -1 where one sold, and 0 for a mid.
    """

    stamp: IntArray
    source: NDArray[np.int8]
    side: NDArray[np.int8]
    price: FloatArray

    @classmethod
    def of(cls, source: int, side: int, stamps: IntArray, prices: FloatArray) -> "PrintSeries":
        size = len(stamps)
        return cls(stamps, np.full(size, source, np.int8), np.full(size, side, np.int8), prices)

    @classmethod
    def none(cls) -> "PrintSeries":
        return cls.of(0, 0, np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True, eq=False)
class Asset:
    """One asset up to as-of. By default it has no request and no price.

    Attributes
    ----------
    bid_requests, ask_requests
        Its requests on each side, before bursts are merged.
    price_times, prices
        Its mids without the wrong prints, at strictly increasing times in trading days.
    mid, bid, ask, mid_age
        The last mid, the composite or assumed bid and ask around it, and its age in trading days.
        NaN if unknown.
    flags
        Those of "mid_from_trades" and "assumed_spread" that apply.
    mid_time, price_source
        The wall time of the last mid, and where it is from: "price file", "log", "trades", "none".
    prices_at_requests
        Whether its prices are observed at the times of its requests.
    doubtful_mid
        Its last print if that was screened out as wrong, else NaN. It may be a true jump.
    prints
        What every source printed, for the filter of the true mid.
    spread_time
        The wall time of the last composite bid and ask. None if it has none.
    price_sides
        For each of `prices`, +1 if it is from a client's purchase, -1 from a sale, else 0. None if
        no price is from a trade.
    """

    name: str
    bid_requests: int = 0
    ask_requests: int = 0
    price_times: FloatArray = field(default_factory=lambda: np.empty(0))
    prices: FloatArray = field(default_factory=lambda: np.empty(0))
    mid: float = np.nan
    bid: float = np.nan
    ask: float = np.nan
    mid_age: float = np.nan
    flags: tuple[str, ...] = ()
    mid_time: pd.Timestamp | None = None
    price_source: str = "none"
    prices_at_requests: bool = False
    doubtful_mid: float = np.nan
    prints: PrintSeries = field(default_factory=PrintSeries.none)
    spread_time: pd.Timestamp | None = None
    price_sides: NDArray[np.int8] | None = None

    @property
    def sides(self) -> NDArray[np.int8]:
        """`price_sides`, or zeros."""
        return np.zeros(len(self.prices), np.int8) if self.price_sides is None else self.price_sides

    def bounce(self, first: IntArray, last: IntArray) -> FloatArray:
        """The change of side from the prices at `first` to those at `last`, times the spread."""
        return (self.sides[last] - self.sides[first]) * np.nan_to_num(self.ask - self.bid)
