"""The one date of a book. Two snapshots of it, added up, would double every position."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading.cells._dates import read_date
from bayesmmpp.reading.cells._stamps import parse_stamps
from bayesmmpp.reading.positions._file import PositionFile, setting, words_of
from bayesmmpp.reading.schema import LISTS, PATTERNS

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
