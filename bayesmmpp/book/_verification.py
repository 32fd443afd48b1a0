"""Price verification in money: which marks are misstated, by how much, and any bias in them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.book._exposures import MARK_ROUNDING, Exposures

BIAS_LEVEL = 0.05
# In sds. One wild mark is an exception, and must not pass for a bias of the whole book.
_LARGEST_SCORE = 3.0


def verify_marks(
    exposures: Exposures, which: IntArray, marks: FloatArray, exit_cost: Any = 0.0, doubt: Any = 0.0
) -> dict[str, Any]:
    """Each mark's percentile, whether it is inside its interval, and its distance from it.

    `which` is the exposure of each mark. A mark at exit should lie `exit_cost` below the mid, give
    or take `doubt`, which widens its interval.
    """
    lower, upper = (end[which] for end in exposures.interval)
    half = (upper - lower) / 2
    wider = np.hypot(half, doubt) - half
    lower, upper = lower - exit_cost - wider, upper - exit_cost + wider
    distance = marks - np.clip(marks, lower, upper)
    distance[np.abs(distance) <= MARK_ROUNDING * np.abs(marks)] = 0.0
    known = np.isfinite(distance)
    return {
        "mark_percentile": np.where(
            known, 100 * exposures.share_below(which, marks + exit_cost), np.nan
        ),
        "mark_inside": [bool(gap == 0) if np.isfinite(gap) else None for gap in distance],
        "mark_distance": distance,
        "test_lower": lower,
        "test_upper": upper,
    }


def bias(
    exposures: Exposures, which: IntArray, rows: pd.DataFrame, prices: FloatArray
) -> dict[str, float]:
    """A one-sided test of whether marks lean in the book's favour: high on longs, low on shorts.

    The lean is the mean over assets of the mark's favourable distance from the mean price, in sds.
    Honest marks are like one joint draw of the true prices. So its p-value is the share of the
    draws `prices` (draws, exposures) that lean as far, which allows for their correlation. Assets
    have equal weight. An asset's distance is the mean over its rows, by size, long and short.
    """
    marked, count = rows["mark"].notna().to_numpy(), len(exposures.units)
    which, quantities = which[marked], rows["quantity"].to_numpy()[marked]
    gains = quantities * (rows["mark"].to_numpy()[marked] - exposures.mean[which])
    gross, net, gain = (np.bincount(which, x, count) for x in (abs(quantities), quantities, gains))
    tested = np.flatnonzero((gross > 0) & (exposures.sd > 0))
    if not len(tested):
        return {"lean": np.nan, "lean_p_value": np.nan}

    def score(distance: FloatArray, sd: FloatArray) -> FloatArray:
        return (distance / sd).clip(-_LARGEST_SCORE, _LARGEST_SCORE)

    found = score(gain[tested] / gross[tested], exposures.sd[tested]).mean()
    sds, honest = np.where(net < 0, -1, 1) * exposures.sd, np.zeros(len(prices))
    for k in tested:  # One at a time, or a large book's draws would be copied several times over.
        honest += score(prices[:, k] - exposures.mean[k], sds[k])
    honest /= len(tested)
    as_far = np.sum(honest >= found - 1e-6)
    return {"lean": float(found), "lean_p_value": (1 + as_far) / (1 + len(prices))}


def verification_summary(
    rows: pd.DataFrame, total: pd.Series, materiality: float | None
) -> dict[str, Any]:
    """The counts and the totals of one measure's `rows` of the book. Closed ones are left out."""
    rows, level = rows[rows["quantity"] != 0], total["level"]
    stated = rows["misstatement"].dropna()
    gross, net = (stated.abs().sum(), stated.sum()) if len(stated) else (np.nan, np.nan)
    limit = materiality if materiality is not None and len(stated) else None
    return {
        "measure": total["measure"],
        "marks": len(stated),
        "unverified": len(rows) - len(stated),
        "exceptions": int((stated != 0).sum()),
        "expected_exceptions": (1 - level) * len(stated),
        "gross": gross,
        "net": net,
        "materiality": np.nan if materiality is None else materiality,
        "material_exceptions": np.nan if limit is None else int(_material(rows, limit).sum()),
        "gross_is_material": None if limit is None else bool(gross >= limit),
        "net_is_material": None if limit is None else bool(abs(net) >= limit),
        "lean": total["lean"],
        "lean_p_value": total["lean_p_value"],
        "untested": total["untested"],
        "untested_value": total["untested_value"],
    }


def ranked_exceptions(
    rows: pd.DataFrame, materiality: float | None, groups: Iterable[str]
) -> pd.DataFrame:
    """The misstated rows of the book, the most misstated asset's first within each measure."""
    found = rows[rows["misstatement"].abs() > 0]
    found = found.assign(
        nearest_price=found["mark"] - found["mark_distance"],
        material=None if materiality is None else _material(found, materiality),
        asset_misstatement=_by_asset(found),
    )
    # Rounded, so that another processor breaks a tie in the same way.
    found = found.sort_values(
        ["measure", "asset_misstatement", "asset", "misstatement"],
        ascending=[False, False, True, False],
        key=lambda x: x.abs().astype(np.float32) if x.dtype.kind == "f" else x,
    )
    found["rank"] = found.groupby("measure").cumcount() + 1
    columns = "measure rank sector asset quantity mark nearest_price mean_price misstatement "
    columns += "material grade flags asset_misstatement difference_bp name comment decision "
    columns += "original_mark reason approver"
    return found[list(dict.fromkeys([*columns.split(), *groups]))].reset_index(drop=True)


def aged(
    exceptions: pd.DataFrame, parent: pd.DataFrame | None, as_of: pd.Timestamp
) -> pd.DataFrame:
    """Add to each exception the date `since` which it has stood, its age, and its `repeats`."""
    today, keys = as_of.date().isoformat(), ["asset", "measure"]
    then = exceptions[keys].assign(exception_since="", exception_runs=0)
    if parent is not None and "exception_runs" in parent:
        then = exceptions[keys].merge(parent.astype(exceptions[keys].dtypes), "left", keys)
    repeats = then["exception_runs"].fillna(0).astype(int)
    since = then["exception_since"].where(repeats > 0, today)
    days = (pd.Timestamp(today) - pd.to_datetime(since)).dt.days.astype(int)
    return exceptions.assign(since=since, age_days=days, repeats=repeats)


def _by_asset(rows: pd.DataFrame) -> pd.Series:
    """For each row, its asset's gross misstatement, which no split of a position can shrink."""
    return rows["misstatement"].abs().groupby([rows["measure"], rows["asset"]]).transform("sum")


def _material(rows: pd.DataFrame, materiality: float) -> pd.Series:
    return (rows["misstatement"].abs() > 0) & (_by_asset(rows) >= materiality)
