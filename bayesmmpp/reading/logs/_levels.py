"""Sizes and prices that are no numbers, or are numbers that stand for none."""

from collections.abc import Sequence

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._table import check_readable
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.logs._units import CURE
from bayesmmpp.reading.schema import Roles, Values

# Numbers that systems write for a missing price: -1, -99, and ±999, ±999.99, ±9999 and the like.
_NINES = [
    float("9" * digits + "." + "9" * places) for digits in range(3, 10) for places in range(5)
]
_SENTINELS = [-1.0, -99.0, -99.99, *_NINES, *(-nines for nines in _NINES)]
_UNKNOWN = "it is taken as unknown"


def sound_numbers(
    grid: RawTable, journal: Journal, values: Values, roles: Sequence[str], purpose: Roles
) -> dict[str, FloatArray]:
    """Each role's values in the rows that are kept, NaN where it has none."""
    numbers = dict.fromkeys(roles, np.broadcast_to(np.nan, len(grid.lines)))
    for role in (role for role in roles if role in journal.columns):
        own, bad = values.table[role].to_numpy(), values.unreadable[role]
        own = own if journal.kept.all() else np.where(journal.kept, own, np.nan)
        cure = f"Correct it, or name another with {purpose.cure(role)}; an empty NAME means none."
        check_readable(grid, journal, role, bad, np.isfinite(own), cure)
        journal.repair(bad, f"unreadable {role}", _UNKNOWN)
        unit = journal.schema.columns[role].unit
        numbers[role] = _without_placeholders(own, role, unit, journal) if unit else own
    if {"bid", "ask"} <= journal.columns.keys():
        _uncross(journal, numbers, purpose)
    return numbers


def _without_placeholders(values: FloatArray, role: str, unit: str, journal: Journal) -> FloatArray:
    def forget(rows: np.ndarray, reason: str, cure: str = "") -> FloatArray:
        journal.repair(rows, reason, _UNKNOWN + cure)
        return np.where(rows, np.nan, values) if rows.any() else values

    values = forget(values == 0, f"{role} of zero")  # Venues write 0 where nobody quoted.
    for sentinel in _sentinels(values, unit):
        values = forget(values == sentinel, f"placeholder {sentinel:.15g} for the {role}")
    if unit == "price" and (values < 0).sum() < (values > 0).sum():
        return forget(values < 0, f"{role} below zero", f". If these are yields or spreads, {CURE}")
    return values


def _sentinels(values: FloatArray, unit: str) -> list[float]:
    """The placeholders for a missing price that repeat in `values`, far from the other values."""
    extremes = values[(values < 0) | (values >= _NINES[0])]
    found, counts = np.unique(extremes[np.isin(extremes, _SENTINELS)], return_counts=True)
    if not (counts > 1).any():
        return []
    others = values[np.isfinite(values) & ~np.isin(values, found)]
    others = others if len(others) else np.array([100.0])  # A column of nothing else: take par.
    # A price per 1,000 may really be 999.99, but then its neighbours are of that size too. A spread
    # may really be -99, and a yield -1, also in a log that does not say that it holds them.
    is_far = np.abs(found) > max(3 * np.abs(others).max(), 100)
    if unit == "price" and others.min() > 0:
        is_far |= (found < 0) & (found <= np.median(others) - 10)
    return list(found[is_far & (counts > 1)])


def _uncross(journal: Journal, numbers: dict[str, FloatArray], purpose: Roles) -> None:
    bid, ask = numbers["bid"], numbers["ask"]
    is_price = journal.schema.columns["bid"].unit == "price"
    low, high = (bid, ask) if is_price else (ask, bid)
    crossed = low > high
    if crossed.sum() > (low <= high).sum():
        raise InputError(
            f"{journal.source.name}: the quotes are crossed: the bid "
            f"{quoted(journal.columns['bid'])} is {'above' if is_price else 'below'} the ask "
            f"{quoted(journal.columns['ask'])} in "
            f"{journal.describe(crossed)}. If the columns are swapped, name them with "
            f"{purpose.cure('bid')} and likewise ask. "
            + (
                f"If they hold yields or spreads, {CURE}."
                if is_price
                else "If they hold prices, remove quoted_in."
            )
        )
    if crossed.any():
        journal.repair(crossed, "crossed bid and ask", "both are taken as unknown")
        numbers["bid"], numbers["ask"] = (np.where(crossed, np.nan, at) for at in (bid, ask))
