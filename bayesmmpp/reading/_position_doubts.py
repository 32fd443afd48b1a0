"""Checks that the positions form one book: no repeats, and headers understood."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmmpp.reading._amount_units import read_unit
from bayesmmpp.reading._names import NOT_A_MARK, POSITIONS
from bayesmmpp.reading._position_file import PositionFile, setting, words_of
from bayesmmpp.reading._wording import listed, numbered, quoted

_FACE = re.compile("(?i)face|par|nominal|notional|nennwert|principal|qty|quantity|size|long")
_PLAIN_MARK = 2
"""Names that are closer than this have the word "mark" in them."""
_HARMLESS = re.compile(
    r"net|signed|current|face|par|nominal|notional|amount|units?|long|short|local|ccy|in|of|\d+"
    r"|clean|mid|pct|percent|pts|points|per|32nds|eod|close|desk|mark|price"
)


def note_repeated_rows(files: Sequence[PositionFile]) -> None:
    """Note rows that repeat an earlier one. Both stay, since two equal lots are possible."""
    rows = [row for file in files for row in file.grid.texts(np.arange(len(file.grid.lines)))]
    ends = np.cumsum([len(file.grid.lines) for file in files])
    repeats = np.split(pd.Series(rows).duplicated().to_numpy(), ends[:-1])
    for file, own in zip(files, repeats, strict=True):
        if own.any():
            file.note(
                f"an earlier row is repeated in every cell on "
                f"{numbered(file.grid.lines[own], file.grid.unit)}. Each counts as a position; "
                "delete any that is a duplicate."
            )


def _note_rival_marks(file: PositionFile) -> None:
    """Note other columns that could be the mark, unless the chosen one is called "Mark".

    A "Book Price" may be the desk's mark, or an amortised cost.
    """
    chosen = file.columns["mark"]
    if "mark" in file.layout.columns or (POSITIONS.distance(chosen, "mark") or 0) < _PLAIN_MARK:
        return
    rivals = [at for at in file.unused() if POSITIONS.distance(at, "mark") is not None]
    if rivals := [at for at in rivals if file.texts(at) != file.texts(chosen)]:
        file.note(
            f"the marks under test are those of {quoted(chosen)}, not of {listed(rivals)}. If the "
            f"book is carried at another, {setting('mark', rivals[0])}."
        )


def _note_money(file: PositionFile) -> None:
    """Note a header such as "Position (USD)", which may be a market value and not face."""
    header = file.amount_header
    if "quantity" in file.layout.columns or _FACE.search(header):
        return
    if read_unit(header).has_currency:
        file.note(
            f"{quoted(header)} is taken as the face amount, which the price multiplies, and not "
            f"as a market value. To confirm it, {setting('quantity', header)}."
        )


def note_headers(file: PositionFile) -> None:
    """Say which words of a header were passed over, and why a column of prices is not the mark."""
    for role in ("quantity", "long", "short", "mark"):
        if role in file.columns and role not in file.layout.columns:
            header = file.columns[role]
            asides = " ".join(re.findall(r"[(\[]([^)\]]*)", header))
            unit = read_unit(asides)
            is_multiple = unit.scales and re.search(r"\d", unit.rest)
            if is_multiple or not all(map(_HARMLESS.fullmatch, words_of(unit.rest))):
                file.note(
                    f"column {quoted(header)} is taken as the plain {role}, although "
                    f"{quoted(asides)} is not understood. Check its unit and its meaning."
                )
    _note_money(file)
    if "mark" in file.columns:
        _note_rival_marks(file)
        texts = [cell for row in file.grid.titles for cell in row] + [file.columns["mark"]]
        texts += [text for header in file.unused() for text in set(file.texts(header))]
        if any("dirty" in words_of(text) for text in texts):
            file.note('it says "dirty", but no accrued interest is taken off its marks.')
    elif "mark" not in file.layout.columns:
        prices = [at for at in file.unused() if re.search("(?i)price|px|mark(?!et)", at)]
        if passed := list(filter(NOT_A_MARK.search, prices)):
            file.note(
                f"no mark is taken from {listed(passed)}: a mark is today's clean price. If it "
                f"is that, {setting('mark', passed[0])}."
            )
