import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp.settings._files import model_names
from tests import fits


@pytest.mark.parametrize("observed", ["asynchronous", "requests"])
def test_the_pipeline_recovers_a_simulated_market(observed):
    market = fits.market(sectors=(3,), days=300, observed=observed, prices_per_day=30)
    point, bonds = bm.fit_em(fits.log_of(market)), market.truth.sectors["S1"].bonds
    table = point.table
    assert point.warnings == ()
    assert (np.abs(table["kappa"] - [b.kappa for b in bonds]) < 3.5 * table["kappa_se"]).all()
    assert (table["kappa"] > 4 * table["kappa_se"]).all()
    assert_allclose(table["kappa_se_clustered"], table["kappa_se"], rtol=0.3)
    assert_allclose(table["sigma"], [bond.sigma for bond in bonds], rtol=0.15)
    assert_allclose(table["ask_share"], [bond.share for bond in bonds], atol=0.02)


def test_the_prices_are_the_papers_formulas():
    point = bm.fit_em(fits.log_of(fits.market()))
    flow, events, row = point.flows["S1"], point.market.sectors["S1"].events, point.table.iloc[0]
    weights, parameters = flow.filter(events, [events.end])[0], point.sectors["S1"].parameters
    fill = bm.FillCurve(parameters.fill_alpha[0, 0], parameters.fill_beta[0, 0], row.ask - row.bid)
    share = parameters.bid_share[0, 0]
    quotes = bm.ftp_quotes(flow, fill, kappa=row.kappa, sigma=row.sigma, share=share)
    skew = quotes.ask_offset - quotes.bid_offset
    for name, offsets in (("micro", row.kappa * flow.imbalance()), ("ftp", skew / 2)):
        mean = weights @ offsets
        assert row[name] == pytest.approx(row.mid + mean, abs=1e-8)
        assert row[f"{name}_sd"] == pytest.approx(np.sqrt(weights @ offsets**2 - mean**2), abs=1e-8)
    assert row.risk_aversion == pytest.approx(quotes.risk_aversion, rel=1e-6)


def test_the_paper_models_ftp_rests_on_the_shares_that_it_prints():
    market = fits.market()
    is_dropped = (market.rfqs["asset"] == "S1-1") & (market.rfqs["client_side"] == "sell")
    rfqs = market.rfqs[~is_dropped | (np.arange(len(is_dropped)) % 2 == 0)]
    point = bm.fit_em(bm.read_rfqs(rfqs, market.prices), "paper")
    flow, events, row = point.flows["S1"], point.market.sectors["S1"].events, point.table.iloc[0]
    assert row.bid_share < 0.8 * row.ask_share
    own = bm.MMPP(row.bid_share * flow.bid_rates, row.ask_share * flow.ask_rates, flow.generator)
    parameters = point.sectors["S1"].parameters
    fill = bm.FillCurve(parameters.fill_alpha[0, 0], parameters.fill_beta[0, 0], row.ask - row.bid)
    skew = bm.ftp_quotes(own, fill, kappa=row.kappa, sigma=row.sigma).skew
    assert row.ftp == pytest.approx(
        row.mid + flow.filter(events, [events.end])[0] @ skew / 2, abs=1e-6
    )


def test_the_unit_of_price_only_scales_the_prices():
    market = fits.market()
    rfqs, prices = market.rfqs.copy(), market.prices.copy()
    rfqs[["quote", "mid", "bid", "ask"]] *= 1000
    prices[["mid", "bid", "ask"]] *= 1000
    scaled, plain = (
        bm.fit_em(log).table for log in (bm.read_rfqs(rfqs, prices), fits.log_of(market))
    )
    columns = ["kappa", "micro_sd", "ftp_sd"]
    assert_allclose(scaled[columns], 1000 * plain[columns], rtol=1e-6)


@pytest.mark.parametrize("model", model_names())
def test_every_named_model_gives_prices(model):
    point = bm.fit_em(fits.log_of(fits.market()), model)
    assert np.isfinite(point.table[["micro", "ftp"]]).all(axis=None)
    assert (np.diff(point.sectors["S1"].em.trace) > -1e-7).all()


@pytest.mark.parametrize("model", ["general-2x2", "independent-2x2", "exchangeable-2"])
def test_a_one_sided_log_is_fitted(model):
    market = fits.market()
    log = bm.read_rfqs(market.rfqs.query("client_side == 'sell'"), market.prices)
    point = bm.fit_em(log, model)
    if model == "exchangeable-2":
        assert "one side" in " ".join(point.warnings)
    else:
        assert not point.flows["S1"].ask_rates.any()
        assert_allclose(point.flows["S1"].bid_rates, [7.33, 28.32], rtol=0.3)
        assert np.isfinite(point.table["micro"]).all()


def test_a_thin_sector_is_reported_and_a_thin_log_refused():
    rfqs = fits.market().rfqs[["time", "sector", "asset", "client_side"]].astype(str)
    rfqs.loc[:4, ["sector", "asset"]] = "thin"
    point = bm.fit_em(bm.read_rfqs(rfqs))
    assert list(point.sectors) == ["S1"]
    assert "too few requests" in point.skipped["thin"]
    with pytest.raises(bm.InputError, match="too few requests"):
        bm.fit_em(bm.read_rfqs(rfqs[:20]))
