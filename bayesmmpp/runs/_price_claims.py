"""The arithmetic of the tables of prices. It holds for runs of every format, and has no model."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bayesmmpp.bayes import Fit, Stored
from bayesmmpp.runs._claims import Claim, beside, has_flag

_LAST_PRINT = ["mid", "bid", "ask", "mid_age"]
_PARENT = {"price": "parent_price", "level": "parent_level"}
_PARENT |= {"lower": "parent_lower", "upper": "parent_upper"}


def price_claims(fit: Fit, stored: Stored) -> Iterator[Claim]:
    table, claim = stored.whole, partial(Claim, "valuation")
    assets, is_redeemed = fit.market.assets, has_flag(table, "redeemed")
    for name in _LAST_PRINT:
        last = table["asset"].map({asset.name: getattr(asset, name) for asset in assets})
        yield claim(name, last.mask(is_redeemed), table["asset"].isin(fit.market.places.keys()))
    yield claim("level", stored.level)
    yield Claim.filled("valuation", "mean", table["sd"].notna())
    yield claim("sd", np.hypot(table["sd_state"], table["sd_parameter"]))
    yield from interval_claims("valuation", table, stored.level, "", "sd")
    yield from interval_claims("valuation", table, stored.level, "expected_", "sd_parameter")

    # The whole price is the mid plus the same offset, unless one of them was capped or withheld.
    is_alone = has_flag(table, "mid_only")
    is_known = is_alone | (
        ~has_flag(table, "offset_capped", "implausible_offset") & table["mean"].notna()
    )
    offset, sd = (x.mask(is_alone, 0.0) for x in (table["mean"] - table["mid"], table["sd"]))
    yield claim("total_mean", table["mid_now"] + offset, is_known)
    yield claim("total_sd", np.hypot(table["sd_mid"], sd), is_known)
    for name in ("mid_now", "sd_mid"):
        yield claim(name, beside(table, table, "asset")[name])
    yield Claim.between("valuation", "total_lower", -np.inf, table["total_upper"])
    yield Claim.filled("valuation", "total_upper", table["total_mean"].notna())

    if "evidence" in stored.tables:
        prints = stored.tables["evidence"]["prints"].round()  # Whole numbers, one for each asset.
        yield Claim("evidence", "prints", np.resize(prints, table["asset"].nunique()))
        yield Claim.between("evidence", "other_probability", 0.0, 1.0)
    if "changes" in stored.tables:
        yield from _changes(stored.tables["changes"], table, fit.tables["parent"])


def interval_claims(
    name: str, table: pd.DataFrame, level: float, prefix: str, sd: str
) -> Iterator[Claim]:
    """Claims by Chebyshev's bound: no end of an interval is over sd / √tail from the mean."""
    reach = table[sd] / np.sqrt((1 - level) / 2)
    lower, upper = f"{prefix}lower", f"{prefix}upper"
    yield Claim.between(name, lower, table["mean"] - reach, table[upper])
    yield Claim.between(name, upper, table[lower], table["mean"] + reach)


def _changes(changes: pd.DataFrame, table: pd.DataFrame, parent: pd.DataFrame) -> Iterator[Claim]:
    claim, then = partial(Claim, "changes"), beside(table, parent, "asset", "measure")
    for theirs, ours in _PARENT.items():
        yield claim(ours, then[theirs])
    for name in ("prints_since", "prints_tested", "prints_held"):
        yield claim(name, then[name])
    move = table["total_mean"] - then["price"]
    yield claim("price", table["total_mean"])
    yield claim("sd", table["total_sd"])
    yield claim("move", move)
    yield claim("mid", (table["mid_now"] - then["mid"]).where(move.notna()))
    yield claim("state", changes["move"] - changes["mid"] - changes["parameters"])
