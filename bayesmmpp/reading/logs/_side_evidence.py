"""What prices show about the sides: a dealer sells above the mid, and buys below it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray

_MANY_BOUNCES = 200  # With more, the quicker half alone is enough for a verdict.
# The least share that agrees, and its distance from a fair coin's in standard errors. Eight of
# eight is chance in one file of 128. A fainter majority may be a stale mid's, and needs more rows.
_STRONG = ((0.9, 2.8), (0.65, 4.0))


@dataclass(frozen=True)
class Tally:
    """Signs of prices against a reference, for the two values of a side column.

    `first` and `second` count the prices above it less those below, for each value, and `total`
    all that differ from it. Clients buy where prices lie above.
    """

    first: int = 0
    second: int = 0
    total: int = 0

    @classmethod
    def of(cls, first: BoolArray, second: BoolArray, margin: FloatArray) -> "Tally":
        above, below = margin > 0, margin < 0
        count = np.count_nonzero
        one, other = (int(count(at & above) - count(at & below)) for at in (first, second))
        return cls(one, other, int(count((first | second) & (above | below))))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.first + other.first, self.second + other.second, self.total + other.total)

    def agreeing(self, first_is_ask: bool) -> int:
        return (self.total + (self.first - self.second) * (1 if first_is_ask else -1)) // 2

    def verdict(self) -> bool | None:
        """Whether clients buy in the first group, or None unless the evidence is strong.

        The groups must lie on opposite sides: a biased mid, or a trend, moves both alike.
        """
        if self.first * self.second >= 0:
            return None
        share = self.agreeing(self.first > 0) / self.total
        standard_errors = (2 * share - 1) * math.sqrt(self.total)
        is_strong = any(share >= least and standard_errors >= far for least, far in _STRONG)
        return self.first > 0 if is_strong else None


@dataclass(frozen=True)
class Evidence:
    """Two tallies: quotes against their mid, and trades against the last one on the other side."""

    quotes: Tally = Tally()
    bounce: Tally = Tally()

    @classmethod
    def of(
        cls, first: BoolArray, second: BoolArray, frame: pd.DataFrame, margin: FloatArray, sign: int
    ) -> "Evidence":
        """Tally the rows `first` against `second`. `sign` is 1 for prices, else -1."""
        quotes = Tally.of(first, second, sign * margin)
        if quotes.verdict() is not None or not (first.any() and second.any()):
            return cls(quotes)
        return cls(quotes, Tally.of(first, second, sign * _bounces(frame, first, second)))

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.quotes + other.quotes, self.bounce + other.bounce)

    @property
    def best(self) -> Tally:
        """The tally that gives a verdict; else the quotes if there are any; else the bounce."""
        decisive = (tally for tally in (self.quotes, self.bounce) if tally.verdict() is not None)
        return next(decisive, self.quotes if self.quotes.total else self.bounce)

    @property
    def name(self) -> str:
        return "the quotes" if self.best is self.quotes else "the trade prices"

    def verdict(self) -> bool | None:
        return self.best.verdict()

    def describe(self, first_is_ask: bool) -> str:
        count = f"{self.best.agreeing(first_is_ask):,} of {self.best.total:,}"
        if self.best is self.quotes:
            return f"{count} quotes lie on the dealer's side of the mid"
        return f"{count} changes of side bounce the price in the dealer's favour"


def quote_margins(frame: pd.DataFrame, prices: pd.DataFrame | None) -> FloatArray:
    """Each quote less its mid: the log's own, else the last one in the price file."""
    mid = frame["mid"].to_numpy()
    if np.isnan(mid).any():
        mid = np.where(np.isnan(mid), (frame["bid"] + frame["ask"]) / 2, mid)
    wanted = np.flatnonzero(np.isnan(mid) & frame["quote"].notna().to_numpy())
    if prices is not None and len(wanted):
        assets = prices["asset"].cat.categories
        requests = frame[["time", "asset"]].iloc[wanted].assign(row=wanted)
        requests["asset"] = requests["asset"].cat.set_categories(assets).cat.codes
        known = prices[["time", "mid"]].assign(asset=prices["asset"].cat.codes)
        found = pd.merge_asof(requests.sort_values("time"), known, on="time", by="asset")
        mid[found["row"].to_numpy()] = found["mid"].to_numpy()
    margin = frame["quote"].to_numpy() - mid
    # The midpoint of two decimals is not exact, and a quote at the mid says nothing.
    return np.where(np.abs(margin) > 1e-12 * np.abs(mid), margin, np.nan)


def last_ticks(frame: pd.DataFrame) -> FloatArray:
    """The last change of each asset's trade price, up to and including each row; NaN if none."""
    rows, earlier = _consecutive(frame, np.ones(len(frame), bool))
    quote, change = frame["quote"].to_numpy(), np.full(len(frame), np.nan)
    steps = pd.Series(quote[rows] - quote[earlier])
    change[rows] = steps.mask(steps == 0).groupby(frame["asset"].array.codes[rows]).ffill()
    return change


def _bounces(frame: pd.DataFrame, first: BoolArray, second: BoolArray) -> FloatArray:
    """The change from the asset's previous price, where the side changed too; else NaN."""
    rows, earlier = _consecutive(frame, first | second)
    quote, times = frame["quote"].to_numpy(), frame["time"].array.asi8
    is_used = (first[rows] != first[earlier]) & (quote[rows] != quote[earlier])
    if is_used.sum() > _MANY_BOUNCES:
        # The longer the gap, the more of the bounce is drowned by the mid's own move.
        gaps = times[rows] - times[earlier]
        is_used &= gaps <= np.median(gaps[is_used])
    bounce = np.full(len(frame), np.nan)
    bounce[rows[is_used]] = (quote[rows] - quote[earlier])[is_used]
    return bounce


def _consecutive(frame: pd.DataFrame, among: BoolArray) -> tuple[IntArray, IntArray]:
    """Pairs of successive priced rows of one asset: the later rows, and the earlier ones."""
    rows = np.flatnonzero(among & frame["quote"].notna().to_numpy())
    assets = frame["asset"].array.codes
    rows = rows[np.lexsort((frame["time"].array.asi8[rows], assets[rows]))]
    follows = np.diff(assets[rows]) == 0
    return rows[1:][follows], rows[:-1][follows]
