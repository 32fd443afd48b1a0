"""A table as its container held it, before any column has a meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading.cells._text import TEXT, Cells, as_text, as_words, take, tidy

SEARCHED_COLUMNS = 200  # Further columns are known by their names, and their values not searched.


@dataclass(frozen=True, eq=False)
class RawTable:
    """Named columns, and the line on which each row starts.

    `choices` holds what the container settled (encoding, delimiter, sheet), by config key.
    `short_lines` had fewer fields than the header; `cut_line` is such a line that ends the file
    without a line break, as an interrupted download does. `titles` are the rows above the header.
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

    @property
    def title_texts(self) -> list[str]:
        texts = (" ".join(filter(None, map(tidy, row))) for row in self.titles)
        return [text for text in texts if text and not text.startswith("sep=")]

    def column(self, header: str) -> NDArray[np.object_]:
        """The text in each row."""
        words = as_words(self.columns[header])
        return np.array(words.texts, object)[words.codes]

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
