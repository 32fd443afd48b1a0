"""A file of government yields: a row for each point, or a column for each tenor."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import TableFile
from bayesmmpp.reading._table_file import finish, load_table, read_table
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._dates import read_tenor
from bayesmmpp.reading.cells._money import CURRENCIES, read_currency
from bayesmmpp.reading.cells._raw_table import RawTable, stacked
from bayesmmpp.reading.cells._text import TEXT, squash
from bayesmmpp.reading.formats._load import Input
from bayesmmpp.reading.schema import CURVES, LARGEST_FRACTION, is_filled
from bayesmmpp.settings import CurveLayout

_POINT = ["date", "currency", "years"]
_STACKED = {"tenor": "(tenor)", "yield": "(yield)", "currency": "(currency)"}
_LONGEST_TENOR = 100
"""In years. No government borrows for longer, so more is a count of days or months."""


def read_curves(source: Input, layout: CurveLayout | None = None) -> TableFile:
    """One row a point, in order: `date`, `currency` (or empty), `years` and `yield` in per cent."""
    layout = layout or CurveLayout()
    grid, origin = load_table(source, "curves", CURVES, layout)
    grid.require_rows()
    if tenors := _tenor_columns(grid, layout):
        grid = _stacked(grid, tenors)
        made = {role: at for role, at in _STACKED.items() if at in grid.columns}
        named = layout.columns | made
        layout = layout.model_copy(update={"columns": named})
    values, journal = read_table(grid, origin, CURVES, layout)
    table = values.table[["date", "yield"]].copy()
    table["currency"] = ""
    if "currency" in journal.schema.columns:
        table["currency"] = values.table["currency"].map(read_currency)
    table["years"] = _years(values.table, grid, journal)
    journal.drop(table["date"].isna().to_numpy(), "unreadable date")
    journal.drop(values.unreadable["yield"], "unreadable yield")
    journal.drop(table["yield"].isna().to_numpy(), "no yield", is_fault=False)
    journal.drop(table["years"].isna().to_numpy(), "unreadable tenor or maturity")
    journal.drop((table["years"] <= 0).to_numpy(), "no time to maturity", is_fault=False)
    # Such as 999 or -99. No government borrows at these.
    journal.drop(~table["yield"].between(-10, 200).to_numpy(), "a placeholder for the yield")
    table = _one_row_each(table[journal.kept], grid, journal)
    largest = table["yield"].abs().groupby(table["currency"]).max()
    for currency in largest.index[largest < LARGEST_FRACTION] if layout.unit is None else ():
        journal.warn(f"no yield in {quoted(currency)} is over 0.2%. Check that they are per cent.")
    if tenors:
        journal.columns = {
            role: at for role, at in journal.columns.items() if at not in _STACKED.values()
        }
        journal.choices["shape"] = "a column for each tenor"
    return finish(table, journal)


def _tenor_columns(grid: RawTable, layout: CurveLayout) -> list[str]:
    if any(layout.columns.get(role) for role in ("tenor", "maturity", "yield")):
        return []
    tenors = [at for at in grid.columns if read_tenor(at) > 0]
    others = [at for at in grid.columns if at not in tenors]
    if any(CURVES.named_by(header) & {"tenor", "maturity"} for header in others):
        return []
    return [at for at in tenors if not re.search("change|chg|spread|diff", squash(at))]


def _stacked(grid: RawTable, tenors: list[str]) -> RawTable:
    """A row for each filled cell under a tenor. A header such as "EUR 10Y" gives the currency."""
    shared = [header for header in grid.columns if header not in tenors]
    grid = stacked(grid, shared, tenors, _STACKED["tenor"], _STACKED["yield"])
    grid = grid.take(np.flatnonzero(is_filled(grid.columns[_STACKED["yield"]])))
    if not len(grid.lines):
        raise InputError(f"{grid.name}: the columns of tenors hold no yield. Export it again.")
    codes = {at: re.search(rf"(?<![A-Z])({CURRENCIES})(?![A-Z])", at.upper()) for at in tenors}
    if any(codes.values()):
        found = map(codes.get, grid.columns[_STACKED["tenor"]].to_pylist())
        grid.columns[_STACKED["currency"]] = pa.array([at and at[1] for at in found], TEXT)
    return grid


def _years(values: pd.DataFrame, grid: RawTable, journal: Journal) -> pd.Series:
    """From the maturity where there is one, since a tenor beside it is only a label."""
    years = pd.Series(np.nan, values.index)
    if "maturity" in values:
        years = (values["maturity"] - values["date"]).dt.days / 365.25
    if "tenor" not in values:
        return years
    header = journal.columns["tenor"]
    unit = next((word[0] for word in ("month", "day") if word in squash(header)), "y")
    known = {text: read_tenor(text, unit) for text in values["tenor"].unique()}
    for other in journal.unused:  # A column of D alone may be how often the curve is published.
        units = grid.column(other)
        is_unit = len(set(units)) > 1 or "unit" in squash(other)
        if is_unit and all(at.isalpha() and read_tenor(f"1{at}") > 0 for at in set(units)):
            years = years.fillna((values["tenor"] + " " + units).map(read_tenor))
    years = years.fillna(values["tenor"].map(known))
    if (is_long := (years > _LONGEST_TENOR) & journal.kept).any():
        row = is_long.idxmax()
        raise InputError(
            f"{grid.place(row)}: the tenor {quoted(values['tenor'][row])} would be over "
            f"{_LONGEST_TENOR} years. Write tenors with their unit, such as 6M or 10Y."
        )
    return years


def _one_row_each(table: pd.DataFrame, grid: RawTable, journal: Journal) -> pd.DataFrame:
    """Two bonds of one maturity may have two yields. One tenor of one curve cannot."""
    points = table.groupby(_POINT)["yield"]
    differs = table["yield"] != points.transform("first")
    if differs.any() and "maturity" not in journal.columns:
        row = differs.idxmax()
        other = (table[_POINT] == table.loc[row, _POINT]).all(axis=1).idxmax()
        raise InputError(
            f"{grid.place(row)}: its yield of {table['yield'][row]:g} is for the same date, "
            f"currency and tenor as the {table['yield'][other]:g} on {grid.unit} "
            f"{grid.lines[other]}. Keep one curve for each currency, and name the currencies."
        )
    rows = np.isin(np.arange(len(grid.lines)), differs.index[differs])
    journal.repair(rows, "a second yield for one date and maturity", "their mean is taken")
    return points.mean().reset_index()
