"""A source that goes from prices per 100 to prices per 1, or back. It would pass for a default."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesmmpp.reading._wording import listed, quoted

# A hundredfold, give or take a real move of an eighth between the two prints.
_DECADES, _SLACK = 2.0, 0.05


def unit_switches(requests: pd.DataFrame, prices: pd.DataFrame | None) -> list[str]:
    """A warning for each source in which some asset's price changes its unit."""
    found = []
    for source, rows, levels in _series(requests, prices):
        if len(at := _switches(rows["asset"].array.codes, levels.to_numpy())):
            (before, after), names = at[np.argmin(at[:, 1])], rows["asset"].iloc[at[:, 1]]
            units = ("100", "1") if levels.iloc[after] < levels.iloc[before] else ("1", "100")
            found.append(
                f"THE UNIT SEEMS TO CHANGE from per {units[0]} to per {units[1]} in {source}, for "
                f"{listed(names.unique())}: first at {rows['time'].iloc[after]:%Y-%m-%d %H:%M}, "
                f"where {quoted(rows['asset'].iloc[after])} goes from {levels.iloc[before]:g} to "
                f"{levels.iloc[after]:g}. That is read as a move. Give all prices in one unit."
            )
    return found


def _series(
    requests: pd.DataFrame, prices: pd.DataFrame | None
) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    """Each source's name, its rows in order of time, and a price for each row or NaN."""

    def level(rows: pd.DataFrame) -> pd.Series:
        return rows["mid"].fillna(rows["bid"]).fillna(rows["ask"])

    yield "the log's mids", requests, level(requests)
    yield "the log's quotes", requests, requests["quote"]
    for source, rows in () if prices is None else prices.groupby("source", observed=True):
        yield f"source {quoted(str(source))}", rows, level(rows)


def _switches(assets: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The rows before and after each switch, (switches, 2).

    One print in another unit, between two in the usual one or before them all, is only a slip.
    """
    rows = np.flatnonzero(levels > 0)
    rows = rows[np.argsort(assets[rows], kind="stable")]
    follows = np.diff(assets[rows]) == 0
    is_step = follows & (np.abs(np.abs(np.diff(np.log10(levels[rows]))) - _DECADES) < _SLACK)
    was_steady = np.append(False, follows & ~is_step)[:-1]
    steps = np.flatnonzero(is_step & was_steady & ~np.append(is_step, False)[1:])
    return np.column_stack([rows[steps], rows[steps + 1]])
