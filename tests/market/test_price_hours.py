"""A price file whose zone the log's prices cannot test."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.market._extend import extend
from bayesmmpp.market._hours import Hours
from bayesmmpp.market._prepare import prepare
from bayesmmpp.market._price_hours import _other_hours
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.settings._settings import Settings
from tests.market.logs import LONDON, at, evenly, make_log, mentions, poisson_times
from tests.market.test_zones import NEW_YORK, local_market, log_in

SHIFTED, UNTESTED = "may be in different time zones", "could not be tested"
SESSION = np.arange(7, 17, 0.25)


def bare_log(hours, days=19, session=(7, 17), rate=60, seed=0):
    """Requests with no prices, and a file with a price at each of `hours` on every weekday."""
    times = pd.DatetimeIndex([at(day, h) for day in range(days) if day % 7 < 5 for h in hours])
    mids = 100 + np.cumsum(np.random.default_rng(0).normal(0, 0.01, len(times)))
    requests = poisson_times(rate, days, session, seed=seed)
    return make_log(requests, {"time": times.as_unit("ns"), "mid": mids})


def without_mids(log):
    return make_log(log.requests["time"], dict(log.prices))


@pytest.mark.parametrize(
    ("hours", "days", "seen"),
    [
        (SESSION - 5, 19, "02:00–12:00"),
        (SESSION + 2, 19, "09:00–19:00"),
        (SESSION + 9, 19, "16:00–02:00"),
        (SESSION - 5, 2, "02:00–12:00"),
        ([25], 19, "01:00–01:15"),
        ([20, 25], 19, "20:00–02:00"),
        ([3, 8], 19, "03:00–09:00"),
    ],
)
def test_shifted_hours_are_warned_of_and_not_aligned(hours, days, seen):
    log = bare_log(hours, days)
    market = prepare(log, Settings())
    assert mentions(market.warnings, f"prices come at {seen} and the requests at 07:00–17:00")
    assert mentions(market.warnings, "[input.prices]")
    assert market.history.zones.config() == {}
    assert market.sectors["all"].assets[0].mid_time in set(log.prices["time"])


@pytest.mark.parametrize("days", [1, 2, 19])
@pytest.mark.parametrize(
    "hours",
    [
        pytest.param(SESSION, id="the session"),
        pytest.param(SESSION + 1, id="an hour later"),
        pytest.param(np.arange(9.5, 16, 0.25), id="an exchange's hours"),
        pytest.param(np.arange(1, 17, 0.25), id="from the night on"),
        pytest.param(np.arange(8, 22, 0.25), id="into the evening"),
        pytest.param(np.arange(0, 24, 0.25), id="round the clock"),
        pytest.param([0, 6, 12, 18], id="every six hours"),
        pytest.param([-7, 17], id="at the close"),
        pytest.param([-2, 22], id="at a later market's close"),
        pytest.param([-0.01, 23.99], id="at the end of the day"),
        pytest.param([12, 22], id="at noon and in the evening"),
    ],
)
def test_other_hours_get_only_a_note(hours, days):
    market = prepare(bare_log(np.unique(np.mod(hours, 24)), days), Settings(), at(days - 1, 23.995))
    assert not mentions(market.warnings, "time zone")
    assert mentions(market.notes, UNTESTED)


def test_a_few_requests_show_no_hours():
    for seed in range(10):
        log = bare_log(np.arange(10, 17, 2), days=3, rate=3, seed=seed)
        assert not mentions(prepare(log, Settings()).warnings, SHIFTED)


def test_prices_that_agree_outweigh_the_hours():
    log = log_in("UTC", "UTC", "UTC", days=19)
    hour = log.requests["time"].dt.hour
    requests = log.requests[hour >= 11]
    prices = dict(log.prices[log.prices["time"].dt.hour < 14])
    tested = prepare(make_log(requests["time"], prices, mid=requests["mid"].to_numpy()), Settings())
    assert not mentions((*tested.warnings, *tested.notes), "time zone")
    assert mentions(prepare(make_log(requests["time"], prices), Settings()).warnings, SHIFTED)


@pytest.mark.parametrize(
    ("hours", "days", "is_shifted"), [(SESSION - 5, 2, True), (np.arange(0, 24, 0.25), 1, False)]
)
def test_new_prices_are_compared_with_the_session_too(hours, days, is_shifted):
    run = prepare(bare_log(SESSION), Settings(), at(14, 23))
    log = bare_log(hours)
    new = (rows[rows["time"] > at(15)] for rows in (log.requests, log.prices))
    longer = extend(
        run, make_log(next(new)["time"], dict(next(new))), Settings(), at(14 + days, 12)
    )
    assert mentions(longer.warnings, SHIFTED) == is_shifted


@pytest.mark.parametrize(("prices", "is_shifted"), [(NEW_YORK, True), ("UTC", False)])
def test_the_price_files_zone_is_not_pinned_without_evidence(prices, is_shifted):
    market = prepare(without_mids(log_in(NEW_YORK, "UTC", prices)), Settings())
    pins = {"input": {"timezone": "UTC"}, "clock": {"timezone": NEW_YORK}}
    assert market.history.zones.config() == pins
    assert mentions(market.warnings, SHIFTED) == is_shifted


def test_zones_with_evidence_are_pinned():
    pins = prepare(log_in(NEW_YORK, "UTC", "UTC"), Settings()).history.zones.config()
    assert pins["input"]["prices"] == {"timezone": "UTC"}
    pins = prepare(log_in(LONDON, LONDON, "UTC"), Settings()).history.zones.config()
    assert pins == {"input": {"timezone": LONDON, "prices": {"timezone": "UTC"}}}


def marked_log(hours, moved, mid="fresh"):
    """A log with mids, and marks that are taken at `hours` and stamped `moved` hours later."""
    times, mids, minutes, path = local_market(days=54, every=1)
    is_mark = minutes.hour.isin(hours) & (minutes.minute == 0)
    taken, marks = minutes[is_mark], path[is_mark]
    if mid == "the last mark":
        mids = marks[np.maximum(taken.searchsorted(times) - 1, 0)]
    elif mid == "yesterday's mark":
        mids = marks[np.maximum(taken.searchsorted(times.floor("D")) - 1, 0)]
    elif mid == "hourly":
        mids = path[minutes.searchsorted(times.floor("h"))]
    stamps = (taken + pd.Timedelta(hours=moved)).as_unit("ns")
    return make_log(times, {"time": stamps, "mid": marks}, mid=mids)


@pytest.mark.parametrize("hours", [[16], [17], [11, 16]])
def test_marks_that_foretell_the_logs_mids_are_warned_of(hours):
    market = prepare(marked_log(hours, -5), Settings())
    assert mentions(market.warnings, "match the log's mids of about 5 h later")
    assert market.history.zones.config() == {}


@pytest.mark.parametrize("moved", [0, 3], ids=["stamped when taken", "published later"])
@pytest.mark.parametrize("mid", ["fresh", "hourly", "the last mark", "yesterday's mark"])
@pytest.mark.parametrize("hours", [[11], [16]])
def test_marks_in_the_logs_zone_foretell_nothing(hours, mid, moved):
    assert not mentions(prepare(marked_log(hours, moved, mid), Settings()).warnings, "time zone")


def test_an_evening_mark_may_well_match_the_next_opening():
    times, mids, minutes, path = local_market(days=54, every=1)
    opening = (minutes.hour == 8) & (minutes.minute == 0)
    evenings = (minutes[opening] - pd.Timedelta(hours=10)).as_unit("ns")
    market = prepare(
        make_log(times, {"time": evenings, "mid": path[opening]}, mid=mids), Settings()
    )
    assert not mentions(market.warnings, "time zone")


@pytest.mark.parametrize(("days", "is_warned"), [(3, False), (4, True)])
def test_a_few_requests_may_miss_the_prices_hours_by_chance(days, is_warned):
    asked = np.array([at(day, hour).value for day in range(days) for hour in (8, 14)])
    priced = np.array([at(day, k / 4).value for day in range(days) for k in range(8, 48)])
    session, filed = Hours(7 * 3600, 17 * 3600, True), PrintTable.of(priced, price=100.0)
    assert bool(_other_hours(session, asked, priced, filed)) == is_warned


def test_marks_keep_to_set_times_though_they_vary_by_some_minutes():
    priced = np.array([at(day, hour, 60 * day).value for day in range(12) for hour in (12, 22)])
    asked, session = evenly(600, 7, 17, 12), Hours(7 * 3600, 17 * 3600, True)
    assert not _other_hours(session, asked, priced, PrintTable.of(priced, price=100.0))
