"""What terms add: an issuer's credit events, prices with no print, and the pull to par."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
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


def after_a_rally(terms, price):
    """One more bond, which printed at `price` ten days ago. Then yields fell by a point."""
    closes = desk.closes()
    closes.iloc[-5:] *= np.exp(0.01 * np.tile([1.9, 4.3, 6.5, 8.9], 4))
    own = np.where(np.arange(40) == 29, price, np.nan)
    bonds = pd.concat([desk.BONDS, desk.BONDS[2:3].assign(asset="Zinc", issuer="Zinc", **terms)])
    return desk.filtered(closes.assign(Zinc=own).rename_axis(columns="asset"), bonds).mid[-1]


@pytest.mark.parametrize("price", [99.5, 100.4])
def test_a_call_holds_a_price_down_when_yields_fall(price):
    """LIKELY_NOTICE_DAYS. A bond with no call would gain seven points."""
    assert 100 < after_a_rally({"call_date": "2023-06-15"}, price).mean[0] < 102.5


def test_a_bond_without_terms_feels_rates_by_its_maturity():
    short, long = (
        after_a_rally({"kind": "step-up", "maturity": x}, 100.0).mean[0]
        for x in ("2025-04-15", "2044-04-15")
    )
    assert short < 102 and long > 105


def test_a_worse_rating_and_subordination_lower_a_price_that_no_print_tells():
    bonds = desk.BONDS.assign(seniority="senior")
    bonds.loc[:3, "rating"], bonds.loc[5, "seniority"] = "CCC", "subordinated"
    closes = desk.closes().drop(columns=[*ACME, "Birch 05"])
    found, usual = desk.filtered(closes, bonds).mid.mean, desk.filtered(closes).mid.mean
    assert found[2] < usual[2] - 5 and found[5] < usual[5] - 2


def test_a_real_yield_is_not_taken_for_its_issuers_nominal_one():
    """Acme's two short bonds are linkers, and its longest has no print. The log is in bp."""
    yields = 400 + desk.closes() - desk.closes().iloc[0]
    yields[ACME[:2]] -= 250
    prices = yields.drop(columns=ACME[3]).stack().rename("mid").reset_index()
    bonds = desk.BONDS.assign(kind=["linker"] * 2 + ["fixed"] * 14)
    log = bm.read_rfqs(prices=prices, bonds=bonds, config={"input": {"quoted_in": "yield"}})
    table = bm.value(bm.fit(log, seed=1, jobs=1), checks=False, jobs=1).table.set_index("asset")
    row = table.loc[ACME[3]].iloc[0]
    assert row["total_mean"] == pytest.approx(400, abs=15)
    assert (row["yield"], row["duration"]) == pytest.approx((4, 9.2), rel=0.05)


@pytest.mark.parametrize(("coupon", "least", "most"), [(5.1, 88, 97), (9.0, 98, 100)])
def test_a_bond_above_its_call_price_falls_once_its_peers_yield_more_than_its_coupon(
    coupon, least, most
):
    """Acme yields about 4.8% until it last prints, and then a point and a half more."""
    closes = desk.closes()
    closes.iloc[-5:] *= np.exp(-0.015 * np.tile([1.9, 4.3, 6.5, 8.9], 4))
    closes.loc[:, ACME[2]] = np.where(np.arange(40) == 29, 100.4, np.nan)
    bonds = desk.BONDS.assign(call_date=None)
    bonds.loc[2, ["coupon", "call_date"]] = coupon, "2023-06-15"
    assert least < desk.filtered(closes, bonds).mid.mean[2] < most


def test_a_dark_bond_that_fell_with_its_issuer_rebounds_with_it():
    closes = desk.closes()
    closes.loc[desk.DAYS[15] :, ACME] *= 0.4
    closes.loc[desk.DAYS[30] :, ACME] *= 1.5
    closes.loc[desk.DAYS[25] :, ACME[2]] = np.nan
    found = desk.filtered(closes)
    assert holds(found, 2, 0.6 * truth()[2]) and "peers_moved" in flags_of(found, 2)


@pytest.mark.parametrize("first_day", [0, 25])
def test_a_lasting_gap_between_two_vendors_is_put_down_to_neither(first_day):
    """BLAME. The second is 0.3 higher on every bond."""
    rows = desk.closes().stack().rename("mid").reset_index()
    later = rows[rows["date"] >= desk.DAYS[first_day]]
    higher = later["mid"] + np.random.default_rng(0).normal(0.3, 0.02, len(later))
    prices = pd.concat([rows.assign(source="BVAL"), later.assign(source="ICE", mid=higher)])
    fit = bm.fit(bm.read_rfqs(prices=prices, bonds=desk.BONDS), seed=1, jobs=1)
    table = bm.value(fit, 0.99, checks=False, jobs=1).table[::2]
    is_inside = (table["total_lower"] < truth()) & (truth() + 0.3 < table["total_upper"])
    assert is_inside.mean() > 0.7
