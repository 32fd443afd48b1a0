"""The steps that every file read through a schema shares."""

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import squash
from bayesmmpp.reading._containers import Input, each_input, load_grid
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import Source, TableFile
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._table import TOTALS, is_header, open_journal, require_rows
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.schema import Roles, Schema
from bayesmmpp.settings import Layout


def load_table(item: Input, option: str, roles: Roles, layout: Layout) -> tuple[RawTable, Source]:
    """The cells of the file or DataFrame that was given for `option`."""
    (item, name), *others = each_input(item, option)
    if others:
        raise InputError(f"{option}: give one file or DataFrame. Join several into one first.")
    grid, digest = load_grid(item, name, roles.purpose, layout)
    require_rows(grid)
    return grid, Source(option, name, digest)


def start_journal(grid: RawTable, source: Source, schema: Schema) -> Journal:
    """A journal that knows the schema, and has set aside the rows that are not data."""
    journal = open_journal(grid, source, {key: at.header for key, at in schema.columns.items()})
    for role, column in schema.columns.items():
        if squash(column.header) == squash(role):
            continue
        journal.note(f"column {quoted(column.header)} is the {role}: {column.evidence}.")
    if schema.date_order:
        journal.choices["date_order"] = schema.date_order
    rows = grid.texts(np.arange(len(grid.lines)))
    filled = [[cell for cell in row if cell] or [""] for row in rows]
    journal.skip(np.array([is_header(grid, row) for row in rows]), "repeated header")
    journal.skip(np.array([bool(TOTALS.fullmatch(squash(at[0]))) for at in filled]), "totals")
    is_text = [len(at) == 1 and (" " in at[0] or not squash(at[0])) for at in filled]
    # Only at the end: among the rows, a lone cell is a bond whose terms are missing.
    journal.skip(np.logical_and.accumulate(is_text[::-1])[::-1], "text below the table")
    if grid.cut_line is not None:
        journal.drop(grid.lines == grid.cut_line, "the file ends in the middle of the row")
    is_short = np.isin(grid.lines, grid.short_lines)
    journal.repair(is_short, "fewer fields than the header", "the last are taken as empty")
    return journal


def finish(table: pd.DataFrame, schema: Schema, journal: Journal) -> TableFile:
    if not len(table):
        raise journal.nothing_left()
    notes, warnings = tuple(journal.notes), tuple(journal.warnings)
    return TableFile(table.reset_index(drop=True), schema, journal.close(), notes, warnings)
