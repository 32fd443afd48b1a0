"""A log as the model sees it: events and prices in trading time, by sector. No client is named."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._bursts import BurstRule
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._prints import PrintTable, print_table
from bayesmmpp.market._stamps import to_time
from bayesmmpp.market._timeline import Observed, Timeline
from bayesmmpp.market._zones import Zones
from bayesmmpp.mmpp._events import Events
from bayesmmpp.reading._log import Source


@dataclass(frozen=True, eq=False)
class Sector:
    """The merged flow of a sector, and its assets sorted by name.

    `prices_at_requests` says that the prices come with the requests, so that the time between two
    of them is itself informative. `is_price` is False for yields and spreads, whose moves do not
    grow with their level.
    """

    name: str
    events: Events
    assets: tuple[Asset, ...]
    prices_at_requests: bool
    is_price: bool = True


@dataclass(frozen=True)
class History:
    """What is kept of a log so that later requests can be checked against it and treated alike.

    Attributes
    ----------
    resolution
        The step of the timestamps, in nanoseconds.
    zones
        How the times were read.
    daily_requests
        Bid and ask requests by local date (ISO 8601), before any is merged or left out.
    last_requests
        Bid and ask requests by asset at the stamp `last_request`.
    all_prints_since
        The stamp from which every print is kept. Earlier ones are only the screened mids.
    """

    first_request: pd.Timestamp
    last_request: pd.Timestamp
    resolution: int
    bursts: BurstRule
    zones: Zones
    daily_requests: Mapping[str, list[int]] = field(default_factory=dict)
    last_requests: Mapping[str, list[int]] = field(default_factory=dict)
    all_prints_since: int = 0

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
    quoted_in
        "price", or "yield" or "spread", which may fall below zero.
    counts
        Rows read, dropped, merged or repaired, by reason.
    """

    timeline: Timeline
    sectors: Mapping[str, Sector]
    quotes: pd.DataFrame
    history: History
    quoted_in: str = "price"
    counts: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()

    @cached_property
    def as_of(self) -> pd.Timestamp:
        return to_time(self.timeline.as_of, self.clock.zone)

    @property
    def clock(self) -> Clock:
        return self.timeline.clock

    @property
    def missing_days(self) -> float:
        """The trading days of missing data just before as-of."""
        return self.timeline.missing_days

    @property
    def end(self) -> float:
        """As-of in trading days."""
        return max(sector.events.end for sector in self.sectors.values())

    @property
    def event_times(self) -> FloatArray:
        """Of all sectors, in order, in trading days."""
        return np.sort(np.concatenate([sector.events.times for sector in self.sectors.values()]))

    @property
    def assets(self) -> list[Asset]:
        """Sector by sector. An asset's number is its index here."""
        return [asset for sector in self.sectors.values() for asset in sector.assets]

    @property
    def sector_numbers(self) -> IntArray:
        """The index of each asset's sector, (assets,)."""
        sizes = [len(sector.assets) for sector in self.sectors.values()]
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def prints(self) -> PrintTable:
        """Every asset's prints in one table, which is built on each call."""
        return print_table([asset.prints for asset in self.assets])

    def observed(self, sector: str) -> Observed:
        """A sector's events and missing spans, in its flow time."""
        return self.timeline.observed(sector, self.sectors[sector].events)

    def flow_times(self, sector: str, stamps: IntArray) -> FloatArray:
        """Each stamp in the sector's flow time. As-of and anything later are at its end."""
        end, times = self.observed(sector).events.end, self.timeline.flow_times(sector, stamps)
        return np.where(stamps < self.timeline.as_of, times.clip(max=end), end)
