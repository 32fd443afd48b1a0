"""The readable model's price and Bayes factor, its blocks in a larger model, and ArviZ on both."""

import warnings
from functools import cache

import arviz
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logit, softmax
from scipy.stats import norm
from scipy.stats import t as student

import bayesmmpp as bm
from bayesmmpp.bayes import compute_log_likelihood
from bayesmmpp.bayes._bayes_factor import effect_ranks
from bayesmmpp.bayes._posterior import free_variables
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.checks import check_assumptions
from bayesmmpp.mmpp import expected_imbalance
from bayesmmpp.pricing import state_at_as_of
from tests import fits

PYTHON = {"mode": "FAST_COMPILE"}
NAMES = {"S1": "Banks / EU:", "S2": "s"}


def log():
    return fits.log_of(fits.market())


def at_draws(model, name, draws=slice(None, None, 200)):
    """A variable that depends on the flow alone, at some of the shared fit's draws."""
    fit = fits.fitted()
    values = free_variables(fit.settings.flow.as_structure(), fit.sectors["S1"].variables, 1.0)
    names = "levels", "switching_rates"
    function = pytensor.function([model[x] for x in names], model[name], **PYTHON)
    return np.array([function(*x) for x in zip(*(values[x][draws] for x in names), strict=True)])


def prior_as_trace(model):
    """Draws of every variable, laid out as `pm.sample` would give them."""
    names = [each.name for each in (*model.free_RVs, *model.deterministics)]
    # PyMC 5 writes into the dictionary that it is given.
    prior = pm.sample_prior_predictive(20, model, names, random_seed=1, compile_kwargs={**PYTHON})
    draws = {x: prior.prior[x].to_numpy().reshape(2, 10, *prior.prior[x].shape[2:]) for x in names}
    groups = {"posterior": {x: (prior.prior[x].dims, values) for x, values in draws.items()}}
    labels = {x: values.to_numpy() for x, values in prior.prior.coords.items()}
    trace = prior.copy()
    posterior = xr.Dataset(groups["posterior"], labels | {"chain": [0, 1], "draw": np.arange(10)})
    if isinstance(trace, xr.DataTree):
        trace["posterior"] = posterior
    else:
        trace.add_groups(posterior=posterior)
    return trace


def test_both_routes_have_one_bayes_factor():
    model = bm.build_model(log(), config={"priors": {"effect_probability": 0.2}})
    fast = fits.fitted().sectors["S1"].variables["log_bayes_factor"][::200]
    assert_allclose(at_draws(model, "effect_log_odds"), np.log(0.25) + fast, atol=0.01)


def test_own_priors_change_the_factor_as_the_reports_narrower_prior_does():
    priors = {
        "sector_effect": pm.StudentT.dist(4, sigma=0.1),
        "effect_dispersion": pm.HalfStudentT.dist(4, sigma=0.1),
    }
    narrow = at_draws(bm.build_model(log(), priors=priors), "log_bayes_factor")
    usual = fits.fitted().sectors["S1"].variables["log_bayes_factor"][::200]
    (row,) = check_assumptions(fits.valued()).tables["effect"].to_dict("records")
    change = logit(row["p_effect_narrow"]) - logit(row["p_effect"])
    assert abs(change) > 0.5
    assert change == pytest.approx(np.mean(narrow - usual), abs=0.4)


@pytest.mark.slow
def test_assuming_an_effect_changes_no_draw_of_the_sampler():
    config = {"sampler": {"draws": 500, "tune": 150}, "priors": {"effect_probability": 1}}
    sure, usual = bm.fit(log(), seed=1, config=config), fits.fitted()
    assert sure.summary()["p_effect"].item() == 1
    assert_array_equal(sure.sectors["S1"].averaged.kappa, usual.sectors["S1"].parameters.kappa)
    for name in ("bid_rates", "generator", "sector_effect", "bid_share"):
        assert_array_equal(*(each.sectors["S1"].variables[name] for each in (sure, usual)))


def test_a_trace_with_no_factor_assumes_an_effect_and_says_so_unless_it_is_a_releases():
    own = {"effect": lambda m: pm.Laplace.dist(m["sector_effect"], m["effect_dispersion"])}
    trace = prior_as_trace(bm.build_model(log(), priors=own))
    with pytest.warns(bm.FitWarning, match="assumed to move prices"):
        assert bm.from_trace(log(), trace).summary()["p_effect"].item() == 1
    del trace.constant_data["run_format"]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*assumed")
        assert bm.from_trace(log(), trace).summary()["p_effect"].item() == 1


@pytest.mark.parametrize(
    ("error", "shift", "warns"), [(0.05, 0, True), (1, 0, False), (0.05, 30, False)]
)
def test_a_probability_that_rests_on_few_draws_is_warned_of(error, shift, warns):
    """A sector measures an effect of 0, within `error`. Its prior is about a shared N(0, 0.5)."""
    data = fits.fitted().posteriors["S1"]
    factors, sd = data.posterior["log_bayes_factor"], np.hypot(error, 0.05)
    shared = np.random.default_rng(1).normal(0, (sd**-2 + 4) ** -0.5, factors.shape)
    data.posterior["log_bayes_factor"] = factors.copy(
        data=shift + np.log(error / sd) - (shared / sd) ** 2 / 2
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = bm.from_trace(log(), data).summary()["p_effect"].item()
    assert any("may be too high" in str(each.message) for each in caught) == warns
    if not warns:
        assert found == pytest.approx(expit(shift + np.log(error / np.hypot(sd, 0.5))), abs=0.01)


def test_a_term_that_the_factor_lacks_is_noticed_and_its_own_posterior_is_not():
    """The draws are exact, by a fine grid of the marginal posterior at a gain of 1."""
    data, rng = fits.fitted().posteriors["S1"], np.random.default_rng(1)
    evidence = SectorData.of(fits.fitted().market.sectors["S1"], fits.fitted().settings).evidence
    with pm.Model():
        variables = pm.Normal("effect", 0, 0.5), pm.HalfNormal("dispersion", 0.5)
    ranks = pytensor.function(variables, effect_ranks(evidence, 1.0, *variables), **PYTHON)
    points = rng.normal(0, 0.5, (100_000, 2))
    points[:, 1] = abs(points[:, 1])
    means = points[:, :1] * evidence.strengths * evidence.axes.sum(axis=1)
    sds = np.hypot(1, points[:, 1:] * evidence.strengths)
    density = norm.logpdf(evidence.scores, means, sds).sum(axis=1)
    shape = data.posterior["log_bayes_factor"].shape

    def fit(added):
        drawn = rng.choice(points, 500, p=softmax(density + added))
        values = np.resize([ranks(*point) for point in drawn], (*shape, 2, 2))
        data.posterior["effect_ranks"] = xr.DataArray(values, dims=("chain", "draw", "of", "bound"))
        return bm.from_trace(log(), data).sectors["S1"]

    assert fit(0.0).p_effect == pytest.approx(fits.fitted().sectors["S1"].p_effect)
    with pytest.warns(bm.FitWarning, match="says more of the effects.*assumed to move prices"):
        assert fit(norm.logpdf(points[:, 0], 0, 0.05)).p_effect == 1


def test_a_trace_is_refused_under_another_probability_of_an_effect():
    config = {"priors": {"effect_probability": 0.2}}
    trace = prior_as_trace(bm.build_model(log(), config=config))
    for each in (trace, bm.from_trace(log(), trace, config=config).posteriors):
        with pytest.raises(bm.InputError, match=r"effect_probability = 0\.2, and not 0\.5"):
            bm.from_trace(log(), each)


@pytest.mark.parametrize(("name", "horizon"), [("auto", None), ("general-2x2", 1.0)])
def test_the_price_inside_the_model_is_the_pricers(name, horizon):
    as_of = log().times.max() + pd.Timedelta(days=5 if horizon else 0)
    trace = prior_as_trace(bm.build_model(log(), model=name, as_of=as_of))
    fit = bm.from_trace(log(), trace, model=name, as_of=as_of)
    assert (fit.market.timeline.missing_days > 0) == bool(horizon)
    draws = fit.sectors["S1"].parameters
    weights = state_at_as_of(draws, fit.market, "S1").weights
    imbalance = expected_imbalance(draws.generator, draws.net_flow, horizon)
    for variable, expected in {
        "state_probabilities": weights,
        "offset": draws.kappa * (weights * imbalance).sum(axis=1, keepdims=True),
    }.items():
        assert_allclose(trace.posterior[variable].values.reshape(20, -1), expected, atol=1e-7)


@cache
def two_sectors():
    """With awkward names, and different numbers of assets."""
    scenario = [{"paper": 4, "bonds": 2}, {"paper": 4, "bonds": 3}]
    market = bm.simulate_market(sectors=scenario, days=10, seed=1)
    return bm.read_rfqs(market.rfqs.replace({"sector": NAMES}), market.prices)


def pooled(sectors):
    with pm.Model("desk") as model:
        priors = {"sector_effect": pm.Normal.dist(pm.Normal("typical", 0, 0.5), 0.1)}
        for sector in sectors:
            bm.build_model(two_sectors(), sector, model="activity", priors=priors, into=model)
    return model


def test_blocks_add_their_densities_given_what_they_share():
    def density(model, **changes):
        point = {name: np.full_like(x, 0.1) for name, x in model.initial_point().items()}
        return sum(map(np.sum, model.compile_logp(sum=False, **PYTHON)(point | changes)))

    both, typical = pooled(NAMES.values()), 0.3
    alone = {"sector_effect": pm.Normal.dist(typical, 0.1)}
    parts = [
        bm.build_model(two_sectors(), x, model="activity", priors=alone) for x in NAMES.values()
    ]
    expected = sum(density(each) for each in parts)
    expected += pm.logp(pm.Normal.dist(0, 0.5), typical).eval(**PYTHON)
    assert density(both, **{"desk::typical": np.array(typical)}) == pytest.approx(expected)


def test_one_trace_gives_each_sector_its_own_draws_and_blocks_for_arviz():
    model = pooled(NAMES.values())
    trace = prior_as_trace(model)
    fit = bm.from_trace(two_sectors(), trace, model="activity")
    assert_array_equal(fit.posteriors["s"].posterior["kappa"], trace.posterior["desk::s::kappa"])
    against = np.exp(-trace.posterior["desk::s::log_bayes_factor"].values).mean()
    assert fit.summary().loc["s", "p_effect"] == pytest.approx(expit(-np.log(against)))
    assert fit.summary()["assets"].to_dict() == {"Banks / EU:": 2, "s": 3}

    with pytensor.config.change_flags(**PYTHON):
        compute_log_likelihood(trace, model=model)
    blocks = trace.log_likelihood["desk::s::requests"]
    assert_allclose(blocks, fit.posteriors["s"].log_likelihood["requests"])


def test_a_misplaced_block_or_prior_is_refused_with_the_cure():
    with pm.Model() as model:
        shared = pm.Normal("shared")
        with pytest.raises(bm.InputError, match="into="):
            bm.build_model(log(), priors={"sector_effect": pm.Normal.dist(shared, 1)})
        with pytest.raises(bm.InputError, match="cannot share"):
            bm.build_model(log(), priors={"sector_effect": shared}, into=model)
    with pytest.raises(bm.InputError, match="already"):
        pooled(["s", "s"])
    with pytest.raises(bm.InputError, match="no draws for sector Banks"):
        bm.from_trace(two_sectors(), prior_as_trace(pooled(["s"])), model="activity")


def test_a_fits_log_prior_is_of_the_top_level_alone():
    fitted = fits.fitted().sectors["S1"]
    drawn = fitted.variables
    expected = norm.logpdf(np.log(drawn["bid_rates"] / fitted.rate), 0, 1.25).sum(axis=1)
    expected += norm.logpdf(np.log(drawn["switching_scale"] / fitted.rate), np.log(0.25), 1.5)
    for name in ("sector_effect", "effect_dispersion"):
        expected += student.logpdf(drawn[name], 4, scale=0.5)
    assert np.ptp(fitted.trace["log_prior"]["parameters"].values.ravel() - expected) < 1e-8


@pytest.mark.skipif(not hasattr(arviz, "psense"), reason="ArviZ 0 has no power-scaling")
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_scales_the_prior_and_the_likelihood_of_a_fit():
    """Thousands of requests set the intensities, and the prior hardly does."""
    data = fits.fitted().posteriors["S1"]
    prior, likelihood = (
        arviz.psense(data, var_names="bid_rates", group=x)["bid_rates"]
        for x in ("prior", "likelihood")
    )
    assert (prior < 0.05).all() and (likelihood > 0.05).all()
