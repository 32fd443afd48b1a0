"""Long-run properties of the hidden chain. Every function takes leading batch axes."""

import numpy as np
from scipy.linalg import expm

from bayesmmpp._arrays import FloatArray


def has_one_stationary_law(generator: FloatArray) -> bool:
    """Whether some state can be reached from every state."""
    reach = (generator > 0) | np.eye(len(generator), dtype=bool)
    for _ in range(len(generator).bit_length()):
        reach = reach @ reach
    return bool(reach.all(axis=0).any())


def stationary_distribution(generator: FloatArray) -> FloatArray:
    """The long-run share of time in each state: the p with p Q = 0, (..., states)."""
    scaled = generator / _speed(generator)
    ones = np.ones((*generator.shape[:-1], 1))
    law = np.linalg.solve(1.0 - np.swapaxes(scaled, -1, -2), ones)[..., 0].clip(min=0.0)
    return law / law.sum(axis=-1, keepdims=True)


def expected_imbalance(
    generator: FloatArray, net_flow: FloatArray, horizon: float | None = None
) -> FloatArray:
    """Net client purchases still to come from each state: the paper's v, or v_T at a horizon.

    Parameters
    ----------
    generator : (..., states, states)
        Switching rates Q, per trading day.
    net_flow : (..., states)
        Ask intensity minus bid intensity. With no horizon, its stationary mean is left out.
    horizon
        In trading days.
    """
    n = generator.shape[-1]
    if horizon is not None:
        # Van Loan: the last column of this exponential is the integral of exp(Qs) · net_flow.
        bordered = np.zeros((*generator.shape[:-2], n + 1, n + 1))
        bordered[..., :n, :n], bordered[..., :n, n] = generator, net_flow
        return expm(bordered * horizon)[..., :n, n]
    law = stationary_distribution(generator)
    centred = net_flow - (law * net_flow).sum(axis=-1, keepdims=True)
    system = _speed(generator) * law[..., None, :] - generator
    return np.linalg.solve(system, centred[..., None])[..., 0]


def imbalance_scales(generator: FloatArray, net_flow: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How much the net flow matters, and for how long.

    Returns
    -------
    volatility
        The long-run standard deviation of the integrated net flow, per √day. Times κ, it is the
        part of a price's volatility that the flow explains.
    lifetime
        The net flow's integrated autocorrelation time, in days; 0 if the flow is flat.
    """
    law = stationary_distribution(generator)
    centred = net_flow - (law * net_flow).sum(axis=-1, keepdims=True)
    covariance = (law * centred * expected_imbalance(generator, net_flow)).sum(axis=-1).clip(0.0)
    variance = (law * centred**2).sum(axis=-1)
    return np.sqrt(2 * covariance), covariance / np.where(variance > 0, variance, 1.0)


def _speed(generator: FloatArray) -> FloatArray:
    """A typical rate, which keeps the linear systems well scaled in any unit of time."""
    largest = np.abs(generator).max(axis=(-1, -2), keepdims=True)
    return np.where(largest > 0, largest, 1.0)
