"""The Bayes factor of an effect as a tensor, under whatever priors a model has.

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
    """log p(scores | an effect) − log p(scores | none), given the flow and any hyperparameters.

    The two random variables are integrated out over their priors, so their values are not used.
    """
    return _log_sum(_log_terms(evidence, gain, sector_effect, effect_dispersion))


def effect_ranks(
    evidence: PriceEvidence, gain: Any, sector_effect: Any, effect_dispersion: Any
) -> Any:
    """(2, 2): for each variable, a lower and an upper bound on the rank of its value.

    The rank is in the posterior that the factor's grid implies, so over draws it is uniform if
    the factor has all that the model says of the two. The bounds allow for the grid's spacing.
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
    """At each (μ, τ) of the grid: the log of its prior mass times its likelihood over none's."""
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
    """PyTensor's own `logsumexp` overflows in a mode that does not rewrite it."""
    return logs.max() + pt.log(pt.exp(logs - logs.max()).sum())
