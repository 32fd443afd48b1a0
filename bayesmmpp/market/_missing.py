"""Which of a market's silences are missing data: the last one, and each sector's holes."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._holes import is_unusual, silences
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import Market, Sector, merged_times
from bayesmmpp.market._prints import mid_ranks
from bayesmmpp.market._stamps import day_date, to_time
from bayesmmpp.market._timeline import DECIMALS, SAME_TIME, Hole, Timeline, reading_at

LONGEST_HOLIDAY = 3.0
"""In trading days. Easter and Golden Week take no more; a longer standstill is missing data."""
# Of the distance that prices travel on the median day. A feed may stir on a holiday too.
_PART_OF_A_DAY = 0.25
# An unusual silence is missing data once it is a hole, or lasts a day or this part of a short log.
_PART_OF_THE_LOG = 0.1
# Times that were rounded to a nanosecond may fall this far before the request itself.
_ROUNDING = 1000


def final_silence(
    clock: Clock, times: FloatArray, as_of: int, ledger: Ledger, since: int
) -> tuple[Clock, float]:
    """The clock, stopped where the requests evidently end, and the trading days that it skips.

    Parameters
    ----------
    clock
        It already stands still on whole days whose silence chance does not explain.
    times
        All sectors' events, in order, in trading days.
    as_of, since
        Stamps. Up to `since`, an earlier run's as-of, the clock stays as it is.
    """
    if not len(times):
        return clock, 0.0
    last = min(int(clock.stamps_at(times[-1])[0]) + _ROUNDING, as_of)
    regular = clock.uninterrupted()
    silence = regular.at(as_of) - regular.at(last)
    counted = clock.at(as_of) - clock.at(last)
    # An earlier run may have paused the clock in this same silence.
    unpaused = replace(clock, pauses=())
    judged = unpaused.at(as_of) - unpaused.at(last)
    if len(times) > 1 and is_unusual(judged, times):
        holes = silences(times, times[0], times[-1] + judged)
        is_hole = any(start == times[-1] for start, _ in holes)
        if is_hole or silence > min(1.0, _PART_OF_THE_LOG * np.ptp(times)):
            start = max(last, since)
            clock = replace(clock, pauses=(*clock.pauses, *[(start, as_of)] * (start < as_of)))
            counted = clock.at(as_of) - clock.at(last)
        else:
            ledger.warn(
                f"No request comes in the {counted:.3g} trading days before as-of, far longer "
                "than the log's ordinary silences. It counts as evidence of a quiet market. If "
                "the log simply ends there, use an earlier as-of."
            )
    if silence - counted < 1e-9:
        return clock, 0.0
    ledger.warn(
        f"The requests end at {to_time(last, clock.zone):%Y-%m-%d %H:%M}, and "
        f"{silence - counted:.3g} trading days up to as-of are taken for missing data, not for a "
        "quiet market. The last imbalance fades through them, and nothing is known of a newer "
        "one. Supply the later requests, or an earlier as-of."
    )
    return clock, silence - counted


def find_timeline(
    clock: Clock,
    as_of: int,
    missing_days: float,
    market: Market,
    earlier: Market | None = None,
) -> Timeline:
    """The timeline of a `market`'s rows. What an `earlier` one took for missing data stays so."""
    unlogged = _unlogged_days(clock, market, as_of)
    holes = _find_holes(market.sectors, clock, unlogged, earlier)
    return Timeline(clock, as_of, holes, missing_days, unlogged)


def _find_holes(
    sectors: Mapping[str, Sector], clock: Clock, unlogged: tuple[date, ...], earlier: Market | None
) -> dict[str, tuple[Hole, ...]]:
    """By sector, where it or the whole log is silent too long, or `clock` skips missing data."""
    times = {name: sector.events.times for name, sector in sectors.items()}
    if not len(every := merged_times(times.values())):
        return dict.fromkeys(times, ())
    end = max(sector.events.end for sector in sectors.values())
    skipped = _skipped(clock, unlogged, every[-1], _known_standstills(earlier))
    shared = [*silences(every, every[0], every[-1]), *_interrupted(every, end, clock, earlier)]
    holes = {}
    for name, own in times.items():
        spans = [*shared, *silences(own, every[0], end)]
        for start, resumes, _ in earlier.timeline.holes.get(name, ()) if earlier else ():
            if resumes > start:
                spans.append((start, float(every[every > resumes].min(initial=end))))
        silent = [_hole(*span, every[-1], clock) for span in _joined(spans)]
        apart = [
            x for x in skipped if not any(y.day - SAME_TIME <= x.day <= y.resumes for y in silent)
        ]
        holes[name] = tuple(sorted(silent + apart))
    return holes


def _unlogged_days(clock: Clock, market: Market, as_of: int) -> tuple[date, ...]:
    """The days up to `as_of` that `clock` skips, though the vendors' mids of the log's assets move.

    On a holiday the flow's state waits. On these days it moved on, and the log does not show how.
    """
    if not (clock.shut_days or clock.pauses):
        return ()
    is_logged = market.prints.asset < len(market.assets) - len(market.others)
    mids = market.prints.take(is_logged & (mid_ranks(market.prints, market.print_sources) == 0))
    series, middles = [mids.asset, mids.source], _day_middles(clock, as_of)
    moves = pd.Series(mids.price).groupby(series).diff().abs().replace(0, np.nan)
    days, on = clock.session_days(middles), clock.session_days(mids.stamp)
    sizes = moves / moves.groupby(series).transform("median")
    travelled, is_skipped = sizes.groupby(on).sum().reindex(days), clock.read(middles)[1] == 0
    moved = travelled > _PART_OF_A_DAY * travelled[~is_skipped & (travelled > 0)].median()
    return tuple(map(day_date, days[is_skipped & moved]))


def _day_middles(clock: Clock, as_of: int) -> IntArray:
    """The stamp of the middle of each trading day up to `as_of`, the skipped ones included."""
    regular = clock.uninterrupted()
    middles = np.arange(0.5 - clock.origin, regular.at(as_of))
    return regular.stamps_at(middles)


def _known_standstills(market: Market | None) -> FloatArray:
    """The first and last trading day of each span where the clock skipped missing data, (n, 2)."""
    holes = market.timeline.holes.values() if market else ()
    spans = [(x.day, x.day) for own in holes for x in own if x.day == x.resumes]
    if market and market.missing_days:
        spans.append((market.event_times.max(initial=0.0), market.end))
    return np.reshape(spans, (-1, 2))


def _interrupted(
    every: FloatArray, end: float, clock: Clock, earlier: Market | None
) -> list[tuple[float, float]]:
    """Those gaps between the times of `every` event that are holes because a part is missing.

    That part is a pause of `clock`, or the shut day of an `earlier` as-of, if later requests on it
    have opened it again. Other shut days are not enough: requests may resume at the next opening.
    """
    days = [clock.at(start) for start, _ in clock.pauses]
    if earlier and earlier.missing_days and clock.at(earlier.as_of.value) > earlier.end + SAME_TIME:
        days.append(earlier.end)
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
    days, speeds = clock.read(_day_middles(clock, int(clock.stamps_at(last_event)[0])))
    days = np.sort(np.append(days[speeds == 0], clock.read(pauses)[0]))
    days = days[(np.diff(days, prepend=0) > SAME_TIME) & (days + SAME_TIME < last_event)]

    def skipped(other: Clock) -> FloatArray:
        before, after = (reading_at(other, clock, days + x) for x in (-SAME_TIME, SAME_TIME))
        return np.round(after - before, DECIMALS)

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
    """The silence between two trading times, with its length if the clock skipped nothing."""
    # The request that ends a silence is after the hole.
    resumes = end - 2 * SAME_TIME if end <= last_event else end
    # What the clock skips after the last event is in the market's own `missing_days`.
    seen = min(resumes, last_event)
    began, ended = reading_at(clock.uninterrupted(), clock, np.array([start - SAME_TIME, seen]))
    return Hole(start, resumes, float(ended - began + resumes - seen))
