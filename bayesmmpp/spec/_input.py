"""The `[input]` table: how a user's files are read."""

from typing import Literal

from bayesmmpp.spec._table import Table


class InputSettings(Table):
    side: Literal["dealer", "client"] | None = None
    columns: dict[str, str] = {}  # noqa: RUF012
    timezone: str | None = None
