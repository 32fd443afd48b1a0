"""The schema of one table: the column that has each role, and how it is read."""

import datetime
import enum
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bayesmmpp.reading.schema._roles import Content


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
