"""The record of what happens to one file's rows while it is read."""

from dataclasses import dataclass, field

import numpy as np

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._log import Reading, Source
from bayesmmpp.reading._wording import counted, numbered
from bayesmmpp.reading.schema import Schema


@dataclass(eq=False)
class Journal:
    """What was dropped, repaired, skipped and said while one file was read.

    Masks run over all rows of the file. A row is left out once, for the first reason that applies.
    Notes and warnings end up in run folders, so they give lines and not cells: a cell that is out
    of place may hold a client's name.
    """

    source: Source
    unit: str
    lines: IntArray
    header_line: int | None
    columns: dict[str, str]
    unused: tuple[str, ...]
    choices: dict[str, str]
    kept: BoolArray
    schema: Schema
    side_evidence: str = ""
    is_tape: bool = False
    vendor: str = ""
    dropped: dict[str, IntArray] = field(default_factory=dict)
    repaired: dict[str, IntArray] = field(default_factory=dict)
    skipped: dict[str, IntArray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def headers(self) -> set[str]:
        return {*self.columns.values(), *self.unused}

    def note(self, text: str) -> None:
        self.notes.append(f"{self.source.name}: {text}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.source.name}: {text}")

    def describe(self, rows: BoolArray) -> str:
        lines = self.lines[rows]
        return f"{counted(len(lines), 'row')} ({numbered(lines, self.unit)})"

    def skip(self, rows: BoolArray, reason: str) -> None:
        if (rows := self._enter(self.skipped, rows, reason)).any():
            self.note(f"skipped {self.describe(rows)}: {reason}.")
            self.kept &= ~rows

    def drop(self, rows: BoolArray, reason: str, is_fault: bool = True) -> None:
        """Leave out `rows`: with a warning if `is_fault`, or a note if they are just unused."""
        if (rows := self._enter(self.dropped, rows, reason)).any():
            (self.warn if is_fault else self.note)(f"left out {self.describe(rows)}: {reason}.")
            self.kept &= ~rows

    def repair(self, rows: BoolArray, reason: str, remedy: str) -> None:
        if (rows := self._enter(self.repaired, rows, reason)).any():
            self.warn(f"{reason} in {self.describe(rows)}; {remedy}.")

    def _enter(self, book: dict[str, IntArray], rows: BoolArray, reason: str) -> BoolArray:
        rows = rows & self.kept
        if rows.any():
            book[reason] = np.append(book.get(reason, self.lines[:0]), self.lines[rows])
        return rows

    def nothing_left(self) -> InputError:
        reasons = "; ".join(f"{len(lines):,}: {why}" for why, lines in self.dropped.items())
        return InputError(
            f"{self.source.name}: no row is left to use ({reasons or 'it has no data rows'}). "
            "Check the export, and the [input] table of the config."
        )

    def close(self) -> Reading:
        rows = len(self.lines) - sum(map(len, self.skipped.values()))
        return Reading(
            self.source, rows, self.header_line, self.columns, self.unused, self.choices,
            self.side_evidence, self.dropped, self.repaired, self.skipped, self.is_tape,
            self.schema, self.vendor,
        )  # fmt: skip
