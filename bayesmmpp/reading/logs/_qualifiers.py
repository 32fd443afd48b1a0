"""Columns with no role that still change what a row's time or price means."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._open_table import OpenTable
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading._words import first_match, load_words
from bayesmmpp.reading.cells._numbers import parse_numbers, require_plain_ticks
from bayesmmpp.reading.cells._raw_table import SEARCHED_COLUMNS
from bayesmmpp.reading.cells._stamps import DAY
from bayesmmpp.reading.cells._tapes import tape_of
from bayesmmpp.reading.cells._text import (
    TEXT,
    as_text,
    as_words,
    is_present,
    matches,
    squash,
    varies_within,
)
from bayesmmpp.reading.logs._units import CURE
from bayesmmpp.reading.schema import PRICE_ROLES, REQUESTS, Times, read_times

_WORDS = load_words("qualifiers")
_FIRST_ROWS = 1000  # A bound on the work.
# Regular settlement takes a week at most, or a little more over holidays.
_FORWARD_DAYS = 14


def drop_void_rows(file: OpenTable) -> None:
    """Leave out the rows with a yes under a header such as Cancelled."""
    for header in file.unused_like(_WORDS["void"]):
        is_void = file.grid.holds(header, _WORDS["parts"]["yes"])
        file.drop(is_void, f"marked in column {quoted(header)}")


def require_whole_clock(file: OpenTable, times: Times) -> None:
    """Refuse a time before noon if a separate column says PM."""
    for header, texts in _first_texts(file):
        if set(map(squash, texts)) <= {"am", "pm"}:
            is_early = file.grid.holds(header, "pm") & (times.wall % DAY < DAY // 2) & file.kept
            cure = "Put AM and PM beside the times, or use 24 hours."
            file.grid.refuse(header, is_early, "is beside a time before noon", cure)


def require_one_field(file: OpenTable) -> None:
    """Refuse a price file whose one column of prices mixes mids with bids, asks or yields.

    Another column then names each row's field. If all are bids, say, it only warns.
    """
    field = re.compile(_WORDS["written"]["field"])
    is_one_column = "mid" in file.columns and "bid" not in file.columns
    for header, texts in _first_texts(file):
        if is_one_column and all(map(field.search, texts)):
            fields = sorted(set(file.grid.words(header).texts) - {""})
            words = {word.casefold() for text in fields for word in field.findall(text)}
            says = f"by column {quoted(header)}, {quoted(file.columns['mid'])} holds"
            # "High Yield" describes an asset, and so never changes within one.
            if words - {*_WORDS["fields"]["of_mids"]} and _varies(file, header):
                raise InputError(
                    f"{file.grid.name}: {says} {listed(fields)}, which are not all mids. Give each "
                    f"its own column, or keep the mids' rows. If all are mids, remove "
                    f"{quoted(header)}."
                )
            if words.intersection(_WORDS["fields"]["never_mids"]):
                file.warn(f"{says} no clean mids, but its prices are taken as such.")
        elif is_one_column and "side" in REQUESTS.named_by(header):
            file.warn(f"column {quoted(header)} gives sides, but every price is taken as a mid.")


def qualify_prices(file: OpenTable, numbers: dict[str, FloatArray], times: Times) -> None:
    """Set to NaN the prices marked as off-market or in another unit, and warn of doubtful ones."""
    roles = [role for role in PRICE_ROLES if role in file.columns]
    if not roles:
        return
    unit = file.schema.columns[roles[0]].unit
    _warn_of_doubtful_prices(file, [file.columns[role] for role in roles])

    def forget(rows: BoolArray, which: Sequence[str], reason: str, cure: str = "") -> None:
        rows = rows & np.any([np.isfinite(numbers[role]) for role in which], axis=0)
        file.repair(rows, reason, f"it is taken as unknown{cure}")
        numbers.update({role: np.where(rows, np.nan, numbers[role]) for role in which})

    for header in file.unused_like(_WORDS["unit"]):
        words = file.grid.words(header)
        texts = words.present
        cure = f"To use yields or spreads, give them a log of their own and {CURE}"
        if squash(header) == "pricetype" and all(map(str.isdecimal, texts)):
            # FIX's field is the unit of all the message's levels but LastParPx, which is a price.
            differs = [at in texts and _WORDS["price_types"].get(at) != unit for at in words.texts]
            rows, par = words.spread(differs, bool), np.full(len(file.lines), np.nan)
            for other in file.unused_like("lastparpx") if unit == "price" else ():
                par = parse_numbers(file.grid.columns[other], is_price=True).values
            reason, has_par = f"a level that by {quoted(header)} is no {unit}", rows & (par > 0)
            forget(rows & ~has_par, roles, reason, f". {cure}")
            for role in roles:
                numbers[role] = np.where(has_par, par if role == "quote" else np.nan, numbers[role])
            continue
        # A blotter may say how a trade was agreed, and give its price all the same.
        rows = words.where(lambda at: first_match(_WORDS["units"], squash(at)) not in (None, unit))
        if (rows := rows & file.kept).any():
            file.warn(
                f"by column {quoted(header)}, the quote is no {unit} in {file.describe(rows)}, "
                f"but {quoted(file.columns[roles[0]])} is read as one throughout. {cure}."
            )
    if "quote" not in roles:
        return
    for rows, reason in _off_market(file, times):
        forget(rows, ["quote"], reason)
    if unit == "yield" and re.search("yld|yield", squash(file.columns["quote"])):
        for header in file.unused_like(_WORDS["yield_sign"]):
            is_negative = matches(as_text(file.grid.columns[header]), r"(?i)^(-1?|−|neg(ative)?)$")
            numbers["quote"] = np.where(is_negative, -np.abs(numbers["quote"]), numbers["quote"])


def _off_market(file: OpenTable, times: Times) -> Iterator[tuple[BoolArray, str]]:
    """The rows whose price is not that of the market at their time, and why."""
    for kind, (pattern, codes) in _WORDS["off_market"].items():
        for header in file.unused_like(pattern):
            yield file.grid.holds(header, codes), f"a price that {quoted(header)} marks as {kind}"
    lags = {
        header: parse_numbers(file.grid.columns[header], is_price=False).values
        for header in file.unused_like(_WORDS["days_to_settle"])
    }
    for header in file.unused_like(_WORDS["settlement"]):
        settled = read_times(file.grid, file.schema, None, header)
        lags[header] = np.where(settled.has_date, settled.wall // DAY - times.wall // DAY, 0)
    for header, days in lags.items():
        rows = (days >= _FORWARD_DAYS) & file.kept
        # Loans and mortgage bonds settle late as a rule, and those are their prices.
        if tape_of(file.headers) or rows.sum() < file.kept.sum() / 2:
            yield rows, f"a price that by {quoted(header)} settles weeks later"


def _warn_of_doubtful_prices(file: OpenTable, headers: Sequence[str]) -> None:
    for header in headers:
        if re.search(_WORDS["written"]["dirty"], header):
            file.warn(f"{quoted(header)} is taken as a clean price: no interest is taken off.")
        if re.search(_WORDS["written"]["earlier_day"], header):
            file.warn(
                f"{quoted(header)} is headed as an earlier day's price, but is taken as the price "
                "at its row's time. Use current prices, or give each the time at which it held."
            )
        require_plain_ticks(file.grid, header)
    for header in file.unused_like(_WORDS["currency"]):
        if "asset" in file.columns and _varies(file, header):
            file.warn(
                f"an asset has several currencies in column {quoted(header)}, and no price is "
                "converted. Keep one currency for each asset."
            )


def _varies(file: OpenTable, header: str) -> bool:
    """Whether the column has several values for one asset."""
    words = file.grid.words(header)
    keys = [text.casefold() for text in words.texts]
    rows = file.kept & words.where(is_present)
    values = words.spread(np.unique(keys, return_inverse=True)[1], np.int64)[rows]
    asset = file.columns.get("asset")
    assets = file.grid.words(asset).codes[rows] if asset else np.zeros_like(values)
    return varies_within(values, assets)


def _first_texts(file: OpenTable) -> Iterator[tuple[str, set[str]]]:
    """Each unused column of text that is filled, and the values in its first rows."""
    for header in file.unused[:SEARCHED_COLUMNS]:
        cells = file.grid.columns[header]
        if cells.type == TEXT and (texts := set(as_words(cells[:_FIRST_ROWS]).texts) - {""}):
            yield header, texts
