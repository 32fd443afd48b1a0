"""One hole in a log does not hide another."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.market._extend import extend
from bayesmmpp.market._holes import hole_length, longest_ordinary
from bayesmmpp.market._timeline import Timeline
from bayesmmpp.settings._settings import Settings
from bayesmmpp.valuation._old_state import state_is_old
from tests.market.logs import at, make_log, market_of, mentions, poisson_times

TIMES = poisson_times(30, 12)
HOURS = {"hours": ["07:00", "17:00"], "weekdays": ["Mon", "Tue", "Wed", "Thu", "Fri"]}
FLAT = {"kind": "flat", **HOURS}


def thin(*holes):
    """Three requests a day for 60 weeks, but for each hole's weeks: (first, how many)."""
    times = poisson_times(3, 420)
    for first, weeks in holes:
        times = times[(times < at(7 * first)) | (times > at(7 * (first + weeks)))]
    return times


@pytest.mark.parametrize("holes", [[], [100], [100, 100], [400, 200, 100, 50], [60] * 8])
def test_holes_leave_the_longest_ordinary_gap_as_it_is(holes):
    gaps = np.random.default_rng(0).exponential(size=1000)
    assert longest_ordinary(np.append(gaps, holes)) == gaps.max()


@pytest.mark.parametrize("count", [100, 3000])
def test_a_flow_with_regimes_has_no_hole(count):
    rng = np.random.default_rng(0)
    flows = rng.exponential(size=(100, count)) * rng.choice([1, 7], (100, count), p=[0.7, 0.3])
    assert sum(gaps.max() > hole_length(gaps) for gaps in flows) <= 1


@pytest.mark.parametrize("holes", [[(8, 4), (30, 4)], [(8, 8), (25, 5), (40, 3)]])
def test_every_hole_of_a_thin_log_is_skipped_and_named(holes):
    market = market_of(thin(*holes), clock=HOURS)
    missing = {d.date() for k, weeks in holes for d in pd.bdate_range(at(7 * k), periods=5 * weeks)}
    assert missing <= set(market.clock.shut_days)
    assert len(market.clock.shut_days) <= len(missing) + 2
    (warning,) = (text for text in market.warnings if "no file is missing" in text)
    assert warning.count("from 2024") == len(holes)


@pytest.mark.parametrize("clock", [HOURS, FLAT])
@pytest.mark.parametrize("weeks", [1, 4])
def test_an_earlier_hole_does_not_hide_that_the_log_ends_early(clock, weeks):
    as_of = at(7 * (60 + weeks))
    alone, both = (market_of(times, as_of, clock) for times in (thin(), thin((8, 4))))
    assert both.missing_days == pytest.approx(alone.missing_days)
    assert 5 * weeks <= both.missing_days < 5 * weeks + 1


def test_an_earlier_hole_does_not_hide_a_gap_before_new_requests():
    run, new = market_of(thin((8, 4)), clock=FLAT), make_log(poisson_times(3, 5, start=at(427)))
    assert mentions(extend(run, new, Settings(clock=FLAT)).warnings, "There is a gap of 5.")


def test_an_earlier_hole_does_not_hide_that_a_sector_has_stopped():
    market = market_of(thin((8, 4)), clock=FLAT)
    stamps = np.array([at(421).value, at(448).value])
    timeline = Timeline(market.clock, stamps[-1])
    assert state_is_old(timeline, "all", market.event_times, stamps, 1.0).tolist() == [False, True]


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
