"""Days that the clock skips for want of requests, although the price file shows a market.

On a holiday the flow's state waits. On these days it moved on, and the log does not show how.
"""

from collections.abc import Iterable
from datetime import date

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._hours import Session
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._mids import FROM_FILE
from bayesmmpp.market._prints import SOURCES
from bayesmmpp.market._stamps import day_date, to_stamps

# Of the distance that prices travel on the median day. A feed may stir on a holiday too.
_PART_OF_A_DAY = 0.25


def find_unlogged_days(clock: Clock, assets: Iterable[Asset], as_of: int) -> tuple[date, ...]:
    """The days up to the stamp `as_of` on which `clock` stands still and the `assets` move."""
    if not (clock.shut_days or clock.pauses):
        return ()
    stamps = day_middles(clock, as_of)
    days, is_skipped = _days(clock, stamps), clock.read(stamps)[1] == 0
    if is_skipped.all() or not is_skipped.any():
        return ()
    travelled = sum((_travelled(clock, each, days) for each in assets), np.zeros(len(days)))
    usual = travelled[~is_skipped & (travelled > 0)]
    if not len(usual):
        return ()
    moved = travelled > _PART_OF_A_DAY * np.median(usual)
    return tuple(day_date(day) for day in days[is_skipped & moved])


def warn_of_unlogged_days(
    clock: Clock, assets: Iterable[Asset], since: int, last_request: int, ledger: Ledger
) -> None:
    """Warn of such days between the two stamps. Later ones are in the final silence."""
    first = day_date(_days(clock, np.array([since]))[0])
    found = find_unlogged_days(clock, assets, last_request)
    if days := [day for day in found if day >= first]:
        ledger.warn(
            f"The requests are missing on {listing(days)}, although the price file moves then as "
            "on a trading day. The imbalance from before fades through that time. Supply "
            "those requests; or, if the market was shut, list the days under holidays in the "
            "[clock] table."
        )


def day_middles(clock: Clock, as_of: int) -> IntArray:
    """The stamp of the middle of each trading day up to `as_of`, the skipped ones included."""
    regular = clock.uninterrupted()
    middles = np.arange(0.5 - clock.origin, regular.at(as_of))
    return to_stamps(regular.wall_time(middles), clock.zone)


def _days(clock: Clock, stamps: IntArray) -> IntArray:
    return Session(np.array(clock.edges)).locate(clock.to_local(stamps))[0]


def _travelled(clock: Clock, asset: Asset, days: IntArray) -> FloatArray:
    """How far one asset's mid in the price file travels on each of `days`, in its median moves."""
    filed = asset.prints.source == SOURCES.index(FROM_FILE)
    moves = np.abs(np.diff(asset.prints.price[filed]))
    moved = moves > 0
    if not moved.any():
        return np.zeros(len(days))
    on = _days(clock, asset.prints.stamp[filed][1:][moved])
    known = np.isin(on, days)
    sizes = moves[moved] / np.median(moves[moved])
    return np.bincount(np.searchsorted(days, on[known]), sizes[known], len(days)).astype(float)
