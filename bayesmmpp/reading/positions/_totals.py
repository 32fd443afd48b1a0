"""Rows of a file of positions that sum up others, and would count them twice."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.reading._text_rows import TOTALS, names_a_total
from bayesmmpp.reading._wording import listed
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.positions._file import PositionFile, is_made_of
from bayesmmpp.reading.schema import PATTERNS

_ROUNDING = 1e-6
"""A total is often rounded to the cent, and two positions rarely agree to six digits."""


def find_summaries(
    file: PositionFile, names: pd.Series, is_text: BoolArray, has_amount: BoolArray
) -> BoolArray:
    """The rows that give a figure about the whole book, such as its net assets.

    Either their label says so, or they stand below the last position with only a phrase and no
    quantity. A row with a known asset, or with both a quantity and a mark, is always a position.
    """
    first = pd.Series(file.grid.column(next(iter(file.grid.columns))), dtype=object)
    # The figure may stand in the assets' column, unless the row has a quantity too.
    labels = names.where(names.str.contains(r"[^\W\d]") | (has_amount & (names != "")), first)
    is_named = labels.map(lambda at: bool(PATTERNS["summary"].fullmatch(squash(at)))).to_numpy(bool)
    is_bare = _is_a_phrase(file, labels) & ~has_amount
    is_held = names.isin(file.assets).to_numpy() | (has_amount & np.isfinite(file.role("mark")))
    is_below = _at_the_end(is_text | is_named | is_bare)
    return (is_named | (is_bare & is_below)) & ~is_text & ~is_held


def _is_a_phrase(file: PositionFile, names: pd.Series) -> BoolArray:
    """The unmarked rows whose unknown name is only words, in a book that names its bonds otherwise.

    Cash is a position, however it is named.
    """
    is_worded = names.str.fullmatch(r"\D+ \D+").to_numpy(bool)
    is_held = (names.isin(file.assets) | names.str.contains("(?i)cash")).to_numpy(bool)
    is_marked = np.isfinite(file.role("mark"))
    return is_worded & ~is_held & ~is_marked & (is_marked & ~is_worded).any()


def _at_the_end(rows: BoolArray) -> BoolArray:
    """Those of `rows` after the last other row."""
    return np.logical_and.accumulate(rows[::-1])[::-1]


def find_totals(file: PositionFile, names: pd.Series, amounts: FloatArray) -> BoolArray:
    """The rows that say Total, or name nothing, and equal a sum of others.

    Total is also an issuer, so neither the word nor the sum is enough. A row that names an asset
    can only be the total of that asset's rows.
    """
    labels = pd.Series("", names.index, object)
    for header in file.free():
        texts = file.texts(header)
        is_total = texts.isin([text for text in texts.unique() if names_a_total(text)])
        # An issuer called Total is on every row of its bond.
        is_term = is_total.groupby(names).transform("all") & (names != "")
        labels = labels.mask(is_total & ~is_term, texts)
    own = [name for name in names.unique() if name not in file.assets and names_a_total(name)]
    is_of_book = names.isin(["", *own])
    labels = labels.mask(names.isin(own), names)
    is_named = ((labels != "") | is_of_book).to_numpy()
    # Two positions are often equal, so "Total Energies" is never the total of one row.
    is_plain = np.array([not at or bool(TOTALS.fullmatch(squash(at.split()[-1]))) for at in labels])
    is_bare = (names.str.casefold() == "total") & (names.index < len(names) - 1)
    least = np.where(is_plain & ~is_bare | (names == ""), 1, 2)
    found = np.zeros(len(names), bool)
    groups = names.groupby(names).indices
    subtotalled = [groups[name] for name in names[is_named & ~is_of_book].unique()]
    for rows, is_level in (
        *((rows, is_named) for rows in subtotalled),
        (np.arange(len(names)), is_of_book.to_numpy()),
    ):
        for way, is_candidate in ((1, is_level), (-1, is_level & is_plain)):
            left = rows[~found[rows]][::way]
            found[left] = _sums(amounts[left], is_candidate[left], least[left])
    if found.any():
        said = listed(dict.fromkeys(text or "no name" for text in labels[found]))
        file.note(f"skipped {file.lines(found)} ({said}): the sum of other rows.")
    # A last row such as "Whole portfolio" may be a total too, but is as likely a bond.
    labels = labels.mask(_at_the_end(_is_a_phrase(file, names) | found) & (labels == ""), names)
    if (rows := ~found & (labels != "").to_numpy()).any():
        file.note(
            f"{file.lines(rows)}: {listed(dict.fromkeys(labels[rows]))} is read as a position. "
            "If it is a total, delete it; and if it is no sum of other rows, some may be missing."
        )
    return found


def _sums(amounts: FloatArray, is_candidate: BoolArray, least: np.ndarray) -> BoolArray:
    """The candidates that equal the net or gross sum of the rows since the top or another total."""
    found, starts = np.zeros(len(amounts), bool), [(0, 0.0, 0.0)]
    count, net, gross = starts[0]
    for row, amount in enumerate(amounts.tolist()):
        found[row] = is_candidate[row] and any(
            count - start[0] >= least[row] and math.isclose(total, amount, rel_tol=_ROUNDING)
            for start in reversed(starts)
            for total in (net - start[1], gross - start[2])
        )
        if not found[row]:
            count, net, gross = count + 1, net + amount, gross + abs(amount)
        if found[row] or (is_candidate[row] and row == 0):
            starts.append((count, net, gross))
    return found


def _names_lots(header: str) -> bool:
    return is_made_of(header, "lots", "harmless") and not is_made_of(header, "harmless")


def note_added_rows(
    files: Sequence[PositionFile], positions: pd.DataFrame, group_by: Sequence[str]
) -> None:
    """Note an asset's rows that no desk or lot tells apart, or of which one is the others' sum."""
    groups = set(map(squash, group_by))
    lots: list[tuple[str, ...]] = []
    for file in files:
        told = [at for at in file.free() if _names_lots(at) or squash(at) in groups]
        lots += zip([""] * len(file.grid.lines), *map(file.grid.column, told), strict=True)
    assets, quantity = positions["asset"], positions["quantity"]
    is_repeat = pd.DataFrame({"a": assets, "b": np.sign(quantity), "c": lots}).duplicated()
    held = quantity.where(quantity != 0).groupby(assets)
    is_sum = np.isclose(2 * quantity, held.transform("sum"), _ROUNDING, 0)
    doubtful = ((is_repeat | is_sum & (held.transform("count") > 2)) & (quantity != 0)).to_numpy()
    ends = np.cumsum([len(file.grid.lines) for file in files])
    for file, rows in zip(files, np.split(doubtful, ends[:-1]), strict=True):
        if rows.any():
            file.note(
                f"other rows hold the same asset as {file.lines(rows)}, and all are added. Delete "
                "any that is a copy, a subtotal or another version of the book."
            )
