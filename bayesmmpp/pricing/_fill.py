"""The probability that a quote wins, and the best quote against it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from bayesmmpp._arrays import FloatArray, finite_number, positive_number
from bayesmmpp._errors import InputError
from bayesmmpp.pricing._omega import omegas

PAPER_ALPHA = -0.7
PAPER_BETA = 3.1


@dataclass(frozen=True)
class FillCurve:
    """The probability that a quote at distance δ from the mid wins: the paper's S-curve.

    It is f(δ) = 1 / (1 + exp(alpha + beta δ / spread)). Call the curve to evaluate it.

    Parameters
    ----------
    alpha, beta : float
        They have no unit, and `beta` is positive. The paper's are −0.7 and 3.1.
    spread : float
        The composite bid-ask spread δ⁰, in price units.

    Examples
    --------
    >>> import bayesmmpp as bm
    >>> fill = bm.FillCurve(alpha=-0.7, beta=3.1, spread=1.0)
    >>> fill([0.0, 0.5]).round(2)
    array([0.67, 0.3 ])
    """

    alpha: float
    beta: float
    spread: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", finite_number("alpha", self.alpha))
        object.__setattr__(self, "beta", finite_number("beta", self.beta))
        object.__setattr__(self, "spread", positive_number("spread", self.spread))
        if self.beta <= 0:
            raise InputError(
                f"beta must be positive, but is {self.beta:g}: "
                "a quote further from the mid must win less often."
            )

    def __call__(self, offset: ArrayLike) -> FloatArray:
        """The probability of winning with a quote at this distance from the mid."""
        return expit(-self.alpha - self.beta * np.asarray(offset, dtype=np.float64) / self.spread)


def best_odds(curve: FloatArray, cost: FloatArray | float) -> FloatArray:
    """The odds w of winning with the best quote, when a trade costs p: Wright's ω(−α − 1 − β p).

    The paper's Hamiltonian is H(p) = w / β, and −H′(p) = w / (1 + w) is the fill probability.

    Parameters
    ----------
    curve : (draws, 2)
        α and β.
    cost : (draws, any)
        The paper's p, in spreads.
    """
    argument = -curve[:, :1] - 1.0 - curve[:, 1:] * cost
    return omegas(argument.ravel()).reshape(argument.shape)


def best_offset(curve: FloatArray, cost: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The paper's δ̄(p), in spreads, and its derivative in p."""
    odds = best_odds(curve, cost)
    alpha, beta = curve[:, :1], curve[:, 1:]
    # The two forms are equal, but the first cancels when the odds are large.
    offset = np.where(
        odds < 1.0, cost + (1.0 + odds) / beta, -(alpha + np.log(np.maximum(odds, 1.0))) / beta
    )
    return offset, 1.0 / (1.0 + odds)


def riskless_spread(alpha: FloatArray, beta: FloatArray) -> float:
    """The quoted spread that earns most where inventory costs nothing, in composite spreads.

    `alpha` and `beta` each hold the bid's and the ask's.
    """
    return float(best_offset(np.column_stack([alpha, beta]), np.zeros((2, 1)))[0].sum())


def taylor_coefficients(curve: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """H(0), H′(0) and H″(0): the paper's α₀, α₁ and α₂, each (draws, 1)."""
    odds, beta = best_odds(curve, 0.0), curve[:, 1:]
    return odds / beta, -odds / (1.0 + odds), beta * odds / (1.0 + odds) ** 3
