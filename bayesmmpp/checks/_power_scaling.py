"""Power-scaling: how the posterior moves when the prior or the likelihood is raised to a power.

At power 1, the derivative of a posterior mean is its covariance with the log density. That needs
no importance weights, and its Monte Carlo error is small enough to compare thousands of prices.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.bayes import log_prior
from bayesmmpp.checks._subject import Subject

_FEWEST_DRAWS, _MOST_DRAWS, _FILTERED_EVENTS = 200, 1000, 2e6


@dataclass(frozen=True, eq=False)
class LogDensities:
    """The log prior and log-likelihoods at the posterior draws, each up to a constant.

    `prior` has an entry for every draw, and is NaN for a user's own draws. `flow` is the
    log-likelihood of the requests, and `data` that of the requests and the price moves. Those two
    have entries only for the draws numbered `kept`.
    """

    prior: FloatArray
    kept: IntArray
    flow: FloatArray
    data: FloatArray


def log_densities(subject: Subject) -> LogDensities:
    every, events, evidence = subject.parameters, subject.sector.events, subject.evidence
    model = subject.structure, subject.fitted.extensions, subject.fit.settings.priors
    prior = np.full(len(every), np.nan)
    if not subject.fitted.has_own_draws:
        prior = log_prior(*model, subject.fitted.rate, subject.fitted.variables)

    count = min(
        int(np.clip(_FILTERED_EVENTS / len(events), _FEWEST_DRAWS, _MOST_DRAWS)), len(every)
    )
    kept = np.linspace(0, len(every) - 1, count).astype(np.int64)
    draws = every.take(kept)
    flow, states = draws.filter(events, np.empty(0) if evidence is None else evidence.gain.times)
    if evidence is None:
        return LogDensities(prior, kept, flow, flow)

    # The prices' quasi-likelihood, as in `PriceEvidence`, with the median flow's instruments.
    gain = evidence.gain.under(states, draws.generator, draws.net_flow)
    means = gain[:, None] * evidence.strengths * ((draws.kappa / evidence.scale) @ evidence.axes.T)
    return LogDensities(
        prior, kept, flow, flow - 0.5 * ((evidence.scores - means) ** 2).sum(axis=1)
    )


def power_sensitivity(values: FloatArray, log_density: FloatArray) -> float:
    """How far the posterior of `values` moves when the power on `log_density` is doubled.

    It is the first-order shift in location and in log scale, combined in quadrature. It is measured
    on the normal scores of the draws, so it is in posterior sd whatever their shape.
    """
    if not (np.ptp(values) > 0 and np.isfinite(log_density).all()):
        return np.nan
    scores = _normal_scores(len(values))
    ordered = log_density[np.argsort(values)] - log_density.mean()
    return float(np.log(2) * np.hypot(scores @ ordered, scores**2 @ ordered / 2) / len(values))


@cache
def _normal_scores(count: int) -> FloatArray:
    return ndtri((np.arange(count) + 0.5) / count)
