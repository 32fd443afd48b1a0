"""Which columns hold the positions. Of several counts, the stated values tell the quantity."""

from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._money import read_unit
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.positions._file import PositionFile, is_made_of, setting
from bayesmmpp.reading.positions._signs import is_flag
from bayesmmpp.reading.positions._values import (
    ACCRUED,
    ANOTHER_PRICE,
    ROUNDING,
    gives,
    in_units,
    is_same_amount,
    names_a_value,
    stated_values,
)
from bayesmmpp.reading.schema import (
    BY_NAME,
    NAMES,
    PATTERNS,
    POSITIONS,
    VAGUE,
    Roles,
    missing_role,
    propose,
)
from bayesmmpp.settings import PositionLayout

# The amounts may have to settle the mark's decimal mark, so at first a lone one is decimal.
_MARK = replace(POSITIONS.roles["mark"], content="number")
_BY_VALUE = "times the mark, it gives a value that the file states"
_FIRST = replace(POSITIONS, roles={**POSITIONS.roles, "mark": _MARK}, needs=(("asset",),))


def propose_positions(
    grid: RawTable, layout: PositionLayout, assets: frozenset[str]
) -> PositionFile:
    """The asset and the mark are found as in any file. The amounts then rest on the mark."""

    def proposed(roles: Roles, found: dict[str, str]) -> PositionFile:
        others = {role: "" for role in NAMES if role not in ("asset", "mark")}
        named = layout.model_copy(update={"columns": others | found | layout.columns})
        return PositionFile(grid, propose(grid, roles, named, assets), layout, assets)

    is_indexed = grid.header_line is None and "index" in grid.columns
    is_named = any(POSITIONS.distance(at, "asset") is not None for at in grid.columns)
    found = {"asset": "index"} if is_indexed and not is_named else {}
    file = proposed(_FIRST, found)
    if "quantity" not in layout.columns and not {"long", "short"} <= set(layout.columns):
        found["quantity"] = _quantity(file)
    has_quantity = bool(found.get("quantity") or "quantity" in file.columns)
    for side in ("long", "short"):
        for header in file.named(side)[:1]:
            has_amounts = np.isfinite(file.numbers(header)).any() and not is_flag(file, header)
            found[side] = header if has_amounts or not has_quantity else ""
    if not has_quantity and not (found.get("long") and found.get("short")):
        raise missing_role(grid, POSITIONS, "quantity")
    schema = proposed(POSITIONS, found).schema
    # What was found here went to `propose` as if the config had named it.
    for role in (found.keys() - layout.columns.keys()) & schema.columns.keys():
        is_named = role in POSITIONS.named_by(found[role])
        why = BY_NAME if is_named else "it is the index" if role == "asset" else _BY_VALUE
        schema = schema.with_columns(**{role: replace(schema.columns[role], evidence=why)})
    return replace(file, schema=schema)


def _quantity(file: PositionFile) -> str:
    """The header of the face amounts, or "". Two readings that the values allow are refused."""
    stated = stated_values(file)
    figures = {at: in_units(file, at, file.layout.scale) for at in file.free() if at not in stated}
    figures = {at: own for at, own in figures.items() if np.isfinite(own).any()}
    named = [at for at in file.named("quantity") if at in figures]
    vague = [at for at in named if (POSITIONS.distance(at, "quantity") or 0) >= VAGUE]
    counts = [at for at in figures if PATTERNS["count"].fullmatch(squash(read_unit(at).rest))]
    rivals = list(dict.fromkeys([*named, *counts]))
    # Some lists call the market value Position, or Notional Value.
    money = [at for at in rivals if _is_money(file, at, figures, stated)]
    stated |= {at: figures[at] for at in money}
    tried, slack = [at for at in rivals if at not in money], ANOTHER_PRICE
    if not tried and "mark" in file.columns:
        tried = [at for at in figures if at not in money and not is_made_of(at, "lots", "harmless")]
        slack = ROUNDING if money else ACCRUED
    elif set(named) - {*vague, *money}:
        tried = [at for at in tried if at not in vague]
    fitting = [at for at in tried if gives(file, figures[at], stated.values(), slack)]
    if not fitting and not named:
        return next(iter(file.named("quantity")), "")
    first, *others = fitting or rivals
    equal = [at for at in rivals if _are_equal(figures[at], figures[first])]
    equal += [at for at in rivals if _are_equal(file.numbers(at), file.numbers(first))]
    if others := [at for at in others if at not in equal and (at not in vague or first in vague)]:
        raise InputError(
            f"{file.grid.name}: the columns {listed([first, *others])} differ, and could each be "
            f"the quantity. Name the face amount, which the price multiplies: "
            f"{setting('quantity', 'NAME')}."
        )
    file.used.update([*equal, *money])
    if first in money:
        file.note(f"{quoted(first)} is taken as the face amount, but looks like a market value.")
    elif money or first not in named[:1]:
        file.note(
            f"the quantity is {quoted(first)}, which fits the value in {listed(stated)}. To choose "
            f"another, {setting('quantity', 'NAME')}."
        )
    return first


def _is_money(
    file: PositionFile, header: str, figures: dict[str, FloatArray], stated: dict[str, FloatArray]
) -> bool:
    """Whether the column repeats a stated value, or is another column times the mark.

    At par a face amount does both, so such rows show nothing.
    """
    marks = file.role("mark")
    own = np.abs(np.where(marks == 100, np.nan, figures[header]))
    repeated = (values for at, values in stated.items() if names_a_value(at))
    priced = (at * marks / per for at in figures.values() for per in (100, 1, 0.1))
    for values in (*repeated, *priced):
        is_known = np.isfinite(own * values) & (own != 0)
        is_same = np.isclose(own, np.abs(values), rtol=ROUNDING - 1, atol=0)
        if 2 * (is_same & is_known).sum() > is_known.sum():
            return True
    return False


def _are_equal(ours: FloatArray, theirs: FloatArray) -> bool:
    return bool((is_same_amount(np.abs(ours), np.abs(theirs)) | np.isnan(ours * theirs)).all())
