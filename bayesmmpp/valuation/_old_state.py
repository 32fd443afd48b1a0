"""Whether the flow's state rests on requests that are too old to say much of today's."""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market import DECIMALS, LONGEST_HOLIDAY, SAME_TIME, Timeline, hole_length

_FEWEST_REQUESTS = 30
_LIFETIMES = 2.0
# In this many lifetimes an imbalance fades by 40%.
_FADING = 0.5


def state_is_old(
    timeline: Timeline, sector: str, times: FloatArray, stamps: IntArray, lifetime: float
) -> BoolArray:
    """For each stamp, whether the state is stale: in missing data, or too soon after some.

    `times` are the sector's events, and `lifetime` is that of an imbalance, in trading days.
    """
    days = timeline.clock.read(stamps)[0]
    is_old = timeline.missing_so_far(sector, stamps) > 0
    for start, end, missing_days in timeline.holes.get(sector, ()):
        if _FADING * lifetime < missing_days and (lifetime > 0 or end > start):
            forgotten = end + _LIFETIMES * lifetime
            is_old |= (days > start + SAME_TIME) & (days <= forgotten + SAME_TIME)

    seen = np.searchsorted(times, days, side="right")
    judged = seen >= _FEWEST_REQUESTS
    if not judged.any():
        return is_old
    silence = days - times[seen - 1]
    for k in np.flatnonzero(judged & (silence > 1.0)):
        is_old[k] |= silence[k] > hole_length(np.diff(times[: seen[k]]))
    starts = np.maximum(days - _LIFETIMES * lifetime, times[0])
    return is_old | judged & _skipped_too_much(timeline, starts, stamps, lifetime)


def _skipped_too_much(
    timeline: Timeline, starts: FloatArray, stamps: IntArray, lifetime: float
) -> BoolArray:
    """Whether short stops of the clock, from each of `starts` to its stamp, add up to a hole.

    They do if they are too long for a holiday, or if an imbalance would have faded during those on
    which the market traded.
    """
    clock = timeline.clock
    since = clock.wall_time(starts).as_unit("ns").asi8
    logged = clock.uninterrupted().with_shut_days(timeline.unlogged_days)
    passed = timeline.open_days(since, stamps)
    traded = passed - (logged.read(stamps)[0] - logged.read(since)[0])
    skipped = np.round(passed - (clock.read(stamps)[0] - starts), DECIMALS)
    return (skipped > LONGEST_HOLIDAY) | ((lifetime > 0) & (_FADING * lifetime < traded))
