"""The quasi-likelihood of the price moves, as a quadratic in the sector's effect, and its gradient.

With g the gain and τ the dispersion of the assets' effects around the sector's effect μ,

    scores ~ Normal(g · loadings · μ, 1 + (g · τ · strengths)²), each on its own.

It is `_price_impact` of `bayes/_model.py`, with the assets' effects integrated out.
"""

import math

import numpy as np
from numba import njit

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import inner_kernel, kernel
from bayesmmpp.bayes._op_kernels import long_run, long_run_gradient
from bayesmmpp.settings import GAIN_RANGE

_TINY = 1e-200  # With no regimes the flow has no variance, and there are no moves to sum over.


@njit(inline="always")
def _left(lifetimes: float) -> float:
    """The share of an imbalance left after so many `lifetimes`; 0 beyond 50, to avoid underflow."""
    return math.exp(-lifetimes) if lifetimes < 50.0 else 0.0


@inner_kernel
def timely_imbalance(
    bid: FloatArray,
    ask: FloatArray,
    generator: FloatArray,
    law: FloatArray,
    moments: FloatArray,
    discount: float,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Compiled `timely_imbalance` of `price_impact/_gain.py`: v, less what outlasts the moves.

    For the gradient, also returns v and the deviation matrix of the chain that restarts from its
    stationary law at the rate `discount`.
    """
    n = len(law)
    restarting, timely = np.empty((n, n)), np.empty(n)
    for j in range(n):
        for k in range(n):
            restarting[j, k] = generator[j, k] + discount * law[k]
    _, discounted, _, deviation = long_run(bid, ask, restarting)
    for j in range(n):
        timely[j] = discounted[j] * (1.0 + discount * moments[0] / (moments[1] + _TINY))
    return timely, discounted, deviation


@inner_kernel
def timely_imbalance_gradient(
    bid: FloatArray,
    ask: FloatArray,
    law: FloatArray,
    moments: FloatArray,
    discount: float,
    discounted: FloatArray,
    deviation: FloatArray,
    pull: FloatArray,
    by_law: FloatArray,
    by_moments: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gradient of `timely_imbalance` in λᵇ, λᵃ and Q, given the gradient `pull` in its result.

    It adds to `by_law` and `by_moments` in place, and leaves `pull` zero.
    """
    n, variance = len(law), moments[1] + _TINY
    lifetime, by_lifetime = moments[0] / variance, 0.0
    by_discounted = np.empty(n)
    for j in range(n):
        by_lifetime += pull[j] * discounted[j] * discount
        by_discounted[j], pull[j] = pull[j] * (1.0 + discount * lifetime), 0.0
    by_moments[0] += by_lifetime / variance
    by_moments[1] -= by_lifetime * lifetime / variance
    found = long_run_gradient(bid, ask, law, discounted, deviation, pull, by_discounted, pull)
    for j in range(n):
        for k in range(n):
            by_law[k] += discount * found[2][j, k]
    return found


@kernel
def price_terms(
    filtered: FloatArray,
    imbalance: FloatArray,
    moments: FloatArray,
    dispersion: float,
    weights: FloatArray,
    horizons: FloatArray,
    scores: FloatArray,
    strengths: FloatArray,
    loadings: FloatArray,
) -> FloatArray:
    """The prices' log-likelihood c + b μ − a μ² / 2 and its derivatives, as a (4, 5) array.

    Row 0 is c, b, a, the gain g, and κ per unit of effect and of price volatility. Rows 1 and 2 are
    the derivatives of c, b and a: in the weighted sum S of the forecast imbalances, and in τ. Row 3
    is the derivatives of S / (the flow's volatility) in the two `moments`, times that volatility.
    """
    covariance = moments[0] + _TINY
    volatility, decay = math.sqrt(2.0 * covariance), moments[1] / covariance
    summed = by_decay = 0.0
    for q in range(len(weights)):
        expected, left = 0.0, _left(horizons[q] * decay)
        for j in range(len(imbalance)):
            expected += filtered[q, j] * imbalance[j]
        summed += weights[q] * expected * (1.0 - left)
        by_decay += weights[q] * expected * horizons[q] * left

    raw, edge = summed / volatility, 1.0 / (GAIN_RANGE * GAIN_RANGE)
    low, high = raw * raw + edge, 1.0 + raw * raw * edge
    stretch = math.sqrt(low / high)
    gain, slope = raw / stretch, (edge / low + raw * raw * edge / high) / stretch / volatility

    terms = np.empty((4, 5))
    for row in range(4):
        for column in range(5):
            terms[row, column] = 0.0
    for k in range(len(scores)):
        y, x, own = scores[k], gain * loadings[k], strengths[k] * strengths[k]
        precision = 1.0 / (1.0 + gain * gain * dispersion * dispersion * own)
        by_gain = -2.0 * gain * dispersion * dispersion * own * precision * precision
        by_dispersion = -2.0 * gain * gain * dispersion * own * precision * precision
        terms[0, 0] += 0.5 * (math.log(precision) - y * y * precision)
        terms[1, 0] += 0.5 * (1.0 / precision - y * y) * by_gain * slope
        terms[2, 0] += 0.5 * (1.0 / precision - y * y) * by_dispersion
        terms[0, 1] += x * y * precision
        terms[1, 1] += (loadings[k] * precision + x * by_gain) * y * slope
        terms[2, 1] += x * y * by_dispersion
        terms[0, 2] += x * x * precision
        terms[1, 2] += (2.0 * loadings[k] * precision + x * by_gain) * x * slope
        terms[2, 2] += x * x * by_dispersion
    terms[0, 3], terms[0, 4] = gain, 1.0 / (stretch * volatility)
    terms[3, 0], terms[3, 1] = (
        -(0.5 * summed + by_decay * decay) / covariance,
        by_decay / covariance,
    )
    return terms


@kernel
def price_terms_gradient(
    filtered: FloatArray,
    imbalance: FloatArray,
    moments: FloatArray,
    weights: FloatArray,
    horizons: FloatArray,
    terms: FloatArray,
    by_c: float,
    by_b: float,
    by_a: float,
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """Gradient in π, v, the moments and τ, given those in c, b and a of `price_terms`."""
    by_sum = by_c * terms[1, 0] + by_b * terms[1, 1] + by_a * terms[1, 2]
    by_dispersion = by_c * terms[2, 0] + by_b * terms[2, 1] + by_a * terms[2, 2]
    n, decay = len(imbalance), moments[1] / (moments[0] + _TINY)
    by_filtered, by_imbalance, by_moments = np.empty((len(weights), n)), np.empty(n), np.empty(2)
    by_moments[0], by_moments[1] = by_sum * terms[3, 0], by_sum * terms[3, 1]
    for j in range(n):
        by_imbalance[j] = 0.0
    for q in range(len(weights)):
        pull = by_sum * weights[q] * (1.0 - _left(horizons[q] * decay))
        for j in range(n):
            by_filtered[q, j] = pull * imbalance[j]
            by_imbalance[j] += pull * filtered[q, j]
    return by_filtered, by_imbalance, by_moments, by_dispersion
