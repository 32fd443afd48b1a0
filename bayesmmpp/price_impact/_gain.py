"""The gain: how the mean of κ's scores depends on the intensities and Q."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp import (
    MMPP,
    Events,
    expected_imbalance,
    imbalance_scales,
    stationary_distribution,
)

_MOST_TIMES = 256


@dataclass(frozen=True, eq=False)
class Gain:
    """The gain: the factor by which the flow's parameters scale the mean of κ's scores.

    It is Σ instrument · regressor, written as a sum of forecasts of the net flow d, with `weights`.
    The forecast at one of `times` is (1 − exp(−horizon / lifetime)) · π · `timely_imbalance`. Over
    a very short horizon that is horizon · π · d, for any Q. `discount` is one over a typical
    horizon.
    """

    times: FloatArray
    weights: FloatArray
    horizons: FloatArray
    discount: float = 0.0

    def under(self, states: FloatArray, generator: FloatArray, net_flow: FloatArray) -> FloatArray:
        """The gain under a flow, whose π at `times` is `states`, (..., times, states)."""
        reach, imbalance = self._factors(states, generator, net_flow)
        return (reach * imbalance) @ self.weights

    def sampled(self, events: Events, reference: MMPP) -> "Gain":
        """The gain on a sample of its times, scaled to equal the `reference` flow's volatility."""
        chain = reference.generator, reference.net_flow
        kept = np.argsort(self.times, kind="stable")
        reach, imbalance = self._factors(reference.filter(events, self.times), *chain)
        weights = self.weights[kept]
        if len(kept) > _MOST_TIMES:
            importance = np.abs(weights) * (reach * (np.abs(imbalance) + imbalance.std()))[kept]
            grid = (np.arange(_MOST_TIMES) + 0.5) / _MOST_TIMES * importance.sum()
            places = np.searchsorted(np.cumsum(importance), grid)
            places, repeats = np.unique(places, return_counts=True)
            kept, weights = kept[places], weights[places] * repeats / importance[places]
        weights = weights * imbalance_scales(*chain)[0] / (weights @ (reach * imbalance)[kept])
        return Gain(self.times[kept], weights, self.horizons[kept], self.discount)

    def _factors(
        self, states: FloatArray, generator: FloatArray, net_flow: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        lifetime = np.asarray(imbalance_scales(generator, net_flow)[1])[..., None]
        timely = timely_imbalance(generator, net_flow, self.discount)
        return -np.expm1(-self.horizons / lifetime), np.einsum("...ts,...s->...t", states, timely)


def timely_imbalance(generator: FloatArray, net_flow: FloatArray, discount: float) -> FloatArray:
    """The paper's v as short price moves see it, (..., states). With one decay rate it is v.

    With several rates, v is mostly the slowest part, of which a short move sees little. So later
    requests are discounted, and the result is scaled back up as one rate would need. Discounting
    gives the v of a chain that restarts from its stationary law at that rate.
    """
    restart = stationary_distribution(generator)[..., None, :] - np.eye(generator.shape[-1])
    lifetime = np.asarray(imbalance_scales(generator, net_flow)[1])[..., None]
    return expected_imbalance(generator + discount * restart, net_flow) * (1 + discount * lifetime)
