from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.market._prepare import prepare
from bayesmmpp.settings._settings import Settings
from bayesmmpp.simulation._market import simulate_market
from tests import fits
from tests.market.logs import (
    at,
    market_of,
    mentions,
    poisson_times,
    simulated_log,
)

OFFICE = {"hours": ("07:00", "17:00")}
FORTNIGHT = poisson_times(30, 12)
TIMES = poisson_times(40, 26)


def walk(count=None, step=0.05, seed=0):
    return 100 + np.cumsum(np.random.default_rng(seed).normal(0, step, count or len(TIMES)))


def only_asset(market):
    (asset,) = market.sectors["all"].assets
    return asset


def test_a_wrong_last_print_gives_way_to_the_one_before_with_a_warning():
    mids = walk()
    mids[-1] += 5
    market = market_of(TIMES, mid=mids)
    asset = only_asset(market)
    assert (asset.mid, asset.doubtful_mid, asset.mid_time) == (mids[-2], mids[-1], TIMES[-2])
    assert market.counts["wrong prints"] == 1
    assert mentions(market.warnings, "last print looks wrong")


def test_the_log_can_confirm_a_jump_in_the_price_file():
    mids = walk()
    mids[-1] += 5
    assert (
        only_asset(market_of(TIMES, prices={"time": TIMES, "mid": mids}, mid=mids)).mid == mids[-1]
    )


def test_each_asset_takes_the_best_source_that_it_has():
    kind = np.arange(len(TIMES)) % 5
    market = market_of(
        TIMES,
        prices={"time": [at(1, 9), at(1, 9)], "asset": ["a", "stranger"], "mid": 101.0},
        asset=np.array(list("abcde"))[kind],
        mid=np.where(kind <= 1, 102.0, np.nan),
        bid=np.where(kind <= 2, 102.5, np.nan),
        ask=np.where(kind <= 2, 103.5, np.nan),
        quote=np.where(kind <= 3, 104.0, np.nan),
    )
    assets = market.sectors["all"].assets
    assert [asset.mid for asset in assets] == pytest.approx(
        [101, 102, 103, 104, np.nan], nan_ok=True
    )
    assert [asset.flags for asset in assets] == [(), (), (), ("mid_from_trades",), ()]
    assert [(a.name, a.mid, a.is_peer) for a in market.others] == [("stranger", 101, True)]
    assert mentions(market.warnings, "no price up to as-of for e")


def test_trade_prices_lose_their_bounce_and_lost_quotes_are_no_trades():
    rng = np.random.default_rng(1)
    mids, is_ask, won = walk(), rng.random(len(TIMES)) < 0.5, rng.random(len(TIMES)) < 0.6
    quotes = mids + np.where(is_ask, 1, -1) * np.where(won, 0.5, 0.9)
    asset = only_asset(market_of(TIMES, is_ask=is_ask, quote=quotes, won=won.astype(float)))
    assert asset.prices == pytest.approx(mids[won], abs=0.02)
    assert asset.ask - asset.bid == pytest.approx(1, abs=0.04)
    assert asset.flags == ("mid_from_trades", "assumed_spread")


def test_a_price_that_comes_with_a_request_has_its_trading_time():
    stamps = TIMES.floor("min")
    sector = market_of(stamps, mid=walk()).sectors["all"]
    assert np.isin(sector.assets[0].price_times, sector.events.times).all()
    assert sector.prices_at_requests


def test_a_price_file_may_or_may_not_come_with_the_requests():
    apart = poisson_times(10, 26, seed=5)
    for times, expected in ((TIMES, True), (apart, False)):
        market = market_of(TIMES, prices={"time": times, "mid": walk(len(times))})
        assert market.sectors["all"].prices_at_requests is expected


def test_prices_before_time_zero_give_a_mid_but_no_moves():
    prices = {"time": [at(-4, 12), at(-3, 12)], "mid": [100.0, 100.1]}
    asset = only_asset(market_of(TIMES, at(25, 17), prices=prices))
    assert (asset.mid, len(asset.prices), asset.mid_age) == (100.1, 0, 20.5)


def test_of_the_prices_of_one_night_the_last_stays():
    prices = {
        "time": [at(1, 12), at(1, 19), at(2, 5), at(2, 12)],
        "mid": [100, 100.1, 100.2, 100.3],
    }
    asset = only_asset(market_of(TIMES, prices=prices))
    assert asset.price_times.tolist() == [1.5, 2, 2.5]
    assert asset.prices.tolist() == [100, 100.2, 100.3]


def test_prices_beyond_the_log_give_a_fresh_mid_but_no_moves():
    times = poisson_times(10, 40, seed=5)
    mids = walk(len(times))
    asset = only_asset(market_of(TIMES, times[-1], prices={"time": times, "mid": mids}))
    assert (asset.mid, asset.mid_age) == (mids[-1], 0)
    assert asset.prices.tolist() == mids[times < at(26)].tolist()


def test_quotes_are_measured_in_spreads_and_free_of_wrong_rows():
    log = simulated_log(simulate_market(seed=4, days=20))
    clean, rows = prepare(log, Settings()).quotes, log.requests
    sign = np.where(rows["is_ask"], 1, -1)
    expected = sign * (rows["quote"] - rows["mid"]) / (rows["ask"] - rows["bid"])
    assert clean["distance"].to_numpy() == pytest.approx(expected.to_numpy())

    place = np.arange(len(rows)) % 100
    spoilt = rows.assign(
        mid=rows["mid"] + 20 * (place == 1), quote=rows["quote"] - 9 * (place == 2)
    )
    quotes = prepare(replace(log, requests=spoilt), Settings()).quotes
    assert quotes["distance"].tolist() == clean["distance"][~np.isin(place, (1, 2))].tolist()


def test_a_quote_with_no_mid_of_its_own_uses_the_price_file():
    simulated = simulate_market(seed=4, days=20, prices_per_day=100)
    log = simulated_log(simulated)
    bare = log.requests.assign(mid=np.nan, bid=np.nan, ask=np.nan)
    quotes = prepare(replace(log, requests=bare), Settings()).quotes
    assert len(quotes) > 0.95 * len(bare)
    assert (quotes["distance"].mean(), quotes["distance"].std()) == pytest.approx(
        (0.45, 0.25), abs=0.03
    )


@pytest.mark.parametrize(("factor", "warned"), [(0.6, True), (1.001, False)])
def test_a_far_closing_price_after_the_last_request_is_named(factor, warned):
    simulated = fits.market()
    closing = simulated.prices.query("asset == 'S1-2'")[["time", "asset", "mid"]].tail(1)
    closing = closing.assign(
        time=closing["time"] + pd.Timedelta(days=1), mid=closing["mid"] * factor
    )
    log = bm.read_rfqs(simulated.rfqs, pd.concat([simulated.prices, closing]))
    market = prepared(log, "auto", None, None)[0]
    assert any("later prices of" in text and "S1-2" in text for text in market.warnings) == warned


@pytest.mark.parametrize(
    ("move", "spread", "is_warned"), [(1, 0.1, False), (5, 1, True), (5, 4, False)]
)
def test_a_later_price_is_named_if_it_is_far_both_in_points_and_in_spreads(move, spread, is_warned):
    prices = {"time": [at(11, 18)], "mid": 100.0 + move}
    market = market_of(FORTNIGHT, prices=prices, bid=100 - spread / 2, ask=100 + spread / 2)
    assert mentions(market.warnings, "later prices") == is_warned


@pytest.mark.parametrize(("jump", "is_believed"), [(0.19, True), (0.3, False)])
def test_a_price_may_move_a_little_further_over_a_weekend(jump, is_believed):
    stamps = [at(day, hour) for day in range(7, 12) for hour in range(8, 17)]
    mids = np.append(100 + 0.01 * (np.arange(len(stamps)) % 2), 100 + jump)
    prices = {"time": [*stamps, at(14, 8)], "mid": mids}
    (asset,) = market_of(FORTNIGHT, at(14, 8), OFFICE, prices).assets
    assert (asset.mid == mids[-1]) == is_believed
