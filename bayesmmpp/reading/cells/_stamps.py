"""Cells taken apart into a date, a time of day and a zone. Any of the three may be absent."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.reading.cells._dates import FIRST_YEAR, LAST_YEAR, Readings, read_date
from bayesmmpp.reading.cells._text import NEARLY_ALL, SLIPS, TEXT, Cells, as_text, as_words, matches
from bayesmmpp.reading.cells._zones import UTC, Zone, fixed_zone, read_zone, split_zone, wall_time

SECOND = 10**9
DAY = 86_400 * SECOND
_DAYS = np.array([f"{FIRST_YEAR}", f"{LAST_YEAR}"], "M8[D]").astype(np.int64)
_EXCEL_EPOCH = 25_569
_EPOCHS = (3.16e17, 4.1e18)  # From 1980 to 2100, which keeps clear of 202403140930 and its like.
_STAMP = (
    r"(?i)^(?P<before>.*?)(?:^|[\s,_@:-]+|[TD])(?P<hour>\d{1,2})"
    r"[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[ap]\.?m\b\.?)?(?P<after>(?:[^\d:.].*)?)$"
)
# Forms without colons, and their spelling with them. The first is a date saved as a number.
_RESPELLINGS = (
    (r"^(19|20)[,. ]?(\d{3})[,. ]?(\d{3})(?:\.0+)?$", r"\1\2\3"),
    (r"^(\d{8})[T _-]?(\d\d)(\d\d)(\d\d)(\d{3})$", r"\1 \2:\3:\4.\5"),
    (r"^(\d{8}[T _-]|\d{4}-\d\d-\d\d[T _]|\d{8})(\d\d)(\d\d)(\d\d)(\D|$)", r"\1 \2:\3:\4\5"),
    (r"^(\d{8})[T _-]?(\d\d)(\d\d)$", r"\1 \2:\3"),
    (r"^(.*\d[ T-])(\d{1,2})\.(\d\d)\.(\d\d)(\D|$)", r"\1\2:\3:\4\5"),
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """`date_codes` index `dates` and `zones`. `clock` is nanoseconds after midnight, or -1.

    `home` is the zone of a typed column. `is_utc_by_custom` marks epoch numbers and FIX stamps.
    """

    date_codes: IntArray
    dates: list[Readings]
    zones: list[Zone | None]
    clock: IntArray
    home: datetime.tzinfo | None = None
    is_utc_by_custom: bool = False

    @property
    def has_date(self) -> BoolArray:
        return np.array([bool(date) for date in self.dates], bool)[self.date_codes]


def parse_stamps(cells: Cells) -> Stamps:
    """Read a column of timestamps, ISO text, Excel serials, epoch numbers or free text."""
    if pa.types.is_timestamp(cells.type):
        return _from_typed(cells)
    if cells.type == TEXT and not cells.null_count and (stamps := _from_iso(cells)):
        return stamps
    text = as_text(cells)
    is_number = matches(text, r"^\d+([.,]\d+)?$|^\d[.,]\d{9,}[eE]\+?\d\d?$")
    if is_number.sum() > 0.5 * matches(text, r"\d").sum():
        numbers = pc.if_else(is_number, pc.replace_substring(text, ",", "."), pa.scalar(None, TEXT))
        if stamps := _from_numbers(numbers):
            return stamps
    return _from_text(text)


def parse_clock(cells: Cells) -> Stamps:
    """Like `parse_stamps`, for a column beside a date: 93015 is then 09:30:15."""
    if pa.types.is_timestamp(cells.type):
        return _from_typed(cells)
    text = as_text(cells)
    is_digits = matches(text, r"^\d{1,9}$|^\d{5,6}\.\d+$")
    if is_digits.sum() <= 0.5 * matches(text, r"\d").sum():
        return parse_stamps(pc.replace_substring_regex(text, r"^(\d\d?)\.(\d\d)\.", r"\1:\2:"))
    whole = pc.replace_substring_regex(text.filter(is_digits), r"\..*", "")
    digits = pc.max(pc.binary_length(whole)).as_py()
    width = 4 if digits <= 4 else 6 if digits <= 6 else 9
    text = pc.if_else(is_digits, pc.utf8_lpad(text, width, "0"), text)
    for pattern, spelling in (
        (r"^(\d\d)(\d\d)$", r"\1:\2"),
        (r"^(\d\d?)(\d\d)(\d\d)(\.\d+)?$", r"\1:\2:\3\4"),
        (r"^(\d\d)(\d\d)(\d\d)(\d{3})$", r"\1:\2:\3.\4"),
    ):
        text = pc.replace_substring_regex(text, pattern, spelling)
    stamps = _from_text(text)
    # Seconds after midnight look the same, until a "minute" or a "second" passes 59. Most do.
    if (is_digits & (stamps.clock < 0)).sum() > SLIPS * is_digits.sum():
        return replace(stamps, clock=np.full(len(text), -1))
    return stamps


def _from_wall(
    wall: IntArray, known: BoolArray, zone_codes: IntArray | int, zones: list[Zone | None]
) -> Stamps:
    """From nanoseconds as a local clock shows them. `zone_codes` index `zones`, by row."""
    days, clock = np.divmod(wall, DAY)
    days[~known] = clock[~known] = -1
    days *= len(zones)
    days += zone_codes
    codes, keys = pd.factorize(days, size_hint=1024)
    pairs = [divmod(key, len(zones)) for key in keys.tolist()]
    dates = [{"": day} if _DAYS[0] <= day < _DAYS[1] else {} for day, _ in pairs]
    return Stamps(codes, dates, [zones[at] for _, at in pairs], clock)


def _from_typed(cells: Cells) -> Stamps:
    ticks = cells.cast(pa.int64()).fill_null(0).to_numpy()
    scale = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}[cells.type.unit]
    known = cells.is_valid().to_numpy(zero_copy_only=False)
    known &= np.abs(ticks) < _DAYS[1] * DAY // scale
    instants = np.where(known, ticks, 0) * scale
    if cells.type.tz is None:
        return _from_wall(instants, known, 0, [None])
    home = (read_zone(cells.type.tz) or UTC).info
    wall = wall_time(pd.DatetimeIndex(instants.view("M8[ns]"), tz="UTC").tz_convert(home))
    codes, offsets = pd.factorize((wall - instants) // SECOND)
    zones: list[Zone | None] = [fixed_zone(int(offset)) for offset in offsets]
    return replace(_from_wall(wall, known, codes, zones or [None]), home=home)


def _from_iso(text: Cells) -> Stamps | None:
    """Parse quickly a column of ISO 8601 whose offsets are written alike; None for any other."""
    form = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(Z|[-+]\d\d:?\d\d|)"
    if not len(text) or not (first := re.fullmatch(form, text[0].as_py())):
        return None
    codes: IntArray | int = 0
    zones: list[Zone | None] = [None]
    if width := len(first[1]):
        suffixes = as_words(pc.utf8_slice_codeunits(text, -width))
        codes, zones = suffixes.codes, [read_zone(suffix) for suffix in suffixes.texts[:100]]
        if None in zones or len(zones) < len(suffixes.texts):
            return None
        text = pc.utf8_slice_codeunits(text, 0, -width)
    if pc.min(pc.binary_length(text)).as_py() < len("2024-03-01 09:30"):
        return None
    try:
        wall = text.cast(pa.timestamp("ns")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return _from_wall(wall, np.ones(len(wall), bool), codes, zones)


def _from_numbers(text: pa.Array) -> Stamps | None:
    """Day fractions, Excel serials and epoch numbers, told apart by their size."""
    values = text.cast(pa.float64()).fill_null(np.nan).to_numpy()
    typical = np.nanmedian(values)
    low, high = np.nanquantile(values, [SLIPS, NEARLY_ALL], method="nearest")
    # Serials from 1982 to 2064, over ten years at most.
    # Seconds after midnight are as large as serials, but as days they would span decades.
    if typical < 1 or (30_000 < typical < 60_000 and high - low < 3650):
        days = values - (_EXCEL_EPOCH if typical >= 1 else 1)
        known = (values < 1) if typical < 1 else (days > 0) & (days < _DAYS[1])
        # A serial's last bit is about a microsecond, and Excel itself keeps milliseconds.
        wall = np.round(np.where(known, days, 0) * 86_400_000).astype(np.int64) * 10**6
        return _from_wall(wall, known, 0, [None])
    for scale in (SECOND, 10**6, 10**3, 1):
        if _EPOCHS[0] < typical * scale < _EPOCHS[1]:
            known = (values * scale > _EPOCHS[0]) & (values * scale < _EPOCHS[1])
            parts = pc.extract_regex(text, r"^(?P<whole>\d+)(?:\.(?P<fraction>\d+))?$")
            is_exact = known & parts.is_valid().to_numpy(zero_copy_only=False)
            whole = _integers(pc.if_else(is_exact, parts.field("whole"), pa.scalar("", TEXT)))
            exact = whole * scale + _nanoseconds(parts.field("fraction")) // (SECOND // scale)
            rough = np.round(np.where(known, values, 0) * (scale / 1000)).astype(np.int64) * 1000
            stamps = _from_wall(np.where(is_exact, exact, rough), known, 0, [UTC])
            return replace(stamps, is_utc_by_custom=True)
    return None


def _integers(text: pa.Array) -> IntArray:
    return pc.utf8_lpad(text.fill_null(""), 1, "0").cast(pa.int64()).to_numpy()


def _nanoseconds(fraction: pa.Array) -> IntArray:
    return _integers(pc.utf8_rpad(pc.utf8_slice_codeunits(fraction, 0, 9), 9, "0"))


def _from_text(text: pa.Array) -> Stamps:
    # A column of dates, or of times of day, holds each value many times.
    encoded = pc.dictionary_encode(text)
    stamps, rows = _from_distinct(encoded.dictionary), encoded.indices.to_numpy()
    return replace(stamps, date_codes=stamps.date_codes[rows], clock=stamps.clock[rows])


def _from_distinct(text: pa.Array) -> Stamps:
    """Find the time of day in each text. What stands around it is the date and the zone."""
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    if not matches(text, r":|^\D*$").all():
        for pattern, spelling in _RESPELLINGS:
            text = pc.replace_substring_regex(text, pattern, spelling)
    parts = pc.extract_regex(text, _STAMP)
    is_timed = parts.is_valid().to_numpy(zero_copy_only=False)
    hour, minute, second = (_integers(parts.field(key)) for key in ("hour", "minute", "second"))
    is_am, is_pm = (matches(parts.field("half"), f"(?i)^{letter}") for letter in "ap")
    is_sound = is_timed & (hour < np.where(is_am, 13, 24)) & (minute < 60) & (second <= 60)
    hour = np.where(is_am | is_pm, hour % 12 + 12 * is_pm, hour)
    clock = ((hour * 60 + minute) * 60 + second) * SECOND + _nanoseconds(parts.field("fraction"))
    around = pc.binary_join_element_wise(
        parts.field("before"), parts.field("after"), pa.scalar("\0", TEXT)
    )
    # A time of day that does not exist spoils the whole cell, which is no bare date.
    around = pc.if_else(is_sound, around, pc.if_else(is_timed, pa.scalar("", TEXT), text))
    words = as_words(around)
    dates, zones, is_clear = [], [], []
    for word in words.texts:
        before, _, after = word[:200].partition("\0")
        zone, rest = split_zone(after)
        dates.append(read_date(f"{before} {rest}"))
        zones.append(zone)
        # Without a date, whatever else stands beside the time of day is not understood.
        is_clear.append(bool(dates[-1]) or not rest)
    is_fix = matches(text[:100], r"^\d{8}-\d\d:\d\d:\d\d(\.\d+)?$").sum() > 0.5 * len(text[:100])
    zones = [zone or UTC for zone in zones] if is_fix else zones
    clock = np.where(is_sound & words.spread(is_clear, bool), clock, -1)
    return Stamps(words.codes, dates, zones, clock, is_utc_by_custom=bool(is_fix))
