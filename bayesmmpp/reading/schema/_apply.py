"""A table's values, read as a schema says."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmmpp._arrays import BoolArray
from bayesmmpp.reading._cells import MISSING, TEXT, Cells, as_text, as_words, matches
from bayesmmpp.reading._numbers import parse_numbers
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._stamps import parse_stamps
from bayesmmpp.reading.schema._schema import Schema

# What terminals write for a field that does not apply, and databases for a date that does not.
_NOT_APPLICABLE = r"(?i)^(#n/a|n\.?/?a\.?$|not applicable)"
_NO_DATE = r"\b(9999|1899|1900)(\d{4})?\b|^0001|^[0/.-]+$"


@dataclass(frozen=True, eq=False)
class Values:
    """A column for each role, empty where a cell is. `unreadable` marks those that held more."""

    table: pd.DataFrame
    unreadable: dict[str, BoolArray]


def apply(table: RawTable, schema: Schema) -> Values:
    """Each role's values: text as it is written, numbers as floats, and dates at midnight."""
    found, unreadable = {}, {}
    for role, column in schema.columns.items():
        cells = table.columns[column.header]
        if column.content == "text":
            words = as_words(cells)
            found[role] = words.spread(words.texts, object)
            continue
        if column.content == "number":
            # No rate or price has thousands, so a lone mark is the decimal one.
            found[role] = parse_numbers(cells, is_price=True).values * column.scale
        else:
            cells = date_texts(cells)
            stamps, order = parse_stamps(cells), schema.date_order
            days = [date.get("", date.get(order, "NaT")) for date in stamps.dates]
            found[role] = np.array(days, "M8[D]")[stamps.date_codes].astype("M8[ns]")
        unreadable[role] = pd.isna(found[role]) & is_filled(cells)
    return Values(pd.DataFrame(found), unreadable)


def is_filled(cells: Cells) -> BoolArray:
    words = as_words(cells)
    is_missing = words.spread([text.casefold() in MISSING for text in words.texts], bool)
    return ~is_missing & ~matches(as_text(cells), _NOT_APPLICABLE)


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
