"""The tables that follow from a run's draws, by the name of their file."""

import pandas as pd

from bayesmmpp.book import Book
from bayesmmpp.runs import _layout
from bayesmmpp.valuation import Valuation


def run_tables(valuation: Valuation, book: Book | None) -> dict[str, pd.DataFrame]:
    """What `save` writes as CSV files and as sheets, and a replay computes again."""
    tables = {_layout.TABLE: valuation.table}
    if book is not None:
        tables |= {_layout.BOOK: book.positions, _layout.BOOK_TOTALS: book.totals}
        tables |= {f"book_{name}.csv": getattr(book, name) for name in _layout.AUDIT_TABLES}
    if not (changes := valuation.changes).empty:
        tables[_layout.CHANGES] = changes
        tables |= {} if book is None or book.changes.empty else {_layout.BOOK_CHANGES: book.changes}
    tables[_layout.EVIDENCE] = valuation.evidence
    return tables | ({} if book is None else {_layout.BOOK_PRICES: book.prices})
