"""Whether the Bayes factors in a user's own draws give the probability of an effect."""

import numpy as np
from scipy.special import softmax

from bayesmmpp._arrays import FloatArray
from bayesmmpp.price_impact import probability_of_effect

EFFECT_UNSURE = (
    ", whose Bayes factors vary too much to average, as shared priors can make them, so p_effect "
    "may be too high: compare it with that of the sector alone"
)
_LEAST_EFFECTIVE_SHARE, _BEYOND_DOUBT = 0.5, 0.999


def is_average_unsure(prior: float, log_factors: FloatArray) -> bool:
    """Whether a few draws carry the mean of 1 / B, unless an effect is beyond doubt anyway.

    Such a mean usually misses the rare draws that weigh most, and so overstates the evidence.
    """
    effective_share = 1 / np.sum(softmax(-log_factors) ** 2) / len(log_factors)
    is_open = probability_of_effect(prior, log_factors) < _BEYOND_DOUBT
    return bool(is_open and effective_share < _LEAST_EFFECTIVE_SHARE)
