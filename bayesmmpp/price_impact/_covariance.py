"""The covariance of the assets' κ scores. Bonds that move together are not independent evidence."""

import numpy as np
from scipy.sparse import csr_array

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.price_impact._moves import Moves

_LARGEST_LOADING = 0.98
_LOADING_PRIOR_MOVES = 20
_PRIOR_CLUSTERS = 8


def score_covariance(moves: Moves, residuals: FloatArray) -> FloatArray:
    """The covariance of Σ instrument · residual between assets, (assets, assets).

    `residuals` have unit variance per day. The shape comes from a one-factor correlation and from
    how the assets' moves overlap in time, which holds with few clusters and asynchronous prices.
    The size comes from the clustered sandwich, which holds when moves are serially dependent or
    their variance follows the flow.
    """
    overlap, correlation, shared_days = _pairwise_sums(moves, residuals)
    loadings = _one_factor(correlation, shared_days, moves.counts)
    one_factor = np.outer(loadings, loadings)
    np.fill_diagonal(one_factor, 1.0)
    covariance = one_factor * overlap
    if not covariance.sum() > 0:
        return covariance

    clusters = moves.clusters()
    scores = np.bincount(clusters, moves.instrument * residuals)
    expected = np.bincount(clusters, moves.instrument**2 * moves.days)
    effective = expected.sum() ** 2 / (expected @ expected)
    # Scale by the ratio of the sandwich variance to the model's, as its posterior mean under an
    # inverse-χ² prior. With few clusters that shrinks it towards 1, and inflates it as a t would.
    ratio = effective * (scores @ scores) / covariance.sum() + _PRIOR_CLUSTERS
    return covariance * ratio / (effective - 1 + _PRIOR_CLUSTERS - 2)


def _pairwise_sums(
    moves: Moves, residuals: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each pair of assets: ∫ instrument · instrument dt, Hayashi-Yoshida's ρ, shared days."""
    count, asset = moves.assets, moves.asset
    times, places = np.unique(np.append(moves.start, moves.end), return_inverse=True)
    starts, ends = np.split(places, 2)

    def summed(values: FloatArray, at: IntArray) -> csr_array:
        """Times a function of `times`, it gives each asset's Σ value · function(at)."""
        return csr_array((values, (asset, at)), (count, len(times)))

    by_instrument = summed(moves.instrument, ends) - summed(moves.instrument, starts)
    at_ends, at_starts = summed(residuals, ends), summed(residuals, starts)
    overlap, products = np.zeros((2, count, count))
    first, last = np.zeros((2, count))
    edges, days = np.append(0, np.cumsum(moves.counts)), moves.days
    for a in np.flatnonzero(moves.counts):
        own = slice(edges[a], edges[a + 1])
        knots = np.append(starts[own], ends[own][-1])
        first[a], last[a] = times[knots[[0, -1]]]
        area = np.cumsum(np.append(0.0, moves.instrument[own] * days[own]))
        overlap[a] = by_instrument @ np.interp(times, times[knots], area)
        # At each time, the sum of this asset's residuals over the moves that have begun or ended.
        walk = np.cumsum(np.append(0.0, residuals[own]))
        begun = walk.repeat(np.diff(knots[:-1] + 1, prepend=0, append=len(times)))
        ended = walk.repeat(np.diff(knots[1:], prepend=0, append=len(times)))
        products[a] = at_ends @ begun - at_starts @ ended
    shared = (np.minimum.outer(last, last) - np.maximum.outer(first, first)).clip(0)
    return overlap, np.divide(products, shared, out=np.zeros_like(shared), where=shared > 0), shared


def _one_factor(correlation: FloatArray, shared_days: FloatArray, counts: np.ndarray) -> FloatArray:
    """Factor loadings by weighted least squares, shrunk towards the average where moves are few."""
    density = counts / np.where(counts > 0, shared_days.diagonal(), 1.0)
    weights = shared_days * np.minimum.outer(density, density)
    np.fill_diagonal(weights, 0.0)
    if not weights.any():
        return np.zeros(len(counts))
    average = np.sqrt(np.clip((weights * correlation).sum() / weights.sum(), 0.0, 1.0))
    loadings = np.full(len(counts), max(average, 0.1))
    weighted = weights * correlation
    for _ in range(30):
        fitted = weighted @ loadings / (weights @ loadings**2 + 1e-12)
        loadings = (loadings + fitted.clip(-1.0, 1.0)) / 2
    trust = counts / (counts + _LOADING_PRIOR_MOVES)
    return (trust * loadings + (1 - trust) * average).clip(-_LARGEST_LOADING, _LARGEST_LOADING)
