"""How one reading of the times is tested against another, and what such a test has found."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._stamps import day_date

PRICES, PATTERN = "prices", "daily pattern"
CLEAR, SUSPECT, DECISIVE = 2.0, 3.0, 4.0
"""As z-scores: enough to choose between two readings; and, as the best of hundreds that were
tried, enough to warn, and enough to change a zone."""


class Offset(NamedTuple):
    """The `minutes` by which each row of some evidence is out, and the z-score against none."""

    minutes: IntArray
    z: float
    is_decisive: bool

    def periods(self, day: IntArray) -> Iterator[tuple[dict[str, Any], BoolArray]]:
        """Each run of days with one offset: its dates and hours, and a mask of its rows."""
        days, first = np.unique(day, return_index=True)
        for run in np.split(days, np.flatnonzero(np.diff(self.minutes[first])) + 1):
            rows = (day >= run[0]) & (day <= run[-1])
            dates = {"first": day_date(run[0]).isoformat(), "last": day_date(run[-1]).isoformat()}
            yield dates | {"hours": float(self.minutes[rows][0] / 60)}, rows


def z_score(gains: FloatArray) -> float:
    """The z-score of a t-test that the mean of `gains`, one for each block of time, is above 0."""
    if len(gains) < 2 or not gains.any():
        return 0.0
    # A floor on the error: gains that agree to the last digit are copies, not independent evidence.
    error = max(gains.std(ddof=1), 0.1 * abs(gains.mean())) / np.sqrt(len(gains))
    tail = max(stdtr(len(gains) - 1, -abs(gains.mean()) / error), 1e-300)
    return float(-np.sign(gains.mean()) * ndtri(tail))


def likeliest(scores: FloatArray) -> int:
    """The first row of `scores`, (candidates, blocks), that is not clearly worse than the best."""
    best = scores[scores.sum(axis=1).argmax()]
    return next(k for k, own in enumerate(scores) if z_score(best - own) < CLEAR)


def distinct_rows(table: IntArray) -> IntArray:
    """The rows of `table` without repeats, in their original order."""
    return np.array(list({row.tobytes(): row for row in table}.values()))
