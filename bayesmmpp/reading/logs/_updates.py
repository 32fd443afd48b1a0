"""Rows that update other rows, in any of the files, and the sound rows that the model leaves out.

A correction may turn a customer's trade into a dealer's, and a last stage says whether an order
traded. So where a file has updates, nothing sound is left out before they are applied.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray
from bayesmmpp.reading._reading import Reading
from bayesmmpp.reading._wording import counted
from bayesmmpp.reading.cells._sides import Side
from bayesmmpp.reading.cells._statuses import UPDATES, Status
from bayesmmpp.reading.cells._tapes import tape_of
from bayesmmpp.reading.cells._text import are_among
from bayesmmpp.reading.logs._amendments import find_amended
from bayesmmpp.reading.logs._joining import (
    by_file,
    concatenate,
    leave_out,
    reorder,
    sort_rows,
    warn_of_rows,
)
from bayesmmpp.reading.logs._parts import Part
from bayesmmpp.reading.logs._stages import (
    first_stages,
    has_repeated_ids,
    merge_stages,
    without_answered_hits,
)
from bayesmmpp.settings import InputSettings

Columns: TypeAlias = Mapping[str, np.ndarray] | pd.DataFrame


def has_updates(rows: Columns, reading: Reading) -> bool:
    """Whether any row is a stage of an order, or amends a trade."""
    kinds = (*UPDATES, Status.CANCELLED) if {"id", "original"} & reading.columns.keys() else UPDATES
    return bool(
        are_among(np.asarray(rows["stage"]), kinds).any()
        or (rows["is_reversal"] | rows["undoes"]).any()
    )


def unused_rows(rows: Columns, settings: InputSettings) -> dict[str, BoolArray]:
    """Masks, by reason, of the valid rows that the model leaves out, such as odd lots."""
    side, status = np.asarray(rows["side"]), np.asarray(rows["status"])
    unused = {"two-way request": side == Side.TWO_WAY}
    if not settings.keep_all_statuses:
        unused["not traded"] = (status == Status.NOT_TRADED) | (status == Status.CANCELLED)
    if "size" in rows:
        unused["odd lot"] = np.asarray(rows["size"]) < settings.min_size
    return unused


def apply_updates(parts: Sequence[Part], settings: InputSettings) -> pd.DataFrame:
    """All files' rows, one for each request, with amendments applied and a column `won`."""
    for file, part in enumerate(parts):
        part.frame["file"] = file
    rows = concatenate([part.frame for part in parts]) if len(parts) > 1 else parts[0].frame
    if any(has_updates(part.frame, part.reading) for part in parts):
        rows = _updated(rows, [part.reading for part in parts], settings)
    status = rows["status"].to_numpy()
    rows["won"] = np.where(status <= Status.CANCELLED, status <= Status.WON, np.nan)
    for key in {"status", "stage", "is_reversal", "undoes", "original"} & {*rows}:
        del rows[key]
    return rows


def split_dealer_trades(
    rows: pd.DataFrame, readings: Sequence[Reading]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """`rows` without the trades between dealers, and those trades that have a price, if any.

    No client asked for them, so they are no part of the flow. But their prices are evidence.
    """
    is_theirs = (rows["side"] == Side.INTERDEALER).to_numpy()
    priced = rows[is_theirs & rows["quote"].notna() & (rows["won"] != 0)]
    rows = leave_out(readings, rows, {"trade between dealers": is_theirs})
    if priced.empty:
        return rows, None
    for reading, own in by_file(readings, priced):
        reading.note(f"the prices of {counted(int(own.sum()), 'trade')} between dealers are used.")
    trades = priced[["time", "asset", "sector", "quote"]].rename(columns={"quote": "price"})
    trades = concatenate([trades])
    return rows, reorder(trades, sort_rows(trades, list(trades)[1:])[0])


def _updated(
    rows: pd.DataFrame, readings: Sequence[Reading], settings: InputSettings
) -> pd.DataFrame:
    """Remove duplicates, apply the amendments, merge each order's stages, and drop unused rows."""
    for key in ("id", "original"):
        rows[key] = rows[key].fillna("") if key in rows else ""
    # Where exports overlap, a trade is there twice and its cancellation once.
    repeats = rows.drop(columns=["file", "line", "row"]).duplicated() & (rows["id"] != "")
    rows = leave_out(readings, rows, {"duplicate": repeats.to_numpy()})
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
    if not any(reading.is_tape for reading in readings):
        outcomes = rows.groupby(["id", "asset"], observed=True)["status"].transform("min")
        is_corrected = (rows["status"] == Status.REPLACES) & (rows["id"] != "")
        rows["status"] = rows["status"].mask(is_corrected, outcomes)
    amended = find_amended(rows, any(tape_of(at.headers) == "TRACE" for at in readings))
    warn_of_rows(
        readings,
        rows[amended.orphans],
        "the trade that a correction cites was not found for {}. Each counts as a trade, so if its "
        "first report is here too, it counts twice.",
    )
    warn_of_rows(
        readings,
        rows[rows["undoes"] & ~amended.undoing & (rows["stage"] != Status.WITHDRAWS)],
        "the size has the other sign than is usual in {}, but undoes no trade of the same asset, "
        "side, size and price. Each counts as a request.",
    )
    is_report = ((rows["stage"] == Status.WITHDRAWS) | rows["is_reversal"]).to_numpy()
    rows = leave_out(
        readings,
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
            readings[0].warn(
                "its rows are read as stages of orders, each of which counts once. No identifier "
                "links them, so a row goes to the last order of its asset, side and client. Name "
                "the order's with --column id=NAME."
            )
        rows = leave_out(readings, merge_stages(rows, first), {"later stage of an order": is_later})
    elif not (is_open := rows["stage"].isin([Status.OPENED, Status.PENDING])).all():
        warn_of_rows(
            readings,
            rows[is_open],
            "the order is still open in {}, and each counts as a request. If other rows are later "
            "stages of the same orders, name the column that identifies an order with --column "
            "id=NAME.",
        )
    return leave_out(readings, rows, unused_rows(rows, settings))
