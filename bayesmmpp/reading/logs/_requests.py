"""One file of requests, read as its schema says."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._open_table import OpenTable
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._sides import Side
from bayesmmpp.reading.cells._statuses import Status
from bayesmmpp.reading.cells._tapes import is_interdealer, tape_of, with_one_side_column
from bayesmmpp.reading.cells._text import MISSING, as_text, as_words, matches
from bayesmmpp.reading.logs._levels import sound_numbers
from bayesmmpp.reading.logs._parts import Part, constant_name, keep_timed_rows, kept_part
from bayesmmpp.reading.logs._qualifiers import drop_void_rows, qualify_prices
from bayesmmpp.reading.logs._request_schema import delays, propose_requests
from bayesmmpp.reading.logs._updates import has_updates, unused_rows
from bayesmmpp.reading.schema import PRICE_ROLES, REQUESTS
from bayesmmpp.settings import InputSettings

NUMBERS = ("size", *PRICE_ROLES)
_NAMELESS = MISSING - {"na", "nan", "nat", "nil"} | {*load_words("sides")["parties"]["nameless"]}


def read_requests(grid: RawTable, settings: InputSettings, usual_order: str | None) -> Part:
    """Its usable rows. Their `side` is still a `Side`, and rows that update others are still there.

    `usual_order` is that of day and month in other files, for where this one leaves it open.
    """
    grid = with_one_side_column(grid)
    file = OpenTable(grid, REQUESTS, propose_requests(grid, settings, usual_order))
    table, has_side = file.values.table, "side" in file.columns
    sides = np.full(len(table), Side.ASK if settings.side == "ask" else Side.BID, np.int8)
    sides = table["side"].to_numpy(copy=True) if has_side else sides
    times = keep_timed_rows(file, (sides < Side.BLANK) & has_side)
    if 2 * times.has_clock[times.has_date].sum() < times.has_date.sum():
        raise InputError(
            f"{grid.name}: column {quoted(file.columns['time'])} holds dates with no time of "
            "day. The model is fitted to the gaps between requests, which dates do not give. "
            "Export the times too, or name their column with --column time=NAME."
        )
    _drop_sideless(file, sides)
    if not settings.keep_all_statuses:
        drop_void_rows(file)
    rows: dict[str, Any] = _names(file) | {"side": sides}
    rows |= _outcomes(file, rows["client"]) | {"undoes": _undoes(file)}
    is_final = not has_updates(rows, file)
    for reason, unused in unused_rows(rows, settings).items() if is_final else ():
        file.drop(unused, reason, is_fault=False)
    rows |= sound_numbers(file, NUMBERS)
    qualify_prices(file, rows, times)
    if "size" in table:
        rows["size"] = np.abs(rows["size"])
        _note_millions(file)
    if is_final:
        file.drop(rows["size"] < settings.min_size, "odd lot", is_fault=False)
    _tell_tape(file, rows["status"])
    rows |= {role: table[role].array for role in ("id", "original") if role in table}
    rows |= {"line": grid.lines, "row": np.arange(len(table), dtype=np.int32)}
    is_late = _has_as_of_code(file, "late")
    if tape_of(file.headers):
        is_late |= rows["is_reversal"]
    return kept_part(file, rows, times, delays(grid, file.schema, times, is_late))


def _drop_sideless(file: OpenTable, sides: np.ndarray) -> None:
    if (kind := file.columns.get("counterparty_type")) is not None:
        sides[is_interdealer(file.grid.words(kind), kind)] = Side.INTERDEALER
    unknown = (sides == Side.UNKNOWN) & file.kept
    # Losing one word for a side would lose that side's flow, so a fifth is already too much.
    # Two rows may be slips in a log of any length.
    if unknown.sum() > min(max(0.2 * file.kept.sum(), 2), 0.5 * file.kept.sum()):
        header = file.columns["side"]
        words = as_words(file.grid.columns[header].filter(unknown)).texts
        raise InputError(
            f"{file.grid.name}: column {quoted(header)} is unreadable as the side in "
            f"{file.describe(unknown)}: it holds {listed(words)}. Map each word under "
            '[input.sides] in the config to "bid" (the client sells) or "ask" (the client buys), '
            "or name another column with --column side=NAME."
        )
    file.drop(sides == Side.BLANK, "no side")
    file.drop(unknown, "unreadable side")


def _names(file: OpenTable) -> dict[str, Any]:
    """Each row's asset, sector and client."""
    table = file.values.table
    names = {
        role: table[role].array if role in table else constant_name(absent, len(table))
        for role, absent in (("asset", "all"), ("sector", "all"), ("client", None))
    }
    file.drop(names["asset"].isna(), "no asset")
    if "asset" not in table and any(role in table for role in PRICE_ROLES):
        # The prices of several assets, taken for one's, would look like wild moves.
        (file.warn if file.unused else file.note)(
            "no column names the asset, so all prices are taken to be those of a single one. "
            "If there are several, name their column with --column asset=NAME."
        )
    nameless = [name for name in names["client"].categories if name.casefold() in _NAMELESS]
    return names | {"client": names["client"].remove_categories(nameless)}


def _outcomes(file: OpenTable, clients: pd.Categorical) -> dict[str, np.ndarray]:
    """Each row's `status` and `stage`, both a `Status`, and `is_reversal`.

    Where only one of the two has a column, that column stands for both.
    """
    table = file.values.table
    read = {role: table[role].to_numpy() for role in ("status", "stage") if role in table}
    for role, statuses in read.items():
        _report_unknown(file, role, statuses, clients)
    stage = read.get("stage", read.get("status", np.full(len(table), Status.BLANK, np.int8)))
    status = read.get("status", stage)
    return {
        "status": np.where(status <= Status.CANCELLED, status, stage),
        "stage": stage,
        "is_reversal": (stage == Status.REVERSES) | _has_as_of_code(file, "reversal"),
    }


def _has_as_of_code(file: OpenTable, kind: str) -> BoolArray:
    if (header := file.columns.get("reversal")) is None:
        return np.zeros(len(file.lines), bool)
    return file.grid.holds(header, load_words("qualifiers")["as_of"][kind])


def _report_unknown(
    file: OpenTable, role: str, statuses: IntArray, clients: pd.Categorical
) -> None:
    """Warn of words that are no known status. They are free text, so clients' names are hidden."""
    header, unknown = file.columns[role], (statuses == Status.UNKNOWN) & file.kept
    if not unknown.any():
        return
    texts = sorted(as_words(file.grid.columns[header].filter(unknown)).texts)
    cure = 'Map each under [input.statuses] in the config to "won", "lost" or "not-traded"'
    if unknown.sum() > file.kept.sum() / 2:
        raise InputError(
            f"{file.grid.name}: column {quoted(header)} is mostly unreadable as the {role}: it "
            f"holds {listed(texts, 20)}. {cure}, or pass --column {role}= to use no {role}."
        )
    texts = [text[:200] for text in texts[:20]]
    for name in sorted(clients.categories, key=len, reverse=True):
        if any(name.casefold() in text.casefold() for text in texts):
            pattern = rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])"
            texts = [re.sub(pattern, "(a client)", text) for text in texts]
    remedy = f"they stay, with no outcome. The words are {listed(texts, 20)}. {cure}"
    file.repair(unknown, f"unknown {role}", remedy)


def _undoes(file: OpenTable) -> BoolArray:
    """The rows whose size has the other sign than most on their side, as a reversal's has."""
    table = file.values.table
    if "size" not in table or "side" not in table or not (table["size"] < 0).any():
        return np.zeros(len(table), bool)
    sides, signs = table["side"].to_numpy(), np.sign(table["size"].fillna(0)) * file.kept
    return signs.to_numpy() == np.where(np.bincount(sides, signs) < 0, 1, -1)[sides]


def _note_millions(file: OpenTable) -> None:
    sizes = as_text(file.grid.columns[file.columns["size"]][:10_000])
    if matches(sizes, r"(?i)\d ?m\+?$").any():
        if matches(sizes, r"(?i)\d ?mm").any():
            file.warn('a size\'s "M" is read as millions, but beside "MM" may be thousands.')
        else:
            file.note('"M" after a size is read as millions.')


def _tell_tape(file: OpenTable, statuses: IntArray) -> None:
    """Set `is_tape`: a regulator's layout; or prices, but no quote, client or outcome."""
    if (header := file.columns.get("quote")) is None:
        return
    has_outcome = statuses <= Status.NOT_TRADED
    is_desks = has_outcome.any() or "client" in file.columns
    is_desks |= REQUESTS.distance(header, "quote") in (0, 1)
    file.is_tape = tape_of(file.headers) is not None or not is_desks
    if not (file.is_tape or has_outcome.any()):
        file.note(
            f"no column says which requests were won, so {quoted(header)} is taken to hold the "
            "desk's quotes. If all were traded, add a column Status that says Done."
        )
