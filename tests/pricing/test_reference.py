"""The solvers against answers computed apart from the project."""

import json
from pathlib import Path

import numpy as np
import pytest

from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.pricing._fill import FillCurve
from bayesmmpp.pricing._quotes import ftp_quotes

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = json.loads((REFERENCE / "ftp.json").read_text())
TABLES = json.loads((REFERENCE / "paper_tables.json").read_text())
ANSWER_OF = {"exact": "exact", "euler": "exact", "quadratic": "quadratic"}
BID_HEAVY, ASK_HEAVY = 2, 1

every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
every_method = pytest.mark.parametrize("method", ANSWER_OF)
every_bond = pytest.mark.parametrize("bond", TABLES["bonds"])


def quote(case, method, risk_aversion):
    flow = MMPP(case["bid_rates"], case["ask_rates"], case["generator"])
    settings = {key: case[key] for key in ("kappa", "sigma", "share", "limit")}
    fill = FillCurve(**case["fill"])
    return ftp_quotes(flow, fill, **settings, method=method, risk_aversion=risk_aversion)


def assert_offsets(quotes, answer, case):
    tolerance = 1e-6 * case["fill"]["spread"]
    np.testing.assert_allclose(quotes.bid_offset, answer["bid_offset"], rtol=0, atol=tolerance)
    np.testing.assert_allclose(quotes.ask_offset, answer["ask_offset"], rtol=0, atol=tolerance)


@every_case
@every_method
def test_quotes_at_a_given_risk_aversion(case, method):
    quotes = quote(case, method, case["risk_aversion"])
    assert_offsets(quotes, case["quotes"][ANSWER_OF[method]], case)
    assert quotes.risk_aversion == case["risk_aversion"]


@every_case
@every_method
def test_calibrated_quotes(case, method):
    quotes, answer = quote(case, method, None), case["calibrated"][ANSWER_OF[method]]
    assert quotes.spread_reached is (answer is not None)
    if answer is None:
        others = [quote(case, method, gamma).mean_spread for gamma in np.logspace(-8, 2, 21)]
        assert case["fill"]["spread"] < quotes.mean_spread <= min(others) + 1e-9
    else:
        assert_offsets(quotes, answer, case)
        assert quotes.risk_aversion == pytest.approx(answer["risk_aversion"], rel=1e-4)
        assert quotes.mean_spread == pytest.approx(case["fill"]["spread"], rel=1e-9)


def sector_flow(printed):
    sector = TABLES["sectors"][str(printed["sector"])]
    return MMPP(sector["rates"], sector["rates"], sector["generator"])


@every_bond
def test_table_3(bond):
    printed, recomputed = (TABLES["bonds"][bond][key] for key in ("printed", "recomputed"))
    move = (printed["micro_ask_heavy"] - printed["micro_bid_heavy"]) / 2
    kappa = move / sector_flow(printed).imbalance()[ASK_HEAVY]
    assert kappa == pytest.approx(recomputed["kappa_implied_by_table_3"], abs=5e-6)


@every_bond
@pytest.mark.parametrize("method", ["exact", "quadratic"])
def test_table_4(bond, method):
    printed, recomputed = (TABLES["bonds"][bond][key] for key in ("printed", "recomputed"))
    quotes = ftp_quotes(
        sector_flow(printed),
        FillCurve(**TABLES["fill"], spread=printed["ask"] - printed["bid"]),
        kappa=printed["share"] * recomputed["kappa_implied_by_table_3"],
        sigma=printed["sigma"],
        share=printed["share"],
        method=method,
    )
    ftp = printed["mid"] + quotes.skew / 2
    assert ftp[ASK_HEAVY] == pytest.approx(recomputed[f"ftp_{method}_ask_heavy"], abs=1e-5)
    assert ftp[ASK_HEAVY] + ftp[BID_HEAVY] == pytest.approx(2 * printed["mid"], abs=1e-9)
