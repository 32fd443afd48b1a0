"""Many draws side by side, against the forward equation and against each draw alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp.mmpp import _many_draws
from bayesmmpp.mmpp._activity import Memories
from bayesmmpp.mmpp._chain import stationary_distribution
from bayesmmpp.mmpp._many_draws import filter_draws
from bayesmmpp.mmpp._passes import Steps
from bayesmmpp.simulation._paper import PAPER_SECTORS
from tests.mmpp.slow import slow_log_likelihood

MEMORIES = Memories(np.array([0.01, 0.2, 3.0]), 35.0)


def scattered(count, sd, asks=2):
    rng = np.random.default_rng(1)
    bid, ask = (rng.lognormal(3, sd, (count, levels)) for levels in (2, asks))
    switches = rng.lognormal(0, 2 * sd, (count, 2 * asks, 2 * asks))
    generator = switches - switches.sum(axis=2, keepdims=True) * np.eye(2 * asks)
    weights = rng.dirichlet(np.ones(4), count)[:, 1:]
    return bid, ask, generator, stationary_distribution(generator), weights


def test_each_lane_solves_the_forward_equation(monkeypatch):
    monkeypatch.delattr(_many_draws, "filter_pass")
    events, draws = PAPER_SECTORS[4].simulate(0.7, seed=1), scattered(9, 0.5)
    found = filter_draws(Steps.of(events, None, MEMORIES), *draws).log_likelihood
    for draw in (0, 5, 8):
        bid, ask, generator, _, weights = (x[draw] for x in draws)
        expected = slow_log_likelihood(events, bid, ask, generator, weights, MEMORIES.days, 35.0)
        assert found[draw] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("memories", [None, MEMORIES])
@pytest.mark.parametrize(("sd", "silence"), [(0.1, 0), (2.5, 0), (1.0, 3000)])
def test_draws_far_apart_and_long_silences_give_what_each_draw_does_alone(memories, sd, silence):
    events = PAPER_SECTORS[4].simulate(30, seed=1)
    events = bm.Events(events.times + silence * (events.times > 20), events.is_ask, 30 + silence)
    at, draws = np.array([25.0, 0.0, events.times[7], events.end]), scattered(21, sd)
    found = filter_draws(Steps.of(events, at, memories), *draws)
    for draw, (*rates, weights) in enumerate(zip(*draws, strict=True)):
        flow = bm.MMPP(*rates, activity=memories and bm.Activity(weights, memories.days, 35.0))
        # Either kernel rounds ten Taylor terms into a step, which the fastest draw takes 10⁹ times.
        pace = 16 * (flow.bid_by_state + flow.ask_by_state - flow.generator.diagonal()).max()
        expected = [flow.log_likelihood(each) for each in (events, events.between(0, 25))]
        ours = found.log_likelihood[draw], found.so_far[draw, 0]
        rounding = 20 * np.finfo(float).eps * pace * events.end
        # Their steps differ, so each cuts the series for a part of one at another point.
        series = len(events) * 16.0**-6 / 720
        assert_allclose(ours, expected, rtol=0, atol=series + rounding)
        assert_allclose(found.states[draw], flow.filter(events, at), atol=1e-9)


def test_draws_that_are_sorted_into_the_lanes_come_back_in_their_own_order(monkeypatch):
    steps = Steps.of(PAPER_SECTORS[2].simulate(40, seed=1), np.array([9.0]), MEMORIES)
    draws = scattered(43, 0.1)
    assert (_many_draws._by_clock(steps, draws[-1]) != np.arange(43)).any()
    found = filter_draws(steps, *draws)
    monkeypatch.setattr(_many_draws, "_by_clock", lambda steps, weights: np.arange(len(weights)))
    unsorted = filter_draws(steps, *draws)
    assert_allclose(found.log_likelihood, unsorted.log_likelihood, rtol=1e-12)
    assert_allclose(found.states, unsorted.states, atol=1e-12)


def test_an_impossible_draw_spoils_no_other():
    steps, draws = Steps.of(PAPER_SECTORS[4].simulate(30, seed=1)), scattered(8, 0.5)
    before = filter_draws(steps, *draws).log_likelihood
    draws[0][1], draws[1][2], draws[2][3] = 0.0, -1.0, np.nan
    after = filter_draws(steps, *draws).log_likelihood
    assert_allclose(after, np.where(np.isin(np.arange(8), [1, 2, 3]), -np.inf, before), rtol=1e-13)
