"""Cancellations, corrections and reversals, and the trades that they refer to.

An amendment looks for its trade by the best evidence first: its own identifier or the one that
it cites, and then its values. Each takes one trade: of two identical trades, one stays.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray
from bayesmmpp.reading.cells._statuses import Status

_VALUES = ("side", "quote", "size")


@dataclass(frozen=True, eq=False)
class Amended:
    """Masks over the rows: the trades that were amended, and the amendments that found no trade.

    `unmatched` are such withdrawals and reversals; `orphans` are such corrections that cite a
    trade. `undoing` are the rows of the opposite size that did find one.
    """

    withdrawn: BoolArray
    replaced: BoolArray
    unmatched: BoolArray
    orphans: BoolArray
    undoing: BoolArray


def find_amended(rows: pd.DataFrame, are_ids_daily: bool) -> Amended:
    """Match each cancellation, correction and reversal to the trade that it amends.

    `rows` are in the order of their files. `id` and `original` are "" where there is none.
    """
    stage = rows["stage"].to_numpy()
    withdraws, replaces = stage == Status.WITHDRAWS, stage == Status.REPLACES
    cites = (rows["original"] != "").to_numpy(bool)
    search = _Search(rows.assign(day=rows["time"].dt.tz_localize(None).dt.normalize()))
    search.by_identifier(replaces, or_else=("side", "size"))
    # Of an order's stages, it is a fill that is withdrawn, if there is one.
    is_fill = ~np.isin(stage, (Status.OPENED, Status.PENDING, Status.HIT))
    search.by_identifier(withdraws, or_else=_VALUES, among=is_fill)
    search.by_identifier(withdraws, or_else=_VALUES, among=~is_fill)
    search.match(withdraws, ("time", *_VALUES), among=~replaces)
    # A correction that cites nothing has changed the price, the size, or something that is not
    # read. Its old report is a cancellation of the same time, if there is one, or else a trade.
    moments, values = _keys(rows, ["asset", "time"]), _keys(rows, ["asset", "time", *_VALUES])
    is_old = withdraws & (search.is_settled | ~np.isin(values, values[replaces]))
    has_cancellation = np.isin(moments, moments[is_old])
    for unchanged in (("quote", "size"), ("size",), ("quote",)):
        search.match(replaces & ~cites & ~has_cancellation, ("time", "side", *unchanged))
    search.match(withdraws, ("time", *_VALUES), among=has_cancellation | search.is_settled | cites)
    # Where identifiers last, one that a single trade has leads to it, whatever else was wrong.
    is_only = rows["id"].map(rows["id"][~(withdraws | replaces)].value_counts()).to_numpy() == 1
    asking = (withdraws | replaces) & is_only & (rows["id"] != "").to_numpy(bool) & ~cites
    search.match(asking & (not are_ids_daily), ("id", "side"))
    search.match(asking & (not are_ids_daily), ("id", "time", *_VALUES), within=())

    # A blotter's "Cancelled" is mostly a request that nobody took up, and has no trade to find.
    cancels = (stage == Status.CANCELLED) & (rows["id"] != "").to_numpy(bool)
    search.match(cancels, ("id", *_VALUES))

    # Reversals come last, since one may itself be cancelled. Its time of day is often retyped.
    reverses = rows["is_reversal"].to_numpy(bool) & ~withdraws & (search.taken_by < 0)
    undoes = rows["undoes"].to_numpy(bool) & search.is_trade & (search.taken_by < 0)
    search.is_trade &= ~rows["is_reversal"].to_numpy(bool) & ~undoes
    search.is_settled &= ~reverses
    search.by_identifier(reverses & ~replaces, or_else=_VALUES)
    search.match(reverses | undoes, ("time", *_VALUES))
    search.match(reverses | undoes, ("day", *_VALUES))
    search.match(undoes, _VALUES)

    is_taken = search.taken_by >= 0
    is_replaced = is_taken & (replaces & ~reverses)[search.taken_by]
    unmatched = (withdraws | reverses) & ~search.is_settled
    orphans = replaces & cites & ~reverses & ~search.is_settled & ~has_cancellation
    return Amended(
        is_taken & ~is_replaced, is_replaced, unmatched, orphans, undoes & search.is_settled
    )


class _Search:
    """The matches so far. `taken_by` is the row of the amendment matched to each row, or -1."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows, stage = rows, rows["stage"].to_numpy()
        self.is_trade = (stage != Status.WITHDRAWS) & (stage != Status.CANCELLED)
        self.is_correction = stage == Status.REPLACES
        self.is_settled = np.zeros(len(rows), bool)
        self.taken_by = np.full(len(rows), -1)

    def by_identifier(
        self, amendments: BoolArray, or_else: Sequence[str], among: BoolArray | bool = True
    ) -> None:
        """Match amendments to trades by their own identifier, or by the one that they cite.

        TRACE numbers its messages anew each day, so across days the columns `or_else` must agree
        too.
        """
        has = {at: amendments & (self.rows[at] != "").to_numpy(bool) for at in ("id", "original")}
        for also in (("time", "quote"), ("day", "quote", "size"), ("day",)):
            for cited, asking in has.items():
                self.match(asking, ("id", *also), cited, among=among)
        # The asset may be what was wrong. A list's assets share one identifier, so only a cited
        # one leads to another asset.
        for also in (("time",), ("day", "quote", "size"), ("day", "side", "size")):
            self.match(has["original"], ("id", *also), "original", within=(), among=among)
        for cited, asking in has.items():
            self.match(asking, ("id", *or_else), cited, among=among)

    def match(
        self,
        amendments: BoolArray,
        keys: Sequence[str],
        cited: str = "id",
        within: Sequence[str] = ("asset",),
        among: BoolArray | bool = True,
    ) -> None:
        """Give each amendment still without a trade the last one with equal `within` and `keys`.

        The amendment's column `cited` is held against the trade's `id`. Only rows `among` count.
        """
        asking = np.flatnonzero(amendments & ~self.is_settled)
        if not len(asking):
            return
        theirs = [*within, *keys]
        wanted = _keys(self.rows.iloc[asking], [cited if key == "id" else key for key in theirs])
        offered = _keys(self.rows, theirs)
        trades = defaultdict(list)
        for row in np.flatnonzero(self.is_trade & among & np.isin(offered, wanted)).tolist():
            trades[offered[row]].append(row)
        for row, key in zip(asking.tolist(), wanted, strict=True):
            for trade in reversed(trades[key]):
                if self._take(row, trade, is_cited=cited == "original"):
                    break

    def _take(self, amendment: int, trade: int, is_cited: bool) -> bool:
        """Give `trade` to `amendment`, unless another has it. Return whether that was done."""
        # To cite a trade that was since corrected is to mean its correction.
        seen = {amendment}
        while is_cited and trade not in seen and self.taken_by[trade] >= 0:
            seen.add(trade)
            trade = self.taken_by[trade]
        # Of two corrections of one trade, the later in the file stands.
        is_later = self.is_correction[amendment] and self.is_correction[trade] and trade > amendment
        is_free = self.is_trade[trade] and self.taken_by[trade] < 0 and trade not in seen
        if not is_free or (is_later and not is_cited):
            return False
        self.taken_by[trade], self.is_settled[amendment] = amendment, True
        return True


def _keys(rows: pd.DataFrame, columns: list[str]) -> np.ndarray:
    return pd.util.hash_pandas_object(rows[columns], index=False).to_numpy()
