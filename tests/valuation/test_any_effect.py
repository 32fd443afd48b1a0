"""Prices are averaged over whether the flow has an effect; κ itself is given that it has."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesmmpp as bm
from bayesmmpp.valuation._drift import drift_of
from bayesmmpp.valuation._mids import drifting_flows
from tests import fits
from tests.valuation.cases import flags, row, small, value, with_draws


@cache
def doubtful(factor=0.25, prior=0.5):
    """The `small` fit's draws, as if the prices had given this Bayes factor."""
    trace = with_draws(small(), log_bayes_factor=lambda _: np.log(factor)).sectors["S1"].trace
    config = {"priors": {"effect_probability": prior}}
    trace["posterior"]["log_bayes_factor"].attrs = config["priors"]
    return value(bm.from_trace(fits.log_of(fits.market()), trace, config=config))


def test_the_probability_follows_from_the_prior_and_the_factor():
    assert doubtful().fit.summary()["p_effect"].item() == pytest.approx(0.2)
    assert doubtful().fit.sectors["S1"].has_effect.sum() == 20
    assert doubtful(prior=1.0).fit.summary()["p_effect"].item() == 1


def test_each_draw_has_both_prices_of_its_own_kappa_or_of_none():
    mixed, sure = doubtful(), doubtful(prior=1.0)
    none = value(with_draws(sure.fit, kappa=lambda _: 0.0))
    moves = mixed.fit.sectors["S1"].has_effect[:, None] > 0
    offsets = [each.sectors["S1"].offsets.values for each in (mixed, sure, none)]
    assert_allclose(offsets[0], np.where(moves, *offsets[1:]), atol=1e-7)
    # With no effect, a market maker still leans against the flow.
    assert not offsets[2][0].any() and offsets[2][1].any()


def test_the_sign_of_kappa_is_judged_given_an_effect():
    mixed, sure = doubtful(), doubtful(prior=1.0)
    assert_array_equal(*(x.fit.posteriors["S1"].posterior["kappa"] for x in (mixed, sure)))
    assert mixed.fit.summary()["p_kappa_positive"].item() == 1
    for valuation, expected in ((doubtful(0.02), {"kappa_indistinct"}), (sure, set())):
        assert {x for x in flags(row(valuation.table)) if x.startswith("kappa")} == expected


def test_the_mids_drift_with_the_mean_and_the_variance_of_the_mixture():
    fit = with_draws(doubtful().fit, bid_rates=lambda x: x[0, 0], ask_rates=lambda x: x[0, 0])
    fit = with_draws(fit, generator=lambda x: x[0, 0])
    kappa, drift = fit.sectors["S1"].parameters.kappa[0], drift_of(fit.market, drifting_flows(fit))
    assert_allclose(drift.kappa[0], 0.2 * kappa)
    assert_allclose(((drift.kappa[1:] - drift.kappa[0]) ** 2).mean(axis=0), 0.16 * kappa**2)


@pytest.mark.slow
def test_every_route_and_a_stored_run_give_the_averaged_price(tmp_path):
    valuation, columns = doubtful(), ["mean", "sd", "total_mean", "total_sd"]
    book = tmp_path / "book.csv"
    book.write_text("asset,quantity\nS1-1,1000000\n")
    folder = bm.save(valuation, tmp_path / "run", positions=book)
    assert bm.verify(folder) == []
    assert "P(any effect) = 0.20" in (folder / "report.html").read_text("utf-8")
    loaded = bm.load(folder)
    assert loaded.summary()["p_effect"].item() == pytest.approx(0.2)
    for table in (
        bm.LiveFilter(valuation).prices(),
        bm.price_history(valuation, "S1-1", [loaded.market.as_of]).assign(asset="S1-1"),
        value(replace(bm.revalue(loaded, fits.log_of(fits.market())), unpriced_parent=None)).table,
    ):
        assert row(table)[columns].tolist() == pytest.approx(row(valuation.table)[columns].tolist())
