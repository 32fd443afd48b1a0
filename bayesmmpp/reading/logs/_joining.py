"""Several files' rows as one table, in an order that does not depend on theirs.

A request keeps its `file` and its `row` there, so that what happens to it can be reported.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.reading._reading import Reading
from bayesmmpp.reading.cells._tapes import tape_of

_NAMES = ("asset", "sector", "client", "source")


def concatenate(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One frame, whose categories are sorted and all in use."""
    for role in _NAMES:
        if role not in frames[0]:
            continue
        used = (frame[role].unique().dropna() for frame in frames)
        names = pd.Index(sorted(set().union(*used)), dtype=str)
        for frame in frames:
            frame[role] = frame[role].cat.set_categories(names)
    return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)


def sort_rows(frame: pd.DataFrame, keys: Sequence[str]) -> tuple[IntArray, BoolArray]:
    """The order by time and then by `keys`, and which rows in that order repeat the one before."""
    times = frame["time"].array.asi8
    order = np.argsort(times, kind="stable")
    repeats = np.zeros(len(order), bool)
    repeats[1:] = np.diff(times[order]) == 0
    # Each key sorts only the rows that all the keys before it have left tied.
    for key in keys:
        tied = np.flatnonzero(repeats | np.roll(repeats, -1))
        if not len(tied):
            break
        values = _sortable(frame[key].take(order[tied]))
        within = np.lexsort((values, np.cumsum(~repeats[tied])))
        order[tied], values = order[tied][within], values[within]
        repeats[tied[1:]] &= values[1:] == values[:-1]
    return order, repeats


def reorder(frame: pd.DataFrame, order: IntArray) -> pd.DataFrame:
    """The rows of `frame` in `order`. It empties `frame`, so that the table is never held twice."""
    columns = {key: frame.pop(key).array[order] for key in list(frame)}
    return pd.DataFrame(columns, copy=False)


def _sortable(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy()
    if column.dtype.kind == "f":
        return column.fillna(np.inf).to_numpy()
    return column.to_numpy() if column.dtype.kind == "b" else pd.factorize(column, sort=True)[0]


def join_prices(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of all price files, with or without a mid, in an order of their own."""
    frame = concatenate(frames)[["time", "asset", "mid", "bid", "ask", "source"]]
    order, _ = sort_rows(frame, list(frame)[1:])
    return reorder(frame, order)


def split_lone_quotes(prices: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The rows with a mid; and those with only a bid or only an ask, if there are any."""
    is_lone = prices["mid"].isna()
    if not is_lone.any():
        return prices, None
    return prices[~is_lone].reset_index(drop=True), prices[is_lone].reset_index(drop=True)


def by_file(
    readings: Sequence[Reading], frame: pd.DataFrame
) -> Iterator[tuple[Reading, BoolArray]]:
    """The reading of each file that has rows in `frame`, and a mask of those among all its rows."""
    for file, own in frame["row"].groupby(frame["file"]):
        rows = np.zeros(len(readings[file].lines), bool)
        rows[own] = True
        yield readings[file], rows


def leave_out(
    readings: Sequence[Reading],
    frame: pd.DataFrame,
    rows_by_reason: Mapping[str, BoolArray],
    is_fault: bool = False,
) -> pd.DataFrame:
    """`frame` without these rows, which are entered in the readings of their files."""
    for reason, mask in rows_by_reason.items():
        for reading, rows in by_file(readings, frame[mask]):
            reading.drop(rows, reason, is_fault)
    is_gone = np.logical_or.reduce(list(rows_by_reason.values()))
    return frame[~is_gone].reset_index(drop=True) if is_gone.any() else frame


def warn_of_rows(readings: Sequence[Reading], frame: pd.DataFrame, text: str) -> None:
    """Warn each file that has rows in `frame`, with their count and lines in place of {}."""
    for reading, rows in by_file(readings, frame):
        reading.warn(text.format(reading.describe(rows)))


def order_requests(frame: pd.DataFrame, readings: Sequence[Reading]) -> pd.DataFrame:
    """Sort, and leave out the rows that an identifier shows to be duplicates."""
    keys = [key for key in frame if key not in ("time", "file", "line", "row", "id")]
    order, repeats = sort_rows(frame, [*keys, "id"] if "id" in frame else keys)
    frame = reorder(frame, order)
    has_id = np.zeros(len(frame), bool)
    if "id" in frame:
        has_id = (frame["id"].fillna("") != "").to_numpy(bool)
    warn_of_rows(
        readings,
        frame[repeats & ~has_id],
        "identical to another row: {}. They stay, because no identifier shows them to be "
        "duplicates.",
    )
    frame = leave_out(readings, frame, {"duplicate": repeats & has_id}, is_fault=True)
    # TRACE numbers its messages anew each day, and says in its own way what updates what.
    if has_id.any() and not all(tape_of(reading.headers) == "TRACE" for reading in readings):
        warn_of_rows(
            readings,
            frame[frame.duplicated(["id", "asset", "is_ask"]) & has_id[~(repeats & has_id)]],
            "the identifier, asset and side of an earlier row, with other values, are in {}. They "
            "stay as requests of their own: if they are updates, export only each request's last "
            "row.",
        )
    return frame


def fill_sectors(frame: pd.DataFrame, readings: Sequence[Reading]) -> None:
    """A row without a sector takes the first that the log names for its asset."""
    is_blank = frame["sector"].isna()
    if not is_blank.any():
        return
    fallback, sectors = "all" if is_blank.all() else "unassigned", frame["sector"].astype(object)
    firsts = sectors.groupby(frame["asset"], observed=True).transform("first")
    names = np.where(is_blank, np.where(firsts.isna(), fallback, firsts), sectors)
    frame["sector"] = pd.Series(names, frame.index, str).astype("category")
    for reading, rows in by_file(readings, frame[is_blank]):
        reading.repair(rows, "no sector", f'each takes its asset\'s sector, or else "{fallback}"')
