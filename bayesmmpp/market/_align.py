"""Find the time zones of the price file and of the market, and align the prices with the log."""

from dataclasses import replace

import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._closes import place_closes, timed_prices
from bayesmmpp.market._daily_hours import daily_hours
from bayesmmpp.market._early_marks import warn_of_early_marks
from bayesmmpp.market._find_zones import Freedom, find_zones
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import Market
from bayesmmpp.market._pattern_shift import daily_counts
from bayesmmpp.market._places import HOUR
from bayesmmpp.market._price_hours import compare_hours
from bayesmmpp.market._price_lag import price_gaps
from bayesmmpp.market._rows import Prints, Requests, read_prints
from bayesmmpp.market._stamps import day_date, zone_name
from bayesmmpp.market._zones import Zones, restamped, stated_zones, without_zone
from bayesmmpp.reading import RFQLog
from bayesmmpp.settings import InputSettings


def align(
    requests: Requests,
    assets: list[str],
    events: IntArray,
    prices: pd.DataFrame | None,
    *,
    zone: str | None,
    zones: Zones,
    as_of: int,
    resolution: int,
    freedom: Freedom,
    ledger: Ledger,
) -> tuple[Zones, pd.DataFrame | None]:
    """The zones that fit the data, and the price file with its times in the log's zone.

    Parameters
    ----------
    requests, events
        The requests up to `as_of`, and the stamps of the events that they make.
    prices
        The whole price file, as read in `zones` and marked by `with_dates`. No row of it after
        `as_of` is evidence.
    zone
        The zone of the log's times, which are never moved.
    """
    if not len(events) and not len(requests):
        return zones, place_closes(prices, events, zone, zones, as_of, ledger)
    gaps = pattern = None
    if resolution <= HOUR:
        gaps = price_gaps(requests, read_prints(timed_prices(prices), assets, zone), as_of)
        pattern = daily_counts(clock_in(zone, zones).to_local(events)) if len(events) else None
    found, is_tested = find_zones(zones, gaps, pattern, freedom, ledger)
    prices = prices_in(prices, zone, zones, found)
    if not is_tested:
        prints = read_prints(timed_prices(prices), assets, zone)
        timed = events if resolution <= HOUR else events[:0]
        _look_for_a_shift(requests, timed, prints, clock_in(zone, found), as_of, ledger)
    return found, place_closes(prices, events, zone, found, as_of, ledger)


def _look_for_a_shift(
    requests: Requests, events: IntArray, prints: Prints, clock: Clock, as_of: int, ledger: Ledger
) -> None:
    """Warn of weaker signs that the price file is in another zone, or note that it is untested."""
    prints = prints.take(prints.stamp <= as_of)
    asked, priced = clock.to_local(events), clock.to_local(prints.stamp)
    session = daily_hours(asked)
    marks = prints if session is None else prints.take(session.hold(priced))
    if not (len(events) and warn_of_early_marks(requests, marks, as_of, ledger)):
        compare_hours(asked, priced, prints.asset, ledger)


def read_as_before(market: Market, log: RFQLog, ledger: Ledger) -> tuple[RFQLog, Zones]:
    """A new log with its times read in the zones of a stored market, and those zones.

    The zones that a run found are pinned in its settings. So a log that is read with them has a
    zone, though the run's own times have none.
    """
    zone, own_zone = market.clock.zone, zone_name(log.times)
    stored = market.history.zones
    read = stated_zones(log, own_zone, InputSettings(**log.config.get("input", {})), None)
    if zone is None and own_zone is not None and own_zone == stored.requests:
        log = without_zone(log, own_zone)
    elif (zone is None) != (own_zone is None):
        return log, stored
    if read.prices is None or read.requests is None:
        return replace(log, prices=prices_in(log.prices, zone, read, stored)), stored
    if read.prices != stored.prices and "prices" in stored.found and log.prices is not None:
        ledger.warn(
            f"The new price file is read in {read.prices}, but the run found its own to be in "
            f"{stored.prices}. If both come from one source, correct the config."
        )
        found = tuple(name for name in stored.found if name != "prices")
        return log, replace(stored, prices=read.prices, found=found)
    if stored.prices is None and read.prices != read.requests:
        return log, replace(stored, prices=read.prices)
    return log, stored


def prices_in(
    prices: pd.DataFrame | None, zone: str | None, read: Zones, wanted: Zones
) -> pd.DataFrame | None:
    """The price file, whose times were read in the zones `read`, reread in the zones `wanted`."""
    if prices is None:
        return None
    before, after = (
        (own.requests or own.prices or "UTC", own.prices or own.requests or "UTC")
        for own in (read, wanted)
    )
    return restamped(prices, zone, before, after)


def clock_in(zone: str | None, zones: Zones) -> Clock:
    """A clock that never stops, and whose local time is that of the market's zone."""
    return Clock("flat", zone, day_date(0)).in_zones(zones.requests, zones.market)
