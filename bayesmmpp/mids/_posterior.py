"""The parameters' posterior, without PyMC: a Laplace approximation with importance weights."""

import numpy as np
from scipy.special import softmax

from bayesmmpp._arrays import FloatArray
from bayesmmpp._executor import in_threads
from bayesmmpp.mids._likelihood import Likelihood

_MOST_STEPS, _LONGEST_STEP = 12, 1.0
_CLOSE_ENOUGH = 2.0
"""The search stops at a gain in log density below this, far less than a typical draw's deficit."""
_FALLS = 1.0, 16.0
"""Bounds on the fall in log density two sds out (2 for a normal), as one point measures it."""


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
    likelihood: Likelihood, mode: FloatArray, precision: FloatArray, count: int, threads: int = 1
) -> tuple[FloatArray, FloatArray]:
    """Draws (count, parameters) of the approximation, and its log density at each.

    It is a split normal (Geweke, 1989): each half of each axis is stretched to fit the posterior
    two sds out. Prints often bound a size from above, and leave it to the prior below.
    """
    variances, vectors = np.linalg.eigh(precision)
    axes = np.zeros((len(precision), len(mode)))
    axes[:, likelihood.free] = (vectors / np.sqrt(variances)) @ vectors.T
    ends = [mode, *(mode + 2 * axes), *(mode - 2 * axes)]
    heights = np.array(list(in_threads(likelihood.log_density, ends, threads)))
    up, down = np.sqrt(2 / (heights[0] - heights[1:]).clip(*_FALLS)).reshape(2, -1)
    rng = np.random.default_rng(0)
    normals = np.abs(rng.standard_normal((count, len(axes))))
    stretch = np.where(rng.random(normals.shape) * (up + down) < up, up, -down)
    return mode + (stretch * normals) @ axes, -0.5 * (normals**2).sum(axis=1)


def flattened(log_weights: FloatArray) -> FloatArray:
    """Importance weights that sum to 1, tempered until the effective sample is a quarter or more.

    Tempered weights correct the approximation only in part, but still drop its worst draws.
    """
    powers = np.geomspace(1, 1e-4, 200)[:, None]
    weights = softmax(powers * log_weights, axis=1)
    return weights[np.argmax((weights**2).sum(axis=1) * len(log_weights) <= 4)]


def tail_shape(log_weights: FloatArray) -> float:
    """Pareto k (Vehtari and others, 2024). Above 0.7, weights cannot correct an approximation."""
    weights = np.sort(np.exp(log_weights - log_weights.max()))[-len(log_weights) // 5 - 1 :]
    if weights[-1] - weights[0] < 1e-9:
        return 0.0
    from scipy.stats import genpareto  # It is slow to import.

    return float(genpareto.fit(weights[1:] - weights[0], floc=0)[0])


def _start(likelihood: Likelihood) -> FloatArray:
    """Where Newton's method starts: the priors' centre, rescaled to the moves between prints."""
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
