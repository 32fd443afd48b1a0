"""Positions that cannot be priced. They stay in the book, at their booked value."""

import re

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.book._in_prices import InPrices
from bayesmmpp.book._notes import named
from bayesmmpp.em import fittable_sectors
from bayesmmpp.market import Market

CASH, NO_PRICE, NO_OFFSET = (
    "cash",
    "too few prices",
    "too few requests or price moves for an offset",
)
_CASH = re.compile(r"(?i)\bcash\b")


def known_causes(positions: pd.DataFrame, market: Market, basis: str) -> pd.Series:
    """By asset held, why it can have no price, as far as that shows before a fit; else ""."""
    held, as_of = positions.drop_duplicates("asset").set_index("asset"), market.timeline.as_of
    place = np.array([market.places.get(name, -1) for name in held.index], np.int64)
    is_cash = np.array(
        [bool(_CASH.search(f"{x} {name}")) for x, name in held["name"].items()], bool
    )
    is_printed = (market.first_prints <= as_of) | market.bonds.is_modelled
    faults = {
        CASH: (place < 0) & is_cash,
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


def fall_back(rows: pd.DataFrame, costs: pd.Series) -> pd.Series:
    """Article 7(2)(b): all of the unrealised profit, and a quarter of the rest of the fair value.

    `costs` are in money. Where one is unknown, no profit is assumed. Cash has no doubt to cover.
    """
    profit = (rows["fair_value"] - costs).clip(lower=0).fillna(0.0)
    amount = profit + 0.25 * (rows["fair_value"] - profit).abs()
    return amount.where((rows["status"] == "untested") & (rows["cause"] != CASH), 0.0)
