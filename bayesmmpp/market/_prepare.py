"""From a log to a market: learn its conventions, make an empty market of them, and grow that."""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray
from bayesmmpp._errors import InputError
from bayesmmpp.market._align import align
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._bursts import BurstRule, find_bursts, learn_burst_rule
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._closes import last_close
from bayesmmpp.market._events import OUTSIDE_HOURS, event_stamps
from bayesmmpp.market._find_zones import Freedom
from bayesmmpp.market._grow import Arrivals
from bayesmmpp.market._holidays import with_calendar
from bayesmmpp.market._intake import (
    as_modelled,
    dealt_up_to,
    longer_history,
    open_ledger,
    sectors_in,
    take_in,
    up_to,
    with_account,
    zone_and_as_of,
)
from bayesmmpp.market._learn_clock import learn_clock, set_clock
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import History, Market, Sector
from bayesmmpp.market._members import admit
from bayesmmpp.market._own_sources import source_warnings
from bayesmmpp.market._price_days import clock_of_prices
from bayesmmpp.market._quotes import quote_frame
from bayesmmpp.market._rows import (
    Requests,
    Universe,
    read_dealer_trades,
    read_prints,
    read_requests,
    renumbered,
)
from bayesmmpp.market._stamps import DAY, to_local, to_stamps, to_time
from bayesmmpp.market._ties import find_resolution
from bayesmmpp.market._timeline import Timeline
from bayesmmpp.market._zones import Zones, clock_in, prices_in, stated_zones
from bayesmmpp.mmpp import Events
from bayesmmpp.reading import RFQLog
from bayesmmpp.settings import ClockSettings, Settings


def prepare(
    log: RFQLog, settings: Settings, as_of: pd.Timestamp | None = None, clock: Clock | None = None
) -> Market:
    """The events and prices of `log` up to `as_of`: by default its last request, or last price.

    The clock is learned from the log unless one is given.
    """
    log = as_modelled(log, settings.input.quoted_in)
    zone, until = zone_and_as_of(log, as_of)
    ledger = open_ledger(log)
    frame = up_to(log.requests, until, zone, "requests after as-of", ledger)
    if (first := log.times.min()).value > until:
        raise _too_early(log, to_time(until, zone))
    requests, universe = read_requests(frame, zone, ledger)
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
        universe.assets,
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
    base = clock_in(zone, zones)
    began = min(
        to_stamps(rows["time"].min(), zone)[0]
        for rows in log.tables
        if rows is not None and len(rows)
    )
    days = with_calendar(settings.clock, *base.to_local(np.array([began, until])))
    priced = None if prices is None else up_to(prices, until, zone, "prices after as-of", ledger)
    if priced is not None and not len(requests):
        if priced.empty:
            raise _too_early(log, to_time(until, zone))
        clock = clock or clock_of_prices(priced, base, days)
    allowed = requests if clock else within_set_hours(requests, days, base, ledger)
    if len(allowed) < len(requests):
        bursts = find_bursts(allowed, settings.bursts, rule)
    if clock is None:
        stamps = event_stamps(allowed, bursts)
        clock = learn_clock(stamps, until, base, resolution, days, ledger)
    elif (clock.zone is None) != (zone is None):
        raise InputError("clock and log must both have a time zone, or neither. Set timezone.")
    ledger.note(clock.describe())

    history = History(
        to_time(first.value, zone), to_time(first.value, zone), resolution, rule, zones
    )
    dealt = dealt_up_to(log, np.iinfo(np.int64).min, until, zone)
    homes = zip(universe.assets, universe.sector_of, strict=True)
    logged = sectors_in(dealt) | {name: universe.sectors[home] for name, home in homes}
    empty = empty_market(universe, clock, history, settings.input.quoted_in)
    empty = admit(empty, logged, priced, log.bonds)
    names = list(empty.places)
    new = Arrivals(
        until,
        renumbered(requests, universe.assets, names),
        read_prints(priced, names, zone),
        read_dealer_trades(dealt, names, zone),
        renumbered(allowed, universe.assets, names),
        bursts,
        clock,
        longer_history(history, frame, zone),
    )
    unused = prices if as_of is None else None
    market = take_in(empty, new, log.curves, unused, settings.bursts, ledger)
    ledger.warnings.extend(source_warnings(market, settings))
    return with_account(market, log, ledger)


def _too_early(log: RFQLog, as_of: pd.Timestamp) -> InputError:
    first = f"{'request' if len(log.requests) else 'price'} ({log.times.min()})"
    return InputError(f"as-of is {as_of}, before the first {first}. Give a later as-of.")


def empty_market(universe: Universe, clock: Clock, history: History, quoted_in: str) -> Market:
    """The market just before its first request: its assets are named, and nothing has happened."""
    sectors = {}
    for k, name in enumerate(universe.sectors):
        own = tuple(
            Asset(universe.assets[n], flow=name) for n in np.flatnonzero(universe.sector_of == k)
        )
        sectors[name] = Sector(name, Events([], [], 0.0), own, False, quoted_in == "price")
    nothing = np.empty(0)
    quotes = quote_frame(universe.sectors, np.empty(0, np.int64), *[nothing] * 4)
    timeline = Timeline(clock, history.first_request.value - 1)
    return Market(timeline, sectors, quotes, history, quoted_in)


def merged_lines(log: RFQLog, settings: Settings, market: Market) -> dict[str, list[int]]:
    """The lines of the requests that the bursts of `market` absorbed, by reason."""
    if log.requests.empty:
        return {}
    zone, rule = market.clock.zone, market.history.bursts
    requests, _ = read_requests(log.requests, zone, Ledger())
    base = clock_in(zone, market.history.zones)
    days = settings.clock.model_copy(update={"holidays": market.clock.holidays})
    allowed = requests.take(_is_allowed(requests, days, base))
    left_out = find_bursts(allowed, settings.bursts, rule).left_out()
    return {
        why: np.sort(allowed.line[rows]).tolist() for why, rows in left_out.items() if rows.any()
    }


def within_set_hours(
    requests: Requests, settings: ClockSettings, base: Clock, ledger: Ledger
) -> Requests:
    allowed = _is_allowed(requests, settings, base)
    if not allowed.any():
        raise InputError(
            "no request up to as-of falls within the hours and days of the [clock] table. Change "
            "them, set the log's timezone in the [input] table, or let the clock be learned."
        )
    ledger.count(OUTSIDE_HOURS, (~allowed).sum())
    return requests.take(allowed)


def _is_allowed(requests: Requests, settings: ClockSettings, base: Clock) -> BoolArray:
    return set_clock(settings, base, int(requests.stamp[0])).read(requests.stamp)[1] > 0
