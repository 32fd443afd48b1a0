"""Text whose figures name the cells that they show, so that `verify` can hold them to those."""

from collections.abc import Iterator
from html import escape
from typing import Any

import pandas as pd

Record = dict[Any, Any]
_PLACE = object()


class Cited(str):
    """Plain text for the terminal and the workbook, which a page writes as `html`.

    If it is one cell and no more, `cell` is "TABLE ROW COLUMN", with rows counted from 0.
    """

    html: str
    cell: str = ""

    def __html__(self) -> str:
        return self.html


def records(name: str, table: pd.DataFrame) -> Iterator[Record]:
    """Rows that `cite` can place. `table` is cut from the run's table `name`, with its index."""
    for row, record in zip(table.index, table.to_dict("records"), strict=True):
        yield record | {_PLACE: f"{name} {row}"}


def cite(text: str, record: Record, column: str) -> str:
    """`text`, as the page's copy of a `column` of `record`. A row of no table stays plain."""
    if _PLACE not in record:
        return text
    cited = Cited(text)
    cited.cell = f"{record[_PLACE]} {column}"
    cited.html = f'<span data-cell="{escape(cited.cell)}">{escape(text)}</span>'
    return cited


def phrase(*parts: str) -> str:
    """`parts` joined, each with what it cites."""
    joined = Cited("".join(parts))
    joined.html = "".join(x.html if isinstance(x, Cited) else escape(x) for x in parts)
    return joined
