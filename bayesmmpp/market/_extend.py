"""A stored market, continued with later requests and prices. Its history is left unchanged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market._align import align, read_as_before
from bayesmmpp.market._bursts import find_bursts
from bayesmmpp.market._client_column import warn_of_lost_clients
from bayesmmpp.market._closes import last_close
from bayesmmpp.market._continuity import check_old_requests, warn_of_a_gap
from bayesmmpp.market._events import event_stamps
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
from bayesmmpp.market._learn_clock import extend_clock
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._members import ALL, sectors_of, warn_of_new_ratings
from bayesmmpp.market._repricing import check_prices
from bayesmmpp.market._rows import read_prints, read_requests
from bayesmmpp.market._sources import under_known_names
from bayesmmpp.market._stamps import DAY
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
    frame, _ = split_at(log.requests, until, zone)
    old, later = split_at(frame, since, zone)
    check_old_requests(market, old, ledger)
    homes = _sectors_in_the_run(market, later, ledger)
    requests = read_requests(later, zone, homes, list(market.sectors))
    warn_of_lost_clients(requests, market.history.bursts, ledger)
    bursts = find_bursts(requests, settings.bursts, market.history.bursts)

    earlier, stamps = market.event_times, event_stamps(requests, bursts)
    logged = read_requests(frame, zone, dict.fromkeys(market.places), ())
    fitted = list(market.places)[: len(market.assets) - len(market.others)]
    settled = range(market.history.first_request.value // DAY, since // DAY + 1)
    zones, prices = align(
        logged.take(logged.asset < len(fitted)),
        fitted,
        np.append(market.clock.stamps_at(earlier), stamps),
        log.prices,
        zone=zone,
        zones=zones,
        as_of=until,
        resolution=market.history.resolution,
        freedom=Freedom(not settings.clock.hours, settled),
        ledger=ledger,
    )
    clock = market.clock.in_zones(zones.requests, zones.market)
    clock = extend_clock(clock, earlier, stamps, since, until, settings.clock, ledger)
    filed = read_prints(prices, list(market.places), zone)
    check_prices(market, filed.take(filed.stamp <= until), logged, ledger)

    log = replace(log, prices=prices)
    new = NewLog(log, until, as_of is not None, homes, requests, requests, bursts, clock, zones)
    longer = take_in(market, new, settings, ledger)
    warn_of_new_ratings(market.terms, longer.terms, ledger)
    if added := listing(name for name in longer.places if name not in market.places):
        ledger.note(f"New since the run as of {market.as_of}: {added}.")
    if market.sectors:
        warn_of_a_gap(market, requests, clock, ledger)
    elif len(longer.prints) == len(market.prints):
        ledger.warn(f"The new files have no price after the run's as-of, {market.as_of}.")
    old_note, new_note = market.clock.describe(), longer.clock.describe()
    notes = tuple(new_note if note == old_note else note for note in market.notes)
    return with_account(replace(longer, notes=notes), log, ledger, market)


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


def _sectors_in_the_run(market: Market, new: pd.DataFrame, ledger: Ledger) -> dict[str, str]:
    """The sector of each asset of the `new` requests. Those of a sector that the run lacks go."""
    known = {asset.name: name for name, own in market.sectors.items() for asset in own.assets}
    known |= {a.name: a.flow for a in market.others if a.flow and a.bid_requests + a.ask_requests}
    if list(market.sectors) == [ALL]:
        new = new.assign(sector=ALL)
    given = sectors_of(new, known, ledger)
    homes = {asset: sector for asset, sector in given.items() if sector in market.sectors}
    if strange := listing(sorted(set(given.values()) - set(market.sectors))):
        is_kept = new["asset"].astype(str).isin(list(homes))
        ledger.count("requests in a sector that the run lacks", (~is_kept).sum())
        ledger.warn(
            f"The run has no sector {strange}, so those requests are left out. Value the log "
            "afresh to include them."
        )
    if unknown := listing(name for name in homes if name not in known):
        ledger.warn(
            f"The run had no request for {unknown}. The new ones count in their sector's flow, but "
            "those assets take the sector's effect and get no FTP. Value the log afresh to fit "
            "their own."
        )
    return homes
