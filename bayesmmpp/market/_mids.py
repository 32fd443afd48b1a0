"""Each asset's mids: where they come from, and which of them can be believed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._price_clock import PriceClock
from bayesmmpp.market._rows import Prints, Requests, Universe
from bayesmmpp.market._screening import find_wrong_prints
from bayesmmpp.market._spreads import bounces, own_mids, pooled_bounces, pooling_scales
from bayesmmpp.market._stamps import to_stamps

FROM_FILE, FROM_LOG, FROM_TRADES, FROM_NOWHERE = "price file", "log", "trades", "none"
MID_SOURCES = (FROM_FILE, FROM_LOG, FROM_TRADES)
"""What the column `mid` may rest on, the best first."""
_HISTORY = 500


@dataclass(frozen=True, eq=False)
class Mids:
    """Prices at strictly increasing stamps. `rows` counts the input rows merged into each."""

    source: str
    stamp: IntArray
    price: FloatArray
    rows: IntArray

    def take(self, which: BoolArray) -> "Mids":
        return Mids(self.source, self.stamp[which], self.price[which], self.rows[which])


def for_each(measure: Callable[[IntArray], FloatArray], mids: list[Mids]) -> list[FloatArray]:
    """Apply `measure` to all assets' stamps in one call, and split the result by asset."""
    values = measure(np.concatenate([series.stamp for series in mids]))
    return np.split(values, np.cumsum([len(series.stamp) for series in mids])[:-1])


def choose_mids(
    before: Sequence[Asset],
    rows: list[Requests],
    filed: Sequence[Prints],
    universe: Universe,
    is_price: bool,
) -> tuple[list[Mids], FloatArray]:
    """Each asset's mids, and the half-spread taken out of those that are trade prices."""
    mids = [_quoted_mids(prints, own) for prints, own in zip(filed, rows, strict=True)]
    trades = {
        k: trades_of(rows[k])
        for k, old in enumerate(before)
        if mids[k].source == FROM_NOWHERE and old.price_source in (FROM_NOWHERE, FROM_TRADES)
    }
    seen = [bounces(trades[k]) if k in trades else np.empty(0) for k in range(len(rows))]
    quotes = [trades[k].quote if k in trades else np.empty(0) for k in range(len(rows))]
    bounce = pooled_bounces(seen, pooling_scales(quotes, is_price), universe.sector_of)
    for k, own in trades.items():
        if before[k].ask > before[k].bid:
            bounce[k] = (before[k].ask - before[k].bid) / (-2 if bounce[k] < 0 else 2)
        if len(own):
            mids[k] = _traded_mids(own, bounce[k])
    return mids, np.abs(bounce)


def change_of_source(old: str, new: str) -> str:
    """The warning for a run whose mids go on from another source."""
    return (
        f"Some new mids come from the {new}, but the run's came from the {old}. A difference "
        "between the two reads as a price move."
    )


def screen_mids(
    before: Sequence[Asset],
    mids: list[Mids],
    rows: list[Requests],
    price_clock: PriceClock,
    ledger: Ledger,
) -> tuple[list[Mids], list[float]]:
    """Each asset's mids without the wrong prints; and its last print if wrong, else NaN."""
    paces = for_each(price_clock.paces, mids)
    kept, doubtful = [], []
    for old, series, own, times in zip(before, mids, rows, paces, strict=True):
        if not len(series.stamp):
            kept.append(series)
            doubtful.append(old.doubtful_mid)
            continue
        witness = _second_opinion(series, own)
        witness = old.doubtful_mid if np.isnan(witness) else witness
        earlier, accepted = _history(old, price_clock)
        wrong = find_wrong_prints(
            np.maximum.accumulate(np.append(earlier, times)),
            np.append(accepted, series.price),
            len(accepted),
            witness,
        )[len(accepted) :]
        ledger.count("wrong prints", series.rows[wrong].sum())
        kept.append(series.take(~wrong))
        doubtful.append(float(series.price[-1]) if wrong[-1] else np.nan)
    return kept, doubtful


def _history(asset: Asset, price_clock: PriceClock) -> tuple[FloatArray, FloatArray]:
    if asset.mid_time is None:
        return np.empty(0), np.empty(0)
    clock = price_clock.clock
    earlier = to_stamps(clock.wall_time(asset.price_times[-_HISTORY:-1]), clock.zone)
    stamps = np.append(earlier, to_stamps(asset.mid_time, clock.zone))
    return price_clock.paces(stamps), np.append(asset.prices[-_HISTORY:-1], asset.mid)


def trades_of(requests: Requests) -> Requests:
    """The requests whose quotes count as trade prices: all but those known to have lost."""
    return requests.take(~np.isnan(requests.quote) & (requests.won != 0))


def sides_of(mids: Mids, requests: Requests) -> NDArray[np.int8]:
    """For each of an asset's mids, the net side of the trades that it is from; 0 if from none."""
    if mids.source != FROM_TRADES:
        return np.zeros(len(mids.stamp), np.int8)
    trades = trades_of(requests)
    net = np.append(0, np.cumsum(np.where(trades.is_ask, 1, -1)))
    first, last = (np.searchsorted(trades.stamp, mids.stamp, end) for end in ("left", "right"))
    return np.sign(net[last] - net[first]).astype(np.int8)


def _quoted_mids(prints: Prints, requests: Requests) -> Mids:
    """An asset's mids from the price file, else from the log; empty if neither has any."""
    for source, rows in ((FROM_FILE, prints), (FROM_LOG, requests)):
        mids = own_mids(rows)
        if not np.isnan(mids).all():
            return one_per_stamp(source, rows.stamp, mids)
    return one_per_stamp(FROM_NOWHERE, prints.stamp[:0], prints.mid[:0])


def _traded_mids(trades: Requests, half_spread: float) -> Mids:
    """Mids from trade prices, with the half-spread taken out.

    Left in, the bounce between bid and ask would read as the price following the flow.
    """
    bounce = np.where(trades.is_ask, 1.0, -1.0) * np.nan_to_num(half_spread)
    if trades.quote.min() >= 0:  # After a default, the old half-spread may exceed the price.
        bounce = np.clip(bounce, -trades.quote / 2, trades.quote / 2)
    mids = np.where(trades.quote == 0, 0.0, trades.quote - bounce)
    return one_per_stamp(FROM_TRADES, trades.stamp, mids)


def _second_opinion(mids: Mids, requests: Requests) -> float:
    """The log's latest mid or quote since the price file's last print but one; NaN if none.

    It can confirm a jump in the price file's last print.
    """
    if mids.source != FROM_FILE or len(mids.stamp) < 2:
        return np.nan
    since = requests.take(slice(np.searchsorted(requests.stamp, mids.stamp[-2], "right"), None))
    own = own_mids(since)
    prices = np.where(np.isnan(own), since.quote, own)
    stamps, prices = since.stamp[~np.isnan(prices)], prices[~np.isnan(prices)]
    return float(np.median(prices[stamps == stamps[-1]])) if len(prices) else np.nan


def one_per_stamp(source: str, stamps: IntArray, prices: FloatArray) -> Mids:
    """One price for each stamp: the median, since rows with one stamp have no order."""
    stamps, prices = stamps[~np.isnan(prices)], prices[~np.isnan(prices)]
    starts = np.flatnonzero(np.diff(stamps, prepend=stamps[:1] - 1))
    rows = np.diff(starts, append=len(stamps))
    if len(starts) < len(stamps):
        ordered = prices[np.lexsort((prices, stamps))]
        prices = (ordered[starts + (rows - 1) // 2] + ordered[starts + rows // 2]) / 2
    return Mids(source, stamps[starts], prices, rows)
