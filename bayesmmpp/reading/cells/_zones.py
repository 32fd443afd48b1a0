"""Time zones as files name them, and the one zone in which a log is given."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp.reading._words import load_words

_WORDS = load_words("times")
_PLACES: dict[str, tuple[str, ...]] = _WORDS["places"]
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?")


@dataclass(frozen=True)
class Zone:
    """A time zone. `is_summer`, if known, settles the hour that repeats when the clocks go back."""

    info: datetime.tzinfo
    is_summer: bool | None = None


UTC = Zone(datetime.UTC)


def fixed_zone(seconds: int) -> Zone:
    return Zone(datetime.timezone(datetime.timedelta(seconds=seconds))) if seconds else UTC


def read_zone(text: str) -> Zone | None:
    """The zone that "UTC", "+05:30", "CET" or "Asia/Tokyo" names; None for any other text."""
    label = text.strip("[]() ").upper()
    if label in ("Z", "UTC", "GMT"):
        return UTC
    if offset := _OFFSET.fullmatch(label):
        return fixed_zone(int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0)))
    for place, labels in _PLACES.items():
        for names, is_summer in zip(labels, (False, True, None), strict=True):
            if label in names.split():
                return Zone(zoneinfo.ZoneInfo(place), is_summer)
    if re.fullmatch(r"[A-Z]+(/[A-Z_]+){1,2}", label):
        try:
            return Zone(zoneinfo.ZoneInfo(text.strip("[]() ")))
        except (KeyError, ValueError, OSError):
            return None
    return None


def split_zone(text: str) -> tuple[Zone | None, str]:
    """The zone with which `text` starts, and what follows: "UTC 2024" is a zone and a year."""
    zone, words = None, re.sub(r"(?<=\d)\[", " [", re.sub(r"\(.* .*\)", "", text)).split()
    while words and (found := read_zone(words[0])):
        # An offset is exact, so it outranks a name beside it.
        zone = found if zone in (None, UTC) and words[0][0] not in "[(" else zone or found
        del words[0]
    return zone, " ".join(words)


def zone_in_header(header: str) -> Zone | None:
    """The zone that a header names, as "Time (UTC)", "timestamp_utc" and "TimeCET" do, or None."""
    spaced = re.sub(r"(?<=[a-z])(?=(UTC|Utc|GMT|CET|EST)\b)", " ", header)
    words = re.findall(r"[A-Z][a-z]+/[A-Za-z_/]+|[A-Za-z]{2,}(?: ?[-+]\d[\d:]*)?", spaced)
    zones = [read_zone(word) for word in words if word not in ("et", "pt", "ct")]
    return next((Zone(zone.info) for zone in zones if zone), None)


def has_unknown_zone(header: str) -> bool:
    """Whether a header may name a zone that we cannot tell, as "Time (IST)" and "ts_cst" do."""
    asides = " ".join(re.findall(r"[(\[]([^)\]]*)", header)).casefold()
    if not all(re.fullmatch(_WORDS["no_zone"], word) for word in re.findall("[a-zµ]+", asides)):
        return True
    return bool(re.search(_WORDS["unknown_zone"], re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))


def speaks_of_zones(title: str) -> bool:
    return bool(re.search(_WORDS["zone_in_title"], title))


def localise(wall: IntArray, zone: Zone) -> tuple[IntArray, np.ndarray]:
    """Convert local times to UTC, in nanoseconds, and mark those that a clock change makes unsure.

    Such a time takes its later reading, so that no price is known before it was made.
    """
    if (offset := zone.info.utcoffset(None)) is not None:
        return wall - int(offset.total_seconds()) * 10**9, np.zeros(len(wall), bool)
    times = pd.DatetimeIndex(wall.view("M8[ns]"))

    def in_utc(ambiguous: Any, nonexistent: Any) -> pd.DatetimeIndex:
        return times.tz_localize(zone.info, ambiguous, nonexistent).tz_convert(None)

    is_summer = np.full(len(times), bool(zone.is_summer))
    in_doubt = in_utc("NaT" if zone.is_summer is None else is_summer, "NaT").isna()
    return wall_time(in_utc(is_summer, pd.Timedelta(hours=1))), in_doubt


def in_zone(instants: IntArray, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(instants.view("M8[ns]"))
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


def wall_time(times: pd.DatetimeIndex) -> IntArray:
    return times.tz_localize(None).to_numpy().view(np.int64)


def matching_zone(instants: IntArray, wall: IntArray) -> datetime.tzinfo:
    """A zone that shows these instants as they were written, or else UTC.

    Offsets that change with the season are one place's. In UTC, its opening hour would move.
    """
    offsets = wall - instants
    if not len(offsets) or offsets.min() == offsets.max():
        return fixed_zone(int(offsets[0]) // 10**9 if len(offsets) else 0).info
    for place in map(zoneinfo.ZoneInfo, _PLACES):
        step = max(len(wall) // 100, 1)
        if all(
            np.array_equal(wall_time(in_zone(instants[::every], place)), wall[::every])
            for every in (step, 1)
        ):
            return place
    return datetime.UTC
