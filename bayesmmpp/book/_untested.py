"""Positions that cannot be priced. They stay in the book, at their booked value."""

import re

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.book._in_prices import InPrices
from bayesmmpp.book._notes import named
from bayesmmpp.em import fittable_sectors
from bayesmmpp.market import Market
from bayesmmpp.reading import CURRENCIES

CASH, NO_PRICE, NO_OFFSET = (
    "cash",
    "too few prices",
    "too few requests or price moves for an offset",
)
_CASH = re.compile(r"(?i)(?<![a-z])cash(?![a-z])")
# A bond can have that word in its name too. But it has a coupon, or an ISIN or a CUSIP.
_BOND = re.compile(r"\d ?%|^(?!CASH)([A-Z]{2}[A-Z\d]{9}|\d[A-Z\d]{7})\d ")
_CODE = re.compile(rf"(?<![A-Z])({CURRENCIES})(?![A-Z])")


def is_cash(positions: pd.DataFrame, market: Market) -> pd.Series:
    """The rows that are no asset of the market, and are called cash or by a currency's code."""
    rows = zip(positions["asset"], positions["name"], strict=True)
    is_named = [
        bool(_CODE.fullmatch(x) or (_CASH.search(both := f"{x} {name}") and not _BOND.search(both)))
        for x, name in rows
    ]
    return ~positions["asset"].isin(list(market.places)) & np.array(is_named, bool)


def currency_in(name: str) -> str:
    return found[0] if (found := _CODE.search(name.upper())) else ""


def with_cash_at_face(positions: pd.DataFrame, market: Market, price_per: float) -> pd.DataFrame:
    """Mark cash at face value. Exports price it at 1, 100, its exchange rate or not at all."""
    marks, is_money = positions["mark"], is_cash(positions, market)
    found = positions.assign(mark=marks.mask(is_money, price_per))
    if len(odd := positions["asset"][is_money & ~marks.fillna(1).isin([1, price_per])].unique()):
        note = f"Cash is booked at face, so the mark of {named(odd)} is not used."
        found.attrs["notes"] = (*positions.attrs["notes"], note)
    return found


def known_causes(positions: pd.DataFrame, market: Market, basis: str) -> pd.Series:
    """For each asset held, any reason known before the fit why it can have no price; else ""."""
    held, as_of = positions.drop_duplicates("asset").set_index("asset"), market.timeline.as_of
    place = np.array([market.places.get(name, -1) for name in held.index], np.int64)
    is_printed = (market.first_prints <= as_of) | market.bonds.is_modelled
    faults = {
        CASH: is_cash(held.reset_index(), market).to_numpy(),
        "no request, price or terms": place < 0,
        "matured or called": (market.bonds.ends <= market.days(as_of))[place],
        NO_PRICE: ~is_printed[place],
    }
    if market.quoted_in != "price":
        lacking = "terms" + " or curve" * (market.quoted_in == "spread")
        cause = f"the log is quoted in {market.quoted_in}, and there are no {lacking}"
        faults[cause] = np.isnan(InPrices(market, place)(np.ones(len(place))))
    if basis == "offset":
        fittable = fittable_sectors(market)[0].items()
        moving = [x for x, own in fittable if any(np.diff(a.prices).any() for a in own.assets)]
        faults[NO_OFFSET] = np.array(
            [a.flow not in moving or np.isnan(a.mid) for a in market.assets]
        )[place]
    return pd.Series(np.select(list(faults.values()), list(faults), ""), held.index, object)


def require_any_priced(causes: pd.Series) -> None:
    if causes.empty:
        raise InputError("positions: there are none. Give an asset and a quantity on each row.")
    if (causes != "").all():
        found = "; ".join(f"{named(own.index)}: {why}" for why, own in causes.groupby(causes))
        raise InputError(
            f"positions: none can be priced ({found}). Check that they name the assets as the "
            "other files do."
        )


def open_profits(lots: pd.DataFrame) -> pd.Series:
    """Each lot's unrealised profit, in quantity × price, on its share of the net position.

    No loss offsets a profit. With no cost, none is assumed.
    """
    net = lots.groupby("asset")["quantity"].transform("sum")
    return (_net_shares(lots) * net * (lots["mark"] - lots["cost"])).clip(lower=0)


def fall_back(rows: pd.DataFrame, profit: pd.Series) -> pd.Series:
    """The fall-back AVA, article 7(2)(b): all unrealised profit, and 25% of the rest of the value.

    It is found for each asset's net position. `profit` is each row's, in money. Cash gets none.
    """
    value, profit = (
        each.groupby(rows["asset"]).transform("sum", min_count=1)
        for each in (rows["fair_value"], profit)
    )
    amount = (profit + 0.25 * (value - profit).abs()) * _net_shares(rows)
    return amount.where((rows["status"] == "untested") & (rows["cause"] != CASH), 0.0)


def _net_shares(rows: pd.DataFrame) -> pd.Series:
    """Each row's share, by size, of the rows with the same sign as its asset's net position."""
    net = rows.groupby("asset")["quantity"].transform("sum")
    sizes = (np.sign(net) * rows["quantity"]).clip(lower=0)
    return (sizes / sizes.groupby(rows["asset"]).transform("sum")).fillna(0.0)
