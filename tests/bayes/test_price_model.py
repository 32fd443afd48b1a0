"""The price model in PyMC, its priors in the settings, and a user's own draws of it."""

import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy.special import expit

import bayesmmpp as bm
from bayesmmpp.bayes._stack import building_graphs
from tests.mids import small_desk as desk

pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode")


@cache
def model():
    return bm.build_price_model(desk.log())


def test_the_models_density_and_gradient_are_those_that_fit_uses():
    likelihood, rng = desk.likelihood(), np.random.default_rng(0)
    priors, variables = likelihood.priors, model().value_vars
    places = [priors.places[variable.name] for variable in model().free_RVs]
    # Two terms at a time, since PyTensor's Python mode cannot add more than 32 at once.
    logp = sum(term.sum() for term in model().logp(sum=False))
    with building_graphs():
        outputs = [logp, pm.pytensorf.gradient(logp, variables)]
        mode = pytensor.compile.Mode("py", optimizer=None)
        both = model().compile_fn(outputs, inputs=variables, mode=mode)

    def in_pymc(point):
        return both({x.name: point[own] for x, own in zip(variables, places, strict=True)})

    is_free = np.isin(range(len(priors.names)), likelihood.free)
    points = priors.centre + 0.3 * is_free * priors.sd * rng.normal(size=(3, len(is_free)))
    apart = [in_pymc(point)[0] - likelihood.log_density(point) for point in points]
    assert np.ptp(apart) < 1e-6 and np.ptp([likelihood.log_density(x) for x in points]) > 1

    step = 1e-6 * is_free * rng.normal(size=len(is_free))
    rise = likelihood.log_density(points[0] + step) - likelihood.log_density(points[0] - step)
    along = np.concatenate([np.atleast_1d(step[own]) for own in places])
    assert in_pymc(points[0])[1] @ along == pytest.approx(rise / 2, rel=1e-3)


def test_priors_come_from_the_settings_or_from_the_caller():
    config = {"price_priors": {"noise": [0.3, 1e-9], "noise[Runs]": [0.7, 1e-9]}}
    own = {"rates": pm.Uniform.dist(2, 2.001)}
    built = bm.build_price_model(desk.log(), config=config, priors=own)
    with building_graphs():
        noise, rates = pm.draw([built["noise"], built["rates"]], mode="FAST_COMPILE")
    assert dict(zip(built.coords["source"], noise.round(6), strict=True)) == {
        "BVAL": 0.3,
        "Runs": 0.7,
    }
    assert 2 <= rates <= 2.001
    with pytest.raises(bm.InputError, match="the model has no rate\\. It has rates"):
        bm.build_price_model(desk.log(), priors={"rate": own["rates"]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"jump_rat": [0.1, 1]}, 'Did you mean "jump_rate"'),
        ({"slip_rate[BVAL]": [1, 1]}, "is a share, so its median must be under 1"),
        ({"noise[ICE]": [0.1, 1]}, '"ICE" has no print. Name one of BVAL, Runs'),
        ({"rates[BVAL]": [0.1, 1]}, "the same for all sources"),
        ({"rates": 0.1}, "a median and an sd"),
    ],
)
def test_a_prior_that_would_be_ignored_is_refused(changes, message):
    with pytest.raises(bm.InputError, match=message):
        bm.fit(desk.log(), config={"price_priors": changes})


def own_trace(**changes):
    """Independent draws about the fit's centre, in the groups that `pm.sample` gives."""
    mids, rng = desk.fitted().mids, np.random.default_rng(0)
    line = mids.centre + 0.02 * rng.normal(size=(2, 600, len(mids.centre)))
    natural = np.where(mids.priors.is_share, expit(line), np.exp(line))
    posterior = xr.Dataset(
        {
            x.name: (
                ("chain", "draw", *model().named_vars_to_dims.get(x.name, ())),
                natural[:, :, mids.priors.places[x.name]],
            )
            for x in model().free_RVs
        },
        {"chain": [0, 1], "draw": range(600), "source": list(model().coords["source"])},
    )
    groups = {
        "posterior": posterior.assign(**changes).isel(source=[1, 0]),
        "sample_stats": xr.Dataset({"diverging": posterior["rates"] < 0}),
        "constant_data": xr.Dataset({"prints_summary": model()["prints_summary"].get_value()}),
    }
    return xr.DataTree.from_dict(groups)


def test_own_draws_are_priced_checked_saved_and_verified(tmp_path):
    valuation = bm.value(bm.from_trace(desk.log(), price_trace=own_trace()), jobs=1)
    usual = bm.value(desk.fitted(), checks=False, jobs=1).table
    apart = (valuation.table["total_mean"] - usual["total_mean"]) / usual["total_sd"]
    assert apart.abs().max() < 0.05
    verdicts = {finding.name: finding.status for finding in valuation.fit.findings}
    assert (verdicts["price_draws"], verdicts["price_prior_not_known"]) == ("pass", "warn")

    run = bm.save(valuation, tmp_path / "run")
    found = bm.verify(run)
    assert (found, found.level) == ([], 3)
    assert "user&#39;s own draws" in (run / "report.html").read_text("utf-8")
    stored, given = bm.load(run).price_posterior.posterior, own_trace().posterior
    np.testing.assert_allclose(
        stored["noise"].sel(source="Runs"), given["noise"].sel(source="Runs")
    )


def test_own_draws_that_did_not_converge_are_warned_of():
    trace = own_trace(rates=lambda x: x["rates"] * (1 + x["chain"]))
    with pytest.warns(bm.FitWarning, match="The price model did not converge: R-hat"):
        fit = bm.from_trace(desk.log(), price_trace=trace)
    found = bm.checks.check_price_model(bm.value(fit, checks=False, jobs=1))
    assert {finding.name: finding.status for finding in found}["price_draws"] == "warn"


def test_draws_that_do_not_belong_are_refused():
    later = desk.BONDS.assign(maturity="2040-01-15")
    for log in (desk.log(seed=2), bm.read_rfqs(prices=desk.prices(), bonds=later)):
        with pytest.raises(bm.InputError, match="of another log"):
            bm.from_trace(log, price_trace=own_trace())
    with pytest.raises(bm.InputError, match="rates has draws out of its range"):
        bm.from_trace(desk.log(), price_trace=own_trace(rates=lambda x: -x["rates"]))
    with pytest.raises(bm.InputError, match="Give draws of the price model as price_trace"):
        bm.from_trace(desk.log(), own_trace())


def test_the_fits_draws_are_arviz_data_without_pymc(tmp_path):
    data, summary = desk.fitted().price_posterior, desk.fitted().mids.summary()
    assert set(data.posterior.data_vars) == {variable.name for variable in model().free_RVs}
    row = summary.set_index("parameter").loc["noise[Runs]"]
    noise, weight = data.posterior["noise"].sel(source="Runs"), data.sample_stats["weight"]
    is_inside = (row["lower"] <= noise) & (noise <= row["upper"])
    assert 0.88 < float((weight * is_inside).sum()) <= 1 + 1e-9
    assert data.sample_stats.attrs["pareto_k"] == desk.fitted().mids.pareto_k

    script = (
        "import sys, bayesmmpp as bm; fit = bm.load(sys.argv[1]); bm.value(fit, 0.8).table; "
        "print(float(fit.price_posterior.sample_stats['log_weight'].sum()), 'pymc' in sys.modules)"
    )
    command = [sys.executable, "-c", script, bm.save(desk.fitted(), tmp_path / "run")]
    total, has_pymc = subprocess.check_output(command, text=True).split()
    assert float(total) == pytest.approx(float(data.sample_stats["log_weight"].sum()))
    assert has_pymc == "False"


@pytest.mark.slow
def test_pymcs_sampler_agrees_with_fit():
    """One asset's closes. All but the sizes of its moves and its noise are held by their priors."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2024-01-01", periods=150)
    mids = 100 + rng.normal(0, 0.2, len(days)).cumsum() + rng.normal(0, 0.2, len(days))
    log = bm.read_rfqs(prices=pd.DataFrame({"date": days, "asset": "XS2010028343", "mid": mids}))
    held = {x.name.split("[")[0]: [x.median, 0.01] for x in desk.likelihood().priors.parameters}
    config = {"price_priors": held | {"own_without_terms": [0.03, 0.5], "noise": [0.03, 0.5]}}
    with bm.build_price_model(log, config=config):
        trace = pm.sample(
            150, tune=100, chains=2, cores=1, random_seed=1, progressbar=False, nuts_sampler="pymc"
        )
    sampled = bm.from_trace(log, price_trace=trace, config=config)
    fitted = bm.fit(log, seed=1, config=config)
    for name in ("own_without_terms", "noise"):
        theirs, ours = (np.log(x.price_posterior.posterior[name]) for x in (sampled, fitted))
        # Each has an effective sample of about 100, so these are over three standard errors.
        assert abs(ours.mean() - theirs.mean()) < 0.5 * theirs.std()
        assert float(ours.std() / theirs.std()) == pytest.approx(1, abs=0.35)
    theirs, ours = (bm.value(x, checks=False).table.iloc[0] for x in (sampled, fitted))
    assert ours["total_mean"] == pytest.approx(theirs["total_mean"], abs=0.1 * theirs["total_sd"])
    assert ours["total_sd"] == pytest.approx(theirs["total_sd"], rel=0.1)
