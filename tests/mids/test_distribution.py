"""A price's distribution, against SciPy's and quadrature."""

import numpy as np
import pytest
from scipy import stats

from bayesmmpp.mids import PriceDistribution

GRID = np.linspace(0, 30, 150_001)
LEVELS = np.array([0.01, 0.2, 0.5, 0.7, 0.99])


def mixture(positive):
    """Two levels, and a price that may repeat."""
    parts = [[0.6, 0.25, 0.15]], [[10.0, 4.0, 10.2]], [[0.5, 0.3, 0.0]]
    return PriceDistribution(*map(np.array, parts), np.array([positive]))


def exact_cdf(positive):
    def part(mean, sd):
        shape = np.hypot(1, sd / mean)
        lognormal = stats.lognorm(np.sqrt(2 * np.log(shape)), scale=mean / shape)
        return (lognormal if positive else stats.norm(mean, sd)).cdf(GRID)

    return 0.6 * part(10, 0.5) + 0.25 * part(4, 0.3) + 0.15 * (GRID >= 10.2)


@pytest.mark.parametrize("positive", [False, True])
def test_a_mixture_has_the_moments_quantiles_and_crps_of_its_parts(positive):
    found, cdf = mixture(positive), exact_cdf(positive)
    mean = GRID[1:] @ np.diff(cdf)
    sd = np.sqrt((GRID[1:] - mean) ** 2 @ np.diff(cdf))
    assert (found.mean[0], found.sd[0]) == pytest.approx((mean, sd), rel=1e-3)
    assert found.cdf(GRID[None, ::1000])[0] == pytest.approx(cdf[::1000], abs=1e-9)
    assert found.quantile(LEVELS)[0] == pytest.approx(GRID[cdf.searchsorted(LEVELS)], abs=1e-3)
    for price in (3.0, 10.2, 12.0):
        crps = np.trapezoid((cdf - (price <= GRID)) ** 2, GRID)
        assert found.crps(np.array([price]))[0] == pytest.approx(crps, rel=2e-3 + 0.02 * positive)


def test_a_wide_price_stays_above_zero_if_it_must():
    wide = PriceDistribution(*np.ones((3, 2, 1)), np.array([False, True]))
    assert wide.quantile(1e-6)[0] < 0 < wide.quantile(1e-6)[1]
