"""The Brownian part of a sector's prices, exact at whatever times are asked for."""

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray


class SectorNoise:
    """One factor common to the bonds and one of each bond's own, with unit variance per day.

    With `tail_degrees`, each day has its own inverse-gamma variance, so moves follow Student's t.
    """

    def __init__(
        self, days: float, correlation: float, tail_degrees: float | None, rng: np.random.Generator
    ) -> None:
        variances = np.ones(int(days) + 1)
        if tail_degrees is not None:
            variances = (tail_degrees - 2) / rng.chisquare(tail_degrees, len(variances))
        self._variance_by_day = np.append(0.0, np.cumsum(variances))
        self._correlation, self._rng = correlation, rng
        self._known_at, self._known = np.zeros(1), np.zeros(1)

    def common(self, times: FloatArray) -> FloatArray:
        """The common factor, consistent with every value of it given before."""
        wanted = self._variance(times)
        grid = np.union1d(self._known_at, wanted)
        free = np.cumsum(np.sqrt(np.diff(grid, prepend=0.0)) * self._rng.standard_normal(len(grid)))
        # A free path, shifted linearly to pass through the known points, is the Brownian bridge.
        misses = self._known - free[np.searchsorted(grid, self._known_at)]
        self._known_at, self._known = grid, free + np.interp(grid, self._known_at, misses)
        return self._known[np.searchsorted(grid, wanted)]

    def of_bonds(self, times: FloatArray, bond: IntArray) -> FloatArray:
        """The paper's W for each pair of a time and a bond. Ask once: it is drawn afresh."""
        order = np.lexsort((times, bond))
        variance = self._variance(times[order])
        first = np.diff(bond[order], prepend=-1) != 0
        gaps = np.where(first, variance, np.diff(variance, prepend=0.0))
        steps = np.sqrt(np.maximum(gaps, 0.0)) * self._rng.standard_normal(len(gaps))
        running = np.cumsum(steps)
        own = np.empty(len(times))
        own[order] = running - (running - steps)[first][np.cumsum(first) - 1]
        return self._correlation**0.5 * self.common(times) + (1 - self._correlation) ** 0.5 * own

    def _variance(self, times: FloatArray) -> FloatArray:
        return np.interp(times, np.arange(len(self._variance_by_day)), self._variance_by_day)
