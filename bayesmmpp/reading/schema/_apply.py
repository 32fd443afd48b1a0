"""A table's values, read as a schema says."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.reading.cells._numbers import parse_numbers
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._stamps import DAY, parse_clock, parse_stamps
from bayesmmpp.reading.cells._text import (
    MISSING,
    TEXT,
    Cells,
    as_names,
    as_text,
    as_words,
    is_present,
    matches,
)
from bayesmmpp.reading.cells._zones import Zone, localise, matching_zone, read_zone
from bayesmmpp.reading.schema._schema import Schema

# What terminals write for a field that does not apply, and databases for a date that does not.
_NOT_APPLICABLE = r"(?i)^(#n/a|n\.?/?a\.?$|not applicable)"
_NO_DATE = r"\b(9999|1899|1900)(\d{4})?\b|^0001|^[0/.-]+$"


@dataclass(frozen=True, eq=False)
class Times:
    """A time for each row. A date with no time of day stands at the end of that day.

    Attributes
    ----------
    wall, instants
        Nanoseconds as written; and in UTC where the row `has_zone`.
    in_doubt
        The times that a change of the clocks repeats or skips.
    zone
        One in which the instants look as they were written. None if no row has a zone.
    is_utc_by_custom
        Whether they are epoch numbers or FIX stamps.
    """

    wall: IntArray
    instants: IntArray
    has_date: BoolArray
    has_clock: BoolArray
    has_zone: BoolArray
    in_doubt: BoolArray
    zone: datetime.tzinfo | None = None
    is_utc_by_custom: bool = False


@dataclass(frozen=True, eq=False)
class Values:
    """A column for each role, empty where a cell is. `unreadable` marks those that held more.

    The roles `time` and `date` are together in `times`.
    """

    table: pd.DataFrame
    unreadable: dict[str, BoolArray]
    times: Times | None = None


def apply(table: RawTable, schema: Schema) -> Values:
    """Each role's values: text as written or as its meaning, numbers as floats, and dates."""
    found: dict[str, Any] = {}
    unreadable = {}
    for role, column in schema.columns.items():
        header, cells = column.header, table.columns[column.header]
        if column.meanings:
            words = table.words(header)
            found[role] = words.spread([column.meanings[at] for at in words.texts], np.int8)
        elif column.content == "text":
            found[role] = table.column(header)
        elif column.content == "name":
            found[role] = as_names(table.words(header))
        elif column.content == "id":
            found[role] = _identifiers(cells)
        elif column.content in ("price", "amount"):
            numbers = table.parsed(header, parse_numbers, column.content == "price")
            found[role], unreadable[role] = numbers.read(column.decimal), numbers.unreadable
            found[role] = found[role] if column.scale == 1 else found[role] * column.scale
        elif column.content == "number":
            # No rate has thousands, so a lone mark is the decimal one.
            found[role] = parse_numbers(cells, is_price=True).values * column.scale
            unreadable[role] = np.isnan(found[role]) & is_filled(cells)
        elif column.content == "date":
            cells = date_texts(cells)
            stamps, order = parse_stamps(cells), schema.date_order
            days = [date.get("", date.get(order, "NaT")) for date in stamps.dates]
            found[role] = np.array(days, "M8[D]")[stamps.date_codes].astype("M8[ns]")
            unreadable[role] = np.isnat(found[role]) & is_filled(cells)
    headers = schema.headers
    times = None
    if "time" in headers:
        times = read_times(table, schema, headers["time"], headers.get("date"))
    return Values(
        pd.DataFrame(found, pd.RangeIndex(len(table.lines)), copy=False), unreadable, times
    )


def _identifiers(cells: Cells) -> pd.api.extensions.ExtensionArray:
    """Text without leading zeros: a tape may pad one column and not another."""
    text = pc.replace_substring_regex(as_text(cells), r"^0*(\d+)(\.0)?$", r"\1")
    absent = pc.is_in(pc.utf8_lower(text), pa.array(sorted(MISSING), text.type))
    return pc.if_else(absent, "", text).to_pandas().array


def is_filled(cells: Cells) -> BoolArray:
    """The cells that hold a value: not empty, and no marker such as "N/A"."""
    return as_words(cells).where(is_present) & ~matches(as_text(cells), _NOT_APPLICABLE)


def date_texts(cells: Cells) -> pa.Array:
    """A column of dates as text, with a spreadsheet's serial numbers spelt out."""
    text = as_text(cells)
    # Maturities span too many years for `parse_stamps` to take them for serials.
    is_serial = matches(text, r"^[2-9]\d{4}([.,]0+)?$")
    serials = pc.utf8_slice_codeunits(text.filter(is_serial), 0, 5).cast(pa.int64()).to_numpy()
    spelt = pa.array(np.datetime64("1899-12-30") + serials.astype("m8[D]")).cast(TEXT)
    text = pc.replace_with_mask(text, pa.array(is_serial), spelt)
    dates = pc.replace_substring_regex(text, r"[ T]\d\d?:\d\d.*", "")
    return pc.if_else(matches(dates, _NO_DATE), pa.scalar("", TEXT), text)


def read_times(table: RawTable, schema: Schema, time: str | None, date: str | None = None) -> Times:
    """The times under these headers, of which one may be None."""
    dated = timed = table.parsed(date or time or "", parse_stamps)
    if date and time:
        timed = table.parsed(time, parse_clock)
    days = np.array([at.get("", at.get(schema.date_order, -1)) for at in dated.dates])
    # 1 January 1970 is what a missing time becomes in many databases, unless all lie near it.
    has_date = (days > 0 if days.max() > 3650 else days >= 0)[dated.date_codes]
    has_clock = (timed.clock >= 0) & (has_date & (timed.clock > 0)).any()
    wall = (days * DAY)[dated.date_codes]
    wall += timed.clock if has_clock.all() else np.where(has_clock, timed.clock, DAY - 1)

    # A date is no instant, so the "Z" of its midnight does not say where its day ends.
    zones = list(dict.fromkeys([None, *timed.zones]))
    codes = np.array([zones.index(zone) for zone in timed.zones], np.int16)[timed.date_codes]
    if column := schema.columns.get("timezone"):
        words = table.words(column.header)
        stated = [read_zone(text) for text in words.texts]
        zones = list(dict.fromkeys([*zones, *stated]))
        codes = np.where(codes, codes, words.spread(list(map(zones.index, stated)), np.int16))
    if (otherwise := schema.columns["time"].zone) is not None:
        zones[0] = Zone(otherwise)
    has_zone = np.array([zone is not None for zone in zones])[codes] & has_date & has_clock
    in_doubt, places = np.zeros(len(wall), bool), set()
    if not has_zone.any():
        return Times(wall, wall, has_date, has_clock, has_zone, in_doubt)
    instants = wall.copy()
    for code, zone in enumerate(zones):
        if zone is not None and (rows := has_zone & (codes == code)).any():
            instants[rows], in_doubt[rows] = localise(wall[rows], zone)
            places.add(zone.info)
    home = timed.home or (places.pop() if len(places) == 1 else None)
    home = home or matching_zone(instants[has_zone], wall[has_zone])
    return Times(
        wall, instants, has_date, has_clock, has_zone, in_doubt, home, timed.is_utc_by_custom
    )
