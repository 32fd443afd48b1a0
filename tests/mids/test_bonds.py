"""What terms add: an issuer's credit events, prices with no print, and the pull to par."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.mids import issuers as desk
from tests.mids.markets import flags_of, holds

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ACME, OTHERS = desk.BONDS["asset"][:4].tolist(), slice(4, None)


def truth():
    return desk.true_prices().iloc[-1].to_numpy()


@cache
def calm():
    return desk.filtered(desk.closes())


def after_a_fall(fall, printing):
    """Acme's last ten days. Only the bonds `printing` print, lower by `fall` in the last 3."""
    closes = desk.closes()
    closes.loc[desk.DAYS[-3] :, ACME] *= 1 - fall
    closes.loc[desk.DAYS[-10] :, np.delete(ACME, printing)] = np.nan
    return desk.filtered(closes)


@pytest.mark.parametrize("printing", [[1], [1, 3]])
def test_a_default_moves_the_issuers_dark_bonds_and_no_other_issuers(printing):
    """A defaulted issuer's bonds all trade near their recovery."""
    found = after_a_fall(0.55, printing)
    for dark in np.delete(np.arange(4), printing):
        assert holds(found, dark, 0.45 * truth()[dark]) and found.mid.mean[dark] < 70
        assert "peers_moved" in flags_of(found, dark)
    assert found.mid.mean[OTHERS] == pytest.approx(calm().mid.mean[OTHERS], abs=0.05)
    assert not found.flags["peers_moved"][OTHERS].any()


@pytest.mark.parametrize("points", [0.5, 2.0])
def test_a_downgrade_moves_the_dark_bonds_by_their_durations(points):
    closes, wider = desk.closes(), np.exp(-points / 100 * np.array([2.0, 4.4, 6.7, 9.2]))
    closes.loc[desk.DAYS[-3] :, ACME] *= wider
    closes.loc[desk.DAYS[-10] :, ACME[::3]] = np.nan
    found, expected = desk.filtered(closes), truth()[:4] * wider
    for dark in (0, 3):
        assert holds(found, dark, expected[dark])
        assert (
            abs(found.mid.mean[dark] - expected[dark])
            < (truth() - np.resize(expected, 16))[dark] / 4
        )


def test_one_wrong_print_hardly_moves_the_issuers_other_bonds():
    closes = desk.closes()
    closes.loc[desk.DAYS[-1], ACME[1]] -= 40
    found = desk.filtered(closes)
    assert found.mid.mean[[0, 2, 3]] == pytest.approx(truth()[[0, 2, 3]], abs=0.2)
    assert holds(found, 1, truth()[1], 0.99) and "unconfirmed_jump" in flags_of(found, 1)


def test_a_dark_bond_follows_rates_and_its_issuer():
    closes = desk.closes()
    closes.loc[desk.DAYS[10] :, ACME[2]] = np.nan
    found = desk.filtered(closes)
    assert holds(found, 2, truth()[2], 0.99)
    assert found.mid.sd[2] < abs(closes[ACME[2]].dropna().iloc[-1] - truth()[2]) / 3


def test_a_bond_with_no_print_and_a_new_issue_get_a_price():
    bonds = desk.BONDS.assign(issue_date="2020-06-15")
    bonds.loc[bonds["asset"] == "Cedar 08", "issue_date"] = "2024-04-22"
    table = desk.valued(desk.closes().drop(columns=["Acme 05", "Cedar 08"]), bonds)
    for name in ("Acme 05", "Cedar 08"):
        row, true = table.loc[name], desk.true_prices()[name].iloc[-1]
        assert row["total_lower"] < true < row["total_upper"] < row["total_lower"] + 3
        assert "no_prints" in row["flags"] and np.isnan(row["mid"])


def test_an_issuer_with_no_print_is_priced_by_the_others_and_far_less_surely():
    one, whole = (desk.filtered(desk.closes().drop(columns=x)) for x in (ACME[2], ACME))
    assert holds(whole, 2, truth()[2]) and 2 * one.mid.sd[2] < whole.mid.sd[2] < 0.1 * truth()[2]


def test_a_bond_whose_terms_are_wrong_does_not_mislead_its_issuers_others():
    closes = desk.closes().drop(columns=ACME[1])
    closes[ACME[2]] *= 1.3
    found = desk.filtered(closes)
    assert found.mid.mean[1] == pytest.approx(truth()[1], abs=0.5)
    assert found.mid.mean[2] == pytest.approx(1.3 * truth()[2], abs=0.3)


@pytest.mark.parametrize("coupon", [0.0, 9.0])
def test_a_dark_bond_pulls_to_par(coupon):
    """It last printed 68 days from maturity, at a yield of 3.5%, and has 15 days left."""
    maturity = desk.DAYS[-1] + pd.Timedelta(days=15)
    short = desk.BONDS[:1].assign(asset="Zinc", issuer="Zinc", coupon=coupon, maturity=maturity)
    years = (maturity - desk.DAYS - pd.Timedelta(days=2)).days.to_numpy() / 365
    true = 100 + (coupon - 3.5) * years
    closes = desk.closes().assign(Zinc=np.where(np.arange(40) < 3, true, np.nan))
    bonds = pd.concat([desk.BONDS, short.assign(maturity=f"{maturity:%Y-%m-%d}")])
    found = desk.filtered(closes.rename_axis(columns="asset"), bonds)
    assert abs(true[2] - true[-1]) > 0.4
    assert found.mid.mean[-1] == pytest.approx(true[-1], abs=0.05) and found.mid.sd[-1] < 0.05
