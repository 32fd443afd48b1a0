"""From a log to a market: learn its conventions, make an empty market of them, and grow that."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market._align import align
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._bursts import BurstRule, find_bursts, learn_burst_rule
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._closes import last_close
from bayesmmpp.market._events import OUTSIDE_HOURS, event_stamps
from bayesmmpp.market._find_zones import Freedom
from bayesmmpp.market._intake import (
    NewLog,
    as_modelled,
    open_ledger,
    split_at,
    take_in,
    with_account,
    zone_and_as_of,
)
from bayesmmpp.market._learn_clock import learn_clock
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import History, Market, Sector
from bayesmmpp.market._members import sectors_of
from bayesmmpp.market._quotes import quote_frame
from bayesmmpp.market._rows import read_requests
from bayesmmpp.market._set_clock import clock_of_prices, is_in_set_hours, with_calendar
from bayesmmpp.market._stamps import DAY, to_local, to_stamps, to_time
from bayesmmpp.market._ties import find_resolution
from bayesmmpp.market._timeline import Timeline
from bayesmmpp.market._zones import Zones, clock_in, prices_in, stated_zones
from bayesmmpp.mmpp import Events
from bayesmmpp.reading import RFQLog
from bayesmmpp.settings import Settings


def prepare(
    log: RFQLog, settings: Settings, as_of: pd.Timestamp | None = None, clock: Clock | None = None
) -> Market:
    """The events and prices of `log` up to `as_of`: by default its last request, or last price.

    The clock is learned from the log unless one is given.
    """
    log = as_modelled(log, settings.input.quoted_in)
    zone, until = zone_and_as_of(log, as_of)
    if clock and (clock.zone is None) != (zone is None):
        raise InputError("clock and log must both have a time zone, or neither. Set timezone.")
    if (first := to_time(log.times.min().value, zone)).value > until:
        raise _too_early(log, to_time(until, zone))
    ledger, (frame, _) = open_ledger(log), split_at(log.requests, until, zone)
    homes = sectors_of(frame, {}, ledger)
    flow = requests = read_requests(frame, zone, homes, sorted(set(homes.values())))

    resolution, rule = DAY, BurstRule()
    if len(requests):
        resolution = find_resolution(to_local(requests.stamp, zone))
        rule = learn_burst_rule(requests, frame["client"], resolution, settings.bursts, ledger)
    bursts = find_bursts(requests, settings.bursts, rule)

    stated = stated_zones(log, zone, settings.input, settings.clock.timezone)
    if as_of is None and log.requests.empty:
        until = last_close(log.prices, zone, stated, until)
    zones, prices = align(
        requests,
        list(homes),
        event_stamps(requests, bursts),
        log.prices if zone else prices_in(log.prices, zone, Zones(), stated),
        zone=zone,
        zones=stated,
        as_of=until,
        resolution=resolution,
        # Hours that were set with no zone are those of the stamps.
        freedom=Freedom(market=not (clock or (settings.clock.hours and not stated.market))),
        ledger=ledger,
    )
    aligned, base = replace(log, prices=prices), clock_in(zone, zones)
    tables = [rows for rows in aligned.tables if rows is not None and len(rows)]
    began = min(int(to_stamps(rows["time"].min(), zone)[0]) for rows in tables)
    days = with_calendar(settings.clock, *base.to_local(np.array([began, until])))

    if prices is not None and not len(requests):
        if (known := split_at(prices, until, zone)[0]).empty:
            raise _too_early(log, to_time(until, zone))
        clock = clock or clock_of_prices(known, base, days)
    if clock is None:
        flow = requests.take(is_in_set_hours(requests.stamp, days, base))
        if not len(flow):
            raise InputError(
                "no request up to as-of falls within the hours and days of the [clock] table. "
                "Change them, set the log's timezone in the [input] table, or let the clock be "
                "learned."
            )
        if len(flow) < len(requests):
            ledger.count(OUTSIDE_HOURS, len(requests) - len(flow))
            bursts = find_bursts(flow, settings.bursts, rule)
        clock = learn_clock(event_stamps(flow, bursts), until, base, resolution, days, ledger)
    ledger.note(clock.describe())

    history = History(first, first, resolution, rule, zones)
    empty = _empty_market(homes, Timeline(clock, began - 1), history, settings.input.quoted_in)
    new = NewLog(aligned, until, as_of is not None, homes, requests, flow, bursts, clock, zones)
    return with_account(take_in(empty, new, settings, ledger), log, ledger)


def _too_early(log: RFQLog, as_of: pd.Timestamp) -> InputError:
    first = f"{'request' if len(log.requests) else 'price'} ({log.times.min()})"
    return InputError(f"as-of is {as_of}, before the first {first}. Give a later as-of.")


def _empty_market(
    homes: Mapping[str, str], timeline: Timeline, history: History, quoted_in: str
) -> Market:
    """The market before its first row: its assets are named, and nothing has happened."""
    sectors = {}
    for name in sorted(set(homes.values())):
        own = tuple(Asset(asset, flow=name) for asset, home in homes.items() if home == name)
        sectors[name] = Sector(name, Events([], [], 0.0), own, False, quoted_in == "price")
    quotes = quote_frame(list(sectors), np.empty(0, np.int64), *[np.empty(0)] * 4)
    return Market(timeline, sectors, quotes, history, quoted_in)


def merged_lines(log: RFQLog, settings: Settings, market: Market) -> dict[str, list[int]]:
    """The lines of the requests that the bursts of `market` absorbed, by reason."""
    if log.requests.empty:
        return {}
    zone, homes = market.clock.zone, sectors_of(log.requests, {}, Ledger())
    frame = log.requests.assign(is_trade=False)
    requests = read_requests(frame, zone, homes, sorted(set(homes.values())))
    days = settings.clock.model_copy(update={"holidays": market.clock.holidays})
    base = clock_in(zone, market.history.zones)
    flow = requests.take(is_in_set_hours(requests.stamp, days, base))
    left_out = find_bursts(flow, settings.bursts, market.history.bursts).left_out()
    return {why: np.sort(flow.line[rows]).tolist() for why, rows in left_out.items() if rows.any()}
