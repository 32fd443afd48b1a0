"""The arithmetic that today's book adds: its own prices, exit marks, and what is untested."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesmmpp.bayes import Fit, Stored
from bayesmmpp.runs._claims import Claim, beside, has_flag

_FIGURES = ("mean", "sd", "lower", "upper")


def book_price_claims(fit: Fit, stored: Stored) -> Iterator[Claim]:
    """Claims that `book_prices.csv` repeats the table of prices. None for yields or spreads."""
    claim, table = partial(Claim, "book_prices"), stored.tables["book_prices"]
    price, basis = beside(table, stored.whole, "asset", "measure"), fit.settings.book.basis
    if fit.market.quoted_in != "price":
        return
    evidence, is_own = (
        beside(table, stored.tables["evidence"], "asset"),
        has_flag(table, "not_independent"),
    )
    yield from (claim(name, price[name]) for name in ("mid", "bid", "ask"))
    yield claim(
        "half_spread", (price["ask"] - price["bid"]) / 2, ~has_flag(table, "assumed_spread")
    )
    for name in ("sources", "prints", "age", "last_price"):
        yield claim(
            name,
            evidence[name].where(is_own | (basis == "offset"), evidence[f"independent_{name}"]),
        )
    for name in _FIGURES if basis != "mid" else ():
        whole = price[f"total_{name}"].where(is_own, price[f"independent_{name}"])
        yield claim(f"total_{name}", price[name] if basis == "offset" else whole)
    if basis != "whole":
        yield claim("mid_now", table["total_mean" if basis == "mid" else "mid"])


def money_claims(
    fit: Fit, stored: Stored, book: pd.DataFrame, price: pd.DataFrame, positions: pd.DataFrame
) -> Iterator[Claim]:
    """Claims on reserves, tested intervals, dirty values and the fall-back AVA of each position."""
    claim, rules, units = partial(Claim, "book"), fit.settings.book, book["units"]
    is_exit = book["mark"].notna() & (rules.marks == "exit") & (units != 0)
    half_spread = price["half_spread"].fillna(0.0).where(is_exit, 0.0)
    yield claim("reserve", (units.abs() * half_spread).where(book["is_priced"]))
    half = (price["total_upper"] - price["total_lower"]) / 2
    doubt = np.hypot(rules.spread_doubt, book["half_spread_error"]) * half_spread
    wider = np.hypot(half, ndtri((1 + stored.level) / 2) * doubt) - half
    yield claim("test_lower", price["total_lower"] - np.sign(units) * half_spread - wider)
    yield claim("test_upper", price["total_upper"] - np.sign(units) * half_spread + wider)
    accrued = beside(book, stored.whole, "asset")["accrued"]
    yield claim("dirty_value", book["fair_value"] + units * accrued)

    is_untested, held = book["status"] == "untested", [book["measure"], book["asset"]]
    net = book[["quantity", "fair_value"]].groupby(held).transform("sum", min_count=1)
    sizes = (np.sign(net["quantity"]) * book["quantity"]).clip(lower=0)
    shares = (sizes / sizes.groupby(held).transform("sum")).fillna(0.0)
    quarter = 0.25 * net["fair_value"].abs() * shares
    yield Claim.filled("book", "mean_price", ~is_untested)
    is_covered = is_untested & (book["cause"] != "cash")
    has_cost = book["asset"].isin(positions.loc[positions["cost"].notna(), "asset"])
    yield claim("ava_fall_back", quarter.where(is_covered, 0.0), ~(is_covered & has_cost))
