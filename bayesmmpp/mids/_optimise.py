"""The mode of the penalised likelihood, and draws around it.

The optimiser is Berndt, Hall, Hall and Hausman's: the prints' scores give both the gradient and
the curvature. Within one step each print keeps its verdict, so a jump never enters the likelihood,
and the objective is smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._executor import in_threads
from bayesmmpp.mids._state import Swept

_MOST_STEPS, _LONGEST_STEP, _NUDGE = 25, 1.5, 1e-5
# Stop at a gain in log-likelihood that is small beside its sampling error, or for each print.
_SMALL_GAIN, _SMALL_GAIN_PER_PRINT = 0.2, 4e-4


@dataclass(frozen=True, eq=False)
class Objective:
    """`run` filters under a point and optional verdicts. Only the `free` parameters move."""

    run: Callable[[FloatArray, np.ndarray | None], Swept]
    centre: FloatArray
    sd: FloatArray
    free: IntArray
    threads: int = 1

    def height(self, point: FloatArray, swept: Swept) -> float:
        total = swept.densities.sum() - 0.5 * np.sum(((point - self.centre) / self.sd) ** 2)
        return float(total) if np.isfinite(total) else -np.inf

    def moved(self, point: FloatArray, step: FloatArray) -> FloatArray:
        moved = point.copy()
        moved[self.free] += step
        return moved


def find_mode(objective: Objective, point: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mode, from `point`, and the precision of the free parameters there."""
    for _ in range(_MOST_STEPS):
        swept = objective.run(point, None)
        gradient, precision = _slope(objective, point, swept)
        step = _bounded_step(gradient, precision)
        start = best = objective.height(point, swept)
        origin, length = point, 1.0
        while 1 / 64 < length < 8 and length * np.abs(step).max() < 2 * _LONGEST_STEP:
            trial = objective.moved(origin, length * step)
            height = objective.height(trial, objective.run(trial, swept.verdicts))
            if height > best:
                point, best = trial, height
                if length < 1:
                    break
                length *= 2
            elif best > start:
                break
            else:
                length /= 2
        if best - start < _SMALL_GAIN + _SMALL_GAIN_PER_PRINT * len(swept.densities):
            break
    return point, precision


def draw_around(
    objective: Objective, mode: FloatArray, precision: FloatArray, pairs: int
) -> FloatArray:
    """The mode, then `pairs` of opposite draws from the Laplace approximation.

    A variance that the data only bound from above has a flat likelihood with a cliff on one side.
    A draw that falls off it is pulled back towards the mode.
    """
    swept, size = objective.run(mode, None), len(objective.free)
    lowest = objective.height(mode, swept) - size - 1e-3 * len(swept.densities)
    normals = np.random.default_rng(0).standard_normal((size, pairs))
    normals /= np.sqrt(np.mean(normals**2, axis=1, keepdims=True))
    steps = np.linalg.solve(np.linalg.cholesky(precision).T, normals).T

    def drawn(step: FloatArray) -> FloatArray:
        for length in (1, 1 / 2, 1 / 4, 0):
            point = objective.moved(mode, length * step)
            if not length or objective.height(point, objective.run(point, swept.verdicts)) > lowest:
                break
        return point

    both_ways = (sign * step for step in steps for sign in (1, -1))
    return np.array([mode, *in_threads(drawn, both_ways, objective.threads)])


def _slope(objective: Objective, point: FloatArray, swept: Swept) -> tuple[FloatArray, FloatArray]:
    def nudged(axis: FloatArray) -> FloatArray:
        return objective.run(objective.moved(point, _NUDGE * axis), swept.verdicts).densities

    scores = np.array(list(in_threads(nudged, np.eye(len(objective.free)), objective.threads)))
    # Where the nudge changes which slots are merged, a density leaps, and is no derivative.
    scores = np.nan_to_num((scores - swept.densities) / _NUDGE, posinf=0, neginf=0)
    scores[np.abs(scores) > 100] = 0
    weight = objective.sd[objective.free] ** -2.0
    gradient = scores.sum(axis=1) - weight * (point - objective.centre)[objective.free]
    return gradient, scores @ scores.T + np.diag(weight)


def _bounded_step(gradient: FloatArray, precision: FloatArray) -> FloatArray:
    """Newton's step, damped as by Levenberg until no parameter moves too far."""
    damping = 0.0
    while True:
        step = np.linalg.solve(precision + damping * np.eye(len(gradient)), gradient)
        if np.abs(step).max() <= _LONGEST_STEP:
            return step
        damping = 2 * damping + 0.25
