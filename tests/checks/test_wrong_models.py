"""Where the model is wrong in one way, the check for that way notices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm

import bayesmmpp as bm
from bayesmmpp import checks
from bayesmmpp.checks._predictive import balance_p
from bayesmmpp.checks._subject import Subject
from bayesmmpp.market._bursts import BurstRule
from tests import fits
from tests.checks import cases

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_evenly_paced_flow():
    sides = np.random.default_rng(0).random(800) < 0.5
    valuation = cases.with_flow(np.linspace(0.02, 39.5, 800), sides)
    assert "residual_uniformity" in cases.failed(checks.check_residuals(valuation))
    assert "predictive_gap_variation" in cases.failed(checks.check_predictive(valuation))
    assert cases.statuses(checks.check_prior(valuation))["prior_regimes_identified"] == "warn"


def test_self_exciting_flow():
    valuation = cases.quickly_valued(self_excitation=0.6)
    assert "residual_self_excitation" in cases.failed(checks.check_residuals(valuation))


def test_drifting_flow():
    valuation = cases.quickly_valued(rate_drift=0.9, sectors=(1,))
    assert "stability_rate" in cases.failed(checks.check_stability(valuation))


def test_a_daily_pattern_fails_only_if_the_clock_ignores_it():
    flat = {"clock": {"kind": "flat", "hours": ["07:00:00", "17:00:00"]}}
    ignored = cases.value_market(*cases.short_market(flat, daily_pattern=True))
    assert "residual_time_of_day" in cases.failed(checks.check_residuals(ignored))
    assert not cases.failed(checks.check_residuals(cases.quickly_valued(daily_pattern=True)))


@pytest.mark.parametrize(("events", "ask_share"), [(600, 0.65), (600, 0.05), (600, 0.0)])
def test_lopsided_flow_under_the_exchangeable_model(events, ask_share):
    rng = np.random.default_rng(0)
    valuation = cases.with_flow(np.sort(rng.random(events)) * 39.9, rng.random(events) < ask_share)
    assert "predictive_balance" in cases.failed(checks.run_checks(valuation))


def test_thirty_requests_on_one_side_are_enough():
    events = fits.valued().fit.market.sectors["S1"].events
    one_sided = bm.Events(events.times[:30], np.ones(30), events.times[30])
    assert balance_p(one_sided) == pytest.approx(2 * norm.sf(30**0.5))


def test_a_drift_that_is_not_linear_in_the_imbalance():
    def either_way_up(truth, times):
        return 0.1 * truth.path.integral(np.abs(truth.flow.net_flow), times)

    def steeper(truth, times):
        return 0.1 * truth.path.integral(truth.flow.net_flow, times) + 0.5 * times

    bent, straight = (cases.with_drift(f) for f in (either_way_up, steeper))
    assert cases.failed(checks.check_assumptions(bent)) == {"assumption_linear_drift"}
    assert checks.check_assumptions(straight).status == "pass"


def test_coarse_stamps_fail_with_the_factor_by_which_they_inflate_kappa():
    simulated = fits.market(**cases.CLEAR)
    rfqs = simulated.rfqs.drop(columns=["quote", "mid", "bid", "ask"])
    log = bm.read_rfqs(rfqs.assign(time=rfqs["time"].dt.floor("30min")), simulated.prices)
    coarse = cases.value_market(*cases.prepared(log, "exchangeable-2", None, cases.SHORT))
    fine = cases.quickly_valued(**cases.CLEAR)
    (finding,) = (f for f in checks.check_assumptions(coarse) if f.name == "assumption_timestamps")
    kappas = [each.fit.sectors["S1"].parameters.kappa.mean() for each in (coarse, fine)]
    assert finding.status == "fail"
    assert "steps of 1800 s" in finding.summary
    assert finding.value == pytest.approx(kappas[0] / kappas[1], rel=0.15)


def test_a_lack_of_short_gaps_is_put_down_to_merging_only_where_rows_were_merged():
    valuation = fits.valued()
    market = valuation.fit.market
    events = market.sectors["S1"].events
    kept = np.diff(events.times, append=np.inf) > 0.1 * events.end / len(events)
    thinned = cases.with_sector(
        market, events=bm.Events(events.times[kept], events.is_ask[kept], events.end)
    )
    merged = replace(thinned, history=replace(market.history, bursts=BurstRule(lists=60 * 10**9)))
    for each, is_merged in ((thinned, False), (merged, True)):
        found = checks.check_predictive(cases.with_market(valuation, each))
        (gaps,) = (f for f in found if f.name == "predictive_short_gaps")
        assert (gaps.status, "narrower" in gaps.summary) == ("fail", is_merged)


def test_a_lopsided_flow_is_told_to_try_a_tilt_by_the_check_of_its_sides():
    valuation, rng = fits.valued(), np.random.default_rng(0)
    market = valuation.fit.market
    events = market.sectors["S1"].events
    lopsided = bm.Events(events.times, rng.random(len(events)) < 0.65, events.end)
    found = checks.check_residuals(
        cases.with_market(valuation, cases.with_sector(market, events=lopsided))
    )
    (sides,) = (f for f in found if f.name == "residual_side_calibration")
    assert sides.status == "fail"
    assert "--model tilt" in sides.summary


@pytest.mark.parametrize(
    ("days", "words"), [(2.04, "2 trading days"), (0.05, "30 minutes"), (1e-6, "0.036 s")]
)
def test_a_short_time_is_given_on_the_ten_hours_of_the_session(days, words):
    assert Subject(fits.valued(), "S1").duration(days) == words


def test_noisy_mids():
    rng = np.random.default_rng(0)
    noisy = cases.with_drift(lambda _, times: rng.normal(0, 1.0, len(times)))
    assert cases.failed(checks.check_predictive(noisy)) == {"predictive_move_reversal"}


def test_heavy_tails_in_prices_only_warn():
    rng = np.random.default_rng(0)
    jumpy = cases.with_drift(lambda _, times: np.cumsum(0.2 * rng.standard_t(2.5, len(times))))
    assert cases.statuses(checks.check_predictive(jumpy))["predictive_move_tails"] == "warn"


def with_outcomes(log_odds):
    market = fits.valued().fit.market
    won = np.random.default_rng(0).random(len(market.quotes)) < expit(log_odds(market.quotes))
    return cases.with_market(fits.valued(), replace(market, quotes=market.quotes.assign(won=won)))


def test_a_fill_curve_that_follows_the_regime_flags_the_ftp_alone():
    truth = fits.market().truth.sectors["S1"]

    def log_odds(quotes):
        state = truth.path.state_at(quotes["time"].to_numpy())
        busy = np.where(quotes["is_ask"], state % 2, state // 2)
        return 0.7 - 3.1 * quotes["distance"] + 1.5 * (1 - busy)

    (finding,) = (
        f for f in checks.check_assumptions(with_outcomes(log_odds)) if f.status == "fail"
    )
    assert (finding.name, finding.measures) == ("assumption_fill_by_regime", ("ftp",))


def test_a_fill_curve_that_is_not_logistic():
    valuation = with_outcomes(lambda quotes: 0.5 - 6 * np.abs(quotes["distance"] - 0.3))
    assert cases.failed(checks.check_predictive(valuation)) == {"predictive_fills"}
