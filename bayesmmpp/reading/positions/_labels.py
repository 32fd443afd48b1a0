"""What a file of positions says of each besides its amount and mark: currency, names and groups."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._money import CURRENCY, read_currency, read_unit
from bayesmmpp.reading.cells._numbers import parse_numbers
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.positions._file import PositionFile

_CURRENCY = re.compile(f"(?i)(?<![a-z])({CURRENCY})(?![a-z])")


def read_labels(file: PositionFile, group_by: Sequence[str]) -> pd.DataFrame:
    """`currency`, `name` and `comment`, which may be empty; `cost`, a price; and the groups.

    `converted_to` is None unless the quantities are in one currency, whatever the bonds' own are.
    """
    costs = [parse_numbers(file.grid.columns[at], True).values for at in file.named("cost")]
    found: dict[str, object] = {
        "currency": _currencies(file),
        "converted_to": _converted_to(file),
        "name": label(file, "name"),
        "comment": label(file, "comment"),
        "cost": costs[0] if costs else np.nan,
    }
    file.used.update(at for role in ("name", "comment", "cost") for at in file.named(role)[:1])
    for name in group_by:
        header = next((at for at in file.grid.columns if squash(at) == squash(name)), None)
        if header is not None:
            file.used.add(header)
            found[group_column(name)] = file.grid.column(header)  # NA may be North America.
        elif name not in ("sector", "currency"):
            raise InputError(
                f"{file.grid.name}: [book] group_by names {quoted(name)}, but the columns are "
                f"{listed(file.grid.columns, 30)}."
            )
    return pd.DataFrame(found)


def group_column(name: str) -> str:
    """Where the positions keep a group's text, apart from the columns that have a role."""
    return f"by {name}"


def label(file: PositionFile, role: str) -> list[str]:
    headers = file.named(role)
    return file.texts(headers[0]).tolist() if headers else [""] * len(file.grid.lines)


def _converted_to(file: PositionFile) -> str | None:
    if read_unit(file.amount_header).has_currency:
        return read_currency(["", *re.findall(f"(?i){CURRENCY}", file.amount_header)][-1])
    return "" if file.layout.columns.get("currency") == "" else None


def _currencies(file: PositionFile) -> list[str]:
    """From the quantities' own cells, or the column of currencies that has the most of them.

    A fund's export may have its own currency in one column, and each bond's in another.
    """
    cells = file.texts(file.amount_header).str.extract(f"(?i)({CURRENCY})")[0].fillna("")
    found, named = {file.amount_header: cells}, file.named("currency")
    for header in (*named, *file.candidates("currency")):
        texts = file.texts(header)
        if header in named or sum(bool(_CURRENCY.fullmatch(at)) for at in texts.unique()) > 1:
            found[header] = texts
    codes = {at: own.map({x: read_currency(x) for x in own.unique()}) for at, own in found.items()}
    best = max(codes, key=lambda header: len(set(codes[header]) - {""}))
    file.used.update(header for header, own in codes.items() if own.equals(codes[best]))
    return codes[best].tolist()
