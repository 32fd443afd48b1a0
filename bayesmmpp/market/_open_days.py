"""Which days the market is open, from the number of requests on each."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._holes import hole_length
from bayesmmpp.market._hours import Session, most_strays, quiet_ratio
from bayesmmpp.market._stamps import weekday

_WEEKEND = np.arange(7) >= 5
# A log's first and last requests fall a little inside the session.
_WHOLE_DAY = 0.9
# Holidays can fall on one weekday two weeks running.
_FEWEST_WEEKS = 3
# Once a year: an open day is then empty less often than a holiday comes.
_RARELY_EMPTY = 0.004
# Requests. A quiet regime may lose fewer than these.
_SURELY_SOME = 30
# A weekday is seldom closed, and closing one in error drops its requests every week.
_SURELY_CLOSED = 1e-3
# Of the usual rate. A Friday that is a little slow needs no length of its own.
_BUSY = 0.6
# In standard errors. A slow weekend is common, but a slow weekday is more likely a run of holidays.
_SLOW_WEEKEND, _SLOW_WEEKDAY = 3.0, 5.0


@dataclass(frozen=True, eq=False)
class Days:
    """Consecutive days: each one's number from 1970, its requests, and the part of it observed."""

    numbers: IntArray
    requests: IntArray
    observed: FloatArray

    @property
    def whole(self) -> BoolArray:
        return self.observed >= _WHOLE_DAY


def count_days(session: Session, local: IntArray, until: int) -> Days:
    """The days from the first request to the local time `until`."""
    days, _ = session.locate(local)
    ends, seconds = session.locate(np.array([local.min(), max(until, local.max())]))
    passed = np.interp(seconds, session.edges[[0, -1]], [0.0, 1.0])
    numbers = np.arange(ends[0], ends[1] + 1)
    observed = np.ones(len(numbers))
    observed[0] -= passed[0]
    observed[-1] -= 1 - passed[1]
    return Days(numbers, np.bincount(days - ends[0], minlength=len(numbers)), observed)


def find_week(days: Days, has_night: bool, may_be_slow: bool) -> FloatArray:
    """The length of each weekday in trading days: 0 if closed, a fraction if always slow."""
    names, total = weekday(days.numbers), int(days.requests.sum())
    requests = np.bincount(names, days.requests, 7)
    observed = np.bincount(names, days.observed, 7)
    # A few minutes of a day give no rate.
    rates = requests / np.maximum(observed, 0.5)
    # The second busiest weekday: one may be an auction's, and most may be closed.
    usual = np.median(np.sort(rates[rates > 0])[-3:])
    quiet = (requests <= quiet_ratio(total) * usual * observed) & (requests <= most_strays(total))
    others = days.requests[~quiet[names] & days.whole]
    # That an open day is all but empty, with at most one stray, in every week observed.
    chance = ((np.sum(others <= 1) + 0.5) / (len(others) + 1)) ** observed
    evident = (observed > _FEWEST_WEEKS - 0.5) & (chance < _SURELY_CLOSED)
    weekend_seen = observed >= 0.5
    # Before its first weekend, a market that closes at night is taken to close then too.
    closes_anyway = has_night and not requests[_WEEKEND].any()
    closed = quiet & (evident | (_WEEKEND & (weekend_seen | closes_anyway)))
    week = np.where(closed, 0.0, 1.0)
    if may_be_slow:
        busy = (rates >= _BUSY * usual) & ~closed
        for name in np.flatnonzero(~busy & ~closed & (requests > 0)):
            own = days.requests[days.whole & (names == name)]
            others = days.requests[days.whole & busy[names]]
            if _is_always_slower(own, others, weekend=bool(_WEEKEND[name])):
                week[name] = rates[name] / others.mean()
    return week


def find_shut_days(days: Days, regular: BoolArray) -> BoolArray:
    """Mark the `regular` days that have too few requests for chance to explain, (days,)."""
    requests, shut = days.requests[regular], np.zeros(len(regular), dtype=bool)
    whole, observed = days.whole[regular], days.observed[regular]
    active = requests[(requests > 0) & whole]
    # So few whole days show no usual count, so the partial ones are used too.
    if len(active) < 3:
        active = requests[requests > 0]
    if not len(active):
        return shut
    # A holiday may have strays: a twentieth of the requests of a quiet day.
    silent = whole & (requests <= 0.05 * np.quantile(active, 0.1))
    if _chance_of_none(active[active > 0.05 * np.quantile(active, 0.1)]) > _RARELY_EMPTY:
        silent = _long_silences(requests)
    if requests[-1] == 0 and not whole[-1]:
        too_long = _chance_of_none(active * observed[-1]) <= _RARELY_EMPTY
        silent[-1] |= too_long or (len(silent) > 1 and silent[-2] and requests[-2] == 0)
    shut[regular] = silent
    return shut


def _chance_of_none(requests: FloatArray | IntArray) -> float:
    """A high estimate of the probability that an open day has no request.

    `requests` are the counts of days that had some. The quietest of them dominate the estimate.

    If a day's count is Poisson with a random mean m, the mean of 4^-count is that of exp(-3m/4).
    That exceeds exp(-m), which makes up for the empty days that `requests` leave out.
    """
    return float(max(np.mean(0.25**requests), np.exp(-0.75 * requests.mean())))


def _long_silences(requests: IntArray) -> BoolArray:
    """In a thin market, the runs of empty days that are holes and would have held many requests."""
    silent = np.zeros(len(requests), dtype=bool)
    active = np.concatenate([[-1], np.flatnonzero(requests), [len(requests)]])
    runs = np.diff(active) - 1
    # A gap is a day longer than its run of empty days. The longest is judged by the others.
    is_hole = runs > hole_length(np.sort(runs)[:-1] + 1)
    missed = runs * requests.sum() / (len(requests) - runs[is_hole].sum())
    for run in np.flatnonzero(is_hole & (missed >= _SURELY_SOME)):
        silent[active[run] + 1 : active[run + 1]] = True
    return silent


def _is_always_slower(own: IntArray, others: IntArray, weekend: bool) -> bool:
    # A weekend is apt to be slow, so one is enough. Two busy days show no scatter.
    if len(own) < (1 if weekend else _FEWEST_WEEKS) or len(others) < 3:
        return False
    # Square roots of counts vary about equally at every level: by a half, if they are Poisson.
    slow, usual = np.sqrt(own), np.sqrt(others)
    error = max(usual.std(ddof=1), 0.5) * np.sqrt(1 / len(slow) + 1 / len(usual))
    return bool(usual.mean() - slow.mean() > (_SLOW_WEEKEND if weekend else _SLOW_WEEKDAY) * error)
