"""A table as its container held it, before any column has a meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesmmpp._arrays import IntArray
from bayesmmpp.data.reading._cells import TEXT, as_text, tidy
from bayesmmpp.data.reading._limits import LARGEST_CELL, oversized_cell


@dataclass(frozen=True, eq=False)
class Grid:
    """Named columns, and the line on which each row starts.

    `choices` holds what the container settled (encoding, delimiter, sheet), by config key.
    `short_lines` had fewer fields than the header; `cut_line` is such a line that ends the file
    without a line break, as an interrupted download does.
    """

    name: str
    columns: dict[str, pa.Array]
    lines: IntArray
    header_line: int | None = None
    choices: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    short_lines: tuple[int, ...] = ()
    cut_line: int | None = None

    @property
    def unit(self) -> str:
        return "line" if "delimiter" in self.choices else "row"

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def cell(self, header: str, row: int) -> str:
        return as_text(self.columns[header].slice(int(row), 1))[0].as_py()

    def take(self, rows: IntArray) -> "Grid":
        columns = {header: cells.take(rows) for header, cells in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def texts(self, rows: IntArray) -> list[tuple[str, ...]]:
        """Whole rows, as text."""
        columns = [as_text(cells.take(rows)).to_pylist() for cells in self.columns.values()]
        return list(zip(*columns, strict=True))


def name_columns(headers: Iterable[str], columns: Iterable[pa.Array]) -> dict[str, pa.Array]:
    """Give blank and repeated headers names by which a config can refer to them."""
    named: dict[str, pa.Array] = {}
    for position, (header, cells) in enumerate(zip(headers, columns, strict=True), start=1):
        name = " ".join(tidy(header).split()) or f"column {position}"
        while name in named:
            name = f"{name} ({position})"
        named[name] = cells
    return named


def filled_rows(grid: Grid) -> IntArray:
    """The rows that hold anything at all."""
    blank = np.arange(len(grid.lines))
    for cells in grid.columns.values():
        cells = cells if len(blank) == len(cells) else cells.take(blank)
        is_blank = pc.equal(as_text(cells), "") if cells.type == TEXT else cells.is_null()
        blank = blank[is_blank.to_numpy(zero_copy_only=False)]
    return np.delete(np.arange(len(grid.lines)), blank)


def check_cells(grid: Grid) -> None:
    for cells in grid.columns.values():
        if cells.type == TEXT and cells.nbytes > LARGEST_CELL:
            row = pc.index(pc.greater(pc.binary_length(cells), LARGEST_CELL), True).as_py()
            if row >= 0:
                raise oversized_cell(grid.place(row))
