"""The `[clock]` and `[bursts]` tables: how requests become events in trading time."""

import zoneinfo
from datetime import date, time
from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from bayesmmpp.settings._table import Table

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


class ClockSettings(Table):
    kind: Literal["learned", "flat"] = "learned"
    hours: tuple[time, time] | None = None
    """The opening and the close, in the clock's zone. An earlier close is the next day's."""
    weekdays: tuple[Weekday, ...] | None = Field(default=None, min_length=1)
    holidays: tuple[date, ...] = ()
    calendar: str | None = None
    """A QuantLib calendar, such as "TARGET", whose holidays are added to `holidays`."""
    timezone: str | None = None
    """The time zone of the market's hours. By default that of the log's times."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{name}" is no time zone. Try "UTC" or "Europe/London"') from None
        return name


class BurstSettings(Table):
    window: NonNegativeFloat = 120.0
    """Seconds within which one client's requests are one event. Zero merges nothing."""
    longest: PositiveFloat = 600.0
    """The longest burst, in seconds. Later requests start a new one."""
    fills: NonNegativeFloat | None = None
    """Seconds within which requests with no client, on one asset and side, are one order."""
    lists: NonNegativeFloat | None = None
    """As `fills`, across a sector's assets. Both are learned unless set; zero merges nothing."""
