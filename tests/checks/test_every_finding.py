"""Each finding of the review is raised by some fault, and passes where there is none.

A fault changes the data or the draws beside a finished fit, so nothing is sampled again.
"""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
from scipy.special import expit

import bayesmmpp as bm
from bayesmmpp import checks
from tests import fits
from tests.checks import cases


def clear():
    return cases.quickly_valued(**cases.CLEAR)


def with_fitted(valuation, **changes):
    fitted = replace(valuation.fit.sectors["S1"], **changes)
    return bm.value(replace(valuation.fit, sectors={"S1": fitted}), checks=False, jobs=1)


def with_draws(valuation, change):
    """`change(name, values)` gives new values, which are (chain, draw, ...)."""
    trace = valuation.fit.sectors["S1"].trace
    groups = {name: group.to_dataset() for name, group in trace.children.items()}
    for name in ("posterior", "sample_stats"):
        changed = {key: x.copy(data=change(key, x.values)) for key, x in groups[name].items()}
        groups[name] = groups[name].assign(changed)
    return with_fitted(valuation, trace=xr.DataTree.from_dict(groups))


def with_requests(times, is_ask):
    valuation = fits.valued()
    market = valuation.fit.market
    events = bm.Events(times, is_ask, market.sectors["S1"].events.end)
    return cases.with_market(valuation, cases.with_sector(market, events=events))


def with_prices(move):
    return cases.with_drift(lambda truth, times: move(truth.path, truth.flow.net_flow, times))


def with_priors(valuation, **changes):
    settings = valuation.fit.settings
    settings = settings.model_copy(update={"priors": settings.priors.model_copy(update=changes)})
    return replace(valuation, fit=replace(valuation.fit, settings=settings))


def independent_draws():
    """The `CLEAR` fit, as a perfect sampler would give it at a greater length."""
    valuation = clear()
    fitted, rng = valuation.fit.sectors["S1"], np.random.default_rng(0)
    picks = {
        name: xr.DataArray(rng.integers(size, size=(4, 500)), dims=("c", "d"))
        for name, size in (("chain", 2), ("draw", 150))
    }
    groups = {
        name: fitted.trace[name]
        .to_dataset()
        .isel(picks)
        .drop_vars(picks)
        .rename(c="chain", d="draw")
        .assign_coords(chain=range(4), draw=range(500))
        for name in ("posterior", "sample_stats")
    }
    attempt = replace(fitted.attempts[-1], rhat=1.0, ess_bulk=2000, divergent=0.0)
    return with_fitted(valuation, trace=xr.DataTree.from_dict(groups), attempts=(attempt,))


def chains_that_creep():
    def in_order(name, x):
        flat = x.reshape(-1, *x.shape[2:])
        return np.sort(flat, axis=0).reshape(x.shape) if name in ("kappa", "energy") else x

    valuation = with_draws(clear(), in_order)
    attempt = replace(valuation.fit.sectors["S1"].attempts[-1], rhat=2, ess_bulk=5, divergent=0.1)
    return checks.check_convergence(with_fitted(valuation, attempts=(attempt,)))


def a_mode_that_the_chains_missed():
    choice = clear().fit.sectors["S1"].choice
    best = max(choice.modes, key=lambda mode: mode.log_likelihood)
    rival = replace(best, lifetime=50 * best.lifetime, log_likelihood=best.log_likelihood - 1)
    return checks.check_convergence(
        with_fitted(clear(), choice=replace(choice, modes=(best, rival)))
    )


def a_late_flood_in_long_runs():
    rng = np.random.default_rng(0)
    days = np.arange(20, 39) + 0.3
    crowds = [
        day + np.sort(rng.random(40 * number)) ** 3 / 10 for number, day in enumerate(days, 1)
    ]
    quiet = np.linspace(0.1, 19.9, 200)
    times = np.concatenate([quiet, *crowds])
    is_ask = np.concatenate([np.zeros(200), np.arange(len(times) - 200) % 300 > 40])
    return flow_checks(with_requests(times, is_ask))


def sides_that_start_to_alternate():
    times = np.sort(np.random.default_rng(0).random(4000)) * 39.9
    return flow_checks(
        with_requests(times, np.where(times < 20, times // 1 % 2, np.arange(4000) % 2))
    )


def flow_checks(valuation):
    parts = checks.check_predictive, checks.check_residuals, checks.check_stability
    return [finding for part in parts for finding in part(valuation)]


def mids_with_noise_and_jumps():
    rng = np.random.default_rng(0)
    return checks.check_predictive(with_prices(lambda _, __, t: rng.standard_t(2.5, len(t))))


def a_bent_drift():
    return checks.check_assumptions(
        with_prices(lambda path, net, t: 0.1 * path.integral(np.abs(net), t))
    )


def stamps_of_an_hour():
    market = clear().fit.market
    history = replace(market.history, resolution=3600 * 10**9)
    return checks.check_assumptions(cases.with_market(clear(), replace(market, history=history)))


def a_kappa_that_turns():
    return checks.check_stability(
        with_prices(lambda path, net, t: -0.2 * path.integral(net, np.maximum(t, 60)))
    )


def fills_that_follow_the_regime_and_are_not_logistic():
    valuation, truth = fits.valued(), fits.market().truth.sectors["S1"]
    market = valuation.fit.market
    quotes, state = market.quotes, truth.path.state_at(market.quotes["time"].to_numpy())
    busy = np.where(quotes["is_ask"], state % 2, state // 2)
    odds = 0.5 - 6 * np.abs(quotes["distance"] - 0.3) + 2.5 * (1 - busy)
    won = np.random.default_rng(0).random(len(quotes)) < expit(odds)
    valuation = cases.with_market(valuation, replace(market, quotes=quotes.assign(won=won)))
    return [*checks.check_predictive(valuation), *checks.check_assumptions(valuation)]


def draws_that_say_nothing():
    rng = np.random.default_rng(0)

    def blurred(name, x):
        noise = rng.normal(size=(*x.shape[:2], *[1] * (x.ndim - 2)))
        if name in ("bid_rates", "ask_rates"):
            return x.mean(axis=2, keepdims=True) * [0.99, 1.01]
        if name == "generator":
            return x * np.exp(3 * noise - 7)
        return 100 * noise * np.ones_like(x) if name in ("kappa", "sector_effect") else x

    return checks.check_prior(with_draws(clear(), blurred))


def a_tight_wrong_prior():
    return checks.check_prior(with_priors(clear(), level_sd=0.02, kappa_scale=0.001))


def draws_far_from_em():
    rng = np.random.default_rng(0)

    def moved(name, x):
        if name == "kappa":
            return x * rng.normal(0, 10, x.shape)
        return 3 * x if name in ("bid_rates", "ask_rates") else x

    return checks.check_em(with_draws(clear(), moved))


def em_that_stopped_far_from_the_prices():
    valuation = with_draws(clear(), lambda name, x: -1e-3 * x if name == "kappa" else x)
    point = valuation.fit.sectors["S1"].point
    return checks.check_em(
        with_fitted(valuation, point=replace(point, em=replace(point.em, converged=False)))
    )


def a_flat_fill_curve():
    curve = {"fill_alpha": 1.5, "fill_beta": 1.2}
    return with_draws(fits.valued(), lambda k, x: np.full_like(x, curve[k]) if k in curve else x)


def a_flat_fill_curve_and_a_bond_that_clients_only_buy():
    valuation = a_flat_fill_curve()
    first, *others = valuation.fit.market.sectors["S1"].assets
    assets = replace(first, bid_requests=0), *others
    market = cases.with_sector(valuation.fit.market, assets=assets)
    return checks.check_assumptions(cases.with_market(valuation, market))


def prices_with_hardly_any_doubt():
    with patch("bayesmmpp.checks._subject.Price.sd", 1e-9):
        return checks.check_sensitivity(clear())


def later_prints_far_out():
    rng = np.random.default_rng(0)
    simulated = fits.market(days=100, prices_per_day=4)
    prices = simulated.prices
    late = np.arange(len(prices)) > 0.8 * len(prices)
    shocks = late * (rng.random(len(prices)) < 0.5) * rng.normal(0, 3, len(prices))
    log = bm.read_rfqs(simulated.rfqs, prices.assign(mid=prices["mid"] + shocks))
    return checks.check_score(
        cases.with_market(fits.valued(), cases.prepared(log, "exchangeable-2", None, None)[0])
    )


RAISES = {
    chains_that_creep: "convergence_(?!modes)",
    a_mode_that_the_chains_missed: "convergence_modes",
    a_late_flood_in_long_runs: (
        "predictive_(.*_rate|.*dispersion|autocorrelation|imbalance|gap_variation|short_gaps"
        "|repeats|longest_run|balance)|stability_(rate|imbalance|gap_variation)"
        "|residual_(uniformity|independence|side_calibration|time_of_day|self_excitation)"
    ),
    sides_that_start_to_alternate: "predictive_bid_ask_correlation|stability_repeats",
    mids_with_noise_and_jumps: "predictive_move_(tails|reversal)",
    a_bent_drift: "assumption_linear_drift",
    stamps_of_an_hour: "assumption_timestamps",
    a_flat_fill_curve_and_a_bond_that_clients_only_buy: "assumption_(spread|shares)",
    a_kappa_that_turns: "stability_kappa",
    fills_that_follow_the_regime_and_are_not_logistic: "predictive_fills|assumption_fill_by_regime",
    draws_that_say_nothing: "prior_(.*_identified|lifetimes_seen|kappa_sign)",
    a_tight_wrong_prior: "prior_(power_scaling|predictive_conflict)",
    draws_far_from_em: "em_(parameters|widening)",
    em_that_stopped_far_from_the_prices: "em_(converged|prices)",
    prices_with_hardly_any_doubt: "sensitivity_",
    later_prints_far_out: "score_coverage",
}
"""Each fault, and a pattern for how the names of the findings that it must raise begin."""


@cache
def sound():
    """Two sound fits, as one may be warned by chance; and draws with no Monte Carlo error."""
    alike = with_draws(clear(), lambda _, x: np.broadcast_to(x[:1, :1], x.shape))
    exact = (f for f in checks.check_convergence(alike) if f.name.endswith("quantile_error"))
    every = [*checks.run_checks(independent_draws()), *checks.run_checks(fits.valued()), *exact]
    # `test_price_model.py` has the faults of these.
    return [finding for finding in every if not finding.name.startswith("price_")]


def test_every_finding_has_a_fault_that_raises_it():
    names = {finding.name for finding in sound()}
    assert {name for name in names if not re.match("|".join(RAISES.values()), name)} == set()


def test_every_finding_outside_the_review_is_named_by_some_test():
    """Those of the backtest, the comparison and a revaluation need a fit or a log of their own."""
    source = "".join(x.read_text("utf-8") for x in Path(checks.__file__).parent.glob("*.py"))
    tests = "".join(x.read_text("utf-8") for x in Path(__file__).parents[1].rglob("test_*.py"))
    names = set(re.findall(r'(?:test\(|at_most\(|at_least\(|name = )\s*"(\w+)"', source))
    others = {name for name in names if not re.match("|".join(RAISES.values()), name)}
    assert len(others) >= 10
    assert {name for name in others if f'"{name}' not in tests} == set()


def test_every_finding_passes_where_nothing_is_wrong():
    assert {f.name for f in sound() if f.status == "pass"} == {f.name for f in sound()}


@pytest.mark.parametrize("fault", RAISES)
def test_a_fault_raises_its_findings(fault):
    expected = {finding.name for finding in sound() if re.match(RAISES[fault], finding.name)}
    assert expected
    assert expected <= {finding.name for finding in fault() if finding.status != "pass"}


def test_a_misfit_says_what_is_at_stake_and_what_to_try():
    found = {finding.name: finding for finding in a_late_flood_in_long_runs()}
    rows = fits.valued().table
    stake = (np.hypot(rows["mean"] - rows["mid"], rows["sd"]) / rows["total_sd"]).max()
    assert found["predictive_balance"].stake == pytest.approx(stake)
    assert f"at most {stake:.2f} sd of a whole price" in found["predictive_balance"].summary
    assert "--model tilt" in found["predictive_balance"].summary
    assert "--model activity" in found["predictive_autocorrelation"].summary
    assert "recent part" in found["stability_imbalance"].summary
