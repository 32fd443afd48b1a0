"""Each asset's one series of mids: which source it follows, and which prints can be believed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._price_clock import PriceClock
from bayesmmpp.market._prints import PrintTable, Sources, logged_prices, mid_ranks
from bayesmmpp.market._rows import Requests
from bayesmmpp.market._screening import find_wrong_prints
from bayesmmpp.market._spreads import bounces, half_spreads
from bayesmmpp.market._stamps import to_stamps

FROM_FILE, FROM_LOG, FROM_TRADES, FROM_NOWHERE = "price file", "log", "trades", "none"
MID_SOURCES = (FROM_FILE, FROM_LOG, FROM_TRADES)
"""What the column `mid` may rest on, the best first."""
# New prints are screened against so many stored ones. More would only cost time.
_HISTORY = 500


class Mids(NamedTuple):
    """Prices at strictly increasing stamps, with the count and the net side of the rows of each."""

    source: str
    stamp: IntArray
    price: FloatArray
    rows: IntArray
    side: NDArray[np.int8]

    def take(self, which: BoolArray) -> "Mids":
        return Mids(
            self.source, self.stamp[which], self.price[which], self.rows[which], self.side[which]
        )


def for_each(measure: Callable[[IntArray], FloatArray], mids: list[Mids]) -> list[FloatArray]:
    """Apply `measure` to all assets' stamps in one call, and split the result by asset."""
    values = measure(np.concatenate([series.stamp for series in mids]))
    return np.split(values, np.cumsum([len(series.stamp) for series in mids])[:-1])


def usable_prints(prints: PrintTable, sources: Sources, known: int) -> PrintTable:
    """Those after the first `known` that may be a mid, with their rank as their `source`.

    Of several vendors, an asset follows the one with the most. A gap between two would pass for a
    move, so a rival's are left out. But a source that mostly prints before or after the others, as
    the next month's file does, carries the series on.
    """
    ranks = mid_ranks(prints, sources)
    filed = np.flatnonzero(ranks == 0)
    if len(np.unique(prints.source[filed])) > 1:
        for _, group in pd.Series(filed).groupby(prints.asset[filed]):
            rows = group.to_numpy()
            stamps, names = prints.stamp[rows], prints.source[rows]
            vendors = [np.flatnonzero(names == name) for name in np.unique(names)]
            is_covered = np.zeros(len(rows), bool)
            for own in sorted(vendors, key=lambda own: (-len(own), -stamps[own[-1]])):
                is_rival = is_covered[own].mean() >= 0.5
                ranks[rows[own[is_rival | is_covered[own]]]] = -1
                is_covered |= ~is_rival & (stamps >= stamps[own[0]]) & (stamps <= stamps[own[-1]])
    ranks[:known] = -1
    return replace(prints, source=ranks).take(ranks >= 0)


def choose_mids(
    before: Sequence[Asset], usable: PrintTable, sector_of: IntArray, is_price: bool
) -> tuple[list[Mids], FloatArray]:
    """Each asset's mids from its best source, and the half-spread taken out of trade prices.

    Left in, the bounce between bid and ask would read as the price following the flow.
    """
    series = []
    for old, own in zip(before, usable.by_asset(len(before)), strict=True):
        # An asset that has had mids never falls back on trades.
        worst = 1 if old.price_source in (FROM_FILE, FROM_LOG) else 2
        series.append(own.take(own.source == own.source.min(initial=worst)))
    traded = [own.price[own.side != 0] for own in series]
    bounce = half_spreads([bounces(own) for own in series], traded, sector_of, is_price)
    mids = []
    for k, (old, own) in enumerate(zip(before, series, strict=True)):
        if old.ask > old.bid:
            bounce[k] = (old.ask - old.bid) / (-2 if bounce[k] < 0 else 2)
        # After a default, the old half-spread may exceed the price. Half keeps the mid positive.
        most = own.price / 2 if own.price.min(initial=0) >= 0 else np.where(own.price, np.inf, 0)
        prices = own.price - np.clip(own.side * np.nan_to_num(bounce[k]), -most, most)
        mids.append(_one_per_stamp(replace(own, price=prices)))
    return mids, np.abs(bounce)


def _one_per_stamp(prints: PrintTable) -> Mids:
    """The median at each stamp, since rows with one stamp have no order."""
    stamps, starts, rows = np.unique(prints.stamp, return_index=True, return_counts=True)
    ordered = prints.price[np.lexsort((prints.price, prints.stamp))]
    medians = (ordered[starts + (rows - 1) // 2] + ordered[starts + rows // 2]) / 2
    sides = np.sign(np.add.reduceat(prints.side, starts, dtype=np.int64)).astype(np.int8)
    source = MID_SOURCES[prints.source[0]] if len(prints) else FROM_NOWHERE
    return Mids(source, stamps, medians, rows, sides)


def change_of_source(old: str, new: str) -> str:
    """The warning for a run whose mids go on from another source."""
    return (
        f"Some new mids come from the {new}, but the run's came from the {old}. A difference "
        "between the two reads as a price move."
    )


def screen_mids(
    old: Asset, mids: Mids, paces: FloatArray, rows: Requests, clock: PriceClock, ledger: Ledger
) -> tuple[BoolArray, float]:
    """Which of an asset's new mids are right; and its last print if that is wrong, else NaN."""
    if not len(mids.stamp):
        return np.empty(0, bool), old.doubtful_mid
    witness, accepted = old.doubtful_mid, np.empty(0)
    if mids.source == FROM_FILE and len(mids.stamp) > 1:
        # The log's latest price can confirm a jump in the price file's last print.
        since = logged_prices(rows.take(rows.stamp > mids.stamp[-2]))
        witness = np.median(since.price[since.stamp == since.stamp[-1]]) if since else witness
    if old.mid_time is not None:
        earlier = to_stamps(clock.clock.wall_time(old.price_times[-_HISTORY:-1]), clock.clock.zone)
        paces = np.append(clock.paces(np.append(earlier, old.mid_time.value)), paces)
        accepted = np.append(old.prices[-_HISTORY:-1], old.mid)
    times, prices = np.maximum.accumulate(paces), np.append(accepted, mids.price)
    wrong = find_wrong_prints(times, prices, len(accepted), witness)[len(accepted) :]
    ledger.count("wrong prints", mids.rows[wrong].sum())
    return ~wrong, float(mids.price[-1]) if wrong[-1] else np.nan
