"""The record of how one input was read: its schema, and what happened to each of its rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import counted, numbered
from bayesmmpp.reading.schema import Schema


@dataclass(frozen=True)
class Source:
    """One input. `role` is "rfqs" or the option that named it. A DataFrame's content is hashed.

    `how_read` is from `Reading.describe_schema`, for a run to store.
    """

    role: str
    name: str
    sha256: str
    how_read: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)


@dataclass(eq=False)
class Reading:
    """How one input was read. Every step of reading enters here what it does to a row.

    A row is left out once, for the first reason that applies. Notes and warnings end up in run
    folders, so they give lines and not cells: a cell that is out of place may hold a client's name.

    Attributes
    ----------
    lines, kept
        Each row's line, counted from 1, and whether it is in use. Masks run over the same rows.
    unit
        What messages call a line: "row" in a sheet or a DataFrame.
    columns, unused
        The header that took each role, and the headers that took none.
    choices
        The value that each key of its config table took, where the key applied.
    side_evidence
        What the side column means, and why. Empty if it is no log.
    is_tape
        Whether it is a public record of trades, so that a price with no outcome is a trade's.
    vendor
        A price file's stem, by which the config can refer to it.
    dropped, repaired, skipped
        By reason, the lines of data rows left out, of rows kept with a value blanked or moved,
        and of rows that are not data: totals, footers and repeated headers.
    """

    source: Source
    schema: Schema
    lines: IntArray
    kept: BoolArray
    unit: str
    header_line: int | None
    columns: dict[str, str]
    unused: tuple[str, ...]
    choices: dict[str, str]
    side_evidence: str = ""
    is_tape: bool = False
    vendor: str = ""
    dropped: dict[str, IntArray] = field(default_factory=dict)
    repaired: dict[str, IntArray] = field(default_factory=dict)
    skipped: dict[str, IntArray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def rows(self) -> int:
        """The number of data rows."""
        return len(self.lines) - sum(map(len, self.skipped.values()))

    @property
    def headers(self) -> set[str]:
        return {*self.columns.values(), *self.unused}

    def describe_schema(self) -> dict[str, Any]:
        """Each role's column with its unit, zone and words, and why, as plain values for JSON."""
        columns = {role: at.describe() for role, at in self.schema.columns.items()}
        return {
            "schema": {role: at for role, at in columns.items() if role in self.columns},
            "unused": list(self.unused),
            "choices": dict(self.choices),
            "side": self.side_evidence,
        }

    def note(self, text: str) -> None:
        self.notes.append(f"{self.source.name}: {text}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.source.name}: {text}")

    def describe(self, rows: BoolArray) -> str:
        lines = self.lines[rows]
        return f"{counted(len(lines), 'row')} ({numbered(lines, self.unit)})"

    def skip(self, rows: BoolArray, reason: str) -> None:
        """Set aside `rows` that are not data."""
        if (rows := self._enter(self.skipped, rows, reason)).any():
            self.note(f"skipped {self.describe(rows)}: {reason}.")
            self.kept &= ~rows

    def drop(self, rows: BoolArray, reason: str, is_fault: bool = True) -> None:
        """Leave out `rows`: with a warning if `is_fault`, or a note if they are just unused."""
        if (rows := self._enter(self.dropped, rows, reason)).any():
            (self.warn if is_fault else self.note)(f"left out {self.describe(rows)}: {reason}.")
            self.kept &= ~rows

    def repair(self, rows: BoolArray, reason: str, remedy: str = "it is taken as unknown") -> None:
        """Warn of `rows` that stay, with a value that the caller blanks or changes."""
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


@dataclass(eq=False)
class TableFile(Reading):
    """How a file of terms or of curves was read, with its clean `table`."""

    table: pd.DataFrame = field(kw_only=True)
