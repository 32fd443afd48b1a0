"""A price file that the bond's own trades contradict. The log has no mids; the trades are right."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from bayesmmpp.mids import Queries, estimate_mids, fit_mids
from tests.mids import markets as m
from tests.mids.markets import flags_of, holds

BOND = "S1-1"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@cache
def sound():
    market = m.simulated(4, prices_per_day=4, price_noise=0.02, spread=0.3)
    return replace(market, rfqs=market.rfqs.assign(mid=np.nan, bid=np.nan, ask=np.nan))


@cache
def fit():
    return fit_mids(m.prepared(sound()), weigh=False)


def true_mid():
    return sound().truth.mids_at(sound().truth.end)[BOND]


def with_feed(change, days=80):
    prices, since = sound().prices, m.days_before_the_end(sound(), days)
    wrong = (prices["asset"] == BOND) & (prices["time"] >= since)
    return replace(sound(), prices=m.changed(prices, wrong, lambda price: change(price[wrong])))


def test_sources_that_agree_give_one_level():
    found = m.filtered(sound(), fit())
    assert not found.other_probability.any() and not found.flags["sources_disagree"].any()


@pytest.mark.parametrize(
    ("change", "days"),
    [
        (lambda price: price + 10, 80),
        (lambda price: price + 10, 15),
        (lambda price: price / 100, 80),
        (lambda price: price + 1.5, 80),
    ],
    ids=["high", "high of late", "per 1", "a little high"],
)
def test_the_interval_holds_the_level_of_the_trades_and_that_of_the_feed(change, days):
    market = with_feed(change, days)
    found, feed = m.refitted(market), market.prices.query("asset == @BOND")["mid"].iloc[-1]
    assert m.weighs_both(found, 0, true_mid(), feed)
    assert holds(found, 0, true_mid(), 0.99) and holds(found, 0, feed, 0.99)
    assert "sources_disagree" in flags_of(found, 0)
    assert not any(flags_of(found, index) for index in (1, 2, 3))


def test_a_feed_that_drifts_away_from_the_trades_is_flagged_and_not_followed():
    found = m.refitted(with_feed(lambda price: price + np.linspace(0, 3, len(price)), 40))
    assert holds(found, 0, true_mid()) and "sources_disagree" in flags_of(found, 0)


def test_a_gap_to_the_feed_is_no_half_spread():
    def spread(market):
        market = m.prepared(market)
        trades = [source.name for source in market.print_sources].index("trades")
        both_sides = Queries.of(0, market.as_of.value, trades, [-1, 1])
        return np.diff(estimate_mids(fit(), market, None, both_sides).next_print.quantile(0.5))

    assert spread(with_feed(lambda price: price + 1.5)) == pytest.approx(spread(sound()), abs=0.1)


def test_purchases_alone_are_judged_by_the_spreads_of_the_peers():
    market = with_feed(lambda price: price - 3)
    rfqs = market.rfqs.query("asset != @BOND or client_side == 'buy'")
    found = m.filtered(replace(market, rfqs=rfqs), fit())
    assert holds(found, 0, true_mid()) and "sources_disagree" in flags_of(found, 0)


@pytest.mark.parametrize("days", [30, 80])
def test_a_feed_that_only_flickers_is_frozen(days):
    flicker = lambda price: price * 0 + price.iloc[0] + np.arange(len(price)) % 2 / 100  # noqa: E731
    found = m.filtered(with_feed(flicker, days), fit())
    assert holds(found, 0, true_mid(), 0.99) and found.mid.sd[0] < 0.5
    assert "frozen_feed" in flags_of(found, 0)


def test_a_feed_that_is_put_right_ends_the_disagreement():
    market = with_feed(lambda price: price + 10 * (np.arange(len(price))[::-1] > 3), 15)
    found = m.filtered(market, fit())
    assert found.mid.mean[0] == pytest.approx(true_mid(), abs=0.3) and found.mid.sd[0] < 1.5
    assert "sources_disagree" not in flags_of(found, 0)
