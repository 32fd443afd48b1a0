"""The filter's economies cost little accuracy, and its guards do their work.

The kernel runs in Python here, so that its constants can be changed.
"""

import numpy as np
import pytest

from tests.mids.interpreted import interpret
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


def test_the_odds_in_a_dispute_do_not_drift(monkeypatch):
    """_TELLING. The two sources wander as one."""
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
    interpret(monkeypatch, _TELLING=1.0)
    assert held < min(0.1, drift() / 2)


def test_a_second_fall_is_not_taken_for_the_daily_move():
    """WILDEST."""
    assert told(prints(WEEK), prints([5, 6, 7, 8], [98, 98, 50, 50]), day=9).mid[PLAIN].sd < 10


def test_a_currency_that_first_prints_after_the_fit_is_priced_by_its_prints():
    """_USUAL_YIELD is only a start: these bonds yield 9%, and the first has no print."""
    bonds = np.arange(1, 16, 4)
    found = told(closes([1], bonds[1:], 0.8), prints(0), until=0)
    assert found.level[bonds] == pytest.approx(closes([1], bonds, 0.8).price, abs=2.5)
