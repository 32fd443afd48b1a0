"""A stored market, continued with later requests and prices. Its history is left unchanged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market._align import align, read_as_before
from bayesmmpp.market._assets import build_assets, come_with_requests
from bayesmmpp.market._bursts import find_bursts
from bayesmmpp.market._client_column import warn_of_clients, warn_of_lost_clients
from bayesmmpp.market._continuity import (
    check_continuity,
    check_overlap,
    count_old_requests,
    requests_at,
)
from bayesmmpp.market._coverage import warn_of_coverage
from bayesmmpp.market._events import (
    OUTSIDE_HOURS,
    Flow,
    build_flow,
    event_stamps,
    warn_of_hours,
)
from bayesmmpp.market._find_zones import Freedom
from bayesmmpp.market._later_prices import warn_of_later_moves
from bayesmmpp.market._learn_clock import extend_clock
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import History, Market, Sector
from bayesmmpp.market._missing import with_holes
from bayesmmpp.market._prepare import open_ledger, up_to, zone_and_as_of
from bayesmmpp.market._price_clock import PriceClock
from bayesmmpp.market._repricing import check_prices
from bayesmmpp.market._rows import (
    Requests,
    Universe,
    daily_requests,
    read_prints,
    read_requests,
    requests_on,
)
from bayesmmpp.market._silence import final_silence
from bayesmmpp.market._stamps import DAY, to_stamps, to_time
from bayesmmpp.market._unlogged_days import warn_of_unlogged_days
from bayesmmpp.mmpp._events import Events
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.reading._units import as_prices
from bayesmmpp.settings._settings import Settings

_INHERITED = "In the earlier run: "


def extend(
    market: Market, log: RFQLog, settings: Settings, as_of: pd.Timestamp | None = None
) -> Market:
    """`market` up to `as_of`, by default the last request of `log`.

    The log may hold the whole history or only what is new. The result's `counts` are of its rows.
    """
    log = as_prices(log, settings.input.quoted_in)
    zone, since = market.clock.zone, market.as_of.value
    ledger = open_ledger(log)
    log, zones = read_as_before(market, log, ledger)
    until = _new_as_of(market, log, as_of)
    frame = up_to(log.requests, until, zone, "requests after as-of", ledger)
    is_new = to_stamps(frame["time"], zone) > since
    count_old_requests(market, frame[~is_new], ledger)
    check_overlap(market.history, frame[~is_new], zone, ledger)
    requests, universe = _new_requests(market, frame[is_new], ledger)

    bursts = find_bursts(requests, settings.bursts, market.history.bursts)
    earlier = np.sort(np.concatenate([sector.events.times for sector in market.sectors.values()]))
    stamps = event_stamps(requests, bursts)
    stored = {asset.name: asset for sector in market.sectors.values() for asset in sector.assets}
    stored = dict(sorted(stored.items()))
    every_row = requests_on(frame, list(stored), zone)
    zones, prices = align(
        every_row,
        list(stored),
        np.concatenate([to_stamps(market.clock.wall_time(earlier), zone), stamps]),
        log.prices,
        zone=zone,
        zones=zones,
        as_of=until,
        resolution=market.history.resolution,
        freedom=_freedom(market, settings),
        ledger=ledger,
    )
    clock = market.clock.in_zones(zones.requests, zones.market)
    clock = extend_clock(clock, earlier, stamps, since, until, settings.clock, ledger)
    start = next(iter(market.sectors.values())).events.end
    resolution, rule = market.history.resolution, market.history.bursts
    flow = build_flow(requests, bursts, len(universe.sectors), clock, resolution, ledger, start)
    warn_of_lost_clients(requests, rule, ledger)
    warn_of_clients(requests, bursts, rule, clock, resolution, settings.bursts, ledger)
    later = np.sort(np.concatenate(flow.times))
    check_continuity(market, requests, clock, earlier, later, ledger)
    times = np.concatenate([earlier, later])
    clock, missing_days = final_silence(clock, times, until, ledger, since)
    end = max(clock.at(until), later.max(initial=start))
    if ledger.counts.get(OUTSIDE_HOURS, 0) > 1:
        warn_of_hours(len(requests), clock, ledger)

    priced = None if prices is None else up_to(prices, until, zone, "prices after as-of", ledger)
    check_prices(
        stored, every_row, read_prints(priced, list(stored), zone, Ledger()), clock, since, ledger
    )
    if priced is not None:
        is_new = to_stamps(priced["time"], zone) > since
        ledger.count("prices already in the run", (~is_new).sum())
        priced = priced[is_new]
    history = _longer_history(market.history, frame, since, zone)
    history = replace(history, zones=history.zones and zones)
    known = np.array([name in stored for name in universe.assets])
    assets, quotes = build_assets(
        requests.take(known[requests.asset]),
        flow.requests.take(known[flow.requests.asset]),
        read_prints(priced, universe.assets[: len(stored)], zone, ledger),
        replace(
            universe,
            assets=universe.assets[: len(stored)],
            sector_of=universe.sector_of[: len(stored)],
        ),
        PriceClock(clock, until, history.last_request.value),
        settings.input.quoted_in == "price",
        ledger,
        stored,
    )
    warn_of_unlogged_days(
        clock, assets, market.history.last_request.value, history.last_request.value, ledger
    )
    if as_of is None:
        warn_of_later_moves(prices, assets, until, zone, ledger)
    by_name = {asset.name: asset for asset in assets}
    sectors = {}
    for k, (name, sector) in enumerate(market.sectors.items()):
        own = tuple(by_name[asset.name] for asset in sector.assets)
        events = _joined(sector.events, flow, k, end)
        sectors[name] = Sector(name, events, own, come_with_requests(own), sector.is_price)
    warn_of_coverage(sectors, clock, ledger, start)
    inherited = [
        _INHERITED + text.removeprefix(_INHERITED)
        for text in market.warnings
        if text.removeprefix(_INHERITED) not in ledger.warnings
    ]
    notes = [clock.describe() if note == market.clock.describe() else note for note in market.notes]
    found = Market(
        as_of=to_time(until, zone),
        clock=clock,
        sectors=sectors,
        quotes=pd.concat([market.quotes, quotes], ignore_index=True),
        counts=ledger.counts,
        notes=tuple(dict.fromkeys([*notes, *ledger.notes])),
        warnings=(*ledger.warnings, *inherited),
        sources=log.sources,
        history=history,
        missing_days=missing_days,
        quoted_in=settings.input.quoted_in,
    )
    return with_holes(found, market)


def _freedom(market: Market, settings: Settings) -> Freedom:
    """Which zones a new log may change: only in ways that leave the run's own days as they were."""
    may_change = market.history.zones is not None
    days = (market.history.first_request.value // DAY, market.as_of.value // DAY)
    return Freedom(may_change, may_change and not settings.clock.hours, days)


def _new_as_of(market: Market, log: RFQLog, as_of: pd.Timestamp | None) -> int:
    zone, last = zone_and_as_of(log, None)
    if (zone is None) != (market.clock.zone is None):
        run, new = ("have a zone", "none") if zone is None else ("have no zone", "one")
        raise InputError(
            f"the run's times {run}, but the new log's have {new}. Read both with the same "
            "timezone in the [input] table."
        )
    if as_of is None:
        return max(last, market.as_of.value)
    stamped_in = market.history.zones and market.history.zones.requests
    if zone is None and stamped_in and as_of.tzinfo is not None:
        as_of = as_of.tz_convert(stamped_in).tz_localize(None)
    until = zone_and_as_of(log, as_of, market.clock.zone)[1]
    if until < market.as_of.value:
        raise InputError(
            f"as-of is {as_of}, before the run's own ({market.as_of}), whose fit has seen later "
            "requests. Give a later as-of, or value the log afresh."
        )
    return until


def _new_requests(market: Market, frame: pd.DataFrame, ledger: Ledger) -> tuple[Requests, Universe]:
    """The requests in the run's sectors. The run's assets come first, then new ones."""
    homes = {asset.name: name for name, own in market.sectors.items() for asset in own.assets}
    sectors = list(market.sectors)
    if sectors == ["all"]:
        frame = frame.assign(sector="all")
    requests, read = read_requests(frame, market.clock.zone, ledger, homes)
    sector = np.array(
        [sectors.index(name) if name in sectors else -1 for name in read.sectors], dtype=np.int64
    )
    if strange := [name for name in read.sectors if name not in sectors]:
        ledger.count("requests in a sector that the run lacks", (sector[requests.sector] < 0).sum())
        ledger.warn(
            f"The run has no sector {listing(strange)}, so those requests are left out. Value the "
            "log afresh to include them."
        )
    unknown = {
        name: sectors[home]
        for name, home in zip(read.assets, sector[read.sector_of], strict=True)
        if name not in homes and home >= 0
    }
    if unknown:
        ledger.warn(
            f"The run has no asset {listing(unknown)}. Their requests count in their sector's "
            "flow, but they get no price. Value the log afresh to include them."
        )
    homes = dict(sorted(homes.items())) | unknown
    asset = pd.Index(list(homes), dtype=object).get_indexer(pd.Index(read.assets, dtype=object))
    requests = replace(requests, asset=asset[requests.asset], sector=sector[requests.sector])
    sector_of = np.array([sectors.index(home) for home in homes.values()], dtype=np.int64)
    return requests.take(requests.sector >= 0), Universe(list(homes), sectors, sector_of)


def _longer_history(history: History, frame: pd.DataFrame, since: int, zone: str | None) -> History:
    stamps = to_stamps(frame["time"], zone)
    is_new = stamps > since
    daily = dict(history.daily_requests)
    sides = frame["is_ask"].to_numpy(bool)[is_new]
    for day, (bids, asks) in daily_requests(stamps[is_new], sides, zone).items():
        earlier = daily.get(day, [0, 0])
        daily[day] = [earlier[0] + bids, earlier[1] + asks]
    last = int(stamps[is_new].max(initial=history.last_request.value))
    at_last = requests_at(frame, last, zone) if is_new.any() else history.last_requests
    return replace(
        history, last_request=to_time(last, zone), daily_requests=daily, last_requests=at_last
    )


def _joined(events: Events, flow: Flow, sector: int, end: float) -> Events:
    times = np.concatenate([events.times, flow.times[sector]])
    is_ask = np.concatenate([events.is_ask, flow.is_ask[sector]])
    return Events(times, is_ask, end)
