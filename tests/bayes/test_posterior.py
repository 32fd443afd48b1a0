"""The posterior against simulated markets whose truth is known."""

import numpy as np
import pytest

import bayesmmpp as bm
from bayesmmpp.mmpp._chain import expected_imbalance
from bayesmmpp.simulation._true_prices import true_parameters, true_prices
from tests import fits
from tests.references import real_data


def holds(draws, truth):
    """Within the central 99.9%, since each test looks at dozens of quantities."""
    lower, upper = np.quantile(draws, [0.0005, 0.9995], axis=0)
    return ((lower <= truth) & (truth <= upper)).all()


def imbalance(parameters):
    return expected_imbalance(parameters.generator, parameters.net_flow)[:, 1]


@pytest.mark.parametrize(
    "scenario",
    [
        {"sectors": (1,), "days": 80, "prices_per_day": 60},
        {"sectors": (3,), "days": 80, "observed": "requests"},
        {"sectors": (4,), "days": 250},
    ],
    ids=["fast", "prices at requests", "slow"],
)
def test_the_posterior_holds_the_truth(scenario):
    valuation, truth = fits.valued(**scenario), fits.market(**scenario).truth
    fit = valuation.fit
    sector, drawn = fit.market.sectors["S1"], fit.sectors["S1"].parameters
    true = true_parameters(truth, sector)
    assert fit.converged
    assert holds(drawn.bid_rates, true.bid_rates)
    # The prior gives a rate of exactly zero no weight, so such a rate can only be small.
    moving = np.abs(true.generator[0]) > 0.05
    assert holds(drawn.generator[:, moving], true.generator[0, moving])
    for name in ("kappa", "sigma", "bid_share"):
        assert holds(getattr(drawn, name), getattr(true, name)), name
    assert holds(drawn.fill_beta, true.fill_beta)
    assert holds(imbalance(drawn), imbalance(true))
    assert (drawn.kappa.mean(axis=1) > 0).mean() > 0.99
    for measure, prices in true_prices(
        truth, sector, fit.market.as_of, fit.settings.prices
    ).items():
        for index, price in enumerate(prices):
            assert holds(valuation.sectors["S1"].mixture(index, measure).expected, price.mean)


def test_errors_in_kappa_and_v_partly_cancel():
    drawn = fits.fitted(sectors=(1,), days=80, prices_per_day=60).sectors["S1"].parameters
    assert np.corrcoef(drawn.kappa.mean(axis=1), imbalance(drawn))[0, 1] < -0.1


@pytest.mark.slow
def test_prices_that_are_pure_noise_leave_the_flow_posterior_where_it_was():
    market = fits.market(sectors=(2,), days=30, bonds=12, kappa=0.0)
    bare = bm.read_rfqs(market.rfqs[["time", "client_side"]])
    # Q has long tails, so its sd takes many draws to measure.
    long = {"sampler": {"draws": 6000}}
    with_prices, without = (bm.fit(log, seed=1, config=long) for log in (fits.log_of(market), bare))
    drawn = with_prices.sectors["S1"].parameters, without.sectors["all"].parameters
    one, other = (np.c_[each.bid_rates, imbalance(each), each.generator[:, 1, 1]] for each in drawn)
    assert (np.abs(one.mean(axis=0) - other.mean(axis=0)) < 0.15 * other.std(axis=0)).all()
    np.testing.assert_allclose(one.std(axis=0), other.std(axis=0), rtol=0.12)
    assert holds(drawn[0].kappa.mean(axis=1), 0.0)
    assert set(bm.value(without, checks=False).table["flags"]) == {"no_prices;no_prints"}


def test_independent_sides_of_which_one_is_silent():
    flow = bm.MMPP([5.0, 40.0], [0.0], [[-1.0, 1.0], [2.0, -2.0]])
    market = bm.simulate_market(seed=1, sectors=[flow], days=60, kappa=0.001)
    config = {"flow": {"ask_levels": 1}, "priors": {"kappa_positive": True}}
    fit = bm.fit(fits.log_of(market), "independent-2x2", seed=1, config=config)
    drawn = fit.sectors["S1"].parameters
    assert holds(drawn.bid_rates, flow.bid_rates)
    assert holds(drawn.generator, flow.generator)
    assert drawn.ask_rates.mean() < 0.2
    assert drawn.kappa.min() >= 0
    table = bm.value(fit, checks=False).table
    micro, ftp = table.query("measure == 'micro'"), table.query("measure == 'ftp'")
    assert ((micro["mean"] - micro["mid"]).abs() < 1).all()
    assert micro["flags"].str.contains("finite_horizon").all()
    assert ftp[["plug_in", "mean", "total_mean"]].isna().all(axis=None)
    assert ftp["flags"].str.contains("one_sided_flow").all()


def test_the_posterior_is_arviz_data_and_the_fit_cannot_be_changed_through_it():
    import arviz

    fit = fits.fitted()
    data = fit.posteriors["S1"]
    assert data.posterior["kappa"].dims == ("chain", "draw", "asset")
    assert float(arviz.rhat(data, var_names=["bid_rates"])["bid_rates"].max()) <= 1.01
    data.posterior["kappa"].values[:] = 0
    assert fit.posteriors["S1"].posterior["kappa"].values.any()
    with pytest.raises(AttributeError):
        fit.seed = 2


def test_a_sampler_that_falls_short_retries_a_bounded_number_of_times():
    config = {"sampler": {"chains": 2, "draws": 20, "tune": 30}}
    with pytest.warns(bm.FitWarning, match="did not converge"):
        fit = bm.fit(fits.log_of(fits.market()), seed=1, config=config)
    assert [attempt.thin for attempt in fit.sectors["S1"].attempts] == [1, 2, 4]
    assert bm.value(fit, checks=False).table["flags"].str.contains("not_converged").all()


@pytest.mark.slow
def test_the_bank_log_converges():
    folder = real_data("bank_rfqs_2019")
    fit = bm.fit(bm.read_rfqs(folder / "rfqs.csv", folder / "mids.csv"), seed=1)
    table = bm.value(fit, checks=False).table
    assert fit.converged
    assert len(table) == 24
    of_terms = ["yield", "duration", "accrued"]
    assert np.isfinite(table.select_dtypes("number").drop(columns=of_terms)).all(axis=None)
