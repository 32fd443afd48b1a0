"""A file of government yields: a row for each point, or a column for each tenor."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesmmpp._errors import InputError
from bayesmmpp.reading._open_table import OpenTable, open_table
from bayesmmpp.reading._reading import TableFile
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._dates import read_tenor
from bayesmmpp.reading.cells._money import CURRENCIES, read_currency
from bayesmmpp.reading.cells._raw_table import RawTable, stacked
from bayesmmpp.reading.cells._text import TEXT, squash
from bayesmmpp.reading.formats._load import Input, load_one
from bayesmmpp.reading.schema import CURVES, LARGEST_FRACTION, is_filled
from bayesmmpp.settings import CurveLayout

_POINT = ["date", "currency", "years"]
_STACKED = {"tenor": "(tenor)", "yield": "(yield)", "currency": "(currency)"}
_LONGEST_TENOR = 100
"""In years. No government borrows for longer, so more is a count of days or months."""


def read_curves(source: Input, layout: CurveLayout | None = None) -> TableFile:
    """One row a point, in order: `date`, `currency` (or empty), `years` and `yield` in per cent."""
    layout = layout or CurveLayout()
    grid = load_one(source, CURVES, layout)
    grid.require_rows()
    if tenors := _tenor_columns(grid, layout):
        grid = _stacked(grid, tenors)
        made = {role: at for role, at in _STACKED.items() if at in grid.columns}
        layout = layout.model_copy(update={"columns": layout.columns | made})
    file = open_table(grid, CURVES, layout)
    values = file.values
    table = values.table[["date", "yield"]].copy()
    table["currency"] = ""
    if "currency" in file.schema.columns:
        table["currency"] = values.table["currency"].map(read_currency)
    table["years"] = _years(values.table, file)
    file.drop(table["date"].isna().to_numpy(), "unreadable date")
    file.drop(values.unreadable["yield"], "unreadable yield")
    file.drop(table["yield"].isna().to_numpy(), "no yield", is_fault=False)
    file.drop(table["years"].isna().to_numpy(), "unreadable tenor or maturity")
    file.drop((table["years"] <= 0).to_numpy(), "no time to maturity", is_fault=False)
    # Such as 999 or -99. No government borrows at these.
    file.drop(~table["yield"].between(-10, 200).to_numpy(), "a placeholder for the yield")
    if not file.kept.any():
        raise file.nothing_left()
    table = _one_row_each(table[file.kept], file)
    largest = table["yield"].abs().groupby(table["currency"]).max()
    for currency in largest.index[largest < LARGEST_FRACTION] if layout.unit is None else ():
        file.warn(f"no yield in {quoted(currency)} is over 0.2%. Check that they are per cent.")
    if tenors:
        file.columns = {
            role: at for role, at in file.columns.items() if at not in _STACKED.values()
        }
        file.choices["shape"] = "a column for each tenor"
    return TableFile(**vars(file.close()), table=table)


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


def _years(values: pd.DataFrame, file: OpenTable) -> pd.Series:
    """From the maturity where there is one, since a tenor beside it is only a label."""
    years = pd.Series(np.nan, values.index)
    if "maturity" in values:
        years = (values["maturity"] - values["date"]).dt.days / 365.25
    if "tenor" not in values:
        return years
    header = file.columns["tenor"]
    unit = next((word[0] for word in ("month", "day") if word in squash(header)), "y")
    known = {text: read_tenor(text, unit) for text in values["tenor"].unique()}
    for other in file.unused:  # A column of D alone may be how often the curve is published.
        units = file.grid.column(other)
        is_unit = len(set(units)) > 1 or "unit" in squash(other)
        if is_unit and all(at.isalpha() and read_tenor(f"1{at}") > 0 for at in set(units)):
            years = years.fillna((values["tenor"] + " " + units).map(read_tenor))
    years = years.fillna(values["tenor"].map(known))
    fault = f"would be a tenor of over {_LONGEST_TENOR} years"
    cure = "Write tenors with their unit, such as 6M or 10Y."
    file.grid.refuse(header, (years > _LONGEST_TENOR) & file.kept, fault, cure)
    return years


def _one_row_each(table: pd.DataFrame, file: OpenTable) -> pd.DataFrame:
    """Two bonds of one maturity may have two yields. One tenor of one curve cannot."""
    if "maturity" not in file.columns:
        cure = "Keep one curve for each currency, and name the currencies."
        file.require_one_value(table, _POINT, "yield", cure)
    points = table.groupby(_POINT)["yield"]
    rows = file.mask(table["yield"] != points.transform("first"))
    file.repair(rows, "a second yield for one date and maturity", "their mean is taken")
    return points.mean().reset_index()
