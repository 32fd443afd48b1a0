"""Rows that update other rows, in any of the files, and the sound rows that the model leaves out.

A correction may turn a customer's trade into a dealer's, and a last stage says whether an order
traded. So where a file has updates, nothing sound is left out before they are applied.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._wording import counted
from bayesmmpp.reading.cells._sides import Side
from bayesmmpp.reading.cells._statuses import UPDATES, Status
from bayesmmpp.reading.cells._tapes import tape_of
from bayesmmpp.reading.logs._amendments import find_amended
from bayesmmpp.reading.logs._joining import concatenate, reorder, rows_of, sort_rows, warn_of_rows
from bayesmmpp.reading.logs._parts import Part
from bayesmmpp.reading.logs._stages import (
    first_stages,
    has_repeated_ids,
    merge_stages,
    without_answered_hits,
)
from bayesmmpp.settings import InputSettings

Columns: TypeAlias = Mapping[str, np.ndarray] | pd.DataFrame


def has_updates(rows: Columns, journal: Journal) -> bool:
    kinds = (*UPDATES, Status.CANCELLED) if {"id", "original"} & journal.columns.keys() else UPDATES
    return bool(np.isin(rows["stage"], kinds).any() or (rows["is_reversal"] | rows["undoes"]).any())


def unused_rows(rows: Columns, settings: InputSettings) -> dict[str, BoolArray]:
    """Masks, by reason, of the valid rows that the model leaves out, such as odd lots."""
    side, status = np.asarray(rows["side"]), np.asarray(rows["status"])
    unused = {"two-way request": side == Side.TWO_WAY}
    if not settings.keep_all_statuses:
        unused["not traded"] = (status == Status.NOT_TRADED) | (status == Status.CANCELLED)
    if "size" in rows:
        unused["odd lot"] = np.asarray(rows["size"]) < settings.min_size
    return unused


def apply_updates(parts: Sequence[Part], settings: InputSettings) -> list[Part]:
    """Apply amendments and merge stages, leaving a row for each request, with a column `won`."""
    if any(has_updates(part.frame, part.journal) for part in parts):
        for file, part in enumerate(parts):
            part.frame["file"] = file
        rows = concatenate([part.frame for part in parts])
        rows = _updated(rows, [part.journal for part in parts], settings)
        parts = [
            replace(part, frame=rows[rows["file"] == file].reset_index(drop=True))
            for file, part in enumerate(parts)
        ]
    for part in parts:
        status = part.frame["status"].to_numpy()
        part.frame["won"] = np.where(status <= Status.CANCELLED, status <= Status.WON, np.nan)
        for key in {"status", "stage", "is_reversal", "undoes", "original"} & {*part.frame}:
            del part.frame[key]
    return list(parts)


def split_dealer_trades(parts: Sequence[Part]) -> tuple[list[Part], pd.DataFrame | None]:
    """The parts without the trades between dealers, and those trades that have a price, if any.

    No client asked for them, so they are no part of the flow. But their prices are evidence.
    """
    kept, trades = [], []
    for part in parts:
        frame, journal = part.frame, part.journal
        if (is_theirs := frame["side"] == Side.INTERDEALER).any():
            journal.drop(rows_of(journal, None, frame[is_theirs]), "trade between dealers", False)
            priced = frame[is_theirs & frame["quote"].notna() & (frame["won"] != 0)]
            if len(priced):
                journal.note(
                    f"the prices of {counted(len(priced), 'trade')} between dealers are used."
                )
                trades.append(priced[["time", "asset", "sector", "quote"]].copy())
            part = replace(part, frame=frame[~is_theirs].reset_index(drop=True))
        kept.append(part)
    if not trades:
        return kept, None
    joined = concatenate(trades).rename(columns={"quote": "price"})
    return kept, reorder(joined, sort_rows(joined, list(joined)[1:])[0])


def _updated(
    rows: pd.DataFrame, journals: Sequence[Journal], settings: InputSettings
) -> pd.DataFrame:
    def drop(rows: pd.DataFrame, reasons: Mapping[str, BoolArray]) -> pd.DataFrame:
        for reason, mask in reasons.items():
            for file, journal in enumerate(journals):
                journal.drop(rows_of(journal, file, rows[mask]), reason, is_fault=False)
        return rows[~np.logical_or.reduce(list(reasons.values()))]

    for key in ("id", "original"):
        rows[key] = rows[key].fillna("") if key in rows else ""
    # Where exports overlap, a trade is there twice and its cancellation once.
    repeats = rows.drop(columns=["file", "line", "row"]).duplicated() & (rows["id"] != "")
    rows = drop(rows, {"duplicate": repeats.to_numpy()}).copy()
    cites = rows["original"] != ""
    rows["stage"] = rows["stage"].mask(
        cites & (rows["stage"] == Status.CANCELLED), Status.WITHDRAWS
    )
    if (first := first_stages(rows)) is not None:
        rows = without_answered_hits(rows, first)
        # Among an order's stages, "cancelled" and "amended" are about the order, not about a trade.
        as_stages = {Status.CANCELLED: Status.NOT_TRADED, Status.REPLACES: Status.PENDING}
        rows["stage"] = rows["stage"].where(cites, rows["stage"].replace(as_stages))

    # A correction has the outcome of the trade that it corrects. A tape's rows need none.
    if not any(journal.is_tape for journal in journals):
        outcomes = rows.groupby(["id", "asset"], observed=True)["status"].transform("min")
        is_corrected = (rows["status"] == Status.REPLACES) & (rows["id"] != "")
        rows["status"] = rows["status"].mask(is_corrected, outcomes)
    amended = find_amended(rows, any(tape_of(at.headers) == "TRACE" for at in journals))
    warn_of_rows(
        journals,
        rows[amended.orphans],
        "the trade that a correction cites was not found for {}. Each counts as a trade, so if its "
        "first report is here too, it counts twice.",
    )
    warn_of_rows(
        journals,
        rows[rows["undoes"] & ~amended.undoing & (rows["stage"] != Status.WITHDRAWS)],
        "the size has the other sign than is usual in {}, but undoes no trade of the same asset, "
        "side, size and price. Each counts as a request.",
    )
    is_report = ((rows["stage"] == Status.WITHDRAWS) | rows["is_reversal"]).to_numpy()
    rows = drop(
        rows,
        {
            "cancellation or reversal, with no other row of its trade": amended.unmatched,
            "cancellation or reversal": is_report | amended.undoing,
            "cancelled or reversed trade": amended.withdrawn,
            "trade replaced by its correction": amended.replaced,
        },
    )
    if (first := first_stages(rows)) is not None:
        is_later = first != np.arange(len(rows))
        if not has_repeated_ids(rows):
            journals[0].warn(
                "its rows are read as stages of orders, each of which counts once. No identifier "
                "links them, so a row goes to the last order of its asset, side and client. Name "
                "the order's with --column id=NAME."
            )
        rows = drop(merge_stages(rows, first), {"later stage of an order": is_later})
    elif not (is_open := rows["stage"].isin([Status.OPENED, Status.PENDING])).all():
        warn_of_rows(
            journals,
            rows[is_open],
            "the order is still open in {}, and each counts as a request. If other rows are later "
            "stages of the same orders, name the column that identifies an order with --column "
            "id=NAME.",
        )
    return drop(rows, unused_rows(rows, settings))
