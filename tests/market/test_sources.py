"""A source of mids, or a spread, that is in use although it is thin or old."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.settings._settings import Settings
from tests.market.logs import at, make_log, market_of, mentions, poisson_times, through_format_1

TIMES = poisson_times(30, 26)
STAMPS = TIMES.as_unit("ns").asi8
MIDS = np.linspace(60, 25, len(TIMES))
DISPLACED = "prices displaced by a thin or old source"
CLOSES = pd.bdate_range(at(), periods=20) + pd.Timedelta(hours=16)


def filed(times):
    return {
        "time": times,
        "mid": np.interp(pd.DatetimeIndex(times).as_unit("ns").asi8, STAMPS, MIDS),
    }


@pytest.mark.parametrize(
    "times",
    [CLOSES[:1], CLOSES[-1:], CLOSES[::7], TIMES[:300]],
    ids=["one old row", "one fresh row", "thin", "stopped"],
)
def test_a_thin_or_old_price_file_that_displaces_the_logs_mids_is_named(times):
    market = market_of(TIMES, prices=filed(times), mid=MIDS, asset="all")
    assert market.sectors["all"].assets[0].price_source == "price file"
    assert market.counts[DISPLACED] == len(TIMES)
    assert mentions(market.warnings, f"all ({len(times)} against {len(TIMES)}")
    assert mentions(market.warnings, "out of the price file")


def test_a_single_mid_that_displaces_the_trades_is_named():
    market = market_of(TIMES, mid=np.where(TIMES[5] == TIMES, MIDS, np.nan), quote=MIDS)
    assert market.counts[DISPLACED] == len(TIMES)
    assert mentions(market.warnings, "the trades are not used")


@pytest.mark.parametrize("times", [CLOSES, CLOSES[:-2], TIMES])
def test_a_daily_price_file_displaces_the_logs_mids_in_silence(times):
    market = market_of(TIMES, prices=filed(times), mid=MIDS, quote=MIDS)
    assert DISPLACED not in market.counts and not mentions(market.warnings, "not used")


def quoted(rows):
    half = np.where(rows, 0.05, np.nan)
    return {"mid": MIDS, "bid": MIDS - half, "ask": MIDS + half}


@pytest.mark.parametrize(("until", "is_old"), [(TIMES[9], True), (at(22), False)])
def test_a_spread_much_older_than_the_mid_is_named(until, is_old):
    market = market_of(TIMES, **quoted(until >= TIMES))
    (asset,) = market.sectors["all"].assets
    assert asset.ask - asset.bid == pytest.approx(0.1)
    assert mentions(market.warnings, "older than the mid for all (20 trading days)") == is_old
    assert mentions(market.warnings, "older than the mid") == is_old


@pytest.mark.parametrize("is_dated", [True, False], ids=["dated", "from an earlier release"])
def test_a_spread_ages_through_stored_runs(is_dated):
    columns = quoted(at(2) > TIMES)
    market, log = market_of(TIMES, at(2), **columns), make_log(TIMES, **columns)
    if not is_dated:
        market = through_format_1(market)
    warned = []
    for day in (5, 8, 11):
        market = extend(market_from_storage(*market_to_storage(market)), log, Settings(), at(day))
        warned.append(mentions(market.warnings, "older than the mid"))
    assert warned == [False, False, True]


def test_the_source_of_the_last_bid_and_ask_is_kept_until_another_gives_one():
    prices = {"time": [at(3, 20)], "mid": 55.0, "bid": 54.0, "ask": 56.0, "source": "Vendor"}
    log = make_log(TIMES, prices, **quoted((at(2) > TIMES) | (at(9) < TIMES)))
    market, found = prepare(log, Settings(), at(3)), []
    for day in (3, 4, 8, 11):
        market = extend(market_from_storage(*market_to_storage(market)), log, Settings(), at(day))
        found.append(market.assets[0].spread_source)
    assert found == ["log", "Vendor", "Vendor", "log"]
    assert market_of(TIMES, mid=MIDS, quote=MIDS + 0.1).assets[0].spread_source == ""
