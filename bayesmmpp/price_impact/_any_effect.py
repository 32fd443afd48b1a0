"""Whether the flow moves prices at all: the Bayes factor of an effect against none.

With no effect the scores are standard normal. With one, the assets' effects are normal about the
sector's effect μ with dispersion τ, and can be integrated out. Under the gain g, each on its own,

    scores ~ Normal(g · strengths · Σ axes · μ, 1 + (g · strengths · τ)²).

What is left is an integral over μ and τ, taken on a fixed grid.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_softmax, logit, logsumexp, softmax

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market import Sector
from bayesmmpp.mmpp import MMPP, imbalance_scales
from bayesmmpp.price_impact._quasi_likelihood import PriceEvidence, price_evidence
from bayesmmpp.settings import KAPPA_TAILS, Priors

_GAINS = 65


class Grid(NamedTuple):
    """The nodes of a midpoint rule, and the log of their cells' widths up to a constant."""

    nodes: FloatArray
    log_widths: FloatArray

    @classmethod
    def of(cls, steps: FloatArray) -> "Grid":
        """A grid that is even near zero and geometric beyond, to suit a prior of any scale."""
        return cls(1e-3 * np.sinh(steps), np.log(np.cosh(steps)))


SECTOR_EFFECTS = Grid.of(0.15 * (np.arange(-96, 96) + 0.5))
DISPERSIONS = Grid.of(0.3 * (np.arange(48) + 0.5))


def effect_log_prior(priors: Priors, effect: FloatArray, dispersion: FloatArray) -> FloatArray:
    """The log density of μ and τ under the settings' priors, up to one constant for all scales."""

    def student(x: FloatArray, scale: float) -> FloatArray:
        return -(KAPPA_TAILS + 1) / 2 * np.log1p((x / scale) ** 2 / KAPPA_TAILS) - np.log(scale)

    density = student(effect, priors.kappa_scale) + student(dispersion, priors.kappa_dispersion)
    return np.where((effect < 0) & priors.kappa_positive, -np.inf, density)


def log_bayes_factors(evidence: PriceEvidence, priors: Priors, gains: FloatArray) -> FloatArray:
    """The log Bayes factor given each draw's flow, which matters only through its gain."""
    few = np.unique(np.quantile(gains, np.linspace(0, 1, _GAINS)))
    return np.interp(gains, few, [logsumexp(_log_terms(evidence, priors, each)) for each in few])


def probability_of_effect(prior: float, log_factors: FloatArray) -> float:
    """P(the flow moves prices), from the log Bayes factors of draws that assume that it does.

    Over such draws, the mean of 1 / factor is 1 / (the factor with the flow integrated out).
    """
    return float(expit(logit(prior) - logsumexp(-log_factors) + np.log(len(log_factors))))


def expected_kappa(sector: Sector, flow: MMPP, priors: Priors) -> FloatArray:
    """Each asset's posterior mean κ if `flow` were known, averaged over whether it has an effect.

    It is NaN with no price moves.
    """
    evidence = price_evidence(sector, flow, priors.volatility)
    flow_volatility = imbalance_scales(flow.generator, flow.net_flow)[0]
    if evidence is None or not flow_volatility > 0:
        return np.full(len(sector.assets), np.nan if evidence is None else 0.0)
    terms = _log_terms(evidence, priors, 1.0)
    weights, strengths = softmax(terms), evidence.strengths
    # Along each axis, the mean given μ and τ weighs the sector's effect against the score.
    variances = DISPERSIONS.nodes[:, None] ** 2
    shrunk = 1 / (1 + variances * strengths**2)
    means = (SECTOR_EFFECTS.nodes @ weights @ shrunk) * evidence.axes.sum(axis=1)
    means += (weights.sum(axis=0) @ (variances * shrunk)) * strengths * evidence.scores
    effects = (means @ evidence.axes).clip(0 if priors.kappa_positive else -np.inf)
    probability = probability_of_effect(priors.effect_probability, np.array([logsumexp(terms)]))
    return probability * effects * evidence.scale / flow_volatility


def _log_terms(evidence: PriceEvidence, priors: Priors, gain: float) -> FloatArray:
    """Log of prior mass × likelihood ratio to κ = 0, on the grid of (effect μ, dispersion τ)."""
    effect, dispersion = SECTOR_EFFECTS.nodes[:, None], DISPERSIONS.nodes
    scores, slopes = evidence.scores, gain * evidence.strengths
    loadings = slopes * evidence.axes.sum(axis=1)
    precision = 1 / (1 + (dispersion[:, None] * slopes) ** 2)
    ratio = (np.log(precision) + (1 - precision) * scores**2).sum(axis=1) / 2
    ratio = ratio + effect * (precision @ (loadings * scores))
    ratio -= effect**2 * (precision @ loadings**2) / 2
    widths = SECTOR_EFFECTS.log_widths[:, None] + DISPERSIONS.log_widths
    return log_softmax(effect_log_prior(priors, effect, dispersion) + widths) + ratio
