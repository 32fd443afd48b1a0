"""A price distribution: a point mass (atom) for each draw and state, weighted by π / draws."""

import math
from collections.abc import Callable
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
    """Point masses. `values` and `weights` are (draws, states); each draw's weights sum to 1.

    A desk has thousands of these. Each keeps the few figures that were asked of it, but not its
    sorted atoms, which would fill the memory.
    """

    values: FloatArray
    weights: FloatArray

    @property
    def expected(self) -> FloatArray:
        """Each draw's mean over states."""
        return np.einsum("...s,...s->...", self.values, self.weights)

    @cached_property
    def mean(self) -> float:
        return float(self.expected.mean())

    @cached_property
    def sd_state(self) -> float:
        """The sd due to the state, as in the paper: the root of the mean variance within a draw."""
        return float(np.sqrt(self.state_covariance(self)))

    @cached_property
    def sd_parameter(self) -> float:
        """The sd due to the parameters, which the paper omits: that of the draws' means."""
        return float(self.expected.std())

    @property
    def sd(self) -> float:
        return float(np.hypot(self.sd_state, self.sd_parameter))

    @cached_property
    def largest(self) -> float:
        """The largest absolute value; NaN if any value is."""
        return float(np.abs(self.values).max())

    def state_covariance(self, other: "Mixture") -> float:
        """The mean over draws of the covariance over states, with a mixture of the same sector."""
        own = self.values - self.expected[:, None]
        others = own if other is self else other.values - other.expected[:, None]
        return float(np.einsum("...s,...s->...", own * others, self.weights).mean())

    def quantile(self, levels: ArrayLike) -> FloatArray:
        """The smallest atom with at least that much weight at or below it."""
        atoms, weights = self._sorted()
        places = np.searchsorted(np.cumsum(weights), np.asarray(levels) - _ROUNDING)
        return atoms[np.minimum(places, len(atoms) - 1)]

    def bin_means(self, edges: FloatArray) -> FloatArray:
        """The mean value between each two cumulative weights in `edges`, which rise from 0 to 1."""
        if (key := edges.tobytes()) not in self._bin_means:
            atoms, weights = self._sorted()
            cumulative, integral = (
                np.append(0.0, np.cumsum(x)) for x in (weights, atoms * weights)
            )
            at_edges = np.interp(edges * cumulative[-1], cumulative, integral) / cumulative[-1]
            self._bin_means[key] = np.diff(at_edges) / np.diff(edges)
        return self._bin_means[key]

    def weight_below(self, price: float, inclusive: bool) -> float:
        below = self.values <= price if inclusive else self.values < price
        return float(self.weights[below].sum() / len(self.values))

    def summary(self, level: float) -> dict[str, float]:
        """The table's figures, for a central interval of probability `level`."""
        if level not in self._intervals:
            tails = [(1 - level) / 2, (1 + level) / 2]
            ends = [*self.quantile(tails), *sample_quantiles(self.expected, tails)]
            names = "lower", "upper", "expected_lower", "expected_upper"
            self._intervals[level] = dict(zip(names, ends, strict=True))
        figures = {name: getattr(self, name) for name in ("mean", "sd", "sd_state", "sd_parameter")}
        return figures | {"level": level} | self._intervals[level]

    @cached_property
    def _intervals(self) -> dict[float, dict[str, float]]:
        return {}

    @cached_property
    def _bin_means(self) -> dict[bytes, FloatArray]:
        return {}

    def _sorted(self) -> tuple[FloatArray, FloatArray]:
        """The atoms in rising order, and their weights."""
        atoms, weights = (values := self.values).ravel(), self.weights.ravel()
        # Most atoms of an offset are exactly zero, and are sorted as one.
        if (is_zero := atoms == 0).any():
            others, at_zero = np.flatnonzero(~is_zero), (weights * is_zero).sum()
            atoms, weights = np.append(atoms[others], 0.0), np.append(weights[others], at_zero)
        order = np.argsort(atoms)
        return atoms[order], weights[order] / len(values)


class MixtureOnDemand(Mixture):
    """One that does not keep its values either, but calls `make` for them."""

    _make: Callable[[], FloatArray]

    def __init__(self, make: Callable[[], FloatArray], weights: FloatArray) -> None:
        vars(self).update(_make=make, weights=weights)

    @property
    def values(self) -> FloatArray:  # type: ignore[override]
        return self._make()


def sample_quantiles(sample: FloatArray, levels: ArrayLike) -> FloatArray:
    """`np.quantile` of a vector with no NaN, in a tenth of its time."""
    places = np.asarray(levels) * (len(sample) - 1)
    return np.interp(places, np.arange(len(sample)), np.sort(sample))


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
        states = np.zeros(strata.shape, np.min_scalar_type(sector.weights.shape[1]))
        for threshold in np.cumsum(sector.weights, axis=1).T[:-1]:
            states += strata > threshold[:, None]
        values += np.take_along_axis(sector.values, states, 1)
    values -= values.mean(axis=1, keepdims=True)
    if values.any():
        values *= np.sqrt(sum(sector.sd_state**2 for sector in sectors) / np.mean(values**2))
    values += np.sum([sector.expected for sector in sectors], axis=0)[:, None]
    return Mixture(values, np.full(values.shape, 1 / _MOST_ATOMS))
