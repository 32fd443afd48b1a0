"""The paper's quadratic approximation, θ(n) = −A n² − B n − C, with z = 1.

In the time left to the horizon, the paper's system reads

    dA = risk / 2 − 2 ξ A² + Q A
    dB = −drift − 2 ζ₁ A − 2 ζ₂ A² − 2 ξ A B + Q B,

where ξ = λᵇ α₂ᵇ + λᵃ α₂ᵃ and ζᵢ = λᵇ αᵢᵇ − λᵃ αᵢᵃ. C does not enter the quotes.
"""

from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._errors import SolverError
from bayesmmpp.pricing._fill import taylor_coefficients
from bayesmmpp.pricing._problem import Problem, Spread, mirror_states, quoted_spread

MOST_STEPS = 100
MOST_TIME_STEPS = 20_000


class Weights(NamedTuple):
    """Sums (`sum0`, `sum1`, ξ) and differences (ζ₁, ζ₂) of λᵇ αᵢᵇ and λᵃ αᵢᵃ: (draws, states)."""

    sum0: FloatArray
    sum1: FloatArray
    xi: FloatArray
    zeta1: FloatArray
    zeta2: FloatArray


def weights(problem: Problem) -> Weights:
    bid = [problem.bid_arrivals * alpha for alpha in taylor_coefficients(problem.bid_curve)]
    ask = [problem.ask_arrivals * alpha for alpha in taylor_coefficients(problem.ask_curve)]
    return Weights(
        bid[0] + ask[0], bid[1] + ask[1], bid[2] + ask[2], bid[1] - ask[1], bid[2] - ask[2]
    )


class QuadraticSolver:
    """A and B in their stationary limit, or at a horizon. There is no inventory limit."""

    def __init__(self, problem: Problem, horizon: float | None = None) -> None:
        self.problem = problem
        self._horizon = horizon
        self.a, self.b, self._c = np.zeros((3, *problem.law.shape))

    def solve(self, draws: IntArray, risk: FloatArray, rough: bool = False) -> Spread:
        problem = self.problem.take(draws)
        if self._horizon is None:
            a, b, a_slope, b_slope = _stationary(problem, risk)
        else:
            a, b, a_slope, b_slope, self._c[draws] = _at_horizon(problem, risk, self._horizon)
        self.a[draws], self.b[draws] = a, b
        buying, selling = (a + b, a_slope + b_slope), (a - b, a_slope - b_slope)
        width, slope = quoted_spread(self.problem, draws, buying, selling)
        return Spread(width, slope, np.ones(len(draws), dtype=bool))

    def cost(self, lots: int) -> FloatArray:
        return self.a * (2 * lots + 1) + self.b

    def earnings(self) -> FloatArray:
        """The rate of gain at zero inventory, by state: dC = −earnings + Q C."""
        return _earnings(weights(self.problem), self.a, self.b)

    def c_at_horizon(self) -> FloatArray:
        return self._c


def first_guess(problem: Problem, risk: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A start for the exact solver: A, B, and the decay rate −H″ / H′ of the fill probability.

    A (draws, 1) is as if the states switched infinitely fast, and B (draws, states) is for that A.
    """
    w = weights(problem)
    xi = problem.mean(w.xi)[:, None]
    a = np.sqrt(risk[:, None] / (4.0 * xi))
    b = _odd(problem, discounted(problem, 2.0 * w.xi * a, _b_source(problem, w, a)))
    return a, b, -xi / problem.mean(w.sum1)[:, None]


def discounted(problem: Problem, decay: FloatArray, source: FloatArray) -> FloatArray:
    """The x with (diag(decay) − Q) x = source, (draws, states).

    Each pivot is built as a sum of rates (Grassmann, Taksar and Heyman). Subtracting instead
    would lose a decay that is tiny beside Q, as it is when the risk is near its floor.
    """
    rates = np.moveaxis(problem.generator, 0, -1).copy()
    decay, x = decay.T.copy(), source.T.copy()
    states = len(x)
    for m in range(states):
        rest = slice(m + 1, states)
        rates[m, m] = decay[m] + rates[m, rest].sum(axis=0)
        factor = rates[rest, m] / rates[m, m]
        rates[rest, rest] += factor[:, None] * rates[m, rest]
        decay[rest] += factor * decay[m]
        x[rest] += factor * x[m]
    for m in reversed(range(states)):
        x[m] = (x[m] + (rates[m, m + 1 :] * x[m + 1 :]).sum(axis=0)) / rates[m, m]
    return x.T


def _stationary(problem: Problem, risk: FloatArray) -> tuple[FloatArray, ...]:
    """A and B in the long run, then their derivatives in the risk: each (draws, states)."""
    w = weights(problem)
    a = np.sqrt(risk / (4.0 * problem.mean(w.xi)))[:, None] * np.ones_like(w.xi)
    # The equation is convex in A, so Newton's method converges from any positive start.
    settled = np.zeros((len(a), 1), dtype=bool)
    for _ in range(MOST_STEPS):
        better = discounted(problem, 4.0 * w.xi * a, 0.5 * risk[:, None] + 2.0 * w.xi * a**2)
        close = (np.abs(better - a) <= 1e-8 * a).all(axis=1, keepdims=True)
        a, settled = np.where(settled, a, better), settled | close
        if settled.all():
            break
    else:
        raise SolverError(f"The quadratic approximation did not converge in {MOST_STEPS} steps.")
    b = _odd(problem, discounted(problem, 2.0 * w.xi * a, _b_source(problem, w, a)))
    a_slope = discounted(problem, 4.0 * w.xi * a, np.full_like(a, 0.5))
    b_slope = discounted(problem, 2.0 * w.xi * a, _b_response(w, a, b) * a_slope)
    return a, b, a_slope, _odd(problem, b_slope)


def _at_horizon(problem: Problem, risk: FloatArray, horizon: float) -> tuple[FloatArray, ...]:
    """A, B, their slopes in the risk, and C, for a batch of one draw."""
    # Only this rare path needs it, and it is slow to import.
    from scipy.integrate import LSODA

    w, (generator,) = weights(problem), problem.generator
    states = len(generator)

    # The slopes are integrated in log risk, which keeps them the size of A and B.
    def derivative(_: float, flat: FloatArray) -> FloatArray:
        a, b, a_slope, b_slope, _c = values = flat.reshape(5, 1, states)
        own = [
            0.5 * risk - 2.0 * w.xi * a**2,
            _b_source(problem, w, a) - 2.0 * w.xi * a * b,
            0.5 * risk - 4.0 * w.xi * a * a_slope,
            _b_response(w, a, b) * a_slope - 2.0 * w.xi * a * b_slope,
            -_earnings(w, a, b),
        ]
        switching = (generator * (values[..., None, :] - values[..., None])).sum(axis=-1)
        rates = own + switching
        rates[1], rates[3] = _odd(problem, rates[1]), _odd(problem, rates[3])
        return rates.ravel()

    # A is tiny at a small risk, and B divides by it. B can be zero beside large neighbours.
    small = 1e-10 * min(1.0, float(risk[0]) * horizon, float(np.sqrt(risk[0])))
    tolerance = np.repeat([small, 1e-10, small, 1e-10, 1e-10], states)
    path = LSODA(derivative, 0.0, np.zeros(5 * states), horizon, rtol=1e-10, atol=tolerance)
    for _ in range(MOST_TIME_STEPS):
        path.step()
        if path.status != "running":
            break
    if path.status != "finished":
        raise SolverError(
            "The equations for A, B and C did not converge. For the long run, leave horizon out."
        )
    a, b, a_slope, b_slope, c = path.y.reshape(5, 1, states)
    return a, b, a_slope / risk, b_slope / risk, c


def _b_source(problem: Problem, w: Weights, a: FloatArray) -> FloatArray:
    return -problem.drift - 2.0 * w.zeta1 * a - 2.0 * w.zeta2 * a**2


def _b_response(w: Weights, a: FloatArray, b: FloatArray) -> FloatArray:
    """The derivative of dB in A."""
    return -2.0 * w.zeta1 - 4.0 * w.zeta2 * a - 2.0 * w.xi * b


def _earnings(w: Weights, a: FloatArray, b: FloatArray) -> FloatArray:
    return w.sum0 + w.sum1 * a + w.zeta1 * b + 0.5 * w.xi * (a**2 + b**2) + w.zeta2 * a * b


def _odd(problem: Problem, b: FloatArray) -> FloatArray:
    """In symmetric problems, make B change sign exactly when the sides are swapped.

    Rounding would break that, since B's mean over the states is ill-conditioned at a small risk.
    """
    mirrored = b[:, mirror_states(b.shape[1])]
    return np.where(problem.symmetric[:, None], 0.5 * (b - mirrored), b)
