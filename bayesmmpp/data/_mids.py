"""One asset's mids: where they come from, and which of them can be believed."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.data._rows import Prints, Requests
from bayesmmpp.data._screening import find_wrong_prints
from bayesmmpp.data._spreads import own_mids

FROM_FILE, FROM_LOG, FROM_TRADES, FROM_NOWHERE = "price file", "log", "trades", "none"


@dataclass(frozen=True, eq=False)
class Mids:
    """Prices at strictly increasing stamps, and the rows behind each."""

    source: str
    stamp: IntArray
    price: FloatArray
    rows: IntArray

    def take(self, which: BoolArray) -> "Mids":
        return Mids(self.source, self.stamp[which], self.price[which], self.rows[which])


def trades_of(requests: Requests) -> Requests:
    """A quote that is known to have lost is not a price that anyone paid."""
    return requests.take(~np.isnan(requests.quote) & (requests.won != 0))


def quoted_mids(prints: Prints, requests: Requests) -> Mids:
    """From the price file, else from the log; from nowhere if neither has any."""
    for source, rows in ((FROM_FILE, prints), (FROM_LOG, requests)):
        mids = own_mids(rows)
        if not np.isnan(mids).all():
            return _one_per_stamp(source, rows.stamp, mids)
    return _one_per_stamp(FROM_NOWHERE, prints.stamp[:0], prints.mid[:0])


def traded_mids(trades: Requests, half_spread: float) -> Mids:
    """Left in, the bounce between bid and ask would read as the price following the flow."""
    bounce = np.where(trades.is_ask, 1.0, -1.0) * np.nan_to_num(half_spread)
    mids = np.where(trades.quote == 0, 0.0, trades.quote - bounce)
    return _one_per_stamp(FROM_TRADES, trades.stamp, mids)


def second_opinion(mids: Mids, requests: Requests) -> float:
    """What the log says of the price since the price file's last print but one."""
    if mids.source != FROM_FILE or len(mids.stamp) < 2:
        return np.nan
    since = requests.take(slice(np.searchsorted(requests.stamp, mids.stamp[-2], "right"), None))
    own = own_mids(since)
    prices = np.where(np.isnan(own), since.quote, own)
    stamps, prices = since.stamp[~np.isnan(prices)], prices[~np.isnan(prices)]
    return float(np.median(prices[stamps == stamps[-1]])) if len(prices) else np.nan


def screen(
    times: FloatArray, mids: Mids, history: tuple[FloatArray, FloatArray], witness: float
) -> BoolArray:
    """Which of `mids`, at `times`, are wrong, given the times and prices accepted before them."""
    trusted = len(history[0])
    all_times = np.maximum.accumulate(np.concatenate([history[0], times]))
    prices = np.concatenate([history[1], mids.price])
    return find_wrong_prints(all_times, prices, trusted, witness)[trusted:]


def _one_per_stamp(source: str, stamps: IntArray, prices: FloatArray) -> Mids:
    """Rows with one stamp have no order, so their median stands for them."""
    stamps, prices = stamps[~np.isnan(prices)], prices[~np.isnan(prices)]
    starts = np.flatnonzero(np.diff(stamps, prepend=stamps[:1] - 1))
    rows = np.diff(starts, append=len(stamps))
    if len(starts) < len(stamps):
        ordered = prices[np.lexsort((prices, stamps))]
        prices = (ordered[starts + (rows - 1) // 2] + ordered[starts + rows // 2]) / 2
    return Mids(source, stamps[starts], prices, rows)
