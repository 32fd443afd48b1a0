"""The figures that the checks report beside their verdicts, from draws that are set by hand."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import bayesmmpp as bm
from bayesmmpp.checks import _em, _prior, _self_excitation
from bayesmmpp.checks._choice import rival_modes
from bayesmmpp.checks._convergence import _worst
from bayesmmpp.checks._fills import fill_by_regime
from bayesmmpp.checks._power_scaling import log_densities
from bayesmmpp.checks._sensitivity import sensitivity
from bayesmmpp.checks._subject import LIFETIME, Subject
from bayesmmpp.mmpp._activity import Memories
from bayesmmpp.mmpp._chain import imbalance_scales
from tests import fits
from tests.valuation.cases import by_hand, on_log, plain, small, with_draws, with_sector

FLOW = ("bid_rates", "ask_rates", "generator")


def subject_of(fit):
    return Subject(replace(plain(), fit=fit), "S1")


@cache
def one_flow():
    """Every draw has the same flow, and a κ of its own."""
    flow = dict.fromkeys(FLOW, lambda x: x[0, 0])
    return with_draws(small(), **flow, kappa=lambda x: x * np.linspace(0, 2, x.shape[1])[:, None])


def test_the_worst_diagnostic_is_the_largest_rhat_and_the_smallest_sample():
    found = pd.DataFrame({"quantity": list("abc"), "rhat": [1, 1.3, 1.1], "ess": [900, 500, 40]})
    assert (_worst(found, "rhat"), _worst(found, "ess")) == (("b", 1.3), ("c", 40))
    found.loc[0, ["rhat", "ess"]] = np.nan
    assert (_worst(found, "rhat"), _worst(found, "ess")) == (("a", np.inf), ("a", 0))


@pytest.mark.parametrize(
    ("factor", "shortfall", "verdict"),
    [(1.1, 1, "pass"), (9, 1, "fail"), (1 / 9, 1, "fail"), (9, 6, "warn"), (9, 50, "pass")],
)
def test_a_mode_counts_against_the_chains_if_it_is_elsewhere_and_high(factor, shortfall, verdict):
    fitted = one_flow().sectors["S1"]
    lifetime = imbalance_scales(fitted.parameters.generator, fitted.parameters.net_flow)[1][0]
    best = replace(fitted.choice.modes[0], lifetime=lifetime, log_likelihood=100.0)
    other = replace(best, lifetime=factor * lifetime, log_likelihood=100.0 - shortfall)
    fit = with_sector(one_flow(), choice=replace(fitted.choice, modes=(best, other)))
    assert rival_modes(subject_of(fit)).status == verdict


def test_a_mode_with_the_same_lifetime_and_another_imbalance_is_a_rival():
    fitted = one_flow().sectors["S1"]
    lifetime = imbalance_scales(fitted.parameters.generator, fitted.parameters.net_flow)[1][0]
    best = replace(fitted.choice.modes[0], lifetime=lifetime)
    other = replace(best, imbalance_now=best.imbalance_now - 2 * best.imbalance)
    fit = with_sector(one_flow(), choice=replace(fitted.choice, modes=(best, other)))
    assert rival_modes(subject_of(fit)).tables["modes"]["sampled"].tolist() == [True, False]


def test_em_is_placed_among_draws_that_are_its_own_flow_run_faster():
    """At speed f, rates grow by f, the volatility by √f and the lifetime by 1 / f."""
    point, speeds = small().sectors["S1"].point.parameters, np.array([0.9, 1.2, 1.3, 1.4])
    draws = {name: np.multiply.outer(speeds, getattr(point, name)) for name in FLOW}
    fit = with_draws(small(), **{name: lambda _, x=x: x for name, x in draws.items()})
    found = _em._estimates(subject_of(fit))
    distance = max(abs(1 - x.mean()) / x.std() for x in (speeds, np.sqrt(speeds), 1 / speeds))
    assert {f.name: f.value for f in found}["em_parameters"] == pytest.approx(distance)
    percentiles = found.tables["em_parameters"].set_index("quantity")["percentile"]
    assert percentiles[["intensity 1", LIFETIME]].tolist() == [25, 75]


def test_the_papers_price_and_interval_by_hand():
    found = _em._prices(Subject(by_hand(micro=0.2, ftp=0.2, plug_in=-0.1, steps=1.0), "S1"))
    row = found.tables["em_prices"].iloc[0]
    assert_allclose(row[["paper_lower", "plug_in", "paper_upper"]].tolist(), [97.9, 98.9, 99.9])
    expected = {"em_prices": 0.3 / np.sqrt(0.4), "em_widening": 1}
    assert {finding.name: finding.value for finding in found} == pytest.approx(expected)


def test_the_likelihood_of_the_prices_at_the_reference_flow_is_the_normal_one():
    """There the scores are Normal(strengths · axes b, identity), with b = κ volatility / scale."""
    requests = fits.market().rfqs.drop(columns=["mid", "bid", "ask"])
    subject = subject_of(on_log(requests, fit=one_flow()))
    evidence, found = subject.evidence, log_densities(subject)
    volatility = imbalance_scales(subject.flow.generator, subject.flow.net_flow)[0]
    effects = subject.parameters.kappa[found.kept] * volatility / evidence.scale
    misses = evidence.scores - evidence.strengths * (effects @ evidence.axes.T)
    assert_allclose(found.data - found.flow, -(misses**2).sum(axis=1) / 2, rtol=1e-6)


def test_a_prior_that_is_the_posterior_gives_its_micro_prices():
    own = subject_of(small())
    same = SimpleNamespace(name="S1", fit=own.fit, prices=own.prices, prior=own.fitted.averaged)
    same.fitted = SimpleNamespace(assumes_effect=True)
    found = _prior._prior_prices(same)
    assert list(found) == [f"micro-price of S1-{number}" for number in (1, 2, 3)]
    expected = plain().sectors["S1"].mixture(1, "micro").expected
    assert_allclose(found["micro-price of S1-2"], expected, atol=1e-9)
    same.prior, same.fitted = own.parameters, own.fitted
    assert np.mean(_prior._prior_prices(same)["micro-price of S1-2"] == 0) == 0.5


def on_an_activity_clock():
    own = subject_of(small())
    clock = {"activity": np.array([[0.3, 0.2]]), "memories": Memories(np.array([0.1, 2.0]), 20.0)}
    central = replace(own.central, **clock)
    parts = {"sector": own.sector, "structure": own.structure}
    return SimpleNamespace(**parts, central=central, flow=central.flow(0))


def test_the_likelihood_without_regimes_is_the_best_of_any_steady_flow_on_that_clock():
    subject = on_an_activity_clock()
    events, flow = subject.sector.events, subject.flow
    asks = events.is_ask.mean()

    def loss(rate):
        rates = [rate * (1 - asks)], [rate * asks]
        return -bm.MMPP(*rates, [[0.0]], activity=flow.activity).log_likelihood(events)

    best = minimize_scalar(loss, bounds=(1, 1000))
    assert _prior._without_regimes(subject) == pytest.approx(-best.fun)


def test_the_test_of_self_excitation_is_made_at_the_central_flow():
    subject = on_an_activity_clock()
    nudged = _self_excitation._nudged(subject)
    for name in (*FLOW, "activity"):
        assert_allclose(getattr(nudged, name)[0], getattr(subject.central, name)[0])


def test_what_the_rates_could_explain_is_no_self_excitation(monkeypatch):
    """One echo has a score of 26 and a rate one of 8; their information is [[25, 6], [6, 4]].

    The rate explains 8 × 6 / 4 of the score and 6² / 4 of its variance, which leaves 14 ± 4.
    """
    information = np.diag([24.0, 0, 0, 0, 3])  # Less the unit of the prior.
    information[0, 4] = information[4, 0] = 6
    scores = np.array([26.0, 0, 0, 0, 8])
    monkeypatch.setattr(_self_excitation, "_scores", lambda *_: (scores, information))
    (finding,) = _self_excitation.self_excitation(subject_of(small()))
    assert f"by {np.expm1(14 / 4**2):+.1%}" in finding.summary
    half = 3.5**2 / 2  # The tail of χ² with four degrees of freedom has a closed form.
    assert finding.value == pytest.approx((1 + half) * np.exp(-half))


def test_quotes_that_win_only_in_busy_regimes_are_shown_so_unless_the_curve_is_assumed():
    market, truth = small().market, fits.market().truth.sectors["S1"]
    state, flow = truth.path.state_at(market.quotes["time"].to_numpy()), truth.flow
    rate = np.where(market.quotes["is_ask"], flow.ask_by_state[state], flow.bid_by_state[state])
    quotes = market.quotes.assign(won=rate > rate.mean())
    fit = replace(small(), market=replace(market, quotes=quotes))
    cells = fill_by_regime(subject_of(fit)).tables["assumption_fill"]
    won = cells.groupby("regime")["observed"].mean()
    assert won["quiet"] < 0.6 < won["busy"]
    assert cells["observed"] @ cells["quotes"] == pytest.approx(quotes["won"].sum())
    assert not len(fill_by_regime(subject_of(replace(fit, fill_assumed=True))))


def test_every_shock_is_the_change_in_the_public_solvers_price():
    subject = subject_of(one_flow())
    asset, draws, events = subject.sector.assets[1], subject.fitted.averaged, subject.sector.events
    flow, (low, median, high) = subject.flow, np.quantile(draws.kappa[:, 1], [0.05, 0.5, 0.95])
    weights = flow.filter(events, [events.end])[0]
    share = draws.bid_share[:, 1].mean() * draws.requests_per_event.mean()

    def quotes(kappa=median, alpha=0.0, beta=1.0, spread=1.0, gamma=None):
        curve = draws.fill_alpha.mean() + alpha, draws.fill_beta.mean() * beta
        fill = bm.FillCurve(*curve, spread * (asset.ask - asset.bid))
        return bm.ftp_quotes(flow, fill, kappa=kappa, sigma=1.0, share=share, risk_aversion=gamma)

    def ftp(found):
        return (found.ask_offset - found.bid_offset) / 2 @ weights

    centre = quotes()
    shocks = {
        "kappa": [quotes(kappa=x) for x in (low, high)],
        "gamma": [quotes(gamma=x * centre.risk_aversion) for x in (0.5, 2)],
        "spread": [quotes(spread=x) for x in (0.75, 1.25)],
        "fill_alpha": [quotes(alpha=x) for x in (-0.5, 0.5)],
        "fill_beta": [quotes(beta=x) for x in (0.75, 1.25)],
    }
    table = sensitivity(subject).tables["sensitivity"].query("asset == 'S1-2'")
    found = table.set_index(["measure", "input"])[["low", "high"]]
    for name, ends in shocks.items():
        expected = [ftp(end) - ftp(centre) for end in ends]
        assert_allclose(found.loc["ftp", name], expected, rtol=1e-3, atol=1e-7, err_msg=name)
    expected = (np.array([low, high]) - median) * (weights @ flow.imbalance())
    assert_allclose(found.loc["micro", "kappa"], expected)
