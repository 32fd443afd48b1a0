"""On random logs with holidays, holes and late prices, all five routes give the same price."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.checks import _walk_forward
from bayesmmpp.market._prepare import prepare
from tests import fits
from tests.valuation.cases import flags, on_log, row, small, value, with_settings

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
FIGURES = ["mid", "mean", "sd", "lower", "upper", "mid_now", "sd_mid"]
FIGURES += ["total_mean", "total_sd", "total_lower", "total_upper"]
SEEDS = range(6)


class Case(NamedTuple):
    rfqs: pd.DataFrame
    prices: pd.DataFrame
    as_of: pd.Timestamp


@cache
def files():
    """Two sectors. The spreads never change, since the live filter and the history keep theirs."""
    simulated = fits.market(sectors=(4, 4))
    prices = simulated.prices
    rfqs = simulated.rfqs[["time", "sector", "asset", "client_side", "mid"]]
    return rfqs, prices.assign(bid=prices["mid"] - 0.25, ask=prices["mid"] + 0.25)


@cache
def start():
    """The valuation that every case goes on from, three weeks before the files end.

    Nothing is merged, since the live filter takes each request for an event.
    """
    rfqs, prices = files()
    fit = with_settings(small(), bursts={"window": 0})
    split = rfqs["time"][rfqs["time"] < rfqs["time"].max() - 21 * DAY].max()
    return value(on_log(rfqs, prices, split, fit))


@cache
def case(seed):
    """The files with random faults after the start, and an as-of during or just after the last."""
    (rfqs, prices), rng = files(), np.random.default_rng(seed)
    days = pd.bdate_range(start().fit.market.as_of.normalize() + DAY, periods=13)
    first, second, third = np.sort(rng.choice(days, 3, replace=False))
    faults = rng.permutation(["holiday", "hole", "outage", "one sector"])
    for fault, day in zip(faults, map(pd.Timestamp, (first, second, third)), strict=False):
        begins, ends = day, day + DAY * (1 if fault == "holiday" else rng.integers(1, 5))
        if fault == "outage":
            begins, ends = day + HOUR * rng.uniform(8, 10), day + HOUR * rng.uniform(35, 40)
        is_lost = rfqs["time"].between(begins, ends)
        rfqs = rfqs[~is_lost | ((fault == "one sector") & (rfqs["sector"] == "S2"))]
        prices = prices[~prices["time"].between(begins, ends) | (fault != "holiday")]
    as_of = (ends + HOUR * rng.uniform(-10, 14)).floor("s")
    is_late = (prices["time"] > days[0]) & (rng.random(len(prices)) < 0.1)
    evening = prices["time"].dt.normalize() + HOUR * rng.uniform(18, 23, len(prices))
    prices = prices.assign(time=prices["time"].mask(is_late, evening)).sort_values("time")
    return Case(rfqs[rfqs["time"] <= as_of], prices[prices["time"] <= as_of], as_of)


@cache
def revalued(seed):
    rfqs, prices, as_of = case(seed)
    return value(bm.revalue(start().fit, bm.read_rfqs(rfqs, prices), as_of=as_of))


def assert_same(table, expected):
    for each in table.itertuples():
        found, wanted = (row(x, each.asset, each.measure) for x in (table, expected))
        assert found[FIGURES].tolist() == pytest.approx(
            wanted[FIGURES].tolist(), abs=1e-6, nan_ok=True
        )
        assert flags(found) - {"refit_advised"} == flags(wanted) - {"refit_advised"}


def test_the_cases_have_every_kind_of_silence():
    timelines = [revalued(seed).fit.market.timeline for seed in SEEDS]
    holes = [hole for each in timelines for hole in each.holes["S1"]]
    assert {hole.resumes > hole.day for hole in holes} == {False, True}
    assert {each.missing_days > 0 for each in timelines} == {False, True}
    assert any(each.holes["S1"] != each.holes["S2"] for each in timelines)
    assert any(set(each.clock.shut_days) > set(each.unlogged_days) for each in timelines)


@pytest.mark.parametrize("seed", SEEDS)
def test_valuing_the_whole_log_on_the_same_clock(seed):
    (rfqs, prices, as_of), fit = case(seed), revalued(seed).fit
    clock = replace(fit.market.clock, pauses=())
    market = prepare(bm.read_rfqs(rfqs, prices), fit.settings, as_of, clock)
    assert_same(value(replace(fit, market=market)).table, revalued(seed).table)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_history_at_both_valuations_times(seed):
    for valuation in (start(), revalued(seed)):
        at = [valuation.fit.market.as_of]
        history = bm.price_history(revalued(seed), "S1-2", at, draws=10**6)
        assert_same(history.assign(asset="S1-2"), valuation.table)


@pytest.mark.filterwarnings("ignore:Some new mids")
@pytest.mark.parametrize("seed", SEEDS)
def test_the_live_filter_whatever_it_was_asked_on_the_way(seed):
    (rfqs, prices, as_of), live = case(seed), bm.LiveFilter(start())
    rows = pd.concat([rfqs, prices]).sort_values("time", kind="stable")
    rows, rng = rows[rows["time"] > start().fit.market.as_of], np.random.default_rng(seed)
    asks_after = {*rng.integers(len(rows), size=3), len(rows) - 3}
    for k, each in enumerate(rows.itertuples()):
        if pd.isna(each.client_side):
            live.add_price(each.time, each.asset, each.mid)
        else:
            live.update(each.time, each.client_side == "buy", each.asset, each.mid)
        if k in asks_after:
            live.prices(each.time + HOUR * rng.choice([0, 30]))
    assert_same(live.prices(as_of), revalued(seed).table)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_backtest_ranks_a_print_at_the_top_of_its_interval_at_95_per_cent(seed, monkeypatch):
    (rfqs, prices, as_of), fit = case(seed), start().fit
    top = bm.price_history(revalued(seed), "S1-2", [as_of])["print_upper"].iloc[0]
    last = {"time": as_of, "asset": "S1-2", "mid": top, "bid": top - 0.25, "ask": top + 0.25}
    log = bm.read_rfqs(rfqs, pd.concat([prices, pd.DataFrame([last])]))
    flows = {"S1": fit.sectors["S1"].averaged}
    monkeypatch.setattr(_walk_forward, "offset_forecasts", lambda *_: pd.DataFrame())
    monkeypatch.setattr(_walk_forward, "offset_gain", lambda *_: {})
    monkeypatch.setattr(_walk_forward, "_refit_times", lambda *_: [fit.market.as_of])
    monkeypatch.setattr(_walk_forward, "_plug_in_flows", lambda *_: flows)
    monkeypatch.setattr(_walk_forward, "fit_mids", lambda *_, **__: fit.mids)
    monkeypatch.setattr(_walk_forward, "hidden_scores", lambda *_: pd.DataFrame())
    market = revalued(seed).fit.market
    found = _walk_forward.walk_forward(log, market, lambda _: (fit.market, fit.settings))
    assert found.forecasts.iloc[-1][["time", "rank"]].tolist() == [as_of, pytest.approx(0.95)]
