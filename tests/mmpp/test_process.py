from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from bayesmmpp._errors import InputError
from bayesmmpp.mmpp._events import Events
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.mmpp._simulate import simulate_path
from tests.references import FLOW_CASES, each_flow_case, events_of, flow_of

SECTOR_1 = flow_of(FLOW_CASES[0])
TWO_STATES = [[-1.0, 1.0], [2.0, -2.0]]


@each_flow_case()
def test_likelihood_and_filter_match_the_reference(case):
    flow, events, expected = flow_of(case), events_of(case), case["log_likelihood"]
    assert flow.log_likelihood(events) == pytest.approx(expected, abs=1e-8 * max(1, abs(expected)))
    assert_allclose(flow.filter(events, case["filter_at"]), case["filter"], atol=1e-7, rtol=0)
    backwards = flow.filter(events, case["filter_at"][::-1])
    assert_allclose(backwards[::-1], case["filter"], atol=1e-7, rtol=0)


@each_flow_case("em_step")
def test_em_step_matches_the_reference(case):
    for structure, expected in case["em_step"].items():
        updated = flow_of(case).em_step(events_of(case), structure)
        for name, values in expected.items():
            tolerance = 1e-6 * max(1, np.abs(values).max())
            assert_allclose(getattr(updated, name), values, atol=tolerance, rtol=0)
        assert_array_equal(updated.initial, case["initial"])


@each_flow_case("imbalance")
def test_imbalance_matches_the_reference(case):
    assert_allclose(flow_of(case).imbalance(), case["imbalance"], atol=1e-9, rtol=0)
    assert_allclose(flow_of(case).imbalance(horizon=100), case["imbalance"], atol=1e-8, rtol=0)


def test_a_long_history_matches_a_matrix_exponential_per_request():
    events = SECTOR_1.simulate(100, seed=1)
    rates = SECTOR_1.bid_by_state, SECTOR_1.ask_by_state
    silent = SECTOR_1.generator - np.diag(sum(rates))
    alpha, expected = SECTOR_1.initial, 0.0
    for gap, is_ask in zip(np.diff(events.times, prepend=0), events.is_ask, strict=True):
        alpha = alpha @ expm(silent * gap) * rates[int(is_ask)]
        expected, alpha = expected + np.log(alpha.sum()), alpha / alpha.sum()
    expected += np.log((alpha @ expm(silent * (events.end - events.times[-1]))).sum())
    assert SECTOR_1.log_likelihood(events) == pytest.approx(expected, abs=1e-6)


def test_a_busy_state_with_no_exit_survives_a_long_silence():
    flow = MMPP([1.0, 500.0], [0.0], np.zeros((2, 2)), initial=[0.0, 1.0])
    assert flow.log_likelihood(Events([30.0], [False], 40.0)) == pytest.approx(np.log(500) - 20_000)


def test_smoother_and_most_likely_path_match_enumeration():
    events = Events([0.01, 0.02, 0.2, 0.21], [True, True, False, True], 0.3)
    rates = SECTOR_1.bid_by_state, SECTOR_1.ask_by_state
    silent = SECTOR_1.generator - np.diag(sum(rates))
    moves = [expm(silent * gap) for gap in np.diff([0, *events.times, events.end])]
    endings = [*(rates[int(side)] for side in events.is_ask), np.ones(4)]
    paths = np.array(list(product(range(4), repeat=6)))
    weights = SECTOR_1.initial[paths[:, 0]]
    for i, (move, ending) in enumerate(zip(moves, endings, strict=True)):
        weights = weights * move[paths[:, i], paths[:, i + 1]] * ending[paths[:, i + 1]]
    marginals = [np.bincount(paths[:, i], weights) / weights.sum() for i in range(1, 5)]
    assert_allclose(SECTOR_1.smooth(events, events.times), marginals, atol=1e-9)
    assert_array_equal(SECTOR_1.most_likely_path(events), paths[weights.argmax(), 1:5])


@pytest.mark.parametrize("horizon", [0.02, None])
def test_simulated_net_purchases_average_the_imbalance(horizon):
    ask_heavy = MMPP(SECTOR_1.bid_rates, SECTOR_1.ask_rates, SECTOR_1.generator, [0, 1, 0, 0])
    rng = np.random.default_rng(1)
    net = [(2 * ask_heavy.simulate(horizon or 0.15, rng).is_ask - 1).sum() for _ in range(4000)]
    error = np.std(net) / np.sqrt(len(net))
    assert np.mean(net) == pytest.approx(SECTOR_1.imbalance(horizon)[1], abs=4 * error)


def test_a_lopsided_flow_has_an_imbalance_only_at_a_finite_horizon():
    flow = MMPP([3.0], [5.0], [[0.0]])
    assert_allclose(flow.imbalance(horizon=2.0), [4.0])
    with pytest.raises(InputError, match="horizon"):
        flow.imbalance()


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: MMPP([-1, 2], [0], TWO_STATES), "bid_rates"),
        (lambda: MMPP([1, 2], [np.nan], TWO_STATES), "ask_rates"),
        (lambda: MMPP([1, 2], [], TWO_STATES), "ask_rates"),
        (lambda: MMPP([1, 2], [0], [[-1, 1], [2, -1]]), "generator: row 1"),
        (lambda: MMPP([1, 2], [0], [[1, -1], [2, -2]]), "generator"),
        (lambda: MMPP([1, 2], [1, 2], TWO_STATES), "generator"),
        (lambda: MMPP([1, 2], [0], np.zeros((2, 2))), "reducible.*initial"),
        (lambda: MMPP([1, 2], [0], TWO_STATES, [0.5, 0.6]), "initial"),
        (lambda: Events([2, 1], [0, 1], 3), "times"),
        (lambda: Events([1, 2], [-1, 1], 3), "is_ask"),
        (lambda: Events([1, 2], [0], 3), "is_ask"),
        (lambda: Events([1, 2], [0, 1], 1.5), "end"),
        (lambda: SECTOR_1.filter(Events([], [], 1), [2]), "at must"),
        (lambda: SECTOR_1.em_step(Events([], [], 1), "symmetric"), "structure"),
        (lambda: SECTOR_1.simulate(-1, 1), "days"),
        (lambda: MMPP([1, 2], [0], TWO_STATES).filter(Events([1], [1], 1), [1]), "cannot happen"),
    ],
)
def test_bad_arguments_are_named(make, named):
    with pytest.raises(InputError, match=named):
        make()


def test_a_simulated_long_run_price_move_matches_the_micro_price():
    kappa, sigma, days, rng = 0.2, 0.1, 0.3, np.random.default_rng(1)
    start = SECTOR_1.filter(Events([0.01, 0.02, 0.03], [1, 1, 1], 0.03), [0.03])[0]
    paths = [simulate_path(SECTOR_1.generator, start, days, rng) for _ in range(5000)]
    moves = kappa * np.array([path.integral(SECTOR_1.net_flow, days) for path in paths])
    moves += rng.normal(0, sigma * np.sqrt(days), len(moves))
    error, micro = moves.std() / np.sqrt(len(moves)), kappa * start @ SECTOR_1.imbalance()
    assert moves.mean() == pytest.approx(micro, abs=3.3 * error)
    assert micro > 8 * error
