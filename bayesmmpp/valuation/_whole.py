"""The whole price: the true mid, which is uncertain, plus an offset, which is too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.mids import PriceDistribution
from bayesmmpp.valuation._mixture import Mixture

# An offset has thousands of atoms, which are merged in bins that are finer in the tails.
_EDGES = ndtr(np.linspace(-3.5, 3.5, 29))
# Further bin edges around a wanted quantile, as fractions of its tail probability. They matter
# where the mid is nearly exact.
_NEARBY = np.outer([-1, 1], [0.002, 0.03, 0.08, 0.16, 0.3]).ravel()
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class WholePrices:
    """Several prices, each the sum of an entry of `mids` and of `offsets`, taken as independent.

    They are not quite independent: the flow that has moved the mid since its last print also bears
    on today's state. But the mid plus the micro-price's offset is a martingale, and the mid's
    filter learns its long-run variance, so that covariance is already in the mid's variance.
    """

    mids: PriceDistribution
    offsets: Sequence[Mixture]

    @property
    def mean(self) -> FloatArray:
        return self.mids.mean + np.array([offset.mean for offset in self.offsets])

    @property
    def sd(self) -> FloatArray:
        return np.hypot(self.mids.sd, [offset.sd for offset in self.offsets])

    def cdf(self, prices: FloatArray) -> FloatArray:
        """The probability that each whole price is at most its entry of `prices`."""
        ((atoms, weights),) = self._merged([np.linspace(0, 1, 201)])
        return self.mids.cdf(prices[:, None] - atoms) @ weights

    def quantile(self, levels: ArrayLike) -> FloatArray:
        """The whole prices' quantiles, (prices, levels); NaN if a mid or offset is unknown."""
        wanted = np.atleast_1d(np.asarray(levels, dtype=np.float64))
        own = self.mids.quantile(wanted)
        merged = self._merged([level + min(level, 1 - level) * _NEARBY for level in wanted])
        found = self._solve(wanted, own, merged)
        # An offset in price points could take the low end of a very uncertain mid below zero. So a
        # positive price's quantile is at least half the mid's.
        return np.where(self.mids.positive[:, None], np.maximum(found, own / 2), found)

    def _merged(self, more_edges: list[FloatArray]) -> list[tuple[FloatArray, FloatArray]]:
        """The offsets in bins: their means (prices, bins) and their weights (bins,).

        There is one such pair for each array of `more_edges`, which is added to `_EDGES`.
        """
        edges = [np.unique(np.concatenate([[0, 1], _EDGES, x]).round(9)) for x in more_edges]
        return [
            (np.reshape([own.bin_means(x) for own in self.offsets], (-1, len(x) - 1)), np.diff(x))
            for x in edges
        ]

    def _solve(
        self, levels: FloatArray, own: FloatArray, merged: list[tuple[FloatArray, FloatArray]]
    ) -> FloatArray:
        """The quantiles (prices, levels), where `own` are those of the mids.

        Each solves Φ⁻¹(cdf) = Φ⁻¹(level), which is nearly linear, in sds from the mid's quantile.
        """
        low, high = (
            np.column_stack([end(x, axis=1) for x, _ in merged]) for end in (np.min, np.max)
        )
        found, sd = own + (low + high) / 2, self.sd
        rows, _ = left = np.nonzero(high - low > _TOLERANCE * sd[:, None] + 1e-14 * abs(own))

        def miss(z: FloatArray, rows: IntArray, columns: IntArray) -> FloatArray:
            prices, below = own[rows, columns] + z * sd[rows], np.empty(len(z))
            for k in np.unique(columns):
                (atoms, weights), at = merged[k], columns == k
                below[at] = self.mids[rows[at]].cdf(prices[at, None] - atoms[rows[at]]) @ weights
            return ndtri(below.clip(1e-12, 1 - 1e-12)) - ndtri(levels[columns])

        if len(rows):
            # The margin keeps the root inside where the mid is exact, and the cdf has steps.
            margin = (high - low) / 100
            ends = (low - margin)[left] / sd[rows], (high + margin)[left] / sd[rows]
            root = find_root(
                miss, ends, args=left, tolerances={"xatol": _TOLERANCE, "fatol": 1e-11}
            )
            found[left] = own[left] + root.x * sd[rows]
        return found
