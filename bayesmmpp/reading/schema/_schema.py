"""The roles that a kind of file has, and the schema that one table gives them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from bayesmmpp.reading._names import Purpose

Content = Literal["text", "number", "date"]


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
    """

    content: Content
    names: tuple[str, ...]
    knows: Callable[[str], object] | None = None
    unnamed: str | None = None
    is_key: bool = False
    is_per_cent: bool = False


@dataclass(frozen=True, eq=False)
class Roles:
    """A kind of file: its `table` in the config, and its roles in the order of their choosing.

    It must have a role from each group of `needs`. If it `is_configured`, there is such a table.
    """

    table: str
    roles: Mapping[str, Role]
    needs: tuple[tuple[str, ...], ...]
    is_configured: bool = True

    @cached_property
    def purpose(self) -> Purpose:
        """What finds the header row and the sheet, and ranks a header among a role's names."""
        names = {key: at.names for key, at in self.roles.items()}
        return Purpose(self.table, names, self.needs, is_configured=self.is_configured)


@dataclass(frozen=True)
class Column:
    """The `header` that has a role, and the `evidence` for it. Numbers are times `scale`."""

    header: str
    content: Content
    evidence: str
    scale: float = 1.0


@dataclass(frozen=True)
class Schema:
    """All that is needed to read a table. `date_order` is empty if no date leaves it open."""

    columns: Mapping[str, Column]
    date_order: str = ""
