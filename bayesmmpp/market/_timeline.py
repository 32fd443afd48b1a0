"""The one owner of time. For each sector, every moment up to as-of is of one of three kinds.

- *Observed*: the market is open and the log covers it, so a silence is evidence.
- *Closed*: a night or a holiday. The flow's state waits.
- *Missing*: the market went on unseen. The state relaxes towards its stationary law.

The clock's trading days, on which the flow is fitted, skip closed time and some missing time.
A sector's *flow time*, on which it is priced, skips closed time alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._stamps import DAY, DAY_SECONDS
from bayesmmpp.mmpp import Events

SAME_TIME = 1e-7
"""Trading days: times closer than this differ by rounding alone."""
DECIMALS = 5
"""Lengths of missing data are rounded to these, so that whole days come out whole."""
OLD = 5
"""Trading days after which a price or a curve is old. A weekly file leaves no longer gap."""


class Hole(NamedTuple):
    """Nothing is known of a sector's flow from trading day `day` until it `resumes`.

    That is for `missing_days`, of which the clock may skip some or all.
    """

    day: float
    resumes: float
    missing_days: float


@dataclass(frozen=True, eq=False)
class Observed:
    """What is known of one sector's flow, in flow time.

    `missing` has the start and the end of each missing span, in order, (spans, 2).
    """

    events: Events
    missing: FloatArray

    def after(self, time: float) -> "Observed":
        """What comes after `time`, which becomes time 0."""
        times, later = self.events.times, self.events.times > time
        events = Events(times[later] - time, self.events.is_ask[later], self.events.end - time)
        return Observed(events, (self.missing[self.missing[:, 1] > time] - time).clip(0))

    def continues(self, earlier: "Observed") -> bool:
        """Whether this says the same as `earlier` of all the time that `earlier` covers.

        It need not: later requests can show that a silence was missing data.
        """
        end, seen = earlier.events.end, len(earlier.events)
        missing = self.missing[self.missing[:, 0] < end].clip(max=end)
        return (
            end <= self.events.end
            and np.searchsorted(self.events.times, end, "right") == seen
            and np.array_equal(self.events.is_ask[:seen], earlier.events.is_ask)
            and _are_same(self.events.times[:seen], earlier.events.times)
            and _are_same(missing, earlier.missing)
        )


@dataclass(frozen=True)
class Timeline:
    """A market's time up to the stamp `as_of`. `find_timeline` judges what is missing.

    Attributes
    ----------
    holes
        By sector, in order.
    missing_days
        Trading days between where the clock stopped for want of requests and as-of. Nothing is
        known of the flow on them, so they are no part of any sector's events.
    unlogged_days
        The days that the clock skips for want of requests, although prices moved on them.
    """

    clock: Clock
    as_of: int
    holes: Mapping[str, tuple[Hole, ...]] = field(default_factory=dict)
    missing_days: float = 0.0
    unlogged_days: tuple[date, ...] = ()

    def open_days(self, since: ArrayLike, until: ArrayLike) -> FloatArray:
        """Trading days between stamps, missing ones included: prices age through those."""
        clock = self.clock.uninterrupted()
        return clock.read(np.atleast_1d(until))[0] - clock.read(np.atleast_1d(since))[0]

    def stamps_of(self, days: FloatArray, end: float) -> IntArray:
        """The earliest stamp at each trading time in `days`; but as-of for the history's `end`."""
        return np.where(days == end, self.as_of, self.clock.stamps_at(days))

    def price_clocks(self, stamps: IntArray, origin: int) -> FloatArray:
        """Days since the stamp `origin` (4, stamps), on the four clocks by which prices may move.

        They follow the requests' daily pattern, the open hours, whole open days, and the calendar.
        None stops on a day without requests, when prices move all the same.
        """
        pattern = self.clock.uninterrupted()
        hours = replace(pattern, edges=(pattern.edges[0], pattern.edges[-1]), shares=(1.0,))
        days = replace(hours, edges=(0, DAY_SECONDS))
        stamps = np.append(stamps, origin)
        readings = [clock.read(stamps)[0] for clock in (pattern, hours, days)]
        clocks = np.array([*readings, (stamps - origin) / DAY])
        return clocks[:, :-1] - clocks[:, -1:]

    def missing_so_far(self, sector: str, stamps: IntArray) -> FloatArray:
        """For each stamp inside missing data, the trading days of it that have passed; else 0."""
        missing, regular = np.zeros(len(stamps)), self.clock.uninterrupted()
        days, passed = self.clock.read(stamps)[0], regular.read(stamps)[0]
        for hole in self.holes.get(sector, ()):
            inside = (days >= hole.day - SAME_TIME) & (days <= hole.resumes + SAME_TIME)
            if inside.any():
                began = reading_at(regular, self.clock, np.array([hole.day - SAME_TIME]))
                so_far = np.round(passed[inside] - began, DECIMALS)
                missing[inside] = so_far.clip(0, hole.missing_days)
        return missing + (self.missing_days - (regular.at(self.as_of) - passed)).clip(0)

    def observed(self, sector: str, events: Events) -> Observed:
        """The sector's `events`, which are in trading days, and its missing spans."""
        starts, _, lengths, added = self._spans(sector)
        times = events.times + added[np.searchsorted(starts, events.times)]
        seen_until = max(events.end + added[-1], times.max(initial=0.0))
        begins = np.append(starts + added[:-1], seen_until)
        missing = np.column_stack([begins, begins + np.append(lengths, self.missing_days)])
        later = Events(np.maximum.accumulate(times), events.is_ask, missing[-1, 1])
        return Observed(later, missing[missing[:, 1] > missing[:, 0]])

    def flow_times(self, sector: str, stamps: IntArray) -> FloatArray:
        """Each stamp in the sector's flow time."""
        starts, ends, _, added = self._spans(sector)
        days = self.clock.read(stamps)[0].clip(0)
        holes_before = np.searchsorted(ends + SAME_TIME, days)
        seen = np.minimum(days, np.append(starts, np.inf)[holes_before])
        return seen + added[holes_before] + self.missing_so_far(sector, stamps)

    def _spans(self, sector: str) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The fields of the sector's holes; and what the first 0, 1, ... add to a trading day."""
        starts, ends, lengths = np.reshape(self.holes.get(sector, ()), (-1, 3)).T
        return starts, ends, lengths, np.append(0.0, np.cumsum(lengths - (ends - starts)))


def reading_at(other: Clock, clock: Clock, days: FloatArray) -> FloatArray:
    """What the `other` clock shows when `clock` first shows each of `days`."""
    return other.read(clock.stamps_at(days))[0]


def _are_same(first: FloatArray, second: FloatArray) -> bool:
    return first.shape == second.shape and bool((np.abs(first - second) < SAME_TIME / 10).all())
