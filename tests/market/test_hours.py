"""The session's hours, from the times of day of the requests."""

import numpy as np
import pytest

from bayesmmpp.market._hours import busy_hours
from tests.market.logs import at, evenly, market_of, mentions, poisson_times

OFFICE = {"hours": ("07:00", "17:00")}
TIMES = poisson_times(30, 12)


def hours_of(market):
    return tuple(market.clock.daily_pattern()[0][[0, -1]])


@pytest.mark.parametrize(("strays", "is_warned"), [(5, False), (40, True)])
def test_only_many_requests_outside_the_hours_are_warned_of(strays, is_warned):
    times = TIMES.union([at(1, 19, 600 * k) for k in range(strays)])
    assert mentions(market_of(times, clock=OFFICE).warnings, "outside trading") == is_warned


def test_a_night_that_is_seen_once_is_skipped_but_a_long_lunch_is_not():
    assert hours_of(market_of(poisson_times(100, 2))) == (7, 17)
    halves = poisson_times(100, 1, (7, 11)).union(poisson_times(100, 1, (14, 17)))
    assert np.diff(market_of(halves).clock.trading_time([at(0, 11), at(0, 14)])) > 0


def test_a_thin_log_falls_short_of_round_hours():
    assert hours_of(market_of(poisson_times(20, 5, (7.3, 16.7)))) == (7, 17)


def test_a_request_soon_after_the_others_is_within_the_session():
    assert "outside trading hours" not in market_of(TIMES.union([at(2, 17.6)])).counts


@pytest.mark.parametrize(
    ("by_day", "by_night", "is_quiet"), [(90, 9, True), (800, 90, False), (40_000, 560, True)]
)
def test_a_larger_log_needs_a_quieter_night_but_never_a_silent_one(by_day, by_night, is_quiet):
    stamps = np.union1d(evenly(by_day, 7, 17), evenly(by_night, 17, 31))
    assert (busy_hours(stamps) is not None) == is_quiet


@pytest.mark.parametrize(
    ("requests", "strays", "is_shut"),
    [(200, 6, True), (200, 9, False), (2000, 15, True), (2000, 40, False), (10_000, 90, True)],
)
def test_a_few_strays_do_not_open_the_night(requests, strays, is_shut):
    stamps = np.union1d(evenly(requests, 7, 17), evenly(strays, 23, 26))
    assert busy_hours(stamps).is_shut_at_night == is_shut


def test_a_night_with_many_strays_is_brief_even_in_a_short_log():
    strays = [at(day, hour) for day in range(3) for hour in (20, 22, 25, 27)]
    market = market_of(poisson_times(100, 4).union(strays))
    (night,) = np.diff(market.clock.trading_time([at(1, 17), at(2, 7)]))
    assert night == pytest.approx(4 / 104, rel=0.25)
    assert len(market.event_times) == len(poisson_times(100, 4)) + len(strays)


def test_a_night_that_is_seen_only_on_a_closed_day_takes_no_time():
    strays = [at(4, 19 + k / 3) for k in range(14)] + [at(5, 2), at(5, 5), at(5, 20)]
    clock = market_of(poisson_times(400, 1, start=at(4)).union(strays)).clock
    assert clock.shares == pytest.approx([0, 400 / 414, 14 / 414], abs=0.01)
