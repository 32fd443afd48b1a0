"""The trading clock: wall time to trading days, and back."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._hours import Session
from bayesmmpp.market._stamps import (
    DAY,
    DAY_SECONDS,
    SECOND,
    day_number,
    from_local,
    time_of_day,
    to_local,
    to_stamps,
    to_times,
    weekday,
)

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# A session may start a day early or end a day late, and a zone adds up to 14 hours.
_NEARBY_DAYS = np.arange(-3, 4)


@dataclass(frozen=True)
class Clock:
    """Converts wall time to trading days. Every open day has the same pattern in local time.

    The clock extends without limit into the past and the future.

    Attributes
    ----------
    zone
        The zone of the log's times, or None if they have none.
    first_day, origin
        Time 0 is `origin` trading days after the opening of `first_day`.
    edges
        Seconds from a day's midnight: the opening, each change of speed, the close. A session
        across midnight has edges below zero or above 24 hours.
    shares
        The part of a trading day that passes between each two edges.
    week
        The length in trading days of each weekday, from Monday; 0 if it is closed.
    holidays, shut_days
        Days on which the clock stands still: those that were set, and those seen in the log.
    pauses
        The first and last stamp of each period that the clock skips as missing data, in order.
    market_zone, stamp_zone
        The zone of the pattern, if it is not that of the log's times; and, if those have none, the
        zone in which they are taken to be.
    """

    kind: Literal["learned", "flat"]
    zone: str | None
    first_day: date
    edges: tuple[int, ...] = (0, DAY_SECONDS)
    shares: tuple[float, ...] = (1.0,)
    week: tuple[float, ...] = (1.0,) * 7
    holidays: tuple[date, ...] = ()
    shut_days: tuple[date, ...] = ()
    origin: float = 0.0
    pauses: tuple[tuple[int, int], ...] = ()
    market_zone: str | None = None
    stamp_zone: str | None = None

    def trading_time(self, times: Any) -> FloatArray:
        """Trading days since time 0, (times,). A time with no zone is local to the clock's."""
        return self.read(to_stamps(times, self.zone))[0]

    def wall_time(self, days: ArrayLike) -> pd.DatetimeIndex:
        """The earliest wall time at each trading time in `days`; for 0, when the clock starts."""
        return to_times(self.stamps_at(days), self.zone)

    def stamps_at(self, days: ArrayLike) -> IntArray:
        """`wall_time` as stamps: the inverse of `read`."""
        wanted = np.atleast_1d(np.asarray(days, dtype=np.float64))
        if self.pauses:
            running = replace(self, pauses=())
            for start, end in self.pauses:
                stopped = running.at(start)
                wanted = np.where(wanted > stopped, wanted + running.at(end) - stopped, wanted)
        ends = np.array([wanted.min(initial=0), wanted.max(initial=0)]) + self.origin
        # Each closed day costs at most one trading day, and so does rounding to whole weeks.
        slack = (len(self.holidays) + len(self.shut_days) + 1) * np.array([-1, 1])
        first, last = ((ends + slack) / sum(self.week)).astype(int)
        span = np.arange(7 * (first - 1), 7 * (last + 1))
        knots, readings = self._knots(day_number(self.first_day) + span)
        readings = readings - self.origin
        after = np.searchsorted(readings, wanted, "left")
        after[wanted == 0] = np.searchsorted(readings, 0.0, "right")
        part = (wanted - readings[after - 1]) / (readings[after] - readings[after - 1])
        into = np.rint(part * (knots[after] - knots[after - 1])).astype(np.int64)
        return knots[after - 1] + into

    def read(self, stamps: IntArray) -> tuple[FloatArray, FloatArray]:
        """The trading time at each stamp, and the speed in trading days per nanosecond.

        The speed is zero where the clock stands still. The instant of the close is still open.
        """
        if not len(stamps):
            return np.empty(0), np.empty(0)
        knots, readings = self._knots(np.unique(pd.unique(stamps // DAY)[:, None] + _NEARBY_DAYS))
        speeds = np.diff(readings) / np.maximum(np.diff(knots), 1)
        last = np.searchsorted(knots, stamps, "right") - 1
        since, speed = stamps - knots[last], speeds[last]
        times = np.minimum(readings[last] + since * speed, readings[last + 1]) - self.origin
        closing = np.flatnonzero((since == 0) & (speed == 0))
        speed[closing] = speeds[np.searchsorted(knots, stamps[closing], "left") - 1]
        for start, end in reversed(self.pauses):
            stopped, resumed = replace(self, pauses=()).read(np.array([start, end]))[0]
            times = np.where(stamps > start, stopped + np.maximum(times - resumed, 0), times)
            speed[(stamps > start) & (stamps <= end)] = 0
        return times, speed

    def at(self, stamp: int) -> float:
        """The trading time at one stamp."""
        return float(self.read(np.array([stamp], dtype=np.int64))[0][0])

    def in_zones(self, stamps: str | None, market: str | None) -> "Clock":
        """This clock with its pattern in the zone `market`, for a log in the zone `stamps`."""
        stamps = self.zone or stamps
        if stamps is None or market in (None, stamps):
            return replace(self, market_zone=None, stamp_zone=None)
        return replace(self, market_zone=market, stamp_zone=None if self.zone else stamps)

    def to_local(self, stamps: IntArray) -> IntArray:
        """Each stamp as local time in the market's zone."""
        return to_local(from_local(stamps, self.stamp_zone), self.market_zone or self.zone)

    def session_days(self, stamps: IntArray) -> IntArray:
        """The day, counted from 1970, of the session that is nearest to each stamp."""
        return Session(np.array(self.edges)).locate(self.to_local(stamps))[0]

    def day_lengths(self, days: IntArray) -> FloatArray:
        """The length in trading days of each calendar day, counted from 1970; 0 if closed."""
        closed = [day_number(day) for day in self.holidays + self.shut_days]
        return np.where(np.isin(days, closed), 0.0, np.array(self.week)[weekday(days)])

    def with_shut_days(self, days: tuple[date, ...]) -> "Clock":
        return replace(self, shut_days=tuple(sorted(set(days))))

    def uninterrupted(self) -> "Clock":
        """This clock as it would run if no request were missing: prices age by it."""
        return replace(self, shut_days=(), pauses=())

    def daily_pattern(self) -> tuple[FloatArray, FloatArray]:
        """The edges in hours from midnight, and the speed between them; 1 is the day's mean."""
        hours = np.array(self.edges) / 3600
        return hours, np.array(self.shares) / np.diff(hours) * (hours[-1] - hours[0])

    def describe(self) -> str:
        """One sentence for a report."""
        hours, speeds = self.daily_pattern()
        opening, close = (time_of_day(self.edges[end]) for end in (0, -1))
        session = f"{opening}–{close}" if hours[-1] - hours[0] < 24 else f"24 hours from {opening}"
        days = ", ".join(
            name if length == 1 else f"{name} ({length:.2f} of a day)"
            for name, length in zip(WEEKDAYS, self.week, strict=True)
            if length
        )
        days = {", ".join(WEEKDAYS): "every day", ", ".join(WEEKDAYS[:5]): "Mon–Fri"}.get(
            days, days
        )
        zone = self.market_zone or self.zone
        parts = [f"{session}{f' ({zone})' if zone else ''}, {days}"]
        if len(speeds) == 1:
            parts.append("the same speed all day")
        else:
            peak = int(speeds.argmax())
            start, end = (time_of_day(edge) for edge in self.edges[peak : peak + 2])
            parts.append(f"fastest {start}–{end}, at {speeds[peak]:.1f} times the mean speed")
        if closed := len(self.holidays) + len(self.shut_days):
            parts.append(f"stopped on {closed} other day{'s' * (closed > 1)}")
        return f"{self.kind.capitalize()} clock: {'; '.join(parts)}."

    def _knots(self, days: IntArray) -> tuple[IntArray, FloatArray]:
        """The stamp of every edge of `days`, and the trading days to it from the first opening."""
        first = day_number(self.first_day)
        lowest = min(int(days[0]), first)
        lengths = self.day_lengths(np.arange(lowest, max(int(days[-1]), first) + 1))
        # Summing away from the first day makes a reading independent of what else is asked.
        earlier = -np.cumsum(lengths[: first - lowest][::-1])[::-1]
        before = np.concatenate([earlier, [0.0], np.cumsum(lengths[first - lowest :])])
        passed = np.concatenate([[0.0], np.minimum(np.cumsum(self.shares)[:-1], 1.0), [1.0]])
        readings = before[days - lowest, None] + lengths[days - lowest, None] * passed
        local = days[:, None] * DAY + np.array(self.edges) * SECOND
        instants = from_local(local.ravel(), self.market_zone or self.zone)
        knots = np.maximum.accumulate(to_local(instants, self.stamp_zone))
        return knots, np.maximum.accumulate(readings.ravel())
