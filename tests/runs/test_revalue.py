from dataclasses import replace
from functools import cache

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp import _stages
from bayesmmpp._stages import prepared
from bayesmmpp.runs._rereading import read_like
from tests import fits

CUT = "2024-02-28 17:00"


@cache
def earlier():
    fit = bm.fit(fits.log_of(fits.market()), seed=1, as_of=CUT, config=fits.QUICK)
    return bm.value(fit).fit


def test_the_whole_log_or_only_its_new_rows_give_the_true_filter():
    market = fits.market()
    new = bm.read_rfqs(*(table[table["time"] > CUT] for table in (market.rfqs, market.prices)))
    whole, part = (bm.value(bm.revalue(earlier(), log)) for log in (fits.log_of(market), new))
    pd.testing.assert_frame_equal(whole.table, part.table)
    assert_allclose(whole.table["mid"], fits.valued().table["mid"])
    events = fits.fitted().market.sectors["S1"].events
    drawn = earlier().sectors["S1"].parameters
    flow = bm.MMPP(drawn.bid_rates[0], drawn.ask_rates[0], drawn.generator[0])
    assert_allclose(whole.sectors["S1"].weights[0], flow.filter(events, [events.end])[0], atol=1e-6)
    assert not whole.table["flags"].str.contains("refit_advised").any()


def test_an_improbable_flow_is_flagged():
    times = pd.date_range("2024-02-29 07:01", "2024-02-29 16:59", periods=400)
    rush = pd.DataFrame({"time": times, "sector": "S1", "asset": "S1-1", "client_side": "buy"})
    table = bm.value(bm.revalue(earlier(), bm.read_rfqs(rush))).table
    assert table["flags"].str.contains("refit_advised").all()


def test_draws_that_have_seen_the_future_are_not_used_for_the_past():
    with pytest.raises(bm.InputError, match="as-of"):
        bm.revalue(earlier(), fits.log_of(fits.market()), as_of="2024-02-01")


def test_a_log_that_keeps_other_requests_than_the_runs_is_warned_of():
    market = fits.market()
    log = bm.read_rfqs(market.rfqs, market.prices, config={"input": {"min_size": 1}})
    warning = bm.revalue(earlier(), log).market.warnings[0]
    assert "min_size = 0.0, and the new one with 1.0" in warning


def test_new_sides_that_are_inferred_flag_the_rows():
    rfqs = fits.market().rfqs.query("time > @CUT").drop(columns="client_side")
    fit = bm.revalue(earlier(), bm.read_rfqs(rfqs, side="quotes"))
    assert bm.value(fit).table["flags"].str.contains("inferred_sides").all()


def test_a_log_in_another_unit_is_refused():
    rfqs = fits.market().rfqs[["time", "sector", "asset", "client_side", "mid"]]
    log = bm.read_rfqs(rfqs, config={"input": {"quoted_in": "yield"}})
    with pytest.raises(bm.InputError, match="quoted in price, and the new log in yield"):
        bm.revalue(earlier(), log)


def test_new_files_keep_each_choice_whose_column_is_still_there():
    rfqs = fits.market().rfqs.assign(composite=lambda x: x["mid"], mid=lambda x: x["mid"] + 0.3)
    log = bm.read_rfqs(rfqs, columns={"mid": "composite"})
    parent = replace(earlier(), settings=prepared(log, "exchangeable-2", None, None)[1])
    new = read_like(parent, lambda x: bm.read_rfqs(rfqs.drop(columns="size"), config=x), None)
    assert_allclose(new.requests["mid"], log.requests["mid"])
    assert "not laid out as the run's" in new.warnings[-1]


def test_an_unchecked_parent_is_not_priced_and_the_result_is_checked_once(monkeypatch):
    parent, priced = replace(earlier(), findings=None), []
    monkeypatch.setattr(
        _stages, "price_fit", lambda *a, f=_stages.price_fit: priced.append(a) or f(*a)
    )
    monkeypatch.setattr("bayesmmpp.valuation._value.price_fit", None)
    longer = bm.revalue(parent, fits.log_of(fits.market()))
    assert priced == []
    names = [finding.name for finding in bm.value(longer).fit.findings]
    assert len(priced) == 1
    assert (names.count("revalue_count"), names.count("convergence_rhat")) == (1, 1)
