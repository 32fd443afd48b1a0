"""Bursts among requests that name no client."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.market._burst_windows import _follow_themselves, _window
from bayesmmpp.market._extend import extend
from bayesmmpp.market._gap_mixture import fit_gap_mixture
from bayesmmpp.market._prepare import prepare
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.settings._files import load_settings
from bayesmmpp.settings._settings import Settings
from bayesmmpp.simulation._market import simulate_market
from tests.market.logs import (
    at,
    make_log,
    market_of,
    mentions,
    poisson_times,
    simulated_log,
)


def in_pieces(times, gap, assets=1, across_assets=False, **columns):
    """Each order comes in two pieces on average, `gap` seconds apart."""
    rng = np.random.default_rng(1)
    order = np.repeat(np.arange(len(times)), rng.geometric(0.5, len(times)))
    delay = pd.Series(rng.exponential(gap, len(order))).groupby(order).cumsum().to_numpy()
    asset = rng.integers(assets, size=len(order))
    return make_log(
        times[order] + pd.to_timedelta(delay, unit="s"),
        is_ask=(rng.random(len(times)) < 0.5)[order],
        asset=(asset if across_assets else asset[order]).astype(str),
        **columns,
    )


def events_of(log, settings=None):
    return len(prepare(log, settings or Settings()).sectors["all"].events)


def test_a_mixture_of_gaps_is_recovered_with_the_boundary_that_balances_its_errors():
    rng = np.random.default_rng(0)
    mixture = fit_gap_mixture(np.append(rng.exponential(1, 3000), rng.exponential(200, 7000)))
    assert mixture.means == pytest.approx([1, 200], rel=0.07)
    assert mixture.shares == pytest.approx([0.3, 0.7], abs=0.02)
    # 0.3 exp(-w) = 0.7 (1 - exp(-w / 200))
    assert mixture.boundary(1) == pytest.approx(3.27, rel=0.07)


@pytest.mark.parametrize(("gap", "assets"), [(0.002, 1), (5, 1), (5, 8), (90, 40)])
def test_the_fills_of_an_order_are_one_event(gap, assets):
    times = poisson_times(40, 56)
    market = prepare(in_pieces(times, gap, assets), Settings())
    assert len(market.sectors["all"].events) == pytest.approx(len(times), rel=0.03)
    assert 2 * gap < market.history.bursts.fills / 1e9 < 25 * gap
    assert mentions(market.notes, "fills of one order")


def test_pieces_further_apart_than_the_orders_of_a_busy_tape_are_told_by_their_asset():
    times = poisson_times(1500, 5)
    assert events_of(in_pieces(times, 60, 300)) == pytest.approx(len(times), rel=0.03)


def test_slow_pieces_are_told_by_their_asset_among_a_few():
    times = poisson_times(70, 98)
    uncut = Settings(bursts={"longest": 1800})
    assert events_of(in_pieces(times, 200, 8), uncut) == pytest.approx(len(times), rel=0.03)


@pytest.mark.parametrize("unit", ["15min", "h"])
@pytest.mark.parametrize("by", ["asset", "client"])
def test_pieces_that_share_a_coarse_stamp_are_one_event(unit, by):
    times = poisson_times(8, 140)
    rows = in_pieces(times, 5, 40).requests
    columns = {"is_ask": rows["is_ask"], "asset": "X"} | {by: rows["asset"]}
    log = make_log(rows["time"].dt.floor(unit), **columns)
    assert events_of(log) == pytest.approx(len(times), rel=0.03)


@pytest.mark.parametrize("unit", ["min", "15min", "h"])
def test_an_asset_that_is_in_demand_for_a_day_is_not_taken_for_fills(unit):
    times, rng = poisson_times(100, 80), np.random.default_rng(0)
    shares = rng.dirichlet(np.full(20, 0.1), 80)[(times - times[0].normalize()).days]
    asset = (rng.random((len(times), 1)) > shares.cumsum(axis=1)).sum(axis=1).astype(str)
    log = make_log(times.floor(unit), is_ask=rng.random(len(times)) < 0.5, asset=asset)
    assert events_of(log) == len(times)


def test_a_learned_list_is_no_wider_than_a_known_clients():
    log = in_pieces(poisson_times(10, 140), 100, 40, across_assets=True)
    capped, free = (Settings(bursts={"window": window}) for window in (120, 600))
    lists = [prepare(log, each).history.bursts.lists / 1e9 for each in (capped, free)]
    assert lists[0] == 120 < lists[1]


def test_a_list_across_assets_is_one_event():
    times = poisson_times(30, 56)
    log = in_pieces(times, 3, 10, across_assets=True)
    assert events_of(log) == pytest.approx(len(times), rel=0.03)


@pytest.mark.parametrize("unit", ["us", "s", "min"])
def test_a_flow_of_separate_decisions_is_not_merged(unit):
    regimes = simulated_log(simulate_market(seed=1, days=40, daily_pattern=True)).requests
    for rows in (regimes, make_log(poisson_times(80, 40)).requests):
        log = make_log(rows["time"].dt.floor(unit), is_ask=rows["is_ask"], asset=rows["asset"])
        market = prepare(log, Settings())
        assert "merged into a burst" not in market.counts
        assert mentions(market.notes, "show no bursts")


@pytest.mark.parametrize(
    "settings",
    [Settings(bursts={"window": 0}), Settings(bursts={"fills": 0}), load_settings("paper")],
)
def test_merging_can_be_switched_off(settings):
    log = in_pieces(poisson_times(40, hours=(8, 16)), 0.1)
    assert events_of(log, settings) == log.rows


def test_a_window_that_is_set_is_used():
    log = make_log([at(0, 9, second) for second in (0, 2, 6, 8, 9)], is_ask=True)
    assert events_of(log, Settings(bursts={"fills": 3})) == 2


def test_one_client_is_treated_alike_with_and_without_a_row_of_another():
    times = poisson_times(20, 56)
    alone = in_pieces(times, 20, 10, across_assets=True, client="a")
    rows = alone.requests
    other = make_log(
        [*rows["time"], at(9, 12)],
        is_ask=[*rows["is_ask"], True],
        asset=[*rows["asset"], "0"],
        client=["a"] * len(rows) + ["b"],
    )
    assert events_of(alone) == pytest.approx(len(times), rel=0.04)
    assert events_of(other) == pytest.approx(events_of(alone) + 1, abs=2)


def test_new_requests_are_merged_within_the_stored_window():
    run = prepare(in_pieces(poisson_times(40, 19), 1), Settings())
    stored = market_from_storage(*market_to_storage(run))
    new = make_log([at(21, 7.1, second) for second in (0, 1, 2, 100)], is_ask=True, asset="0")
    longer = extend(stored, new, Settings())
    assert len(longer.sectors["all"].events) == len(run.sectors["all"].events) + 2


def test_a_few_dozen_orders_are_enough_to_show_their_fills():
    orders = poisson_times(30, 1)
    fills = orders.union(orders + pd.Timedelta(milliseconds=20))
    assert len(market_of(fills, is_ask=True).event_times) == len(orders)


def exponential(count, mean):
    return -mean * np.log1p(-(np.arange(count) + 0.5) / count)


@pytest.mark.parametrize(("pairs", "are_fills"), [(24, False), (32, True)])
def test_two_dozen_close_pairs_on_one_of_two_assets_may_be_chance(pairs, are_fills):
    pair, piece = np.divmod(np.arange(2 * pairs), 2)
    assert _follow_themselves(1000 * pair + piece, pair % 2, 0 * pair, 10, 1) == are_fills


@pytest.mark.parametrize(("longest", "is_burst"), [(150, False), (1000, True)])
def test_a_scale_that_the_widest_window_would_cut_through_is_no_burst(longest, is_burst):
    gaps = np.column_stack([exponential(200, 100), exponential(200, 1e5)]).ravel()
    assert (_window(gaps, gaps, 1, longest) is not None) == is_burst


def test_a_long_run_of_short_gaps_is_a_busy_spell_and_no_burst():
    short, long = exponential(200, 100), exponential(200, 1e4)
    spell, mixed = np.append(short, long), np.column_stack([short, long]).ravel()
    assert _window(spell, spell, 1, 1000) is None
    assert _window(mixed, mixed, 1, 1000)


@pytest.mark.parametrize(("short", "scales"), [(6, 1), (15, 2)])
def test_a_scale_that_barely_pays_for_its_parameters_is_not_added(short, scales):
    gaps = np.append(exponential(short, 1), exponential(100, 100))
    assert len(fit_gap_mixture(gaps).means) == scales
