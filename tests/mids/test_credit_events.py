"""Jumps, wrong prints, frozen feeds and cheap bonds. The first bond is the one that is hit."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.market._prepare import prepare
from bayesmmpp.mids import MidFilter, fit_mids
from bayesmmpp.settings._settings import Settings
from tests.mids import markets as m
from tests.mids.markets import flags_of, holds

CASES = Path(__file__).parents[1] / "cases"
BOND = "S1-1"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@cache
def calm():
    return m.filtered(m.simulated())


def true_mid():
    return m.simulated().truth.mids_at(m.simulated().truth.end)[BOND]


def of_the_bond(days):
    since = m.days_before_the_end(m.simulated(), days)
    return lambda rows: (rows["asset"] == BOND) & (rows["time"] > since)


def silent_for_a_day():
    """The bond's last print is yesterday's."""
    market, today = m.simulated(), of_the_bond(1)
    rfqs, prices = (rows[~today(rows)] for rows in (market.rfqs, market.prices))
    return replace(market, rfqs=rfqs, prices=prices)


def assert_peers_are_untouched(found):
    assert np.abs(found.level - calm().level)[1:] == pytest.approx(0, abs=calm().mid.sd[1:].min())
    assert found.mid.sd[1:] == pytest.approx(calm().mid.sd[1:], rel=0.3)
    assert not any(flags_of(found, index) for index in (1, 2, 3))


def test_a_fall_of_sixty_points_a_month_ago_is_followed_and_inflates_no_volatility():
    """The bond's moves and errors keep their size in points, and so treble in per cent."""
    found = m.refitted(m.everywhere(m.simulated(), of_the_bond(21), lambda price: price - 60))
    assert found.level[0] == pytest.approx(calm().level[0] - 60, abs=calm().mid.sd[0])
    assert found.mid.sd[0] == pytest.approx(calm().mid.sd[0], rel=0.3)
    assert not flags_of(found, 0)
    assert_peers_are_untouched(found)


def test_one_trade_after_a_default_gives_an_interval_over_both_levels():
    found = m.filtered(m.with_request(silent_for_a_day(), BOND, 60, quote=62.0))
    assert m.weighs_both(found, 0, 62, true_mid())
    assert m.names_both(found, 0, 62, true_mid())
    assert flags_of(found, 0) == {"unconfirmed_jump"}
    assert_peers_are_untouched(found)


@pytest.mark.parametrize("second", [{"quote": 62.0}, {"quote": 61.5}, {"mid": 61.6}])
def test_a_second_print_confirms_a_default_though_the_price_file_has_yesterdays_close(second):
    market = m.with_request(silent_for_a_day(), BOND, 60, quote=62.0)
    found = m.filtered(m.with_request(market, BOND, 30, **second))
    assert found.mid.quantile(0.5)[0] == pytest.approx(61.5, abs=0.6)
    # It is far from the old level, and far more doubtful than on a calm day.
    lower, upper = found.mid[0].interval(0.9)
    assert 57 < lower[0] < 61.5 < 62 < upper[0] < 66
    assert upper[0] - lower[0] > 3 * np.subtract(*calm().mid[0].interval(0.9)[::-1])[0]
    assert flags_of(found, 0) == {"recent_jump"}
    assert_peers_are_untouched(found)


def test_two_prints_at_a_tenth_give_way_to_a_later_row_of_the_log():
    market = silent_for_a_day()
    last_two = market.prices.index.isin(market.prices.query("asset == @BOND").index[-2:])
    since = market.prices["time"][last_two].min()
    market = replace(
        market,
        prices=m.changed(market.prices, last_two, lambda price: price / 10),
        rfqs=market.rfqs[(market.rfqs["asset"] != BOND) | (market.rfqs["time"] < since)],
    )
    found = m.filtered(m.with_request(market, BOND, 1, mid=true_mid()))
    assert found.mid.mean[0] == pytest.approx(true_mid(), abs=0.1)
    assert found.mid.sd[0] < 0.2
    assert "sources_disagree" in flags_of(found, 0)


def test_a_feed_frozen_for_sixty_days_is_no_news():
    market, frozen = m.simulated(), of_the_bond(60)
    prices = m.changed(
        market.prices, frozen(market.prices), lambda p: p[frozen(market.prices)].iloc[0]
    )
    alone = replace(market, prices=prices, rfqs=market.rfqs[~frozen(market.rfqs)])
    found = m.filtered(alone)
    assert "frozen_feed" in flags_of(found, 0)
    assert found.age[0] == pytest.approx(60, abs=2)
    # Peers tell 85% of the variance of its move; the rest is unknown.
    assert found.mid.sd[0] == pytest.approx(0.3 * np.sqrt(0.15 * 60), rel=0.5)
    assert holds(found, 0, true_mid(), 0.99)
    beside_the_log = m.filtered(replace(market, prices=prices))
    assert beside_the_log.level[0] == pytest.approx(true_mid(), abs=3 * beside_the_log.mid.sd[0])
    assert beside_the_log.mid.sd[0] < 0.2


def test_two_sources_that_go_on_disagreeing_both_stay_in_the_interval():
    market = m.simulated()
    rfqs = m.changed(market.rfqs, of_the_bond(10)(market.rfqs), lambda price: price - 20)
    found = m.filtered(replace(market, rfqs=rfqs))
    assert m.weighs_both(found, 0, true_mid() - 20, true_mid())
    assert holds(found, 0, true_mid(), 0.99) and holds(found, 0, true_mid() - 20, 0.99)
    assert "sources_disagree" in flags_of(found, 0)


def test_a_wrong_print_that_later_ones_contradict_leaves_no_trace():
    market = m.simulated()
    wrong = market.prices.index == market.prices.query("asset == @BOND").index[-4]
    found = m.filtered(replace(market, prices=m.changed(market.prices, wrong, lambda p: p + 30)))
    assert found.mid.mean == pytest.approx(calm().mid.mean, abs=0.02)
    assert not flags_of(found, 0)


def test_a_crash_of_the_whole_sector_reaches_a_bond_that_has_not_printed():
    since = m.days_before_the_end(m.simulated(), 1)
    market = m.everywhere(silent_for_a_day(), lambda rows: rows["time"] > since, lambda p: p - 4)
    found = m.filtered(market)
    assert found.level[0] == pytest.approx(true_mid() - 4, abs=1)
    assert holds(found, 0, true_mid() - 4, 0.99)


@pytest.mark.parametrize("falls", [{2: 4}, {2: 10}, {2: 40}, {3.5: 7, 2.5: 7, 1.5: 7}])
def test_a_dark_bond_may_or_may_not_have_jumped_with_all_its_peers(falls):
    market = m.everywhere(m.simulated(), of_the_bond(4), lambda price: price * np.nan)
    for days, fall in falls.items():
        since = m.days_before_the_end(market, days)
        market = m.everywhere(market, lambda x, t=since: x["time"] > t, lambda p, f=fall: p - f)
    found = m.filtered(market)
    assert holds(found, 0, true_mid() - sum(falls.values()))
    assert 1 - found.mid[0].cdf([true_mid() - 2])[0] > 0.02
    assert flags_of(found, 0) == {"peers_moved"}
    assert not found.flags["peers_moved"][1:].any()


def test_one_default_does_not_reach_a_dark_peer():
    market = m.everywhere(m.simulated(), of_the_bond(4), lambda price: price * np.nan)
    since = m.days_before_the_end(market, 2)
    hit = lambda rows: (rows["asset"] == "S1-2") & (rows["time"] > since)  # noqa: E731
    found = m.filtered(m.everywhere(market, hit, lambda price: price - 40))
    assert not flags_of(found, 0) and found.mid.sd[0] < 0.5


def test_a_distressed_trade_stands_against_a_lagging_feed_until_another_trade_answers_it():
    market = m.simulated()
    lost = market.rfqs["status"].mask(of_the_bond(5)(market.rfqs), "TradedAway")
    market = replace(market, rfqs=market.rfqs.assign(status=lost))
    market = m.with_request(market, BOND, 3 * 24 * 60 + 60, quote=62.0)
    found = m.filtered(market)
    assert m.weighs_both(found, 0, 62, true_mid(), 0.02)
    assert flags_of(found, 0) == {"unconfirmed_jump"}
    assert found.next_print.quantile(0.01)[0] > 90  # The feed will go on as it has.
    answered = m.filtered(m.with_request(market, BOND, 1, quote=true_mid() + 0.3))
    assert not flags_of(answered, 0) and answered.mid.sd[0] < 0.3


def ranks_after_a_default(seed):
    """Of the true mid in the ten days after a fall of 40 points, as it moves by 3 points a day."""
    market, rng = m.simulated(), np.random.default_rng(seed)
    start, days = m.days_before_the_end(market, 10), np.linspace(70, 80, 401)
    times = market.truth.clock.wall_time(days).as_unit("ns").asi8
    shifts = -40 + 3 * np.sqrt(1 / 40) * rng.standard_normal(401).cumsum()
    tables = {}
    for name in ("rfqs", "prices"):
        rows = getattr(market, name)
        shift = np.interp(rows["time"].astype("int64"), times, shifts)
        hit = (rows["asset"] == BOND) & (rows["time"] > start)
        tables[name] = m.changed(rows, hit, lambda price, shift=shift: price + shift)
    prepared, asked = m.prepared(replace(market, **tables)), slice(40, None, 5)
    true = [market.truth.mids_at(pd.Timestamp(time))[BOND] for time in times[asked]]
    path = m.mid_path(m.fit_of(), prepared, BOND, times[asked])
    return path.mid.cdf(true + shifts[asked])


def test_the_interval_holds_a_defaulted_bond_that_is_ten_times_as_volatile():
    """The ranks of one history are correlated, so there are several histories."""
    ranks = np.array([ranks_after_a_default(seed) for seed in range(8)])
    assert 0.85 < np.mean(np.abs(ranks - 0.5) < 0.45) < 0.95


def test_a_bond_that_falls_to_nearly_nothing_stays_positive():
    market = m.everywhere(m.simulated(), of_the_bond(21), lambda price: price / 300)
    dark = of_the_bond(15)
    found = m.filtered(m.everywhere(market, dark, lambda price: price * np.nan))
    assert found.mid.quantile(1e-4)[0] > 0
    assert holds(found, 0, true_mid() / 300)


@pytest.mark.parametrize(
    ("name", "price", "within"), [("distressed-bond.csv", 0.39, 0.03), ("one-price.csv", 5, 0.03)]
)
def test_a_cheap_bond_beside_a_dear_one_keeps_its_own_scale(name, price, within):
    market = prepare(bm.read_rfqs(CASES / name, side="client"), Settings())
    cheap = market.sectors["all"].assets[0]
    assert (cheap.bid, cheap.mid, cheap.ask) == pytest.approx((price,) * 3, abs=within)
    assert not any("looks wrong" in warning for warning in market.warnings)
    lower, upper = MidFilter(fit_mids(market, weigh=False), market).estimates().mid.interval(0.9)
    assert price - within < lower[0] < price < upper[0] < price + within


@pytest.mark.parametrize("side", ["dealer", "client"])
def test_the_bounce_is_no_volatility_even_with_the_sides_swapped(side):
    point = bm.fit_em(bm.read_rfqs(CASES / "tape-dealer-side.csv", side=side))
    assert point.table["sigma"].item() == pytest.approx(0.43, abs=0.01)
