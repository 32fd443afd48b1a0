"""One asset of a market: its requests, its prices and its spread."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._stamps import Time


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
    spread_time
        The wall time of the last composite bid and ask. None if it has none.
    price_sides
        For each of `prices`, +1 if it is from a client's purchase, -1 from a sale, else 0. None if
        no price is from a trade.
    sector
        The log's, else the bonds file's, else the log's only one; None if nothing says.
    flow
        The key in `Market.sectors` of the requests that move it, or None. It differs from `sector`
        where the log names no sector, or has no request in that one.
    is_peer
        Whether only a price file has it, beside a log. It then has no row unless it is held.
    spread_source
        The name of the source of the last composite. Empty if there is none, or it is unknown.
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
    mid_time: Time | None = None
    price_source: str = "none"
    prices_at_requests: bool = False
    doubtful_mid: float = np.nan
    spread_time: Time | None = None
    price_sides: NDArray[np.int8] | None = None
    sector: str | None = None
    flow: str | None = None
    is_peer: bool = False
    spread_source: str = ""

    @property
    def listed_under(self) -> str:
        """Its `sector` in the tables, which is also that of the findings that apply to it."""
        return self.flow or self.sector or "unassigned"

    @property
    def sides(self) -> NDArray[np.int8]:
        """`price_sides`, or zeros."""
        return np.zeros(len(self.prices), np.int8) if self.price_sides is None else self.price_sides

    def bounce(self, first: IntArray, last: IntArray) -> FloatArray:
        """The change of side from the prices at `first` to those at `last`, times the spread."""
        return (self.sides[last] - self.sides[first]) * np.nan_to_num(self.ask - self.bid)
