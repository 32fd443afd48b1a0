"""The steps that every file read through a schema shares."""

from collections.abc import Collection

import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import Source, TableFile
from bayesmmpp.reading._table import open_journal, report_short_rows
from bayesmmpp.reading._text_rows import says_total, text_rows
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.formats._load import Input, each_input, load_grid
from bayesmmpp.reading.schema import Roles, Values, apply, propose
from bayesmmpp.settings import Layout, RateLayout


def load_table(item: Input, option: str, roles: Roles, layout: Layout) -> tuple[RawTable, Source]:
    """The cells of the file or DataFrame that was given for `option`."""
    (item, name), *others = each_input(item, option)
    if others:
        raise InputError(f"{option}: give one file or DataFrame. Join several into one first.")
    grid, digest = load_grid(item, name, roles, layout)
    return grid, Source(option, name, digest)


def read_table(
    grid: RawTable,
    source: Source,
    roles: Roles,
    layout: RateLayout,
    keys: Collection[str] = (),
    evidence: str = "",
) -> tuple[Values, Journal]:
    """The values, and a journal that has set aside the rows that are not data.

    A row is surely data if it has a number or a date, or a text for the role `evidence`.
    """
    schema = propose(grid, roles, layout, keys)
    values, headers = apply(grid, schema), schema.headers
    journal = open_journal(grid, source, schema)
    for role, column in schema.columns.items():
        if squash(column.header) != squash(role):
            journal.note(f"column {quoted(column.header)} is the {role}: {column.evidence}.")
    if schema.date_order:
        journal.choices["date_order"] = schema.date_order
    is_data = values.table[list(values.unreadable)].notna().to_numpy(bool).any(axis=1)
    if evidence:
        is_data |= ~values.table[evidence].isin(["", headers[evidence]]).to_numpy()
    name = next(iter(headers.values()))
    is_data &= ~says_total(grid, name)
    for reason, rows in text_rows(grid, is_data, name, frozenset(keys)).items():
        journal.skip(rows, reason)
    report_short_rows(grid, journal)
    return values, journal


def finish(table: pd.DataFrame, journal: Journal) -> TableFile:
    if not len(table):
        raise journal.nothing_left()
    notes, warnings = tuple(journal.notes), tuple(journal.warnings)
    return TableFile(table.reset_index(drop=True), journal.schema, journal.close(), notes, warnings)
