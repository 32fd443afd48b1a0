"""The roles that a kind of file has; and a table's schema, which gives each role its column."""

import datetime
import enum
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._text import Words, squash

_WORDS = load_words("common")["header"]
_BRACKETED = re.compile(r"\([^)]*\)|\[[^]]*\]")
_LONGEST_NAME = 80  # Longer text is a sentence, and slow to match.
VAGUE = 4
"""The `Roles.distance` from which a name is vague: Amount, say, may head several things."""

Content = Literal["text", "name", "id", "number", "price", "amount", "date", "time", "day"]
"""What a column holds.

A "name" is text that repeats, and an "id" text without leading zeros. In a "number" a lone mark is
the decimal one; a "price" or an "amount" may have thousands. A "date" stands alone, while a "day"
is the date of the "time" of the same name: `report_date` is that of `report_time`.
"""


@dataclass(frozen=True)
class Role:
    """One meaning that a column can have.

    Attributes
    ----------
    names
        Patterns over a header's letters and digits, closest first.
    knows
        Whether a text is one of the role's words. A vague header needs its values to be.
    unnamed
        A pattern for headers under which the values alone may reveal the role; None if they cannot.
    is_key
        Whether each row has a value of its own.
    is_per_cent
        Whether it is a rate, which a file might also give as a fraction.
    is_asset
        Whether it names the assets of a file that has many rows for each.
    plain
        Turns a header into the text that `names` must match. An empty text rules the header out.
    trusted
        A header at a smaller `Roles.distance` takes the role whatever its values, so that bad
        values are reported and not passed over.
    slack
        The share of rows that a closer name may lack, and still beat a fuller column.
    meanings
        What each of a column's words means under its header. The enumeration has an `UNKNOWN`.
    reveals
        Whether a column's words are unmistakably the role's. They then outrank later roles' names.
    """

    content: Content
    names: tuple[str, ...]
    knows: Callable[[str], object] | None = None
    unnamed: str | None = None
    is_key: bool = False
    is_per_cent: bool = False
    is_asset: bool = False
    plain: Callable[[str], str] = str
    trusted: int = 1
    slack: float = 1.0
    meanings: Callable[[Words, str], Sequence[enum.IntEnum]] | None = None
    reveals: Callable[[Words, str], bool] | None = None


@dataclass(frozen=True, eq=False)
class Roles:
    """A kind of file: its `table` in the config, and its roles in the order of their choosing.

    It must have a role from each group of `needs`. `unit` is that of its prices.
    """

    table: str
    roles: Mapping[str, Role]
    needs: tuple[tuple[str, ...], ...]
    unit: str = ""

    def distance(self, header: str, role: str) -> int | None:
        """The rank of `header` among the role's names, 0 being the best; None if it is not one.

        Each later pattern adds 2, and an extra word such as "trade" or "EUR" adds 1.
        """
        if len(header) > _LONGEST_NAME or not (header := self.roles[role].plain(header)):
            return None
        # "Price (EUR)" is a plain price, but "Price (mid)" and "Date (settlement)" are not.
        is_telling = re.search(_WORDS["telling"], " ".join(_BRACKETED.findall(header)))
        bare = header if is_telling and role != "side" else _BRACKETED.sub("", header)
        for key in (squash(header), squash(bare)):
            for is_qualified, cores in enumerate(([key], _cores(key))):
                for rank, names in enumerate(self.roles[role].names):
                    if any(map(_compile(names).fullmatch, cores)):
                        return 2 * rank + is_qualified
        return None

    def named_by(self, header: str) -> set[str]:
        """The roles among whose names `header` is."""
        return set(_roles(self, header))

    def cure(self, role: str) -> str:
        """The option or setting by which a user names the role's column."""
        if self.table == "input":
            return f"--column {role}=NAME"
        return f'{role} = "NAME" under [{self.table}.columns] in the config'

    def correct(self, role: str) -> str:
        """What to do about a column that cannot be read in its role."""
        return f"Correct it, or name another with {self.cure(role)}; an empty NAME means none."


_compile = functools.cache(re.compile)


@functools.lru_cache(4096)
def _roles(kind: Roles, header: str) -> list[str]:
    return [role for role in kind.roles if kind.distance(header, role) is not None]


@functools.lru_cache(16384)
def _cores(key: str) -> list[str]:
    """What is left of `key` without words that change nothing, such as "trade" and "EUR"."""
    starts = [at for at in range(len(key)) if _compile(_WORDS["before"]).fullmatch(key, 0, at)]
    ends = [at for at in range(1, len(key) + 1) if _compile(_WORDS["after"]).fullmatch(key, at)]
    return [key[start:end] for start in starts for end in ends if start < end]


@dataclass(frozen=True)
class Column:
    """The `header` that has a role, and the `evidence` for it.

    Attributes
    ----------
    scale, unit
        Numbers are times `scale`. A price's `unit` is "price", "yield" or "spread".
    decimal
        The decimal mark, if a cell such as "1.234" leaves it open.
    zone
        That of the times which carry none; None if it is unknown.
    meanings
        What each word stands for. In a column of sides, this is the sign of the flow.
    """

    header: str
    content: Content
    evidence: str
    scale: float = 1.0
    unit: str = ""
    decimal: str = ""
    zone: datetime.tzinfo | None = None
    meanings: Mapping[str, enum.IntEnum] = field(default_factory=dict)

    def describe(self) -> dict[str, Any]:
        """Its facts as plain values, without unknown words: one may name a client."""
        words = {
            word: meaning.name.lower().replace("_", "-")
            for word, meaning in sorted(self.meanings.items())
            if meaning.name not in ("BLANK", "UNKNOWN")
        }
        facts = {
            "header": self.header,
            "evidence": self.evidence,
            "unit": self.unit,
            "scale": self.scale != 1 and self.scale,
            "decimal": self.decimal,
            "zone": self.zone and str(self.zone),
            "words": words,
        }
        return {key: value for key, value in facts.items() if value}


@dataclass(frozen=True)
class Schema:
    """All that is needed to read a table.

    `date_order` is empty if no date leaves it open, and `decimal` unless the file has just one
    mark. `notes` and `warnings` tell of what the table says and the schema does not follow.
    """

    columns: Mapping[str, Column]
    date_order: str = ""
    decimal: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def headers(self) -> dict[str, str]:
        return {role: column.header for role, column in self.columns.items()}

    def with_columns(self, **columns: Column | None) -> "Schema":
        """This schema with other columns for some roles. None takes a role away."""
        merged = {**self.columns, **columns}
        return replace(self, columns={role: at for role, at in merged.items() if at is not None})
