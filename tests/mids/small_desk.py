"""Four bonds of two issuers, with a vendor's closes and a dealer's bids, and no log."""

from functools import cache

import numpy as np
import pandas as pd

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids._likelihood import Likelihood

DAYS = pd.bdate_range("2024-03-04", periods=40)
BONDS = pd.DataFrame(
    {
        "asset": ["ENEL 4 28", "ENEL 4.5 33", "ISP 5 29", "ISP 4.25 31"],
        "issuer": ["Enel", "Enel", "Intesa", "Intesa"],
        "coupon": [4.0, 4.5, 5.0, 4.25],
        "maturity": ["2028-06-15", "2033-02-20", "2029-10-16", "2031-01-15"],
    }
)


@cache
def prices(seed=1):
    """The last bond has no print."""
    rng, names = np.random.default_rng(seed), BONDS["asset"][:3]
    moves = 0.15 * rng.normal(size=(len(DAYS), 1)) * [0.7, 1.4, 0.9]
    mids = 100 + (moves + 0.05 * rng.normal(size=moves.shape)).cumsum(axis=0)
    closes = pd.DataFrame(mids, DAYS.rename("date"), names).stack().rename("mid").reset_index()
    closes = closes.assign(source="BVAL")
    bids = closes[::4].assign(source="Runs", bid=closes["mid"] - 0.2, mid=np.nan)
    rows = pd.concat([closes, bids], ignore_index=True)
    noise = 0.04 * rng.normal(size=len(rows))
    return rows.assign(mid=rows["mid"] + noise, bid=rows["bid"] + noise, ask=np.nan)


@cache
def log(seed=1):
    return bm.read_rfqs(prices=prices(seed), bonds=BONDS)


@cache
def likelihood():
    market, _ = prepared(log(), "auto", None, None)
    return Likelihood.of(market, market.as_of.value, {})


@cache
def fitted():
    return bm.fit(log(), seed=1, jobs=1)
