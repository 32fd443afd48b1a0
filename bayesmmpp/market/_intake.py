"""What a first log and a later one share: the cut at as-of, and the account of their rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market._client_column import warn_of_clients
from bayesmmpp.market._closes import with_dates
from bayesmmpp.market._continuity import requests_at
from bayesmmpp.market._coverage import warn_of_holes, warn_of_sides
from bayesmmpp.market._curve_warnings import warn_of_curves
from bayesmmpp.market._curves import longer_curves
from bayesmmpp.market._events import warn_of_hours
from bayesmmpp.market._grow import Arrivals, grow
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import History, Market
from bayesmmpp.market._members import with_bonds
from bayesmmpp.market._price_warnings import (
    explain_prices,
    warn_of_displaced_prices,
    warn_of_later_moves,
)
from bayesmmpp.market._prints import LOG_SOURCES
from bayesmmpp.market._rows import daily_requests
from bayesmmpp.market._stamps import to_stamps, to_time, zone_name
from bayesmmpp.reading import UNNAMED_VENDOR, RFQLog, as_prices
from bayesmmpp.settings import BurstSettings

_INHERITED = re.compile(
    r"(?:Inherited from the run as of (\d{4}-\d\d-\d\d): |In the earlier run: )?"
)
# An inherited warning reaches the next month end, and no further.
_WARNING_DAYS = 35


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


def up_to(
    frame: pd.DataFrame, until: int, zone: str | None, reason: str, ledger: Ledger
) -> pd.DataFrame:
    later = to_stamps(frame["time"], zone) > until
    ledger.count(reason, later.sum())
    return frame[~later] if later.any() else frame


def dealt_up_to(log: RFQLog, since: int, until: int, zone: str | None) -> pd.DataFrame | None:
    """The trades between dealers after the stamp `since` and up to `until`."""
    if log.dealer_trades is None:
        return None
    stamps = to_stamps(log.dealer_trades["time"], zone)
    return log.dealer_trades[(stamps > since) & (stamps <= until)]


def sectors_in(dealt: pd.DataFrame | None) -> dict[str, str]:
    """Each asset of the trades between dealers, with the first sector that they give it, or ""."""
    if dealt is None:
        return {}
    first = dealt["sector"].astype(object).groupby(dealt["asset"].astype(object)).first()
    return {str(name): sector if isinstance(sector, str) else "" for name, sector in first.items()}


def longer_history(history: History, new: pd.DataFrame, zone: str | None) -> History:
    """`history` with the `new` rows of a log counted in."""
    if new.empty:
        return history
    stamps, daily = to_stamps(new["time"], zone), dict(history.daily_requests)
    for day, (bids, asks) in daily_requests(stamps, new["is_ask"].to_numpy(bool), zone).items():
        earlier = daily.get(day, [0, 0])
        daily[day] = [earlier[0] + bids, earlier[1] + asks]
    last, is_composite = int(stamps.max()), new["ask"] > new["bid"]
    lead = int(is_composite.sum() - (new["mid"].notna() & ~is_composite).sum())
    return replace(
        history,
        last_request=to_time(last, zone),
        daily_requests=daily,
        composite_lead=history.composite_lead + lead,
        last_requests=requests_at(new, last, zone),
    )


def take_in(
    market: Market,
    new: Arrivals,
    curves: pd.DataFrame | None,
    unused_prices: pd.DataFrame | None,
    settings: BurstSettings,
    ledger: Ledger,
) -> Market:
    """`grow` the market, and put what its user should know of the result in the ledger.

    `curves` is the curves file. `unused_prices` is the price file if as-of was not chosen, so that
    its later rows are left out unasked.
    """
    longer, history = with_bonds(grow(market, new, ledger), ledger), new.history
    outstanding = longer.listed[longer.bonds.ends[longer.listed] > longer.days(new.as_of)]
    assets = sorted((longer.assets[k] for k in outstanding), key=lambda asset: asset.name)
    warn_of_hours(len(new.requests), new.clock, ledger)
    warn_of_clients(
        new.flow, new.bursts, history.bursts, new.clock, history.resolution, settings, ledger
    )
    explain_prices(longer, assets, ledger)
    warn_of_displaced_prices(longer, market.timeline.as_of, ledger)
    if unused_prices is not None:
        warn_of_later_moves(longer, assets, unused_prices, ledger)
    warn_of_holes(longer, market.end, ledger)
    warn_of_sides(longer, market.end, ledger)
    longer = replace(
        longer,
        curves=longer_curves(market.curves, curves, new.clock.zone, history.zones, new.as_of),
    )
    warn_of_curves(longer, curves, ledger)
    return longer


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


def with_account(
    market: Market, log: RFQLog, ledger: Ledger, parent: Market | None = None
) -> Market:
    """`market` with the `ledger` of its latest `log`, before what it inherits from `parent`."""
    inherited = _inherited(parent, market.as_of, ledger.warnings) if parent else ()
    return replace(
        market,
        counts=ledger.counts,
        notes=tuple(dict.fromkeys([*market.notes, *ledger.notes])),
        warnings=(*ledger.warnings, *inherited),
        sources=log.sources,
    )
