"""The convergence diagnostics are ArviZ's."""

import arviz
import numpy as np
import pytest
from scipy.signal import lfilter

from bayesmmpp.bayes._diagnostics import energy_fraction, rhat_and_bulk_ess, tail_ess

if arviz.__version__.startswith("0."):
    reference = arviz
else:
    from arviz_stats.base import array_stats as reference


def chains(shape, persistence):
    return lfilter([1], [1, -persistence], np.random.default_rng(1).standard_t(3, shape))


def assert_as_arviz(draws):
    with np.errstate(all="ignore"):
        expected = reference.rhat(draws), reference.ess(draws, method="bulk")
    np.testing.assert_allclose(rhat_and_bulk_ess(draws), expected, rtol=1e-9)


@pytest.mark.parametrize("shape", [(4, 1000), (2, 51), (1, 200), (4, 4), (3, 7), (2, 10), (4, 14)])
@pytest.mark.parametrize("persistence", [-0.7, 0.0, 0.6, 0.999])
def test_they_agree_with_arviz(shape, persistence):
    draws = chains(shape, persistence)
    assert_as_arviz(draws)
    expected = reference.ess(draws, method="tail", prob=(0.05, 0.95))
    assert tail_ess(draws) == pytest.approx(float(expected))
    np.testing.assert_allclose(energy_fraction(draws), reference.bfmi(draws))


def test_ties_and_stuck_chains_are_judged_as_by_arviz():
    draws = chains((4, 100), 0.5)
    assert_as_arviz(draws.round())
    assert_as_arviz(np.vstack([draws[:3], np.zeros(100)]))
    assert_as_arviz(np.ones((4, 100)))


@pytest.mark.parametrize("draws", [np.full((4, 100), np.nan), chains((4, 3), 0.0)])
def test_too_few_or_missing_draws_have_none(draws):
    assert np.isnan([*rhat_and_bulk_ess(draws), tail_ess(draws)]).all()
