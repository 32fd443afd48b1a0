"""What lies on either side of the thresholds that the other tests stay far from."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.market import extend
from bayesmmpp.settings import Settings
from tests.market.logs import at, make_log, market_of, mentions, poisson_times

OFFICE = {"hours": ("07:00", "17:00")}
TIMES = poisson_times(30, 12)


def hours_of(market):
    return tuple(market.clock.daily_pattern()[0][[0, -1]])


def test_a_few_dozen_orders_are_enough_to_show_their_fills():
    orders = poisson_times(30, 1)
    fills = orders.union(orders + pd.Timedelta(milliseconds=20))
    assert len(market_of(fills, is_ask=True).event_times) == len(orders)


def test_an_hour_is_enough_to_show_that_names_merge_by_chance():
    times = poisson_times(250, 1, (9, 10.5))
    client = np.random.default_rng(0).choice(list("WXYZ"), len(times))
    assert mentions(market_of(times, client=client).warnings, "has 4 names")


@pytest.mark.parametrize(("strays", "is_warned"), [(5, False), (40, True)])
def test_only_many_requests_outside_the_hours_are_warned_of(strays, is_warned):
    times = TIMES.union([at(1, 19, 600 * k) for k in range(strays)])
    assert mentions(market_of(times, clock=OFFICE).warnings, "outside trading") == is_warned


@pytest.mark.parametrize(("tied", "is_warned"), [(30, False), (len(TIMES), True)])
def test_only_many_ties_are_warned_of(tied, is_warned):
    times = TIMES.append(TIMES[:tied]).sort_values()
    market = market_of(times, client=(np.arange(len(times)) % 50).astype(str))
    assert mentions(market.warnings, "share their timestamp") == is_warned


@pytest.mark.parametrize(("daily", "is_shut"), [(6, False), (9, True)])
def test_an_empty_day_is_a_holiday_once_chance_gives_under_one_a_year(daily, is_shut):
    days = [day for day in range(26) if day % 7 < 5 and day != 9]
    times = [at(day, 8 + 8 * k / daily + day / 30) for day in days for k in range(daily)]
    assert market_of(times, clock=OFFICE).clock.shut_days == (at(9).date(),) * is_shut


def test_a_night_that_is_seen_once_is_skipped_but_a_long_lunch_is_not():
    assert hours_of(market_of(poisson_times(100, 2))) == (7, 17)
    halves = poisson_times(100, 1, (7, 11)).union(poisson_times(100, 1, (14, 17)))
    assert np.diff(market_of(halves).clock.trading_time([at(0, 11), at(0, 14)])) > 0


def test_a_thin_log_falls_short_of_round_hours():
    assert hours_of(market_of(poisson_times(20, 5, (7.3, 16.7)))) == (7, 17)


def test_a_request_soon_after_the_others_is_within_the_session():
    assert "outside trading hours" not in market_of(TIMES.union([at(2, 17.6)])).counts


def test_one_fine_stamp_among_twenty_does_not_hide_their_step():
    times = TIMES[:20].floor("min").union([TIMES[20]])
    assert market_of(times).history.resolution == 60 * 10**9


def test_an_unusual_silence_is_missing_data_if_it_is_much_of_a_short_log():
    times = pd.date_range(at(0, 9), periods=16, freq="4min")
    assert market_of(times, times[-1] + pd.Timedelta(minutes=10)).missing_days > 0


@pytest.mark.parametrize(("stir", "is_missing"), [(0.1, False), (0.6, True)])
def test_a_feed_may_stir_on_a_holiday(stir, is_missing):
    stamps = pd.DatetimeIndex(
        [at(day, h) for day in range(12) if day % 7 < 5 for h in range(8, 16)]
    )
    steps = np.where(stamps.normalize() == at(8), stir, 1) * 0.01
    prices = {"time": stamps, "mid": 100 + np.cumsum(steps)}
    market = market_of(TIMES[TIMES.normalize() != at(8)], prices=prices)
    assert mentions(market.warnings, "no request from 2024-01-15") == is_missing


def test_four_days_without_a_request_are_too_long_for_a_holiday():
    for days, is_missing in ((3, False), (4, True)):
        market = market_of(TIMES[(at(1) > TIMES) | (at(1 + days) < TIMES)])
        assert bool(market.timeline.holes["all"]) == is_missing
        assert mentions(market.warnings, "missing data") == is_missing


def test_a_hundred_trades_are_enough_to_show_that_the_sides_are_swapped():
    is_ask = np.arange(100) % 2 == 0
    market = market_of(TIMES[:100], is_ask=is_ask, quote=np.where(is_ask, 99.5, 100.5))
    assert market.assets[0].prices == pytest.approx(100)


@pytest.mark.parametrize(
    ("move", "spread", "is_warned"), [(1, 0.1, False), (5, 1, True), (5, 4, False)]
)
def test_a_later_price_is_named_if_it_is_far_both_in_points_and_in_spreads(move, spread, is_warned):
    prices = {"time": [at(11, 18)], "mid": 100.0 + move}
    market = market_of(TIMES, prices=prices, bid=100 - spread / 2, ask=100 + spread / 2)
    assert mentions(market.warnings, "later prices") == is_warned


@pytest.mark.parametrize(("decimals", "is_corrected"), [(4, False), (2, True)])
def test_a_price_that_has_only_lost_digits_is_no_correction(decimals, is_corrected):
    mids = 100 + np.sin(np.arange(len(TIMES)) / 9)
    longer = extend(
        market_of(TIMES, mid=mids), make_log(TIMES, mid=mids.round(decimals)), Settings()
    )
    assert ("prices that differ from the run's" in longer.counts) == is_corrected
