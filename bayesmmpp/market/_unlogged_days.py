"""Days that the clock skips for want of requests, although the price file shows a market.

On a holiday the flow's state waits. On these days it moved on, and the log does not show how.
"""

from datetime import date

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._hours import Session
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import PrintTable, mid_ranks
from bayesmmpp.market._stamps import day_date, to_stamps

# Of the distance that prices travel on the median day. A feed may stir on a holiday too.
_PART_OF_A_DAY = 0.25


def find_unlogged_days(clock: Clock, market: Market, as_of: int) -> tuple[date, ...]:
    """The days up to the stamp `as_of` on which `clock` stands still and the log's assets move."""
    if not (clock.shut_days or clock.pauses):
        return ()
    stamps = day_middles(clock, as_of)
    days, is_skipped = _days(clock, stamps), clock.read(stamps)[1] == 0
    if is_skipped.all() or not is_skipped.any():
        return ()
    filed = market.prints.take(mid_ranks(market.prints, market.print_sources) == 0)
    requested = filed.by_asset(len(market.assets) - len(market.others))
    series = (own.take(own.source == k) for own in requested for k in np.unique(own.source))
    travelled = sum((_travelled(clock, each, days) for each in series), np.zeros(len(days)))
    usual = travelled[~is_skipped & (travelled > 0)]
    if not len(usual):
        return ()
    moved = travelled > _PART_OF_A_DAY * np.median(usual)
    return tuple(day_date(day) for day in days[is_skipped & moved])


def warn_of_unlogged_days(market: Market, since: int, last_request: int, ledger: Ledger) -> None:
    """Warn of such days between the two stamps. Later ones are in the final silence."""
    clock = market.clock
    first = day_date(_days(clock, np.array([since]))[0])
    found = find_unlogged_days(clock, market, last_request)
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


def _travelled(clock: Clock, mids: PrintTable, days: IntArray) -> FloatArray:
    """How far one vendor's `mids` of one asset travel on each of `days`, in its median moves."""
    moves = np.abs(np.diff(mids.price))
    moved = moves > 0
    if not moved.any():
        return np.zeros(len(days))
    on = _days(clock, mids.stamp[1:][moved])
    known = np.isin(on, days)
    sizes = moves[moved] / np.median(moves[moved])
    return np.bincount(np.searchsorted(days, on[known]), sizes[known], len(days)).astype(float)
