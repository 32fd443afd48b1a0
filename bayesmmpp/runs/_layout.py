"""What a run folder holds, and under which names."""

import re
from collections import Counter
from collections.abc import Collection

from bayesmmpp.runs._encoding import sha256

TOOL = "bayesmmpp"
MANIFEST, TABLE, REPORT, WORKBOOK = (
    "manifest.json",
    "valuation.csv",
    "report.html",
    "valuation.xlsx",
)
MARKET_ARRAYS, MARKET_RECORD, FIT_RECORD = "data/market.nc", "data/market.json", "data/fit.json"
MIDS_RECORD, RESULTS, DISTRIBUTIONS = "data/mids.json", "data/results.json", "data/distributions.nc"
POSITIONS, BOOK, BOOK_TOTALS = "data/positions.json", "book.csv", "book_totals.csv"
EVIDENCE, CHANGES, BOOK_CHANGES = "evidence.csv", "changes.csv", "book_changes.csv"
BOOK_PRICES, STATES = "book_prices.csv", "data/states.nc"
AUDIT_TABLES = ("adjustments", "verification", "exceptions", "disclosure", "inputs", "alternatives")
SHEETS = {
    TABLE: "Valuation",
    BOOK: "Positions",
    BOOK_TOTALS: "Book",
    **{f"book_{name}.csv": name.capitalize() for name in AUDIT_TABLES},
    EVIDENCE: "Evidence",
    CHANGES: "Changes",
    BOOK_CHANGES: "Book changes",
    BOOK_PRICES: "Book prices",
}
"""Each CSV file, and the sheet of the workbook that repeats it."""

_PORTABLE = re.compile(r"[A-Za-z0-9]([A-Za-z0-9 _.&+()-]{0,78}[A-Za-z0-9_)+])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


OWN_FILES = (
    *(MARKET_ARRAYS, MARKET_RECORD, FIT_RECORD, MIDS_RECORD, RESULTS, DISTRIBUTIONS, POSITIONS),
    *(STATES, REPORT, WORKBOOK, *SHEETS),
)
"""The files that a run may write, apart from its manifest and posteriors."""


def posterior_files(sectors: Collection[str]) -> dict[str, str]:
    """Each sector's file. A name that is not safe on every file system gets a hash after a `~`."""
    spellings = Counter(name.casefold() for name in sectors)

    def stem(name: str) -> str:
        is_safe = _PORTABLE.fullmatch(name) and not _WINDOWS_DEVICE.fullmatch(name)
        if is_safe and spellings[name.casefold()] == 1:
            return name
        readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40]
        return f"{readable or 'sector'}~{sha256(name.encode(errors='replace'))[:16]}"

    return {name: f"posterior/{stem(name)}.nc" for name in sectors}
