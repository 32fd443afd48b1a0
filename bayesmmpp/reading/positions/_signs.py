"""Which positions are short. Overlooking the column that says so would make every one long.

A column counts if its header and its values are both about the side, or if its values leave no
doubt and its header names nothing else, as "First Coupon" does. Those that count must agree.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._sides import word_key
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.positions._file import PositionFile, setting, words_of
from bayesmmpp.reading.positions._values import gives, is_same_amount, names_a_value, stated_values
from bayesmmpp.reading.schema import LISTS, PATTERNS, POSITIONS

_SIGNS = dict.fromkeys(LISTS["long"], 1) | dict.fromkeys(LISTS["short"], -1)
_YES_OR_NO = LISTS["yes"] | LISTS["no"] | {""}
_SHORTS = PATTERNS["shorts"]
_CURE = f"Write Long or Short, or {setting('direction')} if the quantities carry their own signs."


def signed_amounts(file: PositionFile) -> FloatArray:
    """Each row's amount, negative if it is short."""
    amounts = _with_sides(file)
    found = dict(_stated(file))
    if not found and not (amounts < 0).any() and "direction" not in file.layout.columns:
        found = dict(_negative_figures(file, amounts))
        for text in () if found else (*file.grid.title_texts, *file.headings):
            if _SHORTS.search(text) and not re.search(r"(?i)\b(longs?|no|excl\w*|without)\b", text):
                raise InputError(
                    f"{file.grid.name}: {quoted(text)} speaks of shorts, but every quantity is "
                    f"positive. Write them as negative. If all are long, {setting('direction')}."
                )
    if not found:
        return amounts
    file.used.update(found)
    file.signed_by.extend(found)
    (first, agreed), is_held = next(iter(found.items())), np.abs(amounts) > 0
    for header, signs in found.items():
        file.refuse(header, (signs == 0) & is_held, "is neither long nor short", _CURE)
        file.refuse(header, (signs > 0) & (amounts < 0), "contradicts a negative quantity", _CURE)
        file.refuse(
            header, (signs != agreed) & is_held, f"contradicts column {quoted(first)}",
            f"To say which tells long from short, {setting('direction', 'NAME')}.",
        )  # fmt: skip
    turned = (agreed < 0) & (amounts > 0)
    if turned.any() and first not in file.named("direction"):
        file.note(
            f"column {quoted(first)} makes {turned.sum():,} of the positions short. If it means "
            f"something else, {setting('direction')}."
        )
    return np.where(turned, -amounts, amounts)


def _with_sides(file: PositionFile) -> FloatArray:
    """The quantity; or Long less Short, which a quantity beside them must equal, net or gross."""
    amounts, long, short = map(file.role, ("quantity", "long", "short"))
    if "quantity" not in file.columns:
        return np.nan_to_num(long) - np.abs(np.nan_to_num(short))
    if not file.columns.keys() & {"long", "short"}:
        return amounts
    long, short, sizes = np.abs(np.nan_to_num(long)), np.abs(np.nan_to_num(short)), np.abs(amounts)
    rest = np.where(long + short == 0, sizes, 0.0)
    long = long if "long" in file.columns else rest
    short = short if "short" in file.columns else rest
    is_net = is_same_amount(sizes, np.abs(long - short)) & ~((amounts < 0) & (long > short))
    file.refuse(
        file.amount_header, ~is_net & ~is_same_amount(amounts, long + short),
        "does not agree with the columns of longs and shorts",
        f'Correct it; or {setting("quantity")} to use only those, or long = "" and short = "".',
    )  # fmt: skip
    return np.where(is_net, np.sign(long - short) * sizes, long - short)


def _keys(file: PositionFile, header: str) -> pd.Series:
    texts = file.texts(header)
    keys = texts.map({text: word_key(text) for text in texts.unique()})
    return keys if (keys == "+").any() else keys.mask(keys == "-", "")


def is_flag(file: PositionFile, header: str) -> bool:
    """Whether a column such as "IsShort" holds only yes and no."""
    named = PATTERNS["flag"].fullmatch(squash(header))
    return named is not None and set(_keys(file, header)) <= _YES_OR_NO | {named[1], named[1][0]}


def speaks_of_shorts(file: PositionFile, header: str) -> bool:
    """Whether a column holds codes for both sides, the word Long, or such as "sold short"."""
    keys = set(_keys(file, header))
    has_sides = "long" in keys or {1, -1} <= {_SIGNS.get(key) for key in keys}
    return has_sides or any(map(_SHORTS.search, set(file.texts(header))))


def _stated(file: PositionFile) -> Iterator[tuple[str, FloatArray]]:
    """By header, what a column says of each row: 1 is long, −1 is short, and 0 neither."""
    for header in file.candidates("direction"):
        keys, name = _keys(file, header), squash(header)
        codes, signs = set(keys) - {""}, keys.map(_SIGNS).fillna(0).to_numpy(float)
        longs, shorts = codes & LISTS["long"], codes & LISTS["short"]
        is_whole = bool(longs | shorts) and codes <= longs | shorts | {"0", "flat"}
        is_spelt = codes == {"1", "-1"} or any(code.startswith("short") for code in shorts)
        # A word such as Sold tells alone. A code such as S needs its opposite.
        is_paired = bool(shorts) and (bool(longs) or any(len(code) > 2 for code in shorts))
        rank = POSITIONS.distance(header, "direction")
        is_of_side = rank is not None or bool(PATTERNS["about_side"].fullmatch(name[:40]))
        if is_flag(file, header) and codes:
            sign = -1.0 if "short" in name else 1.0
            yield header, np.where(keys.isin(LISTS["no"] | {""}), -sign, sign)
        elif header == file.columns.get("direction"):
            numbers = np.nan_to_num(file.numbers(header))
            yield header, np.sign(numbers) if (numbers < 0).any() else signs
        elif not codes or PATTERNS["not_about_side"].search(name):
            continue
        elif rank == 0 or (is_whole and (rank or is_spelt or (is_of_side and is_paired))):
            yield header, signs
        elif _may_mark_shorts(header, codes, is_of_side) and not file.is_draft:
            raise InputError(
                f"{file.grid.name}: column {quoted(header)} may say which positions are short. If "
                f"it does, write Long and Short in it. If not, {setting('direction')}."
            )


def _may_mark_shorts(header: str, codes: set[str], is_of_side: bool) -> bool:
    """Whether a column looks too much like one of sides to ignore, and too little to apply."""
    has_phrase = any(re.match("short(?!term|dated|end|dur)", code) for code in codes)
    # SS is also "senior secured", and Sale an accounting class. Among words, S is no code.
    has_code = bool(codes & LISTS["short"] - {"ss", "sale"}) and max(map(len, codes)) <= 4
    return bool(
        (is_of_side and (has_code or has_phrase))
        or (has_phrase and any(code.startswith("long") for code in codes))
        or (codes & LISTS["ledger_long"] and codes & LISTS["ledger_short"])
        or (PATTERNS["ledger"].fullmatch(squash(header)) and len(codes) > 1)
        or ("short" in words_of(header) and codes <= _YES_OR_NO and codes & LISTS["yes"])
    )


def _negative_figures(file: PositionFile, amounts: FloatArray) -> Iterator[tuple[str, FloatArray]]:
    """The signs of each second quantity or market value that has a negative number.

    A value with a vague name, such as MTM, counts only if it has the size of one.
    """
    figures = {header: file.numbers(header) for header in file.free() if _is_quantity(header)}
    for header, values in stated_values(file).items():
        if names_a_value(header) or gives(file, amounts, [values]):
            figures[header] = values
    for header, numbers in figures.items():
        if (numbers < 0).any():
            yield header, np.sign(np.nan_to_num(numbers))


def _is_quantity(header: str) -> bool:
    return POSITIONS.distance(header, "quantity") is not None
