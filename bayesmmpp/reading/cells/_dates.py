"""Dates as text, and the order of day and month that a whole column proves."""

import datetime
import functools
import math
import re
import unicodedata
from collections.abc import Sequence

from bayesmmpp._errors import InputError
from bayesmmpp.reading._words import load_words

FIRST_YEAR, LAST_YEAR = 1970, 2200  # Others stand for no date, as 1899 and 9999 do.
_WORDS = load_words("times")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_YEARS = {"d": 1 / 365.25, "w": 7 / 365.25, "m": 1 / 12, "y": 1.0, "j": 1.0, "a": 1.0}
_TENOR = re.compile(
    r"(?<![\d.,-])(\d+(?:[.,]\d+)?)[ _-]?"
    r"(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?|j|jahre?|a|ans?|ann[io]|anos?)"
    r"(?![a-z\d])"
)

# The days since 1970 that a text means under each order. The key "" means under any order.
Readings = dict[str, int]


class OpenDateOrder(InputError):
    """The dates do not show their order. Another file of the same export may."""


def read_date(text: str) -> Readings:
    """The days that `text` could mean, by the order of day, month and year; empty if no date."""
    plain = unicodedata.normalize("NFKD", text[:80]).casefold()
    numbers, month, weekday = [], None, None
    for token in re.findall(r"[0-9]+|[^\W\d_]+", re.sub("[\u0300-\u036f]", "", plain)):
        if token.isascii() and token.isdigit():
            numbers.append(token)
        elif month is None and (named := _month(token)):
            month = named
        elif days := [at for at, day in enumerate(_WORDS["weekdays"]) if day.startswith(token)]:
            weekday = days[0] if len(token) >= 3 else None
        elif not re.fullmatch(_WORDS["fillers"], token):
            return {}
    dates = {
        order: date for order, parts in _orders(numbers, month).items() if (date := _date(*parts))
    }
    if len(dates) > 1 and weekday is not None:
        dates = {order: day for order, day in dates.items() if day.weekday() == weekday} or dates
    return {order: date.toordinal() - _EPOCH for order, date in dates.items()}


@functools.lru_cache(1024)
def _month(token: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_WORDS["months"], start=1)
        if len(token) >= 3 and any(name.startswith(token) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _orders(numbers: list[str], month: int | None) -> dict[str, tuple[str, str, str]]:
    """Year, month and day under each order that the text allows."""
    if month is not None:
        if len(numbers) != 2:
            return {}
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return {"": (year, str(month), day)}
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        if _date(digits[:4], digits[4:6], digits[6:]):
            return {"": (digits[:4], digits[4:6], digits[6:])}
        numbers = [digits[:2], digits[2:4], digits[4:]]
    if len(numbers) != 3:
        return {}
    first, second, third = numbers
    if len(first) == 4:
        return {"": (first, second, third)}
    return {
        "dmy": (third, second, first),
        "mdy": (third, first, second),
        "ymd": (first, second, third),
    }


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full = int(year) if len(year) == 4 else FIRST_YEAR + (int(year) - FIRST_YEAR) % 100
    try:
        date = datetime.date(full, int(month), int(day))
    except ValueError:
        return None
    return date if FIRST_YEAR <= full <= LAST_YEAR else None


def possible_orders(dates: Sequence[Readings]) -> list[str]:
    """The orders under which all the dates exist. Of those that agree throughout, only one."""
    open_dates = [date for date in dates if date and "" not in date]
    # "31/02/24" is a typing error among day-first dates, and no proof that the year comes first.
    usual = [date for date in open_dates if set(date) != {"ymd"}] or open_dates
    days = {
        order: [date[order] for date in usual]
        for order in ("dmy", "mdy", "ymd")
        if all(order in date for date in usual)
    }
    if "ymd" in days and len(days) > 1:
        # Most dates with a two-digit year also exist year first, but then lie years apart.
        spans = {order: max(all_, default=0) - min(all_, default=0) for order, all_ in days.items()}
        if spans.pop("ymd") >= min(spans.values()):
            del days["ymd"]
    distinct = {tuple(values): order for order, values in reversed(days.items())}
    return sorted(distinct.values())


def looks_half_converted(dates: Sequence[Readings]) -> bool:
    """Whether a spreadsheet seems to have swapped day and month in some of the dates.

    One that expects the other order converts the dates that it can, and leaves the rest as text.
    """
    fixed = [datetime.date.fromordinal(date[""] + _EPOCH) for date in dates if "" in date]
    texts = [date for date in dates if date and "" not in date]
    if not fixed or not texts or any(date.day > 12 for date in fixed):
        return False
    if any("dmy" in date and "mdy" in date for date in texts):
        return False
    others = [next(iter(date.values())) + _EPOCH for date in texts]
    written = others + [date.toordinal() for date in fixed]
    swapped = others + [date.replace(month=date.day, day=date.month).toordinal() for date in fixed]
    return max(swapped) - min(swapped) < max(written) - min(written)


def read_tenor(text: str, unit: str = "y") -> float:
    """Years, from "10Y", "6 Mo" or "US 10-year"; NaN if none. A bare number is in `unit`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    if bare := re.fullmatch(r"(?:dgs)?(\d*[.,]?\d+(?:e[-+]?\d\d?)?)", text):
        return float(bare[1].replace(",", ".")) * _YEARS[unit]
    if re.fullmatch("o/?n|overnight", text):
        return _YEARS["d"]
    found = _TENOR.findall(re.sub(r"(?<=\d)([ym])(?=\d)", r"\1 ", text))
    return sum(float(n.replace(",", ".")) * _YEARS[word[0]] for n, word in found) or math.nan
