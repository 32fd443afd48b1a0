"""Rows that are stages of one order (placed, quoted, filled), which is one request."""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.reading.cells._statuses import Status
from bayesmmpp.reading.cells._text import NEARLY_ALL

# With no identifier, rows count as stages only if this many orders are opened for each one that
# ends. A blotter with a few requests still "New" has far fewer.
_OPENED_PER_END = 0.5


def first_stages(rows: pd.DataFrame) -> IntArray | None:
    """For each row, the position of its order's first row; None if the rows are not stages."""
    stage = rows["stage"].to_numpy()
    is_opening = stage == Status.OPENED
    is_open = is_opening | (stage == Status.PENDING)
    if not is_open.any() or is_opening.all():
        return None
    days = rows["time"].dt.tz_localize(None).to_numpy().astype("M8[D]")
    if has_repeated_ids(rows):
        order, starts = _in_runs(rows, "id", is_opening, is_open)
        # Identifiers may be used again: once an order has ended, or on the next day.
        is_free = ~np.roll(is_open[order], 1) | (days[order] != np.roll(days[order], 1))
        has_none = (rows["id"] == "").to_numpy(bool)
        first = _firsts(order, starts | has_none[order] | (is_opening[order] & is_free))
        return np.where(is_open[first], first, np.arange(len(rows)))

    # A row belongs to the last order that was opened for the same asset, side and client.
    order, starts = _in_runs(rows, "client", is_opening, is_open)
    first, size = _firsts(order, starts | is_opening[order]), rows["size"].to_numpy()
    is_later = ~is_opening & (stage < Status.BLANK)
    is_linked = is_later & is_opening[first]
    fits = is_linked & (days == days[first]) & ~(size > size[first])
    is_few = is_opening.sum() < _OPENED_PER_END * (is_later & ~is_open).sum()
    if is_few or fits.sum() < max(NEARLY_ALL * is_later.sum(), 1):
        return None
    return np.where(is_linked, first, np.arange(len(rows)))


def has_repeated_ids(rows: pd.DataFrame) -> bool:
    return bool(rows["id"][rows["id"] != ""].duplicated().any())


def _in_runs(
    rows: pd.DataFrame, link: str, is_opening: BoolArray, is_open: BoolArray
) -> tuple[IntArray, BoolArray]:
    """The rows' order by asset, side, `link` and time, and where those first three change."""
    key = pd.factorize(pd.util.hash_pandas_object(rows[["asset", "side", link]], index=False))[0]
    # At one instant, an order is opened before it ends, whichever way the file is sorted.
    order = np.lexsort((~is_open, ~is_opening, rows["time"].array.asi8, key))
    return order, np.append(True, np.diff(key[order]) != 0)


def _firsts(order: IntArray, starts: BoolArray) -> IntArray:
    """For each row, the first row of its run. `starts` marks where runs begin, in `order`."""
    first = np.empty(len(order), np.int64)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def without_answered_hits(rows: pd.DataFrame, first: IntArray) -> pd.DataFrame:
    """A hit is no outcome if its order goes on to one: the dealer may yet fill it, or refuse."""
    status, times = rows["status"].to_numpy(), rows["time"].array.asi8
    ends = (status >= Status.WON) & (status <= Status.CANCELLED) | (status == Status.WITHDRAWS)
    ended = np.full(len(rows), np.iinfo(np.int64).min)
    np.maximum.at(ended, first[ends], times[ends])
    is_answered = (status == Status.HIT) & (times <= ended[first])
    return rows.assign(status=rows["status"].mask(is_answered, Status.PENDING))


def merge_stages(rows: pd.DataFrame, first: IntArray) -> pd.DataFrame:
    """Give each row its order's last quote, and its best outcome: won, else lost, and so on.

    The size and the market's prices are those of the first stage that gives them. Times stay.
    """
    by_time = np.argsort(rows["time"].array.asi8, kind="stable")
    orders = rows.iloc[by_time].groupby(first[by_time])
    rules = dict.fromkeys(("size", "mid", "bid", "ask"), "first") | {"quote": "last"}
    merged = orders.agg(rules | {"status": "min"})
    return rows.assign(**{key: merged[key].reindex(first).to_numpy() for key in merged})
