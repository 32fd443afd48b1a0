"""What is made of terms as people write them, and of terms that cannot be right."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.bonds import Bonds, check_against_prices

TODAY = int(np.datetime64("2025-03-04").astype(int))


def bonds_of(*rows):
    usual = {"coupon": 4.0, "maturity": "2030-03-04", "currency": "EUR"}
    return Bonds.of(pd.DataFrame([usual | {"asset": f"B{n}"} | row for n, row in enumerate(rows)]))


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"kind": "FRN"}, "floater"),
        ({"kind": "Fixed to Floating"}, "floater"),
        ({"kind": "Inflation-linked"}, "linker"),
        ({"kind": "Reverse turbo"}, "Reverse turbo"),
        ({"kind": "Callable"}, "no call date"),
        ({"name": "GOLDMAN SACHS STEP UP 2030"}, "step-up"),
        ({"name": "BTPi 15/05/2028 1,30%"}, "linker"),
        ({"kind": "zero"}, "with a coupon"),
        ({"coupon": np.nan}, "no coupon"),
        ({"day_count": "BUS/252"}, "BUS/252"),
        ({"frequency": 5}, "frequency"),
        ({"call_date": "2027-03-04", "call_price": 1.02}, "call price"),
    ],
)
def test_what_is_not_modelled_has_a_reason_and_a_maturity(terms, reason):
    bonds = bonds_of(terms, {})
    assert reason in bonds.reasons[0]
    assert bonds.is_modelled.tolist() == [False, True]
    assert np.isnan(bonds.yields([0, 1], TODAY, 100)).tolist() == [True, False]
    assert bonds.years(0, TODAY) == pytest.approx(5, abs=0.01)


def test_plain_bonds_with_misleading_names_are_modelled():
    names = [{"name": "BRASILE 5% 2030 (No call)"}, {"kind": "Fixed Rate Bond"}]
    assert bonds_of(*names, {"name": "CMS 4 2030", "issuer": "CMS Energy"}).is_modelled.all()


def test_a_perpetual_does_not_end_at_its_call():
    assert bonds_of({"kind": "Perpetual"}).ends == [np.inf]


def test_ratings_of_any_agency():
    notches = {
        "AAA": 1, "Aaa": 1, "Baa3": 10, "BBB-": 10, "BBB (low)": 10, "A+ *-": 5, "(P)Ba1": 11,
        "BB+u": 11, "A2/A-": 6.5, "SD": 22, "NR": np.nan, "N/A": np.nan, "WR": np.nan, "": np.nan,
    }  # fmt: skip
    found = bonds_of(*({"rating": rating} for rating in notches)).terms["notch"]
    np.testing.assert_array_equal(found, list(notches.values()))


def test_an_issuer_is_the_name_without_its_terms():
    issuers = {
        "ENI 3.625% 2029": "ENI", "Eni 1 1/2 01/17/27": "ENI", "4,25% ENI 2033": "ENI",
        "ENI GREEN BOND 19/05/2033 4%": "ENI", "ENEL 3.625% 2029": "ENEL", "3M 2.25 2026": "3M",
        "Banco Santander 4% 2030": "BANCO SANTANDER", "Banco Sabadell 4% 2030": "BANCO SABADELL",
        "Bond 1": "BOND 1", "Bond 4% 2030": "", "Phillips 66 3.9% 2028": "PHILLIPS 66",
    }  # fmt: skip
    found = bonds_of(*({"name": name} for name in issuers)).terms["issuer"]
    assert dict(zip(issuers, found, strict=True)) == issuers


def contradicted(bonds, prices):
    bond = np.repeat(np.arange(len(prices)), [len(own) for own in prices])
    days = TODAY + np.concatenate([np.arange(len(own)) for own in prices])
    checked = check_against_prices(bonds, bond, days, np.concatenate(prices))
    return np.flatnonzero(~checked.is_modelled).tolist()


def test_only_prices_that_are_mostly_too_high_contradict_terms():
    zero, bill = {"coupon": 0}, {"coupon": 0, "maturity": "2025-03-11"}
    bonds = bonds_of(zero, zero, {}, {}, bill, {"call_date": "2024-01-01"})
    # Wrong terms; a negative yield; distress; one slip; a dear bill; a call that nobody expects.
    prices = [[199, 198], [104], [8, 7.5], [100, 1000, 100], [100.3], [103]]
    assert contradicted(bonds, prices) == [0]


def test_a_yield_far_below_its_currencys_contradicts_terms():
    bonds = bonds_of(*[{"currency": "USD"}] * 20, {"currency": "CHF"})
    assert contradicted(bonds, [[120]] + [[97]] * 19 + [[120]]) == [0]
    # Among distressed bonds a sound one is not suspect.
    assert contradicted(bonds, [[105]] + [[40]] * 19) == []


def test_a_price_that_moves_after_maturity_contradicts_it_but_a_frozen_one_does_not():
    bonds = bonds_of(*[{"maturity": "2025-01-15"}] * 2)
    assert contradicted(bonds, [[101.2, 101.4, 101.1], [100.02] * 20]) == [0]


def test_a_call_price_that_the_market_ignores_contradicts_the_call():
    """As for a make-whole call. Its yield to worst would be -97%."""
    assert contradicted(bonds_of(*[{"call_date": "2024-01-01"}] * 2), [[130], [103]]) == [0]


@pytest.mark.parametrize(
    ("name", "kind", "found"),
    [
        ("ENI FRN 2031", "Corporate Bond", "floater"),
        ("BTP Italia 2030", "Government", "linker"),
        ("JPM V5.04 01/23/28", "", "floater"),
        ("HSBC F 03/01/29", "", "floater"),
        ("F 4.35 03/01/29", "", "fixed"),
        ("VAR ENERGI 5.5 2029", "Fixed rate", "fixed"),
    ],
)
def test_a_name_gives_the_kind_unless_the_file_says_what_the_coupon_is(name, kind, found):
    assert bonds_of({"name": name, "kind": kind}).terms["kind"].item() == found


def test_a_missing_currency_is_the_identifiers_or_the_files_only_one():
    def currencies(*assets):
        return bonds_of(*({"asset": x, "currency": ""} for x in assets)).terms["currency"].tolist()

    assert currencies("DE0001102580", "037833DX5", "XS2010028343") == ["EUR", "USD", ""]
    assert currencies("DE0001102580", "FR0013451507", "XS2010028343") == ["EUR"] * 3


def test_words_that_look_like_others():
    phone = {"asset": "00206RHJ4", "name": "T 4.35 03/01/29", "currency": "USD"}
    terms = bonds_of(phone, {"seniority": "Non-subordinated"}, {"seniority": "Sub"}).terms
    assert terms["day_count"][0] == "30/360"
    assert terms["is_subordinated"].tolist() == [False, False, True]


def test_a_contradicted_call_is_doubted_for_the_issuers_bonds_with_no_print():
    bonds = bonds_of(*({"call_date": "2024-01-01", "issuer": x} for x in ("Ford", "Ford", "GM")))
    assert contradicted(bonds, [[130], [], []]) == [0, 1]
