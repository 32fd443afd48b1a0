"""By how much the price file's stamps are ahead of the log's, from the prices that both give."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._places import HOUR, MINUTE
from bayesmmpp.market._rows import Prints, Requests
from bayesmmpp.market._stamps import DAY, weekday
from bayesmmpp.market._witnesses import DECISIVE, SUSPECT, distinct_rows, likeliest, strength

# In minutes. Zones differ by half hours; the steps between tell a zone from a delayed feed.
_STEP, _HALF_HOUR, _LARGEST = 15, 30, 19 * 60
_MOST_REQUESTS, _FEWEST_REQUESTS = 3000, 8
_SHARP, _STRETCHES = 2.0, 8
_SEVERAL_HOURS = 3 * 60
# A file of daily prices tells no hours apart, and fits best at a lag that means nothing.
_SPARSEST = 4 * HOUR
# A lag below this fraction of the time between two prints cannot be resolved.
_RESOLVED = 0.75
_COPY = 0.5
# A half-hour lag must cut the median gap to this fraction. A mid that is refreshed once an hour is
# also half an hour late on average, but fits that lag less closely.
_HALF_HOUR_GAIN = 0.6


@dataclass(frozen=True, eq=False)
class PriceGaps:
    """How far a sample of the log's prices lies from the price file's, at each lag.

    Attributes
    ----------
    day, witness : (requests,)
        Each request's day, counted from 1970, and its block of time: an hour, or less in a short
        log. Each block is one observation in the tests.
    gaps, scores : (requests, lags)
        The distance in price, and a log-likelihood of it with heavy tails.
    reach
        The largest lag tried in either direction, in minutes.
    spacing
        The usual minutes between two prints of an asset.
    """

    day: IntArray
    witness: IntArray
    gaps: FloatArray
    scores: FloatArray
    reach: int
    spacing: float

    def agree(self) -> bool:
        """Whether every week fits best with no lag, so that no pair of zones need be tried."""
        return bool(np.all(_by_week(self.scores, self.day).argmax(axis=1) == self.reach // _STEP))

    def best(self, lags: IntArray) -> tuple[IntArray, float] | None:
        """The likeliest row of `lags` that fits better than no lag, and its z-score; or None.

        `lags` is (candidates, requests), in minutes, with the likeliest candidate first.
        """
        usable = (np.abs(lags).max(axis=1) <= self.reach) & ~(lags % _HALF_HOUR).any(axis=1)
        lags = distinct_rows(lags[usable & (np.abs(lags).max(axis=1) > _RESOLVED * self.spacing)])
        as_read = self._by_witness(np.zeros_like(self.day))
        lags = lags[[self._by_witness(lag).sum() > as_read.sum() for lag in lags]]
        lags = lags[[not (lag % 60).any() or self._is_no_delay(lag) for lag in lags]]
        if not len(lags):
            return None
        lag = lags[likeliest(np.array([self._by_witness(lag) for lag in lags]))]
        gain = self.gain(lag)
        return (lag, gain) if gain >= (SUSPECT if self.is_sharp(lag) else DECISIVE) else None

    def rules_out(self, lag: IntArray) -> bool:
        """Whether the times as read fit clearly better than at `lag`."""
        return self.gain(lag) <= -_SHARP

    def confirm(self) -> bool:
        """Whether the times as read fit clearly better than at any lag of several hours.

        Too few prices, or too noisy ones, show no lag but rule out none.
        """
        lags = range(min(_SEVERAL_HOURS, self.reach), self.reach + 1, 60)
        return all(
            self.rules_out(np.full_like(self.day, sign * lag)) for lag in lags for sign in (-1, 1)
        )

    def is_sharp(self, lag: IntArray, changes: tuple[int, ...] = (-60, 60)) -> bool:
        """Whether `lag` fits worse after each change in minutes. Stale prices fit no one lag."""
        return min(self._gain(lag, change) for change in changes) >= _SHARP

    def holds_throughout(self, lag: IntArray) -> bool:
        """Whether no stretch of the log fits clearly better as read than at `lag`."""
        return not any(self.rules_out(lag * stretch) for stretch in self._stretches())

    def in_part(self) -> tuple[IntArray, float] | None:
        """A lag on just those stretches of the log that show one decisively, and its z-score.

        No pair of zones gives such a lag, but a file that was spliced from two exports does.
        """
        found, lags = np.zeros_like(self.day), np.arange(-self.reach, self.reach + 1, _STEP)
        for stretch in self._stretches():
            lag = stretch * lags[self.scores[stretch].sum(axis=0).argmax()]
            if np.abs(lag).max() >= max(60, self.spacing) and self.gain(lag) >= DECISIVE:
                found += lag * self.is_sharp(lag)
        return (found, self.gain(found)) if found.any() else None

    def gain(self, lag: IntArray) -> float:
        """The z-score for `lag` against no lag; 0 if it is beyond `reach`."""
        return self._gain(lag, -lag) if np.abs(lag).max() <= self.reach else 0.0

    def at(self, lag: IntArray) -> FloatArray:
        """Each request's gap at its own lag."""
        return self._pick(self.gaps, lag)

    def _stretches(self) -> list[BoolArray]:
        """Masks that cut the requests into a few runs of whole days."""
        runs = np.array_split(np.unique(self.day), _STRETCHES)
        return [np.isin(self.day, days) for days in runs if len(days)]

    def _pick(self, table: FloatArray, lag: IntArray) -> FloatArray:
        column = (np.clip(lag, -self.reach, self.reach) + self.reach) // _STEP
        return table[np.arange(len(lag)), column]

    def _by_witness(self, lag: IntArray) -> FloatArray:
        return np.bincount(self.witness, self._pick(self.scores, lag))

    def _gain(self, lag: IntArray, change: IntArray | int) -> float:
        """The z-score for `lag` against `lag + change`, on the blocks where `lag` is not zero."""
        gains = self._by_witness(lag) - self._by_witness(lag + change * (lag != 0))
        return strength(gains[np.unique(self.witness[lag != 0])])

    def _is_no_delay(self, lag: IntArray) -> bool:
        if min(self._gain(lag, step) for step in (-_STEP, _STEP)) <= 0:
            return False
        moved, unmoved = (np.median(self.at(own)[lag != 0]) for own in (lag, 0 * lag))
        return bool(np.abs(lag[lag != 0]).min() > _HALF_HOUR or moved < _HALF_HOUR_GAIN * unmoved)


def price_gaps(requests: Requests, prints: Prints, as_of: int) -> PriceGaps | None:
    """Compare the log's prices with the price file's at each lag; None if too few overlap.

    Only prints that precede `as_of` at every lag are used, whichever lag is then chosen.
    """
    if not len(requests) or not len(prints):
        return None
    span = as_of - int(requests.stamp[0])
    reach = min(span // 4 // MINUTE, _LARGEST) // _STEP * _STEP
    prints = prints.take((prints.stamp <= as_of - reach * MINUTE) & ~np.isnan(prints.mid))
    assets = int(max(requests.asset.max(), prints.asset.max(initial=0))) + 1
    filed = prints.by_asset(assets)
    sample, price, is_quote = _sample(requests, filed)
    if reach < _HALF_HOUR or len(sample) < _FEWEST_REQUESTS:
        return None

    lags = np.arange(-reach, reach + 1, _STEP) * MINUTE
    last, between = np.empty((2, len(sample), len(lags)))
    for asset in np.unique(sample.asset):
        own, series = sample.asset == asset, filed[asset]
        wanted = sample.stamp[own, None] + lags
        last[own] = series.mid[np.maximum(np.searchsorted(series.stamp, wanted, "right") - 1, 0)]
        between[own] = np.interp(wanted - as_of, series.stamp - as_of, series.mid)
    kind = np.where(is_quote, 1 + sample.is_ask, 0)
    gaps, copied = (
        _without_basis(price[:, None] - own, sample.asset, kind) for own in (between, last)
    )
    day = sample.stamp // DAY
    # The log's price is either its own, to compare with the file's interpolated mid, or a copy of
    # the file's last print. The wrong choice would bias the lag by half the time between prints.
    if _least_by_week(copied, day) < _COPY * _least_by_week(gaps, day):
        gaps = copied
    usual = _medians(gaps, sample.asset, 0 * kind)
    scale = np.maximum(usual.min(axis=1), 0.05 * usual.max(axis=1))
    scores = -np.log1p((gaps / np.where(scale > 0, scale, np.inf)[:, None]) ** 2)
    spacing = float(np.median([_spacing(filed[asset]) for asset in np.unique(sample.asset)]))
    _, witness = np.unique(sample.stamp // max(min(HOUR, span // 48), 1), return_inverse=True)
    return PriceGaps(day, witness, gaps, scores, reach, spacing / MINUTE)


def _sample(requests: Requests, filed: list[Prints]) -> tuple[Requests, FloatArray, np.ndarray]:
    """A sample of requests from the price file's period, their prices, and which are quotes.

    A request's price is its mid if it has one, else its quote.
    """
    mid = np.where(np.isnan(requests.mid), (requests.bid + requests.ask) / 2, requests.mid)
    price = np.where(np.isnan(mid), requests.quote, mid)
    spans = [own.stamp[[0, -1]] if _spacing(own) <= _SPARSEST else (1, 0) for own in filed]
    first, last = np.array(spans).T
    within = (requests.stamp >= first[requests.asset]) & (requests.stamp <= last[requests.asset])
    rows = np.flatnonzero(within & ~np.isnan(price))
    keys = (requests.is_ask, price, requests.stamp, requests.asset)
    rows = rows[np.lexsort([key[rows] for key in keys])]
    is_news = np.diff(price[rows], prepend=np.nan) != 0
    if 2 * is_news.sum() < len(rows):
        # A price that is seldom refreshed is known to be fresh only just after another was seen.
        is_news &= np.abs(np.diff(requests.stamp[rows], prepend=0)) <= _STEP * MINUTE
    rows = rows[is_news]
    rows = rows[:: len(rows) // _MOST_REQUESTS + 1]
    return requests.take(rows), price[rows], np.isnan(mid[rows])


def _spacing(prints: Prints) -> float:
    """The usual nanoseconds between prints: a little under the median, which nights would raise."""
    return float(np.quantile(np.diff(prints.stamp), 0.4)) if len(prints) > 1 else np.inf


def _least_by_week(gaps: FloatArray, day: IntArray) -> float:
    """The mean gap, with each week at its best lag. Roots keep wrong prints from deciding it."""
    return float((_by_week(np.sqrt(gaps), day).min(axis=1).sum() / len(day)) ** 2)


def _by_week(scores: FloatArray, day: IntArray) -> FloatArray:
    """Sum the rows of `scores` by week. Weeks start on Sunday, when clocks change."""
    return pd.DataFrame(scores).groupby(day - weekday(day + 1)).sum().to_numpy()


def _without_basis(differences: FloatArray, asset: IntArray, kind: IntArray) -> FloatArray:
    """Absolute differences, after removing the median for each asset and kind of price.

    A lasting difference between the sources, such as a quote's half-spread, says nothing of a lag.
    """
    return np.abs(differences - _medians(differences, 3 * asset + kind, kind))


def _medians(table: FloatArray, group: IntArray, wider: IntArray) -> FloatArray:
    """Each column's median within each row's `group`.

    Groups that are too small are pooled with the other small ones that share their `wider` label.
    """
    key = np.where(np.bincount(group)[group] >= _FEWEST_REQUESTS, group, -1 - wider)
    return pd.DataFrame(table).groupby(key).transform("median").to_numpy()
