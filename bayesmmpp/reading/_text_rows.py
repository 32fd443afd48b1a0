"""The rows of a table that are only text: repeated headers, headings, bare totals and footers."""

import re
from collections.abc import Collection

import numpy as np

from bayesmmpp._arrays import BoolArray
from bayesmmpp.reading._table import TOTALS, is_header
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import squash, tidy
from bayesmmpp.reading.formats._header import is_prose

_FOOTER = re.compile(r"(?i)(source|notes?|generated|exported|printed|end of|page \d|as of)\b|[*#`]")


def text_rows(
    grid: RawTable, is_data: BoolArray, key: str, known: Collection[str] = ()
) -> dict[str, BoolArray]:
    """Those rows, by what they are. Any other row that lacks data is left, to be reported.

    `is_data` marks the rows that have a figure. `key` heads the column that names each row, and a
    row with a `known` name is never text.
    """
    found = {kind: np.zeros(len(is_data), bool) for kind in ("repeated header", "totals", "text")}
    rows, at_key = np.flatnonzero(~is_data), list(grid.columns).index(key)
    last, is_footer = np.flatnonzero(is_data).max(initial=-1), False
    for row, cells in zip(rows, grid.texts(rows), strict=True):
        name, filled = tidy(cells[at_key]), [text for text in map(tidy, cells) if text] or [""]
        if name in known:
            continue
        label, is_lone = name or filled[0], len(filled) == 1
        is_worded = " " in label and (is_lone or is_prose(filled))
        if row > last and not is_footer:
            is_apart = is_lone and row > 0 and grid.lines[row] > grid.lines[row - 1] + 1
            is_remark = _FOOTER.match(filled[0]) or not squash("".join(filled))
            is_footer = bool(is_remark or is_apart or (is_worded and last >= 0))
        if is_header(grid, cells):
            found["repeated header"][row] = True
        elif names_a_total(label):
            found["totals"][row] = True
        elif is_footer or (is_worded and last >= 0 and not re.search(r"\d", label)):
            found["text"][row] = True
    return found


def says_total(grid: RawTable, key: str) -> BoolArray:
    """The rows that say only Total in place of a name: under `key`, or else in the first column."""
    names = grid.column(key)
    labels = np.where(names == "", grid.column(next(iter(grid.columns))), names)
    return np.isin(labels, [at for at in set(labels) if TOTALS.fullmatch(squash(at))])


def names_a_total(label: str) -> bool:
    """Whether a label suggests a total: "Banks total" or "Total Energy", not "Total 2.5% 2029"."""
    words = label.split() or [""]
    starts = TOTALS.fullmatch(squash(words[0])) and not re.search(r"\d", label)
    return bool(starts or TOTALS.fullmatch(squash(words[-1])) or TOTALS.fullmatch(squash(label)))
