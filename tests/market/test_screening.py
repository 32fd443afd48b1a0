"""Wrong prints in one asset's mids."""

import numpy as np
import pytest

from bayesmmpp.market._screening import find_wrong_prints
from tests.market.test_prices import walk

TICKS = [0.01, -0.01] * 15


def wrong_in(prices, **options):
    times = np.arange(len(prices), dtype=float)
    return np.flatnonzero(find_wrong_prints(times, np.array(prices, float), **options)).tolist()


@pytest.mark.parametrize("error", [2.0, -30.0, 900.0])
@pytest.mark.parametrize(
    "where", [[0], [1], [100], [100, 101], [100, 101, 102], [100, 102], [298], [299], [297, 299]]
)
def test_wrong_prints_are_found_wherever_they_are(where, error):
    prices = walk(300)
    prices[where] += error
    assert wrong_in(prices) == where


@pytest.mark.parametrize("since", [2, 150, 298])
def test_a_jump_that_persists_stays(since):
    prices = walk(300)
    prices[since:] -= 20
    assert wrong_in(prices) == []


def test_heavy_tails_and_turbulent_weeks_are_left_alone():
    rng = np.random.default_rng(0)
    steps = 0.02 * rng.standard_t(3, 20_000)
    steps[5000:5500] *= 15
    assert len(wrong_in(100 + np.cumsum(steps))) <= 10


def test_stale_ticks_survive_and_a_wrong_print_among_them_does_not():
    rng = np.random.default_rng(0)
    prices = 100 + np.cumsum(rng.choice([-1, 0, 1], 2000, p=[0.02, 0.96, 0.02])) / 8
    prices[[500, -1]] += 1 / 8
    assert wrong_in(prices) == []
    prices[900] += 10
    assert wrong_in(prices) == [900]


def test_a_few_prints_are_enough_to_see_a_gross_error():
    assert wrong_in([100, 100.1, 10.02, 100.2, 100.1]) == [2]
    assert wrong_in([100, 100.1, 1001]) == [2]
    assert wrong_in([100, 100.5, 99.4, 101]) == []
    assert wrong_in([100] * 50 + [100.25]) == []


def test_a_run_of_zeros_is_no_price():
    prices = walk(100)
    prices[-8:] = 0
    assert wrong_in(prices) == list(range(92, 100))


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_screening_does_not_depend_on_the_unit_of_price(unit):
    prices = walk(300)
    prices[[40, 299]] += 3
    assert wrong_in(prices * unit) == [40, 299]


def wrong_after(moves, **options):
    prices = 100 + np.cumsum([0, *moves])
    times = np.arange(len(prices), dtype=float)
    return np.flatnonzero(find_wrong_prints(times, prices, **options)).tolist()


def test_a_bounce_is_no_error_though_most_moves_are_far_smaller():
    assert wrong_after([0.001, 0.001, 0.001, 0.1, -0.1] * 10) == []


@pytest.mark.parametrize(("error", "wrong"), [(0.1, []), (1, [4])])
def test_eight_moves_show_an_error_of_a_point_but_not_of_ten_ticks(error, wrong):
    assert wrong_after([*TICKS[:3], error, -error, *TICKS[:3]]) == wrong


@pytest.mark.parametrize(("overshoot", "wrong"), [(1, []), (8, [31])])
def test_a_jump_may_overshoot_a_little(overshoot, wrong):
    assert wrong_after([*TICKS, 2 + overshoot, -overshoot, *TICKS]) == wrong


@pytest.mark.parametrize(("other", "wrong"), [(104, []), (115, [31])])
def test_another_source_confirms_a_jump_only_if_it_is_near(other, wrong):
    assert wrong_after([*TICKS, 5], other_source=other) == wrong


@pytest.mark.parametrize(
    ("jumps", "calm", "is_wrong"), [(2, 1, True), (3, 1, False), (3, 100, True)]
)
def test_a_last_jump_is_believed_of_an_asset_that_often_jumps(jumps, calm, is_wrong):
    assert bool(wrong_after([*TICKS, 4] * jumps + TICKS * calm + [5])) == is_wrong


@pytest.mark.parametrize(("jump", "wrong"), [(3, []), (5, [3])])
def test_after_a_few_calm_moves_only_a_gross_error_is_found(jump, wrong):
    assert wrong_after([0.01, -0.01, jump]) == wrong


@pytest.mark.parametrize(("prints", "wrong"), [(3, [31, 32, 33]), (4, [])])
def test_four_prints_at_one_level_are_a_move(prints, wrong):
    assert wrong_after([*TICKS, 2, *TICKS[: prints - 1], -2, *TICKS]) == wrong


def test_two_neighbours_condemn_a_print_that_one_would_not():
    assert wrong_after([*TICKS, 0.1, -0.1, *TICKS]) == [31]
    assert wrong_after([*TICKS, 0.1]) == []
