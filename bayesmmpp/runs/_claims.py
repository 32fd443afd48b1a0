"""Claims, which `verify` tests: what a table's column must hold, given the rest of the run."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp.bayes import Fit

Tables = Mapping[str, pd.DataFrame]
_LISTED, _PAR = 10, 100.0
_MONEY = re.compile(
    r"^book_(totals|adjustments|alternatives|changes)\.(?!level)|\.(ava_|adjustment|net|quantity|reserve)|value$"
)


@dataclass(frozen=True, eq=False)
class Claim:
    """`column` of `table` equals `value` in the rows `where`, or lies from `value` to `up_to`.

    Each is one number, or one for each row in the table's order. A `value` of NaN claims an empty
    cell. A NaN bound sets no limit, and two bounds that are not NaN claim a filled cell. A claim on
    a column that the table lacks is void.
    """

    table: str
    column: str
    value: Any
    where: Any = True
    up_to: Any = None

    @classmethod
    def between(cls, table: str, column: str, low: Any, high: Any, where: Any = True) -> "Claim":
        return cls(table, column, low, where, high)

    @classmethod
    def filled(cls, table: str, column: str, where: Any) -> "Claim":
        return cls(table, column, -np.inf, where, np.inf)


def broken_claims(claims: Iterable[Claim], fit: Fit) -> Iterator[str]:
    """A sentence for each cell of a loaded `fit` that is not what is claimed, but for rounding."""
    assert fit.stored is not None
    tables, positions = fit.stored.tables, fit.stored.positions
    # A small figure may be the difference of large ones. Their size must not come from the tables,
    # or one huge cell would excuse the rest.
    price = money = float(np.abs(fit.market.prints.price).max(initial=_PAR))
    if positions is not None:
        amounts = positions["quantity"].abs() * positions.get("rate", 1.0)
        money = float(amounts.sum()) * price / fit.settings.book.price_per
    for claim in claims:
        if claim.column in tables[claim.table]:
            scale = max(price, money) if _MONEY.search(f"{claim.table}.{claim.column}") else price
            yield from first_few(f"{claim.table}.csv", _broken(claim, tables[claim.table], scale))


def _broken(claim: Claim, table: pd.DataFrame, scale: float) -> list[str]:
    stated, low = figures(table[claim.column]), figures(claim.value)
    if low.ndim and len(low) != len(stated):
        return [f"{claim.table}.csv should have {len(low)} figures under {claim.column}."]
    low = np.broadcast_to(low, stated.shape)
    high = low if claim.up_to is None else np.broadcast_to(figures(claim.up_to), stated.shape)
    slack = 1e-9 * np.abs(np.nan_to_num(stated, posinf=0, neginf=0)) + 1e-12 * scale
    is_wrong = (stated < low - slack) | (stated > high + slack)
    if claim.up_to is None:
        is_wrong |= np.isnan(stated) != np.isnan(low)
    else:
        is_wrong |= np.isnan(stated) & ~np.isnan(low) & ~np.isnan(high)
    return [
        f"{place_of(f'{claim.table}.csv', table, row)}: {claim.column} is {stated[row]:.12g}, but "
        f"the rest of the run gives {low[row]:.12g}"
        + ("." if claim.up_to is None else f" to {high[row]:.12g}.")
        for row in np.flatnonzero(is_wrong & np.asarray(claim.where)).tolist()
    ]


def figures(cells: Any) -> np.ndarray:
    """`cells` as floats: yes is 1, no is 0, and an empty cell is NaN."""
    return np.asarray(cells, dtype=float)


def place_of(file: str, table: pd.DataFrame, row: int) -> str:
    names = [table[key].iat[row] for key in ("sector", "asset", "measure") if key in table]
    return f"{file}, line {row + 2} ({', '.join(filter(None, names[-2:]))})"


def first_few(file: str, found: list[str]) -> Iterator[str]:
    yield from found[:_LISTED]
    if len(found) > _LISTED:
        yield f"{file}: {len(found) - _LISTED} more figures differ."


def beside(rows: pd.DataFrame, source: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """For each of `rows`, the first row of `source` with the same `keys`; NaN if there is none."""
    if rows.empty:
        return source.iloc[:0]
    return rows[list(keys)].merge(source.drop_duplicates(list(keys)), how="left", on=list(keys))


def has_flag(table: pd.DataFrame, *flags: str) -> pd.Series:
    return table["flags"].fillna("").map(lambda x: not {*flags}.isdisjoint(x.split(";"))) == 1
