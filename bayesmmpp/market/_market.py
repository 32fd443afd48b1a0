"""A log as the model sees it: events and prices in trading time, by sector. No client is named."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.bonds import Bonds
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._bursts import BurstRule
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._prints import PrintSource, PrintTable
from bayesmmpp.market._stamps import DAY, Time, to_time
from bayesmmpp.market._timeline import Observed, Timeline
from bayesmmpp.market._zones import Zones
from bayesmmpp.mmpp import Events
from bayesmmpp.reading import Source


@dataclass(frozen=True, eq=False)
class Sector:
    """The merged flow of a sector, and its assets sorted by name.

    `prices_at_requests` says that the prices come with the requests, so that the time between two
    of them is itself informative. `is_price` is False for yields and spreads, whose moves do not
    grow with their level. `durations` has each asset's, roughly: NaN, or empty, without terms.
    """

    name: str
    events: Events
    assets: tuple[Asset, ...]
    prices_at_requests: bool
    is_price: bool = True
    durations: tuple[float, ...] = ()


@dataclass(frozen=True)
class History:
    """What is kept of a log so that later requests can be checked against it and treated alike.

    Attributes
    ----------
    first_request, last_request
        With no log, both are the time of the first price.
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
    composite_lead
        The log's rows with a bid and an ask, less those with a mid alone.
    """

    first_request: Time
    last_request: Time
    resolution: int
    bursts: BurstRule
    zones: Zones
    daily_requests: Mapping[str, list[int]] = field(default_factory=dict)
    last_requests: Mapping[str, list[int]] = field(default_factory=dict)
    all_prints_since: int = 0
    composite_lead: int = 0

    @property
    def merges_bursts(self) -> bool:
        """Whether any requests are merged."""
        return self.bursts != BurstRule()


def merged_times(times: Iterable[FloatArray]) -> FloatArray:
    """The times of any number of sectors together, in order."""
    return np.sort(np.concatenate([np.empty(0), *times]))


def curve_table(columns: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """`Market.curves` from its columns; by default with no row."""
    types = {"stamp": np.int64, "currency": object, "tenor": np.float64, "yield": np.float64}
    return pd.DataFrame(columns, columns=list(types)).astype(types)


@cache
def _no_bonds() -> Bonds:
    return Bonds.of(pd.DataFrame({"asset": []}))


@dataclass(frozen=True, eq=False)
class Market:
    """Everything that a fit may know.

    Attributes
    ----------
    sectors
        Sorted by name, however few their requests. With no log there is none.
    quotes
        One row per request with a quote, a mid and an outcome: `sector`, `time` (trading days),
        `is_ask`, `distance` (from the mid, in the dealer's favour, in composite spreads, or in
        assumed ones where there are none), `won`.
    quoted_in
        "price", or "yield" or "spread", which may fall below zero.
    counts
        Rows read, dropped, merged or repaired, by reason.
    others
        The assets that the first log had no request for, sorted by name.
    print_sources
        Those that have a print: the vendors by name, then the log's mids, trades and quotes.
    terms, bonds
        The terms as they were given; and those of each of `assets` as they hold at as-of.
    curves
        Government yields in order of time: `stamp`, `currency`, `tenor` (years), `yield` (%).
    held
        The peers that a book holds, and that have a row for that reason.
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
    others: tuple[Asset, ...] = ()
    prints: PrintTable = field(default_factory=PrintTable.of)
    print_sources: tuple[PrintSource, ...] = ()
    terms: Bonds = field(default_factory=_no_bonds)
    bonds: Bonds = field(default_factory=_no_bonds)
    curves: pd.DataFrame = field(default_factory=curve_table)
    held: frozenset[str] = frozenset()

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
        ends = [sector.events.end for sector in self.sectors.values()]
        return max(ends) if ends else self.clock.at(self.timeline.as_of)

    @property
    def event_times(self) -> FloatArray:
        """Of all sectors, in order, in trading days."""
        return merged_times(sector.events.times for sector in self.sectors.values())

    @cached_property
    def assets(self) -> tuple[Asset, ...]:
        """Sector by sector, then the `others`. An asset's number is its index here."""
        return (*(a for sector in self.sectors.values() for a in sector.assets), *self.others)

    @cached_property
    def places(self) -> Mapping[str, int]:
        """Each asset's number, by its name and in order."""
        return {asset.name: place for place, asset in enumerate(self.assets)}

    @cached_property
    def listed(self) -> IntArray:
        """The numbers of the assets that have a row in the tables."""
        return np.flatnonzero([not a.is_peer or a.name in self.held for a in self.assets])

    @cached_property
    def listed_sectors(self) -> tuple[str, ...]:
        """The sectors in the tables, with or without a flow."""
        return tuple(dict.fromkeys(self.assets[k].listed_under for k in self.listed))

    @cached_property
    def sector_numbers(self) -> IntArray:
        """The index in `sectors` of each asset's flow, or -1 if it has none, (assets,)."""
        numbers = {name: number for number, name in enumerate(self.sectors)}
        return np.array([numbers.get(asset.flow or "", -1) for asset in self.assets], np.int64)

    @cached_property
    def first_prints(self) -> IntArray:
        """The stamp of each asset's first print; later than as-of if it has none, (assets,)."""
        first = np.full(len(self.assets), np.iinfo(np.int64).max)
        np.minimum.at(first, self.prints.asset, self.prints.stamp)
        return first

    def days(self, stamps: ArrayLike) -> IntArray:
        """The market's date at each stamp, in days since 1970, as `Bonds` takes it."""
        return self.clock.to_local(np.atleast_1d(stamps)) // DAY

    def with_bonds(self, bonds: Bonds) -> "Market":
        """This market with the terms of its `assets`, and their durations at its first request."""
        every, day = np.arange(len(self.assets)), self.days(self.history.first_request.value)
        durations = iter(
            bonds.durations(every, day, bonds.terms["coupon"].to_numpy(float)).tolist()
        )
        sectors = {
            name: replace(sector, durations=tuple(islice(durations, len(sector.assets))))
            for name, sector in self.sectors.items()
        }
        return replace(self, sectors=sectors, bonds=bonds)

    def holding(self, names: Iterable[str]) -> "Market":
        """This market, with a row for each peer among `names`, and for no other."""
        peers = {asset.name for asset in self.others if asset.is_peer}.intersection(names)
        return self if peers == self.held else replace(self, held=frozenset(peers))

    def observed(self, sector: str) -> Observed:
        """A sector's events and missing spans, in its flow time."""
        return self.timeline.observed(sector, self.sectors[sector].events)

    def flow_times(self, sector: str, stamps: IntArray) -> FloatArray:
        """Each stamp in the sector's flow time. As-of and anything later are at its end."""
        end, times = self.observed(sector).events.end, self.timeline.flow_times(sector, stamps)
        return np.where(stamps < self.timeline.as_of, times.clip(max=end), end)
