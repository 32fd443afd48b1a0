"""A book's totals under one measure: by sector, by the user's groups, and of the whole."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp.book._measure import MeasuredBook
from bayesmmpp.book._prudent import OPERATIONAL_SHARE
from bayesmmpp.book._verification import bias

_COLUMNS = (
    *("scope", "sector", "measure", "value_at_mid", "mean", "sd", "sd_state", "sd_parameter"),
    *("level", "lower", "upper", "expected_lower", "expected_upper", "joint_prudent_value"),
    *("fair_value", "adjustment", "ava_method_1", "ava_method_2", "flags", "sd_mid", "ava_price"),
    *("ava_close_out", "ava_model", "ava_total_method_1", "ava_total_method_2"),
    *("misstatement_gross", "misstatement_net", "by", "group", "dirty_value", "dv01", "reserve"),
    *("untested", "untested_value", "marks", "exceptions", "lean", "lean_p_value", "ava_fall_back"),
)
_OF_THE_PRICED = (
    *("value_at_mid", "adjustment", "ava_method_1", "ava_method_2", "ava_price"),
    *("ava_total_method_1", "ava_total_method_2"),
)
_WHERE_KNOWN = ("ava_close_out", "ava_model", "dv01", "reserve", "ava_fall_back")


def totals(book: MeasuredBook, rows: pd.DataFrame, groups: Mapping[str, str]) -> pd.DataFrame:
    """Total the position `rows`, priced ones first. `groups` maps each grouping to its column."""
    found, prices = [], book.joint.prices()
    for scope, own in _scopes(rows, groups):
        priced = own[own.index < len(book.which)]
        which = book.which[priced.index]
        units = book.exposures.netted(which, book.units[priced.index], len(book.exposures.units))
        total = scope | book.joint.figures(units, book.level, book.settings.confidence)
        total |= bias(book.exposures, which, book.at_mid.loc[priced.index], prices)
        found.append(total | _sums(own, priced))
    return pd.DataFrame(found)[list(_COLUMNS)]


def _scopes(
    rows: pd.DataFrame, groups: Mapping[str, str]
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    plain = {"measure": rows["measure"].iat[0], "sector": "", "by": "", "group": ""}
    for name, own in rows.groupby("sector", sort=False):
        yield plain | {"scope": "sector", "sector": name}, own
    for by, column in groups.items():
        for name, own in rows.groupby(column):
            yield plain | {"scope": "group", "by": by, "group": name}, own
    yield plain | {"scope": "book"}, rows


def _sums(rows: pd.DataFrame, priced: pd.DataFrame) -> dict[str, Any]:
    """The totals that are plain sums. A missing FTP makes one NaN; other gaps are left out."""
    total = {name: priced[name].sum(skipna=False) for name in _OF_THE_PRICED}
    total |= {name: rows[name].sum(min_count=1) for name in _WHERE_KNOWN}
    fair_value = priced["fair_value"].sum(skipna=False) + rows["fair_value"][len(priced) :].sum()
    held = rows[rows["quantity"] != 0]
    untested, stated = held[held["status"] == "untested"], held["misstatement"].dropna()
    return total | {
        "fair_value": fair_value,
        "dirty_value": fair_value + (rows["dirty_value"] - rows["fair_value"]).sum(min_count=1),
        "flags": ";".join(sorted({x for row in rows["flags"] for x in row.split(";") if x})),
        "misstatement_gross": rows["misstatement"].abs().sum(min_count=1),
        "misstatement_net": rows["misstatement"].sum(min_count=1),
        "untested": len(untested),
        "untested_value": untested["fair_value"].sum(),
        "marks": len(stated),
        "exceptions": int((stated != 0).sum()),
    }


def adjustments(book: MeasuredBook, rows: pd.DataFrame) -> pd.DataFrame:
    """The AVAs' table: price, close-out and model risk, then operational risk and the fall-back."""
    price, close_out, model = book.adjustments()
    operational = {
        name: OPERATIONAL_SHARE * (price[name] + np.nan_to_num(close_out[name]))
        for name in ("method_1", "method_2")
    }
    operational |= {"category": "operational risk", "article": 17, "assets_left_out": 0}
    operational["method"] = (
        f"{OPERATIONAL_SHARE:.0%} of the adjustments for market price uncertainty and close-out "
        "costs, after aggregation."
    )
    amounts = ("before_aggregation", "method_1", "method_2")
    fall_back = dict.fromkeys(amounts, rows["ava_fall_back"].sum()) | {
        "category": "fall-back",
        "article": 7,
        "assets_left_out": rows.loc[rows["ava_fall_back"].isna(), "asset"].nunique(),
        "method": "For each untested position but cash: all of its unrealised profit, and 25% of "
        "the rest of its booked value. With no cost price, no profit is assumed.",
    }
    found = pd.DataFrame([price, close_out, model, operational, fall_back])
    return found.assign(measure=price["measure"])
