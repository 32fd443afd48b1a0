"""By how much one series of prices is stamped ahead of another, from where the two fit best."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.market._stamps import DAY, HOUR, MINUTE, weekday
from bayesmmpp.market._zone_evidence import (
    CLEAR,
    DECISIVE,
    PRICES,
    SUSPECT,
    Offset,
    likeliest,
    z_score,
)

# In minutes. Zones differ by half hours, up to Sydney's from Los Angeles. The steps between tell a
# zone from a delayed feed.
_STEP, _LARGEST = 15, 19 * 60
# More prices only cost time, and fewer give no median.
_MOST_PRICES, _FEWEST_PRICES = 3000, 8
# A file of daily prices tells no hours apart, and fits best at a lag that means nothing.
_SPARSEST = 4 * HOUR
# A lag must hold in each of so many parts of the log: a file may be spliced from two exports.
_STRETCHES = 8


@dataclass(frozen=True, eq=False)
class PriceGaps:
    """How far a sample of prices lies from another source's, the *path*, at each lag.

    A lag has the minutes by which the path is ahead at each of the prices, (prices,).

    Attributes
    ----------
    day, block : (prices,)
        Each price's day, counted from 1970, and its block of time: an hour, or less in a short
        log. Each block is one observation in the tests.
    gaps, scores : (prices, lags)
        The distance in price, and a log-likelihood of it with heavy tails.
    reach, least
        The largest lag tried in either direction, and the least that can be told from a delay.
    """

    day: IntArray
    block: IntArray
    gaps: FloatArray
    scores: FloatArray
    reach: int
    least: float

    def find(self, lags: IntArray) -> Offset | None:
        """The likeliest of `lags`, if it fits better than none; else any lag in a part of the log.

        It is decisive only if it is sharp, and no part of the log fits clearly better without it.
        """
        days = np.array_split(np.unique(self.day), _STRETCHES)
        stretches = [np.isin(self.day, own) for own in days]
        if (lag := self.best(lags)) is not None:
            z, is_sharp = self.gain(lag), self.is_sharp(lag)
            if z >= (SUSPECT if is_sharp else DECISIVE):
                holds = all(self.gain(lag * stretch) > -CLEAR for stretch in stretches)
                return Offset(lag, z, z >= DECISIVE and is_sharp and holds)
        found = np.zeros_like(self.day)
        for stretch in stretches:
            lag = stretch * (self.scores[stretch].sum(axis=0).argmax() * _STEP - self.reach)
            if np.abs(lag).max() >= self.least and self.gain(lag) >= DECISIVE:
                found += lag * self.is_sharp(lag)
        return Offset(found, self.gain(found), False) if found.any() else None

    def best(self, lags: IntArray) -> IntArray | None:
        """The likeliest row of `lags` that fits better than none. The likelier ones come first."""
        as_read = self._by_block(0 * self.day).sum()
        rivals = [
            lag
            for lag in lags
            if self.least <= np.abs(lag).max() <= self.reach
            and self._by_block(lag).sum() > as_read
            # Half an hour more may be a late feed's, which would not fit that best to the step.
            and (not (lag % 60).any() or min(self.gain(lag, x) for x in (-_STEP, _STEP)) > 0)
        ]
        return rivals[likeliest(np.array([self._by_block(x) for x in rivals]))] if rivals else None

    def gain(self, lag: IntArray, change: int | None = None) -> float:
        """The z-score for `lag` against none, or against `lag + change`, where it is not zero."""
        if np.abs(lag).max() > self.reach:
            return 0.0
        rival = 0 * lag if change is None else lag + change * (lag != 0)
        gains = self._by_block(lag) - self._by_block(rival)
        return z_score(gains[np.unique(self.block[lag != 0])])

    def is_sharp(self, lag: IntArray, changes: tuple[int, ...] = (-60, 60)) -> bool:
        """Whether `lag` fits clearly worse after each change. Stale prices fit no one lag."""
        return min(self.gain(lag, change) for change in changes) >= CLEAR

    def rules_out_a_lag(self) -> bool:
        """Whether the times as read fit clearly better than at any lag of three hours or more.

        Too few prices, or too noisy ones, show no lag but rule out none. Prices move too
        little in an hour or two for most logs to rule out those.
        """
        lags = np.arange(min(180, self.reach), self.reach + 1, 60)
        return all(self.gain(np.full_like(self.day, lag)) <= -CLEAR for lag in (*lags, *-lags))

    def record(self, lag: Offset) -> dict[str, Any]:
        """For each period, the `hours` that the path is ahead, and the median gaps in price."""
        as_read, aligned = (self._pick(self.gaps, k * lag.minutes) for k in (0, 1))
        periods = [
            {
                **period,
                "requests": int(rows.sum()),
                "gap_as_read": float(f"{np.median(as_read[rows]):.3g}"),
                "gap_aligned": float(f"{np.median(aligned[rows]):.3g}"),
            }
            for period, rows in lag.periods(self.day)
        ]
        return {"kind": PRICES, "z": round(lag.z, 1), "periods": periods}

    def _pick(self, table: FloatArray, lag: IntArray) -> FloatArray:
        column = (np.clip(lag, -self.reach, self.reach) + self.reach) // _STEP
        return table[np.arange(len(lag)), column]

    def _by_block(self, lag: IntArray) -> FloatArray:
        return np.bincount(self.block, self._pick(self.scores, lag))


def price_gaps(prices: PrintTable, path: PrintTable, as_of: int) -> PriceGaps | None:
    """Compare `prices` with each asset's `path` at each lag; None if too few overlap.

    The path is used only where it precedes `as_of` at every lag, whichever lag is then chosen.
    """
    if not len(prices) or not len(path):
        return None
    span = as_of - int(prices.stamp[0])
    # The path loses as much at its end, and a short log must keep most of it.
    reach = min(span // 4 // MINUTE, _LARGEST) // _STEP * _STEP
    assets = int(max(prices.asset.max(), path.asset.max())) + 1
    paths = path.take(path.stamp <= as_of - reach * MINUTE).by_asset(assets)
    # A little under the median time between prints, which nights would raise.
    spacing = np.array([np.quantile(np.diff(x.stamp), 0.4) if len(x) > 1 else DAY for x in paths])
    ends = [x.stamp[[0, -1]] if spacing[k] <= _SPARSEST else (1, 0) for k, x in enumerate(paths)]
    first, last = np.array(ends)[prices.asset].T
    sample = _fresh(prices.take((prices.stamp >= first) & (prices.stamp <= last)))
    if reach < 60 or len(sample) < _FEWEST_PRICES:
        return None

    lags, day = np.arange(-reach, reach + 1, _STEP) * MINUTE, sample.stamp // DAY
    latest, between = np.empty((2, len(sample), len(lags)))
    for asset in np.unique(sample.asset):
        rows, own = sample.asset == asset, paths[asset]
        wanted = sample.stamp[rows, None] + lags
        latest[rows] = own.price[np.maximum(np.searchsorted(own.stamp, wanted, "right") - 1, 0)]
        between[rows] = np.interp(wanted - as_of, own.stamp - as_of, own.price)
    gaps, copied = (_distances(sample, own) for own in (between, latest))
    # A price may be a copy of the path's latest print, and then lies far closer to that. The wrong
    # choice would bias the lag by half the time between prints.
    if _least_by_week(copied, day) < _least_by_week(gaps, day) / 2:
        gaps = copied
    usual = _medians(gaps, sample.asset, 0)
    # Exact copies have no gap at their lag, which would leave no scale.
    scale = np.maximum(usual.min(axis=1), 0.05 * usual.max(axis=1))
    scores = -np.log1p((gaps / np.where(scale > 0, scale, np.inf)[:, None]) ** 2)
    # Prices of one hour err together, but a log of a few hours needs enough blocks for a t-test.
    _, block = np.unique(sample.stamp // min(HOUR, span // 48), return_inverse=True)
    # A stale print is late by half the time between prints on average, which is no zone.
    least = max(60, 0.75 * np.median(spacing[np.unique(sample.asset)]) / MINUTE)
    return PriceGaps(day, block, gaps, scores, reach, float(least))


def _fresh(prices: PrintTable) -> PrintTable:
    """An even sample of the prices that differ from their asset's last."""
    prices = prices.take(np.lexsort((prices.side, prices.price, prices.stamp, prices.asset)))
    is_fresh = np.diff(prices.price, prepend=np.nan) != 0
    if 2 * is_fresh.sum() < len(prices):
        # A price that is seldom refreshed is known to be fresh only just after another was seen.
        is_fresh &= np.abs(np.diff(prices.stamp, prepend=0)) <= _STEP * MINUTE
    return prices.take(np.flatnonzero(is_fresh)[:: is_fresh.sum() // _MOST_PRICES + 1])


def _distances(sample: PrintTable, path: FloatArray) -> FloatArray:
    """From the path, less any lasting difference such as a half-spread, which shows no lag."""
    differences, kind = sample.price[:, None] - path, sample.side + 1
    return np.abs(differences - _medians(differences, 3 * sample.asset + kind, kind))


def _least_by_week(gaps: FloatArray, day: IntArray) -> float:
    """The mean gap, with each week at its best lag. Roots keep wrong prints from deciding it."""
    sunday = day - weekday(day + 1)  # When clocks change.
    return float(pd.DataFrame(np.sqrt(gaps)).groupby(sunday).sum().min(axis=1).sum()) ** 2


def _medians(table: FloatArray, group: IntArray, wider: Any) -> FloatArray:
    """Each column's median in each row's `group`. Small groups are pooled by the `wider` label."""
    key = np.where(np.bincount(group)[group] >= _FEWEST_PRICES, group, -1 - wider)
    return pd.DataFrame(table).groupby(key).transform("median").to_numpy()
