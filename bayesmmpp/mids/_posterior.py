"""The parameters' posterior, without PyMC: its mode, a Laplace approximation, importance weights."""

import os
from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mids._likelihood import Likelihood

_MOST_STEPS, _LAST_STEPS, _LONGEST_STEP = 10, 4, 1.5
_CLOSE_ENOUGH = 2.0
"""The gain in log density that may be left. A typical draw lies several times lower."""
_FIRST_PRINTS = 1_000


def find_mode(likelihood: Likelihood, threads: int = 1) -> tuple[FloatArray, FloatArray]:
    """The mode, and the precision (free, free) there. The search starts on a quarter of the prints."""
    stages, point = [likelihood], _start(likelihood)
    while stages[0].prints > _FIRST_PRINTS:
        stages.insert(0, replace(stages[0], panels=tuple(x.latest(0.25) for x in stages[0].panels)))
    for stage in stages:
        steps = _LAST_STEPS if stage.prints > 4 * _FIRST_PRINTS else _MOST_STEPS
        point, precision = _climb(stage, point, threads, steps)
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


def _climb(
    likelihood: Likelihood, point: FloatArray, threads: int, steps: int
) -> tuple[FloatArray, FloatArray]:
    """Newton's method, with the outer product of the prints' scores for the curvature (BHHH)."""
    priors, free = likelihood.priors, likelihood.free
    densities = likelihood.densities(point)
    height, before = densities.sum() + likelihood.log_prior(point), None
    for _ in range(steps):
        scores = likelihood.scores(point, densities, threads)
        gradient = scores.sum(axis=1) - ((point - priors.centre) / priors.sd**2)[free]
        precision = scores @ scores.T + np.diag(priors.sd[free] ** -2.0)
        step = np.linalg.solve(precision, gradient)
        if os.environ.get("DBG"):
            print(
                likelihood.prints,
                round(height, 1),
                round(gradient @ step / 2, 1),
                np.abs(step).max().round(2),
                priors.names[free[np.abs(step).argmax()]],
                flush=True,
            )
        if gradient @ step / 2 < _CLOSE_ENOUGH:
            break
        # The curvature in a rare event's rate is a poor guide, so damp what would go too far.
        damping = np.zeros(len(free))
        while (is_far := np.abs(step) > _LONGEST_STEP).any():
            damping[is_far] = 2 * damping[is_far] + priors.sd[free][is_far] ** -2.0
            step = np.linalg.solve(precision + np.diag(damping), gradient)
        start, reached = point, height
        move = np.zeros(len(point))
        move[free] = step
        point, densities, height = _search(likelihood, (point, densities, height), move, 0.05)
        # Steps zigzag along a ridge, so go on in the direction of the last two together.
        if before is not None:
            ridge = (point - before) / 2
            point, densities, height = _search(likelihood, (point, densities, height), ridge, 1.0)
        before = start
        if height - reached < _CLOSE_ENOUGH / 2:
            break
    return point, precision


def _search(
    likelihood: Likelihood,
    best: tuple[FloatArray, FloatArray, float],
    move: FloatArray,
    shortest: float,
) -> tuple[FloatArray, FloatArray, float]:
    """The best point along `move`, with its densities and its height. `best` is the start's."""
    start, length = best, 1.0
    while shortest <= length <= 4:
        point = start[0] + length * move
        densities = likelihood.densities(point)
        if (height := densities.sum() + likelihood.log_prior(point)) > best[2]:
            best = point, densities, height
            length = 2 * length if length >= 1 else 0.0
        else:
            length = length / 3 if best is start else 0.0
    return best
