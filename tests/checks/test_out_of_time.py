"""The backtest, the comparison of models, and the requests that come after a fit."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import bayesmmpp as bm
from bayesmmpp import checks
from bayesmmpp._executor import Executor
from bayesmmpp.checks._compare import _score_findings
from bayesmmpp.checks._holdout import Holdout
from bayesmmpp.checks._revalue import revalue_findings
from bayesmmpp.checks._verdicts import Judge
from tests import fits
from tests.checks import cases
from tests.checks.test_review import assert_well_formed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_a_true_model_beats_poisson_and_the_mid():
    valuation = cases.quickly_valued(**cases.CLEAR)
    found = checks.check_backtest(valuation, jobs=1)
    table = found.tables["backtest"].set_index("target")
    assert (table["gain"] > 2 * table["error"]).to_dict() == {"flow": True, "price": True}
    assert cases.statuses(found)["backtest_flow"] == "pass"
    assert_well_formed(found)


def test_the_backtest_says_when_the_later_flow_is_steady_and_its_fit_too_short():
    market, settings = cases.short_market({"sampler": cases.FAR_TOO_SHORT}, **cases.CLEAR)
    events = market.sectors["S1"].events
    past = events.times < 80
    times = np.append(events.times[past], np.linspace(80, events.end, (~past).sum()))
    steady = bm.Events(times, np.where(past, events.is_ask, np.arange(len(events)) % 2), events.end)
    valuation = cases.value_market(cases.with_sector(market, events=steady), settings)
    verdicts = cases.statuses(checks.check_backtest(valuation, jobs=1))
    assert verdicts["backtest_flow"] == verdicts["backtest_converged"] == "warn"


@pytest.mark.parametrize(("difference", "verdict"), [(0.01, "pass"), (0.05, "warn")])
def test_a_rival_model_is_named_if_it_scores_better_or_did_not_converge(difference, verdict):
    rival = {"model": "b", "difference": difference, "error": 0.01, "converged": verdict == "pass"}
    found = _score_findings(SimpleNamespace(judge=Judge("S1", 1)), [rival], blocks=30)
    assert cases.statuses(found) == {"compare_converged": verdict, "compare_score_b": verdict}


def test_the_backtest_fails_when_the_later_days_are_unlike_the_past():
    # Only a refit that has converged can fail, and the usual short chains often have not.
    sampler = cases.SHORT["sampler"] | {"chains": 4, "draws": 300}
    market, settings = cases.short_market({"sampler": sampler}, **cases.CLEAR)
    (asset,) = market.sectors["S1"].assets
    turn = np.searchsorted(asset.price_times, 80)
    mirrored = np.append(asset.prices[:turn], 2 * asset.prices[turn] - asset.prices[turn:])
    market = cases.with_sector(market, assets=(replace(asset, prices=mirrored),))
    found = checks.check_backtest(cases.value_market(market, settings), jobs=1)
    assert cases.failed(found) == {"backtest_price"}


def test_the_past_fit_does_not_see_the_later_days():
    fit = cases.quickly_valued().fit
    sector = fit.market.sectors["S1"]
    events, (asset,) = sector.events, sector.assets
    split = Holdout(fit, Executor(1)).edges[0]
    other = cases.with_sector(
        fit.market,
        events=bm.Events(events.times, events.is_ask ^ (events.times > split), events.end),
        assets=(replace(asset, prices=asset.prices + 5 * (asset.price_times > split)),),
    )
    first, second = (
        Holdout(replace(fit, market=market), Executor(1)).past(fit.settings).sectors["S1"]
        for market in (fit.market, other)
    )
    assert np.array_equal(first.parameters.kappa, second.parameters.kappa)


def test_another_model_is_scored_on_the_same_days_and_priced(tmp_path):
    path = tmp_path / "short sighted.toml"
    path.write_text("[prices]\nhorizon = 0.001\n[bursts]\nwindow = 0\n[em]\nstarts = 2\n")
    found = checks.compare_models(cases.quickly_valued(**cases.CLEAR), models=[path], jobs=1)
    scores = found.tables["compare"].set_index("model")
    assert scores["own"].to_dict() == {"exchangeable-2": True, "poisson": False, path.stem: False}
    assert scores.loc["poisson", "difference"] < -3 * scores.loc["poisson", "error"]
    assert scores.loc[path.stem, "difference"] == pytest.approx(0, abs=0.002)
    assert "this run's events" in scores.loc[path.stem, "note"]
    prices = found.tables["compare_prices"].query("measure == 'micro'").set_index("model")
    assert prices.loc[path.stem, "sd"] < prices.loc["exchangeable-2", "sd"] / 20
    assert_well_formed(found)


def extended(new):
    fit = fits.fitted()
    old = fit.market.sectors["S1"].events
    times, sides = np.append(old.times, old.end + new.times), np.append(old.is_ask, new.is_ask)
    market = cases.with_sector(fit.market, events=bm.Events(times, sides, old.end + new.end))
    findings = revalue_findings(replace(fit, market=market), {"S1": old.end})
    assert_well_formed(SimpleNamespace(findings=findings, tables={}))
    return findings


def later(days, seed=0):
    return fits.market().truth.sectors["S1"].flow.simulate(days, seed)


def short_and_long_gaps(count):
    gaps = np.resize([1, 20], count)
    return 5 * np.cumsum(gaps) / gaps.sum()


def test_new_flow_from_the_model_seldom_advises_a_refit():
    runs = [extended(later(days, seed)) for days in (0.01, 1, 5) for seed in range(7)]
    assert not any(cases.failed(findings) for findings in runs)
    assert sum("warn" in cases.statuses(findings).values() for findings in runs) <= 3


def test_much_new_flow_advises_a_refit_and_none_does_not():
    assert cases.statuses(extended(later(20)))["revalue_growth"] == "warn"
    assert cases.statuses(extended(bm.Events([], [], 0.0))) == {"revalue_growth": "pass"}


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda new: bm.Events([], [], new.end), "revalue_count"),
        (lambda new: bm.Events(new.times / 20, new.is_ask, new.end / 20), "revalue_count"),
        (lambda new: bm.Events(new.times, np.ones(len(new)), new.end), "revalue_imbalance"),
        (lambda new: bm.Events(new.times, np.arange(len(new)) % 2, new.end), "revalue_sides"),
        (lambda new: bm.Events(np.linspace(0.01, 5, len(new)), new.is_ask, 5), "revalue_gaps"),
        (
            lambda new: bm.Events(short_and_long_gaps(len(new)), new.is_ask, 5),
            "revalue_independence",
        ),
    ],
)
def test_improbable_new_flow_fails(change, name):
    findings = extended(change(later(5)))
    assert name in cases.failed(findings)
    assert "refit" in next(finding.summary for finding in findings if finding.name == name)
