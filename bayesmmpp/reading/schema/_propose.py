"""Which column has which role, in what unit, date order and zone, and the evidence for it."""

import zoneinfo
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._dates import OpenDateOrder, looks_half_converted, possible_orders
from bayesmmpp.reading.cells._numbers import decimal_marks, parse_numbers
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._stamps import parse_clock, parse_stamps
from bayesmmpp.reading.cells._text import NEARLY_ALL, as_text, matches
from bayesmmpp.reading.cells._zones import (
    has_unknown_zone,
    read_zone,
    speaks_of_zones,
    zone_in_header,
)
from bayesmmpp.reading.schema._apply import date_texts, is_filled
from bayesmmpp.reading.schema._choose import choose_columns, fits, sample_of
from bayesmmpp.reading.schema._schema import Column, Roles, Schema
from bayesmmpp.settings import Layout

_SCALES = {"percent": 1.0, "fraction": 100.0, "bp": 0.01}
LARGEST_FRACTION = 0.2
"""Hardly a rate is over 20%, and hardly a file has no rate over 0.2%."""
ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def propose(
    table: RawTable,
    roles: Roles,
    layout: Layout,
    keys: Collection[str] = (),
    usual_order: str | None = None,
) -> Schema:
    """The schema of `table`. What cannot be told is refused, with the setting that would tell.

    The user's `layout` comes first. Then a column takes a role by its name, if its values fit;
    and last by its values alone, if it is the only such column. `keys` are values that other files
    have for the key, such as the log's assets. `usual_order` is that of other files' dates, and
    applies where this one's leave it open.
    """
    table.require_rows()
    sample = sample_of(table, is_timed="time" in roles.roles)
    columns = choose_columns(table, sample, roles, layout.columns, keys)
    for group in roles.needs:
        if not columns.keys() & set(group):
            raise missing_role(table, roles, group[0])
    numbers = {
        at.header: table.parsed(at.header, parse_numbers, at.content == "price")
        for at in columns.values()
        if at.content in ("price", "amount")
    }
    prices = {at.header for at in columns.values() if at.content == "price"}
    marks, decimal = decimal_marks(table, numbers, prices, layout.decimal, roles.table)

    def completed(key: str, column: Column) -> Column:
        role, header = roles.roles[key], column.header
        if role.content in ("number", "date"):
            _require_readable(sample, header, roles, key)
        if role.is_per_cent:
            unit = getattr(layout, "unit", None) or _unit(table, header, roles)
            return replace(column, scale=_SCALES[unit])
        if role.meanings:
            words = table.words(header)
            meanings = zip(words.texts, role.meanings(words, header), strict=True)
            return replace(column, meanings=dict(meanings))
        unit = roles.unit if role.content == "price" else ""
        return replace(column, unit=unit, decimal=marks.get(header, ""))

    columns = {key: completed(key, column) for key, column in columns.items()}
    given_order = getattr(layout, "date_order", None)
    order = _propose_order(table, columns, roles.table, given_order, usual_order)
    schema = Schema(columns, order, decimal or "")
    if "time" not in columns:
        return schema
    return _with_zone(table, schema, roles.table, getattr(layout, "timezone", None))


def missing_role(table: RawTable, purpose: Roles, role: str, otherwise: str = "") -> InputError:
    return InputError(
        f"{table.name}: no column holds the {role}. The columns are {listed(table.columns, 30)}. "
        f"Name it with {purpose.cure(role)}.{otherwise}"
    )


def _require_readable(sample: RawTable, header: str, roles: Roles, key: str) -> None:
    usable = fits(sample, header, roles.roles[key])
    if len(usable) and not usable.any():
        fault = f"should be the {key}, but is no {roles.roles[key].content}, nor is any other value"
        sample.refuse(header, is_filled(sample.columns[header]), fault, roles.correct(key))


def _unit(table: RawTable, header: str, roles: Roles) -> str:
    """Per cent, unless the sizes leave that in doubt."""
    cells = table.columns[header]
    sizes = np.abs(parse_numbers(cells, is_price=True).values)
    sizes = sizes[sizes > 0]
    if not len(sizes) or matches(as_text(cells), "%").any():
        return "percent"
    # A slip or two among fractions must not pass them all as per cent.
    if np.quantile(sizes, NEARLY_ALL, method="lower") < LARGEST_FRACTION:
        unit, looks = "fraction", "fractions, where 0.045 is 4.5%"
    elif np.median(sizes) > 100:  # No file's usual rate is over 100%.
        unit, looks = "bp", "basis points"
    else:
        return "percent"
    raise InputError(
        f"{table.name}: column {quoted(header)} should be in per cent, but values such as "
        f'{np.sort(sizes)[len(sizes) // 2]:g} look like {looks}. Set unit = "{unit}" under '
        f'[{roles.table}] in the config, or unit = "percent" if they are right as they stand.'
    )


def _propose_order(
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


def _with_zone(table: RawTable, schema: Schema, name: str, given: str | None) -> Schema:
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
