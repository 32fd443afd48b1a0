"""Which column has which role, in what unit, and the evidence for it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._numbers import decimal_marks, parse_numbers
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import NEARLY_ALL, as_text, matches
from bayesmmpp.reading.schema._apply import is_filled
from bayesmmpp.reading.schema._calendar import propose_order, with_zone
from bayesmmpp.reading.schema._choose import choose_columns, fits, sample_of
from bayesmmpp.reading.schema._schema import Column, Roles, Schema
from bayesmmpp.settings import Layout

_SCALES = {"percent": 1.0, "fraction": 100.0, "bp": 0.01}
LARGEST_FRACTION = 0.2
"""Hardly a rate is over 20%, and hardly a file has no rate over 0.2%."""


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
    order = propose_order(table, columns, roles.table, given_order, usual_order)
    schema = Schema(columns, order, decimal or "")
    if "time" not in columns:
        return schema
    return with_zone(table, schema, roles.table, getattr(layout, "timezone", None))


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
