"""Each file's rows before they are joined with the others', and one clock for them all."""

import datetime
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading.cells._zones import Zone, in_zone, localise, matching_zone, wall_time
from bayesmmpp.reading.schema import Times
from bayesmmpp.settings import InputSettings


@dataclass(frozen=True, eq=False)
class Part:
    """`frame` and `instants` hold the rows that `journal` has kept.

    `known` says when each row of the file, kept or not, became known. Both are nanoseconds in UTC
    if there is a `zone`, and else as written. If they `are_dates`, `day_ends` may name their zone.
    """

    frame: pd.DataFrame
    journal: Journal
    instants: IntArray
    known: IntArray
    zone: datetime.tzinfo | None
    is_utc_by_custom: bool
    are_dates: bool
    day_ends: str | None = None


def kept_part(
    columns: Mapping[str, Any], times: Times, journal: Journal, delay: IntArray | None = None
) -> Part:
    """A `Part` of the rows that `journal` kept. `delay` is nanoseconds from trade to report."""
    rows = slice(None) if journal.kept.all() else journal.kept
    frame = pd.DataFrame({key: values[rows] for key, values in columns.items()}, copy=False)
    known = times.instants if delay is None else times.instants + delay
    clock = times.zone, times.is_utc_by_custom, not times.has_clock.any()
    return Part(frame, journal, times.instants[rows], known, *clock)


def constant_name(name: str | None, rows: int) -> pd.Categorical:
    names = pd.Index([] if name is None else [name], dtype=str)
    return pd.Categorical.from_codes(np.full(rows, len(names) - 1, np.int8), names)


def align_times(
    requests: Sequence[Part], prices: Sequence[Part], settings: InputSettings
) -> list[pd.DatetimeIndex]:
    """Give every part's frame a `time` column, all in one zone or all in none.

    Returns, for each part, the time at which each of its rows became known, in that zone.
    """
    parts = [*requests, *prices]
    zoned = [part for part in parts if part.zone is not None]
    for part in parts:
        if part.zone is None and not part.are_dates and zoned:
            _check_unzoned(part, zoned, "input" if part in requests else "input.prices")
    zone = _log_zone(requests or prices, settings)

    def aligned(values: IntArray, part: Part) -> pd.DatetimeIndex:
        if part.zone is None and zone is not None:
            named = part.day_ends if part.are_dates else None
            values, _ = localise(values, Zone(zoneinfo.ZoneInfo(named) if named else zone))
        return in_zone(values, zone)

    for part in parts:
        part.frame["time"] = aligned(part.instants, part)
    return [aligned(part.known, part) for part in parts]


def is_zone_assumed(parts: Sequence[Part]) -> bool:
    """Whether some of the times of day have a zone, and others none."""
    has_zone = [part.zone is not None for part in parts]
    return any(has_zone) and any(at.zone is None and not at.are_dates for at in parts)


def _check_unzoned(part: Part, zoned: Sequence[Part], table: str) -> None:
    """Refuse times with no zone beside times that state one; warn if those are only assumed UTC.

    An error of some hours would let later prices into the fit.
    """
    cure = f'Set timezone, such as "UTC" or "Europe/London", under [{table}] in the config.'
    stated = [other for other in zoned if not other.is_utc_by_custom]
    if stated:
        raise InputError(
            f"{part.journal.source.name}: its times name no time zone, while those of "
            f"{stated[0].journal.source.name} do, so the two cannot be lined up. {cure}"
        )
    part.journal.warn(
        "its times name no time zone, and are taken to be UTC like the epoch numbers or FIX "
        f"stamps of {zoned[0].journal.source.name}. If they are not: {cure}"
    )


def _log_zone(requests: Sequence[Part], settings: InputSettings) -> datetime.tzinfo | None:
    if settings.timezone is not None:
        return zoneinfo.ZoneInfo(settings.timezone)
    zoned = [part for part in requests if part.zone is not None]
    if len({part.zone for part in zoned}) <= 1:
        zone = zoned[0].zone if zoned else None
    else:
        wall = [wall_time(in_zone(part.instants, part.zone)) for part in zoned]
        zone = matching_zone(np.concatenate([at.instants for at in zoned]), np.concatenate(wall))
    if zone is not None:
        requests[0].journal.note(
            f"times are given in {zone}. Set timezone under [input] in the config for another zone."
        )
    return zone
