"""The price is continuous in every print, from an ordinary one to an absurd one.

One print is swept over a grid. Each of the steepest steps is then halved, again and again, on its
steeper side. Across a slope the difference vanishes; across a break it stays.
"""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from bayesmmpp.mids import MidFilter
from tests.mids import issuers as desk
from tests.mids import markets as m

# Of the log of the price: from a basis point to a factor of 300, either way.
SHIFTS = np.sort(np.outer([-1, 1], np.geomspace(1e-4, 5.7, 20)).ravel())
HALVINGS, TOLERATED = 24, 0.25


def with_terms():
    """The swept bond has three peers of its issuer, of which one is dark."""
    closes = desk.closes()[-12:].copy()
    closes.iloc[-6:, 1] = np.nan
    return desk.fit(), desk.market_of(closes)


def without_terms():
    return m.fit_of(), m.prepared(m.simulated(days=6))


def largest_break(figures):
    """The largest difference left across a tiny step, in sds of the price, and where it is."""

    def step(low, high):
        (mean, sd), (other, other_sd) = figures(low), figures(high)
        return np.max((np.abs(mean - other) + np.abs(sd - other_sd)) / np.minimum(sd, other_sd))

    found = []
    for low, high in sorted(pairwise(SHIFTS), key=lambda ends: step(*ends))[-3:]:
        for _ in range(HALVINGS):
            if step(low, high) < TOLERATED:
                break
            middle = (low + high) / 2
            low, high = max((low, middle), (middle, high), key=lambda ends: step(*ends))
        found.append((step(low, high), low))
    return max(found)


@pytest.mark.parametrize("which", [0, 1, -3, -1])
@pytest.mark.parametrize("case", [with_terms, without_terms])
def test_no_print_has_a_price_at_which_the_estimates_leap(case, which):
    """Merging hypotheses leaves small breaks."""
    fit, market = case()
    row = np.flatnonzero(market.prints.asset == 0)[which]

    @cache
    def figures(shift):
        prices = market.prints.price.copy()
        prices[row] *= np.exp(shift)
        moved = replace(market, prints=replace(market.prints, price=prices))
        mid = MidFilter(m.OneDraw.of(fit), moved).estimates().mid
        return mid.mean, mid.sd

    size, shift = largest_break(figures)
    assert size < TOLERATED, f"at {np.exp(shift):.5f} times the price"
