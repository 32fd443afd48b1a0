"""Distributions of prices: small mixtures of normals, or of log-normals, which stay above zero."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._compiled import inner_kernel, kernel

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class PriceDistribution:
    """One distribution in each row. A row with no price has NaN for its centres.

    Attributes
    ----------
    weight, centre, scale : (rows, parts)
        Each part's weight, mean and sd. An sd of zero is a point mass: a price that repeats.
    positive : (rows,)
        Whether the parts are log-normal.
    """

    weight: FloatArray
    centre: FloatArray
    scale: FloatArray
    positive: BoolArray

    def __len__(self) -> int:
        return len(self.positive)

    def __getitem__(self, rows: Any) -> "PriceDistribution":
        rows = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        return PriceDistribution(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def mean(self) -> FloatArray:
        apart = self.centre - self.centre[:, :1]
        return self.centre[:, 0] + (self.weight * apart).sum(axis=1)

    @property
    def sd(self) -> FloatArray:
        between = (self.centre - self.mean[:, None]) ** 2
        return np.sqrt((self.weight * (self.scale**2 + between)).sum(axis=1))

    def cdf(self, prices: ArrayLike) -> FloatArray:
        """The probability of at most `prices`, which are (rows,) or (rows, k)."""
        prices = np.array(prices, dtype=np.float64)
        columns = prices[:, None] if prices.ndim == 1 else prices
        columns = np.ascontiguousarray(np.broadcast_to(columns, (len(self), columns.shape[1])))
        with np.errstate(all="ignore"):
            logs = np.where(self.positive[:, None], np.log(columns.clip(0)), columns)
        return _cdf(*self._normals(), logs).reshape((len(self), *prices.shape[1:]))

    def quantile(self, levels: ArrayLike) -> FloatArray:
        """Prices at the probabilities `levels`: (rows,) for one, and (rows, k) for k."""
        wanted = np.array(levels, dtype=np.float64, ndmin=1)
        found = _quantiles(*self._normals(), wanted, ndtri(wanted))
        np.exp(found, out=found, where=self.positive[:, None])
        return found if np.ndim(levels) else found[:, 0]

    def interval(self, level: float) -> tuple[FloatArray, FloatArray]:
        """The ends of the central interval of probability `level`, each (rows,)."""
        ends = self.quantile([(1 - level) / 2, (1 + level) / 2])
        return ends[:, 0], ends[:, 1]

    def crps(self, prices: FloatArray) -> FloatArray:
        """The continuous ranked probability score of `prices` (rows,): E|X − y| − E|X − X'| / 2.

        It takes each part for a normal of the same mean and sd.
        """
        parts = (np.array(x, order="C") for x in (self.weight, self.centre, self.scale))
        return _crps(*parts, np.array(prices, dtype=np.float64))

    def _normals(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The parts' weights, means and sds: of the log price in rows that are `positive`."""
        with np.errstate(all="ignore"):
            variance = np.log1p((self.scale / self.centre) ** 2)
            mean = np.where(self.positive[:, None], np.log(self.centre) - variance / 2, self.centre)
        sd = np.where(self.positive[:, None], np.sqrt(variance), self.scale)
        return np.array(self.weight, order="C"), np.array(mean, order="C"), np.array(sd, order="C")


@inner_kernel
def _below(weight: FloatArray, mean: FloatArray, sd: FloatArray, at: float) -> tuple[float, float]:
    """The cdf and the density of one mixture."""
    total = density = 0.0
    for k in range(len(weight)):
        if weight[k] > 0 and sd[k] > 0:
            z = (at - mean[k]) / sd[k]
            total += weight[k] * 0.5 * math.erfc(-z / math.sqrt(2))
            density += weight[k] * math.exp(-0.5 * z * z) / (sd[k] * math.sqrt(2 * math.pi))
        elif at >= mean[k]:
            total += weight[k]
    return total, density


@kernel
def _cdf(weight: FloatArray, mean: FloatArray, sd: FloatArray, at: FloatArray) -> FloatArray:
    found = np.full(at.shape, np.nan)
    for row in range(len(at)):
        for k in range(at.shape[1]):
            if not math.isnan(mean[row, 0] + at[row, k]):
                found[row, k] = _below(weight[row], mean[row], sd[row], at[row, k])[0]
    return found


@kernel
def _quantiles(
    weight: FloatArray, mean: FloatArray, sd: FloatArray, levels: FloatArray, normals: FloatArray
) -> FloatArray:
    """Each mixture's quantiles, by Newton's method, bracketed by the quantiles of its parts."""
    found = np.full((len(weight), len(levels)), np.nan)
    for row in range(len(weight)):
        for k in range(0 if math.isnan(mean[row, 0]) else len(levels)):
            low, high, heaviest = math.inf, -math.inf, 0
            for part in range(weight.shape[1]):
                if weight[row, part] > 0:
                    own = mean[row, part] + sd[row, part] * normals[k]
                    low, high = min(low, own), max(high, own)
                    heaviest = part if weight[row, part] > weight[row, heaviest] else heaviest
            at = mean[row, heaviest] + sd[row, heaviest] * normals[k]
            for _ in range(_MOST_STEPS):
                below, density = _below(weight[row], mean[row], sd[row], at)
                if abs(below - levels[k]) < 1e-13:
                    break
                low, high = (low, at) if below > levels[k] else (at, high)
                at -= (below - levels[k]) / density
                if not low < at < high:
                    at = (low + high) / 2
                    if not low < at < high:
                        at = high
                        break
            found[row, k] = at
    return found


@inner_kernel
def _distance(apart: float, sd: float) -> float:
    """E|apart + sd Z|, for a standard normal Z."""
    if sd == 0:
        return abs(apart)
    z = apart / sd
    return sd * math.sqrt(2 / math.pi) * math.exp(-0.5 * z * z) + apart * math.erf(z / math.sqrt(2))


@kernel
def _crps(weight: FloatArray, mean: FloatArray, sd: FloatArray, prices: FloatArray) -> FloatArray:
    found = np.zeros(len(prices))
    for row in range(len(prices)):
        for k in range(weight.shape[1]):
            own = weight[row, k]
            found[row] += own * _distance(prices[row] - mean[row, k], sd[row, k])
            for j in range(k + 1 if own > 0 else 0):
                both = math.hypot(sd[row, k], sd[row, j])
                gap = _distance(mean[row, k] - mean[row, j], both)
                found[row] -= own * weight[row, j] * gap * (0.5 if j == k else 1.0)
    return found
