"""One file of requests, read as its schema says."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._log import Source
from bayesmmpp.reading._table import keep_timed_rows, open_journal
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._sides import Side
from bayesmmpp.reading.cells._statuses import Status
from bayesmmpp.reading.cells._tapes import is_interdealer, tape_of
from bayesmmpp.reading.cells._text import MISSING, as_text, as_words, matches
from bayesmmpp.reading.logs._levels import sound_numbers
from bayesmmpp.reading.logs._parts import Part, constant_name, kept_part
from bayesmmpp.reading.logs._qualifiers import (
    drop_void_rows,
    holds,
    qualify_prices,
    require_whole_clock,
)
from bayesmmpp.reading.logs._request_schema import delays
from bayesmmpp.reading.logs._updates import has_updates, unused_rows
from bayesmmpp.reading.schema import PRICE_ROLES, REQUESTS, Schema, apply, parsed
from bayesmmpp.settings import InputSettings

NUMBERS = ("size", *PRICE_ROLES)
_NAMELESS = MISSING - {"na", "nan", "nat", "nil"} | {*load_words("sides")["parties"]["nameless"]}


def read_requests(grid: RawTable, source: Source, schema: Schema, settings: InputSettings) -> Part:
    """The frame's `side` is a `Side`, not yet resolved to `is_ask`."""
    values, journal = apply(grid, schema), open_journal(grid, source, schema)
    table, times, has_side = values.table, values.times, "side" in schema.columns
    assert times is not None
    sides = np.full(len(table), Side.ASK if settings.side == "ask" else Side.BID, np.int8)
    sides = table["side"].to_numpy(copy=True) if has_side else sides
    keep_timed_rows(grid, journal, times, (sides < Side.BLANK) & has_side, REQUESTS)
    if 2 * times.has_clock[times.has_date].sum() < times.has_date.sum():
        raise InputError(
            f"{grid.name}: column {quoted(journal.columns['time'])} holds dates with no time of "
            "day. The model is fitted to the gaps between requests, which dates do not give. "
            "Export the times too, or name their column with --column time=NAME."
        )
    require_whole_clock(grid, journal, times)
    _drop_sideless(grid, journal, sides)
    if not settings.keep_all_statuses:
        drop_void_rows(grid, journal)
    rows: dict[str, Any] = _names(table, journal) | {"side": sides}
    rows |= _outcomes(grid, table, journal, rows["client"])
    rows["undoes"] = _undoes(table, journal)
    is_final = not has_updates(rows, journal)
    for reason, unused in unused_rows(rows, settings).items() if is_final else ():
        journal.drop(unused, reason, is_fault=False)
    rows |= sound_numbers(grid, journal, values, NUMBERS, REQUESTS)
    qualify_prices(grid, journal, rows, times)
    if "size" in table:
        rows["size"] = np.abs(rows["size"])
        _note_millions(grid, journal)
    if is_final:
        journal.drop(rows["size"] < settings.min_size, "odd lot", is_fault=False)
    _tell_tape(journal, rows["status"])
    rows |= {role: table[role].array for role in ("id", "original") if role in table}
    rows |= {"line": grid.lines, "row": np.arange(len(table), dtype=np.int32)}
    is_late = _has_as_of_code(grid, journal, "late")
    if tape_of(journal.headers):
        is_late |= rows["is_reversal"]
    return kept_part(rows, times, journal, delays(grid, schema, times, is_late))


def _drop_sideless(grid: RawTable, journal: Journal, sides: np.ndarray) -> None:
    if (kind := journal.columns.get("counterparty_type")) is not None:
        sides[is_interdealer(parsed(grid, kind, as_words), kind)] = Side.INTERDEALER
    unknown = (sides == Side.UNKNOWN) & journal.kept
    # Losing one word for a side would lose that side's flow, so a fifth is already too much.
    # Two rows may be slips in a log of any length.
    if unknown.sum() > min(max(0.2 * journal.kept.sum(), 2), 0.5 * journal.kept.sum()):
        header = journal.columns["side"]
        words = as_words(grid.columns[header].filter(unknown)).texts
        raise InputError(
            f"{grid.name}: column {quoted(header)} is unreadable as the side in "
            f"{journal.describe(unknown)}: it holds {listed(words)}. Map each word under "
            '[input.sides] in the config to "bid" (the client sells) or "ask" (the client buys), '
            "or name another column with --column side=NAME."
        )
    journal.drop(sides == Side.BLANK, "no side")
    journal.drop(unknown, "unreadable side")


def _names(table: pd.DataFrame, journal: Journal) -> dict[str, Any]:
    names = {
        role: table[role].array if role in table else constant_name(absent, len(table))
        for role, absent in (("asset", "all"), ("sector", "all"), ("client", None))
    }
    journal.drop(names["asset"].isna(), "no asset")
    if "asset" not in table and any(role in table for role in PRICE_ROLES):
        # The prices of several assets, taken for one's, would look like wild moves.
        (journal.warn if journal.unused else journal.note)(
            "no column names the asset, so all prices are taken to be those of a single one. "
            "If there are several, name their column with --column asset=NAME."
        )
    nameless = [name for name in names["client"].categories if name.casefold() in _NAMELESS]
    return names | {"client": names["client"].remove_categories(nameless)}


def _outcomes(
    grid: RawTable, table: pd.DataFrame, journal: Journal, clients: pd.Categorical
) -> dict[str, np.ndarray]:
    """Each row's `status` and `stage`, both a `Status`, and `is_reversal`.

    Where only one of the two has a column, that column stands for both.
    """
    read = {role: table[role].to_numpy() for role in ("status", "stage") if role in table}
    for role, statuses in read.items():
        _report_unknown(grid, journal, role, statuses, clients)
    stage = read.get("stage", read.get("status", np.full(len(table), Status.BLANK, np.int8)))
    status = read.get("status", stage)
    return {
        "status": np.where(status <= Status.CANCELLED, status, stage),
        "stage": stage,
        "is_reversal": (stage == Status.REVERSES) | _has_as_of_code(grid, journal, "reversal"),
    }


def _has_as_of_code(grid: RawTable, journal: Journal, kind: str) -> BoolArray:
    if (header := journal.columns.get("reversal")) is None:
        return np.zeros(len(grid.lines), bool)
    return holds(grid, header, load_words("qualifiers")["as_of"][kind])


def _report_unknown(
    grid: RawTable, journal: Journal, role: str, statuses: IntArray, clients: pd.Categorical
) -> None:
    header, unknown = journal.columns[role], (statuses == Status.UNKNOWN) & journal.kept
    if not unknown.any():
        return
    texts = sorted(as_words(grid.columns[header].filter(unknown)).texts)
    cure = 'Map each under [input.statuses] in the config to "won", "lost" or "not-traded"'
    if unknown.sum() > journal.kept.sum() / 2:
        raise InputError(
            f"{grid.name}: column {quoted(header)} is mostly unreadable as the {role}: it "
            f"holds {listed(texts, 20)}. {cure}, or pass --column {role}= to use no {role}."
        )
    texts = [text[:200] for text in texts[:20]]
    for name in sorted(clients.categories, key=len, reverse=True):
        if any(name.casefold() in text.casefold() for text in texts):
            pattern = rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])"
            texts = [re.sub(pattern, "(a client)", text) for text in texts]
    remedy = f"they stay, with no outcome. The words are {listed(texts, 20)}. {cure}"
    journal.repair(unknown, f"unknown {role}", remedy)


def _undoes(table: pd.DataFrame, journal: Journal) -> BoolArray:
    """Where a size has the other sign than is usual on its side. Some blotters sign all by side."""
    if "size" not in table or "side" not in table or not (table["size"] < 0).any():
        return np.zeros(len(table), bool)
    sides, signs = table["side"].to_numpy(), np.sign(table["size"].fillna(0)) * journal.kept
    return signs.to_numpy() == np.where(np.bincount(sides, signs) < 0, 1, -1)[sides]


def _note_millions(grid: RawTable, journal: Journal) -> None:
    sizes = as_text(grid.columns[journal.columns["size"]][:10_000])
    if matches(sizes, r"(?i)\d ?m\+?$").any():
        if matches(sizes, r"(?i)\d ?mm").any():
            journal.warn('a size\'s "M" is read as millions, but beside "MM" may be thousands.')
        else:
            journal.note('"M" after a size is read as millions.')


def _tell_tape(journal: Journal, statuses: IntArray) -> None:
    """A tape has a regulator's layout; or else prices, but no quote, client or outcome."""
    if (header := journal.columns.get("quote")) is None:
        return
    has_outcome = statuses <= Status.NOT_TRADED
    is_desks = has_outcome.any() or "client" in journal.columns
    is_desks |= REQUESTS.distance(header, "quote") in (0, 1)
    journal.is_tape = tape_of(journal.headers) is not None or not is_desks
    if not (journal.is_tape or has_outcome.any()):
        journal.note(
            f"no column says which requests were won, so {quoted(header)} is taken to hold the "
            "desk's quotes. If all were traded, add a column Status that says Done."
        )
