"""Each sector's holes, through which its state relaxes; and how much is missing at a given time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._coverage import lone_silences
from bayesmmpp.market._market import Hole, Market, Sector
from bayesmmpp.market._stamps import to_stamps
from bayesmmpp.market._unlogged_days import day_middles

LONGEST_HOLIDAY = 3.0
SAME_TIME = 1e-7
"""Trading days: times closer than this differ by rounding alone."""
_DECIMALS = 5


def with_holes(market: Market, earlier: Market | None = None) -> Market:
    """`market` with each sector's holes: the whole log's, and those in which it alone is silent.

    What the `earlier` market, which it continues, took for missing data stays so.
    """
    every = np.sort(np.concatenate([own.events.times for own in market.sectors.values()]))
    shared = _shared_holes(market, every.max(initial=0.0), _known_missing(earlier))
    sectors: Mapping[str, Sector] = {
        name: replace(sector, holes=_own_holes(sector, every, shared, market.clock))
        for name, sector in market.sectors.items()
    }
    return replace(market, sectors=sectors)


def missing_in_holes(market: Market, sector: Sector, stamps: IntArray) -> FloatArray:
    """For each stamp inside one of the sector's holes, the trading days of it that have passed."""
    missing, clock = np.zeros(len(stamps)), market.clock
    if not sector.holes:
        return missing
    days, passed = clock.read(stamps)[0], clock.uninterrupted().read(stamps)[0]
    for hole in sector.holes:
        inside = (days >= hole.day - SAME_TIME) & (days <= hole.resumes + SAME_TIME)
        began = _reading(clock.uninterrupted(), clock, np.array([hole.day - SAME_TIME]))
        missing[inside] = np.round(passed[inside] - began, _DECIMALS).clip(0, hole.missing_days)
    return missing


def missing_at_the_end(market: Market, stamps: IntArray) -> FloatArray:
    """For each stamp, how many of the market's final `missing_days` have passed."""
    if not market.missing_days:
        return np.zeros(len(stamps))
    regular = market.clock.uninterrupted()
    to_come = regular.at(market.as_of.value) - regular.read(stamps)[0]
    return np.maximum(market.missing_days - to_come, 0.0)


def _known_missing(market: Market | None) -> FloatArray:
    """The first and last trading day of each span where the clock skipped missing data, (n, 2)."""
    sectors = market.sectors.values() if market else ()
    spans = [(x.day, x.day) for own in sectors for x in own.holes or () if x.day == x.resumes]
    if market and market.missing_days:
        last = max(own.events.times.max(initial=0.0) for own in sectors)
        spans.append((last, max(own.events.end for own in sectors)))
    return np.reshape(spans, (-1, 2))


def _shared_holes(market: Market, last_event: float, known: FloatArray) -> list[Hole]:
    """Where the clock skips missing data, before the trading day `last_event`.

    That is all of a standstill that is too long for a holiday, or within the `known` spans. Of
    any other it is the days on which prices moved.
    """
    clock, regular = market.clock, market.clock.uninterrupted()
    if not (clock.shut_days or clock.pauses):
        return []
    pauses = np.array([start for start, _ in clock.pauses], np.int64)
    days, speeds = clock.read(day_middles(clock, market.as_of.value))
    days = np.sort(np.append(days[speeds == 0], clock.read(pauses)[0]))
    days = days[(np.diff(days, prepend=0) > SAME_TIME) & (days + SAME_TIME < last_event)]

    def skipped(other: Clock) -> FloatArray:
        before, after = (_reading(other, clock, days + x) for x in (-SAME_TIME, SAME_TIME))
        return np.round(after - before, _DECIMALS)

    whole, at = skipped(regular), days[:, None]
    is_known = ((at >= known[:, 0] - SAME_TIME) & (at <= known[:, 1] + SAME_TIME)).any(axis=1)
    traded = whole - skipped(regular.with_shut_days(market.unlogged_days))
    missing = np.where(is_known | (whole > LONGEST_HOLIDAY), whole, traded)
    found = zip(days[missing > 0].tolist(), missing[missing > 0].tolist(), strict=True)
    return [Hole(day, day, length) for day, length in found]


def _own_holes(
    sector: Sector, every: FloatArray, shared: list[Hole], clock: Clock
) -> tuple[Hole, ...]:
    times, holes = sector.events.times, []
    for start, end in lone_silences(times, every):
        # The request that ends a silence is after the hole.
        resumes = end - 2 * SAME_TIME if end <= times[-1] else sector.events.end
        began, ended = _reading(clock.uninterrupted(), clock, np.array([start, resumes]))
        holes.append(Hole(start, resumes, float(ended - began)))
    apart = [x for x in shared if not any(own.day <= x.day <= own.resumes for own in holes)]
    return tuple(sorted(holes + apart))


def _reading(other: Clock, clock: Clock, days: FloatArray) -> FloatArray:
    """What the `other` clock shows when `clock` first shows each of `days`."""
    return other.read(to_stamps(clock.wall_time(days), clock.zone))[0]
