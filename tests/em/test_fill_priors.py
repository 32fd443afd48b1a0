"""The fill curve of a log with too few quotes to give one."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from bayesmmpp.em import estimate_fill
from bayesmmpp.settings import load_settings

QUOTES = pd.DataFrame({"distance": np.linspace(0, 1, 18), "won": np.arange(18) % 3 == 0})


def fill(quotes, priors, *sampling):
    settings = load_settings(config={"priors": priors})
    return estimate_fill(SimpleNamespace(quotes=quotes), settings, *sampling)


def test_with_the_default_priors_it_is_the_papers():
    found = fill(QUOTES, {}, 5, np.random.default_rng(1))
    assert found.assumed and found.alpha.shape == (5, 2)
    assert (found.alpha == -0.7).all() and (found.beta == 3.1).all()


@pytest.mark.parametrize("count", [0, 18])
@pytest.mark.parametrize("own", [["fill_alpha"], ["fill_beta"], ["fill_alpha", "fill_beta"]])
def test_a_prior_of_the_users_gives_the_posterior_by_quadrature(count, own):
    given, quotes = {"fill_alpha": (1, 0.5), "fill_beta": (4, 2)}, QUOTES[:count]
    alpha, beta = np.meshgrid(
        np.linspace(-3, 4, 200) if "fill_alpha" in own else -0.7,
        np.linspace(0.03, 13, 200) if "fill_beta" in own else 3.1,
    )
    odds = alpha[..., None] + beta[..., None] * quotes["distance"].to_numpy()
    mass = np.exp((odds * ~quotes["won"].to_numpy() - np.logaddexp(0, odds)).sum(axis=-1))
    mass *= norm.pdf(alpha, *given["fill_alpha"]) * norm.pdf(beta, *given["fill_beta"])

    priors = {name: given[name] for name in own}
    drawn, point = fill(quotes, priors, 10_000, np.random.default_rng(1)), fill(quotes, priors)
    assert drawn.assumed and point.alpha.shape == (1, 2)
    for name, grid in {"alpha": alpha, "beta": beta}.items():
        mean = np.average(grid, weights=mass)
        sd = np.average((grid - mean) ** 2, weights=mass) ** 0.5
        values = getattr(drawn, name)
        found = values.mean(), getattr(point, name).mean(), values.std()
        assert_allclose(found, (mean, mean, sd), atol=0.08 * sd + 1e-9)
