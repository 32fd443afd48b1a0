"""What the price moves are set against, and how that follows the flow's parameters."""

from dataclasses import replace

import numpy as np
import pytest

from bayesmmpp._stages import prepared
from bayesmmpp.mmpp._chain import expected_imbalance
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.price_impact._gain import timely_imbalance
from bayesmmpp.price_impact._moves import price_moves
from bayesmmpp.price_impact._quasi_likelihood import price_evidence
from bayesmmpp.price_impact._regressors import followed
from tests import fits


def sector_of(**scenario):
    return prepared(fits.log_of(fits.market(**scenario)), "auto", None, None)[0].sectors["S1"]


def with_a_slow_side(slowness):
    side = np.array([[-3.0, 3.0], [15.0, -15.0]])
    generator = np.kron(side / slowness, np.eye(2)) + np.kron(np.eye(2), side)
    return MMPP([8, 55], [8, 55], generator)


def gain_under(flow, gain, events):
    return gain.under(flow.filter(events, gain.times), flow.generator, flow.net_flow)


def test_the_timely_imbalance_is_v_where_the_net_flow_has_one_rate_of_decay():
    flow = fits.market().truth.sectors["S1"].flow
    v = expected_imbalance(flow.generator, flow.net_flow)
    assert timely_imbalance(flow.generator, flow.net_flow, 7.0) == pytest.approx(v, abs=1e-12)


def test_the_gain_follows_the_papers_regressor_when_one_side_turns_slow():
    """That side's v grows thirtyfold, while a short move sees little more of it than before."""
    sector, reference = sector_of(), with_a_slow_side(1)
    moves, gain = price_moves(sector, reference), price_evidence(sector, reference).gain

    def both(flow):
        centred = flow.net_flow - flow.stationary() @ flow.net_flow
        within = np.array([expected_imbalance(flow.generator, centred, h) for h in moves.days])
        exact = moves.instrument @ (flow.filter(sector.events, moves.start) * within).sum(axis=1)
        return np.array([gain_under(flow, gain, sector.events), exact])

    sampled, exact = both(with_a_slow_side(30)) / both(reference)
    assert sampled == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize("slowness", [0.3, 30])
def test_the_gain_follows_the_filtered_net_flow_when_prices_come_with_requests(slowness):
    sector, reference = sector_of(observed="requests"), with_a_slow_side(1)
    moves, gain = price_moves(sector, reference), price_evidence(sector, reference).gain
    grid = np.linspace(0, sector.events.end, 100_000)

    def both(flow):
        centred = flow.net_flow - flow.stationary() @ flow.net_flow
        area = np.cumsum(flow.filter(sector.events, grid) @ centred) * grid[1]
        within = np.interp(moves.end, grid, area) - np.interp(moves.start, grid, area)
        return np.array([gain_under(flow, gain, sector.events), moves.instrument @ within])

    sampled, exact = both(with_a_slow_side(slowness)) / both(reference)
    assert sampled == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(
    "scenario",
    [
        {"observed": "requests"},
        {"activity": (0.3, 0.1, 0.2, 0.05), "tilt": 1.6},
        {"activity": (0.3, 0.1, 0.2, 0.05), "prices_per_day": 2},
        {"activity": (0.5, 0.2, 0.1, 0.05), "observed": "requests", "sectors": (2,)},
    ],
    ids=["prices at requests", "activity clock", "long moves", "a clock that leaps at each price"],
)
def test_the_regressor_has_the_mean_of_the_hidden_net_flow(scenario):
    truth = fits.market(**scenario, days=3000, bonds=1).truth.sectors["S1"]
    sector = sector_of(**scenario, days=40, bonds=1)
    if "observed" in scenario:
        times = truth.events.times[::3]
    else:
        count = int(3000 * scenario.get("prices_per_day", 10))
        times = np.sort(np.random.default_rng(1).uniform(0, truth.events.end, count))
    prices = 100 + np.sin(np.arange(len(times)))
    asset = replace(sector.assets[0], price_times=times, prices=prices)
    moves = price_moves(replace(sector, events=truth.events, assets=(asset,)), truth.flow)
    assert moves.is_realised
    hidden = truth.mids.purchases(moves.end) - truth.mids.purchases(moves.start)
    regressor = followed(moves, truth.events, truth.flow)[0].regressor
    assert moves.instrument @ regressor == pytest.approx(moves.instrument @ hidden, rel=0.08)


def test_moves_may_be_followed_in_batches(monkeypatch):
    sector, flow = sector_of(observed="requests"), with_a_slow_side(1)
    moves = price_moves(sector, flow)
    whole = followed(moves, sector.events, flow)[0].regressor
    monkeypatch.setattr("bayesmmpp.price_impact._regressors._MOVES_AT_ONCE", 100)
    assert followed(moves, sector.events, flow)[0].regressor == pytest.approx(whole)
