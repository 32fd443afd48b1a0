"""The columns of one file that say how each request ended, and what a row does to others."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import as_words, squash
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._names import REQUESTS
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._statuses import UPDATES, Status, read_statuses
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.settings import InputSettings

_CHANCE = 0.01


def read_outcomes(
    grid: RawTable, journal: Journal, settings: InputSettings, names: Mapping[str, pd.Categorical]
) -> dict[str, np.ndarray]:
    """Each row's `status` and `stage`, both a `Status`, and `is_reversal`.

    Where only one of the two has a column, that column stands for both.
    """
    _release_idle_columns(grid, journal, settings, names["asset"])
    read = [
        _read_column(grid, journal, role, settings, names["client"])
        for role in ("status", "stage")
        if role in journal.columns
    ] or [np.full(len(grid.lines), Status.BLANK, np.int8)]
    status, stage = read[0], read[-1]
    if len(read) == 2:
        status = np.where(status <= Status.CANCELLED, status, stage)
    is_reversal = stage == Status.REVERSES
    if "reversal" in journal.columns:
        # TRACE's as-of code: R is a reversal, and X one whose publication was delayed.
        words = as_words(grid.columns[journal.columns["reversal"]])
        marks = [squash(text) in ("r", "x", "reversal") for text in words.texts]
        is_reversal |= words.spread(marks, bool)
    return {"status": status, "stage": stage, "is_reversal": is_reversal}


def _release_idle_columns(
    grid: RawTable, journal: Journal, settings: InputSettings, assets: pd.Categorical
) -> None:
    """Stop using a column as the status or the stage if its values show that it is neither."""
    if (header := journal.columns.get("status")) and "status" not in settings.columns:
        values = as_words(grid.columns[header]).codes
        if _follows(values[journal.kept], assets.codes[journal.kept]):
            journal.release("status")
            journal.note(
                f"column {quoted(header)} never changes within an asset, so it describes the "
                "asset and is no status. If it is one, name it with --column status=NAME."
            )
    if "stage" in settings.columns:
        return
    if header := journal.columns.get("stage"):
        meanings = read_statuses(
            as_words(grid.columns[header]), header, grid.columns, settings.statuses
        )
        # Under "Type", the words "RFQ" and "Voice" are ways of trading.
        kinds = set(meanings) - {Status.BLANK, Status.UNKNOWN}
        has_stages = kinds & {*UPDATES, Status.CANCELLED} and kinds != {Status.OPENED}
        if not has_stages and set(meanings) != {Status.WON, Status.NOT_TRADED}:
            journal.release("stage")
            if Status.UNKNOWN in meanings:
                _warn_of_unknown_stages(grid, journal, [header])
    else:
        _warn_of_unknown_stages(grid, journal, journal.unused[:200])


def _warn_of_unknown_stages(grid: RawTable, journal: Journal, headers: Sequence[str]) -> None:
    for header in headers:
        is_named = REQUESTS.distance(header, "stage") in (0, 1)
        if is_named and len(set(as_words(grid.columns[header]).texts) - {""}) > 1:
            journal.warn(
                f"column {quoted(header)} suggests that several rows are stages of one order, but "
                "its words are unknown, so each row counts as a request. Map them under "
                '[input.statuses] in the config, the first stage to "opened".'
            )


def _follows(values: IntArray, assets: IntArray) -> bool:
    """Whether the value never changes within an asset, in more rows than chance would explain."""
    shares = np.bincount(values) / max(len(values), 1)
    pairs = pd.unique(assets.astype(np.int64) * len(shares) + values)
    repeats = len(values) - len(pairs)
    return len(pairs) == len(pd.unique(assets)) and float(shares @ shares) ** repeats < _CHANCE


def _read_column(
    grid: RawTable, journal: Journal, role: str, settings: InputSettings, clients: pd.Categorical
) -> IntArray:
    header = journal.columns[role]
    words = as_words(grid.columns[header])
    status = words.spread(read_statuses(words, header, grid.columns, settings.statuses), np.int8)
    unknown: BoolArray = (status == Status.UNKNOWN) & journal.kept
    if unknown.any():
        texts = sorted({words.texts[code] for code in np.unique(words.codes[unknown])})
        cure = 'Map each under [input.statuses] in the config to "won", "lost" or "not-traded"'
        if unknown.sum() > ((status < Status.UNKNOWN) & journal.kept).sum():
            raise InputError(
                f"{grid.name}: column {quoted(header)} is mostly unreadable as the {role}: it "
                f"holds {listed(texts, 20)}. {cure}, or pass --column {role}= to use no {role}."
            )
        shown = listed([_without_clients(text, clients) for text in texts[:20]], 20)
        remedy = f"they stay, with no outcome. The words are {shown}. {cure}"
        journal.repair(unknown, f"unknown {role}", remedy)
    return status


def _without_clients(text: str, clients: pd.Categorical) -> str:
    text = text[:200]
    for name in sorted(clients.categories, key=len, reverse=True):
        if name.casefold() in text.casefold():
            text = re.sub(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])", "(a client)", text)
    return text
