"""The readable model, sampled by plain PyMC, and its draws back through the product."""

import pickle
from dataclasses import replace
from functools import cache

import arviz
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp import checks
from bayesmmpp._stages import prepared
from bayesmmpp.bayes import _fit_sector
from bayesmmpp.bayes._plain_sampler import sample_plainly
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.bayes.accelerator import _collapsed, _nuts, _sampler, _tracing
from tests import fits

PYTHON = {"mode": "FAST_COMPILE"}
FEW = {"sampler": {"chains": 2, "draws": 400, "tune": 100, "retries": 0}}


def log():
    return fits.log_of(fits.market())


@cache
def model():
    return bm.build_model(log())


def trace_of(fit, **changes):
    """A fit's draws as `pm.sample` would have returned them."""
    sector = fit.sectors["S1"]
    names = ["bid_rates", "ask_rates", "generator", "kappa", "log_bayes_factor"]
    seen = {x.name: model().rvs_to_values[x].data for x in model().observed_RVs}
    observed = xr.Dataset({n: ([f"{n}_{k}" for k in range(x.ndim)], x) for n, x in seen.items()})
    posterior = sector.trace["posterior"].to_dataset()[names].assign(changes)
    groups = {"posterior": posterior, "sample_stats": sector.trace["sample_stats"].to_dataset()}
    summary = ("asset", "figure"), model()["price_summary"].get_value()
    constants = xr.Dataset({"price_summary": summary}, {"asset": list(model().coords["asset"])})
    return xr.DataTree.from_dict(groups | {"observed_data": observed, "constant_data": constants})


def summaries(fit):
    """By name, (chain, draw): the intensities, Q, κ and both prices."""
    posterior, prices = fit.posteriors["S1"].posterior, bm.value(fit, checks=False).draws
    return {
        "low": posterior["bid_rates"][..., 0],
        "high": posterior["bid_rates"][..., 1],
        **{f"Q{k}": np.log(-posterior["generator"][..., k, k]) for k in (0, 1, 3)},
        "kappa": posterior["kappa"][..., 0],
        **{str(x.measure.item()): x[0] for x in prices["expected"]},
    }


def assert_same_posterior(plain, fast):
    """Means agree within Monte Carlo error, and widths roughly."""
    theirs = summaries(fast)
    for name, draws in summaries(plain).items():
        both = draws.values, theirs[name].values
        error = np.sqrt(sum(x.var() / arviz.ess(x) for x in both))
        assert abs(both[0].mean() - both[1].mean()) < 4.5 * error, name
        widths = [np.ptp(np.quantile(x, [0.1, 0.9])) for x in both]
        assert widths[0] == pytest.approx(widths[1], rel=0.3), name


@pytest.mark.slow
def test_without_the_accelerator_plain_pymc_gives_the_same_posterior(monkeypatch):
    fast = fits.fitted()
    monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")
    monkeypatch.setattr(_nuts, "nutpie_fault", _nuts.nutpie_fault.__wrapped__)
    with pytest.warns(bm.FitWarning, match="came from PyMC's own NUTS.*nutpie is not laid out"):
        plain = bm.fit(log(), seed=1, config=FEW)
    assert "nutpie is not laid out as expected" in plain.sectors["S1"].sampler
    assert not plain.sectors["S1"].has_own_draws
    assert plain.sectors["S1"].attempts[-1].divergent < 0.01
    assert_same_posterior(plain, fast)


def test_a_setting_asks_for_plain_pymc_and_only_a_fall_back_warns():
    market, settings = prepared(log(), "exchangeable-2", None, {"sampler": {"route": "pymc"}})
    sample = _fit_sector._sampler(SectorData.of(market.sectors["S1"], settings))
    assert sample.func is sample_plainly and "route under [sampler]" in sample.args[1]
    fit = fits.fitted()
    trace = fit.sectors["S1"].trace.copy()
    trace["posterior"].attrs["sampler"] = "PyMC's own NUTS, for a reason"
    plain = replace(fit, sectors={"S1": replace(fit.sectors["S1"], trace=trace)})
    assert len(_fit_sector.fall_backs(plain)) == 1
    assert not _fit_sector.fall_backs(fit) + _fit_sector.fall_backs(
        replace(plain, settings=settings)
    )


def test_priors_that_the_accelerator_cannot_trace_go_to_plain_pymc_with_the_reason(monkeypatch):
    monkeypatch.setattr(_tracing, "_MOVING", {})
    monkeypatch.setattr(_sampler, "program_of", _collapsed.traced_model)
    market, settings = prepared(log(), "exchangeable-2", None, None)
    sample = _fit_sector._sampler(SectorData.of(market.sectors["S1"], settings))
    assert sample.func is sample_plainly
    assert "the installed PyMC builds the priors from the Op" in sample.args[1]


@pytest.mark.slow
def test_a_sceptical_prior_on_kappa_draws_the_price_to_the_mid(tmp_path):
    priors = {
        "sector_effect": pm.Laplace.dist(0, 0.005),
        "effect_dispersion": pm.Uniform.dist(0, 0.01),
    }
    trace = pm.sample(
        150, tune=150, chains=2, cores=1, random_seed=1, progressbar=False, nuts_sampler="pymc",
        compile_kwargs={"mode": "NUMBA"}, compute_convergence_checks=False,
        model=bm.build_model(log(), priors=priors),
    )  # fmt: skip
    sceptic, usual = bm.value(bm.from_trace(log(), trace)), fits.valued()
    kappas = [x.fit.sectors["S1"].parameters.kappa.mean() for x in (sceptic, usual)]
    assert abs(kappas[0]) < 0.1 * kappas[1]
    offsets = [x.table.query("measure == 'micro'").eval("mean - mid") for x in (sceptic, usual)]
    assert (offsets[0].abs() < 0.1 * offsets[1].abs()).all()

    market, columns = fits.market(), ["quote", "mid", "bid", "ask"]
    in_cents = [
        x.assign(**{name: 100 * x[name] for name in columns if name in x})
        for x in (market.rfqs, market.prices)
    ]
    with pytest.raises(bm.InputError, match="another unit"):
        bm.from_trace(bm.read_rfqs(*in_cents), trace)

    folder = bm.save(sceptic, tmp_path / "run")
    assert bm.verify(folder) == []
    loaded = bm.load(folder)
    assert loaded.sectors["S1"].sampler.startswith("the user's own draws, from pymc")
    assert "prior_not_known" in {finding.name for finding in loaded.findings}


def test_the_model_is_in_the_users_units_and_its_likelihood_is_the_flows():
    built = bm.build_model(fits.log_of(fits.market(**fits.EXTENDED)))
    assert built.named_vars_to_dims["kappa"] == ("asset",)
    assert built.coords["asset"] == ("S1-1", "S1-2", "S1-3")
    names = ["bid_rates", "ask_rates", "generator", "activity"]
    outputs = [
        *built.replace_rvs_by_values([built[x] for x in names]),
        built.logp([built["requests"]]),
    ]
    function = built.compile_fn(
        outputs, inputs=built.value_vars, on_unused_input="ignore", **PYTHON
    )
    bid, ask, generator, weights, logp = function(built.initial_point())
    events = fits.fitted(**fits.EXTENDED).market.sectors["S1"].events
    rate = len(events) / events.end
    clock = bm.Activity(weights, np.array([0.25, 4, 64, 512]) / rate, rate)
    assert logp == pytest.approx(
        bm.MMPP(bid, ask, generator, activity=clock).log_likelihood(events)
    )


def test_it_draws_from_its_prior_and_its_posterior():
    prior = pm.sample_prior_predictive(30, model=model(), random_seed=1, compile_kwargs=PYTHON)
    assert (np.diff(prior.prior["bid_rates"]) > 0).all()
    events = fits.fitted().market.sectors["S1"].events
    assert prior.prior_predictive["requests"].shape == (1, 30, len(events) + 1, 2)

    trace = pm.sample_posterior_predictive(
        prior.prior, model=model(), var_names=["requests"], random_seed=1, progressbar=False,
        compile_kwargs=PYTHON,
    )  # fmt: skip
    # Each draw's requests come at a rate between its own two levels.
    rates = len(events) / trace.posterior_predictive["requests"].values[0, :, -1, 0] / 2
    low, high = prior.prior["bid_rates"].values[0].T
    assert ((rates > 0.85 * low) & (rates < 1.15 * high)).all()


def test_it_can_be_drawn_as_a_graph():
    assert "bid_rates -> requests" in pm.model_to_graphviz(model()).source


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": {"kapa": pm.Normal.dist()}}, "no kapa. It has levels"),
        ({"priors": {"levels": 3.0}}, "unnamed distribution"),
        ({"priors": {"levels": pm.Gamma.dist([1, 2, 3], 1)}}, r"needs \(2,\)"),
        ({"priors": {"levels": pm.Poisson.dist(3)}}, "continuous"),
        ({"sector": "S2"}, "one of S1"),
    ],
)
def test_a_wrong_prior_or_sector_is_refused(arguments, message):
    with pytest.raises(bm.InputError, match=message):
        bm.build_model(log(), **arguments)


def test_the_same_draws_give_the_same_micro_price_in_any_order_of_the_assets():
    trace = trace_of(fits.fitted())
    trace["posterior"] = trace["posterior"].to_dataset().isel(asset=[2, 0, 1]).rename(asset="bond")
    again = bm.value(bm.from_trace(log(), {"S1": trace}), checks=False)
    tables = [x.table.query("measure == 'micro'")[["mean", "sd"]] for x in (again, fits.valued())]
    assert_allclose(*tables, rtol=1e-12)


def test_a_trace_may_lack_a_clock_that_only_the_rebate_brings(monkeypatch):
    trace = trace_of(fits.fitted())
    monkeypatch.setattr("bayesmmpp.em._choice.CLOCK_REBATE", 100.0)
    assert "activity" in bm.build_model(log()).named_vars
    with pytest.warns(bm.FitWarning, match="earlier release's model: it has no activity clock"):
        assert bm.from_trace(log(), trace).sectors["S1"].extensions.names == ()
    trace["constant_data"] = trace["constant_data"].to_dataset().assign(run_format=3)
    with pytest.raises(bm.InputError, match=r"prices differ|lacks the variable activity"):
        bm.from_trace(log(), trace)


@pytest.mark.parametrize("of_trades", [False, True])
def test_a_trace_may_have_scored_its_prices_by_an_earlier_rule(of_trades):
    market = fits.market(observed="requests")
    own = fits.log_of(market)
    if of_trades:
        rows = market.rfqs
        mark_up = 0.2 * np.random.default_rng(1).lognormal(0, 0.8, len(rows))
        price = rows["mid"] + np.where(rows["client_side"] == "buy", mark_up, -mark_up)
        own = bm.read_rfqs(rows[["time", "sector", "asset", "client_side"]].assign(price=price))
    built = bm.build_model(own)
    now = built["price_summary"].get_value()
    earlier = now * [1.1, 0.8]
    posterior = trace_of(fits.fitted())["posterior"].to_dataset()

    def taken(figures, **others):
        constants = xr.Dataset({"price_summary": (("asset", "figure"), figures), **others})
        groups = {"posterior": posterior, "constant_data": constants}
        return bm.from_trace(own, xr.DataTree.from_dict(groups))

    fit = taken(earlier)
    assert_allclose(fit.posteriors["S1"].posterior["kappa"], posterior["kappa"])
    assert "an earlier rule" in fit.sectors["S1"].sampler
    assert "an earlier rule" not in taken(now).sectors["S1"].sampler
    with pytest.raises(bm.InputError, match="prices differ"):
        taken(earlier, run_format=built["run_format"].get_value())


def test_an_unsuitable_trace_is_refused_with_the_difference():
    fit, market = fits.fitted(), fits.market()
    good = trace_of(fit)
    posterior = good["posterior"].to_dataset()

    def changed(group):
        return xr.DataTree.from_dict(
            {**{n: x.to_dataset() for n, x in good.items()}, "posterior": group}
        )

    flipped = market.rfqs.assign(client_side=np.roll(market.rfqs["client_side"], 1))
    repriced = market.prices.assign(mid=market.prices["mid"] + np.sin(market.prices.index))
    mirrored = market.prices.assign(mid=400 - market.prices["mid"])
    for arguments, message in [
        ((bm.read_rfqs(market.rfqs, mirrored[["time", "asset", "mid"]]), good), "prices differ"),
        ((log(), changed(posterior.drop_vars("kappa"))), "lacks the variable kappa"),
        ((log(), changed(posterior.assign_coords(asset=["S1-1", "S1-2", "X"]))), "lacks S1-3.*X"),
        ((log(), changed(posterior.isel(chain=[0]))), "1 chains"),
        ((log(), trace_of(fit, ask_rates=posterior["ask_rates"] * 1.1)), "differ from bid_rates"),
        ((log(), trace_of(fit, tilt=posterior["kappa"][..., 0])), "has tilt"),
        ((log(), changed(posterior.isel(bid_level=[1, 0], ask_level=[1, 0]))), "rising order"),
        ((log(), {"S2": good}), "no sector S2"),
        ((log(), "trace.nc"), "what pm.sample returns"),
        ((bm.read_rfqs(market.rfqs[:-5], market.prices), good), "another log: it saw"),
        ((bm.read_rfqs(flipped.drop(columns="quote"), market.prices), good), "sides"),
        ((bm.read_rfqs(market.rfqs, repriced[["time", "asset", "mid"]]), good), "prices differ"),
    ]:
        with pytest.raises(bm.InputError, match=message):
            bm.from_trace(*arguments)


def test_divergences_count_when_only_the_posterior_has_lost_its_first_draws():
    trace = trace_of(fits.fitted())
    statistics = trace["sample_stats"].to_dataset()
    late = (statistics["draw"] >= 400).broadcast_like(statistics["diverging"])
    trace["sample_stats"] = statistics.assign(diverging=late)
    trace["posterior"] = trace["posterior"].to_dataset().isel(draw=slice(100, None))
    fit = bm.from_trace(log(), trace)
    assert (fit.sectors["S1"].attempts[-1].divergent, fit.converged) == (0.25, False)


def test_a_trace_with_no_record_of_divergences_does_not_pass_for_having_none():
    trace = trace_of(fits.fitted())
    del trace["sample_stats"]
    found = checks.check_convergence(bm.value(bm.from_trace(log(), trace), checks=False))
    assert {f.name: f.status for f in found.findings}["convergence_divergences"] == "warn"


def test_a_negative_kappa_is_refused_where_the_settings_forbid_it():
    fit = fits.fitted()
    trace = trace_of(fit, kappa=-fit.sectors["S1"].trace["posterior"]["kappa"])
    with pytest.raises(bm.InputError, match="kappa_positive forbids"):
        bm.from_trace(log(), trace, config={"priors": {"kappa_positive": True}})


def test_fitting_inside_a_users_model_leaves_it_alone():
    config = {"sampler": {"chains": 2, "draws": 20, "tune": 20, "retries": 0}}
    with pm.Model() as theirs:
        bm.value(bm.fit(log(), seed=99, config=config))
        bm.build_model(log())
    assert not theirs.named_vars
    assert not theirs.coords


def test_the_posteriors_pickle_and_their_blocks_add_up_to_the_likelihood():
    fit = fits.fitted()
    data = pickle.loads(pickle.dumps(fit.posteriors))["S1"]
    (blocks,) = data.log_likelihood.data_vars.values()
    events, flow = fit.market.sectors["S1"].events, fit.sectors["S1"].parameters.flow(3)
    assert float(blocks[0, 3].sum()) == pytest.approx(flow.log_likelihood(events))
    assert float(blocks[0, 3, :5].sum()) == pytest.approx(flow.log_likelihood(events.between(0, 5)))


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_prefers_the_model_that_made_the_log():
    extended = fits.log_of(fits.market(**fits.EXTENDED))
    plain = bm.fit(extended, "exchangeable-2", seed=1, config=fits.QUICK)
    both = {"plain": plain, "auto": fits.fitted(**fits.EXTENDED)}
    assert arviz.compare({name: x.posteriors["S1"] for name, x in both.items()}).index[0] == "auto"
