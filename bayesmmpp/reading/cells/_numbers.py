"""Numbers as people write them.

Most cells show their own decimal mark. "1.234" and "1,234" do not: those are settled by the rest
of their column, then by the file's other columns, and otherwise the user is asked.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.reading.cells._money import CURRENCY, POWERS
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import TEXT, Cells, as_text, as_words, is_present, matches

_DECORATION = re.compile(rf"\s*(?:{CURRENCY}|%|\bpts?\b)\s*")
_AMOUNT = re.compile(rf"([\d.,' ]*\d[.,]?)(e[-+]?\d{{1,3}})? ?(?:({'|'.join(POWERS)})\.?)?\+?")
_THIRTY_SECONDS = re.compile(r"(\d+)[-']([0-2]\d|3[01])(?:(\+)|([0-7])| ?([1-7])/([248]))?")
_FRACTION = re.compile(r"(\d+)[ -](\d{1,3})/(2|4|8|16|32|64|128|256)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}")
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_PLAIN = r"^-?\d+(\.\d+)?$"
_PROVES_POINT = r"\.(\d\d?|\d{4,})$|^-?(0|\d{4,})\.\d"
_MARKS = ("", ".", ",")


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column read as far as its own cells allow.

    `open_mark` is 1 or 2 where a cell's only mark, a point or a comma, could also separate
    thousands; `values` takes it as decimal. `marks` are the decimal marks that other cells prove.
    """

    values: FloatArray
    unreadable: BoolArray
    open_mark: NDArray[np.int8]
    marks: frozenset[str]

    def read(self, decimal: str) -> FloatArray:
        """The values, where an open mark other than `decimal` separates thousands."""
        if not decimal:
            return self.values
        is_thousands = (self.open_mark > 0) & (self.open_mark != _MARKS.index(decimal))
        return np.where(is_thousands, np.round(self.values * 1000), self.values)


def parse_numbers(cells: Cells, is_price: bool) -> Numbers:
    """Read a column. A price may be in 32nds, and any other amount may end in k or MM."""
    open_mark = np.zeros(len(cells), np.int8)
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        infinite = np.isinf(values)
        return Numbers(np.where(infinite, np.nan, values), infinite, open_mark, frozenset())
    if pa.types.is_decimal(cells.type):
        # A typed 500.000 has no open mark. Going by text gives the float that a CSV would.
        return parse_numbers(cells.cast(TEXT).cast(pa.float64()), is_price)
    if (values := _cast_all(cells)) is not None:
        # The usual column: plain numbers, whose first cells prove the point if there is any.
        is_proven = matches(cells[:1000], _PROVES_POINT).any()
        if is_proven or not pc.any(pc.match_substring(cells, ".")).as_py():
            marks = frozenset("." if is_proven else "")
            return Numbers(values, np.zeros(len(cells), bool), open_mark, marks)
    return _parse_mixed(as_text(cells), is_price)


def _parse_mixed(text: pa.Array, is_price: bool) -> Numbers:
    """Plain numbers go through Arrow, and each other distinct text through `_parse`."""
    open_mark = np.zeros(len(text), np.int8)
    if (values := _cast_all(text)) is None:
        plain = pc.if_else(matches(text, _PLAIN), text, pa.scalar(None, TEXT))
        values = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
    values, is_plain = values.copy(), np.isfinite(values)
    has_point = is_plain & pc.match_substring(text, ".").to_numpy(zero_copy_only=False)
    if has_point.any():
        # Only a cell with exactly three characters after its point needs the slower test.
        after = pc.subtract(pc.binary_length(text), pc.find_substring(text, ".")).to_numpy() - 1
        rows = np.flatnonzero(has_point & (after == 3))
        open_mark[rows] = matches(text.take(rows), _EITHER)
    marks = {"."} if (has_point & (open_mark == 0)).any() else set()
    unreadable = np.zeros(len(text), bool)
    if not is_plain.all():
        rows = np.flatnonzero(~is_plain)
        words = as_words(text.take(rows))
        parsed = [_parse(word, is_price) for word in words.texts]
        values[rows] = words.spread([value for value, _, _ in parsed], float)
        open_mark[rows] = words.spread([_MARKS.index(mark) for _, _, mark in parsed], np.int8)
        marks |= {mark for _, mark, _ in parsed if mark}
        unreadable[rows] = np.isnan(values[rows]) & words.where(is_present)
    return Numbers(values, unreadable, open_mark, frozenset(marks))


def _cast_all(cells: Cells) -> FloatArray | None:
    """The values, if every cell is empty or a plain finite number."""
    if cells.type != TEXT:
        return None
    if pc.any(is_empty := pc.equal(cells, "")).as_py():
        cells = pc.if_else(is_empty, pa.scalar(None, TEXT), cells)
    try:
        # A failing cast is slow, so the first rows are tried first.
        cells[:200].cast(pa.float64())
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).sum() + cells.null_count == len(cells) else None


def _parse(text: str, is_price: bool) -> tuple[float, str, str]:
    """The value, the decimal mark that the text proves, and the mark that it leaves open."""
    unreadable = (np.nan, "", "")
    text = "5MM+" if text == "MM+" else text  # The MSRB's sign for any size over five million.
    if len(text) > 60:
        return unreadable
    if not text.isascii():
        text = re.sub("([¼½¾⅛⅜⅝⅞])", r" \1", text)
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–’⁄", "--'/"))
    text = " ".join(_DECORATION.sub("", text.casefold()).split()).removeprefix("'")
    sign = 1.0
    if text.startswith("(") and text.endswith(")"):
        sign, text = -1.0, text[1:-1].strip()
    elif text.startswith("-") or text.endswith("-"):
        sign, text = -1.0, (text[1:] if text.startswith("-") else text[:-1]).strip()
    else:
        text = text.removeprefix("+")
    if is_price and (value := _in_fractions(text)) is not None:
        return sign * value, "", ""
    amount = _AMOUNT.fullmatch(text)
    if not amount or (is_price and (amount[3] or text.endswith("+"))):
        return unreadable
    if (digits := _split_marks(amount[1], may_be_open=not amount[2])) is None:
        return unreadable
    if digits[2] == "." and POWERS.get(amount[3], 0) >= 6:
        # Nobody means over a billion by 1.250MM.
        digits = (digits[0], "", "")
    power = int((amount[2] or "e0")[1:]) + POWERS.get(amount[3], 0)
    value = sign * float(f"{digits[0]}e{power}")
    return (value, digits[1], digits[2]) if np.isfinite(value) else unreadable


def _in_fractions(text: str) -> float | None:
    """A price in 32nds or other fractions, or None if it is not written so.

    99-16+ is 99 and 16½ thirty-seconds; a third digit counts eighths of a thirty-second.
    """
    if ticks := _THIRTY_SECONDS.fullmatch(text):
        part = 0.5 if ticks[3] else int(ticks[4] or 0) / 8 + int(ticks[5] or 0) / int(ticks[6] or 1)
        return int(ticks[1]) + (int(ticks[2]) + part) / 32
    if (fraction := _FRACTION.fullmatch(text)) and int(fraction[2]) < int(fraction[3]):
        return int(fraction[1]) + int(fraction[2]) / int(fraction[3])
    return None


def require_plain_ticks(grid: RawTable, header: str) -> None:
    """Refuse 99.16 under "Price (32nds)", unless a cell such as 99.75 proves decimals."""
    if not re.search("(?i)32nd|32s|ticks", header):
        return
    text = as_text(grid.columns[header])
    if not matches(text, r"[.,](3[2-9]|[4-9])").any():
        cure = "Write 32nds as 99-16, or take the unit out of the header."
        grid.refuse(header, matches(text, r"[.,]\d*[1-9]"), "could be a decimal or 32nds", cure)


def _split_marks(text: str, may_be_open: bool) -> tuple[str, str, str] | None:
    """The digits with a decimal point, the decimal mark proved, and the mark left ambiguous.

    None if the text is no number.
    """
    if text.isdecimal():
        return text, "", ""
    if may_be_open and re.match(_EITHER, text):
        return text.replace(",", "."), "", text[-4]
    at = max(text.rfind("."), text.rfind(","))
    if at >= 0 and text.count(text[at]) == 1:
        whole, fraction = text[:at], text[at + 1 :]
        if re.fullmatch(r"\d*", fraction) and (
            re.fullmatch(r"\d*", whole) or _GROUPED.fullmatch(whole)
        ):
            return re.sub(r"\D", "", whole) + "." + fraction, text[at], ""
    elif _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text), "." if "," in text else "," if "." in text else "", ""
    return None


def decimal_marks(
    grid: RawTable, columns: Mapping[str, Numbers], prices: set[str], given: str | None, table: str
) -> tuple[dict[str, str], str | None]:
    """The decimal mark of each column that leaves it open, and the file's if it has just one."""
    proven = frozenset().union(*(numbers.marks for numbers in columns.values()))
    # Prices of 99.125 throughout are three decimals; nobody quotes whole thousands alone.
    if not proven and any((columns[header].open_mark == 1).any() for header in prices):
        proven = frozenset(".")
    settled = {}
    for header, numbers in columns.items():
        if not numbers.open_mark.any():
            continue
        marks = numbers.marks or proven or _customary(grid, numbers, header in prices)
        if given is not None:
            marks = frozenset(given) if given in (numbers.marks or given) else frozenset()
        if len(marks) != 1:
            grid.refuse(
                header, numbers.open_mark > 0,
                "has a mark that could be decimal or separate thousands"
                + ", and the column's other cells contradict the config" * bool(given),
                f'Set decimal = "." or decimal = "," under [{table}] in the config.',
            )  # fmt: skip
        (settled[header],) = marks
    used = {*proven, *settled.values()}
    return settled, given or (used.pop() if len(used) == 1 else None)


def _customary(grid: RawTable, numbers: Numbers, is_price: bool) -> frozenset[str]:
    """The decimal mark to assume where no cell proves one, or an empty set if none is safe.

    It is a point for sizes in a comma-separated file, or with commas in a file with no semicolons.
    """
    delimiter = grid.choices.get("delimiter")
    has_commas = (numbers.open_mark == 2).any()
    is_english = delimiter == "," or (has_commas and delimiter != ";")
    return frozenset("." if is_english and not is_price else "")
