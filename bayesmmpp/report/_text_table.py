"""A table of text, ready for the page."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

MOST_ROWS = 20
"""Of a table that grows with the number of assets. The CSV files have every row."""
_NUMERIC = "#"


@dataclass(frozen=True)
class TextTable:
    """`omitted` counts the rows that were left out."""

    columns: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    omitted: int = 0

    def of_assets(self, assets: Collection[str]) -> "TextTable":
        """If it has a row for each asset, those of `assets`."""
        if self.columns[:1] != ["Asset"]:
            return self
        rows = [row for row in self.rows if row[0] in assets]
        return replace(self, rows=rows, omitted=len(self.rows) - len(rows))


def grid(
    columns: Sequence[str], rows: Iterable[Sequence[object]], sectors: int = 2, omitted: int = 0
) -> TextTable:
    """A column whose name starts with # holds numbers. With one sector, "Sector" is left out."""
    kept = [place for place, name in enumerate(columns) if name != "Sector" or sectors > 1]
    return TextTable(
        [columns[place].removeprefix(_NUMERIC) for place in kept],
        [columns[place].startswith(_NUMERIC) for place in kept],
        [[x if isinstance(x := row[place], str) else str(x) for place in kept] for row in rows],
        omitted,
    )
