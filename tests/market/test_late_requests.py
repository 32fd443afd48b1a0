"""New rows that are stamped no later than the run's as-of."""

import numpy as np
import pytest

from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.settings._settings import Settings
from tests.market.logs import at, make_log, mentions, poisson_times, through_format_1

LATE = "requests that the run missed"
CUT = at(16, 12)
TIMES = poisson_times(60, 19).floor("min")
BEFORE, AFTER = list(TIMES[TIMES < CUT]), list(TIMES[TIMES > CUT])


def buys(times):
    return make_log(times, is_ask=True)


def run_of(times, as_of=None):
    return market_from_storage(*market_to_storage(prepare(buys(times), Settings(), as_of)))


@pytest.mark.parametrize("overlap", [0, 5, len(BEFORE)])
@pytest.mark.parametrize("seen", [0, 1])
def test_requests_at_as_of_beyond_those_that_the_run_saw_are_named(seen, overlap):
    run = run_of([*BEFORE, *[CUT] * seen], CUT)
    longer = extend(run, buys([*BEFORE[len(BEFORE) - overlap :], *[CUT] * 3, *AFTER]), Settings())
    assert longer.counts[LATE] == 3 - seen
    assert longer.counts.get("requests already in the run", 0) == overlap + seen
    assert mentions(longer.warnings, f"{3 - seen} of the new log's requests")


def test_a_request_of_another_asset_at_as_of_is_not_the_runs():
    longer = extend(
        run_of([*BEFORE, CUT]), make_log([CUT, *AFTER], is_ask=True, asset="b"), Settings()
    )
    assert longer.counts[LATE] == 1


@pytest.mark.parametrize("is_recorded", [True, False], ids=["recorded", "from an earlier release"])
def test_an_export_that_begins_at_a_coarse_as_of_may_hold_new_requests_there(is_recorded):
    run = run_of([*BEFORE, CUT, CUT])
    if not is_recorded:
        run = through_format_1(run)
    longer = extend(run, buys([CUT, *AFTER]), Settings())
    assert LATE not in longer.counts
    assert mentions(longer.warnings, "begins at the run's last request")


def test_a_true_overlap_is_passed_over_in_silence():
    coarse = [*BEFORE, CUT, CUT, *AFTER]
    fine = list(poisson_times(60, 19))
    for times, first in ((coarse, len(BEFORE) - 5), (fine, np.searchsorted(fine, CUT) - 1)):
        run = run_of([time for time in times if time <= CUT])
        longer = extend(run, buys(times[first:]), Settings())
        assert LATE not in longer.counts and not mentions(longer.warnings, "new log")
