"""Curves and prices that would do less, or something else, than their user expects."""

import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.market import extend

DAYS = pd.bdate_range("2025-03-03", periods=15)
BONDS = pd.DataFrame({"asset": ["ENI 31", "BP 31"], "currency": ["EUR", "GBP"]}).assign(
    coupon=4.0, maturity="2031-06-15"
)
PRICES = pd.DataFrame({"time": DAYS.repeat(2), "asset": [*BONDS["asset"]] * 15, "mid": 99.0})
CURVES = pd.DataFrame({"date": DAYS.repeat(2), "currency": ["EUR", "GBP"] * 15, "5Y": 3.0})


def warned(prices=PRICES, curves=CURVES, as_of=None, **config):
    log = bm.read_rfqs(prices=prices, bonds=BONDS, curves=curves, config={"input": config})
    return " ".join(prepared(log, "auto", as_of, None)[0].warnings)


def test_sound_files_give_no_warning():
    assert warned() == ""


def test_the_last_days_curve_is_named_if_as_of_comes_before_it():
    timed = PRICES.assign(time=PRICES["time"] + pd.Timedelta("16h"))
    assert "give an as-of of 2025-03-21" in warned(timed)
    assert "curve" not in warned(timed, as_of="2025-03-21")


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ("currency == 'EUR'", "There is no curve for GBP"),
        ("currency == 'EUR' or date < '2025-03-10'", "The last curve for GBP is over 5"),
    ],
)
def test_a_missing_or_old_curve_is_named(kept, message):
    assert message in warned(curves=CURVES.query(kept)).replace('"', "")


def test_figures_per_one_are_named():
    assert "look like fractions" in warned(PRICES.assign(mid=0.04), quoted_in="yield")
    assert "look like fractions" not in warned(PRICES.assign(mid=0.3), quoted_in="yield")
    assert "If they are per 1" in warned(PRICES.assign(mid=0.99))


def test_a_guessed_currency_and_a_new_rating_are_named():
    names = dict(zip(BONDS["asset"], ["DE0001102580", "XS2010028343"], strict=True))
    prices, bonds = PRICES.replace(names), BONDS.replace(names).drop(columns="currency")
    first = bm.read_rfqs(prices=prices, bonds=bonds.assign(rating="BBB"))
    market, settings = prepared(first, "auto", "2025-03-14", None)
    assert "Nothing gives the currency of XS2010028343" in " ".join(market.warnings)
    later = extend(
        market, bm.read_rfqs(prices=prices, bonds=bonds.assign(rating=["B", "BBB"])), settings
    )
    assert "The rating of DE0001102580 has changed" in " ".join(later.warnings)
