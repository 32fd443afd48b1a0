"""Counting each position once: totals, summaries, repeated rows, and two snapshots of one book."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._text_rows import TOTALS, names_a_total
from bayesmmpp.reading._wording import listed
from bayesmmpp.reading.cells._dates import read_date
from bayesmmpp.reading.cells._stamps import parse_stamps
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.positions._file import PositionFile, is_made_of, setting, words_of
from bayesmmpp.reading.schema import LISTS, PATTERNS

_ROUNDING = 1e-6
"""A total is often rounded to the cent, and two positions rarely agree to six digits."""
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TIME = re.compile(
    r"(?i)\d[-/.:]\w+[-/.:]\d|\d:\d\d|^(19|20)\d\d[-/ ]?([01]\d([0-3]\d)?|[qh][1-4])$"
    rf"|^[qh][1-4]\W*\d*$|^fy\W*\d+$|\b{_MONTH}\W*\d\d|^{_MONTH}$"
    r"|^[01]?\d/20\d\d$|^t( ?[-+] ?\d|0)?$"
    r"|^([se]od|today|yesterday|current|prior|prev(ious)?|opening|closing)( (day|month|year))?$"
)
_YEAR_OR_SERIAL = re.compile(r"20[0-4]\d|[3-5]\d{4}")
_WRITTEN_DATE = re.compile(
    rf"(?i)\d+[-/.]\w+[-/.]\d+|\d\d? {_MONTH} \d{{4}}|{_MONTH} \d\d?,? \d{{4}}|\b20\d{{6}}\b"
)
_KEEP_ONE = f"Keep one snapshot's rows. If they are separate lots, {setting('date')}."


def find_summaries(
    file: PositionFile, names: pd.Series, is_text: BoolArray, has_amount: BoolArray
) -> BoolArray:
    """The rows that give a figure about the whole book, such as its net assets.

    Either their label says so, or they follow such a row at the end, with only a phrase and no
    quantity. A row with a known asset, or with both a quantity and a mark, is always a position.
    """
    first = pd.Series(file.grid.column(next(iter(file.grid.columns))), dtype=object)
    first = first.mask(first.isin(first[has_amount & (names != "") & (names != first)]), "")
    # The figure may stand in the assets' column. A label that positions bear is a type of record.
    labels = names.where(names.str.contains(r"[^\W\d]") | (has_amount & (names != "")), first)
    is_named = labels.map(lambda at: bool(PATTERNS["summary"].fullmatch(squash(at)))).to_numpy(bool)
    is_bare = _is_a_phrase(file, labels) & ~has_amount & (np.cumsum(is_named) > 0)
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


def book_days(files: Sequence[PositionFile]) -> tuple[int, ...]:
    """The positions' one date, in days since 1970, by each order of day and month that fits.

    A file may have a second column of dates, such as that of its download. The closer name counts.
    """
    shared: set[int] = set()
    for file in files:
        named = [at for at in file.named("date") if "date" in file.columns or not _is_other(at)]
        stamps = {header: parse_stamps(file.grid.columns[header]) for header in named}
        for rank, header in enumerate(at for at in named if stamps[at].has_date.any()):
            common = set() if rank else shared
            for code in pd.unique(stamps[header].date_codes[stamps[header].has_date]):
                days = set(stamps[header].dates[code].values())
                common = days & (common or days)
                file.refuse(
                    header, (stamps[header].date_codes == code) & (not common),
                    "is a second date, and two days' positions cannot be added", _KEEP_ONE,
                )  # fmt: skip
            shared = shared if rank else common
            file.used.add(header)
    return tuple(sorted(shared))


def require_one_snapshot(files: Sequence[PositionFile], assets: Sequence[pd.Series]) -> None:
    """Refuse a book that holds an asset at two times, in one file or across several."""
    first_seen: dict[tuple[str, str], str] = {}
    titled: list[tuple[str, set[int], set[str]]] = []
    for file, own in zip(files, assets, strict=True):
        for header in file.candidates("date"):
            texts = file.texts(header)
            if header == file.columns.get("date") or _tells_snapshots_apart(header, texts, own):
                rows = zip(own, texts, strict=True)
                is_second = [at and first_seen.setdefault((header, x), at) != at for x, at in rows]
                file.refuse(
                    header, np.array(is_second, object).astype(bool),
                    "is a second time for its asset, so this may be one position at two times",
                    _KEEP_ONE,
                )  # fmt: skip
        written = _WRITTEN_DATE.findall(" ".join(file.grid.title_texts))
        days = {day for text in written for day in read_date(text).values()}
        for name, other_days, others in titled if "date" not in file.layout.columns else ():
            if days and other_days and days != other_days and others.intersection(own):
                raise InputError(
                    f"{file.grid.name}: its title has another date than that of {name}, so an "
                    f"asset in both may be one position at two times. {_KEEP_ONE}"
                )
        titled.append((file.grid.name, days, set(own)))


def _is_other(header: str) -> bool:
    return bool(PATTERNS["other_date"].search(header))


def _tells_snapshots_apart(header: str, texts: pd.Series, assets: pd.Series) -> bool:
    """Whether a column holds the times at which the book was taken."""
    codes = set(texts) - {""}
    is_timed = bool(LISTS["time"].intersection(words_of(header))) or all(map(_TIME.search, codes))
    if is_timed and not _is_other(header):
        return True
    # Lots have their own dates of trade, and any amount may look like a year. But a whole book is
    # not bought twice.
    count = assets.nunique()
    is_repeat = count > 1 and len(assets) == count * len(codes) == len(set(assets + "\0" + texts))
    return is_repeat and (is_timed or all(map(_YEAR_OR_SERIAL.fullmatch, codes)))
