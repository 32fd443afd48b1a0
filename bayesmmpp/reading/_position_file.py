"""One file of positions while it is read: its cells, its columns' roles, and the notes so far."""

import re
from dataclasses import dataclass, field

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import MISSING, as_words, squash
from bayesmmpp.reading._names import POSITIONS
from bayesmmpp.reading._numbers import parse_numbers, settle_decimals
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._wording import quoted
from bayesmmpp.settings import PositionLayout

_NUMBER_ROLES = ("quantity", "long", "short", "mark", "factor")
_MOST_COLUMNS = 200
_LABEL = re.compile(
    "desk|book|portfolio|fund|trader|sector|industry|issuer|rating|country|name|ccy|currency"
    "|coupon|freq|daycount|seniority|tenor|matur|date"
)


@dataclass(frozen=True, eq=False)
class PositionFile:
    """A table of positions, the header that has each role, and the notes for the user so far.

    `title_scale` is the unit that a title or a footer gives to all amounts.
    """

    grid: RawTable
    columns: dict[str, str]
    layout: PositionLayout
    notes: list[str] = field(default_factory=list)
    title_scale: float = 1.0

    @property
    def amount_header(self) -> str:
        return self.columns.get("quantity") or self.columns["long"]

    @property
    def includes_factor(self) -> bool:
        """Whether the amounts are headed as "Current Face" is, which is after paydowns."""
        words = set(words_of(self.amount_header))
        return "current" in words and bool(words & {"face", "par", "nominal", "notional"})

    def unused(self) -> list[str]:
        return [at for at in self.grid.columns if at not in self.columns.values()][:_MOST_COLUMNS]

    def candidates(self, role: str) -> list[str]:
        """The columns that could speak for `role`: the config's choice, or else any free one."""
        if role in self.layout.columns:
            return [self.columns[role]] if role in self.columns else []
        return [self.columns[role], *self.unused()] if role in self.columns else self.unused()

    def texts(self, header: str) -> list[str]:
        """The column's text in each row, empty where a value is missing."""
        words = as_words(self.grid.columns[header])
        texts = ["" if text.casefold() in MISSING - {"-"} else text for text in words.texts]
        return list(words.spread(texts, object))

    def numbers(self, header: str) -> FloatArray:
        """The column's numbers, unscaled. Other numeric roles help settle the decimal mark."""
        marks = {self.columns.get("mark", "")}
        headers = {header, *(self.columns[role] for role in _NUMBER_ROLES if role in self.columns)}
        parsed = {at: parse_numbers(self.grid.columns[at], at in marks) for at in sorted(headers)}
        prices = headers & (marks | {self.columns.get("factor", "")})
        return settle_decimals(self.grid, parsed, prices, self.layout.decimal, POSITIONS.table)[0][
            header
        ]

    def marks(self) -> FloatArray:
        if "mark" in self.columns:
            return self.numbers(self.columns["mark"])
        return np.full(len(self.grid.lines), np.nan)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.grid.name}: {text}")

    def refuse(self, header: str, rows: BoolArray, fault: str, cure: str) -> None:
        """Raise for the first of `rows`, if there is one."""
        if rows.any():
            row = int(np.argmax(rows))
            cell = quoted(text) if (text := self.grid.cell(header, row)) else "the empty cell"
            raise InputError(
                f"{self.grid.place(row)}: {cell} in column {quoted(header)} {fault}. {cure}"
            )


def setting(role: str, header: str = "") -> str:
    """How the config gives `role` to a column, or to none."""
    return f"set {role} = {quoted(header)} under [input.positions.columns]"


def is_label(header: str) -> bool:
    """Whether the header says that its cells are names or terms of a bond."""
    return bool(_LABEL.search(squash(header))) or POSITIONS.distance(header, "asset") is not None


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
