"""The record of preparing a log: counts of rows by reason, assumptions and warnings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsInt

_MOST_NAMES = 5


@dataclass
class Ledger:
    """Counts of rows by reason; notes of what was assumed; and warnings. No text is repeated."""

    counts: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def count(self, reason: str, rows: SupportsInt) -> None:
        if number := int(rows):
            self.counts[reason] = self.counts.get(reason, 0) + number

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def listing(items: Iterable[object]) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
