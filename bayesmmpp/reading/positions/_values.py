"""A file's own values of its positions: the test of a quantity, of a factor, and of the book.

Each asks whether some amount × mark / 100 gives a value that the file states.
"""

import re
from collections.abc import Iterable

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._money import read_unit
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.positions._file import PositionFile, is_made_of, setting
from bayesmmpp.reading.schema import PATTERNS, POSITIONS

# The factors by which a stated value may differ from amount × mark / 100: when it is rounded; when
# it has up to 5% of accrued interest; and when it rests on another day's or source's price.
ROUNDING, ACCRUED, ANOTHER_PRICE = 1.0002, 1.05, 1.2
_NO_MARK = 5.0
"""With no mark par stands in for it, and a distressed bond is worth a fifth of that."""


def names_a_value(header: str, kind: str = "value") -> bool:
    if re.search(r"(?i)%|pct|change|chg|p&?n?l\b", header):
        return False
    name = squash(read_unit(re.sub(r"\(.*\)", "", header[:80])).rest)
    return bool(PATTERNS[kind].fullmatch(name))


def is_same_amount(ours: FloatArray, theirs: FloatArray) -> BoolArray:
    """To 0.1%, which allows for rounding to millions."""
    return np.isclose(ours, theirs, rtol=1e-3, atol=0)


def in_units(file: PositionFile, header: str, given: float | None = None) -> FloatArray:
    """A column of money, times the unit that is `given`, else its header's, else the title's."""
    scales = read_unit(header).scales or {file.title_scale}
    return file.numbers(header) * (given or max(scale or 1e6 for scale in scales))


def stated_values(file: PositionFile) -> dict[str, FloatArray]:
    named = (at for at in file.free() if names_a_value(at) or names_a_value(at, "vague_value"))
    return {at: values for at in named if np.isfinite(values := in_units(file, at)).any()}


def misfit(file: PositionFile, amounts: FloatArray, values: FloatArray) -> FloatArray:
    """By row, the factor of 1 or more between the value and amount × mark / 100; NaN if unknown.

    A value in another currency may be so by the file's own rate of exchange, either way up.
    """
    priced = amounts * np.nan_to_num(file.role("mark"), nan=100) / 100
    rates = [file.numbers(at) for at in file.exchange_rates]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gap = np.log(np.abs(values / np.where(priced * values == 0, np.nan, priced)))
        gaps = [gap, *(gap + way * np.log(rate) for rate in rates for way in (1, -1))]
        return np.exp(np.fmin.reduce(np.abs(gaps)))


def is_off(file: PositionFile, misfits: FloatArray, slack: float = ANOTHER_PRICE) -> BoolArray:
    return misfits > np.where(np.isnan(file.role("mark")), _NO_MARK, slack)


def gives(
    file: PositionFile,
    amounts: FloatArray,
    stated: Iterable[FloatArray],
    slack: float = ANOTHER_PRICE,
) -> bool:
    """Whether the amounts give one of the `stated` columns in most rows."""
    found = (misfit(file, amounts, values) for values in stated)
    return any(2 * is_off(file, own, slack).sum() < np.isfinite(own).sum() for own in found)


def read_factors(file: PositionFile, amounts: FloatArray) -> FloatArray | float:
    """The pool factor, index ratio or multiplier of each position, or else 1.

    The quantities may or may not include one. The config or the stated values must tell which.
    """
    if (header := file.columns.get("factor")) is not None:
        is_percent = file.texts(header).str.contains("%") | ("%" in header)
        factors = file.role("factor") / np.where(is_percent, 100, 1)
        file.refuse(header, ~(factors >= 0), "is no factor", "Write 1 where none applies.")
        return factors
    if "factor" in file.layout.columns:
        file.used.update(at for at in file.free() if "factor" in POSITIONS.named_by(at))
    named, stated = file.named("factor"), stated_values(file)
    is_current = re.search("(?i)curr.*(face|par|nominal|notional)", file.amount_header)
    marked = np.where(np.isnan(file.role("mark")), np.nan, amounts)
    for header in file.candidates("factor"):
        if header in (*stated, *file.exchange_rates) or is_made_of(header, "harmless"):
            continue
        factors = np.nan_to_num(file.numbers(header), nan=1)
        is_needed, is_included = (
            any(np.fmax.reduce(misfit(file, marked * by, at)) <= ACCRUED for at in stated.values())
            for by in (factors, 1)
        )
        if is_needed and not is_included and header in named:
            file.used.add(header)
            file.note(f"the quantities are multiplied by {quoted(header)}, as the values show.")
            return factors
        is_open = is_needed == is_included if header in named else is_needed and not is_included
        file.refuse(
            header, (factors != 1) & is_open & (not is_current),
            f"may or may not be included in {quoted(file.amount_header)}",
            f'To multiply by it, {setting("factor", header)}. If it is included, set factor = "".',
        )  # fmt: skip
        if header in named and file.texts(header).str.fullmatch(r"(1([.,]0*)?)?").all():
            file.used.add(header)
    return 1.0


def cross_check(file: PositionFile, quantity: FloatArray) -> float | None:
    """Note where the stated values contradict the book. Return the `price_per` that they show."""
    stated, doubts, shown = stated_values(file), [], None
    file.used.update([*stated, *(file.exchange_rates if stated else ())])
    for header, values in stated.items():
        # Some files give every value without its sign.
        if (values < 0).any() and (opposed := values * quantity < 0).any():
            doubts.append(f"{quoted(header)} has the opposite sign on {file.lines(opposed)}")
    misfits = {
        (header, per): own
        for header, values in stated.items()
        for per in (100.0, 1.0)
        if np.isfinite(own := misfit(file, quantity * 100 / per, values)).any()
    }
    # One column that agrees is enough: the others may be in another currency.
    if agreeing := [key for key, own in misfits.items() if not is_off(file, own).any()]:
        is_marked = np.isfinite(misfits[agreeing[0]] * file.role("mark")).any()
        shown = agreeing[0][1] if is_marked else None
    elif misfits:
        (header, _), own = next(iter(misfits.items()))
        rows = is_off(file, own)
        doubts.append(
            f"{quoted(header)} does not agree with quantity × mark / 100 on {file.lines(rows)}, at "
            f"first by a factor of {own[rows][0]:,.4g}"
        )
    if doubts:
        file.note(
            f"{'; and '.join(doubts)}. The quantities are not changed. Check their signs and "
            "currencies; if they count bonds, lots or thousands, set scale under [input.positions]."
        )
    return shown
