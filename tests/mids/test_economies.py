"""The filter's economies cost little accuracy, and its guards do their work.

The kernel runs in Python here, so that its constants can be changed.
"""

import numpy as np
import pytest

from bayesmmpp.mids.kernel import _merging, _records
from tests.mids.interpreted import Records, interpret
from tests.mids.stories import FILE, LOG, PLAIN, SECOND, TRADES, below, closes, prints, told

WEEK, MONTHS = np.arange(5), np.arange(5, 45)
STORIES = [
    [prints(WEEK), prints(5, 99.3), prints(5.2, 99.3, LOG)],
    [prints(WEEK), prints(5, 98.5), prints(5.2, 100.1, LOG), prints(5.4, 98.4, TRADES)],
    [prints(WEEK), prints([5, 6], [90, 70], TRADES), prints([5.5, 6.5]), prints(7, 85, SECOND)],
]
FINE = {"_FAINT": 1e-9, "NEGLIGIBLE": 1e-9, "_ALIKE": 0.1, "_UNLIKE": 0.3}


def means_and_sds(**constants):
    with pytest.MonkeyPatch.context() as monkeypatch:
        interpret(monkeypatch, **constants)
        mids = [told(*story).mid[PLAIN] for story in STORIES]
    return np.array([[mid.mean[0], mid.sd[0]] for mid in mids]).T


def test_merging_and_dropping_explanations_changes_a_price_by_under_a_third_of_an_sd():
    """_FAINT, NEGLIGIBLE, _ALIKE and _UNLIKE, against finer values. Coarser ones do change it."""
    mean, sd = means_and_sds(**FINE)

    def error(**constants):
        return np.abs((means_and_sds(**constants) - [mean, sd]) / sd).max()

    assert error() < 0.3 < error(_FAINT=0.1, NEGLIGIBLE=0.01, _ALIKE=100.0, _UNLIKE=300.0)


def test_half_as_many_hypotheses_would_change_little_and_a_quarter_would_not_do():
    """HYPOTHESES."""
    mean, sd = means_and_sds()
    half, quarter = (np.abs((means_and_sds(HYPOTHESES=n) - [mean, sd]) / sd).max() for n in (4, 2))
    assert half < 0.1 < 0.3 < quarter


def test_which_of_two_equally_likely_hypotheses_leads_does_not_decide_what_is_kept(monkeypatch):
    """_TIE. They are alike, but blame different sources. A merger keeps only the leader's."""

    def chance_of_the_first(lead):
        candidates = np.zeros(3, _records.HYPOTHESIS)
        candidates["weight"][:2], candidates["origin"][:2] = (
            [0.5 + abs(lead), 0.5],
            [lead < 0, lead > 0],
        )
        candidates["cov"], candidates["is_apart"][0] = np.eye(_records.LOCAL), 1
        _merging._join(Records(candidates), 2, Records(candidates)[1], _records.LOCAL)
        return candidates["weight"][:2] @ (candidates["origin"][:2] == 0)

    interpret(monkeypatch)
    assert chance_of_the_first(1e-6) == pytest.approx(chance_of_the_first(-1e-6), abs=1e-4)
    assert chance_of_the_first(0.5) == pytest.approx(1.5)


def test_the_odds_in_a_dispute_do_not_drift(monkeypatch):
    """_SLIGHT. The two sources wander as one."""
    path = np.exp(0.002 * np.random.default_rng(0).standard_normal(len(MONTHS)).cumsum())

    def drift():
        start = prints(WEEK), prints(WEEK + 0.5, source=LOG)
        odds = []
        for days in (3, len(MONTHS)):
            own = MONTHS[:days], path[:days]
            later = prints(own[0], 90 * own[1], FILE), prints(own[0] + 0.5, 100 * own[1], LOG)
            chance = below(told(*start, *later), 95 * own[1][-1])
            odds.append(np.log(chance / (1 - chance)))
        return abs(odds[1] - odds[0])

    held = drift()
    interpret(monkeypatch, _SLIGHT=1e12)
    assert held < min(0.1, drift() / 2)


def test_a_second_fall_is_not_taken_for_the_daily_move():
    """WILDEST."""
    assert told(prints(WEEK), prints([5, 6, 7, 8], [98, 98, 50, 50]), day=9).mid[PLAIN].sd < 10


def test_a_currency_that_first_prints_after_the_fit_is_priced_by_its_prints():
    """_USUAL_YIELD is only a start: these bonds yield 9%, and the first has no print."""
    bonds = np.arange(1, 16, 4)
    found = told(closes([1], bonds[1:], 0.8), prints(0), until=0)
    assert found.level[bonds] == pytest.approx(closes([1], bonds, 0.8).price, abs=2.5)
