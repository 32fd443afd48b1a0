"""The `[input]` table: how a user's files are read."""

import difflib
import zoneinfo
from typing import ClassVar, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from bayesmmpp.settings._table import Table

DateOrder = Literal["dmy", "mdy", "ymd"]
SideRule = Literal["quotes", "bid", "ask", "dealer", "client"]
Unit = Literal["price", "yield", "spread"]
SideWord = Literal["bid", "ask", "buy", "sell", "two-way", "interdealer"]
StatusWord = Literal["won", "lost", "not-traded", "opened", "pending", "withdraws", "replaces"]

RARE_ROLES = ("stage", "original", "reversal", "report_date", "report_time", "timezone")
"""Roles of the columns that most logs lack: amendments, reporting times, and a row's time zone."""


class Layout(Table):
    """How one kind of file is written. Whatever is left unset is worked out from the file."""

    roles: ClassVar[tuple[str, ...]] = ()

    columns: dict[str, str] = {}  # noqa: RUF012
    """The header of the column for each role. An empty one says that no column has the role."""
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns:
            if role not in cls.roles:
                close = difflib.get_close_matches(role, cls.roles, n=1)
                hint = f'Did you mean "{close[0]}"? ' if close else ""
                raise ValueError(f'"{role}" is no role. {hint}The roles are {", ".join(cls.roles)}')
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode("utf-8" if encoding is None else encoding)
        except (LookupError, ValueError):
            raise ValueError(f'"{encoding}" is no encoding. Try "utf-8" or "cp1252"') from None
        return encoding

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is not None and (
            len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'
        ):
            raise ValueError('give one character, such as ";", or "\\t" for a tab')
        return delimiter


class TimedLayout(Layout):
    date_order: DateOrder | None = None
    timezone: str | None = None
    """The zone of times that carry no offset."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{name}" is no time zone. Try "UTC" or "Europe/London"') from None
        return name


class PriceFileLayout(TimedLayout):
    roles = ("time", "date", "asset", "mid", "bid", "ask", "timezone", "source")


class PriceLayout(PriceFileLayout):
    files: dict[str, PriceFileLayout] = {}  # noqa: RUF012
    """Layouts for single price files, by the file's name without its extension."""


class PositionLayout(Layout):
    roles = (
        "asset",
        "quantity",
        "mark",
        "direction",
        "long",
        "short",
        "factor",
        "date",
        "currency",
    )

    scale: PositiveFloat | None = Field(default=None, allow_inf_nan=False)
    """The multiplier of the quantities, such as 1000. It overrides a unit that the file states."""


class RateLayout(Layout):
    """The layout of a file with dates and rates: bonds' terms, curves, FX or decisions."""

    date_order: DateOrder | None = None
    unit: Literal["percent", "fraction", "bp"] | None = None
    """The unit of the coupons or the yields: 4.5% is written as 4.5, 0.045 or 450."""


class BondLayout(RateLayout):
    roles = (
        "asset", "name", "issuer", "sector", "currency", "kind", "coupon", "frequency", "day_count",
        "issue_date", "maturity", "call_date", "call_price", "redeemed", "seniority", "rating",
        "settlement_days",
    )  # fmt: skip


class CurveLayout(RateLayout):
    roles = ("date", "currency", "tenor", "maturity", "yield")


class FxLayout(RateLayout):
    roles = ("currency", "date", "rate")


class DecisionLayout(RateLayout):
    roles = ("asset", "status", "price", "reason", "approver")


class InputSettings(TimedLayout):
    """How the request files are read. `timezone` is also the zone of the log's times."""

    roles = (
        "time", "date", "asset", "side", "sector", "client", "size", "quote", "mid", "bid", "ask",
        "status", "id", "counterparty_type", *RARE_ROLES,
    )  # fmt: skip

    side: SideRule | None = None
    """Whose purchase "Buy" is: the "dealer"'s or the "client"'s. For a log with no side: "quotes"
    signs each trade by its place between the bid and ask; "bid" or "ask" is every row's side."""
    quoted_in: Unit = "price"
    """The unit of every quote, mid, bid and ask, in the price file too."""
    sides: dict[str, SideWord] = {}  # noqa: RUF012
    statuses: dict[str, StatusWord] = {}  # noqa: RUF012
    keep_all_statuses: bool = False
    """Keep the requests that traded with nobody."""
    min_size: NonNegativeFloat = 0.0
    """Smaller requests are odd lots, and are left out. In the unit of the size column."""
    prices: PriceLayout = Field(default_factory=PriceLayout)
    positions: PositionLayout = Field(default_factory=PositionLayout)
    bonds: BondLayout = Field(default_factory=BondLayout)
    curves: CurveLayout = Field(default_factory=CurveLayout)
    fx: FxLayout = Field(default_factory=FxLayout)
    decisions: DecisionLayout = Field(default_factory=DecisionLayout)
