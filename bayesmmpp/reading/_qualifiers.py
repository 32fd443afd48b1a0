"""Columns with no role that still change what a row's time or price means."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import MISSING, TEXT, as_words, squash
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._names import PRICE_ROLES
from bayesmmpp.reading._numbers import require_plain_ticks
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._stamps import DAY
from bayesmmpp.reading._units import CURE, unit_named
from bayesmmpp.reading._wording import listed, quoted

_YES = "y|yes|true|t|1|x"
_FLAG = "(?:indicator|ind|flag|fl)?"
_VOID = f"(?:is|trade)?(?:cancell?ed|cancel|cxl|deleted|void(?:ed)?|busted){_FLAG}"
# By header, the codes with which a tape says that a price is not that of the market at its time.
_OFF_MARKET = {
    f"spcl(?:trd|pr)fl|specialprice{_FLAG}|weighted(?:average)?price{_FLAG}": _YES,
    f"(?:list)?offer(?:ing)?price(?:or)?takedown{_FLAG}": _YES,
    "salecndtn2?cd|salecondition4|trdmod4|trdmdfrsrocd": "w",
    "trdgmktcd|tradingmarket(?:indicator)?": "p1",
}
_OF_UNIT = "(?:quot(?:e|ed|ation|ing)|pric(?:e|ing)|px|level)(?:type|unit|basis|convention|in|as)"
_FIX_PRICE_TYPES = {"1": "price", "2": "price", "6": "spread", "9": "yield"}
_FIELD = re.compile(
    r"(?i)(?<![a-z])(bid|ask|offer|mid|last|close|open|high|low|price|px|yield|yld|yt[mw]|spread"
    r"|oas|volume|size|duration|clean|dirty)(?![a-z])"
)
_OF_MIDS = {"mid", "last", "close", "open", "price", "px", "clean"}
_EARLIER_DAY = re.compile(
    r"(?i)prev|prior(?!it)|yesterday|yday|vortag|(?<![a-z])[td] ?[-−–] ?[1-9]"
)
_MOST_COLUMNS, _FIRST_ROWS = 200, 1000


def drop_void_rows(grid: RawTable, journal: Journal) -> None:
    for header in _headed(journal, _VOID):
        journal.drop(_holds(grid, header, _YES), f"marked in column {quoted(header)}")


def require_whole_clock(grid: RawTable, journal: Journal, wall: IntArray) -> None:
    """Refuse a time before noon if a separate column says PM. `wall` are the times as read."""
    for header, texts in _first_texts(grid, journal):
        if texts and set(map(squash, texts)) <= {"am", "pm"}:
            is_early = _holds(grid, header, "pm") & (wall % DAY < DAY // 2) & journal.kept
            if is_early.any():
                raise InputError(
                    f"{grid.place(int(np.argmax(is_early)))}: column {quoted(header)} says PM, but "
                    "the time is before noon. Put AM and PM beside the times, or use 24 hours."
                )


def require_one_field(grid: RawTable, journal: Journal) -> None:
    """Refuse a price file whose one column of prices mixes mids with bids, asks or yields.

    Another column then names each row's field. If all are bids, say, it only warns.
    """
    is_one_column = "mid" in journal.columns and "bid" not in journal.columns
    for header, texts in _first_texts(grid, journal):
        if is_one_column and texts and all(map(_FIELD.search, texts)):
            fields = sorted(set(as_words(grid.columns[header]).texts) - {""})
            words = {word.casefold() for field in fields for word in _FIELD.findall(field)}
            says = f"by column {quoted(header)}, {quoted(journal.columns['mid'])} holds"
            # "High Yield" describes an asset, and so never changes within one.
            if words - _OF_MIDS and _varies_within_an_asset(grid, journal, header):
                raise InputError(
                    f"{grid.name}: {says} {listed(fields)}, which are not all mids. Give each its "
                    f"own column, or keep the mids' rows. If all are mids, remove {quoted(header)}."
                )
            if words & {"bid", "ask", "offer", "dirty", "yld", "ytm", "ytw"}:
                journal.warn(f"{says} no clean mids, but its prices are taken as such.")


def qualify_prices(
    grid: RawTable, journal: Journal, numbers: dict[str, FloatArray], unit: str
) -> None:
    """Set to NaN the prices marked as off-market or in another unit, and warn of doubtful ones."""
    roles = [role for role in PRICE_ROLES if role in journal.columns]
    if not roles:
        return
    for header in (journal.columns[role] for role in roles):
        if re.search(r"(?i)dirty|all.?in|(incl\w*|with)\W+accrued", header):
            journal.warn(f"{quoted(header)} is taken as a clean price: no interest is taken off.")
        if _EARLIER_DAY.search(header):
            journal.warn(
                f"{quoted(header)} is headed as an earlier day's price, but is taken as the price "
                "at its row's time. Use current prices, or give each the time at which it held."
            )
        require_plain_ticks(grid, header)
    for header in _headed(journal, "(price|quote|trade)?(ccy|currency|crncy)"):
        if "asset" in journal.columns and _varies_within_an_asset(grid, journal, header):
            journal.warn(
                f"an asset has several currencies in column {quoted(header)}, and no price is "
                "converted. Keep one currency for each asset."
            )

    def forget(rows: BoolArray, which: list[str], reason: str, cure: str = "") -> None:
        rows = rows & np.any([np.isfinite(numbers[role]) for role in which], axis=0)
        journal.repair(rows, reason, f"it is taken as unknown{cure}")
        numbers.update({role: np.where(rows, np.nan, numbers[role]) for role in which})

    for pattern, codes in _OFF_MARKET.items() if "quote" in roles else ():
        for header in _headed(journal, pattern):
            reason = f"a price that {quoted(header)} marks as special, averaged or a new issue's"
            forget(_holds(grid, header, codes), ["quote"], reason)
    for header in _headed(journal, _OF_UNIT):
        words = as_words(grid.columns[header])
        texts = [text for text in words.texts if text.casefold() not in MISSING]
        cure = f"To use yields or spreads, give them a log of their own and {CURE}"
        if squash(header) == "pricetype" and all(map(str.isdecimal, texts)):
            # FIX's field is the unit of the message's prices.
            differs = [at in texts and _FIX_PRICE_TYPES.get(at) != unit for at in words.texts]
            reason = f"a level that by {quoted(header)} is no {unit}"
            forget(words.spread(differs, bool), roles, reason, f". {cure}")
            continue
        # A blotter may say how a trade was agreed, and give its price all the same.
        differs = [unit_named(text) not in (None, unit) for text in words.texts]
        if (rows := words.spread(differs, bool) & journal.kept).any():
            journal.warn(
                f"by column {quoted(header)}, the quote is no {unit} in {journal.describe(rows)}, "
                f"but {quoted(journal.columns[roles[0]])} is read as one throughout. {cure}."
            )


def _varies_within_an_asset(grid: RawTable, journal: Journal, header: str) -> bool:
    words = as_words(grid.columns[header])
    keys = [text.casefold() for text in words.texts]
    rows = journal.kept & words.spread([key not in MISSING for key in keys], bool)
    values = words.spread(np.unique(keys, return_inverse=True)[1].tolist(), np.int64)[rows]
    asset = journal.columns.get("asset")
    assets = as_words(grid.columns[asset]).codes[rows] if asset else np.zeros_like(values)
    return len(pd.unique(assets.astype(np.int64) * len(keys) + values)) > len(pd.unique(assets))


def _headed(journal: Journal, pattern: str) -> list[str]:
    return [at for at in journal.unused[:_MOST_COLUMNS] if re.fullmatch(pattern, squash(at))]


def _holds(grid: RawTable, header: str, pattern: str) -> BoolArray:
    words = as_words(grid.columns[header])
    return words.spread([bool(re.fullmatch(pattern, squash(at))) for at in words.texts], bool)


def _first_texts(grid: RawTable, journal: Journal) -> Iterator[tuple[str, set[str]]]:
    """Each unused column of text, and the values in its first rows."""
    for header in journal.unused[:_MOST_COLUMNS]:
        if (cells := grid.columns[header]).type == TEXT:
            yield header, set(as_words(cells[:_FIRST_ROWS]).texts) - {""}
