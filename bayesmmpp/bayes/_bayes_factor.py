"""The Bayes factor that the flow moves prices (κ ≠ 0), as a tensor, under a model's priors.

`price_impact/_any_effect.py` gives the equations, and the same factor in NumPy for `bm.fit`.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmmpp.price_impact import DISPERSIONS, SECTOR_EFFECTS, Grid, PriceEvidence


def log_bayes_factor(
    evidence: PriceEvidence, gain: Any, sector_effect: Any, effect_dispersion: Any
) -> Any:
    """log p(price scores | κ ≠ 0) − log p(price scores | κ = 0), given the flow's parameters.

    `sector_effect` and `effect_dispersion` are integrated over their priors, on a grid, so their
    sampled values are not used.
    """
    return _log_sum(_log_terms(evidence, gain, sector_effect, effect_dispersion))


def effect_ranks(
    evidence: PriceEvidence, gain: Any, sector_effect: Any, effect_dispersion: Any
) -> Any:
    """Bounds on the posterior ranks of `sector_effect` and `effect_dispersion`: (variable, bound).

    The posterior is the one on the Bayes factor's grid, whose spacing leaves a lower and an upper
    bound. Over draws the ranks are uniform, unless the model has terms that the factor lacks.
    """
    terms = _log_terms(evidence, gain, sector_effect, effect_dispersion)
    masses, bounds = pt.exp(terms - _log_sum(terms)), []
    for value, grid, axis in (
        (sector_effect, SECTOR_EFFECTS, 1),
        (effect_dispersion, DISPERSIONS, 0),
    ):
        neighbours = np.array([[*grid.nodes[1:], np.inf], [-np.inf, *grid.nodes[:-1]]])
        bounds.append((masses.sum(axis=axis) * pt.lt(neighbours, value)).sum(axis=1))
    return pt.stack(bounds)


def _log_terms(
    evidence: PriceEvidence, gain: Any, sector_effect: Any, effect_dispersion: Any
) -> Any:
    """Log of prior mass × likelihood ratio to κ = 0, on the grid of (effect μ, dispersion τ)."""
    scores, slopes = evidence.scores, gain * evidence.strengths
    loadings = slopes * evidence.axes.sum(axis=1)
    precision = 1 / (1 + (DISPERSIONS.nodes[:, None] * slopes) ** 2)
    constant = (pt.log(precision) + (1 - precision) * scores**2).sum(axis=1) / 2
    slope = (precision * loadings * scores).sum(axis=1)
    curvature = (precision * loadings**2).sum(axis=1)

    effect = SECTOR_EFFECTS.nodes[:, None]
    ratio = constant + slope * effect - curvature * effect**2 / 2
    effects = _log_masses(sector_effect, SECTOR_EFFECTS)
    return ratio + effects[:, None] + _log_masses(effect_dispersion, DISPERSIONS)


def _log_masses(variable: Any, grid: Grid) -> Any:
    masses = pm.logp(variable, grid.nodes, warn_rvs=False) + grid.log_widths
    return masses - _log_sum(masses)


def _log_sum(logs: Any) -> Any:
    """log Σ exp. PyTensor's own `logsumexp` overflows in a mode that does not rewrite it."""
    return logs.max() + pt.log(pt.exp(logs - logs.max()).sum())
