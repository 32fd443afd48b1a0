"""With surprises: the filter against every history of three bonds and eight prints.

Off are the things under which a history is not Gaussian: the tails, and sizes that change, by their
parameters; turmoil with its aftershocks, and the renewed doubt, by their constants. So are gaps
and late reports, which mean little with one source.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from bayesmmpp.mids import BlockFilter
from tests.mids.enumeration import enumerated
from tests.mids.interpreted import interpret
from tests.mids.own_model import FIXED_SIZES, NONE, Model, layout

OFF = dict.fromkeys(["TURMOIL", "SHIFT_SHARE", "LATE_REPORT"], 0.0)
DAYS, BONDS = [0, 0, 0, 1, 1, 2, 2, 3], [0, 1, 2, 0, 1, 0, 1, 0]
CALM = 4 + np.array([0.0, 0.05, -0.04, 0.03, 0.07, -0.01, 0.04, 0.02])
# What is added to each print's level. Bond 2 is dark after the first day.
CASES = {
    "calm": [0, 0, 0, 0, 0, 0, 0, 0],
    "a slip": [0, 0, 0, 2, 0, 0, 0, 0],
    "a wrong first print": [2, 0, 0, 0, 0, 0, 0, 0],
    "an odd level": [2, 0, 0, 2, 0, 2, 0, 2],
    "a doubtful last print": [0, 0, 0, 0, 0, 0, 0, 0.2],
    "a wild last print": [0, 0, 0, 0, 0, 0, 0, 12],
    "one bond jumps": [0, 0, 0, 1, 0, 1, 0, 1],
    "two jump a little": [0, 0, 0, 0, 0, 0.3, 0.25, 0.3],
    "two jump": [0, 0, 0, 0, 0, 2, 2.4, 2],
    "two default": [0, 0, 0, 14, 12, 14, 12, 14],
}


def problem(added):
    model = Model(layout(1, 5), **FIXED_SIZES, sector_share=NONE)
    cast = model.universe.cast(np.arange(3))
    cast = cast._replace(features=replace(cast.features, years=np.full(3, 5.0)))
    rows = model.panel.prints[[-1] * 8]
    rows["asset"], rows["clocks"], rows["duration"] = BONDS, np.array(DAYS)[:, None], 5.0
    rows["level"] = rows["price"] = CALM + added
    return cast, model.values, model.sources, rows


def filtered(cast, values, sources, rows):
    queries = rows[[-1] * 3]
    queries["asset"], queries["after"] = range(3), len(rows)
    densities, read = BlockFilter(cast, values, sources, rows["clocks"][0]).run(rows, queries)
    return densities.sum(), read


def cdf(weight, mean, sd, points):
    used = weight > 1e-8
    return ndtr((points[:, None] - mean[used]) / sd[used]) @ weight[used]


@cache
def compared(case):
    """For each bond the largest difference in a probability; and that in the log-likelihood."""
    given, apart = problem(CASES[case]), []
    exact, weight, mean, sd = enumerated(*given)
    with pytest.MonkeyPatch.context() as monkeypatch:
        interpret(monkeypatch, **OFF)
        found, read = filtered(*given)
    for bond, own in enumerate(read):
        parts = own["weight"], own["level"], np.sqrt(own["variance"])
        points = (parts[1] + np.linspace(-3, 3, 13)[:, None] * parts[2])[:, parts[0] > 0].ravel()
        theirs = cdf(weight, mean[:, bond], sd[:, bond], points)
        apart.append(np.abs(cdf(*parts, points) - theirs).max())
    return np.array(apart), found - exact


@pytest.mark.parametrize("case", CASES)
def test_no_probability_of_a_level_is_out_by_a_tenth(case):
    assert compared(case)[0] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_is_right_within_a_factor_of_two(case):
    assert compared(case)[1] == pytest.approx(0, abs=np.log(2))


def test_the_kernel_gives_the_same_when_python_runs_it(monkeypatch):
    given = problem(CASES["two jump"])
    likelihood, read = filtered(*given)
    interpret(monkeypatch)
    again, read_again = filtered(*given)
    assert again == pytest.approx(likelihood)
    for name in ("weight", "level", "variance"):
        assert read_again[name] == pytest.approx(read[name])
