"""Figures that name the table's cell that they show, so that `verify` can compare the two."""

from collections.abc import Iterator
from html import escape
from typing import Any

import pandas as pd

Record = dict[Any, Any]
_PLACE = object()


class Cited(str):
    """A string that also has an `html` form, in which each figure names its cell.

    If it is one cell and no more, `cell` is "TABLE ROW COLUMN", with rows counted from 0.
    """

    html: str
    cell: str = ""

    def __html__(self) -> str:
        return self.html


def records(name: str, table: pd.DataFrame) -> Iterator[Record]:
    """The rows of `table`, for `cite`. It is part of the run's table `name`, with that index."""
    for row, record in zip(table.index, table.to_dict("records"), strict=True):
        yield record | {_PLACE: f"{name} {row}"}


def cite(text: str, record: Record, column: str) -> str:
    """Mark `text` as showing `column` of `record`, if that row came from `records`."""
    if _PLACE not in record:
        return text
    cited = Cited(text)
    cited.cell = f"{record[_PLACE]} {column}"
    cited.html = f'<span data-cell="{escape(cited.cell)}">{escape(text)}</span>'
    return cited


def phrase(*parts: str) -> str:
    """Join `parts`, keeping each one's reference to its cell."""
    joined = Cited("".join(parts))
    joined.html = "".join(x.html if isinstance(x, Cited) else escape(x) for x in parts)
    return joined
