"""Faults of real price files, from the reader on. Bond C is the one that is spoilt."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids import MidFilter, fit_mids

DAYS = pd.bdate_range("2024-03-04 08:00", periods=30, normalize=False)


def prices(names="ABCDE"):
    """A bid and an ask each morning. C ends at 95."""
    rng = np.random.default_rng(0)
    walks = (rng.normal(0, 0.15, (30, 1)) + rng.normal(0, 0.1, (len(names), 30)).T).cumsum(axis=0)
    mids = pd.DataFrame(95 + walks - walks[-1], DAYS.rename("time"), list(names))
    rows = mids.rename_axis(columns="asset").stack().rename("mid").reset_index()
    return rows.assign(bid=rows["mid"] - 0.1, ask=rows["mid"] + 0.1).drop(columns="mid")


def mid_of(log):
    """The distribution of C's mid, without the time that sampling a log's flow would take."""
    market = prepared(log, "auto", None, None)[0]
    found = MidFilter(fit_mids(market, most_prints=300, weigh=False), market).estimates()
    return found.mid[[asset.name for asset in market.assets].index("C")]


def trades():
    """Each of `prices` as a trade, at its bid or its ask."""
    rows, rng = prices(), np.random.default_rng(0)
    buys, later = rng.random(len(rows)) < 0.5, pd.to_timedelta(rng.uniform(0, 8, len(rows)), "h")
    rows = rows.assign(
        time=rows["time"] + later.round("s"), client_side=np.where(buys, "Buy", "Sell")
    )
    return rows.assign(price=rows["ask"].where(buys, rows["bid"])).drop(columns=["bid", "ask"])


def valued(**files):
    return bm.value(bm.fit(bm.read_rfqs(**files), seed=1, jobs=1), checks=False, jobs=1)


def row_of(valuation, asset="C"):
    return valuation.table.query("asset == @asset").iloc[0]


def spoilt(days, **columns):
    rows = prices()
    where = (rows["asset"] == "C") & rows["time"].isin(DAYS[days])
    for name, change in columns.items():
        rows.loc[where, name] = change(rows.loc[where, name])
    return rows


@cache
def clean():
    return row_of(valued(prices=prices()))


def test_a_requested_bond_that_sorts_after_128_others_gets_its_own_price():
    rows = prices([*"ABCDE", *(f"A{k:03}" for k in range(140))])
    rows = rows[rows["asset"].isin(list("ABCDE")) | (rows["time"] >= DAYS[-2])]
    wide = mid_of(bm.read_rfqs(trades().drop(columns="price"), rows))
    assert wide.mean[0] == pytest.approx(clean()["total_mean"], abs=0.1)


def test_a_bond_that_is_offered_ever_lower_with_no_bid_is_valued_there():
    rows = spoilt(slice(-4, None), bid=lambda _: np.nan, ask=lambda _: [92.0, 86.0, 82.0, 80.0])
    valuation = valued(prices=rows)
    assert row_of(valuation)["total_mean"] == pytest.approx(80, abs=1.5)
    book = bm.value_book(valuation, pd.DataFrame({"asset": ["C"], "quantity": 1e6, "mark": 95.0}))
    assert set(book.exceptions["asset"]) == {"C"}


@pytest.mark.parametrize("factor", [100, 0.01, 1.3])
def test_a_wrong_first_price_leaves_little_trace(factor):
    """It nudges the fit, whose few draws set a fifth of the sd. So that is held under one fit."""
    rows = spoilt([0], **dict.fromkeys(["bid", "ask"], lambda price: factor * price))
    row = row_of(valued(prices=rows))
    assert row["total_mean"] == pytest.approx(clean()["total_mean"], abs=clean()["total_sd"])
    markets = [prepared(bm.read_rfqs(prices=x), "auto", None, None)[0] for x in (prices(), rows)]
    fit = fit_mids(markets[0])
    right, wrong = (MidFilter(fit, market).estimates().mid for market in markets)
    assert wrong.mean[2] == pytest.approx(right.mean[2], abs=right.sd[2])
    assert 1 / 2 < wrong.sd[2] / right.sd[2] < 1.3


@pytest.mark.parametrize(("count", "factor"), [(2, 1000), (2, 0.01), (4, 100)])
def test_a_start_in_a_wrong_unit_is_left_behind(count, factor):
    """WRONG_AGAIN."""
    scaled = dict.fromkeys(["bid", "ask"], lambda price: factor * price)
    tables = prices(), spoilt(slice(count), **scaled)
    markets = [prepared(bm.read_rfqs(prices=x), "auto", None, None)[0] for x in tables]
    fit = fit_mids(markets[0], weigh=False)
    right, wrong = (MidFilter(fit, market).estimates().mid for market in markets)
    assert wrong.mean[2] == pytest.approx(right.mean[2], abs=2 * right.sd[2])


def test_a_switch_to_prices_per_1_is_named_and_not_followed():
    rows = spoilt(slice(-5, None), **dict.fromkeys(["bid", "ask"], lambda price: price / 100))
    assert any("per 100 to per 1" in text for text in bm.read_rfqs(prices=rows).warnings)
    row = row_of(valued(prices=rows))
    assert row["total_lower"] < 95 < row["total_upper"] and row["total_mean"] > 90


def test_a_trade_at_a_negative_price_is_no_price():
    wrong = trades().nlargest(1, "time").assign(asset="C", price=-2500.0)
    found = mid_of(bm.read_rfqs(pd.concat([trades(), wrong])))
    assert found.mean[0] == pytest.approx(95, abs=0.3) and found.sd[0] < 0.3


def test_a_bill_close_to_maturity_is_valued_above_its_last_price():
    """It last printed 31 days from maturity, at a rate of 4.9%, and has 10 days left."""
    maturity = DAYS[-1].normalize() + pd.Timedelta(days=10)
    mids = 100 - 4.9 * (maturity - DAYS[:15].normalize()).days / 365
    bill = pd.DataFrame(
        {"time": DAYS[:15], "asset": "Bill", "bid": mids - 0.01, "ask": mids + 0.01}
    )
    terms = pd.DataFrame({"asset": ["Bill"], "coupon": 0.0, "maturity": maturity})
    row = row_of(valued(prices=pd.concat([prices(), bill]), bonds=terms), "Bill")
    assert row["total_mean"] == pytest.approx(99.87, abs=0.05) and row["total_sd"] < 0.05
