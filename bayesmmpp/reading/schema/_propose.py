"""Which column has which role, in what unit, and the evidence for it."""

import difflib
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import Cells, as_text, as_words, matches, squash
from bayesmmpp.reading._numbers import parse_numbers
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._roles import missing_role
from bayesmmpp.reading._stamps import parse_stamps
from bayesmmpp.reading._times import choose_order
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.schema._apply import date_texts, is_filled
from bayesmmpp.reading.schema._schema import Column, Role, Roles, Schema
from bayesmmpp.settings import RateLayout

_SAMPLED_ROWS = 2000
_SCALES = {"percent": 1.0, "fraction": 100.0, "bp": 0.01}
LARGEST_FRACTION = 0.2
"""Hardly a rate is over 20%, and hardly a file has no rate over 0.2%."""


def propose(
    table: RawTable, roles: Roles, layout: RateLayout, keys: Collection[str] = ()
) -> Schema:
    """The schema of `table`. What cannot be told is refused, with the setting that would tell.

    The user's `layout` comes first. Then a column takes a role by its name, if its values fit;
    and last by its values alone, if it is the only such column. `keys` are values that other files
    have for the key, such as the log's assets.
    """
    count = len(table.lines)
    sample = table.take(np.linspace(0, count - 1, min(count, _SAMPLED_ROWS)).astype(np.int64))
    columns = {
        key: Column(_find(table, key, name), roles.roles[key].content, "the config names it")
        for key, name in layout.columns.items()
        if name
    }
    for choose in (_by_shared_keys, _by_name, _by_values):
        for key, role in roles.roles.items():
            if key not in columns and key not in layout.columns:
                taken = {column.header for column in columns.values()}
                free = {at: cells for at, cells in sample.columns.items() if at not in taken}
                if choice := choose(replace(sample, columns=free), roles, key, keys):
                    columns[key] = Column(choice[0], role.content, choice[1])
    for group in roles.needs:
        if not columns.keys() & set(group):
            raise missing_role(table, roles.purpose, group[0])
    for key, column in columns.items():
        if column.content != "text":
            _require_readable(sample, column.header, roles, key)
        if roles.roles[key].is_per_cent:
            unit = layout.unit or _unit(table, column.header, roles)
            columns[key] = replace(column, scale=_SCALES[unit])
    ordered = {key: columns[key] for key in roles.roles if key in columns}
    return Schema(ordered, _date_order(table, ordered.values(), roles, layout))


def _find(table: RawTable, key: str, name: str) -> str:
    headers = list(table.columns)
    alike = [name] if name in headers else [at for at in headers if squash(at) == squash(name)]
    if len(alike) != 1:
        close = alike or difflib.get_close_matches(name, headers, n=1)
        hint = f"Did you mean {listed(close)}?" if close else f"It has {listed(headers, 30)}."
        raise InputError(f"{table.name}: no column is called {quoted(name)} ({key}). {hint}")
    return alike[0]


def _fits(cells: Cells, role: Role) -> np.ndarray:
    """For each filled cell, whether the role can use it."""
    if role.content == "date":
        cells = date_texts(cells)
        fits = parse_stamps(cells).has_date
    elif role.content == "number":
        fits = np.isfinite(parse_numbers(cells, is_price=True).values)
    else:
        words = as_words(cells)
        fits = words.spread([not role.knows or bool(role.knows(at)) for at in words.texts], bool)
    return fits[is_filled(cells)]


def _distinct(cells: Cells) -> set[str]:
    return set(as_words(cells).texts) - {""}


def _by_shared_keys(
    free: RawTable, roles: Roles, key: str, keys: Collection[str]
) -> tuple[str, str] | None:
    if not roles.roles[key].is_key:
        return None
    # A bare number, such as 1, may be an asset's name here and a frequency there.
    shared = {
        header: len(_distinct(cells).intersection(keys))
        for header, cells in free.columns.items()
        if roles.purpose.roles(header) <= {key, "name"}
    }
    best = max(shared, key=shared.__getitem__, default="")
    return (best, "it holds the other files' names") if shared.get(best) else None


def _by_name(free: RawTable, roles: Roles, key: str, _: Collection[str]) -> tuple[str, str] | None:
    role, ranks = roles.roles[key], {}
    distances = {header: roles.purpose.distance(header, key) for header in free.columns}
    named = {header: far for header, far in distances.items() if far is not None}
    distinct = {header: len(_distinct(free.columns[header])) for header in named}
    for header, distance in named.items():
        fits = _fits(free.columns[header], role)
        is_fit = fits.sum() > len(fits) / 2
        if role.is_key:  # An issuer's ticker repeats, and a code that few bonds have is no key.
            ranks[header] = (distinct[header] < 0.75 * max(distinct.values()), distance, 0)
        elif is_fit or distance == 0:  # By the role's own name, bad values are to be reported.
            ranks[header] = (not is_fit, distance, -int(fits.sum()))
    if not ranks:
        return None
    first, *tied = [header for header, rank in ranks.items() if rank == min(ranks.values())]
    if any(not free.columns[first].equals(free.columns[other]) for other in tied):
        raise InputError(
            f"{free.name}: the columns {listed([first, *tied])} could each be the {key}. "
            f"Choose one with {roles.purpose.cure(key)}."
        )
    return first, "its name says so"


def _by_values(
    free: RawTable, roles: Roles, key: str, _: Collection[str]
) -> tuple[str, str] | None:
    role = roles.roles[key]
    if role.unnamed is None:
        return None
    found = [
        header
        for header, cells in free.columns.items()
        if re.fullmatch(role.unnamed, squash(header))
        and len(fits := _fits(cells, role))
        and fits.mean() >= 0.9
    ]
    return (found[0], "no other column has such values") if len(found) == 1 else None


def _require_readable(sample: RawTable, header: str, roles: Roles, key: str) -> None:
    fits = _fits(sample.columns[header], roles.roles[key])
    if len(fits) and not fits.any():
        row = int(np.argmax(is_filled(sample.columns[header])))
        raise InputError(
            f"{sample.place(row)}: column {quoted(header)} should hold the {key}, but "
            f"{quoted(sample.cell(header, row))} is no {roles.roles[key].content}, nor is any "
            f"other value. Correct it, or name another with {roles.purpose.cure(key)}; an empty "
            "NAME means none."
        )


def _unit(table: RawTable, header: str, roles: Roles) -> str:
    """Per cent, unless the sizes leave that in doubt."""
    cells = table.columns[header]
    sizes = np.abs(parse_numbers(cells, is_price=True).values)
    sizes = sizes[sizes > 0]
    if not len(sizes) or matches(as_text(cells), "%").any():
        return "percent"
    # A slip or two among fractions must not pass them all as per cent.
    if np.quantile(sizes, 0.9, method="lower") < LARGEST_FRACTION:
        unit, looks = "fraction", "fractions, where 0.045 is 4.5%"
    elif np.median(sizes) > 100:
        unit, looks = "bp", "basis points"
    else:
        return "percent"
    raise InputError(
        f"{table.name}: column {quoted(header)} should be in per cent, but values such as "
        f'{np.sort(sizes)[len(sizes) // 2]:g} look like {looks}. Set unit = "{unit}" under '
        f'[{roles.table}] in the config, or unit = "percent" if they are right as they stand.'
    )


def _date_order(
    table: RawTable, columns: Collection[Column], roles: Roles, layout: RateLayout
) -> str:
    """The order of day and month, which all the columns of dates prove together."""
    headers = [column.header for column in columns if column.content == "date"]
    if not headers:
        return ""
    cells = pa.concat_arrays([date_texts(table.columns[header]) for header in headers])
    name = ", ".join(headers)
    pooled = replace(table, columns={name: cells}, lines=np.tile(table.lines, len(headers)))
    return choose_order(pooled, name, parse_stamps(cells), roles.table, layout.date_order, None)
