"""Sizes and prices that are unreadable, or are numbers that systems write for a missing value."""

from collections.abc import Sequence

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._open_table import OpenTable
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.logs._units import CURE

# Numbers that systems write for a missing price: -1, -99, and ±999, ±999.99, ±9999 and the like.
_NINES = [
    float("9" * digits + "." + "9" * places) for digits in range(3, 10) for places in range(5)
]
_SENTINELS = [-1.0, -99.0, -99.99, *_NINES, *(-nines for nines in _NINES)]
_ROUNDING = 1e-2  # Of a distressed bond's mid that is written to two decimals.


def sound_numbers(file: OpenTable, roles: Sequence[str]) -> dict[str, FloatArray]:
    """Each role's values in the rows that are kept, NaN where it has none that can be used."""
    numbers = dict.fromkeys(roles, np.broadcast_to(np.nan, len(file.lines)))
    for role in (role for role in roles if role in file.columns):
        own, bad = file.values.table[role].to_numpy(), file.values.unreadable[role]
        own = own if file.kept.all() else np.where(file.kept, own, np.nan)
        file.require_readable(role, bad, np.isfinite(own), file.roles.correct(role))
        file.repair(bad, f"unreadable {role}")
        unit = file.schema.columns[role].unit
        numbers[role] = _without_placeholders(own, role, unit, file) if unit else own
    if {"bid", "ask"} <= file.columns.keys():
        if "mid" in file.columns:
            _forget_mids_of_placeholders(file, numbers)
        _uncross(file, numbers)
    return numbers


def _forget_mids_of_placeholders(file: OpenTable, numbers: dict[str, FloatArray]) -> None:
    """A system that writes 0 for no bid may still average it with the ask, and halve the mid."""
    if (rows := np.isnan(numbers["bid"]) | np.isnan(numbers["ask"])).any():
        written = file.values.table[["bid", "ask"]].fillna(0).mean(axis=1)
        rows &= np.isclose(numbers["mid"], written, rtol=_ROUNDING, atol=0)
        file.repair(rows, "a mid halfway to a missing bid or ask")
        numbers["mid"] = np.where(rows, np.nan, numbers["mid"])


def _without_placeholders(values: FloatArray, role: str, unit: str, file: OpenTable) -> FloatArray:
    def forget(rows: np.ndarray, reason: str, cure: str = "") -> FloatArray:
        file.repair(rows, reason, f"it is taken as unknown{cure}")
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


def _uncross(file: OpenTable, numbers: dict[str, FloatArray]) -> None:
    """Blank a bid and ask that are crossed; if most are, refuse the file."""
    bid, ask = numbers["bid"], numbers["ask"]
    is_price = file.schema.columns["bid"].unit == "price"
    low, high = (bid, ask) if is_price else (ask, bid)
    crossed = low > high
    if crossed.sum() > (low <= high).sum():
        raise InputError(
            f"{file.source.name}: the quotes are crossed: the bid "
            f"{quoted(file.columns['bid'])} is {'above' if is_price else 'below'} the ask "
            f"{quoted(file.columns['ask'])} in "
            f"{file.describe(crossed)}. If the columns are swapped, name them with "
            f"{file.roles.cure('bid')} and likewise ask. "
            + (
                f"If they hold yields or spreads, {CURE}."
                if is_price
                else "If they hold prices, remove quoted_in."
            )
        )
    if crossed.any():
        file.repair(crossed, "crossed bid and ask", "both are taken as unknown")
        numbers["bid"], numbers["ask"] = (np.where(crossed, np.nan, at) for at in (bid, ask))
