"""Tests of whether the Bayes factors in a user's own draws can be trusted for P(κ ≠ 0)."""

import numpy as np
from scipy.special import softmax

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes._convergence import worst_rhat_and_ess
from bayesmmpp.price_impact import probability_of_effect

EFFECT_UNSURE = (
    ", whose Bayes factors vary too much to average, as shared priors can make them, so p_effect "
    "may be too high: compare it with that of the sector alone"
)
_LEAST_EFFECTIVE_SHARE, _BEYOND_DOUBT = 0.5, 0.999
# The one-sided Kolmogorov distance of n uniform ranks exceeds 2.5 / √n 4 times in a million. The
# slack is for a sampler's small biases, which more draws do not shrink.
_CHANCE, _SLACK = 2.5, 0.05


def is_average_unsure(prior: float, log_factors: FloatArray) -> bool:
    """Whether a few draws dominate the mean of 1 / Bayes factor, while P(κ ≠ 0) is still open.

    Such a mean usually misses the rare draws that weigh most, and so overstates the evidence.
    """
    effective_share = 1 / np.sum(softmax(-log_factors) ** 2) / len(log_factors)
    is_open = probability_of_effect(prior, log_factors) < _BEYOND_DOUBT
    return bool(is_open and effective_share < _LEAST_EFFECTIVE_SHARE)


def are_ranks_uniform(ranks: FloatArray) -> bool:
    """Kolmogorov's test that `effect_ranks`, (chain, draw, variable, bound), are uniform.

    It uses their effective sample size, and fails if the draws come from a posterior other than the
    one that the Bayes factor integrates.
    """
    for bounds in np.moveaxis(ranks, 2, 0):
        lower, upper = np.sort(bounds.reshape(-1, 2), axis=0).T
        uniform = (np.arange(len(lower)) + 0.5) / len(lower)
        distance = max((lower - uniform).max(), (uniform - upper).max())
        effective = min(worst_rhat_and_ess(bounds.mean(axis=2, keepdims=True))[1], len(lower))
        if (distance - _SLACK) * np.sqrt(effective) > _CHANCE:
            return False
    return True
