"""The fill curve, its Hamiltonian, and its estimation."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_expit, wrightomega

from bayesmmpp._errors import InputError
from bayesmmpp.pricing._fill import PAPER_ALPHA, PAPER_BETA, FillCurve, best_odds, best_offset
from bayesmmpp.pricing._fill_fit import fill_is_identified, fit_fill, sample_fill
from bayesmmpp.pricing._omega import omega

PAPER = FillCurve(PAPER_ALPHA, PAPER_BETA, 1.0)


def quotes(count, alpha=PAPER_ALPHA, beta=PAPER_BETA):
    rng = np.random.default_rng(0)
    distance = rng.normal(0.5, 0.4, count)
    return distance, rng.random(count) < 1 / (1 + np.exp(alpha + beta * distance))


def log_likelihood(alpha, beta, distance, won):
    return log_expit(np.where(won, -1, 1) * (alpha + beta * distance)).sum(axis=-1)


def test_the_curve_is_the_papers_logistic():
    curve = FillCurve(-0.7, 3.1, 2.0)
    expected = [1 / (1 + np.exp(-0.7)), 1 / (1 + np.exp(2.4)), 0.0, 1.0]
    np.testing.assert_allclose(curve([0.0, 2.0, np.inf, -1e6]), expected)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((np.nan, 3, 1), "alpha"), ((0, 0, 1), "beta"), ((0, -3, 1), "beta"), ((0, 3, 0), "spread")],
)
def test_an_impossible_curve_is_refused(arguments, name):
    with pytest.raises(InputError, match=name):
        FillCurve(*arguments)


@pytest.mark.parametrize("cost", [-30.0, -1.0, 0.0, 0.4, 3.0])
def test_the_hamiltonian_is_the_supremum(cost):
    best = minimize_scalar(
        lambda offset: -PAPER(offset) * (offset - cost), bounds=(-3, 5), options={"xatol": 1e-10}
    )
    curve, p = np.array([[PAPER.alpha, PAPER.beta]]), np.array([[cost]])
    assert best_odds(curve, p).item() / PAPER.beta == pytest.approx(-best.fun, rel=1e-12)
    assert best_offset(curve, p)[0].item() == pytest.approx(best.x, abs=1e-6)


def test_the_compiled_omega_is_scipys():
    x = np.concatenate([np.linspace(-50, 100, 20011), [-40, 88, -700], np.logspace(2, 300, 99)])
    np.testing.assert_allclose([omega(each) for each in x], wrightomega(x), rtol=1e-13)


def test_the_fit_maximises_the_likelihood():
    distance, won = quotes(500)
    best = minimize(
        lambda x: -log_likelihood(*x, distance, won), [0, 1], method="Nelder-Mead", tol=1e-10
    )
    np.testing.assert_allclose(fit_fill(distance, won), best.x, atol=1e-6)


SEPARATED = np.linspace(0, 1, 40), np.linspace(0, 1, 40) < 0.4
SAMPLES = {
    "many quotes": (quotes(1000), (-1.5, 0.2), (1.8, 4.8)),
    "few quotes": (quotes(25), (-9, 5), (0, 20)),
    "a flat curve": (quotes(300, 0.5, 0.0), (-0.7, 1.3), (0, 1.8)),
    "a rising curve": (quotes(1000, 0.5, -4.0), (-1.4, -0.4), (0, 0.15)),
    "separated": (SEPARATED, (-26, 1), (0, 60)),
    "no quotes": (quotes(0), (-50, 50), (0, 50)),
}


WIDE = (0.0, 10.0), (0.0, 10.0)


@pytest.mark.parametrize(
    ("name", "priors"),
    [*((name, WIDE) for name in SAMPLES), ("a flat curve", ((0.0, 0.2), (1.0, 0.15)))],
)
def test_the_draws_follow_the_posterior_by_quadrature(name, priors):
    (distance, won), *ranges = SAMPLES[name]
    edges = [np.linspace(*limits, 121) for limits in ranges]
    alpha, beta = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
    log_density = np.array([log_likelihood(a, beta[:, None], distance, won) for a in alpha])
    for values, (mean, sd) in zip((alpha[:, None], beta), priors, strict=True):
        log_density -= ((values - mean) / sd) ** 2 / 2
    mass = np.exp(log_density - log_density.max())
    mass /= mass.sum()
    draws = sample_fill(distance, won, 20_000, np.random.default_rng(1), priors)
    assert draws[1].min() > 0
    for values, edge, marginal in zip(draws, edges, (mass.sum(1), mass.sum(0)), strict=True):
        below = np.searchsorted(np.sort(values), edge[1:]) / len(values)
        # Kolmogorov's 0.1% bound for half as many independent draws.
        assert np.abs(below - marginal.cumsum()).max() < 1.95 / np.sqrt(10_000)


def test_with_very_many_quotes_the_posterior_is_normal_about_the_fit():
    distance, won = quotes(200_000)
    alpha, beta = fit_fill(distance, won)
    fill, design = FillCurve(alpha, beta, 1.0)(distance), np.vander(distance, 2, increasing=True)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T * (fill * (1 - fill)) @ design)))
    draws = np.array(sample_fill(distance, won, 4000, np.random.default_rng(1), WIDE))
    assert (np.abs(draws.mean(axis=1) - [alpha, beta]) < 0.07 * errors).all()
    np.testing.assert_allclose(draws.std(axis=1), errors, rtol=0.05)


def test_only_a_clearly_falling_curve_is_identified():
    assert [name for name in SAMPLES if fill_is_identified(*SAMPLES[name][0])] == ["many quotes"]
    assert not fill_is_identified(np.ones(100), np.arange(100) < 50)
    assert not fill_is_identified(np.arange(100), np.ones(100))


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (SEPARATED, "overlap"),
        (([0.1, np.nan], [0, 1]), "distance must be finite"),
        (([0.1, 0.2], [0, 2]), "won must hold"),
        (([0.1, 0.2], [0]), "won has 1"),
    ],
)
def test_quotes_that_give_no_curve_are_refused(sample, message):
    with pytest.raises(InputError, match=message):
        fit_fill(*sample)
