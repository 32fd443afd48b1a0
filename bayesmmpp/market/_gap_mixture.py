"""The time scales in a set of gaps, as a mixture of exponential laws."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray

# These bound the work. From microseconds to nights, a log has fewer scales.
_BINS_PER_DECADE = 20
_MOST_SCALES = 8
_MOST_STEPS, _CONVERGED = 500, 1e-3


@dataclass(frozen=True, eq=False)
class GapMixture:
    """The mean gap of each scale, ascending, and its share of the gaps; both (scales,)."""

    means: FloatArray
    shares: FloatArray

    def densities(self, gaps: FloatArray) -> FloatArray:
        """Each scale's part of the density at each gap, (gaps, scales)."""
        return self.shares / self.means * np.exp(-gaps[:, None] / self.means) + 1e-300

    def boundary(self, scales: int) -> float:
        """The gap length that separates the shortest `scales` components from the others.

        As many gaps of those components lie above it as gaps of the others lie below it.
        """
        gaps = np.geomspace(self.means[0] / 10, self.means[-1] * 10, 4000)
        longer = np.exp(-gaps[:, None] / self.means) @ self.shares
        return float(gaps[np.argmax(longer <= self.shares[scales:].sum())])


def fit_gap_mixture(gaps: FloatArray) -> GapMixture:
    """Maximum likelihood by EM, adding scales while BIC allows. `gaps` are positive."""
    _, of_gap, counts = np.unique(
        np.floor(np.log10(gaps) * _BINS_PER_DECADE), return_inverse=True, return_counts=True
    )
    binned = np.bincount(of_gap, gaps) / counts
    best, score = _maximise(GapMixture(binned[-1:], np.ones(1)), binned, counts)
    while len(best.means) < _MOST_SCALES:
        larger, higher = _maximise(_with_another_scale(best, binned, counts), binned, counts)
        # BIC's price for two more parameters, plus a margin for having searched for the mean.
        if higher - score < np.log(len(gaps)) + 2:
            break
        best, score = larger, higher
    return best


def _with_another_scale(mixture: GapMixture, gaps: FloatArray, counts: np.ndarray) -> GapMixture:
    """`mixture` with one more component: the mean and share that raise the likelihood most."""
    shares = np.geomspace(1e-3, 0.5, 6)[:, None, None]
    old = mixture.densities(gaps).sum(axis=1, keepdims=True)
    new = GapMixture(gaps, np.ones(len(gaps))).densities(gaps)
    scores = counts @ np.log((1 - shares) * old + shares * new)
    which, mean = np.unravel_index(scores.argmax(), scores.shape)
    share = shares.ravel()[which]
    return GapMixture(
        np.append(mixture.means, gaps[mean]), np.append(mixture.shares * (1 - share), share)
    )


def _maximise(
    mixture: GapMixture, gaps: FloatArray, counts: np.ndarray
) -> tuple[GapMixture, float]:
    score = -np.inf
    for _ in range(_MOST_STEPS):
        parts = mixture.densities(gaps)
        density = parts.sum(axis=1)
        score, previous = float(counts @ np.log(density)), score
        if score - previous < _CONVERGED:
            break
        members = parts * (counts / density)[:, None]
        sizes = members.sum(axis=0)
        mixture = GapMixture(gaps @ members / sizes, sizes / counts.sum())
    order = np.argsort(mixture.means)
    return GapMixture(mixture.means[order], mixture.shares[order]), score
