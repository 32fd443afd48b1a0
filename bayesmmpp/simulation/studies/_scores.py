"""Scores of a distribution against a true value, and a test that many ranks are uniform."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import binom

from bayesmmpp._arrays import FloatArray
from bayesmmpp.valuation import Mixture

LEVEL = 0.9
GRID = np.linspace(0.02, 0.98, 49)


@dataclass(frozen=True)
class Score:
    """The scores of the posterior and of the paper's plug-in estimate against one true value.

    `pit` is the probability integral transform: the truth's randomised rank, from 0 to 1.
    """

    covered: bool
    pit: float
    crps: float
    plug_in_covered: bool
    plug_in_crps: float


def score(posterior: Mixture, plug_in: Mixture, truth: float, rng: np.random.Generator) -> Score:
    """Score both against `truth`. The paper gives only a mean and sd, so its interval is normal."""
    lower, upper = posterior.quantile([(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    below, up_to = (posterior.weight_below(truth, inclusive) for inclusive in (False, True))
    draws = len(posterior.values)
    return Score(
        covered=bool(lower <= truth <= upper),
        pit=float((draws * below + rng.random() * (draws * (up_to - below) + 1)) / (draws + 1)),
        crps=crps(posterior, truth),
        plug_in_covered=bool(abs(truth - plug_in.mean) <= ndtri((1 + LEVEL) / 2) * plug_in.sd),
        plug_in_crps=crps(plug_in, truth),
    )


def sample(draws: FloatArray) -> Mixture:
    return Mixture(draws[:, None], np.ones((len(draws), 1)))


def normal(mean: float, sd: float) -> Mixture:
    quantiles = ndtri((np.arange(400) + 0.5) / 400)
    return sample(mean + np.nan_to_num(sd) * quantiles / quantiles.std())


def crps(mixture: Mixture, truth: float) -> float:
    """E|X − truth| − E|X − X′| / 2: a proper score, in the quantity's unit. Lower is better."""
    order = np.argsort(mixture.values, axis=None)
    atoms, weights = mixture.values.ravel()[order], mixture.weights.ravel()[order]
    weights = weights / weights.sum()
    half_scatter = weights * atoms @ (2 * np.cumsum(weights) - weights - 1)
    return float(weights @ np.abs(atoms - truth) - half_scatter)


def uniformity(ranks: FloatArray) -> float:
    """The p-value of the ranks' ECDF at its most extreme point (Säilynoja et al., 2022)."""
    counts = (ranks[:, None] <= GRID).sum(axis=0)
    null = _null_extremes(len(ranks))
    return float((1 + (null <= _extreme(counts, len(ranks))).sum()) / (1 + len(null)))


def simultaneous_band(count: int, confidence: float = 0.95) -> tuple[FloatArray, FloatArray]:
    """The band on `GRID` that holds the whole ECDF of `count` uniform ranks with `confidence`."""
    tail = np.quantile(_null_extremes(count), 1 - confidence)
    return binom.ppf(tail, count, GRID) / count, binom.isf(tail, count, GRID) / count


def _extreme(counts: np.ndarray, total: int) -> FloatArray:
    return np.minimum(binom.cdf(counts, total, GRID), binom.sf(counts - 1, total, GRID)).min(
        axis=-1
    )


@cache
def _null_extremes(total: int) -> FloatArray:
    cells = np.random.default_rng(0).multinomial(total, np.diff(GRID, prepend=0, append=1), 5000)
    return _extreme(cells.cumsum(axis=1)[:, :-1], total)
