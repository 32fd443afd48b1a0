"""The sampler's likelihood against the exact kernel, and what happens where they disagree."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp.bayes.accelerator import _sampler
from bayesmmpp.bayes.accelerator._interpolated import (
    interpolated_backward,
    interpolated_forward,
    resolution_bits,
)
from bayesmmpp.mmpp._kernel import backward, forward
from bayesmmpp.mmpp._passes import Steps
from bayesmmpp.simulation._paper import PAPER_SECTORS
from tests import fits
from tests.references import FLOW_CASES, flow_of


def arguments(flow, events):
    steps = Steps.of(events, np.random.default_rng(1).uniform(0, events.end, 20))
    rates = flow.bid_rates, flow.ask_rates, flow.generator, flow.stationary()
    return steps.gaps, steps.kinds, *map(np.array, rates)


def both(given, bits):
    states = (0,) * len(given[-1])
    return forward(*given, True, states), interpolated_forward(*given, 20, bits, True, states)


def history(flow, requests=3000):
    rate = flow.stationary() @ (flow.bid_by_state + flow.ask_by_state)
    return flow.simulate(requests / rate, seed=1)


def with_a_year_of_silence(events):
    later = events.times + 250.0 * (events.times > events.end / 2)
    return bm.Events(later, events.is_ask, events.end + 250.0)


SIDE = np.array([[-1.0, 1.0], [300.0, -300.0]])
BURSTS = bm.MMPP([2, 800], [2, 800], np.kron(SIDE, np.eye(2)) + np.kron(np.eye(2), SIDE))
STICKY = bm.MMPP([5, 40], [5, 40], 1e-3 * PAPER_SECTORS[1].generator)
CASES = {
    "the paper's": lambda: (PAPER_SECTORS[1], history(PAPER_SECTORS[1])),
    "6 states": lambda: (flow_of(FLOW_CASES[6]), history(flow_of(FLOW_CASES[6]))),
    "bursts": lambda: (BURSTS, history(BURSTS)),
    "slow regimes": lambda: (STICKY, history(STICKY)),
    "a long gap": lambda: (PAPER_SECTORS[2], with_a_year_of_silence(history(PAPER_SECTORS[2]))),
}


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_is_close_as_sampled_and_exact_on_a_fine_table(case):
    given = arguments(*CASES[case]())
    for bits, tolerance in ((resolution_bits(len(given[0])), 0.05), (11, 1e-5)):
        exact, found = both(given, bits)
        assert found[0] == pytest.approx(exact[0], abs=tolerance)
        assert_allclose(found[1], exact[1], atol=tolerance / 10)


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_is_the_exact_one_on_a_fine_table(case):
    given = arguments(*CASES[case]())
    (exact, found), states = both(given, 11), (0,) * len(given[-1])
    pull = np.random.default_rng(1).normal(size=exact[1].shape)
    by_matrix, by_vector, _, by_gap = backward(*exact[3:], 1.0, pull, len(given[0]), states)
    nearly = interpolated_backward(*given[:2], *found[2:], pull, True, states)
    assert_allclose(nearly[0], by_matrix, rtol=1e-5, atol=1e-6 * by_matrix.max())
    assert_allclose(nearly[1][:3], by_vector[:3], rtol=1e-5, atol=1e-6)
    assert_allclose(nearly[2], by_gap, atol=1e-3 * np.abs(by_gap).max())


@pytest.mark.parametrize("level", [-1.0, np.nan, np.inf, 1e200])
def test_impossible_levels_have_no_likelihood(level):
    gaps, kinds, bid, *rest = arguments(PAPER_SECTORS[2], history(PAPER_SECTORS[2], 100))
    bid[1] = level
    assert not np.isfinite(interpolated_forward(gaps, kinds, bid, *rest, 20, 4, True, (0,) * 4)[0])


def test_a_table_that_is_too_coarse_is_noticed_and_refined(monkeypatch):
    log, config = fits.log_of(fits.market()), {"sampler": {"draws": 300, "retries": 0}}
    usual = bm.fit(log, "exchangeable-2", seed=1, config=config).sectors["S1"]
    monkeypatch.setattr(_sampler, "resolution_bits", lambda steps: 0)
    monkeypatch.setattr(_sampler, "_fine_enough", lambda target, coordinates: target)
    refined = bm.fit(log, "exchangeable-2", seed=1, config=config).sectors["S1"]
    assert "finer table" in refined.sampler
    assert "finer table" not in usual.sampler
    ours, theirs = refined.parameters.bid_rates, usual.parameters.bid_rates
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 0.3 * theirs.std(axis=0)).all()


def test_rounded_times_get_a_finer_table_before_they_are_sampled():
    market = bm.simulate_market(seed=1, sectors=[1], days=60, bonds=2)
    log = bm.read_rfqs(market.rfqs.assign(time=market.rfqs["time"].dt.floor("5min")))
    config = {"sampler": {"draws": 100, "tune": 80, "chains": 2, "retries": 0}}
    assert "finer table" not in bm.fit(log, "paper", seed=1, config=config).sectors["S1"].sampler
