"""Prices that have a date and no time of day. Each stands at the end of its date in the market.

The reader cannot know the market's zone, and puts them at the last nanosecond of the date in the
file's.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.market._hours import DAYTIME, busy_hours
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._stamps import (
    DAY,
    DAY_SECONDS,
    MINUTE,
    day_date,
    from_local,
    to_local,
    to_stamps,
    to_time,
    to_times,
    zone_name,
)
from bayesmmpp.market._zones import Zones, rezoned
from bayesmmpp.reading import RFQLog

_DATE, _TIMED = "date", -1


def with_dates(log: RFQLog) -> RFQLog:
    """`log` as it was read, with the dates of such prices in a column that outlasts restamping."""
    if log.prices is None or log.prices.empty:
        return log
    zone = zone_name(log.prices["time"])
    named = log.config.get("input", {}).get("prices", {}).get("timezone")
    local = to_local(to_stamps(log.prices["time"], zone), zone and (named or zone))
    is_date = local % DAY == DAY - 1
    # Bars that are stamped at their last nanosecond end at other times of day too.
    if not is_date.any() or (local[~is_date] % MINUTE == MINUTE - 1).sum() >= is_date.sum():
        return log
    return replace(
        log, prices=log.prices.assign(**{_DATE: np.where(is_date, local // DAY, _TIMED)})
    )


def timed_prices(prices: pd.DataFrame | None) -> pd.DataFrame | None:
    """The prices that have a time of day, and so can show their zone."""
    return prices if prices is None or _DATE not in prices else prices[prices[_DATE] == _TIMED]


def place_closes(
    prices: pd.DataFrame | None,
    events: IntArray,
    zone: str | None,
    zones: Zones,
    as_of: int,
    ledger: Ledger,
) -> pd.DataFrame | None:
    """`prices` with each date's at the end of that date in the market's zone, if that is known.

    `events` are the stamps of the requests, and `zone` is that of the log's times.
    """
    if prices is None or _DATE not in prices:
        return prices
    dates, stamps = prices[_DATE].to_numpy(), to_stamps(prices["time"], zone).copy()
    is_date, stamped_in, home = dates != _TIMED, zone or zones.requests, zones.home
    if stamped_in and home:
        stamps[is_date] = closing_stamps(dates[is_date], zone, zones)
        ledger.note(f"A price with a date and no time stands at the end of that date in {home}.")
    local = events
    if stamped_in:
        instants = events if zone else from_local(events, stamped_in)
        local = to_local(instants, home or zones.prices or stamped_in)
    _warn_of_session(local, bool(stamped_in and zones.known("market")), ledger)
    _warn_of_last_close(dates, stamps, zone, as_of, ledger)
    return prices.drop(columns=_DATE).assign(time=to_times(stamps, zone))


def last_close(prices: pd.DataFrame | None, zone: str | None, zones: Zones, as_of: int) -> int:
    """The stamp `as_of`; or the end of the last date in the market's zone, if that is later."""
    if prices is None or _DATE not in prices or not zones.home:
        return as_of
    return max(as_of, int(closing_stamps(np.array([prices[_DATE].max()]), zone, zones)[0]))


def closing_stamps(days: IntArray, zone: str | None, zones: Zones) -> IntArray:
    """The end of each of `days` since 1970: in the market's zone if known, else in the log's."""
    ends, stamped_in = days * DAY + DAY - 1, zone or zones.requests
    if stamped_in and zones.home:
        return rezoned(ends, zones.home, "UTC" if zone else stamped_in)
    return from_local(ends, zone)


def _warn_of_session(local: IntArray, is_stated: bool, ledger: Ledger) -> None:
    """Warn if the end of a date may not be the end of that date's session.

    `local` are the requests' times on the clock whose midnight ends a date.
    """
    if (hours := busy_hours(np.sort(local))) is None:
        return
    is_by_day = is_stated or hours.from_midday() <= DAYTIME
    if is_by_day and hours.opening >= 0 and hours.close <= DAY_SECONDS:
        return
    cure = (
        "Give the prices their time of day."
        if is_stated
        else "Set timezone under [input] for the log's stamps and under [clock] for the market, or "
        "give the prices their time of day."
    )
    ledger.warn(
        "Prices with a date and no time stand at the midnight that ends their date, but on that "
        f"clock the requests come at {hours}. So a close may be used before it existed, or be "
        f"taken for newer than it is. {cure}"
    )


def _warn_of_last_close(
    dates: IntArray, stamps: IntArray, zone: str | None, as_of: int, ledger: Ledger
) -> None:
    """Warn if as-of is a date, which ends on the log's clock before it does in the market."""
    day, time = divmod(int(to_local(np.array([as_of]), zone)[0]), DAY)
    is_missed: BoolArray = (dates == day) & (stamps > as_of)
    if time == DAY - 1 and is_missed.any():
        ledger.warn(
            f"As-of is the end of {day_date(day)} on the log's clock, but the prices of that date "
            "stand at its end in the market, which is later. They are not used. To value with "
            f"them, give an as-of of {to_time(int(stamps[is_missed].max()) + 1, zone)}."
        )
