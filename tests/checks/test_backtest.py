"""The walk through a log, and the score that every run gives itself."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmmpp as bm
from bayesmmpp.checks import _backtest, _score
from bayesmmpp.checks._offset_gain import offset_gain
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.cli._backtest import show_backtest
from tests.market.logs import make_log, poisson_times, simulated_log
from tests.mids import markets as m

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
QUICK = {"em": {"starts": 1, "max_steps": 10}}


def backtest_of(market):
    return bm.backtest(simulated_log(market), config=QUICK)


@cache
def usual():
    return backtest_of(m.simulated(days=100))


def test_a_right_model_holds_its_prints_and_beats_the_last_mid():
    found = usual().to_dict()
    assert found["prints"] > 500
    assert list(found["coverage"].values()) == pytest.approx([0.5, 0.9, 0.99], abs=0.05)
    assert found["mae"] < 0.6 * found["last_mid_mae"]
    assert found["crps"] < 0.6 * found["last_mid_crps"]
    # After an exponential gap of half a day, a move of σ = 0.3 has a mean size of σ / 2.
    assert found["last_mid_mae"] == pytest.approx(0.15, rel=0.15)
    assert found["last_mid_crps"] == pytest.approx(0.15 / np.sqrt(2), rel=0.15)
    for groups in (found["by_age"], found["by_asset"], found["by_time"]):
        assert sum(group["prints"] for group in groups) == found["prints"]


def test_no_later_row_changes_an_earlier_forecast():
    """The last days move to other hours, with other spreads, wilder prices and fewer rows."""
    market = m.simulated(days=100)
    cut = m.days_before_the_end(market, 14.5)

    def spoilt(rows):
        later = rows["time"] > cut
        rows = m.changed(rows, later, lambda p: p + 3 * np.random.default_rng(0).random(len(p)))
        rows = rows.assign(time=rows["time"].mask(later, rows["time"] + pd.Timedelta(hours=5)))
        return rows.assign(ask=rows["ask"] + 2 * later)[~later | (rows.index % 3 > 0)]

    other = backtest_of(replace(market, rfqs=spoilt(market.rfqs), prices=spoilt(market.prices)))
    start = max(found.refits[0] for found in (usual(), other))
    first, second = (
        found.forecasts[found.forecasts["time"].between(start, cut)].reset_index(drop=True)
        for found in (usual(), other)
    )
    assert len(first) > 300
    pd.testing.assert_frame_equal(first, second, rtol=1e-9, atol=0)


def test_prices_that_mostly_repeat_or_move_by_a_tick_still_get_uniform_ranks():
    times, rng = poisson_times(100, 19), np.random.default_rng(1)
    mids = np.round(16 * (100 + np.cumsum(rng.normal(0, 0.02, len(times))))) / 16
    found = bm.backtest(make_log(times, mid=mids), config=QUICK)
    assert np.mean(found.forecasts["price"] == found.forecasts["last_mid"]) > 0.6
    assert stats.kstest(found.forecasts["rank"], "uniform").statistic < 0.06


def test_the_command_prints_json_or_tables(capsys):
    show_backtest(usual(), as_json=True)
    printed = json.loads(capsys.readouterr().out)
    assert (printed["prints"], printed["mae"]) == (usual().prints, usual().mae)
    assert set(printed["coverage"]) == {"0.5", "0.9", "0.99"}
    show_backtest(usual(), as_json=False)
    text = capsys.readouterr().out
    assert f"{usual().coverage['0.9']:.1%} at 90%" in text
    assert list(printed)[-2:] == ["warnings", "by_group"]
    assert printed["by_group"][0]["group"] in text


def test_a_trade_is_forecast_by_the_mid_moved_to_its_side():
    """The mid hardly moves, and trades are a quarter of a point from it."""
    rfqs = m.simulated(days=40).rfqs.drop(columns=["mid", "bid", "ask"])
    noise = np.random.default_rng(0).normal(0, 0.02, len(rfqs))
    quotes = 100 + np.where(rfqs["client_side"] == "buy", 0.25, -0.25) + noise
    found = bm.backtest(bm.read_rfqs(rfqs.assign(quote=quotes, status="Done")), config=QUICK)
    assert found.mae == pytest.approx(0.02 * np.sqrt(2 / np.pi), rel=0.5)


def test_the_self_score_is_made_under_the_runs_priors():
    """Priors that insist on far too much noise give intervals that hold everything."""
    adapting = ("noise_tails", "noise_spells", "noise_variety", "scale_variety", "trait_days")
    fixed = dict.fromkeys(adapting, (0.01, 0.001))
    market, priors = m.prepared(m.simulated(days=100)), fixed | {"noise": (1.0, 0.001)}
    (row,) = _score.self_score(market, priors).tables["score"].itertuples()
    assert row.held_50 > 0.95 * row.prints


def test_a_log_without_prices_is_refused():
    with pytest.raises(bm.InputError, match="nothing to score"):
        bm.backtest(make_log(poisson_times(5, 5)), config=QUICK)


@pytest.mark.parametrize(("share", "fewest", "most"), [(1.0, 38, 40), (0.5, 0, 3)])
def test_an_offset_counts_only_if_its_gain_is_significant(share, fewest, most):
    """If half of the offset comes true, it gains nothing on average, but often by chance."""
    found = []
    for rng in map(np.random.default_rng, range(40)):
        offset, noise = rng.normal(0, [[0.5], [1]], (2, 600))
        columns = {"asset": 0, "day": np.arange(600.0), "ahead": 1.0, "offset": offset}
        found.append(offset_gain(pd.DataFrame(columns | {"error": share * offset + noise})))
    assert fewest <= sum(each["significant"] for each in found) <= most
    assert sum(each["gain"] > 0 for each in found) > 10


def test_a_gain_out_of_time_passes_only_if_it_is_significant():
    statuses = [_backtest._verdict(Judge("S1", 1), "price", z, 30, "", True) for z in (3, 1, -6)]
    assert [finding.status for finding in statuses] == ["pass", "warn", "fail"]


def test_the_self_score_passes_a_right_model():
    found = _score.self_score(m.prepared(m.simulated(days=100)))
    (row,) = found.tables["score"].to_dict("records")
    assert found.status == "pass"
    assert row["held"] / row["prints"] == pytest.approx(0.9, abs=0.06)
    assert f"held {row['held']} of the last {row['prints']} prints" in found.findings[0].summary


def test_the_self_score_fails_when_the_later_prints_are_often_far_out():
    market = m.simulated(days=100)
    rng, later = np.random.default_rng(0), market.prices["time"] > m.days_before_the_end(market, 33)
    wrong = later & (rng.random(len(later)) < 0.5)
    prices = m.changed(market.prices, wrong, lambda p: p * rng.uniform(0.5, 1.5, len(p)))
    assert _score.self_score(m.prepared(replace(market, prices=prices))).status == "fail"


def test_the_self_score_seldom_objects_to_intervals_that_are_right():
    times = pd.Series(pd.date_range("2024-01-08", periods=200, freq="h"))
    ranks = np.random.default_rng(0).random((200, 200))
    found = [
        _score._verdict(Judge("S1", 1), pd.DataFrame({"time": times, "rank": r})) for r in ranks
    ]
    assert sum(finding.status != "pass" for finding in found) <= 1


@pytest.mark.parametrize(("prints", "held"), [(6000, 4338), (6000, 4047), (20, 11)])
def test_a_late_spell_of_misses_does_not_pass(prints, held):
    times = pd.date_range("2024-01-08", periods=prints, freq="h")
    scores = pd.DataFrame({"time": times, "rank": np.where(np.arange(prints) < held, 0.5, 0.999)})
    found = _score._verdict(Judge("S1", 1), scores)
    assert (found.status, found.value) == ("warn", pytest.approx(held / prints))


def test_too_few_prints_are_said_to_test_nothing():
    found = _score.self_score(m.prepared(m.simulated(days=3)))
    assert [(finding.name, finding.status) for finding in found] == [("score_not_made", "warn")]
