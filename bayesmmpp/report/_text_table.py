"""A table of text, ready for the page."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

MOST_ROWS = 20
"""The most rows shown of a table that grows with the assets. The CSV files have every row."""
_NUMERIC = "#"


@dataclass(frozen=True)
class TextTable:
    """A table of text cells. `omitted` counts the rows that were left out."""

    columns: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    omitted: int = 0

    def of_assets(self, assets: Collection[str]) -> "TextTable":
        """Only the rows of `assets`, if this is a table by asset; otherwise all of it."""
        if self.columns[:1] != ["Asset"]:
            return self
        rows = [row for row in self.rows if row[0] in assets]
        return replace(self, rows=rows, omitted=len(self.rows) - len(rows))


def grid(
    columns: Sequence[str], rows: Iterable[Sequence[object]], sectors: int = 2, omitted: int = 0
) -> TextTable:
    """Build a table. A heading that starts with # marks numbers. One sector needs no "Sector"."""
    kept = [place for place, name in enumerate(columns) if name != "Sector" or sectors > 1]
    return TextTable(
        [columns[place].removeprefix(_NUMERIC) for place in kept],
        [columns[place].startswith(_NUMERIC) for place in kept],
        [[x if isinstance(x := row[place], str) else str(x) for place in kept] for row in rows],
        omitted,
    )
