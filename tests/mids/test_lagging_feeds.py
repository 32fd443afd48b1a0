"""A price file that misses what happens to the first bond, and sources that fall silent."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.market import PrintTable
from bayesmmpp.mids import MidFilter
from tests.mids import markets as m
from tests.mids.markets import flags_of, holds

BOND, HOUR = "S1-1", 3600 * 10**9
FILE, LOG, TRADES = "price file", "log", "trades"
DOUBTED = {"sources_disagree", "unconfirmed_jump"}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@cache
def calm():
    market = m.prepared(m.simulated())
    return market, MidFilter(m.fit_of(), market)


def old():
    return calm()[1].estimates().level[0]


def after(*prints, step=HOUR):
    """The estimates after the bond's (source, price), a `step` apart. None is its old mid."""
    market, live, level = calm()[0], calm()[1].copy(), old()
    numbers = np.arange(1, len(prints) + 1)
    usual = level + 0.03 * np.sin(numbers)
    names = [source.name for source in market.print_sources]
    later = PrintTable.of(
        market.as_of.value + step * numbers,
        0,
        [names.index(source) for source, _ in prints],
        [usual[n] if price is None else price for n, (_, price) in enumerate(prints)],
        [-(source == TRADES) for source, _ in prints],
    )
    timeline = replace(market.timeline, as_of=int(later.stamp[-1]))
    market = replace(market, prints=PrintTable.joined([market.prints, later]), timeline=timeline)
    live.update(market, np.zeros(len(later)), np.zeros(4))
    return live.estimates()


LAG = [(FILE, None)] * 4


@pytest.mark.parametrize("between", [[], LAG], ids=["at once", "between the file's"])
@pytest.mark.parametrize("sources", [(LOG, LOG, LOG), (TRADES, TRADES, LOG)])
def test_a_collapse_in_steps_stands_against_the_file(sources, between):
    steps = zip(sources, old() - np.array([7, 17, 42]), strict=True)
    found = after(*(each for step in steps for each in (step, *between)), *LAG * 20)
    assert holds(found, 0, old() - 42) and m.weighs_both(found, 0, old() - 42, old(), 0.02)
    assert flags_of(found, 0) & DOUBTED


def test_a_lone_mid_stands_for_hours_but_not_for_months_nor_once_its_source_answers():
    found = after((LOG, 62.0), *LAG)
    assert m.names_both(found, 0, 62, old()) and flags_of(found, 0) == {"unconfirmed_jump"}
    three_months = after((LOG, 62.0), *LAG * 23, step=24 * HOUR)
    for found in (three_months, after((LOG, 62.0), *LAG, (LOG, None))):
        assert found.mid.mean[0] == pytest.approx(old(), abs=0.2)
        assert not flags_of(found, 0) & DOUBTED


def test_a_fast_feed_does_not_wear_a_trade_away():
    few, many = (after((TRADES, 62.0), *LAG * count, step=HOUR // 600) for count in (1, 150))
    assert m.names_both(many, 0, 62, old()) and flags_of(many, 0) & DOUBTED
    assert many.mid[0].cdf([80]) == pytest.approx(few.mid[0].cdf([80]), rel=0.25)


@pytest.mark.parametrize(
    ("between", "then"), [(LAG, []), ([], LAG), ([], [])], ids=["disputed", "overruled", "alone"]
)
def test_one_late_trade_does_not_undo_three_but_three_more_do(between, then):
    """The first sale at the old level may have been reported late."""
    fall = [each for price in (62.0, 61.5, 62.2) for each in ((TRADES, price), *between)] + then
    sales = [(TRADES, old() - below) for below in (0.3, 0.32, 0.31)]
    found = after(*fall, sales[0], *LAG)
    assert holds(found, 0, 62.2) and m.names_both(found, 0, 62, old())
    assert flags_of(found, 0) & DOUBTED
    lower, upper = after(*fall, *sales, *LAG).mid[0].interval(0.9)
    assert old() - 1 < lower[0] < old() < upper[0] < old() + 1


@pytest.mark.parametrize("tick", [1 / 32, 1 / 16])
def test_a_feed_that_alternates_between_two_ticks_is_frozen_and_follows_its_peers(tick):
    market = m.simulated(prices_per_day=8)
    since, end = m.days_before_the_end(market, 5), market.truth.end
    rfqs = market.rfqs.query("asset != @BOND or time <= @since")
    tables = {}
    for name, rows in (("rfqs", rfqs), ("prices", market.prices)):
        slide = 2 * (rows["time"] - since) / (end - since)
        tables[name] = m.changed(rows, rows["time"] > since, lambda price, by=slide: price - by)
    prices = tables["prices"]
    stuck = (prices["asset"] == BOND) & (prices["time"] > since)
    flicker = prices["mid"][stuck].iloc[0] + tick * (stuck.cumsum() % 2)
    tables["prices"] = m.changed(prices, stuck, lambda _: flicker)
    found = m.filtered(replace(market, **tables))
    assert "frozen_feed" in flags_of(found, 0)
    assert holds(found, 0, market.truth.mids_at(end)[BOND] - 2, 0.99)


def test_a_live_feed_in_coarse_ticks_is_not_frozen():
    market = m.simulated(prices_per_day=8)
    coarse = m.everywhere(market, lambda rows: rows["time"].notna(), lambda p: (8 * p).round() / 8)
    assert not m.filtered(coarse).flags["frozen_feed"].any()


@pytest.mark.parametrize(("days", "is_single"), [(40, True), (5, False)])
def test_one_old_trade_is_no_second_source(days, is_single):
    market = m.simulated()
    time = m.days_before_the_end(market, days)
    market = replace(market, rfqs=market.rfqs.query("asset != @BOND"))
    minutes = (market.truth.end - time) / pd.Timedelta(minutes=1)
    market = m.with_request(market, BOND, minutes, quote=market.truth.mids_at(time)[BOND] + 0.3)
    assert ("single_source" in flags_of(m.filtered(market), 0)) == is_single
