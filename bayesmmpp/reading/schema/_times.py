"""From one or two columns to instants."""

import datetime
from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.reading._cells import as_words
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._stamps import DAY, parse_clock, parse_stamps
from bayesmmpp.reading._zones import Zone, localise, matching_zone, read_zone
from bayesmmpp.reading.schema._parsed import parsed
from bayesmmpp.reading.schema._schema import Schema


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


def read_times(table: RawTable, schema: Schema, time: str | None, date: str | None = None) -> Times:
    """The times under these headers, of which one may be None."""
    dated = timed = parsed(table, date or time or "", parse_stamps)
    if date and time:
        timed = parsed(table, time, parse_clock)
    days = np.array([at.get("", at.get(schema.date_order, -1)) for at in dated.dates])
    days = days[dated.date_codes]
    # 1 January 1970 is what a missing time becomes in many databases, unless all lie near it.
    has_date = days > 0 if days.max() > 3650 else days >= 0
    has_clock = (timed.clock >= 0) & (timed.clock[has_date] > 0).any()
    wall = days * DAY + np.where(has_clock, timed.clock, DAY - 1)

    # A date is no instant, so the "Z" of its midnight does not say where its day ends.
    zones = list(dict.fromkeys([None, *timed.zones]))
    codes = np.array([zones.index(zone) for zone in timed.zones], np.int16)[timed.date_codes]
    if column := schema.columns.get("timezone"):
        words = parsed(table, column.header, as_words)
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
