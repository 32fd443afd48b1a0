"""Simulation-based calibration: on the model's own histories, the truth's ranks are uniform."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.mids.own_model import FIXED_SIZES, GAUSSIAN, Model, layout, parameter_ranks


def inside(ranks, level):
    return np.abs(ranks - 0.5) < level / 2


def test_without_surprises_the_true_mids_ranks_are_uniform():
    """A history's assets move together, so each asset is tested apart, over the histories."""
    ranks = Model(layout(2, 8, 0.3, plain=1), **GAUSSIAN).ranks(np.random.default_rng(0), 200)
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.001 / ranks.shape[1]
    assert inside(ranks, 0.9).mean() == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize(
    "values",
    [{}, FIXED_SIZES | {"slip_rate": 0.05}, FIXED_SIZES | {"jump_rate": 0.02}],
    ids=["the priors' medians", "many slips", "many jumps"],
)
def test_with_surprises_the_intervals_hold_the_true_mids(values):
    ranks = Model(layout(6, 25), **values).ranks(np.random.default_rng(0), 80)
    assert inside(ranks, 0.9).mean() == pytest.approx(0.9, abs=0.05)
    # An interval leaves out large jumps that are still unseen. At five a year, that shows: 94%.
    assert inside(ranks, 0.99).mean() > (0.92 if "jump_rate" in values else 0.97)


@pytest.mark.slow
def test_without_surprises_the_true_parameters_ranks_are_uniform():
    ranks = pd.DataFrame([parameter_ranks(seed) for seed in range(60)])
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.001 / ranks.shape[1]
    assert inside(ranks.to_numpy(), 0.9).mean() == pytest.approx(0.9, abs=0.05)
