"""What a file of positions says of each besides its amount and mark: currency, names and groups."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._amount_units import read_unit
from bayesmmpp.reading._bond_roles import BONDS
from bayesmmpp.reading._cells import as_words, squash
from bayesmmpp.reading._currencies import CURRENCY, read_currency
from bayesmmpp.reading._names import POSITIONS
from bayesmmpp.reading._numbers import parse_numbers
from bayesmmpp.reading._position_file import PositionFile
from bayesmmpp.reading._wording import listed, quoted

_CURRENCY = re.compile(CURRENCY, re.IGNORECASE)
_SYMBOLS = {"$": "USD", "US$": "USD", "¥": "JPY"}
_COMMENT = re.compile("(trader|desk|mark)?(comment|remark|note|commentary|kommentar|bemerkung)s?")
_COST = re.compile("(avg|average|purchase|acquisition|book)?cost(price|px)|purchaseprice|avgcost")


def read_labels(file: PositionFile, group_by: Sequence[str]) -> pd.DataFrame:
    """`currency`, `name` and `comment`, which may be empty; `cost`, a price; and the groups.

    `converted_to` is None unless the quantities are in one currency, whatever the bonds' own are.
    """
    comment, cost = (_first(file, pattern) for pattern in (_COMMENT, _COST))
    found = {
        "currency": _currencies(file),
        "converted_to": _converted_to(file),
        "name": names_of(file),
        "comment": file.texts(comment) if comment else "",
        "cost": parse_numbers(file.grid.columns[cost], True).values if cost else np.nan,
    }
    for name in group_by:
        header = next((at for at in file.grid.columns if squash(at) == squash(name)), None)
        if header is not None:
            words = as_words(file.grid.columns[header])  # As they are: NA may be North America.
            found[group_column(name)] = words.spread(words.texts, object)
        elif name not in ("sector", "currency"):
            raise InputError(
                f"{file.grid.name}: [book] group_by names {quoted(name)}, but the columns are "
                f"{listed(file.grid.columns, 30)}."
            )
    return pd.DataFrame(found)


def group_column(name: str) -> str:
    """Where the positions keep a group's text, apart from the columns that have a role."""
    return f"by {name}"


def names_of(file: PositionFile) -> list[str]:
    ranks = {at: BONDS.purpose.distance(at, "name") for at in file.unused()}
    named = {at: rank for at, rank in ranks.items() if rank is not None}
    return file.texts(min(named, key=named.__getitem__)) if named else [""] * len(file.grid.lines)


def _converted_to(file: PositionFile) -> str | None:
    if read_unit(file.amount_header).has_currency:
        return _code(["", *_CURRENCY.findall(file.amount_header)][-1])
    return "" if file.layout.columns.get("currency") == "" else None


def _code(text: str) -> str:
    return _SYMBOLS.get(text.upper()) or read_currency(text)


def _first(file: PositionFile, pattern: re.Pattern[str]) -> str:
    return next((at for at in file.unused() if pattern.fullmatch(squash(at))), "")


def _currencies(file: PositionFile) -> list[str]:
    """From the quantities' own cells, or the column of currencies that has the most of them.

    A fund's export may have its own currency in one column, and each bond's in another.
    """
    cells = (_CURRENCY.search(text) for text in file.texts(file.amount_header))
    found = [[cell[0] if cell else "" for cell in cells]]
    for header in file.candidates("currency"):
        texts = ["" if text == "-" else text for text in file.texts(header)]
        is_named = header == file.columns.get("currency")
        is_named |= POSITIONS.distance(header, "currency") is not None
        if is_named or sum(bool(_CURRENCY.fullmatch(text)) for text in set(texts)) > 1:
            found.append(texts)
    codes = [list(map(_code, texts)) for texts in found]
    return max(codes, key=lambda own: len(set(own) - {""}))
