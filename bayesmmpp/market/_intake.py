"""What a first log and a later one share: the cut at as-of, the growth, and the account of it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market._bursts import Bursts
from bayesmmpp.market._client_column import warn_of_clients
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._closes import with_dates
from bayesmmpp.market._continuity import longer_history
from bayesmmpp.market._coverage import warn_of_holes, warn_of_sides
from bayesmmpp.market._curves import with_curves
from bayesmmpp.market._events import warn_of_hours
from bayesmmpp.market._grow import Arrivals, grow
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import Market
from bayesmmpp.market._members import admit, with_bonds
from bayesmmpp.market._price_warnings import explain_prices
from bayesmmpp.market._prints import LOG_SOURCES
from bayesmmpp.market._rows import Requests, read_dealer_trades, read_prints
from bayesmmpp.market._sources import check_own_sources
from bayesmmpp.market._stamps import to_stamps, zone_name
from bayesmmpp.market._zones import Zones
from bayesmmpp.reading import UNNAMED_VENDOR, RFQLog, as_prices
from bayesmmpp.settings import Settings

_INHERITED = re.compile(
    r"(?:Inherited from the run as of (\d{4}-\d\d-\d\d): |In the earlier run: )?"
)
# An inherited warning reaches the next month end, and no further.
_WARNING_DAYS = 35


@dataclass(frozen=True, eq=False)
class NewLog:
    """A log, and how it is to be read. `prepare` learns that, and `extend` takes it from a run.

    Attributes
    ----------
    log
        With its prices aligned, and with its rows after as-of.
    as_of, is_as_of_given
        The stamp at which it is cut, and whether the user chose that.
    homes
        The sector of each asset that has a new request. The `asset` of the requests indexes it.
    requests, flow, bursts
        The new requests; those of them that may become events; and how those are grouped.
    """

    log: RFQLog
    as_of: int
    is_as_of_given: bool
    homes: Mapping[str, str]
    requests: Requests
    flow: Requests
    bursts: Bursts
    clock: Clock
    zones: Zones


def as_modelled(log: RFQLog, unit: str) -> RFQLog:
    """`log` with all the price files' rows in `prices`, and a column `is_trade` for the requests.

    In a log of yields or spreads the sides are swapped, as `as_prices` explains.
    """
    log = as_prices(log, unit)
    prices, requests = log.price_rows, log.requests.copy(deep=False)
    if prices is not None:
        named = pd.Categorical(prices.get("source", [UNNAMED_VENDOR] * len(prices)))
        taken = {source.name for source in LOG_SOURCES} if len(requests) else set()
        prices = prices.assign(source=named.map(lambda x: f"{x} file" if x in taken else x, None))
    desks = [file for file, reading in enumerate(log.readings) if not reading.is_tape]
    on_tape = requests["won"].isna() & ~requests["file"].isin(desks)
    requests["is_trade"] = (requests["won"] == 1) | on_tape
    return with_dates(replace(log, requests=requests, prices=prices, lone_quotes=None))


def zone_and_as_of(
    log: RFQLog, as_of: pd.Timestamp | None, zone: str | None = None
) -> tuple[str | None, int]:
    """The log's zone unless one is given, and as-of as a stamp."""
    times = log.times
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


def split_at(
    frame: pd.DataFrame, stamp: int, zone: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows up to `stamp`, and those after it."""
    later = to_stamps(frame["time"], zone) > stamp
    return frame[~later] if later.any() else frame, frame[later]


def take_in(market: Market, new: NewLog, settings: Settings, ledger: Ledger) -> Market:
    """`market` grown by the rows of `new` that follow its as-of. The `ledger` gets the account."""
    log, zone, since = new.log, market.clock.zone, market.timeline.as_of
    rows, later = split_at(log.requests, new.as_of, zone)
    ledger.count("requests after as-of", len(later))
    prices = new_prices = later_prices = dealt = None
    if log.prices is not None:
        prices, later_prices = split_at(log.prices, new.as_of, zone)
        old_prices, new_prices = split_at(prices, since, zone)
        ledger.count("prices after as-of", len(later_prices))
        ledger.count("prices already in the run", len(old_prices))
    if log.dealer_trades is not None:
        dealt = split_at(split_at(log.dealer_trades, new.as_of, zone)[0], since, zone)[1]

    market = admit(market, {**_sectors_in(dealt), **new.homes}, prices, log.bonds)
    names, places = list(market.places), np.array([market.places[x] for x in new.homes], np.int64)
    history = replace(market.history, zones=new.zones)
    arrivals = Arrivals(
        new.as_of,
        replace(new.requests, asset=places[new.requests.asset]),
        read_prints(new_prices, names, zone),
        read_dealer_trades(dealt, names, zone),
        replace(new.flow, asset=places[new.flow.asset]),
        new.bursts,
        new.clock,
        longer_history(history, split_at(rows, since, zone)[1], zone),
    )
    longer = with_bonds(grow(market, arrivals, ledger), ledger)

    warn_of_hours(len(new.requests), new.clock, ledger)
    warn_of_clients(new.flow, new.bursts, history, new.clock, settings.bursts, ledger)
    explain_prices(longer, since, None if new.is_as_of_given else later_prices, ledger)
    warn_of_holes(longer, market.end, ledger)
    warn_of_sides(longer, market.end, ledger)
    longer = with_curves(longer, log.curves, ledger)
    check_own_sources(longer, settings, ledger)
    return longer


def _sectors_in(dealt: pd.DataFrame | None) -> dict[str, str]:
    """Each asset of the trades between dealers, with the first sector that they give it, or ""."""
    if dealt is None:
        return {}
    first = dealt["sector"].astype(object).groupby(dealt["asset"].astype(object)).first()
    return {str(name): sector if isinstance(sector, str) else "" for name, sector in first.items()}


def with_account(
    market: Market, log: RFQLog, ledger: Ledger, parent: Market | None = None
) -> Market:
    """`market` with the `ledger` of its latest `log`, and then the warnings of its `parent`."""
    inherited = _inherited(parent, market.as_of, ledger.warnings) if parent else ()
    return replace(
        market,
        counts=ledger.counts,
        notes=tuple(dict.fromkeys([*market.notes, *ledger.notes])),
        warnings=(*ledger.warnings, *inherited),
        sources=log.sources,
    )


def _inherited(parent: Market, as_of: pd.Timestamp, raised: list[str]) -> Iterator[str]:
    """The warnings of `parent` that were not `raised` again, each dated by the run that gave it.

    One that `parent` itself inherited expires `_WARNING_DAYS` after that date.
    """
    for warning in parent.warnings:
        prefix = _INHERITED.match(warning)
        assert prefix is not None
        day, text = prefix[1] or f"{parent.as_of:%Y-%m-%d}", warning[prefix.end() :]
        age = (as_of.date() - pd.Timestamp(day).date()).days
        if text not in raised and not (prefix[0] and age > _WARNING_DAYS):
            yield f"Inherited from the run as of {day}: {text}"
