"""A table as its file held it, before any column has a meaning."""

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._text import TEXT, Cells, Words, as_text, as_words, squash, take, tidy

SEARCHED_COLUMNS = 200  # Further columns are known by their names, and their values not searched.
Parsed = TypeVar("Parsed")


@dataclass(frozen=True, eq=False)
class RawTable:
    """Named columns, and the line on which each row starts.

    Attributes
    ----------
    choices
        What loading it settled, such as the encoding, by the key that the config has for it.
    short_lines
        The lines with fewer fields than the header.
    cut_line
        Such a line that ends the file with no line break, as an interrupted download does.
    unit
        What messages call its `lines`: "line" or "row".
    titles
        The rows above the header.
    """

    name: str
    columns: dict[str, Cells]
    lines: IntArray
    header_line: int | None = None
    choices: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    short_lines: tuple[int, ...] = ()
    cut_line: int | None = None
    notes: tuple[str, ...] = ()
    unit: str = "row"
    titles: tuple[tuple[str, ...], ...] = ()
    sha256: str = ""
    _parsed: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def title_texts(self) -> list[str]:
        texts = (" ".join(filter(None, map(tidy, row))) for row in self.titles)
        return [text for text in texts if text and not text.startswith("sep=")]

    def parsed(self, header: str, parse: Callable[..., Parsed], *how: Hashable) -> Parsed:
        """`parse(cells, *how)` of one column. It is worked out once, however often it is asked."""
        if (key := (header, parse, how)) not in self._parsed:
            self._parsed[key] = parse(self.columns[header], *how)
        return self._parsed[key]

    def words(self, header: str) -> Words:
        return self.parsed(header, as_words)

    def column(self, header: str) -> NDArray[np.object_]:
        """The text in each row."""
        return self.words(header).spread(self.words(header).texts, object)

    def holds(self, header: str, pattern: str) -> BoolArray:
        """The rows in which the letters and digits of a cell are `pattern`."""
        return self.words(header).where(lambda text: re.fullmatch(pattern, squash(text)))

    def refuse(self, header: str, rows: BoolArray | pd.Series, fault: str, cure: str) -> None:
        """Raise an error that quotes the cell in the first of `rows`, if there is such a row."""
        if rows.any():
            row = int(rows.idxmax() if isinstance(rows, pd.Series) else np.argmax(rows))
            cell = quoted(text) if (text := self.cell(header, row)) else "the empty cell"
            place = f"{self.place(row)}: {cell} in column {quoted(header)}"
            raise InputError(f"{place} {fault}. {cure}")

    def require_rows(self) -> None:
        if not len(self.lines):
            raise InputError(f"{self.name}: it has a header but no data rows. Export it again.")

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def cell(self, header: str, row: int) -> str:
        return as_text(self.columns[header].slice(int(row), 1))[0].as_py()

    def take(self, rows: IntArray) -> "RawTable":
        columns = {header: take(cells, rows) for header, cells in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def texts(self, rows: IntArray) -> list[tuple[str, ...]]:
        """Whole rows, as text."""
        columns = [as_text(take(cells, rows)).to_pylist() for cells in self.columns.values()]
        return list(zip(*columns, strict=True))


def name_columns(headers: Iterable[str], columns: Iterable[Cells]) -> dict[str, Cells]:
    """Give blank and repeated headers names by which a config can refer to them."""
    named: dict[str, Cells] = {}
    for position, (header, cells) in enumerate(zip(headers, columns, strict=True), start=1):
        name = " ".join(tidy(header).split()) or f"column {position}"
        while name in named:
            name = f"{name} ({position})"
        named[name] = cells
    return named


def stacked(grid: RawTable, shared: list[str], wide: list[str], key: str, value: str) -> RawTable:
    """A row for each filled cell under `wide`: its header as `key`, and itself as `value`."""
    cells = [grid.columns[header] for header in wide]
    is_typed = all(pa.types.is_floating(at.type) or pa.types.is_integer(at.type) for at in cells)
    values = pa.concat_arrays(
        [at.cast(pa.float64(), safe=False) if is_typed else as_text(at) for at in cells]
    )
    is_filled = np.asarray(values.is_valid() if is_typed else pc.not_equal(values, ""))
    rows, which = np.nonzero(is_filled.reshape(len(wide), -1).T)
    columns = {header: take(grid.columns[header], rows) for header in shared}
    columns[key] = pa.array(wide, TEXT).take(which)
    columns[value] = values.take(which * len(grid.lines) + rows)
    return replace(grid, columns=columns, lines=grid.lines[rows])


def without_blank_rows(grid: RawTable) -> RawTable:
    blank = None
    for cells in grid.columns.values():
        cells = cells if blank is None else take(cells, blank)
        is_blank = cells.is_null()
        if cells.type == TEXT:
            is_blank = pc.or_(pc.equal(cells, ""), pc.utf8_is_space(cells)).fill_null(True)
        rows = np.flatnonzero(is_blank.to_numpy(zero_copy_only=False))
        blank = rows if blank is None else blank[rows]
        if not len(blank):
            return grid
    return grid.take(np.delete(np.arange(len(grid.lines)), slice(None) if blank is None else blank))
