"""Composite spreads, assumed ones, and the bounce in trade prices."""

import numpy as np
import pytest

from bayesmmpp.market import extend
from bayesmmpp.market._spreads import half_spreads, last_spread
from bayesmmpp.settings import Settings
from tests.market.logs import at, make_log, market_of, poisson_times
from tests.market.test_prices import only_asset, walk

TIMES = poisson_times(30, 12)


@pytest.mark.parametrize("last_half_spread", [-0.2, 0.0, 20.0])
def test_a_crossed_zero_or_absurd_last_spread_is_passed_over(last_half_spread):
    mids, half = walk(len(TIMES)), np.full(len(TIMES), 0.25)
    half[-1] = last_half_spread
    asset = only_asset(market_of(TIMES, mid=mids, bid=mids - half, ask=mids + half))
    assert (asset.bid, asset.ask) == pytest.approx((mids[-1] - 0.25, mids[-1] + 0.25))


def test_an_assumed_spread_is_twice_the_quoted_distance_pooled_towards_the_sector():
    rare = np.arange(len(TIMES)) < 5
    market = market_of(
        TIMES,
        asset=np.where(rare, "rare", "busy"),
        is_ask=True,
        mid=100.0,
        quote=np.where(rare, 100.7, 100.2),
    )
    busy, seldom = market.sectors["all"].assets
    assert busy.ask - busy.bid == pytest.approx(0.4)
    assert seldom.ask - seldom.bid == pytest.approx(2 * (5 * 0.7 + 20 * 0.2) / 25)
    assert busy.flags == ("assumed_spread",)


def test_without_quotes_the_spread_is_unknown():
    asset = only_asset(market_of(TIMES, mid=walk(len(TIMES))))
    assert np.isnan(asset.bid) and np.isnan(asset.ask)
    assert asset.flags == ()


def test_a_spread_that_widens_for_three_prints_is_believed():
    assert last_spread(np.array([1.0] * 20 + [8.0])) == (1.0, True)
    assert last_spread(np.array([1.0] * 20 + [8.0, 9.0, 8.0])) == (8.0, False)


def test_a_hundred_trades_are_enough_to_show_that_the_sides_are_swapped():
    is_ask = np.arange(100) % 2 == 0
    market = market_of(TIMES[:100], is_ask=is_ask, quote=np.where(is_ask, 99.5, 100.5))
    assert market.assets[0].prices == pytest.approx(100)


@pytest.mark.parametrize(("prices", "wrong"), [([49, 51], -500), ([-1, 1], 500)])
def test_a_wrong_price_does_not_scale_an_assumed_spread(prices, wrong):
    clean = np.tile(prices, 20).astype(float)
    seen, series = [np.full(40, 0.1), np.empty(0)], [clean, np.append(clean, wrong)]
    assert half_spreads(seen, series, np.zeros(2, int), True) == pytest.approx(0.1, rel=0.05)


def test_one_new_spread_does_not_outvote_the_runs():
    run = market_of(TIMES, bid=99.5, ask=100.5)
    (asset,) = extend(run, make_log([at(14, 9)], bid=99.99, ask=100.01), Settings()).assets
    assert asset.ask - asset.bid == pytest.approx(1)


def test_a_defaulted_bond_keeps_a_positive_mid_under_its_old_spread():
    is_ask = np.arange(len(TIMES)) % 2 == 0
    run = market_of(TIMES, is_ask=is_ask, quote=np.where(is_ask, 110.0, 90.0), won=1.0)
    later = make_log([at(14, h) for h in range(9, 16)], is_ask=True, quote=5.0, won=1.0)
    assert 0 < extend(run, later, Settings()).assets[0].mid < 5
