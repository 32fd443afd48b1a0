"""With surprises: the filter against every history of three bonds and eight prints.

Off are the things under which a history is not Gaussian: the tails, and sizes that change, by their
parameters; turmoil with its aftershocks, and the renewed doubt, by their constants. So are gaps
and late reports, which mean little with one source.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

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


class Figures(NamedTuple):
    """By bond: the level's mean and sd, and the chance that it took over half of the surprise."""

    log_likelihood: float
    mean: np.ndarray
    sd: np.ndarray
    chance: np.ndarray

    @classmethod
    def of(cls, log_likelihood, weight, means, sds, cut):
        mean = np.sum(weight * means, axis=1)
        sd = np.sqrt(np.sum(weight * ((means - mean[:, None]) ** 2 + sds**2), axis=1))
        return cls(log_likelihood, mean, sd, np.sum(weight * ndtr((means - cut) / sds), axis=1))


@cache
def compared(case):
    """The `Figures` of the enumeration, and those of the filter."""
    given, cut = problem(CASES[case]), CALM[0] + max(CASES[case]) / 2
    exact, weight, mean, sd = enumerated(*given)
    with pytest.MonkeyPatch.context() as monkeypatch:
        interpret(monkeypatch, **OFF)
        found, read = filtered(*given)
    parts = read["weight"], read["level"], np.sqrt(read["variance"].clip(1e-300))
    return Figures.of(exact, weight, mean.T, sd.T, cut), Figures.of(found, *parts, cut)


@pytest.mark.parametrize("case", CASES)
def test_each_mean_is_right_within_half_an_sd_and_a_twentieth_of_the_surprise(case):
    exact, found = compared(case)
    assert (np.abs(found.mean - exact.mean) < exact.sd / 2 + max(CASES[case]) / 20).all()


@pytest.mark.parametrize("case", [name for name in CASES if max(CASES[name]) >= 1])
def test_each_far_level_has_about_its_exact_probability(case):
    """The worst is the dark bond when one bond jumps: 8% that it followed, against 21%."""
    exact, found = compared(case)
    assert found.chance == pytest.approx(exact.chance, abs=0.15)


@pytest.mark.parametrize("case", [name for name in CASES if not CASES[name][0]])
def test_the_likelihood_is_right_within_a_third_of_a_nat_a_print(case):
    """Not so after a surprise in the market's very first print, where it is 10 to 16 too low."""
    exact, found = compared(case)
    assert found.log_likelihood == pytest.approx(exact.log_likelihood, abs=len(DAYS) / 3)


def test_the_kernel_gives_the_same_when_python_runs_it(monkeypatch):
    given = problem(CASES["two jump"])
    likelihood, read = filtered(*given)
    interpret(monkeypatch)
    again, read_again = filtered(*given)
    assert again == pytest.approx(likelihood)
    for name in ("weight", "level", "variance"):
        assert read_again[name] == pytest.approx(read[name])
