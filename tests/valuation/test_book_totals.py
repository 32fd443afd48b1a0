"""A book's intervals, counts and changes, against small books worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from bayesmmpp.book._disclosure import disclosure
from bayesmmpp.book._exposures import Exposures
from bayesmmpp.book._joint import JointValue, mid_draws
from bayesmmpp.book._verification import bias, ranked_exceptions, verification_summary
from bayesmmpp.valuation._changes import PARENT_TABLE, book_changes
from bayesmmpp.valuation._mixture import Mixture, sum_of_sectors
from bayesmmpp.valuation._value import with_parent
from tests.valuation.cases import ASSETS, book_of, by_hand, plain

ENDS = ("lower", "upper", "joint_prudent_value", "expected_lower", "expected_upper")


def exposures(valuation, units, basis="whole"):
    positions = pd.DataFrame({"asset": ASSETS[: len(units)], "quantity": units, "rate": 1.0})
    return Exposures.of(valuation, positions, "micro", 1.0, basis)


def ends_of(valuation, units, basis="whole"):
    own = exposures(valuation, units, basis)
    joint = JointValue(own, mid_draws(valuation, basis)[:, own.places], seed=0)
    figures = joint.figures(own.units, level=0.9, confidence=0.9)
    return np.array([figures[name] for name in ENDS])


@pytest.mark.parametrize("basis", ["whole", "offset"])
def test_a_sure_offset_moves_every_end_of_the_book_by_its_worth(basis):
    before, after = (ends_of(by_hand(micro=offset), [10, -2], basis) for offset in (0.0, 0.5))
    assert_allclose(after - before, 0.5 * (10 - 2))


@pytest.mark.parametrize("units", [10, -10])
def test_a_lone_position_long_or_short_has_the_exact_quantiles(units):
    expected = norm(units * 100.5, 10).ppf([0.05, 0.95, 0.1])
    assert_allclose(ends_of(by_hand(micro=0.5), [units])[:3], expected)


def test_two_sectors_add_like_independent_dice():
    first = Mixture(np.array([[1.0, 2.0]]), np.array([[0.5, 0.5]]))
    second = Mixture(np.array([[10.0, 30.0]]), np.array([[0.8, 0.2]]))
    total = sum_of_sectors([first, second], np.random.default_rng(0))
    chances = dict(zip(total.values[0], total.weights[0], strict=True))
    assert chances == pytest.approx({11: 0.4, 12: 0.4, 31: 0.1, 32: 0.1})


def test_exceptions_are_counted_beside_the_number_that_honest_marks_would_give():
    rows = pd.DataFrame({"misstatement": [0, 0, 0, 4.0, -1.0, np.nan], "quantity": 1.0})
    total = book_of(by_hand(), [1]).totals.iloc[-1]
    found = verification_summary(rows, total, materiality=None)
    assert (found["marks"], found["exceptions"]) == (5, 2)
    assert found["expected_exceptions"] == pytest.approx(0.5)


@pytest.mark.parametrize(("mark", "p_value"), [(102.0, 0.25), (100.5, 0.5), (98.0, 1.0)])
def test_the_p_value_of_a_lean_is_the_marks_rank_among_the_draws_and_themselves(mark, p_value):
    rows, draws = pd.DataFrame({"mark": [mark], "quantity": 1}), np.array([[99.0], [100], [101]])
    found = bias(exposures(by_hand(), [1]), np.array([0]), rows, draws)
    assert found == pytest.approx({"lean": mark - 100, "lean_p_value": p_value})


def test_a_spread_is_disclosed_either_as_observed_or_as_assumed():
    valuation = by_hand()
    own = exposures(valuation, [1, 1])
    own = replace(own, quoted=own.quoted.assign(flags=["", "assumed_spread"]))
    found = disclosure(valuation, own, own.mean)
    assert_allclose(found["assumed_half_spread"], [np.nan, 1.0])
    assert found["observed_inputs"].str.contains("bid and ask").tolist() == [True, False]


def test_a_move_starts_from_the_parents_whole_price():
    kept = with_parent(plain().fit, by_hand(micro=0.5)).tables[PARENT_TABLE].iloc[0]
    assert_allclose(kept[["mid", "price", "last_mid"]].tolist(), [100, 100.5, 99])


def test_the_books_move_counts_the_assets_that_it_leaves_out():
    """The second asset had no price before, and the third is flat."""
    moves = {"parent_price": [99, np.nan, 80], "price": [100, 50, 85], "move": [1, np.nan, 5]}
    parts = {"mid": [0.5, np.nan, 5], "state": [0.3, np.nan, 0], "parameters": [0.2, np.nan, 0]}
    changes = pd.DataFrame({"asset": ASSETS, "measure": "micro"} | moves | parts)
    rows = changes[["asset", "measure"]].assign(quantity=[2000, 500, 0], rate=0.5)
    found = book_changes(changes, rows, price_per=100).iloc[0]
    assert found["assets_left_out"] == 1
    assert_allclose(found["parent_value":"parameters"].tolist(), [990, 1000, 10, 5, 3, 2])


def test_the_smallest_positions_bear_their_whole_adjustment_and_an_empty_one_none():
    """Two lots of S1-1, worth 0.1 and 0.3 a point, are marked at 100 ± 1 and 10 points higher."""
    assets = ["S1-1", "S1-1", "S1-2"]
    rows = book_of(by_hand(), [10, 30, 0], [100.0, 110.0, 50.0], assets).positions
    adjustment = 0.4 * norm.ppf(0.9) + 0.3 * 10
    assert_allclose(rows["adjustment"], adjustment * np.array([0.25, 0.75, 0]))


def test_a_flat_book_moves_with_no_price():
    own = exposures(by_hand(steps=1.0), [0, 0])
    joint = JointValue(own, np.random.default_rng(0).normal(size=(10, 2)), seed=0)
    assert joint.covariances().tolist() == [0, 0]


def test_every_exception_is_listed_however_small_the_micro_prices_first():
    rows = pd.DataFrame({"measure": ["ftp", "micro", "micro", "micro"], "asset": list("abcd")})
    others = ("sector", "quantity", "mark", "mark_distance", "mean_price", "grade", "flags")
    others += (
        "difference_bp",
        "name",
        "comment",
        "decision",
        "original_mark",
        "reason",
        "approver",
    )
    rows = rows.assign(misstatement=[9.0, 0.01, 0.0, -2.0], **dict.fromkeys(others, 1))
    found = ranked_exceptions(rows, materiality=None, groups=())
    assert found[["asset", "rank"]].to_numpy().tolist() == [["d", 1], ["b", 2], ["a", 1]]
