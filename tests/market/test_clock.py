from datetime import date

import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
from bayesmmpp.settings._settings import Settings
from bayesmmpp.simulation._market import simulate_market
from bayesmmpp.simulation._paper import PAPER_SECTORS
from tests.market.logs import at, make_log, market_of, mentions, poisson_times, simulated_log

WEEKDAYS_ONLY = (1, 1, 1, 1, 1, 0, 0)
OFFICE = Clock(
    "learned", None, date(2024, 1, 8), (7 * 3600, 12 * 3600, 17 * 3600), (0.8, 0.2), WEEKDAYS_ONLY
)


def without_days(times, *days):
    return times[~times.normalize().isin([at(day) for day in days])]


def hours_of(market):
    return tuple(market.clock.daily_pattern()[0][[0, -1]])


def test_trading_time_by_hand():
    times = [at(-3, 12), at(0, 7), at(0, 9.5), at(0, 14.5), at(0, 23), at(5, 12), at(7, 12)]
    assert OFFICE.trading_time(times) == pytest.approx([-0.2, 0, 0.4, 0.9, 1, 5, 5.8])
    assert OFFICE.daily_pattern()[1] == pytest.approx([1.6, 0.4])


def test_wall_time_inverts_trading_time():
    clock = OFFICE.with_shut_days(tuple(at(day).date() for day in range(-40, 90, 2)))
    days = np.linspace(-30, 400, 997)
    assert clock.trading_time(clock.wall_time(days)) == pytest.approx(days, abs=1e-10)
    assert list(OFFICE.wall_time([0, 5])) == [at(0, 7), at(4, 17)]


@pytest.mark.parametrize("sector", [1, 4])
def test_a_flat_market_keeps_its_own_time(sector):
    simulated = simulate_market(seed=1, sectors=[sector], days=40)
    market = prepare(simulated_log(simulated), Settings(), simulated.truth.end)
    events, truth = market.sectors["S1"].events, simulated.truth.sectors["S1"].events
    assert events.end == 40
    assert events.times == pytest.approx(truth.times, abs=1e-12)
    assert (events.is_ask == truth.is_ask).all()


def test_slow_regimes_are_not_taken_for_a_daily_pattern():
    flat = Clock("flat", None, date(2024, 1, 8), (7 * 3600, 17 * 3600), week=WEEKDAYS_ONLY)
    histories = (PAPER_SECTORS[4].simulate(20, seed) for seed in range(40))
    clocks = [market_of(flat.wall_time(events.times)).clock for events in histories]
    assert sum(clock.shares != (1.0,) or clock.shut_days != () for clock in clocks) <= 2


def test_a_sharp_peak_is_found_and_the_flow_is_even_on_the_clock():
    times = poisson_times(30, 140).union(poisson_times(6, 140, (15, 15 + 1 / 3), seed=1))
    market = market_of(times)
    hours, speeds = market.clock.daily_pattern()
    peak = speeds.argmax()
    assert hours[peak : peak + 2] == pytest.approx([15, 15 + 1 / 3])
    assert speeds[peak] == pytest.approx((30 + 6 * 30) / 36, rel=0.1)
    phases = np.sort(market.sectors["all"].events.times % 1)
    assert np.abs(phases - np.linspace(0, 1, len(phases))).max() < 1.63 / len(phases) ** 0.5


def test_one_hectic_afternoon_is_no_pattern():
    news = poisson_times(500, 1, (15, 15.3), start=at(9))
    assert market_of(poisson_times(30, 42).union(news)).clock.shares == (1.0,)


def test_the_clock_stands_still_over_a_lunch_break():
    times = poisson_times(40, 28, (9, 11.5)).union(poisson_times(40, 28, (12.5, 15), seed=1))
    morning_close, afternoon_opening = market_of(times).clock.trading_time(
        [at(1, 11.5), at(1, 12.5)]
    )
    assert morning_close == afternoon_opening


def test_a_holiday_is_shut_even_with_a_stray_request():
    times = without_days(poisson_times(60, 26), 9, 14).union([at(14, 11)])
    market = market_of(times, at(25, 17))
    assert market.clock.shut_days == (at(9).date(), at(14).date())
    assert market.sectors["all"].events.end == 18
    assert market.counts["outside trading hours"] == 1


@pytest.mark.parametrize("rate", [0.5, 2, 4])
def test_days_that_a_thin_market_leaves_empty_stay_open(rate):
    clock = market_of(poisson_times(rate, 280)).clock
    assert (clock.shut_days, clock.week) == ((), WEEKDAYS_ONLY)


def test_stray_requests_open_neither_nights_nor_weekends():
    strays = [at(1, 2), at(3, 22.5), at(5, 11), at(8, 4), at(16, 20)]
    market = market_of(poisson_times(50, 26).union(strays))
    assert (hours_of(market), market.clock.week) == ((7, 17), WEEKDAYS_ONLY)
    assert market.counts["outside trading hours"] == len(strays)


def test_a_slow_night_runs_slowly_and_loses_nothing():
    times = poisson_times(200, 26).union(poisson_times(8, 26, (0, 24), seed=1))
    market = market_of(times)
    assert len(market.sectors["all"].events) == len(times)
    assert np.diff(market.clock.trading_time([at(1, 17), at(2, 7)])) == pytest.approx(
        8 * 14 / 24 / 208, rel=0.3
    )


@pytest.mark.parametrize(
    ("hours", "weekdays", "open_days"),
    [
        ((0, 24), range(7), 28),
        ((0, 24), range(5), 20),
        ((-2, 22), range(5), 20),
        ((21, 29), range(5), 20),
        ((9, 15), (6, 0, 1, 2, 3), 20),
        ((9, 15), range(7), 28),
    ],
    ids=["always", "24x5", "from Sunday night", "across midnight", "Sun-Thu", "weekends"],
)
def test_other_markets_count_their_own_days(hours, weekdays, open_days):
    times = poisson_times(100, 28, hours, weekdays)
    market = market_of(times)
    events = market.sectors["all"].events
    assert len(events) == len(times)
    assert events.end == pytest.approx(open_days, abs=0.1)
    assert market.clock.shut_days == ()


def test_a_slow_weekend_is_a_fraction_of_a_day():
    times = poisson_times(100, 56).union(poisson_times(20, 56, weekdays=(5, 6), seed=1))
    assert market_of(times).clock.week == pytest.approx((1, 1, 1, 1, 1, 0.2, 0.2), abs=0.05)


def test_hours_follow_local_time_through_the_change_to_summer_time():
    times = poisson_times(60, 26, start=pd.Timestamp("2024-03-18")).tz_localize("Europe/London")
    market = market_of(times, pd.Timestamp("2024-04-12 17:00"))
    assert (hours_of(market), market.sectors["all"].events.end) == ((7, 17), 20)


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
def test_a_round_the_clock_market_never_runs_backwards(start):
    times = poisson_times(300, 14, (0, 24), range(7), start=pd.Timestamp(start, tz="UTC"))
    market = market_of(times.tz_convert("Europe/Paris"))
    assert (np.diff(market.clock.trading_time(times)) > 0).all()


def test_a_short_log_is_flat_but_skips_its_nights_and_weekend():
    market = market_of(poisson_times(80, 8, weekdays=(3, 4, 0))[90:], at(7, 17))
    assert (market.clock.kind, hours_of(market)) == ("flat", (7, 17))
    assert np.diff(market.clock.trading_time([at(4, 12), at(7, 12)])) == pytest.approx(1)


def test_a_log_of_minutes_does_not_depend_on_the_unit_of_time():
    ticks = np.sort(np.random.default_rng(0).integers(0, 300_000, 4000))
    scaled = []
    for factor in (1, 7, 60, 1000):
        times = at(0, 23.95) + pd.to_timedelta(ticks * factor, unit="ms")
        events = market_of(times).sectors["all"].events
        scaled.append((events.times / events.end, events.is_ask))
    for times, is_ask in scaled[1:]:
        assert times == pytest.approx(scaled[0][0], abs=1e-9)
        assert (is_ask == scaled[0][1]).all()


def test_the_hours_before_a_log_starts_are_not_silence():
    times = poisson_times(100)
    assert market_of(times[times > at(0, 15)]).sectors["all"].events.times[0] < 0.02


def test_set_hours_days_and_holidays_drop_what_is_outside():
    times = poisson_times(50, 14, (5, 20), range(7))
    clock = {"kind": "flat", "hours": ("07:00", "17:00"), "weekdays": ("Mon", "Tue")}
    market = market_of(times, clock={**clock, "holidays": ("2024-01-09",)})
    inside = times.normalize().isin([at(0), at(7), at(8)]) & (times.hour >= 7) & (times.hour < 17)
    events = market.sectors["all"].events
    assert (len(events), events.end) == (inside.sum(), 3)
    assert market.counts["outside trading hours"] == (~inside).sum()
    assert mentions(market.warnings, "outside trading hours")


def test_set_hours_may_cross_midnight():
    times = poisson_times(50, 12, (22, 30))
    market = market_of(times, at(12, 6), {"hours": ("22:00", "06:00")})
    assert (len(market.sectors["all"].events), market.sectors["all"].events.end) == (len(times), 10)


def test_hours_that_hold_no_request_are_an_error():
    with pytest.raises(InputError, match=r"\[clock\]"):
        market_of(poisson_times(20), clock={"hours": ("18:00", "20:00")})


def test_a_flat_clock_keeps_a_silent_day_but_warns():
    market = market_of(without_days(poisson_times(50), 9), clock={"kind": "flat"})
    assert market.clock.shut_days == ()
    assert mentions(market.warnings, "2024-01-17")


def test_a_given_clock_is_used_as_it_is():
    times = poisson_times(20)
    market = prepare(make_log(times), Settings(), clock=OFFICE)
    assert (market.sectors["all"].events.times == OFFICE.trading_time(times)).all()


@pytest.mark.parametrize(
    ("name", "days"),
    [("TARGET", ["03-29", "04-01", "05-01"]), ("UnitedStates.GovernmentBond", ["02-19", "03-29"])],
)
def test_a_named_calendar_gives_the_holidays_of_a_run_and_of_its_continuation(name, days):
    log, settings = make_log(poisson_times(2, 91, start=at(28))), Settings(clock={"calendar": name})
    listed = prepare(log, Settings(clock={"holidays": [f"2024-{day}" for day in days]}))
    whole, continued = prepare(log, settings), extend(prepare(log, settings, at(70)), log, settings)
    assert whole.clock == listed.clock and continued.clock.holidays == listed.clock.holidays


@pytest.mark.parametrize(("name", "hint"), [("Japon", "Japan"), ("UnitedStates", "UnitedStates.")])
def test_an_unknown_calendar_is_refused_with_the_nearest_names(name, hint):
    with pytest.raises(InputError, match=f"no calendar.*Try {hint}"):
        market_of(poisson_times(5), clock={"calendar": name})
