"""What a run folder held besides the fit: its results, as they were written."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

FORMAT = 3
"""Of the runs that this release writes."""


@dataclass(frozen=True, eq=False)
class Stored:
    """A loaded run's results. They are given back as they are, and never computed again.

    Attributes
    ----------
    format, level
        Of the run, and of its intervals.
    tables
        By the name of the file without ".csv": "valuation", "evidence", "book" and so on.
    whole
        The table of prices, with the columns of the whole price even if the run had none.
    positions
        The book's positions as they were read, or None.
    files
        Every file of the run by name. Empty if one was damaged, so that it cannot be copied.
    """

    format: int
    level: float
    tables: Mapping[str, pd.DataFrame]
    whole: pd.DataFrame
    positions: pd.DataFrame | None
    files: Mapping[str, bytes]

    def table(self, name: str) -> pd.DataFrame:
        """A copy, which is empty if the run has no such table."""
        return self.tables.get(name, pd.DataFrame()).copy()
