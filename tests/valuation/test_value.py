from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp.pricing._ftps import asset_quotes
from bayesmmpp.settings._files import load_settings
from bayesmmpp.valuation._mixture import Mixture, sum_of_sectors
from tests import fits


def test_a_mixture_by_hand():
    mixture = Mixture(np.array([[0.0, 2], [0, -4]]), np.array([[0.5, 0.5], [0.75, 0.25]]))
    assert mixture.expected.tolist() == [1, -1]
    assert (mixture.mean, mixture.sd_state**2, mixture.sd_parameter) == pytest.approx((0, 2, 1))
    assert mixture.quantile([0.1, 0.125, 0.13, 0.75, 0.76]).tolist() == [-4, -4, 0, 0, 2]


def test_sampled_joint_states_agree_with_enumerated_ones():
    rng = np.random.default_rng(1)
    sectors = [Mixture(rng.normal(size=(200, 4)), rng.dirichlet(np.ones(4), 200)) for _ in range(5)]
    exact = sum_of_sectors([sum_of_sectors(sectors[:4], rng)], rng)
    values = (exact.values[:, :, None] + sectors[4].values[:, None]).reshape(200, -1)
    weights = (exact.weights[:, :, None] * sectors[4].weights[:, None]).reshape(200, -1)
    sampled, full = sum_of_sectors(sectors, rng), Mixture(values, weights)
    assert (sampled.mean, sampled.sd_state) == pytest.approx((full.mean, full.sd_state))
    assert_allclose(
        sampled.quantile([0.05, 0.95]), full.quantile([0.05, 0.95]), atol=0.03 * full.sd
    )


@pytest.mark.parametrize("method", ["exact", "euler", "quadratic"])
def test_a_draw_is_priced_as_the_public_solvers_price_it(method):
    settings = load_settings(fits.fitted().settings, {"prices": {"method": method}})
    valuation = bm.value(replace(fits.fitted(), settings=settings), checks=False)
    drawn, sector = valuation.fit.sectors["S1"].parameters, valuation.fit.market.sectors["S1"]
    flow, asset = (
        bm.MMPP(drawn.bid_rates[7], drawn.ask_rates[7], drawn.generator[7]),
        sector.assets[1],
    )
    fill = bm.FillCurve(drawn.fill_alpha[7, 0], drawn.fill_beta[7, 0], asset.ask - asset.bid)
    quotes = bm.ftp_quotes(
        flow, fill, kappa=drawn.kappa[7, 1], sigma=1, share=drawn.bid_share[7, 1], method=method
    )
    one = valuation.draws.sel(asset=asset.name).isel(chain=0, draw=7)
    offsets = [drawn.kappa[7, 1] * flow.imbalance(), (quotes.ask_offset - quotes.bid_offset) / 2]
    assert_allclose(one["price"] - asset.mid, offsets, atol=1e-7)
    assert_allclose(one["weight"], flow.filter(sector.events, [sector.events.end])[0])


def test_the_table_describes_the_draws():
    valuation = fits.valued()
    for row in valuation.table.itertuples():
        own = valuation.draws.sel(asset=row.asset, measure=row.measure)
        prices, weights = own["price"].values.ravel(), own["weight"].values.ravel()
        assert row.mean == pytest.approx(np.average(prices, weights=weights), abs=1e-10)
        assert row.sd**2 == pytest.approx(np.average((prices - row.mean) ** 2, weights=weights))
        assert row.sd**2 == pytest.approx(row.sd_state**2 + row.sd_parameter**2)
        bounds = np.quantile(prices, [0.05, 0.95], weights=weights, method="inverted_cdf")
        assert_allclose([row.lower, row.upper], bounds, atol=1e-10, rtol=0)


def test_flags_name_what_was_assumed_or_is_thin_or_stale():
    market = fits.market()
    late = (market.prices["asset"] == "S1-1") & (market.prices["time"] > "2024-01-09")
    rfqs = market.rfqs[["time", "asset", "client_side", "quote", "mid"]]
    log = bm.read_rfqs(rfqs, market.prices.loc[~late, ["time", "asset", "mid"]])
    table = bm.value(bm.fit(log, seed=1, config=fits.QUICK), checks=False).table
    flags = table.set_index(["asset", "measure"])["flags"].str.split(";").map(set)
    assert flags["S1-1", "ftp"] >= {
        "stale_mid",
        "thin_data",
        "assumed_spread",
        "assumed_fill_curve",
    }
    assert not flags["S1-2", "micro"] & {"stale_mid", "thin_data", "assumed_fill_curve"}


def test_the_history_ends_at_the_valuation():
    valuation = fits.valued()
    history = bm.price_history(valuation, "S1-2", draws=10**6).groupby("measure").tail(1)
    rows = valuation.table.query("asset == 'S1-2'")
    assert_allclose(
        history[["mean", "lower", "upper"]], rows[["mean", "lower", "upper"]], atol=1e-8
    )


@pytest.mark.filterwarnings("ignore:Some new mids come from the log")
def test_the_live_filter_gives_what_filtering_the_whole_history_gives():
    valuation = fits.valued()
    sector, live = valuation.fit.market.sectors["S1"], bm.LiveFilter(valuation)
    times = sector.events.end + np.array([0.01, 0.02, 0.05])
    for time in times:
        live.update(time, is_ask=True, asset="S1-1", mid=100.0)
    events = bm.Events(
        [*sector.events.times, *times], [*sector.events.is_ask, 1, 1, 1], times[-1] + 0.1
    )
    weights = valuation.fit.sectors["S1"].parameters.filter(events, np.array([events.end]))[1][:, 0]
    expected = Mixture(valuation.sectors["S1"].mixture(0, "micro").values, weights)
    row = live.prices(events.end).iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((100 + expected.mean, expected.sd), abs=1e-9)
    with pytest.raises(bm.InputError, match="before the last request"):
        live.update(pd.Timestamp("2024-01-10 12:00"), True)


@pytest.mark.parametrize("level", [0, 1, 90, np.nan])
def test_a_level_must_be_a_probability(level):
    with pytest.raises(bm.InputError, match="level"):
        bm.value(fits.fitted(), level)


def test_a_solver_that_fails_costs_one_flagged_price(monkeypatch):
    def fails_for_one(parameters, index, *arguments, **options):
        if index == 1:
            raise bm.SolverError("no convergence")
        return asset_quotes(parameters, index, *arguments, **options)

    monkeypatch.setattr("bayesmmpp.pricing._ftps.asset_quotes", fails_for_one)
    table = bm.value(fits.fitted(), checks=False).table
    assert table["mean"].isna().tolist() == [False, False, False, True, False, False]
    assert "solver_failed" in table["flags"][3]


def test_the_table_is_a_copy():
    table = fits.valued().table
    table["mean"] = 0.0
    assert fits.valued().table["mean"].all()
