"""Wall times as integers: nanoseconds since 1970, in UTC where the zone is known."""

from datetime import date, timedelta
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainSerializer, PlainValidator

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import InputError

SECOND = 10**9
MINUTE, HOUR = 60 * SECOND, 3600 * SECOND
DAY_SECONDS = 86_400
DAY = DAY_SECONDS * SECOND
_EPOCH = date(1970, 1, 1)
Time = Annotated[
    pd.Timestamp,
    PlainValidator(
        lambda x, at: to_time(pd.Timestamp(x).value, at.context) if isinstance(x, str) else x
    ),
    PlainSerializer(lambda time: time.isoformat(), str),
]
"""A time that is stored as text, to the nanosecond. Pydantic's context is its zone."""


def zone_name(times: pd.Series) -> str | None:
    """The zone of a time column, as a name that pandas reads back."""
    zone = times.dt.tz
    if zone is None:
        return None
    for attribute in ("key", "zone", "_filename"):
        if name := getattr(zone, attribute, None):
            return str(name).rpartition("zoneinfo/")[2]
    minutes = round(times.min().utcoffset().total_seconds() / 60)
    hours, rest = divmod(abs(minutes), 60)
    return f"{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}" if minutes else "UTC"


def to_stamps(times: Any, zone: str | None) -> IntArray:
    """One time or many as stamps, (times,). A time with no zone of its own is local to `zone`."""
    index = pd.DatetimeIndex([times] if np.ndim(times) == 0 else times).as_unit("ns")
    if index.hasnans:
        raise InputError("a time is missing (NaT). Give a date and a time of day.")
    if index.tz is not None and zone is None:
        raise InputError(
            f"the time {index[0]} has a zone, but the log's times have none. "
            "Leave the zone out, or set timezone in the config's [input] table."
        )
    stamps = index.to_numpy("datetime64[ns]").view(np.int64)
    return from_local(stamps, zone) if index.tz is None else stamps


def to_times(stamps: IntArray, zone: str | None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(stamps.view("datetime64[ns]"))
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def to_time(stamp: int, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(int(stamp), tz=zone)


def to_local(stamps: IntArray, zone: str | None) -> IntArray:
    """Stamps as local times in `zone`, in nanoseconds."""
    if zone is None:
        return stamps
    return to_times(stamps, zone).tz_localize(None).to_numpy().view(np.int64)


def from_local(local: IntArray, zone: str | None) -> IntArray:
    """Local times in `zone` as stamps. In the hour that autumn repeats, the earlier is taken."""
    if zone is None:
        return local
    index = pd.DatetimeIndex(local.view("datetime64[ns]"))
    aware = index.tz_localize(zone, np.ones(len(local), dtype=bool), "shift_forward")
    return aware.to_numpy("datetime64[ns]").view(np.int64)


def time_of_day(seconds: int) -> str:
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}"


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_date(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


def weekday(day_numbers: IntArray) -> IntArray:
    """Monday is 0."""
    return (day_numbers + _EPOCH.weekday()) % 7
