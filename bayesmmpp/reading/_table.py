"""The steps that request files and price files share: times, prices, and rows that are not data."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import as_text, matches, squash
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import Source
from bayesmmpp.reading._names import PRICE_ROLES, Purpose
from bayesmmpp.reading._numbers import parse_numbers, settle_decimals
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._times import WallTimes
from bayesmmpp.reading._units import CURE
from bayesmmpp.reading._wording import quoted
from bayesmmpp.settings import Layout

TOTALS = re.compile(
    r"(?:grand|sub|net|gross|portfolio|book)?(?:totals?|totale|totaal|sum|summe|somme|gesamt)"
)
_EDGE_ROWS = 50
_CHECKED_ROWS = 100_000
# Numbers that systems write for a missing price: -1, -99, and ±999, ±999.99, ±9999 and the like.
_NINES = [
    float("9" * digits + "." + "9" * places) for digits in range(3, 10) for places in range(5)
]
_SENTINELS = [-1.0, -99.0, -99.99, *_NINES, *(-nines for nines in _NINES)]


def open_journal(grid: RawTable, source: Source, columns: dict[str, str]) -> Journal:
    unused = tuple(header for header in grid.columns if header not in columns.values())
    journal = Journal(
        source, grid.unit, grid.lines, grid.header_line, columns, unused, dict(grid.choices),
        np.ones(len(grid.lines), bool),
    )  # fmt: skip
    journal.warnings.extend(grid.warnings)
    for note in grid.notes:
        journal.note(note)
    return journal


def require_rows(grid: RawTable) -> None:
    if not len(grid.lines):
        raise InputError(f"{grid.name}: it has a header but no data rows. Export it again.")


def is_header(grid: RawTable, cells: Iterable[str]) -> bool:
    """Whether a row repeats the header, as when exports are joined end to end."""
    pairs = [
        (squash(cell), squash(name)) for cell, name in zip(cells, grid.columns, strict=True) if cell
    ]
    return len(pairs) > 1 and all(name.startswith(cell) for cell, name in pairs)


def skip_furniture(
    grid: RawTable, journal: Journal, has_date: BoolArray, has_value: BoolArray
) -> None:
    """Set aside totals, footers, units and repeated headers, none of which has a date.

    `has_value` marks the rows with a side or a price, which are data even without a date.
    """
    if has_date.all() or not has_date.any():
        return
    dated = np.flatnonzero(has_date)
    rows = np.flatnonzero(~has_date)[:_CHECKED_ROWS]
    headers, at_time = (
        set(map(squash, grid.columns)),
        list(grid.columns).index(journal.columns["time"]),
    )
    kinds = {kind: np.zeros(len(has_date), bool) for kind in ("header", "totals", "text")}
    for row, cells in zip(rows, grid.texts(rows), strict=True):
        filled = [squash(cell[:100]) for cell in cells if cell]
        is_outside = row < min(dated[0], _EDGE_ROWS) or row > max(
            dated[-1], len(has_date) - _EDGE_ROWS
        )
        is_damaged = re.search(r"\d", cells[at_time]) and len(filled) > len(cells) / 2
        if is_header(grid, cells):
            kinds["header"][row] = True
        elif len(headers.intersection(filled)) > max(1, len(filled) / 2):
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


def drop_untimed(grid: RawTable, journal: Journal, times: WallTimes, purpose: Purpose) -> None:
    header = journal.columns["time"]
    if not times.has_date.any() and "date" not in journal.columns:
        is_clock = matches(as_text(grid.columns[header][:1000]), r"^\d\d?:\d\d[\d:.,]*( ?\D+)?$")
        if is_clock.mean() > 0.5:
            raise InputError(
                f"{grid.name}: column {quoted(header)} holds times of day, and no column holds "
                f"their dates. Export the dates too, or name them with {purpose.cure('date')}."
            )
    role = "date" if "date" in journal.columns else "time"
    cure = f"Write times like 2024-03-01 09:30:00, or name another with {purpose.cure(role)}."
    check_readable(grid, journal, role, ~times.has_date, times.has_date, cure)
    if grid.cut_line is not None:
        journal.drop(grid.lines == grid.cut_line, "the file ends in the middle of the row")
    journal.drop(~times.has_date, "unreadable time")
    if grid.short_lines:
        is_short = np.isin(grid.lines, grid.short_lines)
        journal.repair(is_short, "fewer fields than the header", "the last are taken as empty")


def read_numbers(
    grid: RawTable, journal: Journal, roles: Sequence[str], purpose: Purpose, layout: Layout
) -> dict[str, FloatArray]:
    """Each role's values, NaN where it has none."""
    headers = {role: journal.columns[role] for role in roles if role in journal.columns}
    is_whole = journal.kept.all()
    kept = replace(grid, columns={header: grid.columns[header] for header in headers.values()})
    kept = kept if is_whole else kept.take(np.flatnonzero(journal.kept))
    parsed = {
        header: parse_numbers(kept.columns[header], role in PRICE_ROLES)
        for role, header in headers.items()
    }
    prices = {header for role, header in headers.items() if role in PRICE_ROLES}
    settled, decimal = settle_decimals(kept, parsed, prices, layout.decimal, purpose.table)
    if decimal is not None:
        journal.choices["decimal"] = decimal
    numbers = dict.fromkeys(roles, np.broadcast_to(np.nan, len(grid.lines)))
    for role, header in headers.items():
        values, bad = settled[header], parsed[header].unreadable
        if not is_whole:
            values, bad = np.full(len(grid.lines), np.nan), np.zeros(len(grid.lines), bool)
            values[journal.kept], bad[journal.kept] = settled[header], parsed[header].unreadable
        cure = f"Correct it, or name another with {purpose.cure(role)}; an empty NAME means none."
        check_readable(grid, journal, role, bad, np.isfinite(values), cure)
        journal.repair(bad, f"unreadable {role}", "it is taken as unknown")
        if role in PRICE_ROLES and not values.all():
            # Venues write 0 where nobody quoted.
            journal.repair(values == 0, f"{role} of zero", "it is taken as unknown")
            values = np.where(values == 0, np.nan, values)
        if role in PRICE_ROLES:
            for sentinel in _sentinels(values, purpose.unit):
                reason = f"placeholder {sentinel:.15g} for the {role}"
                journal.repair(values == sentinel, reason, "it is taken as unknown")
                values = np.where(values == sentinel, np.nan, values)
            if purpose.unit == "price" and 0 < (values < 0).sum() < (values > 0).sum():
                remedy = f"it is taken as unknown. If these are yields or spreads, {CURE}"
                journal.repair(values < 0, f"{role} below zero", remedy)
                values = np.where(values < 0, np.nan, values)
        numbers[role] = values
    _uncross(grid, journal, numbers, purpose)
    return numbers


def _sentinels(values: FloatArray, unit: str) -> list[float]:
    """The placeholders for a missing price that repeat in `values`, far from the other values."""
    extremes = values[(values < 0) | (values >= _NINES[0])]
    found, counts = np.unique(extremes[np.isin(extremes, _SENTINELS)], return_counts=True)
    if not (counts > 1).any():
        return []
    others = values[np.isfinite(values) & ~np.isin(values, found)]
    others = others if len(others) else np.array([100.0])  # A column of nothing else: take par.
    is_far = np.abs(found) > max(3 * np.abs(others).max(), 100)
    # A yield or a spread can be -1, also in a log that does not say that it holds them.
    if unit == "price" and others.min() > 0:
        is_far |= (found < 0) & (found <= np.quantile(others, 0.1, method="lower") - 10)
    return list(found[is_far & (counts > 1)])


def _uncross(
    grid: RawTable, journal: Journal, numbers: dict[str, FloatArray], purpose: Purpose
) -> None:
    bid, ask = numbers["bid"], numbers["ask"]
    is_price = purpose.unit == "price"
    low, high = (bid, ask) if is_price else (ask, bid)
    crossed = low > high
    if crossed.sum() > (low <= high).sum():
        raise InputError(
            f"{grid.name}: the quotes are crossed: the bid {quoted(journal.columns['bid'])} is "
            f"{'above' if is_price else 'below'} the ask {quoted(journal.columns['ask'])} in "
            f"{journal.describe(crossed)}. If the columns are swapped, name them with "
            f"{purpose.cure('bid')} and likewise ask. "
            + (
                f"If they hold yields or spreads, {CURE}."
                if is_price
                else "If they hold prices, remove quoted_in."
            )
        )
    if crossed.any():
        journal.repair(crossed, "crossed bid and ask", "both are taken as unknown")
        numbers["bid"], numbers["ask"] = (np.where(crossed, np.nan, at) for at in (bid, ask))
