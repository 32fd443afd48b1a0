"""From a log to a market: the steps in their order."""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray
from bayesmmpp._errors import InputError
from bayesmmpp.market._align import align, clock_in, prices_in
from bayesmmpp.market._assets import build_assets, come_with_requests
from bayesmmpp.market._bursts import find_bursts, learn_burst_rule
from bayesmmpp.market._client_column import warn_of_clients
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._closes import with_dates
from bayesmmpp.market._continuity import requests_at
from bayesmmpp.market._coverage import warn_of_coverage
from bayesmmpp.market._events import (
    OUTSIDE_HOURS,
    build_flow,
    event_stamps,
    warn_of_hours,
)
from bayesmmpp.market._find_zones import Freedom
from bayesmmpp.market._later_prices import warn_of_later_moves
from bayesmmpp.market._learn_clock import learn_clock, set_clock
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import History, Market, Sector
from bayesmmpp.market._missing import with_holes
from bayesmmpp.market._price_clock import PriceClock
from bayesmmpp.market._rows import Requests, daily_requests, read_prints, read_requests
from bayesmmpp.market._silence import final_silence
from bayesmmpp.market._stamps import to_local, to_stamps, to_time, zone_name
from bayesmmpp.market._ties import find_resolution
from bayesmmpp.market._unlogged_days import warn_of_unlogged_days
from bayesmmpp.market._zones import Zones, stated_zones
from bayesmmpp.mmpp._events import Events
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.reading._units import as_prices
from bayesmmpp.settings._calendar import ClockSettings
from bayesmmpp.settings._settings import Settings


def prepare(
    log: RFQLog, settings: Settings, as_of: pd.Timestamp | None = None, clock: Clock | None = None
) -> Market:
    """The events and prices of `log` up to `as_of`, by default its last request.

    The clock is learned from the log unless one is given.
    """
    log = with_dates(as_prices(log, settings.input.quoted_in))
    zone, until = zone_and_as_of(log, as_of)
    ledger = open_ledger(log)
    frame = up_to(log.requests, until, zone, "requests after as-of", ledger)
    if frame.empty:
        raise InputError(
            f"as-of is {to_time(until, zone)}, before the first request "
            f"({log.requests['time'].min()}). Give a later as-of."
        )
    requests, universe = read_requests(frame, zone, ledger)
    resolution = find_resolution(to_local(requests.stamp, zone))
    rule = learn_burst_rule(requests, frame["client"], resolution, settings.bursts, ledger)
    bursts = find_bursts(requests, settings.bursts, rule)
    stated = stated_zones(log, zone, settings.input, settings.clock.timezone)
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
    allowed = requests if clock else within_set_hours(requests, settings.clock, base, ledger)
    if len(allowed) < len(requests):
        bursts = find_bursts(allowed, settings.bursts, rule)
    if clock is None:
        stamps = event_stamps(allowed, bursts)
        clock = learn_clock(stamps, until, base, resolution, settings.clock, ledger)
    elif (clock.zone is None) != (zone is None):
        raise InputError("clock and log must both have a time zone, or neither. Set timezone.")
    ledger.note(clock.describe())

    flow = build_flow(allowed, bursts, len(universe.sectors), clock, resolution, ledger)
    warn_of_hours(len(requests), clock, ledger)
    warn_of_clients(allowed, bursts, rule, clock, resolution, settings.bursts, ledger)
    clock, missing_days = final_silence(clock, np.sort(np.concatenate(flow.times)), until, ledger)
    end = max(clock.at(until), *(times.max(initial=0.0) for times in flow.times))

    priced = None if prices is None else up_to(prices, until, zone, "prices after as-of", ledger)
    prints = read_prints(priced, universe.assets, zone, ledger)
    price_clock = PriceClock(clock, until, int(requests.stamp[-1]))
    is_price = settings.input.quoted_in == "price"
    assets, quotes = build_assets(
        requests, flow.requests, prints, universe, price_clock, is_price, ledger
    )
    warn_of_unlogged_days(clock, assets, int(requests.stamp[0]), int(requests.stamp[-1]), ledger)
    if as_of is None:
        warn_of_later_moves(prices, assets, until, zone, ledger)
    sectors = {}
    for k, name in enumerate(universe.sectors):
        own = tuple(assets[member] for member in np.flatnonzero(universe.sector_of == k))
        events = Events(flow.times[k], flow.is_ask[k], end)
        sectors[name] = Sector(name, events, own, come_with_requests(own), is_price)
    warn_of_coverage(sectors, clock, ledger)
    found = Market(
        as_of=to_time(until, zone),
        clock=clock,
        sectors=sectors,
        quotes=quotes,
        counts=ledger.counts,
        notes=tuple(ledger.notes),
        warnings=tuple(ledger.warnings),
        sources=log.sources,
        history=History(
            to_time(int(requests.stamp[0]), zone),
            to_time(int(requests.stamp[-1]), zone),
            daily_requests(requests.stamp, requests.is_ask, zone),
            resolution,
            rule,
            zones,
            requests_at(frame, int(requests.stamp[-1]), zone),
        ),
        missing_days=missing_days,
        quoted_in=settings.input.quoted_in,
    )
    return with_holes(found)


def merged_lines(log: RFQLog, settings: Settings, market: Market) -> dict[str, list[int]]:
    """The lines of the requests that the bursts of `market` absorbed, by reason."""
    zone, rule = market.clock.zone, market.history.bursts
    requests, _ = read_requests(log.requests, zone, Ledger())
    base = clock_in(zone, market.history.zones or Zones())
    allowed = requests.take(_is_allowed(requests, settings.clock, base))
    left_out = find_bursts(allowed, settings.bursts, rule).left_out()
    return {
        why: np.sort(allowed.line[rows]).tolist() for why, rows in left_out.items() if rows.any()
    }


def zone_and_as_of(
    log: RFQLog, as_of: pd.Timestamp | None, zone: str | None = None
) -> tuple[str | None, int]:
    """The log's zone unless one is given, and as-of as a stamp."""
    times = log.requests["time"]
    if times.empty:
        raise InputError("the log has no requests. Check the file, and which rows were dropped.")
    zone = zone or zone_name(times)
    try:
        return zone, int(to_stamps(times.max() if as_of is None else as_of, zone)[0])
    except InputError as error:
        raise InputError(f"as-of: {error}") from None
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"as-of is {as_of}, which is no usable time. Write it as 2024-03-28 17:00."
        ) from None


def open_ledger(log: RFQLog) -> Ledger:
    counts = {"rows read": log.rows or len(log.requests), **log.dropped}
    return Ledger(counts, list(log.notes), list(log.warnings))


def up_to(
    frame: pd.DataFrame, until: int, zone: str | None, reason: str, ledger: Ledger
) -> pd.DataFrame:
    later = to_stamps(frame["time"], zone) > until
    ledger.count(reason, later.sum())
    return frame[~later] if later.any() else frame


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
