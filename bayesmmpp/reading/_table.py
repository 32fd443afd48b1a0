"""The steps that request files and price files share: rows that are not data, and their times."""

import re
from collections.abc import Iterable

import numpy as np

from bayesmmpp._arrays import BoolArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import Source
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._stamps import parse_stamps
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.schema import ORDER_WORDS, Roles, Schema, Times, parsed

TOTALS = re.compile(load_words("common")["totals"])
_CHECKED_ROWS = 100_000  # A bound on the work. The others are left out as unreadable.


def open_journal(grid: RawTable, source: Source, schema: Schema) -> Journal:
    columns = schema.headers
    unused = tuple(header for header in grid.columns if header not in columns.values())
    journal = Journal(
        source, grid.unit, grid.lines, grid.header_line, columns, unused, dict(grid.choices),
        np.ones(len(grid.lines), bool), schema,
    )  # fmt: skip
    journal.warnings.extend(grid.warnings)
    for note in (*grid.notes, *schema.notes):
        journal.note(note)
    for warning in schema.warnings:
        journal.warn(warning)
    if schema.decimal:
        journal.choices["decimal"] = schema.decimal
    return journal


def report_short_rows(grid: RawTable, journal: Journal) -> None:
    if grid.cut_line is not None:
        journal.drop(grid.lines == grid.cut_line, "the file ends in the middle of the row")
    is_short = np.isin(grid.lines, grid.short_lines)
    journal.repair(is_short, "fewer fields than the header", "the last are taken as empty")


def is_header(grid: RawTable, cells: Iterable[str]) -> bool:
    """Whether a row repeats the header, as when exports are joined end to end."""
    pairs = [
        (squash(cell), squash(name)) for cell, name in zip(cells, grid.columns, strict=True) if cell
    ]
    return len(pairs) > 1 and all(name.startswith(cell) for cell, name in pairs)


def _skip_furniture(
    grid: RawTable, journal: Journal, has_date: BoolArray, has_value: BoolArray
) -> None:
    """Set aside totals, footers, units and repeated headers, none of which has a date.

    `has_value` marks the rows with a side or a price, which are data even without a date.
    """
    if has_date.all() or not has_date.any():
        return
    dated = np.flatnonzero(has_date)
    rows = np.flatnonzero(~has_date)[:_CHECKED_ROWS]
    headers = set(map(squash, grid.columns))
    at_time = list(grid.columns).index(journal.columns["time"])
    kinds = {kind: np.zeros(len(has_date), bool) for kind in ("header", "totals", "text")}
    for row, cells in zip(rows, grid.texts(rows), strict=True):
        filled = [squash(cell[:100]) for cell in cells if cell]
        is_outside = not dated[0] < row < dated[-1]
        is_damaged = re.search(r"\d", cells[at_time]) and len(filled) > len(cells) / 2
        has_figure = any(map(str.isdecimal, filled))
        if is_header(grid, cells):
            kinds["header"][row] = True
        elif len(headers.intersection(filled)) > max(1, has_figure * len(filled) / 2):
            raise InputError(
                f"{grid.place(row)}: a second header, with other columns than the first. "
                "Save each table as a file of its own."
            )
        elif not is_damaged and filled and TOTALS.match(filled[0]):
            kinds["totals"][row] = True
        elif not has_value[row] and not is_damaged and (is_outside or len(filled) == 1):
            kinds["text"][row] = True
    journal.skip(kinds["header"], "repeated header")
    journal.skip(kinds["totals"], "totals")
    journal.skip(kinds["text"], "text around the table")


def check_readable(
    grid: RawTable, journal: Journal, role: str, bad: BoolArray, good: BoolArray, cure: str
) -> None:
    """Refuse a column in which more values are unreadable than readable."""
    bad, good = bad & journal.kept, good & journal.kept
    if bad.sum() > good.sum():
        header, row = journal.columns[role], int(np.argmax(bad))
        raise InputError(
            f"{grid.name}: column {quoted(header)} is mostly unreadable as the {role} "
            f"({bad.sum():,} of {bad.sum() + good.sum():,} values), such as "
            f"{quoted(grid.cell(header, row))} on {grid.unit} {grid.lines[row]}. {cure}"
        )


def keep_timed_rows(
    grid: RawTable, journal: Journal, times: Times, has_value: BoolArray, purpose: Roles
) -> None:
    """Leave out the rows with no date, and if the file has times of day, those with none.

    `has_value` marks the rows with a side or a price, which are data even without a date.
    """
    role, order = "date" if "date" in journal.columns else "time", journal.schema.date_order
    stamps = parsed(grid, journal.columns[role], parse_stamps)
    # 03/03/2024 is read without asking, but says nothing about the order of other dates.
    if order == "ymd" or any(date.get("dmy") != date.get("mdy") for date in stamps.dates):
        journal.choices["date_order"] = order
        journal.note(f"dates are read {ORDER_WORDS[order]}.")
    _skip_furniture(grid, journal, times.has_date, has_value)
    if role == "time" and not times.has_date.any() and (stamps.clock > 0).mean() > 0.5:
        raise InputError(
            f"{grid.name}: column {quoted(journal.columns[role])} holds times of day, and no "
            f"column holds their dates. Export them too, or name them with {purpose.cure('date')}."
        )
    cure = f"Write times like 2024-03-01 09:30:00, or name another with {purpose.cure(role)}."
    check_readable(grid, journal, role, ~times.has_date, times.has_date, cure)
    journal.drop(~times.has_date & (grid.lines != (grid.cut_line or 0)), "unreadable time")
    report_short_rows(grid, journal)
    if not times.has_clock.any():
        return
    if role == "date":
        cure = f"Write times of day like 09:30:00, or name another with {purpose.cure('time')}."
        check_readable(grid, journal, "time", ~times.has_clock, times.has_clock, cure)
    journal.drop(~times.has_clock, "no time of day")
    if times.zone is not None and (lacking := ~times.has_zone & journal.kept).any():
        raise InputError(
            f"{grid.name}: some times name their zone, but {journal.describe(lacking)} do not. "
            f'Set timezone, such as "Europe/London", under [{purpose.table}] in the config.'
        )
    journal.repair(times.in_doubt, "time in a daylight-saving change", "the later reading is taken")
    if times.is_utc_by_custom:
        journal.note("epoch numbers and FIX stamps are read as UTC.")
