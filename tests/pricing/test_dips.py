"""The search for the narrowest spread, on spreads whose bottom is known in closed form."""

import numpy as np
import pytest

from bayesmmpp.pricing._calibrate import _bottom
from bayesmmpp.pricing._problem import Spread

BOTTOMS = np.geomspace(0.26, 0.99, 25)
# Each is the height over the bottom, and its slope, at x = log(risk / the bottom's risk).
SHAPES = {
    "smooth": lambda x: (np.cosh(x) - 1, np.sinh(x)),
    "lopsided": lambda x: (np.expm1(8 * x) - 8 * x, 8 * np.expm1(8 * x)),
    "corner": lambda x: (np.where(x > 0, 5, -0.01) * x, np.where(x > 0, 5, -0.01)),
}


def search(shape, depth):
    class Dips:
        def solve(self, draws, risk):
            height, slope = SHAPES[shape](np.log(risk / BOTTOMS[draws]))
            return Spread(depth + height, slope / risk, np.ones(len(draws), bool))

    draws = np.arange(len(BOTTOMS))
    ends = np.full(len(draws), 0.25), np.ones(len(draws))
    return _bottom(Dips(), draws, *ends)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_dip_that_stays_too_wide_is_followed_to_its_bottom(shape):
    risk, width = search(shape, depth=1.2)
    np.testing.assert_allclose(risk, BOTTOMS, rtol=1e-7)
    np.testing.assert_allclose(width, 1.2, rtol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_dip_that_barely_reaches_the_composite_spread_is_seen_to(shape):
    assert (search(shape, depth=1 - 1e-6)[1] <= 1).all()
