"""The unit of the quantities, such as thousands: from the config, the header, a title or the cell.

A log's size may be read by custom. A position multiplies a price, so here the user is asked.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.cells._money import POWERS, read_unit
from bayesmmpp.reading.cells._numbers import parse_numbers
from bayesmmpp.reading.positions._file import PositionFile, words_of
from bayesmmpp.reading.schema import AMOUNTS, LISTS, PATTERNS, POSITIONS

_SET_SCALE = "set scale = 1, 1000 or 1000000 under [input.positions]"
_LARGEST_POSITION = 1e11
"""No bond has been issued in much more, so a unit that gives such a position is in doubt."""
_LARGEST_IN_M = 1e8
"""5M is usually five million, and 500M five hundred thousand."""
_PHRASES = re.compile(r"[()\[\];|–—]|(?<!\d):|, | - |\. |(?=\b[Ii]n )")
_ALSO_A_NAME = re.compile(r"(?i)\W*(mm|[kmb]|[\d,]+)\W*")
_SURELY_A_UNIT = re.compile(r"(?i)(illions|thousands|000'?s|\d \w+illion)\b")
_SUFFIX = rf"(?i)(?<=[\d.,]) ?({'|'.join(sorted(POWERS, key=len, reverse=True))})"


def with_scale(file: PositionFile, footers: Sequence[str]) -> PositionFile:
    """`file` with the unit of its amounts in its schema. A unit in the config outranks the rest."""
    header, given, title_scale = file.amount_header, file.layout.scale, 1.0
    stated = read_unit(header).scales
    if given is not None:
        scale, source = given, "scale under [input.positions]"
    elif stated:
        scale, source = _one_scale(file, header), quoted(header)
    else:
        title_scale, title = _title_scale(file, footers)
        scale, source = title_scale, quoted(title)
    applied = f"quantities are multiplied by {scale:,.12g}, as {source} says."
    if len(stated) == 1 and not stated & {scale, None}:
        file.note(f"THE HEADER'S UNIT IS OVERRIDDEN. Despite {quoted(header)}, {applied}")
    elif scale != 1:
        file.note(applied)
    columns = dict(file.schema.columns)
    for role in columns.keys() & set(AMOUNTS):
        own = columns[role].header
        is_own = given is None and read_unit(own).scales
        unit, why = (_one_scale(file, own), quoted(own)) if is_own else (scale, source)
        evidence = columns[role].evidence + f"; its unit is from {why}" * (unit != 1)
        columns[role] = replace(columns[role], scale=unit, evidence=evidence)
    if "quantity" not in columns and columns["long"].scale != columns["short"].scale:
        raise InputError(f"{file.grid.name}: Long and Short state different units. Give both one.")
    return replace(file, schema=replace(file.schema, columns=columns), title_scale=title_scale)


def _one_scale(file: PositionFile, text: str) -> float:
    scale, *others = read_unit(text).scales
    if others or scale is None:
        fault = "states two units" if others else "has an M: thousands to some desks, or millions"
        raise InputError(f"{file.grid.name}: {quoted(text)} {fault}. To say which, {_SET_SCALE}.")
    return scale


def _title_scale(file: PositionFile, footers: Sequence[str]) -> tuple[float, str]:
    """The unit that a title or a footer gives to all amounts, and its text; else 1.

    A unit that may be another column's is refused.
    """
    header, found = file.amount_header, {}
    largest = np.fmax.reduce(np.abs(file.numbers(header)), initial=0)
    for whole, text, is_placed in (*_titles(file), *((at, at, True) for at in footers)):
        for phrase, is_plain in _unit_phrases(text):
            found[scale := _one_scale(file, phrase)] = text
            file.used.add(whole)
            # It may not apply to "Notional (EUR)", or to amounts that it would make huge.
            has_own = read_unit(header).has_currency or largest * scale >= _LARGEST_POSITION
            is_other = any(map(PATTERNS["other_figure"].fullmatch, words_of(text)))
            if has_own or is_other or len(found) > 1 or not (is_placed and is_plain):
                raise InputError(
                    f"{file.grid.name}: {quoted(text)} states a unit, which may or may not be that "
                    f"of column {quoted(header)}. To say what its numbers count, {_SET_SCALE}."
                )
    return next(iter(found.items()), (1.0, ""))


def _unit_phrases(text: str) -> Iterator[tuple[str, bool]]:
    """Each phrase that states a unit, and whether it speaks of nothing but amounts.

    A unit among other words is a name, as in "Thousand Oaks Fund" and "Desk: MM", unless its
    wording leaves no doubt.
    """
    phrases = [phrase for phrase in _PHRASES.split(text) if phrase.strip()]
    for before, phrase in zip(("", *phrases), phrases, strict=False):
        unit = read_unit(phrase)
        is_weak = _ALSO_A_NAME.fullmatch(phrase)
        context = words_of(before)[-1:] if is_weak else words_of(unit.rest)
        rest = " ".join(word for word in context if word not in LISTS["fillers"])
        is_plain = not rest or POSITIONS.distance(rest, "quantity") is not None
        is_sure = unit.has_currency or _SURELY_A_UNIT.search(phrase)
        if unit.scales and (is_plain or is_sure) and not text.strip().isdecimal():
            yield phrase, is_plain


def _titles(file: PositionFile) -> Iterator[tuple[str, str, bool]]:
    """Each title's row and text, and whether it stands at the left or over the quantities."""
    headers = list(file.grid.columns)
    own = {0, headers.index(file.amount_header), headers.index(file.columns["asset"])}
    for row in file.grid.titles:
        whole = "".join(replace(file.grid, titles=(row,)).title_texts)
        for at, (label, cell) in enumerate(zip(("", *row), row, strict=False)):
            # A bare unit takes its meaning from the cell before it, as in "Limit", "EUR m".
            is_labelled = bool(label) and not words_of(read_unit(cell).rest)
            yield whole, f"{label} {cell}" if is_labelled else cell, at - is_labelled in own


def check_amount_cells(file: PositionFile) -> None:
    """Refuse a quantity that can be read as two very different amounts."""
    amounts = {role: file.schema.columns[role] for role in AMOUNTS if role in file.columns}
    texts = {role: file.texts(column.header) for role, column in amounts.items()}
    suffixes = {role: own.str.extract(_SUFFIX)[0].str.casefold() for role, own in texts.items()}
    used = {suffix for own in suffixes.values() for suffix in own.dropna().unique()}
    parsed = {x: parse_numbers(file.grid.columns[at.header], False) for x, at in amounts.items()}
    # The marks are no proof of the decimal mark, since prices often come from another system.
    is_proven = file.layout.decimal or any(numbers.marks for numbers in parsed.values())
    for role, column in amounts.items():
        own, sizes, has_suffix = texts[role], np.abs(file.role(role)), suffixes[role].notna()
        # M is a thousand to American desks, and so is "mil" in Spanish and Portuguese.
        is_european = (column.header + own).str.contains("[€£]|eur|gbp|chf", case=False)
        is_m = (suffixes[role] == "m") & ~(("k" in used) | is_european)
        is_open = suffixes[role].isin(["m", "mil"]) & ("mm" in used)
        is_open |= is_m & (sizes >= _LARGEST_IN_M)
        is_open |= (suffixes[role] == "mil") & ("k" not in used)
        # Beside 5MM, a bare 500 is too small for a holding, and may have lost its unit.
        is_bare = ~has_suffix & (sizes > 0) & (sizes < 1000) & any(POWERS[at] >= 6 for at in used)
        faults = {
            "is a share or a lower bound": own.str.contains(r"%|\+$"),
            "has a unit of its own, although its column has one": has_suffix & (column.scale != 1),
            "could be thousands or millions": is_open,
            "would be 100 billion or more": has_suffix & (sizes >= _LARGEST_POSITION),
            "has no unit, beside amounts in millions": is_bare,
        }
        for fault, rows in faults.items():
            file.refuse(column.header, rows, fault, "Write the face amount in full.")
        if has_suffix.any():
            readings = (f"{quoted(at)} as {10 ** POWERS[at]:,}" for at in sorted(used))
            doubt = " If M is a thousand on your desk, the book is 1,000 times too large: write k."
            file.note(f"quantities are read with {', '.join(readings)}.{doubt * bool(is_m.any())}")
        # In millions, three decimals are usual and thousands are not.
        if not is_proven and column.scale < 1e6:
            marks = parsed[role].open_mark
            is_decimal = (marks > 0) & (sizes < 1000 * column.scale) & ~has_suffix
            file.refuse(
                column.header, is_decimal, "has a mark that could be decimal or separate thousands",
                "If it separates thousands, write the amounts without it. If it is decimal, set "
                f'decimal = "{".,"[marks[np.argmax(is_decimal)] - 1]}" under [input.positions].',
            )  # fmt: skip
    _check_unit_column(file)


def _check_unit_column(file: PositionFile) -> None:
    """A column such as "Qty Unit" must agree with the header, unless the config gives the unit."""
    for header in file.named("factor"):
        units = {text: read_unit(text).scales for text in file.texts(header).unique()}
        units = {text: own for text, own in units.items() if own and not text.isdecimal()}
        stated, own = set(units.values()), read_unit(file.amount_header).scales
        if len(stated) > 1 or not (file.layout.scale or stated <= {own}):
            file.refuse(
                header, file.texts(header).isin(list(units)),
                f"may or may not be the unit of {quoted(file.amount_header)}",
                f"Give every row the same unit, and {_SET_SCALE}.",
            )  # fmt: skip
