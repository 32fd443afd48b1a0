"""A desk of bonds with terms, from a plain process of yields that is not the model's own.

Each issuer has a bond of each of `YEARS`. A vendor prices them at every close.
"""

from functools import cache

import numpy as np
import pandas as pd

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids import MidFilter, fit_mids

DAYS = pd.bdate_range("2024-03-04", periods=40)
YEARS = (2, 5, 8, 12)
RATINGS = {"Acme": "BBB", "Birch": "BBB", "Cedar": "BBB", "Delta": "BBB"}
BONDS = pd.DataFrame(
    [
        (f"{x} {years:02}", x, RATINGS[x], f"{2024 + years}-06-15")
        for x in RATINGS
        for years in YEARS
    ],
    columns=["asset", "issuer", "rating", "maturity"],
).assign(coupon=4.0, currency="EUR", frequency=1, day_count="ACT/ACT")


def clean_price(maturity, day, percent):
    """Of an annual coupon of 4, settled two days later."""
    settles = day + pd.offsets.BDay(2)
    coupons = pd.date_range(end=maturity, periods=40, freq=pd.DateOffset(years=1))
    left = coupons[coupons > settles]
    part = (left[0] - settles) / (left[0] - coupons[-len(left) - 1])
    discounts = (1 + percent / 100) ** -(part + np.arange(len(left)))
    return 4 * discounts.sum() + 100 * discounts[-1] - 4 * (1 - part)


@cache
def true_prices():
    """Days by bonds. A day moves rates by 4 basis points, an issuer by 1.5, and a bond by 0.3."""
    rng, issuer = np.random.default_rng(1), pd.factorize(BONDS["issuer"])[0]
    moves = rng.normal(0, 0.04, (len(DAYS), 1)) + rng.normal(0, 0.003, (len(DAYS), len(BONDS)))
    moves += rng.normal(0, 0.015, (len(DAYS), len(RATINGS)))[:, issuer]
    start = 3 + 0.5 * np.log1p(np.tile(YEARS, len(RATINGS))) + np.array([0.4, 0, 0.9, 0.2])[issuer]
    yields = start + rng.normal(0, 0.02, len(BONDS)) + moves.cumsum(axis=0)
    prices = [
        [clean_price(*each) for each in zip(BONDS["maturity"], [day] * len(own), own, strict=True)]
        for day, own in zip(DAYS, yields, strict=True)
    ]
    return pd.DataFrame(prices, DAYS.rename("date"), BONDS["asset"])


def closes():
    """A fresh table of days by bonds, for a test to spoil. NaN is no print."""
    return true_prices() + np.random.default_rng(2).normal(0, 0.03, true_prices().shape)


def log_of(closes, bonds=BONDS):
    return bm.read_rfqs(prices=closes.stack().dropna().rename("mid").reset_index(), bonds=bonds)


def market_of(closes, bonds=BONDS):
    return prepared(log_of(closes, bonds), "auto", None, None)[0]


@cache
def fit():
    return fit_mids(market_of(closes()), weigh=False)


def filtered(closes, bonds=BONDS):
    """The estimates at the last close, in the order of the names, under the unspoilt desk's fit."""
    return MidFilter(fit(), market_of(closes, bonds)).estimates()


def valued(closes, bonds=BONDS):
    """The whole job, as a user runs it."""
    valuation = bm.value(bm.fit(log_of(closes, bonds), seed=1, jobs=1), checks=False, jobs=1)
    return valuation.table.drop_duplicates("asset").set_index("asset")
