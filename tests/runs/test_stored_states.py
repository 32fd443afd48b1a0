"""`revalue` goes on from the states that a run stores, and gives what filtering again would."""

import shutil
from dataclasses import replace

import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.mids import BlockFilter
from bayesmmpp.runs._encoding import from_netcdf
from bayesmmpp.runs._state_file import states_from_netcdf, states_to_netcdf
from bayesmmpp.runs._write import _of_the_fit
from tests import fits

KEYS = {"bonds": 14, "days": 80, "sectors": 1, "currencies": ["EUR"], "requests_per_bond": 0.4}
DESK = bm.simulate_market(seed=3, desk=True, new_share=0, composite_share=0, **KEYS)
LAST, BEFORE = (x.date().isoformat() for x in pd.bdate_range(end=DESK.truth.end, periods=2)[::-1])


def log_with(prices):
    return bm.read_rfqs(DESK.rfqs, prices, bonds=DESK.bonds, curves=DESK.curves)


@pytest.fixture(scope="module")
def parent(tmp_path_factory):
    fit = bm.fit(log_with(DESK.prices), seed=1, as_of=BEFORE, config=fits.QUICK)
    return bm.save(fit, tmp_path_factory.mktemp("parent") / "run")


def next_day(monkeypatch, fit, prices=DESK.prices):
    """The next day's tables, and the most rows that any one filter took for them."""
    taken, run = [0], BlockFilter.run
    with monkeypatch.context() as patch:
        patch.setattr(BlockFilter, "run", lambda x, *y: taken.append(len(y[0])) or run(x, *y))
        valuation = bm.value(bm.revalue(fit, log_with(prices), as_of=LAST))
        return [valuation.table, valuation.evidence, valuation.changes], max(taken)


def without_states(fit):
    return replace(fit, mids=replace(fit.mids, states=None)).with_results(fit.stored)


def test_the_next_day_takes_only_its_own_rows_and_gives_the_same_tables(parent, monkeypatch):
    (resumed, few), (replayed, all_rows) = (
        next_day(monkeypatch, fit) for fit in (bm.load(parent), without_states(bm.load(parent)))
    )
    assert 0 < few < all_rows / 30
    for one, other in zip(resumed, replayed, strict=True):
        pd.testing.assert_frame_equal(one, other, rtol=1e-9)


def test_a_state_is_not_used_once_a_print_behind_it_has_changed(parent):
    fit = bm.load(parent)
    prints = fit.market.prints
    dearer = replace(prints, price=prints.price + 0.5 * (prints.stamp > prints.stamp[-200]))
    changed = replace(fit, market=replace(fit.market, prints=dearer))
    resumed, replayed = (bm.value(each).table for each in (changed, without_states(changed)))
    pd.testing.assert_frame_equal(resumed, replayed)
    assert (resumed["mid_now"] - fit.written["mid_now"]).median() > 0.3


def test_a_run_that_has_lost_its_states_is_still_revalued(parent, monkeypatch, tmp_path):
    run = shutil.copytree(parent, tmp_path / "run")
    (run / "data" / "states.nc").unlink()
    found, wanted = (next_day(monkeypatch, bm.load(each))[0][0] for each in (run, parent))
    pd.testing.assert_frame_equal(found, wanted, rtol=1e-9)


def test_the_score_stands_for_a_day_and_is_made_again_once_many_prints_are_new(parent):
    loaded = bm.load(parent)
    day = bm.revalue(loaded, log_with(DESK.prices), as_of=LAST)
    pd.testing.assert_frame_equal(day.tables["score"], loaded.tables["score"])
    assert any(finding.name == "score_coverage" for finding in day.findings)

    week_old = (pd.Timestamp(BEFORE) - pd.Timedelta(days=7)).isoformat()
    tables = {**loaded.tables, "score": loaded.tables["score"].assign(until=week_old)}
    week = bm.revalue(replace(loaded, tables=tables), log_with(DESK.prices), as_of=LAST)
    assert week.tables["score"]["until"].max().startswith(LAST)


@pytest.mark.parametrize("states", [{}, {"b": b"\0\1", "a": b"three"}])
def test_states_come_back_as_they_were_written(states):
    assert states_from_netcdf(states_to_netcdf(states)) == states


def test_draws_that_were_changed_in_place_are_saved_as_they_are_now(parent):
    fit = bm.load(parent)
    ((name, sector),) = fit.sectors.items()
    assert next(_of_the_fit(fit))[1] is sector.file
    sector.trace["posterior"]["kappa"] = 2 * sector.trace["posterior"]["kappa"]
    saved = from_netcdf(next(_of_the_fit(fit))[1])["posterior"]["kappa"]
    assert (saved == 2 * bm.load(parent).sectors[name].trace["posterior"]["kappa"]).all()
