"""Faults of real price files, each through the whole job. Bond C is the one that is spoilt."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm

DAYS = pd.bdate_range("2024-03-04 08:00", periods=30, normalize=False)


def prices(names="ABCDE"):
    """A bid and an ask each morning. C ends at 95."""
    rng = np.random.default_rng(0)
    walks = (rng.normal(0, 0.15, (30, 1)) + rng.normal(0, 0.1, (len(names), 30)).T).cumsum(axis=0)
    mids = pd.DataFrame(95 + walks - walks[-1], DAYS.rename("time"), list(names))
    rows = mids.rename_axis(columns="asset").stack().rename("mid").reset_index()
    return rows.assign(bid=rows["mid"] - 0.1, ask=rows["mid"] + 0.1).drop(columns="mid").round(3)


def requests():
    """Too few for a model of the flow, so that nothing is sampled."""
    times = DAYS[-20:] + pd.Timedelta(hours=1)
    sides = ["Buy", "Buy", "Sell", "Sell"] * 5
    return pd.DataFrame({"time": times, "asset": list("ABCDE") * 4, "client_side": sides})


def valued(*files, **more):
    return bm.value(bm.fit(bm.read_rfqs(*files, **more), seed=1, jobs=1), checks=False, jobs=1)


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


def assert_as_if_clean(row):
    assert row["total_mean"] == pytest.approx(clean()["total_mean"], abs=clean()["total_sd"] / 2)
    assert row["total_sd"] == pytest.approx(clean()["total_sd"], rel=0.3)


def test_a_requested_bond_that_sorts_after_128_others_gets_its_own_price():
    rows = prices([*"ABCDE", *(f"A{k:03}" for k in range(140))])
    rows = rows[rows["asset"].isin(list("ABCDE")) | (rows["time"] >= DAYS[-2])]
    wide, narrow = (row_of(valued(requests(), x)) for x in (rows, prices()))
    assert wide["mid"] == narrow["mid"] == 95
    assert wide["total_mean"] == pytest.approx(narrow["total_mean"], abs=narrow["total_sd"])


def test_a_bond_that_is_offered_ever_lower_with_no_bid_is_valued_there():
    """AFTERSHOCKS: without them, four jumps in a row are less likely than four slips."""
    rows = spoilt(slice(-4, None), bid=lambda _: np.nan, ask=lambda _: [92.0, 86.0, 82.0, 80.0])
    valuation = valued(prices=rows)
    assert row_of(valuation)["total_mean"] == pytest.approx(80, abs=1.5)
    book = bm.value_book(valuation, pd.DataFrame({"asset": ["C"], "quantity": 1e6, "mark": 95.0}))
    assert book.table["exception"].item()


@pytest.mark.parametrize("factor", [100, 0.01, 1.3])
def test_a_wrong_first_price_leaves_no_trace(factor):
    wrong = dict.fromkeys(["bid", "ask"], lambda price: factor * price)
    assert_as_if_clean(row_of(valued(prices=spoilt([0], **wrong))))


def test_a_switch_to_prices_per_1_is_named_and_not_followed():
    """The last of SLIP_WEIGHTS: a wrong power of ten is likelier than ruin by just that much."""
    rows = spoilt(slice(-5, None), **dict.fromkeys(["bid", "ask"], lambda price: price / 100))
    assert any("per 100 to per 1" in text for text in bm.read_rfqs(prices=rows).warnings)
    row = row_of(valued(prices=rows))
    assert row["total_lower"] < 95 < row["total_upper"] and row["total_mean"] > 90


def test_a_trade_at_a_negative_price_is_no_price():
    rows = prices()
    buys = np.random.default_rng(0).random(len(rows)) < 0.5
    trades = rows.assign(price=rows["ask"].where(buys, rows["bid"]))
    trades = trades.assign(client_side=np.where(buys, "Buy", "Sell")).drop(columns=["bid", "ask"])
    trades = trades[-25:].assign(time=trades["time"] + pd.to_timedelta(trades.index % 5, "h"))
    wrong = trades[-1:].assign(asset="C", price=-2500.0)
    assert row_of(valued(pd.concat([trades, wrong])))["total_mean"] == pytest.approx(95, abs=0.3)


def test_a_bill_close_to_maturity_is_valued_above_its_last_price():
    """It last printed 31 days from maturity, at a rate of 4.9%, and has 10 days left."""
    maturity = DAYS[-1].normalize() + pd.Timedelta(days=10)
    mids = 100 - 4.9 * (maturity - DAYS[:15].normalize()).days / 365
    bill = pd.DataFrame({"time": DAYS[:15], "asset": "Bill", "bid": mids - 0.01, "ask": mids + 0.01})
    terms = pd.DataFrame({"asset": ["Bill"], "coupon": 0.0, "maturity": maturity})
    row = row_of(valued(prices=pd.concat([prices(), bill.round(3)]), bonds=terms), "Bill")
    assert row["total_mean"] == pytest.approx(99.87, abs=0.05) and row["total_sd"] < 0.05
