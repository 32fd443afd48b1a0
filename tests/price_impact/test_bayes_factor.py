"""The Bayes factor of an effect, against integrals that share none of its algebra."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from bayesmmpp.price_impact import log_bayes_factors, probability_of_effect
from bayesmmpp.settings import Priors


def evidence(scores, strengths):
    axes = stats.ortho_group.rvs(len(scores), random_state=1)
    return SimpleNamespace(scores=np.array(scores), strengths=np.array(strengths), axes=axes)


@pytest.mark.parametrize("gain", [0.7, 1.0])
@pytest.mark.parametrize("scale", [0.5, 0.1])
def test_it_is_the_mean_likelihood_ratio_of_effects_drawn_from_the_prior(scale, gain):
    given, rng, count = evidence([2.5, -0.4, 1.2], [6.0, 3.0, 1.0]), np.random.default_rng(1), 10**5
    sector, dispersion = scale * rng.standard_t(4, (2, count, 1))
    effects = sector + np.abs(dispersion) * rng.standard_normal((count, 3))
    means = gain * given.strengths * (effects @ given.axes.T)
    ratios = np.exp((means * given.scores - means**2 / 2).sum(axis=1))
    priors = Priors(kappa_scale=scale, kappa_dispersion=scale)
    found = np.exp(log_bayes_factors(given, priors, np.array([0.5, gain, 2.0]))[1])
    assert found == pytest.approx(ratios.mean(), abs=4.5 * stats.sem(ratios))


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("effect", [0.0, 0.03, -0.03])
def test_with_sharp_scores_it_is_the_integral_on_a_dense_even_grid(effect, positive):
    given = evidence([0.3, -1.0, 0.8, 0.1], [200.0, 120.0, 60.0, 40.0])
    design = given.strengths[:, None] * given.axes
    given.scores += design @ np.full(4, effect)
    step = 1e-3
    sector = step * (np.arange(0 if positive else -400, 400) + 0.5)
    residuals, total = given.scores - np.outer(sector, design.sum(axis=1)), 0.0
    weights = step * stats.t.pdf(sector, 4, scale=0.5) * (1 + positive)
    for dispersion in sector[sector > 0]:
        normal = stats.multivariate_normal(cov=np.eye(4) + dispersion**2 * design @ design.T)
        total += 2 * step * stats.t.pdf(dispersion, 4, scale=0.5) * weights @ normal.pdf(residuals)
    direct = np.log(total) - stats.norm.logpdf(given.scores).sum()
    found = log_bayes_factors(given, Priors(kappa_positive=positive), np.ones(1))
    assert found[0] == pytest.approx(direct, abs=0.01)


def test_the_flow_is_integrated_out_by_its_draws_given_an_effect():
    """Two flows are equally likely before the prices. Their factors of 1 and 3 average 2."""
    assert probability_of_effect(0.2, np.log([1, 3, 3, 3])) == pytest.approx(0.4 / (0.4 + 0.8))
