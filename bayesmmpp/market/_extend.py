"""A stored market, continued with later requests and prices. Its history is left unchanged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market._align import align, read_as_before
from bayesmmpp.market._bursts import find_bursts
from bayesmmpp.market._client_column import warn_of_lost_clients
from bayesmmpp.market._closes import last_close
from bayesmmpp.market._continuity import check_overlap, count_old_requests, warn_of_a_gap
from bayesmmpp.market._events import event_stamps
from bayesmmpp.market._find_zones import Freedom
from bayesmmpp.market._grow import Arrivals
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
from bayesmmpp.market._learn_clock import extend_clock
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._members import admit, warn_of_new_ratings
from bayesmmpp.market._own_sources import source_warnings
from bayesmmpp.market._prints import prints_in
from bayesmmpp.market._renamed_files import under_known_names
from bayesmmpp.market._repricing import check_prices
from bayesmmpp.market._rows import (
    Requests,
    read_dealer_trades,
    read_prints,
    read_requests,
    renumbered,
    requests_on,
)
from bayesmmpp.market._stamps import DAY, to_stamps
from bayesmmpp.reading import RFQLog
from bayesmmpp.settings import Settings


def extend(
    market: Market, log: RFQLog, settings: Settings, as_of: pd.Timestamp | None = None
) -> Market:
    """`market` up to `as_of`, by default the last request of `log`, else its last price.

    The log may hold the whole history or only what is new. The result's `counts` are of its rows.
    """
    log = as_modelled(log, settings.input.quoted_in)
    zone, since = market.clock.zone, market.as_of.value
    ledger = open_ledger(log)
    log, zones = read_as_before(
        under_known_names(market, log, ledger), zone, market.history.zones, ledger
    )
    until = _new_as_of(market, log, as_of)
    if as_of is None and log.requests.empty:
        until = last_close(log.prices, zone, zones, until)
    frame = up_to(log.requests, until, zone, "requests after as-of", ledger)
    is_new = to_stamps(frame["time"], zone) > since
    count_old_requests(market, frame[~is_new], ledger)
    check_overlap(market.history, frame[~is_new], zone, ledger)
    requests, logged = _new_requests(market, frame[is_new], ledger)
    warn_of_lost_clients(requests, market.history.bursts, ledger)

    bursts = find_bursts(requests, settings.bursts, market.history.bursts)
    earlier, stamps = market.event_times, event_stamps(requests, bursts)
    names = [asset.name for sector in market.sectors.values() for asset in sector.assets]
    zones, prices = align(
        requests_on(frame, names, zone),
        names,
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

    priced = None if prices is None else up_to(prices, until, zone, "prices after as-of", ledger)
    dealt = dealt_up_to(log, since, until, zone)
    known, terms = market.places, market.terms
    market = admit(market, sectors_in(dealt) | logged, priced, log.bonds)
    warn_of_new_ratings(terms, market.terms, ledger)
    if added := listing(name for name in market.places if name not in known):
        ledger.note(f"New since the run as of {market.as_of}: {added}.")
    names = list(market.places)
    requests = renumbered(requests, list(logged), names)
    given = read_prints(priced, names, zone), requests_on(frame, names, zone)
    check_prices(market, *prints_in(*given, read_dealer_trades(None, names, zone)), ledger)
    if priced is not None:
        is_later = to_stamps(priced["time"], zone) > since
        ledger.count("prices already in the run", (~is_later).sum())
        priced = priced[is_later]
    rows = read_prints(priced, names, zone), read_dealer_trades(dealt, names, zone)
    history = longer_history(replace(market.history, zones=zones), frame[is_new], zone)
    new = Arrivals(until, requests, *rows, requests, bursts, clock, history)
    unused = prices if as_of is None else None
    longer = take_in(market, new, log.curves, unused, settings.bursts, ledger)
    if market.sectors:
        warn_of_a_gap(market, requests, clock, ledger)
    elif len(longer.prints) == len(market.prints):
        ledger.warn(f"The new files have no price after the run's as-of, {market.as_of}.")
    ledger.warnings.extend(source_warnings(longer, settings))
    old_note, new_note = market.clock.describe(), longer.clock.describe()
    notes = tuple(new_note if note == old_note else note for note in market.notes)
    return with_account(replace(longer, notes=notes), log, ledger, market)


def _freedom(market: Market, settings: Settings) -> Freedom:
    """Which zones a new log may change: only in ways that leave the run's own days as they were."""
    days = range(market.history.first_request.value // DAY, market.as_of.value // DAY + 1)
    return Freedom(market=not settings.clock.hours, settled=days)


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
    stamped_in = market.history.zones.requests
    if zone is None and stamped_in and as_of.tzinfo is not None:
        as_of = as_of.tz_convert(stamped_in).tz_localize(None)
    until = zone_and_as_of(log, as_of, market.clock.zone)[1]
    if until < market.as_of.value:
        raise InputError(
            f"as-of is {as_of}, before the run's own ({market.as_of}), whose fit has seen later "
            "requests. Give a later as-of, or value the log afresh."
        )
    return until


def _new_requests(
    market: Market, frame: pd.DataFrame, ledger: Ledger
) -> tuple[Requests, dict[str, str]]:
    """The requests in the run's sectors; and their assets, which they index, with their sectors."""
    homes = {asset.name: name for name, own in market.sectors.items() for asset in own.assets}
    homes |= {a.name: a.flow for a in market.others if a.flow and a.bid_requests + a.ask_requests}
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
    logged = {
        name: sectors[home]
        for name, home in zip(read.assets, sector[read.sector_of], strict=True)
        if home >= 0
    }
    if unknown := listing(name for name in logged if name not in homes):
        ledger.warn(
            f"The run had no request for {unknown}. The new ones count in their sector's flow, but "
            "those assets take the sector's effect and get no FTP. Value the log afresh to fit "
            "their own."
        )
    requests = replace(requests, sector=sector[requests.sector])
    return renumbered(requests.take(requests.sector >= 0), read.assets, list(logged)), logged
