"""Each sector's holes, through which its state relaxes; and how much is missing at a given time."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._holes import silences
from bayesmmpp.market._market import Hole, Market, Sector
from bayesmmpp.market._stamps import to_stamps
from bayesmmpp.market._unlogged_days import day_middles

LONGEST_HOLIDAY = 3.0
SAME_TIME = 1e-7
"""Trading days: times closer than this differ by rounding alone."""
_DECIMALS = 5


def with_holes(market: Market, earlier: Market | None = None) -> Market:
    """`market`, which may continue an `earlier` one, with each sector's holes."""
    times = {name: sector.events.times for name, sector in market.sectors.items()}
    end = max(sector.events.end for sector in market.sectors.values())
    holes = find_holes(times, end, market.clock, market.unlogged_days, earlier)
    sectors = {name: replace(own, holes=holes[name]) for name, own in market.sectors.items()}
    return replace(market, sectors=sectors)


def find_holes(
    times: Mapping[str, FloatArray],
    end: float,
    clock: Clock,
    unlogged: tuple[date, ...],
    earlier: Market | None,
) -> dict[str, tuple[Hole, ...]]:
    """By sector, where it or the whole log is silent for too long, or `clock` skips missing data.

    Parameters
    ----------
    times, end
        Each sector's events, and as-of, in trading days.
    unlogged
        The days that `clock` skips although prices moved.
    earlier
        What this market took for missing data stays so.
    """
    every = np.sort(np.concatenate(list(times.values())))
    if not len(every):
        return dict.fromkeys(times, ())
    skipped = _skipped(clock, unlogged, every[-1], _known_standstills(earlier))
    shared = [*silences(every, every[0], every[-1]), *_interrupted(every, end, clock, earlier)]
    holes = {}
    for name, own in times.items():
        spans = [*shared, *silences(own, every[0], end)]
        known = earlier.sectors[name].holes if earlier else None
        for start, resumes, _ in known or ():
            if resumes > start:
                spans.append((start, float(every[every > resumes].min(initial=end))))
        silent = [_hole(*span, every[-1], clock) for span in _joined(spans)]
        apart = [
            x for x in skipped if not any(y.day - SAME_TIME <= x.day <= y.resumes for y in silent)
        ]
        holes[name] = tuple(sorted(silent + apart))
    return holes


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


def _known_standstills(market: Market | None) -> FloatArray:
    """The first and last trading day of each span where the clock skipped missing data, (n, 2)."""
    sectors = market.sectors.values() if market else ()
    spans = [(x.day, x.day) for own in sectors for x in own.holes or () if x.day == x.resumes]
    if market and market.missing_days:
        last = max(own.events.times.max(initial=0.0) for own in sectors)
        spans.append((last, max(own.events.end for own in sectors)))
    return np.reshape(spans, (-1, 2))


def _interrupted(
    every: FloatArray, end: float, clock: Clock, earlier: Market | None
) -> list[tuple[float, float]]:
    """The gaps in the events `every` of which a part is known to be missing, and so all of them.

    That part is a pause of `clock`, or the shut day of an `earlier` as-of, if later requests on it
    have opened it again. Other shut days are not enough: requests may resume at the next opening.
    """
    days = [clock.at(start) for start, _ in clock.pauses]
    if earlier and earlier.missing_days:
        then = max(sector.events.end for sector in earlier.sectors.values())
        if clock.at(earlier.as_of.value) > then + SAME_TIME:
            days.append(then)
    edges, places = np.append(every, end), np.searchsorted(every, np.add(days, SAME_TIME))
    return [(float(edges[k - 1]), float(edges[k])) for k in places[places > 0]]


def _skipped(
    clock: Clock, unlogged: tuple[date, ...], last_event: float, known: FloatArray
) -> list[Hole]:
    """Where the clock skips missing data, before the trading day `last_event`.

    That is all of a standstill that is too long for a holiday, or within the `known` spans. Of
    any other it is the days on which prices moved.
    """
    if not (clock.shut_days or clock.pauses):
        return []
    regular, pauses = clock.uninterrupted(), np.array([x for x, _ in clock.pauses], np.int64)
    days, speeds = clock.read(day_middles(clock, clock.wall_time(last_event)[0].value))
    days = np.sort(np.append(days[speeds == 0], clock.read(pauses)[0]))
    days = days[(np.diff(days, prepend=0) > SAME_TIME) & (days + SAME_TIME < last_event)]

    def skipped(other: Clock) -> FloatArray:
        before, after = (_reading(other, clock, days + x) for x in (-SAME_TIME, SAME_TIME))
        return np.round(after - before, _DECIMALS)

    whole, at = skipped(regular), days[:, None]
    is_known = ((at >= known[:, 0] - SAME_TIME) & (at <= known[:, 1] + SAME_TIME)).any(axis=1)
    traded = whole - skipped(regular.with_shut_days(unlogged))
    missing = np.where(is_known | (whole > LONGEST_HOLIDAY), whole, traded)
    found = zip(days[missing > 0].tolist(), missing[missing > 0].tolist(), strict=True)
    return [Hole(day, day, length) for day, length in found]


def _joined(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The `spans` in order, with those that overlap made one, and without any of no length."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if joined and start < joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        elif end - start > 4 * SAME_TIME:
            joined.append((start, end))
    return joined


def _hole(start: float, end: float, last_event: float, clock: Clock) -> Hole:
    # The request that ends a silence is after the hole.
    resumes = end - 2 * SAME_TIME if end <= last_event else end
    # What the clock skips after the last event is in the market's own `missing_days`.
    seen = min(resumes, last_event)
    began, ended = _reading(clock.uninterrupted(), clock, np.array([start - SAME_TIME, seen]))
    return Hole(start, resumes, float(ended - began + resumes - seen))


def _reading(other: Clock, clock: Clock, days: FloatArray) -> FloatArray:
    """What the `other` clock shows when `clock` first shows each of `days`."""
    return other.read(to_stamps(clock.wall_time(days), clock.zone))[0]
