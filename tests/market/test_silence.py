import numpy as np
import pandas as pd
import pytest

from bayesmmpp.market._extend import extend
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.settings._settings import Settings
from tests.market.logs import at, make_log, market_of, mentions, poisson_times

OFFICE = {"hours": ("07:00", "17:00")}
SET_HOURS = {"hours": ["07:00", "17:00"], "weekdays": ["Mon", "Tue", "Wed", "Thu", "Fri"]}


@pytest.mark.parametrize("rate", [50, 1])
@pytest.mark.parametrize("kind", ["learned", "flat"])
def test_every_trading_day_to_as_of_is_either_observed_or_missing(rate, kind):
    times = poisson_times(rate, 140)
    market = market_of(times, at(161, 12), {"kind": kind, **SET_HOURS})
    events = market.sectors["all"].events
    assert events.end + market.missing_days + market.clock.origin == pytest.approx(
        115.5 - np.busday_count(at().date(), market.clock.first_day)
    )
    assert market.missing_days >= 15.5 - 1e-9
    assert mentions(market.warnings, "missing data")


def test_a_log_under_a_day_long_stops_at_its_last_request():
    times = poisson_times(2000, 1, (9, 10))
    market = market_of(times, at(0, 16), mid=100.0)
    sector = market.sectors["all"]
    assert sector.events.end == pytest.approx(sector.events.times[-1], abs=1e-9)
    assert market.missing_days == pytest.approx(0.25, abs=1e-3)
    assert sector.assets[0].mid_age == pytest.approx(0.25, abs=1e-3)
    stored = market_from_storage(*market_to_storage(market))
    assert (stored.clock, stored.missing_days) == (market.clock, market.missing_days)


def test_the_clock_runs_on_after_a_pause_and_can_be_inverted():
    clock = market_of(poisson_times(2000, 1, (9, 10)), at(0, 16)).clock
    days = clock.trading_time([at(0, 9.5), at(0, 16), at(0, 22)])
    assert days[2] - days[1] == pytest.approx(0.25)
    assert list(clock.wall_time(days[[0, 2]]).round("ms")) == [at(0, 9.5), at(0, 22)]


@pytest.mark.parametrize("rate", [50, 1])
def test_an_ordinary_silence_is_not_missing(rate):
    assert market_of(poisson_times(rate, 140), at(140, 7.2)).missing_days == 0


@pytest.mark.parametrize("rate", [50, 1])
def test_missing_days_add_up_over_revaluations_until_requests_come(rate):
    times, settings = poisson_times(rate, 140), Settings(clock=SET_HOURS)
    run = market_of(times, clock=SET_HOURS)
    first = extend(run, make_log(times), settings, at(161, 12))
    second = extend(first, make_log(times), settings, at(168, 12))
    assert first.missing_days >= 15.5 - 1e-9
    assert second.missing_days == pytest.approx(first.missing_days + 5)
    resumed = extend(second, make_log(poisson_times(50, 2, start=at(169))), settings)
    assert resumed.missing_days == 0


def test_an_unusual_silence_is_missing_data_if_it_is_much_of_a_short_log():
    times = pd.date_range(at(0, 9), periods=16, freq="4min")
    assert market_of(times, times[-1] + pd.Timedelta(minutes=10)).missing_days > 0


@pytest.mark.parametrize(("hour", "is_missing"), [(12, False), (15, True)])
def test_an_unusual_silence_of_a_whole_day_is_missing_data_in_a_long_log(hour, is_missing):
    times = [at(day, h) for day in range(59) if day % 7 < 5 for h in (8, 13)]
    assert (market_of(times, at(59, hour), OFFICE).missing_days > 0) == is_missing
