"""Joining the files' rows into one table, in an order that does not depend on theirs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading.cells._tapes import tape_of

_NAMES = ("asset", "sector", "client", "source")


def concatenate(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One frame, whose categories are sorted and all in use."""
    for role in _NAMES:
        if role not in frames[0]:
            continue
        used = [frame[role].cat.categories[_used(frame[role])] for frame in frames]
        names = pd.Index(sorted(set().union(*used)), dtype=str)
        for frame in frames:
            frame[role] = frame[role].cat.set_categories(names)
    return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)


def _used(names: pd.Series) -> BoolArray:
    # The code of a missing name, -1, lands on the spare last place.
    is_used = np.zeros(len(names.cat.categories) + 1, bool)
    is_used[names.array.codes] = True
    return is_used[:-1]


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
    columns = {key: frame.pop(key).array.take(order) for key in list(frame)}
    return pd.DataFrame(columns, copy=False)


def _sortable(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy()
    if column.dtype.kind == "f":
        return column.fillna(np.inf).to_numpy()
    return column.to_numpy() if column.dtype.kind == "b" else pd.factorize(column, sort=True)[0]


def join_prices(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of all price files, with or without a mid, in an order of their own."""
    frame = concatenate(frames)
    frame = frame[["time", "asset", "mid", "bid", "ask", "source"]]
    order, _ = sort_rows(frame, list(frame)[1:])
    return reorder(frame, order)


def split_lone_quotes(prices: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The rows with a mid; and those with only a bid or only an ask, if there are any."""
    is_lone = prices["mid"].isna()
    if not is_lone.any():
        return prices, None
    return prices[~is_lone].reset_index(drop=True), prices[is_lone].reset_index(drop=True)


def rows_of(journal: Journal, file: int | None, frame: pd.DataFrame) -> BoolArray:
    """Mark which of the journal's rows are in `frame` under this `file`; None takes any file."""
    rows = np.zeros(len(journal.lines), bool)
    rows[frame["row"] if file is None else frame["row"][frame["file"] == file]] = True
    return rows


def warn_of_rows(journals: Sequence[Journal], frame: pd.DataFrame, text: str) -> None:
    """Warn each file that has rows in `frame`, with their count and lines in place of {}."""
    for file, journal in enumerate(journals):
        if (rows := rows_of(journal, file, frame)).any():
            journal.warn(text.format(journal.describe(rows)))


def order_requests(frame: pd.DataFrame, journals: Sequence[Journal]) -> pd.DataFrame:
    """Sort, and drop the rows that an identifier shows to be duplicates."""
    keys = [key for key in frame if key not in ("time", "file", "line", "row", "id")]
    has_ids = "id" in frame
    order, repeats = sort_rows(frame, [*keys, "id"] if has_ids else keys)
    repeated = frame.iloc[order[repeats]]
    is_duplicate = np.zeros(len(repeated), bool)
    if has_ids:
        is_duplicate = (repeated["id"].fillna("") != "").to_numpy(bool)
    for file, journal in enumerate(journals):
        journal.drop(rows_of(journal, file, repeated[is_duplicate]), "duplicate")
    warn_of_rows(
        journals,
        repeated[~is_duplicate],
        "identical to another row: {}. They stay, because no identifier shows them to be "
        "duplicates.",
    )
    if is_duplicate.any():
        order = np.delete(order, np.flatnonzero(repeats)[is_duplicate])
    frame = reorder(frame, order)
    # TRACE numbers its messages anew each day, and says in its own way what updates what.
    if has_ids and not all(tape_of(journal.headers) == "TRACE" for journal in journals):
        _warn_of_updates(frame, journals)
    return frame


def _warn_of_updates(frame: pd.DataFrame, journals: Sequence[Journal]) -> None:
    codes, ids = pd.factorize(frame["id"])
    if len(ids) == len(frame):
        return
    assets = frame["asset"].cat
    keys = (codes * len(assets.categories) + assets.codes.to_numpy()) * 2 + frame["is_ask"]
    warn_of_rows(
        journals,
        frame[keys.duplicated() & (frame["id"].fillna("") != "")],
        "the identifier, asset and side of an earlier row, with other values, are in {}. They stay "
        "as requests of their own: if they are updates, export only each request's last row.",
    )


def fill_sectors(frame: pd.DataFrame, journals: Sequence[Journal]) -> None:
    """A row without a sector takes the first that the log names for its asset."""
    is_blank = frame["sector"].isna()
    if not is_blank.any():
        return
    firsts = frame[~is_blank].drop_duplicates("asset")
    homes = dict(zip(firsts["asset"], firsts["sector"], strict=True))
    fallback = "unassigned" if homes else "all"
    names = [homes.get(asset, fallback) for asset in frame["asset"].cat.categories]
    sectors = pd.Index(sorted({*names, *frame["sector"].cat.categories}), dtype=str)
    by_asset = pd.Categorical(names, sectors).take(frame["asset"].cat.codes.to_numpy())
    frame["sector"] = frame["sector"].cat.set_categories(sectors).where(~is_blank, by_asset)
    for file, journal in enumerate(journals):
        remedy = f'each takes its asset\'s sector, or else "{fallback}"'
        journal.repair(rows_of(journal, file, frame[is_blank]), "no sector", remedy)
