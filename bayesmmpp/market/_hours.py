"""The hours of the session, from the times of day at which requests arrive."""

from dataclasses import dataclass
from datetime import time

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._stamps import DAY, DAY_SECONDS, SECOND, time_of_day

_HOUR = 3600
FINEST_STEP = 300
"""In seconds. A fixing lasts a few minutes."""
# A quiet stretch is no night if it could be a lunch break; or, if seen only once, a quiet spell.
_SHORTEST_NIGHT, SHORTEST_SINGLE_NIGHT = 2 * _HOUR, 5 * _HOUR
# Most of a day: a market that never closes at night may close for Saturday alone.
_SHORTEST_WEEKEND = 20 * _HOUR
DAYTIME = 6.0
"""On its own clock, a market's day centres within so many hours of 13:00, as 09:00–17:00 does."""
# Lengths of time, as the requests expected in them at the usual rate: how far the opening or the
# close may move to a round time, and how far from the session a request may still belong to it.
_PLAUSIBLY_MISSED = 5.0
_STRAGGLING = 25.0


@dataclass(frozen=True)
class Hours:
    """The busy part of the day, in seconds from the last midnight before its middle."""

    opening: int
    close: int
    is_shut_at_night: bool

    @property
    def middle(self) -> float:
        return (self.opening + self.close) / 2

    def from_midday(self, later: float = 0.0) -> float:
        """The hours between 13:00 and the middle, if that is so many seconds `later`."""
        return abs(((self.middle + later) / _HOUR - 1) % 24 - 12)

    def hold(self, local: IntArray) -> BoolArray:
        """Which local times fall within these hours."""
        return (local // SECOND - self.opening) % DAY_SECONDS <= self.close - self.opening

    def __str__(self) -> str:
        return f"{time_of_day(self.opening)}–{time_of_day(self.close)}"


@dataclass(frozen=True, eq=False)
class Session:
    """A trading day, divided into bins.

    `edges` are in seconds from its midnight. If the night is slow but not closed, `cuts` are the
    indices of the edges at which the busy hours start and end.
    """

    edges: IntArray
    cuts: tuple[int, ...] = ()

    def locate(self, local: IntArray) -> tuple[IntArray, FloatArray]:
        """The day of each local time, counted from 1970, and the seconds since its midnight."""
        night = DAY_SECONDS - int(self.edges[-1] - self.edges[0])
        days = (local - (int(self.edges[0]) - night // 2) * SECOND) // DAY
        return days, (local - days * DAY) / SECOND


def bin_width(resolution: int) -> int:
    """The width of a bin in seconds. Bins finer than the timestamps would be empty in turn."""
    seconds = resolution // SECOND
    return seconds if seconds > FINEST_STEP and DAY_SECONDS % seconds == 0 else FINEST_STEP


def quiet_ratio(requests: int) -> float:
    """The fraction of the usual rate below which a period is quiet; lower in a larger log."""
    # Three standard errors of the count. Even a huge log has strays at night, and even in a tiny
    # one a lull at a quarter of the usual rate is still trading.
    return float(np.clip(3 / np.sqrt(requests), 0.04, 0.25))


def most_strays(requests: int) -> float:
    """The most requests that a closed period may hold, of so many in all. With more it is open."""
    # One in a hundred; or half the count's standard error, which no estimated rate will miss.
    return max(0.01 * requests, np.sqrt(requests) / 2)


def set_session(hours: tuple[time, time], step: int) -> Session:
    opening, close = (_HOUR * at.hour + 60 * at.minute + at.second for at in hours)
    close += DAY_SECONDS * (close <= opening)
    return Session(np.append(np.arange(opening, close, step), close))


def busy_hours(local: IntArray, step: int = FINEST_STEP) -> Hours | None:
    """The hours that sorted local times keep to; None if they show no night."""
    if not len(local):
        return None
    # A log of under two days may hold each hour only once.
    shortest = SHORTEST_SINGLE_NIGHT if local[-1] - local[0] < 2 * DAY else _SHORTEST_NIGHT
    if (night := _quiet_stretch(local, DAY_SECONDS, step, shortest)) is None:
        return None
    start, end, strays = night
    shift = (end + start + DAY_SECONDS) // 2 // DAY_SECONDS * DAY_SECONDS
    return Hours(end - shift, start + DAY_SECONDS - shift, strays <= most_strays(len(local)))


def find_session(local: IntArray, step: int) -> Session:
    """The trading hours. With no night, they run from when the week opens, or from midnight."""
    if (hours := busy_hours(local, step)) is None:
        weekend = _quiet_stretch(local, 7 * DAY_SECONDS, step, _SHORTEST_WEEKEND)
        noon = DAY_SECONDS // 2
        opening = 0 if weekend is None else (weekend[1] + noon) % DAY_SECONDS - noon
        return Session(np.arange(opening, opening + DAY_SECONDS + 1, step))
    if hours.is_shut_at_night:
        return Session(np.arange(hours.opening, hours.close + 1, step))
    first = 0 if hours.opening >= 0 and hours.close <= DAY_SECONDS else hours.opening
    cuts = ((hours.opening - first) // step, (hours.close - first) // step)
    return Session(np.arange(first, first + DAY_SECONDS + 1, step), cuts)


def _quiet_stretch(
    local: IntArray, period: int, step: int, shortest: int
) -> tuple[int, int, int] | None:
    """The start and end in seconds of the quiet part of every period, and the requests in it."""
    bins, total = period // step, len(local)
    counts = np.bincount(local // (step * SECOND) % bins, minlength=bins)
    laps = (local[[0, -1], None] / (step * SECOND) - np.arange(bins)) / bins
    exposure = np.diff(np.floor(laps) + np.minimum(laps % 1 * bins, 1), axis=0)[0]
    if bins < 3 or exposure.sum() * step < shortest:
        return None
    # Starting at the busiest bin turns the circle into a line.
    busiest = int(counts.argmax())
    counts, exposure = np.roll(counts, -busiest), np.roll(exposure, -busiest)
    # The quiet part is the run of bins that falls furthest short of the quiet rate. The second pass
    # takes the usual rate from outside the first one's run.
    start = end = 0
    for _ in range(2):
        rate = (total - counts[start:end].sum()) / max(
            exposure.sum() - exposure[start:end].sum(), 1
        )
        score = np.cumsum(np.append(0, quiet_ratio(total) * rate * exposure[1:] - counts[1:]))
        last = int((score - np.minimum.accumulate(score)).argmax())
        start, end = last + 1 - int(score[last::-1].argmin()), last + 1
    per_bin = rate * exposure.max()
    # Even in a thin log, a request over an hour from the others is a stray.
    start, end = _without_stragglers(
        counts, start, end, int(min(_STRAGGLING / per_bin, _HOUR / step))
    )
    strays, share = int(counts[start:end].sum()), exposure[start:end].sum() / exposure.sum()
    if (end - start) * step < shortest or not _is_evident(strays, total, share):
        return None
    start, end = (busiest + start) * step, (busiest + end) * step
    slack = _PLAUSIBLY_MISSED / per_bin * step
    rounded = _round_up(start, slack, step), -_round_up(-end, slack, step)
    return (*rounded, strays) if rounded[0] < rounded[1] else (start, end, strays)


def _without_stragglers(counts: IntArray, start: int, end: int, reach: int) -> tuple[int, int]:
    """Shrink the quiet bins `start:end` to leave out requests within `reach` bins of either end.

    Such a request is part of the session: a quiet spell came between.
    """
    late = np.flatnonzero(counts[start : min(start + reach, end)])
    start += int(late[-1]) + 1 if len(late) else 0
    early = np.flatnonzero(counts[max(end - reach, start) : end][::-1])
    return start, end - (int(early[-1]) + 1 if len(early) else 0)


def _is_evident(inside: int, total: int, share: float) -> bool:
    """Whether `inside` of `total` requests, in `share` of the time, are too few for chance.

    The likelihood ratio must exceed `total`, which allows for the search over where the period
    lies, by a factor of about fifty.
    """
    if not 0 < share < 1:
        return share >= 1
    seen = np.array([inside, total - inside])
    expected = total * np.array([share, 1 - share])
    return bool(seen @ np.log(np.maximum(seen, 1) / expected) > np.log(total) + 4)


def _round_up(seconds: int, slack: float, step: int) -> int:
    """Round a time up to an hour, half or quarter, if one is within `slack` seconds.

    Markets open and close at round times, which a thin log falls a little short of.
    """
    for unit in (_HOUR, _HOUR // 2, _HOUR // 4):
        if unit % step == 0 and -seconds % unit <= slack:
            return seconds + -seconds % unit
    return seconds
