"""Find the time zones of the price file and of the market, and align the prices with the log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp.market._closes import place_closes, timed_prices
from bayesmmpp.market._find_zones import Freedom, find_zones
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._pattern_shift import DailyCounts
from bayesmmpp.market._price_hours import look_for_a_shift
from bayesmmpp.market._price_lag import price_gaps
from bayesmmpp.market._prints import PrintTable, logged_prices
from bayesmmpp.market._rows import Requests, read_prints
from bayesmmpp.market._stamps import HOUR, zone_name
from bayesmmpp.market._zones import Zones, clock_in, prices_in, stated_zones, without_zone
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

    def filed() -> PrintTable:
        rows = read_prints(timed_prices(prices), assets, zone)
        return PrintTable.of(rows.stamp, rows.asset, price=rows.mid)

    logged, found, is_tested = logged_prices(requests), zones, not len(events)
    timed = events if resolution <= HOUR else events[:0]
    if len(timed):
        pattern = DailyCounts(np.sort(clock_in(zone, zones).to_local(timed)))
        gaps = price_gaps(logged, filed(), as_of)
        found, is_tested = find_zones(zones, gaps, pattern, freedom, ledger)
    prices = prices_in(prices, zone, zones, found)
    if not is_tested:
        path = logged.take((logged.side == 0) & bool(len(timed)))
        look_for_a_shift(timed, path, filed(), clock_in(zone, found), as_of, ledger)
    return found, place_closes(prices, events, zone, found, as_of, ledger)


def read_as_before(
    log: RFQLog, zone: str | None, stored: Zones, ledger: Ledger
) -> tuple[RFQLog, Zones]:
    """A new log with its times read in a run's `stored` zones, and the zones from then on.

    The zones that a run found are pinned in its settings. So a log that is read with them has a
    zone, though the run's own times have none: their `zone` is None.
    """
    own_zone = zone_name(log.times)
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
