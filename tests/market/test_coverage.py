"""Logs that cover the flow in part, or whose client column misleads, are announced."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.market._coverage import find_side_shift, lone_silences
from bayesmmpp.market._extend import extend
from bayesmmpp.market._holes import silences
from bayesmmpp.market._prepare import prepare
from bayesmmpp.settings._settings import Settings
from bayesmmpp.simulation._paper import PAPER_SECTORS
from bayesmmpp.simulation._requests import simulate_path, simulate_requests
from tests.market.logs import (
    at,
    make_log,
    market_of,
    mentions,
    poisson_times,
    simulated_log,
)

TIMES = poisson_times(50, 56)
COIN = np.random.default_rng(1).random(len(TIMES)) < 0.5
NUMBERS = np.arange(len(TIMES))


def between(first, last):
    return (at(first) < TIMES) & (at(last) > TIMES)


def warnings_of(kept, **columns):
    return market_of(TIMES[kept], mid=100.0, **{k: x[kept] for k, x in columns.items()}).warnings


@cache
def with_lists():
    return bm.simulate_market(seed=3, sectors=[4], days=20, bonds=2, list_size=4).rfqs


def log_of(rfqs, **columns):
    given = {"is_ask": rfqs["client_side"] == "buy", **rfqs[["asset", "client", "mid"]], **columns}
    return make_log(rfqs["time"], **{name: np.asarray(x) for name, x in given.items()})


def test_each_lone_silence_is_found_but_none_that_all_events_share():
    every = np.arange(1000.0)
    every = every[(every < 800) | (every > 900)]
    own = every[(every % 2 == 0) & ~np.isin(every // 100, [0, 3, 5])]
    assert lone_silences(own, every) == [(0, 100), (298, 400), (498, 600)]


def test_a_sector_that_breaks_off_is_named_with_its_dates():
    sector = np.where(COIN, "A", "B")
    (warning,) = warnings_of(~(COIN & between(14, 19)), asset=sector, sector=sector)
    assert "sector A" in warning
    assert "from 2024-01-19" in warning
    assert "to 2024-01-29" in warning


@pytest.mark.parametrize("days", [(0, 3), (21, 24), (51, 56)])
@pytest.mark.parametrize(("lost", "verb"), [(True, "buy"), (False, "sell")])
def test_a_side_that_falls_silent_is_named(days, lost, verb):
    (warning,) = warnings_of(~((lost == COIN) & between(*days)), is_ask=COIN)
    assert f"No client asks to {verb} in sector all" in warning


def test_a_side_that_new_rows_lack_is_announced():
    old, new = between(0, 49), between(49, 56) & COIN
    run = market_of(TIMES[old], is_ask=COIN[old], mid=100.0)
    later = extend(run, make_log(TIMES[new], is_ask=True, mid=100.0), Settings())
    assert mentions(later.warnings, "No client asks to sell")


def test_a_late_change_in_the_share_of_buys_is_placed_and_measured():
    shift = find_side_shift(np.r_[np.arange(3000) % 2 == 0, np.arange(1000) % 4 > 0])
    assert shift == pytest.approx((3000, 0.5, 0.75))
    (warning,) = warnings_of(COIN | between(0, 42) | (NUMBERS % 3 == 0), is_ask=COIN)
    assert "clients buy in 7" in warning


@pytest.mark.parametrize("sector", PAPER_SECTORS)
def test_the_papers_spells_of_imbalance_are_no_fault_of_the_log(sector):
    flow, rng, alarms = PAPER_SECTORS[sector], np.random.default_rng(0), 0
    for _ in range(500):
        path = simulate_path(flow.generator, flow.initial, 60, rng)
        events = simulate_requests(path, flow.bid_by_state, flow.ask_by_state, rng)
        lone = lone_silences(events.times[events.is_ask], events.times)
        alarms += bool(lone or silences(events.times, 0, 60) or find_side_shift(events.is_ask))
    assert alarms / 500 <= 0.02


@pytest.mark.parametrize(("rate", "is_wrong"), [(1500, True), (50, False)])
def test_three_names_are_too_few_only_if_they_merge_by_chance(rate, is_wrong):
    times = poisson_times(rate, 4)
    client = np.random.default_rng(0).choice(["X", "Y", "Z"], len(times))
    assert mentions(market_of(times, client=client).warnings, "has 3 names") == is_wrong


def test_a_name_for_each_row_is_announced_only_if_lists_stay_unmerged():
    rfqs = with_lists()
    numbered = log_of(rfqs, client=np.arange(len(rfqs)).astype(str))
    assert mentions(prepare(numbered, Settings()).warnings, f"has {len(rfqs)} names")
    assert prepare(log_of(rfqs), Settings()).warnings == ()
    peaked = bm.simulate_market(seed=26, sectors=[3], days=80, bonds=2, daily_pattern=True)
    assert prepare(simulated_log(peaked), Settings()).warnings == ()


def test_flurries_on_both_sides_are_no_unmerged_lists():
    times = poisson_times(20).repeat(4)
    times += pd.to_timedelta(np.random.default_rng(2).exponential(5, len(times)), unit="s")
    names = np.arange(len(times)).astype(str)
    assert not mentions(market_of(times.sort_values(), client=names).warnings, "names in")


def test_new_rows_that_lack_the_runs_clients_are_announced():
    rfqs = with_lists()
    is_new = rfqs["time"] > rfqs["time"].max().normalize()
    run, new = prepare(log_of(rfqs[~is_new]), Settings()), rfqs[is_new]
    assert extend(run, log_of(new), Settings()).warnings == ()
    (warning,) = extend(run, log_of(new.assign(client=None)), Settings()).warnings
    assert f"{len(new)} of the {len(new)} new requests name no client" in warning


def test_an_hour_is_enough_to_show_that_names_merge_by_chance():
    times = poisson_times(250, 1, (9, 10.5))
    client = np.random.default_rng(0).choice(list("WXYZ"), len(times))
    assert mentions(market_of(times, client=client).warnings, "has 4 names")


def sides_with(shares):
    return np.diff(np.floor(np.cumsum(shares)), prepend=0) > 0


@pytest.mark.parametrize(("shift", "is_found"), [(0.105, False), (0.14, True)])
def test_a_shift_of_sides_must_be_sure_among_all_the_windows_tried(shift, is_found):
    assert bool(find_side_shift(sides_with(np.repeat([0.45, 0.45 + shift], 500)))) == is_found


def test_a_slow_swing_between_the_sides_is_no_shift():
    assert not find_side_shift(sides_with(0.5 + 0.2 * np.sin(np.linspace(0, 2.4 * np.pi, 8000))))
