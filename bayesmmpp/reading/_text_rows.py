"""The rows of a table that are only text: repeated headers, totals, headings and footers.

Each function looks only at rows that have no data, and gives a mask for each kind of text. Any
other such row is left, for the caller to report as faulty.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

import numpy as np

from bayesmmpp._arrays import BoolArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import squash, tidy
from bayesmmpp.reading.formats._header import is_prose

TOTALS = re.compile(load_words("common")["totals"])
_FOOTER = re.compile(r"(?i)(source|notes?|generated|exported|printed|end of|page \d|as of)\b|[*#`]")
_CHECKED_ROWS = 100_000  # A bound on the work. The others are reported as faulty.


def text_among_times(
    grid: RawTable, has_date: BoolArray, time: str, has_value: BoolArray
) -> dict[str, BoolArray]:
    """In a log or a price file. `has_value` marks the rows with a side or a price."""
    dated, at_time = np.flatnonzero(has_date), list(grid.columns).index(time)

    def kind_of(row: int, cells: Sequence[str]) -> str | None:
        filled = [cell for cell in cells if cell]
        if re.search(r"\d", cells[at_time]) and len(filled) > len(cells) / 2:
            return None  # A row of data, whose time is damaged.
        if filled and TOTALS.match(squash(filled[0][:100])):
            return "totals"
        is_outside = not dated[0] < row < dated[-1]
        is_text = not has_value[row] and (is_outside or len(filled) == 1)
        return "text around the table" if is_text else None

    return _text_rows(grid, has_date, kind_of) if len(dated) else {}


def text_among_names(
    grid: RawTable, has_figure: BoolArray, key: str, known: Collection[str] = ()
) -> dict[str, BoolArray]:
    """In a table whose column `key` names each row. A row with a `known` name is never text.

    To skip a row here is to lose a position or a bond, so it must also read like text.
    """
    last, at_key = np.flatnonzero(has_figure).max(initial=-1), list(grid.columns).index(key)
    in_footer = False

    def kind_of(row: int, cells: Sequence[str]) -> str | None:
        nonlocal in_footer
        name, filled = tidy(cells[at_key]), [text for text in map(tidy, cells) if text] or [""]
        if name in known:
            return None
        label, is_lone = name or filled[0], len(filled) == 1
        is_worded = last >= 0 and " " in label and (is_lone or is_prose(filled))
        if row > last and not in_footer:
            is_apart = is_lone and row > 0 and grid.lines[row] > grid.lines[row - 1] + 1
            is_remark = _FOOTER.match(filled[0]) or not squash("".join(filled))
            in_footer = bool(is_remark or is_apart or is_worded)
        if names_a_total(label):
            return "totals"
        return "text" if in_footer or (is_worded and not re.search(r"\d", label)) else None

    return _text_rows(grid, has_figure, kind_of)


def _text_rows(
    grid: RawTable, is_data: BoolArray, kind_of: Callable[[int, Sequence[str]], str | None]
) -> dict[str, BoolArray]:
    """Headers come again where exports are joined end to end. `kind_of` judges the other rows."""
    found: dict[str, BoolArray] = defaultdict(lambda: np.zeros(len(is_data), bool))
    rows, headers = np.flatnonzero(~is_data)[:_CHECKED_ROWS], list(map(squash, grid.columns))
    for row, cells in zip(rows, grid.texts(rows), strict=True):
        pairs = [(squash(at[:100]), name) for at, name in zip(cells, headers, strict=True) if at]
        filled = [text for text, _ in pairs]
        has_figure = any(map(str.isdecimal, filled))
        if len(pairs) > 1 and all(name.startswith(text) for text, name in pairs):
            found["repeated header"][row] = True
        elif len(set(filled).intersection(headers)) > max(1, has_figure * len(filled) / 2):
            raise InputError(
                f"{grid.place(row)}: a second header, with other columns than the first. "
                "Save each table as a file of its own."
            )
        elif kind := kind_of(row, cells):
            found[kind][row] = True
    return found


def says_total(grid: RawTable, key: str) -> BoolArray:
    """The rows that say only Total in place of a name: under `key`, or else in the first column."""
    first = grid.holds(next(iter(grid.columns)), TOTALS.pattern)
    return np.where(grid.column(key) == "", first, grid.holds(key, TOTALS.pattern))


def names_a_total(label: str) -> bool:
    """Whether a label suggests a total: "Banks total" or "Total Energy", not "Total 2.5% 2029"."""
    words = label.split() or [""]
    starts = TOTALS.fullmatch(squash(words[0])) and not re.search(r"\d", label)
    return bool(starts or TOTALS.fullmatch(squash(words[-1])) or TOTALS.fullmatch(squash(label)))
