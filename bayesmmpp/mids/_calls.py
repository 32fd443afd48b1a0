"""Bonds that their call holds down: callable now, and last priced above the call price.

Such a price says little of the issuer's yield. It moves like a one-year bond's until that yield
has risen to about the coupon, and from there like the bond's own. So the bond keeps a level of its
own, as one without terms does, and its peers' yield only says how far away that turn is.
"""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.bonds import Bonds
from bayesmmpp.market import PrintTable


def as_called(
    bonds: Bonds, prints: PrintTable, days: IntArray, today: int
) -> tuple[Bonds, BoolArray]:
    """`bonds` with calls as they trade `today`, and a mask of those that their call holds down.

    A held bond's call price is lowered so that its last price has its peers' yield of that time.
    """
    table = pd.DataFrame({"asset": prints.asset, "stamp": prints.stamp, "price": prints.price})
    every = np.arange(len(bonds.names))
    # The median of three, so that one wrong print decides nothing.
    last = table.groupby("asset").tail(3).groupby("asset").agg({"price": "median", "stamp": "max"})
    last = last.reindex(every)
    is_held, traded = (
        bonds.is_held_by_its_call(today, last["price"].to_numpy()),
        bonds.as_traded(today),
    )
    if not is_held.any():
        return traded, is_held
    table["yield"] = traded.yields(prints.asset, days, prints.price)
    own = table.groupby("asset").tail(3).groupby("asset")["yield"].median()
    others = table[~is_held[prints.asset]].dropna()
    discounts = np.zeros(len(every))
    for k in np.flatnonzero(is_held).tolist():
        discounts[k] = own[k] - _peers_yield(bonds.terms, others, k, last["stamp"][k])
    return bonds.as_traded(today, np.nan_to_num(discounts).clip(0)), is_held


def _peers_yield(terms: pd.DataFrame, prints: pd.DataFrame, bond: int, stamp: float) -> float:
    """The median last yield at `stamp` of the issuer's bonds, or else of the nearest rated."""
    latest = prints[prints["stamp"] <= stamp].groupby("asset")["yield"].last()
    own, peers = terms.iloc[bond], terms.iloc[latest.index]
    apart = (peers["notch"] - own["notch"]).abs().fillna(np.inf)
    apart = apart.mask((peers["issuer"] == own["issuer"]) & bool(own["issuer"]), -1)
    apart = apart.where(peers["currency"] == own["currency"])
    return float(latest[(apart == apart.min()).to_numpy()].median())
