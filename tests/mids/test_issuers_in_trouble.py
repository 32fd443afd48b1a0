"""An issuer that widens day after day takes its dark bonds with it, whatever their kind."""

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from tests.mids import issuers as desk

ACME = desk.BONDS["asset"][:4].tolist()
# Ten basis points a day for the last twenty, which is seven of the issuer's usual sds.
WIDER = 0.1 * (np.arange(len(desk.DAYS)) - 19).clip(0)


def widened(prices):
    prices[ACME] *= np.exp(-WIDER[:, None] / 100 * [1.9, 4.3, 6.5, 8.9])
    return prices


def dark_from(closes, name, day):
    closes.loc[desk.DAYS[day] :, name] = np.nan
    return closes


def assert_follows(table, name):
    row, true = table.loc[name], widened(desk.true_prices().copy())[name].iloc[-1]
    fall = desk.true_prices()[name].iloc[-1] - true
    assert abs(row["total_mean"] - true) < min(fall / 6, 3 * row["total_sd"])


@pytest.mark.parametrize("vendors", [["BVAL"], ["BVAL", "ICE"]])
def test_a_stale_bond_and_one_with_no_print_follow(vendors):
    closes = dark_from(widened(desk.closes()), ACME[3], 19).drop(columns=ACME[1])
    rows = closes.stack().dropna().rename("mid").reset_index()
    noise = np.random.default_rng(0).normal(0, 0.02, (len(vendors), len(rows)))
    prices = pd.concat(
        rows.assign(source=name, mid=rows["mid"] + own)
        for name, own in zip(vendors, noise, strict=True)
    )
    fit = bm.fit(bm.read_rfqs(prices=prices, bonds=desk.BONDS), seed=1, jobs=1)
    table = bm.value(fit, checks=False, jobs=1).table.drop_duplicates("asset").set_index("asset")
    for name in ACME[1::2]:
        assert_follows(table, name)


@pytest.mark.parametrize("callable_now", [ACME[:3], ACME[3:]])
def test_bonds_that_are_callable_now_lead_and_follow(callable_now):
    calls = np.where(desk.BONDS["asset"].isin(callable_now), "2023-06-15", None)
    closes = dark_from(widened(desk.closes()), ACME[3], 19)
    assert_follows(desk.valued(closes, desk.BONDS.assign(call_date=calls)), ACME[3])


def test_a_floater_follows_its_issuer_and_not_rates():
    """RESET_YEARS. Its price is that of a fixed bond, less the moves of the other issuers'."""
    closes, kinds = widened(desk.closes()), ["floater"] + ["fixed"] * 16
    closes.iloc[-5:] *= np.exp(-0.01 * np.tile([1.9, 4.3, 6.5, 8.9], 4))
    prices = widened(desk.true_prices().copy())
    true = (
        100
        * (prices["Acme 05"] / prices[["Birch 05", "Cedar 05", "Delta 05"]].mean(axis=1)).to_numpy()
    )
    closes = dark_from(closes.assign(FRN=true).rename_axis(columns="asset"), "FRN", 19)
    bonds = pd.concat([desk.BONDS[1:2].assign(asset="FRN"), desk.BONDS]).assign(kind=kinds)
    assert desk.valued(closes, bonds).loc["FRN", "total_mean"] == pytest.approx(true[-1], abs=2)


def test_an_exact_curve_teaches_the_bonds_no_noise():
    """It moves in parallel, to the last digit. The bonds' prints have a noise of 0.03."""
    rates = 3 - 20 * np.log(desk.true_prices()["Birch 05"] / 100)
    curves = pd.DataFrame({f"{x}Y": rates + 0.3 * np.log(x) for x in (1, 2, 5, 10, 30)})
    prices = desk.closes().stack().rename("mid").reset_index()
    log = bm.read_rfqs(prices=prices, bonds=desk.BONDS, curves=curves.reset_index())
    fit = bm.fit(log, seed=1, jobs=1)
    assert fit.mids.summary().set_index("parameter")["estimate"]["noise_variety"] < 1.5
    assert bm.value(fit, checks=False, jobs=1).table["total_sd"].between(0.01, 0.05).all()
