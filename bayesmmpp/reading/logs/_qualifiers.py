"""Columns with no role that still change what a row's time or price means."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._numbers import parse_numbers, require_plain_ticks
from bayesmmpp.reading.cells._raw_table import SEARCHED_COLUMNS, RawTable
from bayesmmpp.reading.cells._stamps import DAY
from bayesmmpp.reading.cells._tapes import tape_of
from bayesmmpp.reading.cells._text import (
    MISSING,
    TEXT,
    as_text,
    as_words,
    matches,
    squash,
    varies_within,
)
from bayesmmpp.reading.logs._units import CURE, unit_named
from bayesmmpp.reading.schema import PRICE_ROLES, REQUESTS, Times, parsed, read_times

_WORDS = load_words("qualifiers")
_FIRST_ROWS = 1000  # A bound on the work.
# Regular settlement takes a week at most, or a little more over holidays.
_FORWARD_DAYS = 14


def holds(grid: RawTable, header: str, pattern: str) -> BoolArray:
    words = parsed(grid, header, as_words)
    return words.spread([bool(re.fullmatch(pattern, squash(at))) for at in words.texts], bool)


def drop_void_rows(grid: RawTable, journal: Journal) -> None:
    for header in _headed(journal, _WORDS["void"]):
        is_void = holds(grid, header, _WORDS["parts"]["yes"])
        journal.drop(is_void, f"marked in column {quoted(header)}")


def require_whole_clock(grid: RawTable, journal: Journal, times: Times) -> None:
    """Refuse a time before noon if a separate column says PM."""
    for header, texts in _first_texts(grid, journal):
        if set(map(squash, texts)) <= {"am", "pm"}:
            is_early = holds(grid, header, "pm") & (times.wall % DAY < DAY // 2) & journal.kept
            if is_early.any():
                raise InputError(
                    f"{grid.place(int(np.argmax(is_early)))}: column {quoted(header)} says PM, but "
                    "the time is before noon. Put AM and PM beside the times, or use 24 hours."
                )


def require_one_field(grid: RawTable, journal: Journal) -> None:
    """Refuse a price file whose one column of prices mixes mids with bids, asks or yields.

    Another column then names each row's field. If all are bids, say, it only warns.
    """
    field = re.compile(_WORDS["written"]["field"])
    is_one_column = "mid" in journal.columns and "bid" not in journal.columns
    for header, texts in _first_texts(grid, journal):
        if is_one_column and all(map(field.search, texts)):
            fields = sorted(set(parsed(grid, header, as_words).texts) - {""})
            words = {word.casefold() for text in fields for word in field.findall(text)}
            says = f"by column {quoted(header)}, {quoted(journal.columns['mid'])} holds"
            # "High Yield" describes an asset, and so never changes within one.
            if words - {*_WORDS["fields"]["of_mids"]} and _varies(grid, journal, header):
                raise InputError(
                    f"{grid.name}: {says} {listed(fields)}, which are not all mids. Give each its "
                    f"own column, or keep the mids' rows. If all are mids, remove {quoted(header)}."
                )
            if words.intersection(_WORDS["fields"]["never_mids"]):
                journal.warn(f"{says} no clean mids, but its prices are taken as such.")
        elif is_one_column and "side" in REQUESTS.named_by(header):
            journal.warn(f"column {quoted(header)} gives sides, but every price is taken as a mid.")


def qualify_prices(
    grid: RawTable, journal: Journal, numbers: dict[str, FloatArray], times: Times
) -> None:
    """Set to NaN the prices marked as off-market or in another unit, and warn of doubtful ones."""
    roles = [role for role in PRICE_ROLES if role in journal.columns]
    if not roles:
        return
    unit = journal.schema.columns[roles[0]].unit
    _warn_of_doubtful_prices(grid, journal, [journal.columns[role] for role in roles])

    def forget(rows: BoolArray, which: Sequence[str], reason: str, cure: str = "") -> None:
        rows = rows & np.any([np.isfinite(numbers[role]) for role in which], axis=0)
        journal.repair(rows, reason, f"it is taken as unknown{cure}")
        numbers.update({role: np.where(rows, np.nan, numbers[role]) for role in which})

    for header in _headed(journal, _WORDS["unit"]):
        words = parsed(grid, header, as_words)
        texts = [text for text in words.texts if text.casefold() not in MISSING]
        cure = f"To use yields or spreads, give them a log of their own and {CURE}"
        if squash(header) == "pricetype" and all(map(str.isdecimal, texts)):
            # FIX's field is the unit of all the message's levels but LastParPx, which is a price.
            differs = [at in texts and _WORDS["price_types"].get(at) != unit for at in words.texts]
            rows, par = words.spread(differs, bool), np.full(len(grid.lines), np.nan)
            for other in _headed(journal, "lastparpx") if unit == "price" else ():
                par = parse_numbers(grid.columns[other], is_price=True).values
            reason, has_par = f"a level that by {quoted(header)} is no {unit}", rows & (par > 0)
            forget(rows & ~has_par, roles, reason, f". {cure}")
            for role in roles:
                numbers[role] = np.where(has_par, par if role == "quote" else np.nan, numbers[role])
            continue
        # A blotter may say how a trade was agreed, and give its price all the same.
        differs = [unit_named(text) not in (None, unit) for text in words.texts]
        if (rows := words.spread(differs, bool) & journal.kept).any():
            journal.warn(
                f"by column {quoted(header)}, the quote is no {unit} in {journal.describe(rows)}, "
                f"but {quoted(journal.columns[roles[0]])} is read as one throughout. {cure}."
            )
    if "quote" not in roles:
        return
    for rows, reason in _off_market(grid, journal, times):
        forget(rows, ["quote"], reason)
    if unit == "yield" and re.search("yld|yield", squash(journal.columns["quote"])):
        for header in _headed(journal, _WORDS["yield_sign"]):
            is_negative = matches(as_text(grid.columns[header]), r"(?i)^(-1?|−|neg(ative)?)$")
            numbers["quote"] = np.where(is_negative, -np.abs(numbers["quote"]), numbers["quote"])


def _off_market(grid: RawTable, journal: Journal, times: Times) -> Iterator[tuple[BoolArray, str]]:
    """The rows whose price is not that of the market at their time, and why."""
    for kind, (pattern, codes) in _WORDS["off_market"].items():
        for header in _headed(journal, pattern):
            yield holds(grid, header, codes), f"a price that {quoted(header)} marks as {kind}"
    lags = {
        header: parse_numbers(grid.columns[header], is_price=False).values
        for header in _headed(journal, _WORDS["days_to_settle"])
    }
    for header in _headed(journal, _WORDS["settlement"]):
        settled = read_times(grid, journal.schema, None, header)
        lags[header] = np.where(settled.has_date, settled.wall // DAY - times.wall // DAY, 0)
    for header, days in lags.items():
        rows = (days >= _FORWARD_DAYS) & journal.kept
        # Loans and mortgage bonds settle late as a rule, and those are their prices.
        if tape_of(journal.headers) or rows.sum() < journal.kept.sum() / 2:
            yield rows, f"a price that by {quoted(header)} settles weeks later"


def _warn_of_doubtful_prices(grid: RawTable, journal: Journal, headers: Sequence[str]) -> None:
    for header in headers:
        if re.search(_WORDS["written"]["dirty"], header):
            journal.warn(f"{quoted(header)} is taken as a clean price: no interest is taken off.")
        if re.search(_WORDS["written"]["earlier_day"], header):
            journal.warn(
                f"{quoted(header)} is headed as an earlier day's price, but is taken as the price "
                "at its row's time. Use current prices, or give each the time at which it held."
            )
        require_plain_ticks(grid, header)
    for header in _headed(journal, _WORDS["currency"]):
        if "asset" in journal.columns and _varies(grid, journal, header):
            journal.warn(
                f"an asset has several currencies in column {quoted(header)}, and no price is "
                "converted. Keep one currency for each asset."
            )


def _varies(grid: RawTable, journal: Journal, header: str) -> bool:
    """Whether the column has several values for one asset."""
    words = parsed(grid, header, as_words)
    keys = [text.casefold() for text in words.texts]
    rows = journal.kept & words.spread([key not in MISSING for key in keys], bool)
    values = words.spread(np.unique(keys, return_inverse=True)[1].tolist(), np.int64)[rows]
    asset = journal.columns.get("asset")
    assets = parsed(grid, asset, as_words).codes[rows] if asset else np.zeros_like(values)
    return varies_within(values, assets)


def _headed(journal: Journal, pattern: str) -> list[str]:
    return [at for at in journal.unused[:SEARCHED_COLUMNS] if re.fullmatch(pattern, squash(at))]


def _first_texts(grid: RawTable, journal: Journal) -> Iterator[tuple[str, set[str]]]:
    """Each unused column of text that is filled, and the values in its first rows."""
    for header in journal.unused[:SEARCHED_COLUMNS]:
        cells = grid.columns[header]
        if cells.type == TEXT and (texts := set(as_words(cells[:_FIRST_ROWS]).texts) - {""}):
            yield header, texts
