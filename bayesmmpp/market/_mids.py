"""Each asset's one series of mids: which source it follows, and which prints can be believed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._prints import PrintTable, Sources, logged_prices, mid_ranks
from bayesmmpp.market._rows import Requests
from bayesmmpp.market._screening import find_wrong_prints
from bayesmmpp.market._spreads import bounces, half_spreads
from bayesmmpp.market._stamps import DAY

FROM_FILE, FROM_LOG, FROM_TRADES, FROM_NOWHERE = "price file", "log", "trades", "none"
MID_SOURCES = (FROM_FILE, FROM_LOG, FROM_TRADES)
"""What the column `mid` may rest on, the best first."""
# New prints are screened against so many stored ones. More would only cost time.
_HISTORY = 500
# Prices move a little while the market is closed, which screening has to allow for.
_CLOSED_PACE = 0.15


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


@dataclass(frozen=True, eq=False)
class PriceClock:
    """The trading clock, with as-of and the log's last request as stamps."""

    clock: Clock
    as_of: int
    last_request: int

    def ages(self, stamps: IntArray) -> FloatArray:
        """Trading days to as-of. A day without requests still makes a price older."""
        times, _ = self.clock.uninterrupted().read(np.append(stamps, self.as_of))
        return times[-1] - times[:-1]

    def diffusion_times(self, stamps: IntArray) -> FloatArray:
        """Times on the scale over which prices diffuse, in days; 0 at as-of and negative before.

        That is trading time plus a small part of calendar time.
        """
        return _CLOSED_PACE * (stamps - self.as_of) / DAY - self.ages(stamps)

    def price_times(self, stamps: IntArray) -> FloatArray:
        """The trading time of each price; -1 once the clock has stopped after the last request.

        The requests of that period are missing, so no flow explains those moves.
        """
        times, _ = self.clock.read(np.append(stamps, [self.last_request, self.as_of]))
        ages = self.ages(np.append(stamps, self.last_request))
        skipped = (ages[-1] - ages[:-1]) - (times[:-2] - times[-2])
        return np.where((stamps > self.last_request) & (skipped > 1e-9), -1.0, times[:-2])


def for_each(measure: Callable[[Any], np.ndarray], arrays: list[Any]) -> list[Any]:
    """Apply `measure` to all assets' `arrays` in one call, and split the result by asset."""
    return np.split(measure(np.concatenate(arrays)), np.cumsum([len(x) for x in arrays])[:-1])


def usable_prints(prints: PrintTable, sources: Sources, known: int) -> PrintTable:
    """The prints after the first `known` that may be a mid. Their `source` indexes `MID_SOURCES`.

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
    seen = [bounces(own) if own.side.any() else np.empty(0) for own in series]
    bounce = half_spreads(seen, traded, sector_of, is_price)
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
    before: Sequence[Asset], mids: list[Mids], requests: list[Requests], clock: PriceClock
) -> list[BoolArray]:
    """For each asset, which of its new `mids` are wrong, given those that it had `before`."""
    stored = for_each(clock.clock.stamps_at, [old.price_times[-_HISTORY:-1] for old in before])
    stamps = [
        np.concatenate([earlier, [old.mid_time.value], new.stamp]) if old.mid_time else new.stamp
        for old, earlier, new in zip(before, stored, mids, strict=True)
    ]
    times = for_each(clock.diffusion_times, stamps)
    return [_wrong(*own) for own in zip(before, mids, times, requests, strict=True)]


def _wrong(old: Asset, new: Mids, times: FloatArray, requests: Requests) -> BoolArray:
    if not len(new.stamp):
        return np.empty(0, bool)
    # A jump in the last print is confirmed by an earlier doubted print, or by the log's latest.
    other = old.doubtful_mid
    if new.source == FROM_FILE and len(new.stamp) > 1:
        later = requests.stamp > new.stamp[-2]
        if later.any() and len(logged := logged_prices(requests.take(later))):
            other = float(np.median(logged.price[logged.stamp == logged.stamp[-1]]))
    trusted = np.append(old.prices[-_HISTORY:-1], old.mid) if old.mid_time else np.empty(0)
    prices = np.append(trusted, new.price)
    wrong = find_wrong_prints(np.maximum.accumulate(times), prices, len(trusted), other)
    return wrong[len(trusted) :]
