"""The parameters' posterior, without PyMC: a Laplace approximation with importance weights."""

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mids._likelihood import Likelihood

_MOST_STEPS, _LONGEST_STEP = 12, 1.0
_CLOSE_ENOUGH = 2.0
"""The gain in log density that may be left. A typical draw lies several times lower."""


def find_mode(likelihood: Likelihood, threads: int = 1) -> tuple[FloatArray, FloatArray]:
    """The mode, and the precision (free, free) there.

    By Newton's method, with the outer product of the prints' scores for the curvature (BHHH).
    """
    priors, free, point = likelihood.priors, likelihood.free, _start(likelihood)
    densities = likelihood.densities(point)
    for _ in range(_MOST_STEPS):
        scores = likelihood.scores(point, densities, threads)
        gradient = scores.sum(axis=1) - ((point - priors.centre) / priors.sd**2)[free]
        precision = scores @ scores.T + np.diag(priors.sd[free] ** -2.0)
        step = np.linalg.solve(precision, gradient)
        if gradient @ step / 2 < _CLOSE_ENOUGH:
            break
        # The curvature in a rare event's rate is a poor guide, so damp what would go too far.
        damping = np.zeros(len(free))
        while (is_far := np.abs(step) > _LONGEST_STEP).any():
            damping[is_far] = 2 * damping[is_far] + priors.sd[free][is_far] ** -2.0
            step = np.linalg.solve(precision + np.diag(damping), gradient)
        point, densities, gain = _search(likelihood, point, densities, step)
        if gain < _CLOSE_ENOUGH:
            break
    return point, precision


def laplace_draws(
    likelihood: Likelihood, mode: FloatArray, precision: FloatArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """Draws (count, parameters) of the normal approximation, and its log density at each."""
    normals = np.random.default_rng(0).standard_normal((count, len(precision)))
    draws = np.tile(mode, (count, 1))
    draws[:, likelihood.free] += np.linalg.solve(np.linalg.cholesky(precision).T, normals.T).T
    return draws, -0.5 * (normals**2).sum(axis=1)


def smoothed(log_weights: FloatArray) -> tuple[FloatArray, float]:
    """Pareto-smoothed weights that sum to 1, and the tail's shape k (Vehtari and others, 2024).

    Above 0.7 the weights are too uneven to correct the approximation.
    """
    weights, size = np.exp(log_weights - log_weights.max()), len(log_weights) // 5
    order = np.argsort(weights)
    tail, cut = order[-size:], weights[order[-size - 1]]
    if weights.max() - cut < 1e-9:
        return weights / weights.sum(), 0.0
    from scipy.stats import genpareto  # It is slow to import.

    shape, _, scale = genpareto.fit(weights[tail] - cut, floc=0)
    weights[tail] = np.minimum(genpareto.ppf((np.arange(size) + 0.5) / size, shape, cut, scale), 1)
    return weights / weights.sum(), float(shape)


def _start(likelihood: Likelihood) -> FloatArray:
    """The priors' centre, with the sizes of moves and errors scaled to those between prints."""
    priors, point = likelihood.priors, likelihood.priors.centre.copy()
    moves, days = [np.zeros(0)], [np.zeros(0)]
    for panel in likelihood.panels:
        rows = panel.prints[np.lexsort((panel.prints["source"], panel.prints["asset"]))]
        step, gap = np.abs(np.diff(rows["level"])), np.diff(rows["clocks"][:, 1:].mean(axis=1))
        is_move = (np.diff(rows["asset"]) == 0) & (rows["source"][1:] > 0) & (step > 0) & (gap > 0)
        moves, days = [*moves, step[is_move]], [*days, gap[is_move]]
    step, gap = np.concatenate(moves), np.concatenate(days)
    if len(step) < 10:
        return point
    move, usual_gap = np.median(step), np.median(gap)
    daily = move / np.sqrt(usual_gap)
    usual = {"rates": daily, "sector": daily / 4, "own_without_terms": daily / 2}
    usual |= {"noise": move / 2, "slow_error": move / 3, "half_spread": move}
    usual |= {"slow_days": 3 * usual_gap, "spell_days": 20 * usual_gap, "step": usual_gap / 10}
    for place in likelihood.free:
        name, reach = priors.names[place].split("[")[0], 5 * priors.sd[place]
        if name in usual:
            point[place] += np.clip(np.log(usual[name]) - point[place], -reach, reach)
    return point


def _search(
    likelihood: Likelihood, start: FloatArray, densities: FloatArray, step: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """The best point along `step`, its densities, and its gain on `start`."""
    height, best = densities.sum() + likelihood.log_prior(start), (start, densities, 0.0)
    length = 1.0
    while 0.1 < length <= 4:
        point = start.copy()
        point[likelihood.free] += length * step
        densities = likelihood.densities(point)
        if (gain := densities.sum() + likelihood.log_prior(point) - height) > best[2]:
            best, length = (point, densities, gain), 2 * length * (length >= 1)
        else:
            length = length / 3 * (best[2] == 0)
    return best
