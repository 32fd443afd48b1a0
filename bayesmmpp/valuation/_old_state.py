"""Whether the flow's state rests on requests that are too old to say much of today's."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._holes import hole_length
from bayesmmpp.market._market import Hole
from bayesmmpp.market._missing import LONGEST_HOLIDAY, SAME_TIME

_FEWEST_REQUESTS = 30
_LIFETIMES = 2.0
# In this many lifetimes an imbalance fades by 40%.
_FADING = 0.5


def state_is_old(
    times: FloatArray,
    clock: Clock,
    stamps: IntArray | int,
    lifetime: float,
    unlogged: tuple[date, ...] = (),
    slack: float = 0.0,
) -> BoolArray:
    """For each stamp, whether the events at `times` stopped well before it or resumed just before.

    The second means that the last two lifetimes of an imbalance span a hole in the log: one that is
    too long for a holiday, or `unlogged` days, on which the market traded, through which an
    imbalance would have faded. `slack` is `SectorFit.holiday_slack`.
    """
    stamps = np.atleast_1d(np.asarray(stamps, dtype=np.int64))
    days = clock.read(stamps)[0]
    seen = np.searchsorted(times, days, side="right")
    is_old, judged = np.zeros(len(stamps), dtype=bool), seen >= _FEWEST_REQUESTS
    if not judged.any():
        return is_old
    silence = days - times[seen - 1]
    for k in np.flatnonzero(judged & (silence > 1.0)):
        is_old[k] = silence[k] > hole_length(np.diff(times[: seen[k]]))
    if not (clock.pauses or clock.shut_days):
        return is_old
    starts, regular = np.maximum(days - _LIFETIMES * lifetime, times[0]), clock.uninterrupted()
    since, traded = clock.wall_time(starts).as_unit("ns").asi8, regular.with_shut_days(unlogged)
    passed, logged = (each.read(stamps)[0] - each.read(since)[0] for each in (regular, traded))
    has_faded = (_FADING * lifetime > 0) & (_FADING * lifetime < passed - logged)
    is_no_holiday = passed - (days - starts) > LONGEST_HOLIDAY + slack
    return is_old | judged & (is_no_holiday | has_faded)


def is_near_a_hole(holes: Iterable[Hole], days: FloatArray, lifetime: float) -> BoolArray:
    """For each day, whether it is in or just after a hole through which an imbalance fades."""
    is_near = np.zeros(len(days), dtype=bool)
    for start, end, missing_days in holes:
        if _FADING * lifetime < missing_days and (lifetime > 0 or end > start):
            forgotten = end + _LIFETIMES * lifetime
            is_near |= (days > start + SAME_TIME) & (days <= forgotten + SAME_TIME)
    return is_near
