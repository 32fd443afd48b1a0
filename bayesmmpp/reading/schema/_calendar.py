"""The order of day and month in a table, and the zone of its times."""

import zoneinfo
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._dates import OpenDateOrder, looks_half_converted, possible_orders
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._stamps import parse_clock, parse_stamps
from bayesmmpp.reading.cells._zones import (
    has_unknown_zone,
    read_zone,
    speaks_of_zones,
    zone_in_header,
)
from bayesmmpp.reading.schema._apply import date_texts
from bayesmmpp.reading.schema._schema import Column, Schema

ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def propose_order(
    table: RawTable, columns: Mapping[str, Column], name: str, given: str | None, usual: str | None
) -> str:
    """The order that the date of the time proves, or else all the columns of dates together.

    `given` is the config's, under the table `name`. `usual` applies if the dates leave it open.
    """
    headers = [column.header for column in columns.values() if column.content == "date"]
    if "time" in columns:
        header = columns.get("date", columns["time"]).header
    elif headers:
        header = ", ".join(headers)
        cells = pa.concat_arrays([date_texts(table.columns[at]) for at in headers])
        table = replace(table, columns={header: cells}, lines=np.tile(table.lines, len(headers)))
    else:
        return ""
    stamps = table.parsed(header, parse_stamps)

    def example(wanted: set[str], without: str = "") -> str:
        fits = [wanted <= set(date) and without not in date for date in stamps.dates]
        row = int(np.argmax(np.array(fits)[stamps.date_codes]))
        return f"{quoted(table.cell(header, row))} on {table.unit} {table.lines[row]}"

    written = [date for date in stamps.dates if date and "" not in date]
    if not written:
        return ""
    place, cure = f"{table.name}, column {quoted(header)}", f"under [{name}] in the config"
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
                f"{place}: {example({orders[0]}, given)} cannot be {ORDER_WORDS[given]}. "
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
    if usual in orders:
        return usual
    raise OpenDateOrder(
        f"{place}: dates such as {example(set(orders))} are ambiguous: they could be "
        f"{' or '.join(ORDER_WORDS[order] for order in orders)}. "
        f"Set date_order = {' or '.join(map(quoted, orders))} {cure}."
    )


def with_zone(table: RawTable, schema: Schema, name: str, given: str | None) -> Schema:
    """Times with no zone of their own take the header's, else their row's, else the one `given`.

    A zone that the table speaks of, and that is passed over, is reported.
    """
    time, has_date = schema.columns["time"], "date" in schema.columns
    stamps = table.parsed(time.header, parse_clock if has_date else parse_stamps)
    lacks_zone = np.array([zone is None for zone in stamps.zones], bool)[stamps.date_codes]
    if not (lacks_zone & (stamps.clock > 0)).any():
        return schema
    headers = [schema.headers[role] for role in ("time", "date") if role in schema.columns]
    if zone := next(filter(None, map(zone_in_header, headers)), None):
        time = replace(time, zone=zone.info, evidence=f"{time.evidence}; the header names the zone")
        return schema.with_columns(time=time, timezone=None)
    unused = [header for header in headers if has_unknown_zone(header)]
    unused += [cell for row in table.titles for cell in row if speaks_of_zones(cell)]
    if column := schema.columns.get("timezone"):
        words = table.words(column.header)
        unused = sorted(text for text in words.present if not read_zone(text))
        if given is None or len(words.present) > 1:
            table.refuse(
                column.header, words.where(set(unused).__contains__), "names no one time zone",
                'Write it like "Asia/Kolkata" or "+05:30". If it is every row\'s, set timezone '
                f"under [{name}] instead.",
            )  # fmt: skip
    if given is not None:
        evidence = f"{time.evidence}; the config names the zone"
        time = replace(time, zone=zoneinfo.ZoneInfo(given), evidence=evidence)
        notes = [f"the time zone is {given}, whatever {quoted(at)} says." for at in unused[:1]]
        return replace(schema.with_columns(time=time), notes=tuple(notes))
    warnings = [
        f"no time zone is taken from {quoted(text)}, so the times stay as written. Set timezone, "
        f'such as "Asia/Kolkata", under [{name}] in the config.'
        for text in unused[:1]
    ]
    return replace(schema, warnings=tuple(warnings))
