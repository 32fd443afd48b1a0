"""One log or price file before it is joined with others: its timed rows, and one clock for all."""

import datetime
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._open_table import OpenTable
from bayesmmpp.reading._reading import Reading
from bayesmmpp.reading._text_rows import text_among_times
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._stamps import parse_stamps
from bayesmmpp.reading.cells._zones import Zone, in_zone, localise, matching_zone, wall_time
from bayesmmpp.reading.logs._qualifiers import require_whole_clock
from bayesmmpp.reading.schema import ORDER_WORDS, Times
from bayesmmpp.settings import InputSettings


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of one file that its `reading` has kept.

    Attributes
    ----------
    instants, known
        The time of each row of `frame`; and when each row of the file, kept or not, became known.
        Both are nanoseconds: in UTC if there is a `zone`, and else as written.
    is_utc_by_custom
        Whether the zone is only assumed, for epoch numbers or FIX stamps.
    are_dates, day_ends
        Whether the file has no times of day; and the zone in which its days end, if one is given.
    """

    frame: pd.DataFrame
    reading: Reading
    instants: IntArray
    known: IntArray
    zone: datetime.tzinfo | None
    is_utc_by_custom: bool
    are_dates: bool
    day_ends: str | None = None


def keep_timed_rows(file: OpenTable, has_value: BoolArray) -> Times:
    """Leave out the rows with no date, and if the file has times of day, those with none.

    `has_value` marks the rows with a side or a price, which are data even without a date.
    """
    grid, roles, times = file.grid, file.roles, file.values.times
    assert times is not None
    role, order = "date" if "date" in file.columns else "time", file.schema.date_order
    stamps = grid.parsed(file.columns[role], parse_stamps)
    # 03/03/2024 is read without asking, but says nothing about the order of other dates.
    if order == "ymd" or any(date.get("dmy") != date.get("mdy") for date in stamps.dates):
        file.choices["date_order"] = order
        file.note(f"dates are read {ORDER_WORDS[order]}.")
    if role == "time" and not times.has_date.any() and (stamps.clock > 0).mean() > 0.5:
        raise InputError(
            f"{grid.name}: column {quoted(file.columns[role])} holds times of day, and no "
            f"column holds their dates. Export them too, or name them with {roles.cure('date')}."
        )
    file.skip_text(text_among_times(grid, times.has_date, file.columns["time"], has_value))
    cure = f"Write times like 2024-03-01 09:30:00, or name another with {roles.cure(role)}."
    file.require_readable(role, ~times.has_date, times.has_date, cure)
    file.drop(~times.has_date & (grid.lines != (grid.cut_line or 0)), "unreadable time")
    file.report_short_rows()
    if times.has_clock.any():
        if role == "date":
            cure = f"Write times of day like 09:30:00, or name another with {roles.cure('time')}."
            file.require_readable("time", ~times.has_clock, times.has_clock, cure)
        file.drop(~times.has_clock, "no time of day")
    if times.zone is not None and (lacking := ~times.has_zone & file.kept).any():
        raise InputError(
            f"{grid.name}: some times name their zone, but {file.describe(lacking)} do not. "
            f'Set timezone, such as "Europe/London", under [{roles.table}] in the config.'
        )
    file.repair(times.in_doubt, "time in a daylight-saving change", "the later reading is taken")
    if times.is_utc_by_custom and times.has_clock.any():
        file.note("epoch numbers and FIX stamps are read as UTC.")
    require_whole_clock(file, times)
    return times


def kept_part(
    file: OpenTable, columns: Mapping[str, Any], times: Times, delay: IntArray | None = None
) -> Part:
    """Close `file`, with `columns` cut to its kept rows. `delay` is from `delays`."""
    rows = slice(None) if file.kept.all() else file.kept
    frame = pd.DataFrame({key: values[rows] for key, values in columns.items()}, copy=False)
    known = times.instants if delay is None else times.instants + delay
    clock = times.zone, times.is_utc_by_custom, not times.has_clock.any()
    return Part(frame, file.close(), times.instants[rows], known, *clock)


def constant_name(name: str | None, rows: int) -> pd.Categorical:
    """A column with one name in every row, or with none."""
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
            f"{part.reading.source.name}: its times name no time zone, while those of "
            f"{stated[0].reading.source.name} do, so the two cannot be lined up. {cure}"
        )
    part.reading.warn(
        "its times name no time zone, and are taken to be UTC like the epoch numbers or FIX "
        f"stamps of {zoned[0].reading.source.name}. If they are not: {cure}"
    )


def _log_zone(requests: Sequence[Part], settings: InputSettings) -> datetime.tzinfo | None:
    """The zone in which the whole log is given: the config's, or one that fits all its files."""
    if settings.timezone is not None:
        return zoneinfo.ZoneInfo(settings.timezone)
    zoned = [part for part in requests if part.zone is not None]
    if len({part.zone for part in zoned}) <= 1:
        zone = zoned[0].zone if zoned else None
    else:
        wall = [wall_time(in_zone(part.instants, part.zone)) for part in zoned]
        zone = matching_zone(np.concatenate([at.instants for at in zoned]), np.concatenate(wall))
    if zone is not None:
        requests[0].reading.note(
            f"times are given in {zone}. Set timezone under [input] in the config for another zone."
        )
    return zone
