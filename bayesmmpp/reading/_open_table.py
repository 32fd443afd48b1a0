"""A table while it is read, and the steps that do not depend on its kind."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._reading import Reading, Source
from bayesmmpp.reading._text_rows import says_total, text_among_names
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._raw_table import SEARCHED_COLUMNS, RawTable
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.schema import Roles, Schema, apply, propose
from bayesmmpp.settings import Layout

_MOST_NAMED = 40
"""More than an export has. It keeps the note of a very wide table readable."""
_MOST_CODES = 6
"""A column with more values holds names or figures, and no codes such as Open and Cancelled."""


class OpenTable(Reading):
    """A `Reading` that still has the file's cells, as `grid`, and their `values` by role."""

    def __init__(self, grid: RawTable, roles: Roles, schema: Schema) -> None:
        columns = schema.headers
        super().__init__(
            source=Source(roles.table.partition(".")[2] or "rfqs", grid.name, grid.sha256),
            schema=schema,
            lines=grid.lines,
            kept=np.ones(len(grid.lines), bool),
            unit=grid.unit,
            header_line=grid.header_line,
            columns=columns,
            unused=tuple(header for header in grid.columns if header not in columns.values()),
            choices=grid.choices | ({"decimal": schema.decimal} if schema.decimal else {}),
            warnings=list(grid.warnings),
        )
        self.grid, self.roles, self.values = grid, roles, apply(grid, schema)
        for note in (*grid.notes, *schema.notes):
            self.note(note)
        for warning in schema.warnings:
            self.warn(warning)

    def close(self) -> Reading:
        """The record alone, so that the cells can be freed."""
        return Reading(**{at.name: getattr(self, at.name) for at in fields(Reading)})

    def unused_like(self, pattern: str) -> list[str]:
        """The headers with no role whose letters and digits are `pattern`."""
        return [at for at in self.unused[:SEARCHED_COLUMNS] if re.fullmatch(pattern, squash(at))]

    def skip_text(self, rows_by_kind: Mapping[str, BoolArray]) -> None:
        for kind, rows in rows_by_kind.items():
            self.skip(rows, kind)

    def report_short_rows(self) -> None:
        self.drop(self.lines == (self.grid.cut_line or 0), "the file ends in the middle of the row")
        is_short = np.isin(self.lines, self.grid.short_lines)
        self.repair(is_short, "fewer fields than the header", "the last are taken as empty")

    def require_readable(self, role: str, bad: BoolArray, good: BoolArray, cure: str) -> None:
        """Refuse a column in which more values are unreadable than readable."""
        bad, good = bad & self.kept, good & self.kept
        if bad.sum() > good.sum():
            header, row = self.columns[role], int(np.argmax(bad))
            raise InputError(
                f"{self.grid.name}: column {quoted(header)} is mostly unreadable as the {role} "
                f"({bad.sum():,} of {bad.sum() + good.sum():,} values), such as "
                f"{quoted(self.grid.cell(header, row))} on {self.unit} {self.lines[row]}. {cure}"
            )

    def require_one_value(self, rows: pd.DataFrame, keys: list[str], name: str, cure: str) -> None:
        """Refuse two `rows` with the same `keys` that give different values for `name`."""
        rows = rows.dropna(subset=name).drop_duplicates([*keys, name])
        if (is_second := rows.duplicated(keys)).any():
            row = is_second.idxmax()
            other = (rows[keys] == rows.loc[row, keys]).all(axis=1).idxmax()
            raise InputError(
                f"{self.grid.place(row)}: it is a second {name} for the {', '.join(keys)} of "
                f"{self.unit} {self.lines[other]}. {cure}"
            )

    def mask(self, rows: pd.Series) -> BoolArray:
        """A mask over all rows, from one over those that a table of the kept rows has."""
        return rows.reindex(range(len(self.lines)), fill_value=False).to_numpy(bool)


def open_table(
    grid: RawTable, roles: Roles, layout: Layout, keys: Collection[str] = (), evidence: str = ""
) -> OpenTable:
    """Propose and apply the schema of a table whose first role names each row, and skip its text.

    `keys` are names that other files have. A row is surely data if it has a number or a date, or a
    text for the role `evidence`.
    """
    file = OpenTable(grid, roles, propose(grid, roles, layout, keys))
    for role, column in file.schema.columns.items():
        if squash(column.header) != squash(role):
            file.note(f"column {quoted(column.header)} is the {role}: {column.evidence}.")
    if file.schema.date_order:
        file.choices["date_order"] = file.schema.date_order
    table, key = file.values.table, next(iter(file.columns.values()))
    is_data = table[list(file.values.unreadable)].notna().to_numpy(bool).any(axis=1)
    if evidence:
        is_data |= ~table[evidence].isin(["", file.columns[evidence]]).to_numpy()
    file.skip_text(text_among_names(grid, is_data & ~says_total(grid, key), key, frozenset(keys)))
    file.report_short_rows()
    return file


def unused_note(
    grid: RawTable, headers: Iterable[str], texts: Sequence[str], reading: str
) -> list[str]:
    """The one note that names the columns and `texts` that were not used, if there are any.

    No list of words can foresee every column that changes a file's meaning, so the user who knows
    the file is left to judge. `reading` says how the rest was read.
    """
    named = [f"the text {quoted(text)}" for text in texts]
    for header in headers:
        if codes := sorted(set(grid.words(header).texts) - {""}):
            shown = f" ({listed(codes)})" if len(codes) <= _MOST_CODES else ""
            named.append(f"column {quoted(header)}{shown}")
    if not named:
        return []
    more = f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)
    return [f"{grid.name}: {reading} Not used: {'; '.join(named[:_MOST_NAMED])}{more}."]
