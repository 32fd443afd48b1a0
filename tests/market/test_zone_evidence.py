"""The tests of a lag between two files, and of a shift in the daily pattern."""

import numpy as np
import pytest

from bayesmmpp.market._find_zones import Freedom, _Search
from bayesmmpp.market._pattern_shift import DailyCounts, _log_density
from bayesmmpp.market._price_lag import price_gaps
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.market._stamps import DAY, HOUR, MINUTE
from bayesmmpp.market._zone_evidence import DECISIVE, z_score
from bayesmmpp.market._zones import Zones
from tests.market.logs import at, evenly, poisson_times

MONDAY = at().value // DAY


def shift_found(minutes, since=100):
    """Whether summer time from day 100 is found, if the hours move by `minutes` on day `since`."""
    stamps = poisson_times(100, 200, (8, 16), range(7)).as_unit("ns").asi8
    pattern = DailyCounts(stamps - minutes * MINUTE * (stamps // DAY >= MONDAY + since))
    return bool(pattern.find(60 * (pattern.day >= MONDAY + 100)[None]))


def test_hours_that_move_by_another_amount_or_on_another_date_are_no_summer_time():
    assert shift_found(60)
    assert not shift_found(40)
    assert not shift_found(90)
    assert not shift_found(60, since=112)


def test_an_event_at_an_empty_hour_is_never_a_hundred_times_less_likely_than_with_no_pattern():
    office, flat = np.repeat([0, 3000.0, 0], 96), np.full(288, 1000.0)
    assert np.exp(_log_density(flat) - _log_density(office)).max() < 100


def test_a_few_blocks_that_agree_exactly_decide_no_zone():
    assert z_score(np.ones(3)) < DECISIVE < z_score(np.ones(10))


def lagged(hours, lag, prints=1, noise=0.003, prices=200):
    """A log of so many `hours`, against a path with a print each `prints` minutes, `lag` ahead."""
    rng, minutes = np.random.default_rng(0), np.arange(60 * hours)
    path, asked = np.cumsum(rng.normal(0, 0.01, len(minutes))), minutes[:: len(minutes) // prices]
    log = PrintTable.of(asked * MINUTE, price=path[asked] + rng.normal(0, noise, len(asked)))
    file = PrintTable.of((minutes[::prints] + lag) * MINUTE, price=path[::prints])
    return price_gaps(log, file, hours * HOUR)


@pytest.mark.parametrize(
    ("hours", "lag", "noise"),
    [
        pytest.param(5, 60, 0.003, id="in a morning"),
        pytest.param(100, 120, 0, id="between exact copies"),
        pytest.param(100, 18 * 60, 0.003, id="from Denver to Sydney"),
    ],
)
def test_a_lag_is_decisive(hours, lag, noise):
    gaps = lagged(hours, lag, noise=noise)
    assert gaps.find(np.full((1, len(gaps.day)), lag)).is_decisive


def test_four_days_of_a_long_log_can_show_a_lag():
    gaps = lagged(2400, 120, prices=2400)
    assert gaps.gain(120 * (gaps.day < 4)) > DECISIVE


def test_a_feed_that_is_eighty_minutes_late_is_in_no_zone_with_a_half_hour():
    for lag, is_zone in ((90, True), (80, False)):
        gaps = lagged(100, lag)
        assert (gaps.best(np.full((1, len(gaps.day)), 90)) is not None) == is_zone


def test_live_prices_are_not_taken_for_late_copies_of_hourly_prints():
    gaps = lagged(400, 0, prints=60, prices=1030)
    assert gaps.scores.sum(axis=0).argmax() == gaps.scores.shape[1] // 2


def test_a_handful_of_prices_or_a_daily_file_show_no_lag():
    assert lagged(100, 0, prices=30)
    assert not lagged(100, 0, prices=6)
    assert not lagged(400, 0, prints=24 * 60)


def search_in_january():
    pattern = DailyCounts(evenly(600, 9, 17))
    return _Search(Zones(), Freedom(), pattern.day), pattern


def test_six_hours_are_likelier_chicago_and_utc_than_new_york_and_paris():
    search, pattern = search_in_january()
    assert search.files_with(pattern.day, 360)[0] == ("America/Chicago", "UTC")


@pytest.mark.parametrize(
    ("prices", "market"), [("Europe/Paris", "Europe/Paris"), ("Europe/Athens", "UTC")]
)
def test_the_price_files_zone_may_move_the_day_one_hour_from_midday(prices, market):
    search, pattern = search_in_january()
    assert search.with_market([("UTC", prices)], pattern, None)[2] == market
