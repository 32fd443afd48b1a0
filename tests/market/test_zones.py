"""A market keeps its local hours, and each file is stamped in any time zone."""

import json
import tomllib
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.cli._inspect import show_inspection
from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.market._zones import rezoned, with_zones
from bayesmmpp.reading import read_time
from bayesmmpp.settings._settings import Settings
from tests.market.logs import (
    LONDON,
    content,
    make_log,
    mentions,
    poisson_times,
    stamped,
    through_format_1,
)

NEW_YORK, SYDNEY = "America/New_York", "Australia/Sydney"


@cache
def local_market(start="2024-02-05", days=96, every=15):
    """Requests from 8 to 17 with a noisy mid, and a price `every` so many minutes."""
    rng, start = np.random.default_rng(0), pd.Timestamp(start)
    times = poisson_times(25, days, (8, 17), start=start).floor("s")
    minutes = pd.date_range(start, periods=days * 1440, freq="min")
    minutes = minutes[(minutes.day_of_week < 5) & (minutes.hour >= 7) & (minutes.hour < 18)]
    path = 100 + np.cumsum(rng.normal(0, 0.01, len(minutes)))
    mids = path[minutes.searchsorted(times) - 1] + rng.normal(0, 0.01, len(times))
    return times, mids, minutes[::every], path[::every]


def log_in(home, requests, prices, **market):
    times, mids, price_times, path = local_market(**market)
    file = prices and {"time": stamped(price_times, home, prices).as_unit("ns"), "mid": path}
    return make_log(stamped(times, home, requests), file, mid=mids)


def frames(log):
    side = np.where(log.requests["is_ask"], "ask", "bid")
    requests = log.requests[["time", "mid"]].assign(side=side, asset="X")
    return requests, log.prices[["time", "mid"]].assign(asset="X")


@cache
def local_content():
    return content(prepare(log_in("UTC", "UTC", "UTC"), Settings()))


def names(market):
    zones = market.history.zones
    return zones.requests, zones.prices, zones.market


@pytest.mark.parametrize(
    ("home", "requests", "prices"),
    [
        (LONDON, "UTC", LONDON),
        (LONDON, LONDON, "UTC"),
        (LONDON, "UTC", "UTC"),
        (LONDON, LONDON, "Europe/Paris"),
        (LONDON, LONDON, NEW_YORK),
        (NEW_YORK, "UTC", NEW_YORK),
        (NEW_YORK, "UTC", "UTC"),
        (SYDNEY, "UTC", "UTC"),
        (SYDNEY, SYDNEY, "UTC"),
        ("Asia/Kolkata", "Asia/Kolkata", "UTC"),
        ("UTC", LONDON, LONDON),
    ],
)
def test_files_in_any_zones_give_what_the_local_ones_do(home, requests, prices):
    market = prepare(log_in(home, requests, prices), Settings())
    assert content(market) == local_content()
    assert mentions(market.warnings, "time zone")
    assert market.as_of == stamped(local_market()[0], home, requests)[-1]


def test_the_zones_are_named_and_stored():
    market = prepare(log_in(LONDON, "UTC", LONDON), Settings())
    assert names(market) == ("UTC", LONDON, LONDON)
    dataset, record = market_to_storage(market)
    stored = market_from_storage(dataset, json.loads(json.dumps(record)))
    assert (stored.clock, stored.history) == (market.clock, market.history)


def test_a_market_that_only_its_pattern_shows_gets_its_regions_likeliest_name():
    assert names(prepare(log_in(NEW_YORK, "UTC", None), Settings()))[::2] == ("UTC", NEW_YORK)


def test_trade_prices_show_the_lag_too():
    log = log_in(LONDON, LONDON, "UTC")
    rows = log.requests
    quotes = rows["mid"] + np.where(rows["is_ask"], 0.3, -0.3)
    trades = replace(log, requests=rows.assign(quote=quotes, mid=np.nan, won=1.0))
    assert names(prepare(trades, Settings())) == (LONDON, "UTC", LONDON)


def stale(kind):
    times, mids, price_times, path = local_market(every=1)
    if kind == "the log copies an hourly file":
        price_times, path = price_times[::60], path[::60]
        mids = path[price_times.searchsorted(times, "right") - 1]
    elif kind == "the log's mid is refreshed hourly":
        mids = path[price_times.searchsorted(times.floor("h"))]
    elif kind == "the log's mid is the day's first":
        mids = path[price_times.searchsorted(times.floor("D"))]
    elif kind == "the file has daily closes":
        price_times, path = price_times[659::660], path[659::660]
    elif kind == "the file has four prices a day":
        price_times, path = price_times[164::165], path[164::165]
    elif kind == "the file is a delayed feed":
        price_times = price_times + pd.Timedelta(minutes=20)
    elif kind == "the hours move on another date":
        times = times + pd.to_timedelta(1 * (times > "2024-04-22"), unit="h")
        mids = np.nan
    return make_log(times, {"time": price_times.as_unit("ns"), "mid": path}, mid=mids)


@pytest.mark.parametrize(
    "kind",
    [
        "nothing",
        "the log copies an hourly file",
        "the log's mid is refreshed hourly",
        "the log's mid is the day's first",
        "the file has daily closes",
        "the file has four prices a day",
        "the file is a delayed feed",
        "the hours move on another date",
    ],
)
def test_files_that_agree_are_left_alone_though(kind):
    market = prepare(stale(kind), Settings())
    assert names(market) == (None, None, None)
    assert not mentions(market.warnings, "time zone")


def with_late_prices(log, minutes):
    late = log.prices["time"] + pd.to_timedelta(minutes, unit="min")
    return replace(log, prices=log.prices.assign(time=late))


@pytest.mark.parametrize("minutes", [20, 25])
def test_a_noisy_delayed_feed_is_in_no_other_zone(minutes):
    for zones in ((None, None, None), ("UTC", LONDON, LONDON)):
        log = log_in(*(zones[k] or "UTC" for k in (2, 0, 1)))
        noise = np.random.default_rng(0).normal(0, 0.04, len(log.requests))
        log = replace(log, requests=log.requests.assign(mid=log.requests["mid"] + noise))
        assert names(prepare(with_late_prices(log, minutes), Settings())) == zones


@pytest.mark.parametrize("since", ["2024-03-01", "2024-04-20"])
def test_a_price_file_spliced_from_two_zones_is_reported_and_not_aligned(since):
    log = log_in("UTC", "UTC", "UTC")
    market = prepare(with_late_prices(log, 300 * (log.prices["time"] > since)), Settings())
    assert names(market) == (None, None, None)
    assert mentions(market.warnings, "5 h ahead")
    assert mentions(market.warnings, "not decisive")


@pytest.mark.parametrize("prices", ["Europe/Paris", NEW_YORK])
def test_no_price_after_as_of_is_used_whichever_way_the_file_is_moved(prices):
    as_of, log = pd.Timestamp("2024-04-24 12:00"), log_in(LONDON, LONDON, prices)
    later = local_market()[2] > as_of
    market = prepare(log, Settings(), as_of)
    assert market.sectors["all"].assets[0].mid_time == as_of
    spoilt = log.prices.assign(mid=np.where(later, 5.0, log.prices["mid"]))
    for other in (spoilt, log.prices[~later]):
        again = prepare(replace(log, prices=other), Settings(), as_of)
        assert (content(again), again.history) == (content(market), market.history)


def test_a_price_from_the_second_pass_of_a_repeated_hour_is_not_moved_into_the_first():
    instants = pd.DatetimeIndex(["2024-10-27 00:30", "2024-10-27 01:10"]).as_unit("ns")
    shown = pd.DatetimeIndex(rezoned(instants.asi8, "UTC", LONDON))
    assert list(shown.strftime("%H:%M")) == ["01:30", "02:00"]


def test_zones_that_the_user_set_win_with_a_warning():
    requests, prices = frames(log_in(LONDON, "UTC", LONDON))
    config = {"input": {"timezone": "UTC"}, "clock": {"timezone": "UTC"}}
    market, _ = prepared(
        bm.read_rfqs(requests, prices, config=config), "exchangeable-2", None, None
    )
    assert names(market) == ("UTC", "UTC", "UTC")
    assert market.sectors["all"].assets[0].mid_time.tz_localize(None) in set(prices["time"])
    assert sum("Nothing is aligned" in warning for warning in market.warnings) == 2


def test_hours_that_were_set_stay_those_of_the_stamps():
    market = prepare(log_in(LONDON, "UTC", LONDON), Settings(clock={"hours": ["07:00", "17:00"]}))
    assert names(market) == ("UTC", LONDON, "UTC")
    assert mentions(market.warnings, "Nothing is aligned")


@pytest.mark.parametrize("in_epoch", [0, 1], ids=["the log", "the price file"])
def test_a_file_that_was_taken_for_utc_beside_epoch_numbers_is_aligned(in_epoch):
    files = list(frames(log_in(LONDON, *(("UTC", LONDON), (LONDON, "UTC"))[in_epoch])))
    files[in_epoch]["time"] = files[in_epoch]["time"].astype("int64") // 10**9
    market, _ = prepared(bm.read_rfqs(*files), "exchangeable-2", None, None)
    assert content(market) == local_content()


def test_inspect_shows_the_evidence_and_a_config_that_gives_the_same_market(capsys):
    files = frames(log_in(LONDON, "UTC", LONDON))
    log = bm.read_rfqs(*files)
    market, settings = prepared(log, "exchangeable-2", "2024-05-02 12:00", None)
    assert (settings.input.prices.timezone, settings.clock.timezone) == (LONDON, LONDON)
    show_inspection(log, market, as_json=False)
    assert "2024-04-01 to 2024-05-01: price file +1 h" in capsys.readouterr().out
    show_inspection(log, market, as_json=True)
    summary = json.loads(capsys.readouterr().out)
    winter, summer = summary["zones"]["evidence"][0]["periods"]
    assert (winter["hours"], summer["hours"]) == (0, 1)
    assert summer["gap_aligned"] < summer["gap_as_read"] / 2
    pinned = bm.read_rfqs(*files, config=tomllib.loads(summary["config"]))
    again, _ = prepared(pinned, "exchangeable-2", "2024-05-02 12:00", None)
    assert (content(again), again.warnings) == (content(market), ())


AUTUMN = {"start": "2024-08-26", "days": 96}


@pytest.mark.parametrize(
    ("market", "cut", "pinned"),
    [
        (AUTUMN, "2024-10-11 20:00", True),
        (AUTUMN, "2024-10-11 20:00", False),
        ({}, "2024-03-22 20:00", False),
    ],
    ids=["read with the run's settings", "read as it is", "from a winter in which they agreed"],
)
def test_revaluing_keeps_the_files_aligned_across_a_change_of_summer_time(market, cut, pinned):
    def continued(log):
        run, settings = prepared(bm.read_rfqs(*frames(log)), "exchangeable-2", cut, None)
        config = {"input": settings.input.model_dump(exclude_defaults=True)} if pinned else None
        new = bm.read_rfqs(*(rows[rows["time"] > cut] for rows in frames(log)), config=config)
        longer = extend(run, new, settings, read_time(new.requests["time"].max(), new))
        return longer, with_zones(settings, longer.history.zones)

    longer, settings = continued(log_in(LONDON, "UTC", LONDON, **market))
    assert content(longer) == content(continued(log_in(LONDON, LONDON, LONDON, **market))[0])
    assert (longer.as_of.tz, settings.input.prices.timezone) == (None, LONDON)


def test_a_run_of_format_1_finds_its_zones_as_any_other_does():
    log = log_in(LONDON, "UTC", LONDON)
    run = prepare(log, Settings(), pd.Timestamp("2024-03-22 20:00"))
    upgraded, longer = (extend(each, log, Settings()) for each in (through_format_1(run), run))
    assert upgraded.clock == longer.clock and longer.clock.market_zone == LONDON
    assert content(upgraded) == content(longer)


def test_a_lag_that_is_sure_but_vague_is_reported_and_not_aligned():
    times, _, minutes, path = local_market(every=1)
    jitter = np.random.default_rng(0).integers(-300, 300, len(times))
    mids = path.take(minutes.searchsorted(times) + jitter, mode="clip")
    file = {"time": (minutes[::15] + pd.Timedelta(hours=16)).as_unit("ns"), "mid": path[::15]}
    market = prepare(make_log(times, file, mid=mids), Settings())
    assert names(market) == (None, None, None)
    assert mentions(market.warnings, "the evidence is not decisive")
