"""A run's CSV files and workbook, against the tables that they should hold."""

import io
import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.runs._claims import first_few, place_of
from bayesmmpp.runs._encoding import csv_cells, to_csv
from bayesmmpp.runs._layout import BOOK, BOOK_TOTALS, TABLE, WORKBOOK

_NAMES = ["sector", "asset", "measure"]


def table_differences(
    name: str, stored: bytes, recomputed: bytes, is_copy: bool = True
) -> list[str]:
    """The cells in which two CSV files differ by more than rounding, a sentence each.

    With `is_copy`, only the last digits may differ. A table that was computed again may differ by
    more.
    """
    if stored == recomputed:
        return []
    ours = csv_cells(recomputed)
    try:
        theirs = csv_cells(stored)
    except ValueError:
        return [f"{name} cannot be read as a table."]
    if theirs.shape != ours.shape or list(theirs.columns) != list(ours.columns):
        return [f"{name} does not have the {len(ours)} rows and the columns of the run's results."]
    if ours.empty:
        return []
    a, b = (table.apply(pd.to_numeric, errors="coerce").astype(float) for table in (theirs, ours))
    slack = 1e-9 * b.abs().to_numpy() + 1e-15 if is_copy else _slack(b, name)
    close = (a - b).abs().to_numpy() <= slack
    close[:, ours.columns.isin(_NAMES)] = False
    found = [
        f"{place_of(name, ours, row)}: "
        f'{ours.columns[column]} is "{theirs.iat[row, column]}", but the run gives '
        f'"{ours.iat[row, column]}".'
        for row, column in np.argwhere(~close & (theirs != ours).to_numpy())
    ]
    return list(first_few(name, found))


def _slack(figures: pd.DataFrame, name: str) -> FloatArray:
    """The tolerance for each cell, since another processor or library rounds differently.

    It is a millionth of the row's sd. Outside the tables of prices and of the book, a row may have
    no sd, or figures in other units. There it also grows with the column's largest figure; and, in
    a table with no sd, with the table's, for a column that is zero but for rounding.
    """
    sizes = figures.abs().fillna(0.0)
    sds = sizes[figures.columns.intersection(["sd", "total_sd"])].to_numpy()
    slack = 1e-6 * sds.max(axis=1, keepdims=True, initial=0.0) + 1e-12 * sizes.to_numpy()
    if name in (TABLE, BOOK, BOOK_TOTALS):
        return slack
    largest = sizes.max().to_numpy()
    return slack + 1e-7 * largest + (0.0 if sds.size else 1e-10 * largest.max())


def workbook_differences(content: bytes, sheets: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """The cells in which the workbook differs from `sheets`, the tables by title."""
    from python_calamine import CalamineError, CalamineWorkbook

    for title, table in sheets.items():
        name = f"{WORKBOOK}, sheet {title}"
        try:
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
            header, *rows = workbook.get_sheet_by_name(title, load_merged_cells=False).to_python()
        except (CalamineError, ValueError):
            yield f"{name} cannot be read."
            continue
        stored = pd.DataFrame(rows, columns=header, dtype=object)
        theirs, ours = (to_csv(x.map(_as_kept)) for x in (stored, table))
        yield from table_differences(name, theirs, ours)


def _as_kept(cell: object) -> object:
    """Text reduced to its letters and digits, and cut short, since a workbook alters the rest."""
    if not isinstance(cell, str):
        return cell
    return "".join(filter(str.isalnum, re.sub(r"(_x[0-9A-Fa-f]{4})+_", "", cell[:10_000])))
