"""A price distribution: a point mass (atom) for each draw and state, weighted by π / draws."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray

# A cumulative weight this close to the level counts as having reached it.
_ROUNDING = 1e-12
_MOST_ATOMS = 256


@dataclass(frozen=True, eq=False)
class Mixture:
    """Point masses. `values` and `weights` are (draws, states); each draw's weights sum to 1."""

    values: FloatArray
    weights: FloatArray

    @cached_property
    def expected(self) -> FloatArray:
        """Each draw's mean over states."""
        return (self.values * self.weights).sum(axis=1)

    @property
    def mean(self) -> float:
        return float(self.expected.mean())

    @property
    def sd_state(self) -> float:
        """The sd due to the state, as in the paper: the root of the mean variance within a draw."""
        return float(np.sqrt(self.state_covariance(self)))

    @property
    def sd_parameter(self) -> float:
        """The sd due to the parameters, which the paper omits: that of the draws' means."""
        return float(self.expected.std())

    @property
    def sd(self) -> float:
        return float(np.hypot(self.sd_state, self.sd_parameter))

    def state_covariance(self, other: "Mixture") -> float:
        """The mean over draws of the covariance over states, with a mixture of the same sector."""
        products = (self.values - self.expected[:, None]) * (other.values - other.expected[:, None])
        return float((products * self.weights).sum(axis=1).mean())

    def quantile(self, levels: ArrayLike) -> FloatArray:
        """The smallest atom with at least that much weight at or below it."""
        atoms, cumulative = self._sorted
        places = np.searchsorted(cumulative, np.asarray(levels) - _ROUNDING)
        return atoms[places.clip(max=len(atoms) - 1)]

    def bin_means(self, edges: FloatArray) -> FloatArray:
        """The mean value between each two cumulative weights in `edges`, which rise from 0 to 1."""
        atoms, cumulative = self._sorted
        cumulative = np.append(0.0, cumulative / cumulative[-1])
        integral = np.append(0.0, np.cumsum(atoms * np.diff(cumulative)))
        return np.diff(np.interp(edges, cumulative, integral)) / np.diff(edges)

    def weight_below(self, price: float, inclusive: bool) -> float:
        below = self.values <= price if inclusive else self.values < price
        return float(self.weights[below].sum() / len(self.values))

    def summary(self, level: float) -> dict[str, float]:
        """The table's figures, for a central interval of probability `level`."""
        tails = [(1 - level) / 2, (1 + level) / 2]
        lower, upper = self.quantile(tails)
        expected_lower, expected_upper = np.quantile(self.expected, tails)
        return {
            "mean": self.mean,
            "sd": self.sd,
            "sd_state": self.sd_state,
            "sd_parameter": self.sd_parameter,
            "level": level,
            "lower": lower,
            "upper": upper,
            "expected_lower": expected_lower,
            "expected_upper": expected_upper,
        }

    @cached_property
    def _sorted(self) -> tuple[FloatArray, FloatArray]:
        order = np.argsort(self.values, axis=None)
        return self.values.ravel()[order], np.cumsum(self.weights.ravel()[order]) / len(self.values)


def sum_of_sectors(sectors: list[Mixture], rng: np.random.Generator) -> Mixture:
    """The sum of values whose states are independent, given the draw.

    Exact while the joint states are few. Beyond that they are sampled, and the sample is then
    shifted and scaled to the exact means and variance, so that only the quantiles have an error.
    """
    draws = len(sectors[0].values)
    if math.prod(sector.values.shape[1] for sector in sectors) <= _MOST_ATOMS:
        values, weights = np.zeros((draws, 1)), np.ones((draws, 1))
        for sector in sectors:
            values = (values[:, :, None] + sector.values[:, None, :]).reshape(draws, -1)
            weights = (weights[:, :, None] * sector.weights[:, None, :]).reshape(draws, -1)
        return Mixture(values, weights)

    values = np.zeros((draws, _MOST_ATOMS))
    for sector in sectors:
        strata = (rng.permutation(_MOST_ATOMS) + rng.random((draws, 1))) / _MOST_ATOMS
        thresholds = np.cumsum(sector.weights, axis=1)[:, None, :-1]
        values += np.take_along_axis(sector.values, (strata[:, :, None] > thresholds).sum(2), 1)
    values -= values.mean(axis=1, keepdims=True)
    if values.any():
        values *= np.sqrt(sum(sector.sd_state**2 for sector in sectors) / np.mean(values**2))
    values += np.sum([sector.expected for sector in sectors], axis=0)[:, None]
    return Mixture(values, np.full(values.shape, 1 / _MOST_ATOMS))
