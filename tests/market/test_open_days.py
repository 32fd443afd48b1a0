"""Which days are open, from the requests on each."""

import numpy as np
import pytest

from bayesmmpp.market._open_days import Days, find_shut_days, find_week
from bayesmmpp.market._stamps import DAY
from tests.market.logs import at, market_of

OFFICE = {"hours": ("07:00", "17:00")}
MONDAY = at().value // DAY


@pytest.mark.parametrize(("daily", "is_shut"), [(6, False), (9, True)])
def test_an_empty_day_is_a_holiday_once_chance_gives_under_one_a_year(daily, is_shut):
    days = [day for day in range(26) if day % 7 < 5 and day != 9]
    times = [at(day, 8 + 8 * k / daily + day / 30) for day in days for k in range(daily)]
    assert market_of(times, clock=OFFICE).clock.shut_days == (at(9).date(),) * is_shut


def days_of(requests, observed=1.0, first=0):
    count = len(requests)
    return Days(MONDAY + first + np.arange(count), np.array(requests), np.ones(count) * observed)


def week_of(*days, has_night=True, **options):
    return find_week(days_of(*days, **options), has_night, may_be_slow=True)


@pytest.mark.parametrize(("first", "length"), [(2, 0.25), (3, 1)])
def test_one_saturday_has_a_length_of_its_own_beside_three_busy_days(first, length):
    assert week_of([100] * (5 - first) + [25], first=first)[5] == length


@pytest.mark.parametrize(("daily", "strays"), [(12, 3), (4, 1)])
def test_a_small_log_may_have_test_rows_on_a_saturday(daily, strays):
    assert week_of([daily] * 5 + [strays, 0])[5] == 0


def test_a_weekly_auction_does_not_make_the_other_days_slow():
    assert week_of([400, 40, 40, 40, 40, 0, 0] * 4).tolist() == [1, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(("thin_days", "length"), [(0, 0), (2, 1)])
def test_three_empty_wednesdays_close_it_only_if_other_days_are_never_thin(thin_days, length):
    requests = np.array([5, 5, 0, 5, 5, 0, 0] * 3)
    requests[:thin_days] = 1
    assert week_of(requests)[2] == length


@pytest.mark.parametrize(("observed", "length"), [(0.1, 1), (0.8, 0)])
def test_the_start_of_a_saturday_does_not_close_a_market_with_no_night(observed, length):
    assert week_of([20] * 5 + [0], [1] * 5 + [observed], has_night=False)[5] == length


def test_a_slow_weekday_needs_more_evidence_than_a_slow_weekend():
    assert week_of([16, 16, 8, 16, 16, 8, 0] * 3)[[2, 5]].tolist() == [1, 0.5]
    assert week_of([100, 100, 50, 100, 100, 0, 0] * 3)[2] == 0.5


def test_two_half_days_show_that_the_day_between_them_is_shut():
    shut = find_shut_days(days_of([50, 0, 50], [0.5, 1, 0.5]), np.ones(3, bool))
    assert shut.tolist() == [False, True, False]
