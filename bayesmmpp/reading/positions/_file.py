"""One file of positions while it is read: its cells, its columns' roles, and the notes so far."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, numbered, quoted
from bayesmmpp.reading.cells._numbers import decimal_marks, parse_numbers
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import MISSING, Cells, as_words, squash
from bayesmmpp.reading.schema import LISTS, PATTERNS, POSITIONS, Schema, Values, apply
from bayesmmpp.settings import PositionLayout


@dataclass(frozen=True, eq=False)
class PositionFile:
    """A table of positions and its schema.

    Attributes
    ----------
    assets
        The names that the other files have. A row that names one is always a position.
    used
        The headers and titles that have no role, but were understood.
    signed_by
        The headers that told long from short, if the quantities' own signs did not.
    headings
        The rows of text among the positions.
    title_scale
        The unit that a title or a footer gives to all amounts.
    is_draft
        Whether totals are still among the rows, so that a faulty row is not yet refused.
    """

    grid: RawTable
    schema: Schema
    layout: PositionLayout
    assets: frozenset[str]
    notes: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    signed_by: list[str] = field(default_factory=list)
    headings: tuple[str, ...] = ()
    title_scale: float = 1.0
    is_draft: bool = False

    @cached_property
    def columns(self) -> dict[str, str]:
        return self.schema.headers

    @cached_property
    def values(self) -> Values:
        return apply(self.grid, self.schema)

    @cached_property
    def exchange_rates(self) -> list[str]:
        return [at for at in self.free() if PATTERNS["exchange_rate"].fullmatch(squash(at))]

    @property
    def amount_header(self) -> str:
        return self.columns.get("quantity") or self.columns["long"]

    def describe_schema(self) -> dict[str, Any]:
        """As `Reading.describe_schema`."""
        side = "the amounts carry their own signs, or stand under Long and Short."
        return {
            "schema": {role: at.describe() for role, at in self.schema.columns.items()},
            "unused": [header for header in self.free() if header not in self.used],
            "choices": dict(self.grid.choices),
            "side": f"shorts are told by {listed(self.signed_by)}." if self.signed_by else side,
        }

    def role(self, role: str) -> FloatArray:
        """The role's numbers, all NaN if no column has it."""
        if role in self.columns:
            return self.values.table[role].to_numpy(float)
        return np.full(len(self.grid.lines), np.nan)

    def rows(self, kept: BoolArray) -> "PositionFile":
        return self if kept.all() else replace(self, grid=self.grid.take(np.flatnonzero(kept)))

    def free(self) -> list[str]:
        return [header for header in self.grid.columns if header not in self.columns.values()]

    def candidates(self, role: str) -> list[str]:
        """The columns that could speak for `role`: the config's choice, or else any free one."""
        if role in self.layout.columns:
            return [self.columns[role]] if role in self.columns else []
        return self.free()

    def named(self, role: str) -> list[str]:
        """The config's choice, or else the free columns with one of its names, closest first."""
        if role in self.layout.columns:
            return self.candidates(role)
        ranks = {header: POSITIONS.distance(header, role) for header in self.free()}
        known = {header: rank for header, rank in ranks.items() if rank is not None}
        return sorted(known, key=known.__getitem__)

    def texts(self, header: str) -> pd.Series:
        """The column's text in each row, empty where a value is missing."""
        return self.grid.parsed(header, _texts)

    def numbers(self, header: str) -> FloatArray:
        """Any column's numbers. As mere evidence, it is not refused over a decimal mark."""
        prices = {self.columns["mark"]} if "mark" in self.columns else set()
        own = {at: self.grid.parsed(at, parse_numbers, at in prices) for at in {header, *prices}}
        try:
            marks = decimal_marks(self.grid, own, prices, self.layout.decimal, "")[0]
        except InputError:
            marks = {}
        return own[header].read(marks.get(header, ""))

    def lines(self, rows: BoolArray) -> str:
        return numbered(self.grid.lines[rows], self.grid.unit)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.grid.name}: {text}")

    def refuse(self, header: str, rows: BoolArray | pd.Series, fault: str, cure: str) -> None:
        """As `RawTable.refuse`, unless this is a draft."""
        if not self.is_draft:
            self.grid.refuse(header, rows, fault, cure)


def _texts(cells: Cells) -> pd.Series:
    words = as_words(cells)
    texts = ["" if text.casefold() in MISSING and text != "-" else text for text in words.texts]
    return pd.Series(words.spread(texts, object), dtype=object)


def setting(role: str, header: str = "") -> str:
    """How the config gives `role` to a column, or to none."""
    return f"set {role} = {quoted(header)} under [input.positions.columns]"


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def is_made_of(text: str, *lists: str) -> bool:
    return set(words_of(text)) <= frozenset().union(*(LISTS[name] for name in lists))
