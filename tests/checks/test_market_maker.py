"""The FTP's own assumptions: pooled sides, and a spread within reach."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import chi2_contingency

import bayesmmpp as bm
from bayesmmpp.checks._market_maker import attainable_spread, pooled_shares
from bayesmmpp.checks._sensitivity import sensitivity
from bayesmmpp.checks._subject import Subject
from bayesmmpp.settings import load_settings
from tests import fits
from tests.checks import cases
from tests.checks.test_every_finding import a_flat_fill_curve

COUNTS = np.array([[100, 250, 150], [200, 150, 170]])


def with_counts(counts, **prices):
    """The usual fit, as if its three assets had these requests at the bid and at the ask."""
    valuation = fits.valued()
    fit, assets = valuation.fit, valuation.fit.market.sectors["S1"].assets
    assets = [
        replace(asset, bid_requests=bids, ask_requests=asks)
        for asset, bids, asks in zip(assets, *counts, strict=True)
    ]
    market = cases.with_sector(fit.market, assets=tuple(assets))
    settings = load_settings(fit.settings, {"prices": prices})
    return Subject(replace(valuation, fit=replace(fit, market=market, settings=settings)), "S1")


def test_the_pooling_is_tested_as_scipy_would_on_one_request_an_event():
    subject = with_counts(10 * COUNTS)
    (finding,) = pooled_shares(subject)
    per_event = 10 * COUNTS.sum() / len(subject.sector.events)
    assert finding.value == pytest.approx(chi2_contingency(10 * COUNTS / per_event).pvalue, abs=0)
    assert finding.status == "warn"
    assert "S1-1, with 20.0% at the bid and 38.5% at the ask" in finding.summary
    # A tilt of the whole sector is no difference between its assets.
    assert pooled_shares(with_counts([COUNTS[0], 3 * COUNTS[0]])).status == "pass"


def test_there_is_no_test_of_shares_by_side_of_a_lone_asset_or_of_a_silent_side():
    assert not pooled_shares(with_counts(COUNTS, shares_by_side=True))
    assert not pooled_shares(with_counts(COUNTS * [1, 0, 0]))
    assert not pooled_shares(with_counts(COUNTS * [[1], [0]]))


@pytest.mark.parametrize("setting", ["shares_by_side", "fill_by_side"])
def test_the_table_shows_what_unpooling_does_to_the_public_solvers_ftp(setting):
    subject = with_counts(COUNTS)
    asset, draws, events = subject.sector.assets[0], subject.parameters, subject.sector.events
    spread, quotes = asset.ask - asset.bid, subject.fit.market.quotes

    def curve(rows):
        sign, distance = 2.0 * rows["won"].to_numpy() - 1, rows["distance"].to_numpy()
        found = minimize(lambda x: np.logaddexp(0, sign * (x[0] + x[1] * distance)).sum(), [0, 1])
        return bm.FillCurve(*found.x, spread)

    def ftp(**changes):
        usual = {
            "fill": bm.FillCurve(draws.fill_alpha.mean(), draws.fill_beta.mean(), spread),
            "share": draws.bid_share[:, 0].mean() * draws.requests_per_event.mean(),
        }
        kappa = np.median(subject.fitted.averaged.kappa[:, 0])
        skew = bm.ftp_quotes(subject.flow, kappa=kappa, sigma=1.0, **usual | changes).skew
        return subject.flow.filter(events, [events.end])[0] @ skew / 2

    if setting == "shares_by_side":
        asks = events.is_ask.sum()
        expected = ftp(share=100 / (len(events) - asks), ask_share=200 / asks)
        expected -= ftp(share=300 / len(events))
    else:
        bid, ask = (curve(rows) for _, rows in quotes.groupby("is_ask"))
        expected = ftp(fill=bid, ask_fill=ask) - ftp(fill=curve(quotes))
    assert abs(expected) > 1e-4
    for own, ends in ((False, [0, expected]), (True, [-expected, 0])):
        table = sensitivity(with_counts(COUNTS, **{setting: own})).tables["sensitivity"]
        row = table.set_index(["asset", "measure", "input"]).loc["S1-1", "ftp", setting]
        assert [row["low"], row["high"]] == pytest.approx(ends, rel=1e-3)


def test_a_spread_out_of_reach_is_put_down_to_the_fill_curve():
    valuation = a_flat_fill_curve()
    (finding,) = attainable_spread(Subject(valuation, "S1"))
    fill = bm.FillCurve(alpha=1.5, beta=1.2, spread=1.0)
    best = minimize_scalar(lambda x: -x * fill(x), bounds=(0, 5)).x
    assert (finding.status, finding.value) == ("warn", pytest.approx(2 * best, rel=1e-4))
    assert "at the mid wins 18%" in finding.summary
    assert (valuation.sectors["S1"].offsets.unreached == 1).all()
    assert not attainable_spread(with_counts(COUNTS, risk_aversion=0.1))
