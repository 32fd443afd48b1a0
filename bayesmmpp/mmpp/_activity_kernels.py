"""The activity clock's loops, compiled. `_activity.py` has the model and the names."""

import math

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import kernel
from bayesmmpp.mmpp._kernel import ASK

_NEWTON_STEPS = 60


@kernel
def recent_rates(
    gaps: FloatArray, kinds: np.ndarray, memories: FloatArray, mean_rate: float, recent: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Compute `areas`, `excess` and `recent` of `Busyness`. `recent` is updated in place."""
    areas, excess = np.empty((len(memories), len(gaps))), np.empty((len(memories), len(gaps)))
    for k in range(len(memories)):
        for i in range(len(gaps)):
            faded = -recent[k] * math.expm1(-gaps[i] / memories[k])
            areas[k, i] = faded * memories[k] - gaps[i]
            recent[k] -= faded
            excess[k, i] = recent[k] - 1.0 if kinds[i] <= ASK else 0.0
            recent[k] += 1.0 / (memories[k] * mean_rate) if kinds[i] <= ASK else 0.0
    return areas, excess, recent


@kernel
def stretch(
    gaps: FloatArray, areas: FloatArray, excess: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """The gaps in activity time, m before each request (1 at other steps), and Σ log m.

    `areas` and `excess` may have no rows: there is then no clock, whatever the weights.
    """
    stretched, speeds = np.empty(len(gaps)), np.empty(len(gaps))
    for i in range(len(gaps)):
        stretched[i], speeds[i] = gaps[i], 1.0
    idle = 1.0
    for k in range(len(areas)):
        weight = weights[k]
        idle = idle - weight if weight >= 0 else -math.inf
        for i in range(len(gaps)):
            stretched[i] += weight * areas[k, i]
            speeds[i] += weight * excess[k, i]
    # One logarithm for many factors: it would otherwise be most of the cost.
    product, logarithm = 1.0, 0.0 if idle > 0 else -math.inf
    for i in range(areas.shape[1]):
        stretched[i] = stretched[i] if stretched[i] > 0 else 0.0
        product *= speeds[i]
        if not 1e-100 < product < 1e100:
            product, logarithm = 1.0, logarithm + math.log(product)
    return stretched, speeds, logarithm + math.log(product) if idle > 0 else -math.inf


def _stretch_gradient(
    areas: FloatArray,
    excess: FloatArray,
    weights: FloatArray,
    speeds: FloatArray,
    by_gap: FloatArray,
    by_log: float,
) -> FloatArray:
    by_weight, pulls = np.empty(len(weights)), np.empty(len(by_gap))
    for i in range(len(by_gap)):
        pulls[i] = by_log / speeds[i]
    for k in range(len(weights)):
        summed = 0.0
        for i in range(len(by_gap)):
            summed += by_gap[i] * areas[k, i] + pulls[i] * excess[k, i]
        by_weight[k] = summed
    return by_weight


stretch_gradient = kernel(_stretch_gradient, fastmath={"reassoc", "contract"})
"""The gradient in the weights of Σ by_gap · stretched + by_log · Σ log m."""


@kernel
def unstretch(
    times: FloatArray,
    is_request: np.ndarray,
    weights: FloatArray,
    memories: FloatArray,
    mean_rate: float,
    recent: FloatArray,
) -> FloatArray:
    """Convert rising activity `times` to trading days. `recent`, the Rₖ, is updated in place."""
    days, day, idle = np.empty(len(times)), 0.0, 1.0
    for k in range(len(weights)):
        idle -= weights[k]
    for i in range(len(times)):
        wanted, gap = times[i] - (times[i - 1] if i else 0.0), 0.0
        # The speed only falls between requests, so Newton's method rises to the root.
        for _ in range(_NEWTON_STEPS):
            passed, speed = idle * gap, idle
            for k in range(len(weights)):
                faded = -recent[k] * math.expm1(-gap / memories[k])
                passed += weights[k] * faded * memories[k]
                speed += weights[k] * (recent[k] - faded)
            gap += (wanted - passed) / speed
            if wanted - passed <= 1e-7 * wanted:
                break
        for k in range(len(weights)):
            recent[k] *= math.exp(-gap / memories[k])
            recent[k] += 1.0 / (memories[k] * mean_rate) if is_request[i] else 0.0
        day += gap
        days[i] = day
    return days
