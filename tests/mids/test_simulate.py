"""The simulator and the filter are written apart, so each tests the other."""

import numpy as np
import pytest

from bayesmmpp.mids._block_filter import BlockFilter, source_records
from bayesmmpp.mids._model import AFTERSHOCKS, GAP_DAYS, TURMOIL
from bayesmmpp.mids._simulate import _with_aftershocks, gaussian, simulate
from tests.mids.small_desk import likelihood


def centre():
    found = likelihood()
    priors = found.priors
    values = priors.values(priors.centre).shared
    return found.panels[0], values, source_records(priors, priors.centre, found.sources)


def test_without_surprises_the_filters_errors_are_standard_normal():
    """A log density is −z²/2 less a constant of its row, so its variance is that of χ²/2."""
    panel, *parameters = centre()
    values, sources = gaussian(*parameters)
    rng, origin = np.random.default_rng(0), panel.prints["clocks"][0]
    histories = (simulate(panel, values, sources, rng).as_prints(panel) for _ in range(200))
    densities = np.array(
        [BlockFilter(panel.cast, values, sources, origin).run(rows)[0] for rows in histories]
    )
    squares = 2 * (densities.max(axis=0) - densities)
    assert squares.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / squares.size))
    assert np.abs(squares.mean(axis=0) - 1).max() < 5 * np.sqrt(2 / len(squares))


def test_prints_slip_at_their_sources_rate():
    panel, values, sources = centre()
    values, sources = gaussian(values, sources)
    for name in ("noise", "slow_error", "half_spread"):
        sources[name] = 0.0
    sources["slip_rate"] = 0.2
    rng = np.random.default_rng(0)
    wrong = np.array([np.not_equal(*simulate(panel, values, sources, rng)) for _ in range(40)])
    assert wrong.mean() == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / wrong.size))


def test_a_jump_is_followed_by_no_other_as_often_as_its_fading_rate_says():
    rng, days = np.random.default_rng(0), np.linspace(0, 30, 1000)
    rate = AFTERSHOCKS * np.sqrt((TURMOIL * 0.5) ** 2 * np.exp(-days / GAP_DAYS))
    alone = [len(list(_with_aftershocks([(0.0, 0.5)], 30.0, rng))) == 1 for _ in range(1000)]
    assert np.mean(alone) == pytest.approx(np.exp(-np.trapezoid(rate, days)), abs=4 * 0.016)
