"""A log as the model sees it: events and prices in trading time, by sector. No client is named."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from bayesmmpp.market._asset import Asset
from bayesmmpp.market._bursts import BurstRule
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._unlogged_days import filed_prices, find_unlogged_days
from bayesmmpp.market._zones import Zones
from bayesmmpp.mmpp._events import Events
from bayesmmpp.reading._log import Source


class Hole(NamedTuple):
    """Nothing is known of a sector's flow from trading day `day` until it `resumes`.

    That is for `missing_days`, of which the clock may skip some or all.
    """

    day: float
    resumes: float
    missing_days: float


@dataclass(frozen=True, eq=False)
class Sector:
    """The merged flow of a sector, and its assets sorted by name.

    `prices_at_requests` says that the prices come with the requests, so that the time between two
    of them is itself informative. `is_price` is False for yields and spreads, whose moves do not
    grow with their level. `holes` are in order. They are None in a run that was stored without
    them, which verifies by its own rules: missing data moves no mid, and relaxes the state only
    at the end of the log.
    """

    name: str
    events: Events
    assets: tuple[Asset, ...]
    prices_at_requests: bool
    is_price: bool = True
    holes: tuple[Hole, ...] | None = None


@dataclass(frozen=True)
class History:
    """What is kept of a log so that later requests can be checked against it and treated alike.

    Attributes
    ----------
    daily_requests
        Bid and ask requests by local date (ISO 8601), before any is merged or left out.
    resolution
        The step of the timestamps, in nanoseconds.
    zones
        How the times were read. None in a run of format 1, whose reading is never changed.
    last_requests
        Bid and ask requests by asset at the stamp `last_request`. None in a run that kept none.
    """

    first_request: pd.Timestamp
    last_request: pd.Timestamp
    daily_requests: Mapping[str, list[int]]
    resolution: int
    bursts: BurstRule
    zones: Zones | None = None
    last_requests: Mapping[str, list[int]] | None = None

    @property
    def merges_bursts(self) -> bool:
        """Whether any requests are merged."""
        return self.bursts != BurstRule()


@dataclass(frozen=True, eq=False)
class Market:
    """Everything that a fit may know.

    Attributes
    ----------
    sectors
        Sorted by name, however few their requests.
    quotes
        One row per request with a quote, a mid and an outcome: `sector`, `time` (trading days),
        `is_ask`, `distance` (from the mid, in the dealer's favour, in composite spreads, or in
        assumed ones where there are none), `won`.
    counts
        Rows read, dropped, merged or repaired, by reason.
    quoted_in
        "price", or "yield" or "spread", which may fall below zero.
    missing_days
        Trading days between where the clock stopped for want of requests and as-of. Nothing is
        known of the flow on them, so they are no part of any sector's events.
    """

    as_of: pd.Timestamp
    clock: Clock
    sectors: Mapping[str, Sector]
    quotes: pd.DataFrame
    counts: Mapping[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    sources: tuple[Source, ...]
    history: History
    missing_days: float = 0.0
    quoted_in: str = "price"

    @cached_property
    def unlogged_days(self) -> tuple[date, ...]:
        """The days that the clock skips for want of requests, although prices moved on them."""
        assets = (asset for sector in self.sectors.values() for asset in sector.assets)
        return find_unlogged_days(self.clock, map(filed_prices, assets), self.as_of.value)
