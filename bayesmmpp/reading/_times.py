"""From one or two columns to instants."""

import datetime
import re
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import MISSING, as_words
from bayesmmpp.reading._dates import OpenDateOrder, looks_half_converted, possible_orders
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._stamps import DAY, Stamps, parse_clock, parse_stamps
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading._zones import (
    Zone,
    localise,
    matching_zone,
    read_zone,
    unknown_zone_in,
    zone_in_header,
)
from bayesmmpp.settings import TimedLayout

_OF_ZONES = re.compile(r"(?i:time ?zone|\b(times|timestamps) (are|in)\b)|(?i:\btimes) [A-Z]{2,4}\b")
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, eq=False)
class WallTimes:
    """Times as written. A row with a date and no time of day stands at the end of that day."""

    wall: IntArray
    has_date: BoolArray
    has_clock: BoolArray
    zoned: Stamps


@dataclass(frozen=True, eq=False)
class Times:
    """Nanoseconds in UTC if `zone` is known, and else on the wall."""

    values: IntArray
    zone: datetime.tzinfo | None
    is_utc_by_custom: bool = False
    are_dates: bool = False


def read_wall_times(
    grid: RawTable, journal: Journal, table: str, order: str | None, fallback: str | None
) -> WallTimes:
    """`order` is the config's; `fallback` applies only where the dates leave their order open."""
    header = journal.columns.get("date", journal.columns["time"])
    dated = timed = parse_stamps(grid.columns[header])
    if "date" in journal.columns:
        timed = parse_clock(grid.columns[journal.columns["time"]])
    chosen = choose_order(grid, header, dated, table, order, fallback)
    # 03/03/2024 is read without asking, but says nothing about the order of other dates.
    if chosen == "ymd" or any(date.get("dmy") != date.get("mdy") for date in dated.dates):
        journal.choices["date_order"] = chosen
        journal.note(f"dates are read {_ORDER_WORDS[chosen]}.")
    days = np.array([date.get("", date.get(chosen, -1)) for date in dated.dates])[dated.date_codes]
    # 1 January 1970 is what a missing time becomes in many databases.
    has_date = days > 0 if days.max() > 3650 else days >= 0
    has_clock = timed.clock >= 0
    if not (timed.clock[has_date] > 0).any():
        has_clock[:] = False
    wall = np.multiply(days, DAY, out=days)
    wall += timed.clock
    wall[~has_clock] += DAY - 1 - timed.clock[~has_clock]
    return WallTimes(wall, has_date, has_clock, timed)


def choose_order(
    grid: RawTable, header: str, stamps: Stamps, table: str, given: str | None, fallback: str | None
) -> str:
    def example(wanted: set[str], without: str = "") -> str:
        fits = [wanted <= set(date) and without not in date for date in stamps.dates]
        row = int(np.argmax(np.array(fits)[stamps.date_codes]))
        return f"{quoted(grid.cell(header, row))} on {grid.unit} {grid.lines[row]}"

    written = [date for date in stamps.dates if date and "" not in date]
    if not written:
        return ""
    place, cure = f"{grid.name}, column {quoted(header)}", f"under [{table}] in the config"
    if looks_half_converted(stamps.dates):
        raise InputError(
            f"{place}: some dates are text, such as {example(set(written[0]))}, and the others "
            "seem to have day and month swapped, as when a spreadsheet opens a file from another "
            "country. Use the original export."
        )
    orders = possible_orders(written)
    if given is not None:
        if len(orders) == 1 and any(given not in date and orders[0] in date for date in written):
            raise InputError(
                f"{place}: {example({orders[0]}, given)} cannot be {_ORDER_WORDS[given]}. "
                f'Set date_order = "{orders[0]}" {cure}, or correct the date.'
            )
        return given
    if not orders:
        raise InputError(
            f"{place}: {example({'dmy'}, 'mdy')} is day first, but {example({'mdy'}, 'dmy')} is "
            f'month first. Correct the dates, or set date_order = "dmy" or "mdy" {cure} to '
            "leave out those that do not fit."
        )
    if len(orders) == 1:
        return orders[0]
    if fallback in orders:
        return fallback
    raise OpenDateOrder(
        f"{place}: dates such as {example(set(orders))} are ambiguous: they could be "
        f"{' or '.join(_ORDER_WORDS[order] for order in orders)}. "
        f"Set date_order = {' or '.join(map(quoted, orders))} {cure}."
    )


def to_instants(
    grid: RawTable, times: WallTimes, journal: Journal, layout: TimedLayout, table: str
) -> Times:
    """Apply each time's own zone, else the header's, else its row's, else the config's."""
    if not times.has_clock.any():
        # A date is no instant, so the "Z" of its midnight does not say where its day ends.
        return Times(times.wall, None, are_dates=True)
    stamps, values = times.zoned, times.wall
    distinct = list(dict.fromkeys(stamps.zones))
    codes = np.array([distinct.index(zone) for zone in stamps.zones], np.int16)[stamps.date_codes]
    groups = {zone: (codes == at) & journal.kept for at, zone in enumerate(distinct)}
    if None in groups and groups[None].any():
        for zone, rows in _stated_zones(grid, journal, groups.pop(None), layout, table):
            groups[zone] = groups.get(zone, False) | rows
    known = {zone: rows for zone, rows in groups.items() if zone is not None and rows.any()}
    if not known:
        return Times(values, None)
    if None in groups and groups[None].any():
        raise InputError(
            f"{journal.source.name}: some times name their zone, but "
            f"{journal.describe(groups[None])} do not. "
            f'Set timezone, such as "Europe/London", under [{table}] in the config.'
        )
    values, in_doubt = values.copy(), np.zeros(len(values), bool)
    for zone, rows in known.items():
        values[rows], in_doubt[rows] = localise(times.wall[rows], zone)
    journal.repair(in_doubt, "time in a daylight-saving change", "the later reading is taken")
    if stamps.is_utc_by_custom:
        journal.note("epoch numbers and FIX stamps are read as UTC.")
    places = {zone.info for zone in known}
    home = stamps.home or (places.pop() if len(places) == 1 else None)
    home = home or matching_zone(values[journal.kept], times.wall[journal.kept])
    return Times(values, home, stamps.is_utc_by_custom)


def _stated_zones(
    grid: RawTable, journal: Journal, rows: BoolArray, layout: TimedLayout, table: str
) -> Iterator[tuple[Zone | None, BoolArray]]:
    """The zones of `rows`, whose times carry none. A zone that is passed over is reported."""
    headers = [journal.columns[role] for role in ("time", "date") if role in journal.columns]
    if zone := next(filter(None, map(zone_in_header, headers)), None):
        yield zone, rows
        return
    unused = [at for at in headers if unknown_zone_in(at)]
    unused += [cell for row in grid.titles for cell in row if _OF_ZONES.search(cell)]
    if (header := journal.columns.get("timezone")) is not None:
        words, unused = as_words(grid.columns[header]), []
        for code in np.unique(words.codes[rows]):
            text, own = words.texts[code], rows & (words.codes == code)
            if zone := read_zone(text):
                yield zone, own
                rows = rows & ~own
            elif text.casefold() not in MISSING:
                if layout.timezone is None or len(np.unique(words.codes[journal.kept])) > 1:
                    raise InputError(
                        f"{grid.place(int(np.argmax(own)))}: {quoted(text)} in column "
                        f'{quoted(header)} names no one time zone. Write it like "Asia/Kolkata" or '
                        f'"+05:30". If it is every row\'s, set timezone under [{table}] instead.'
                    )
                unused.append(text)
    if unused and layout.timezone is None:
        journal.warn(
            f"no time zone is taken from {quoted(unused[0])}, so the times stay as written. Set "
            f'timezone, such as "Asia/Kolkata", under [{table}] in the config.'
        )
    elif unused:
        journal.note(f"the time zone is {layout.timezone}, whatever {quoted(unused[0])} says.")
    yield None if layout.timezone is None else Zone(zoneinfo.ZoneInfo(layout.timezone)), rows
