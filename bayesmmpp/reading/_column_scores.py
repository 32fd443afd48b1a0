"""How well a column's values suit a role, judged on a sample of rows."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from bayesmmpp.reading._cells import TEXT, as_text, as_words, matches
from bayesmmpp.reading._numbers import parse_numbers
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._sides import word_key
from bayesmmpp.reading._stamps import parse_stamps

_ROWS = 2000
_LONG = "long longposition longpos l lg lng buy b bought bot purchase kauf achat 1 +"
_SHORT = "short shortposition shortpos shortsale shortsell soldshort "
_SHORT += "s sh sht shrt ss sell sold sld sale verkauf vente -1 -"
DIRECTIONS = dict.fromkeys(_LONG.split(), 1) | dict.fromkeys(_SHORT.split(), -1)


class Sample:
    """Rows spread evenly over a grid. `sides` and `statuses` are the config's word maps."""

    def __init__(
        self, grid: RawTable, sides: Mapping[str, str], statuses: Mapping[str, str]
    ) -> None:
        count = min(len(grid.lines), _ROWS)
        self._sides, self._statuses = sides, statuses
        self._grid = grid.take(np.linspace(0, len(grid.lines) - 1, count).round().astype(np.int64))
        # Totals and footers would make every column look incomplete. They are nearly empty, or
        # at least have no time of day.
        filled = sum(self.filled(header).astype(int) for header in list(grid.columns)[:200])
        if np.max(filled) > 2:
            self._grid = self._grid.take(np.flatnonzero(np.asarray(filled) > 1))
        timed = [
            matches(self.cells(header), r"\d:\d\d")
            for header, cells in list(grid.columns.items())[:200]
            if cells.type == TEXT
        ]
        if timed and (is_timed := max(timed, key=np.sum)).mean() >= 0.5:
            self._grid = self._grid.take(np.flatnonzero(is_timed))

    def cells(self, header: str) -> pa.Array:
        cells = self._grid.columns[header]
        return as_text(cells) if cells.type == TEXT else cells

    def fitness(self, header: str, role: str) -> float:
        """The share of rows that hold a value which the role can use."""
        cells = self.cells(header)
        if role == "mark" or role in ("size", "quantity", "long", "short"):
            return float(np.isfinite(parse_numbers(cells, role == "mark").values).mean())
        if role == "date":
            return float(parse_stamps(cells).has_date.mean())
        words = as_words(cells)
        if role == "direction":
            fits = [word_key(text) in DIRECTIONS for text in words.texts]
            return float(words.spread(fits, bool).mean())
        return float(self.filled(header).mean())

    def filled(self, header: str) -> np.ndarray:
        cells = self.cells(header)
        return matches(cells, ".") if cells.type == TEXT else np.asarray(cells.is_valid())

    def is_plainly_assets(self, header: str) -> bool:
        """Whether the column holds ISINs that repeat. A look-alike ticket number never repeats."""
        is_isin = matches(as_text(self.cells(header)), r"^[A-Z]{2}[A-Z0-9]{9}\d$")
        return bool(is_isin.mean() >= 0.9 and self.distinct(header) < is_isin.sum())

    def share(self, header: str, pattern: str) -> float:
        return float(matches(as_text(self.cells(header)), pattern).mean())

    def distinct(self, *headers: str) -> int:
        """How many different values, or combinations of values, the rows hold."""
        columns = [as_text(self.cells(header)).to_pylist() for header in headers]
        return len({row for row in zip(*columns, strict=True) if all(row)})

    def texts(self, header: str) -> list[str]:
        return as_text(self.cells(header)).to_pylist()
