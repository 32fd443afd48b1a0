"""Whether the daily pattern moves by an hour on some region's dates of summer time."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._hours import FINEST_STEP, busy_hours
from bayesmmpp.market._stamps import DAY, DAY_SECONDS, SECOND
from bayesmmpp.market._zone_evidence import (
    CLEAR,
    DECISIVE,
    PATTERN,
    SUSPECT,
    Offset,
    distinct_rows,
    likeliest,
    z_score,
)

_BINS = DAY_SECONDS // FINEST_STEP
# In bins: one width keeps the opening, the close and a fixing sharp, the other fills the gaps.
_WIDTHS = (1.0, 8.0)
# This share of the events may come at any hour, so that no one of them decides.
_STRAYS = 0.02
# Europe and America change their clocks up to so many trading days apart.
_NEAR_DAYS = 15


class DailyCounts:
    """Events by day and time of day, from their sorted local times.

    `day` has the days with an event, counted from 1970. A shift is the minutes to add to each of
    those days' times, (days,). Each day is one observation in the tests.
    """

    def __init__(self, local: IntArray) -> None:
        self.hours = busy_hours(local)
        self.day, row = np.unique(local // DAY, return_inverse=True)
        cells = row * _BINS + local % DAY // (FINEST_STEP * SECOND)
        counts = np.bincount(cells, minlength=len(self.day) * _BINS).reshape(-1, _BINS)
        self._counts: FloatArray = counts.astype(float)
        self._smooth = np.mean(
            [gaussian_filter1d(self._counts, x, mode="wrap") for x in _WIDTHS], axis=0
        )

    def find(self, shifts: IntArray) -> Offset | None:
        """The likeliest row of `shifts` that fits better than none. The likelier come first."""
        shifts = distinct_rows(shifts - shifts.min(axis=1, keepdims=True))
        rivals = [x for x in shifts if self.gain(x) >= SUSPECT and self._is_summer_time(x)]
        if not rivals:
            return None
        shift = rivals[likeliest(np.array([self._held_out(x) for x in rivals]))]
        return Offset(shift, self.gain(shift), self.gain(shift) >= DECISIVE)

    def gain(self, shift: IntArray, rival: float = 0.0) -> float:
        """The z-score for `shift` against `rival` times it, outside the longest season."""
        values, days = np.unique(shift, return_counts=True)
        relative = shift - values[days.argmax()]
        return self._gain_on(relative != 0, relative, rival * relative)

    def record(self, shift: Offset) -> dict[str, Any]:
        """For each period, the `hours` by which requests come earlier than in the latest season."""
        periods = [period | {"days": int(rows.sum())} for period, rows in shift.periods(self.day)]
        return {"kind": PATTERN, "z": round(shift.z, 1), "periods": periods}

    def _is_summer_time(self, shift: IntArray) -> bool:
        """Whether nothing speaks against the size of `shift`, or the dates on which it changes.

        Trading hours also change for other reasons.
        """
        # The rivals are the nearest shifts that no change of summer time gives.
        tests, row = [self.gain(shift, size) for size in (0.5, 1.5)], np.arange(len(shift))
        for change in np.flatnonzero(np.diff(shift)) + 1:
            swapped = shift[change - 1] + shift[change] - shift
            for start in (change - _NEAR_DAYS, change):
                near = (row >= start) & (row < start + _NEAR_DAYS)
                tests.append(self._gain_on(near, shift, swapped))
        return min(tests) > -CLEAR

    def _gain_on(self, days: BoolArray, shift: IntArray, rival: np.ndarray) -> float:
        """The z-score on `days` for `shift` against `rival`, under the other days' pattern."""
        pattern = _log_density(_moved(self._smooth[~days], shift[~days]).sum(axis=0))
        own, other = (_moved(self._counts[days], by[days]) for by in (shift, rival))
        return z_score((own - other) @ pattern / np.sqrt(own.sum(axis=1)))

    def _held_out(self, shift: IntArray) -> FloatArray:
        """Each day's log-likelihood under the other days' pattern, per root of its events."""
        counts, smooth = _moved(self._counts, shift), _moved(self._smooth, shift)
        patterns = _log_density(np.maximum(smooth.sum(axis=0) - smooth, 0))
        return np.sum(counts * patterns, axis=1) / np.sqrt(counts.sum(axis=1))


def _moved(table: FloatArray, minutes: np.ndarray) -> FloatArray:
    steps = np.rint(minutes * (60 / FINEST_STEP)).astype(np.int64)
    return np.take_along_axis(table, (np.arange(_BINS) - steps[:, None]) % _BINS, axis=1)


def _log_density(counts: FloatArray) -> FloatArray:
    total = np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    return np.log(counts / total + (_STRAYS + 1 / total) / _BINS)
