"""The route for a large log, on logs small enough that NUTS can be run beside it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import bayesmmpp as bm
from bayesmmpp.bayes._convergence import pareto_k
from bayesmmpp.bayes.accelerator import _sampler, _surrogate
from bayesmmpp.bayes.accelerator._quadratic import (
    PLAIN,
    SIMPLEX,
    SPEED,
    SWITCH,
    Quadratic,
    add_quadratic,
)
from tests import fits
from tests.bayes.test_density import jacobian


def test_the_quadratic_is_one_in_the_rates_and_weights_themselves():
    rng = np.random.default_rng(1)
    kinds = np.array([PLAIN, SPEED, SWITCH, SWITCH, SWITCH, SIMPLEX, SIMPLEX], dtype=float)
    (point, centre, slope), root = rng.normal(size=(3, 7)), rng.normal(size=(7, 7))
    numbers = Quadratic(kinds, centre, slope, root @ root.T).as_numbers()

    def expected(x):
        rates, weights = np.exp(x[1]) * softmax(x[2:5]), softmax([*x[5:], -x[5:].sum()])[:-1]
        away = np.r_[x[0], np.exp(x[1]), rates, weights] - centre
        return slope @ away - (away @ root) @ (away @ root) / 2

    gradient = np.zeros(7)
    assert add_quadratic(point, numbers, gradient) == pytest.approx(expected(point))
    assert_allclose(gradient, jacobian(expected, point), rtol=1e-6)


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_pareto_k_is_the_shape_of_the_largest_weights(shape):
    assert pareto_k(-shape * np.log((np.arange(40_000) + 0.5) / 40_000)) == pytest.approx(
        shape, abs=0.03
    )


def test_the_exact_weights_undo_a_surrogate_that_is_off(monkeypatch):
    """With no regimes, each side's rate has nearly the posterior Gamma(count, days)."""
    right = _surrogate._least_squares

    def off(kinds, used, found, values):
        # Half a standard deviation, in the logarithm of the intensity.
        return right(kinds, used, found, values + 0.5 * found[:, 0] / found[:, 0].std())

    monkeypatch.setattr(_surrogate, "_least_squares", off)
    monkeypatch.setattr(_sampler, "LARGE_LOG", 0)
    market = bm.simulate_market(seed=1, sectors=[bm.MMPP([9.0], [9.0], [[0.0]])], days=60, kappa=0)
    fit = bm.fit(fits.log_of(market), seed=1)
    events, rates = fit.market.sectors["S1"].events, fit.sectors["S1"].parameters.bid_rates
    mean, sd = len(events) / events.end / 2, len(events) ** 0.5 / events.end / 2
    assert "Pareto k" in fit.sectors["S1"].sampler
    assert "resampled" in fit.sectors["S1"].sampler
    assert rates.mean() == pytest.approx(mean, abs=0.15 * sd)
    assert rates.std() == pytest.approx(sd, rel=0.1)


def test_a_posterior_far_from_normal_goes_to_nuts_and_says_so(monkeypatch):
    monkeypatch.setattr(_sampler, "LARGE_LOG", 0)
    fit = bm.fit(fits.log_of(fits.market(sectors=(1,), days=3)), seed=1, config=fits.QUICK)
    assert "with the full likelihood, since a surrogate" in fit.sectors["S1"].sampler
