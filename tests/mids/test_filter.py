"""The fitted filter: against the simulator's truth, through time, and on awkward markets."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from bayesmmpp import InputError
from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
from bayesmmpp.mids import MidFilter, MidFit, fit_mids
from bayesmmpp.settings._settings import Settings
from bayesmmpp.simulation._market import simulate_market
from bayesmmpp.simulation._true_prices import true_parameters
from bayesmmpp.valuation._drift import drift_of
from tests.market.logs import at, market_of, poisson_times, simulated_log
from tests.mids import markets as m

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROUGH = {"price_noise": 0.05, "stale_share": 0.2, "tail_degrees": 5, "jump_rate": 0.01}


@cache
def rough():
    """Two sectors of four bonds, of which one in each is dark for the last ten days."""
    scenario = {"sectors": (m.QUIET,) * 2, "market_correlation": 0.6, "dark_days": (0, 0, 0, 10)}
    simulated = m.simulated(days=100, **scenario, **ROUGH)
    market = m.prepared(simulated)
    return simulated, market, fit_mids(market, most_prints=2000)


def figures(estimates):
    return np.array([estimates.level, estimates.mid.sd, *estimates.next_print.interval(0.9)])


def test_the_intervals_hold_the_true_mid_behind_noisy_and_stale_prints():
    simulated, market, fit = rough()
    times = simulated.truth.clock.wall_time(np.linspace(10, 90, 150)).as_unit("ns")
    truths = pd.DataFrame([simulated.truth.mids_at(time) for time in times])
    ranks = [m.mid_path(fit, market, x, times.asi8).mid.cdf(truths[x]) for x in truths]
    for level, within in ((0.5, 0.06), (0.9, 0.05)):
        assert np.mean(np.abs(np.array(ranks) - 0.5) < level / 2) == pytest.approx(
            level, abs=within
        )


def test_the_fit_finds_the_simulated_noise():
    """A point of level is 5% of a price of about 100."""
    found = rough()[2].summary().set_index("parameter")["estimate"]
    assert 5 * found["noise[price file]"] == pytest.approx(0.05, rel=0.35)


def test_joint_draws_have_the_marginals_and_the_simulated_correlations():
    """_SCORES, through which the draws are mapped."""
    _, market, fit = rough()
    mids, later = MidFilter(fit, market), (market.as_of + pd.Timedelta(days=700)).value
    draws = mids.sample(20_000, np.random.default_rng(1), later)
    ranks = mids.estimates(later).mid.cdf(draws.T)
    assert np.mean(np.abs(ranks - 0.5) < 0.45, axis=1) == pytest.approx(0.9, abs=0.01)
    correlation = np.corrcoef(ranks)
    assert correlation[:4, :4][np.triu_indices(4, 1)].mean() == pytest.approx(0.85, abs=0.1)
    assert correlation[:4, 4:].mean() == pytest.approx(0.85 * 0.6, abs=0.15)


def test_a_path_uses_no_later_row_and_live_updates_give_the_same():
    simulated, market, fit = rough()
    log = simulated_log(simulated)
    earlier = prepare(log, Settings(), m.days_before_the_end(simulated, 0.6))
    market = extend(earlier, log, Settings(), market.as_of)
    live, stamps = MidFilter(fit, earlier), np.array([earlier.as_of.value, market.as_of.value])
    path = figures(m.mid_path(fit, market, "S2-4", stamps))
    assert figures(live.estimates())[:, -1] == pytest.approx(path[:, 0], rel=1e-10)

    live.update(market, np.zeros(len(market.prints) - len(earlier.prints)), np.zeros(8))
    assert figures(live.estimates())[:, -1] == pytest.approx(path[:, 1], rel=1e-10)
    assert path[0, 0] != path[0, 1]


@pytest.mark.parametrize("scenario", [{}, {"observed": "requests", "price_noise": 0.1, "days": 15}])
def test_the_doubt_grows_while_nothing_prints(scenario):
    market = m.prepared(m.simulated(**scenario))
    mids, hours = MidFilter(m.fit_of(**scenario), market), [0, *np.geomspace(0.01, 2000, 15)]
    found = [mids.estimates(market.as_of.value + int(hour * 3.6e12)).mid for hour in hours]
    assert (np.diff([mid.sd for mid in found], axis=0) >= 0).all()
    assert (np.diff([np.subtract(*mid.interval(0.9)) for mid in found], axis=0) <= 0).all()


@pytest.mark.slow
def test_a_stale_mid_allows_for_jumps_at_the_rate_that_the_market_has_shown():
    """The 90% interval holds 84% after 25 days. The first market's fit serves all."""
    scenario = {"bonds": 100, "dark_days": (0, 25) * 50, "prices_per_day": 1, "correlation": 0.2}
    first = m.prepared(m.simulated(1, jump_rate=0.004, **scenario))
    ranks, fit = [], fit_mids(first, weigh=False)
    for seed in range(1, 7):
        simulated = m.simulated(seed, jump_rate=0.004, **scenario)
        market, true = m.prepared(simulated), simulated.truth.mids_at(simulated.truth.end)
        found = MidFilter(fit, market).estimates()
        ranks += [*found.mid.cdf([true[x.name] for x in market.assets])[found.age > 20]]
    assert 0.8 < np.mean(np.abs(np.array(ranks) - 0.5) < 0.45) < 0.95


def test_a_stored_fit_gives_the_same_figures_and_a_damaged_one_an_error():
    _, market, fit = rough()
    record = json.loads(json.dumps(fit.to_record(), allow_nan=False, sort_keys=True))
    first, second = (MidFilter(x, market).estimates() for x in (fit, MidFit.from_record(record)))
    assert np.array_equal(figures(first), figures(second))
    del record["centre"]["rates"]
    with pytest.raises(InputError, match="damaged"):
        MidFit.from_record(record)


def test_the_flow_since_the_last_print_moves_a_stale_mid():
    simulated = simulate_market(seed=1, sectors=[4], days=30, bonds=2, dark_days=5)
    market = m.prepared(simulated)
    sector = market.sectors["S1"]
    flows = {"S1": true_parameters(simulated.truth, sector)}
    found = MidFilter(
        fit_mids(market, most_prints=500, weigh=False), market, drift_of(market, flows)
    ).estimates()
    days = sector.events.end - np.array([found.age.min(), 0])
    drift = flows["S1"].kappa[0] * np.diff(flows["S1"].net_purchases(sector.events, days)[0])
    assert np.abs(drift).min() > 0.1
    assert found.peer_move == pytest.approx(drift, rel=0.3)


def test_draws_whose_regimes_nearly_coincide_do_not_blow_up_the_drift():
    """In one draw κ is huge, and in the other the net flow is not small."""
    simulated = simulate_market(seed=1, sectors=[4], days=10, bonds=2)
    market = m.prepared(simulated)
    true = true_parameters(simulated.truth, market.sectors["S1"])
    draws = true.take(np.zeros(2, np.int64))
    draws.bid_rates[1] = draws.ask_rates[1] = 20 + 1e-4 * true.bid_rates[0]
    draws.kappa[1] *= 1e4
    # Both draws explain the same volatility; their mean net flow is half the first's.
    assert drift_of(market, {"S1": draws}).kappa[0] == pytest.approx(2 * true.kappa[0], rel=0.01)


def test_each_assets_figures_follow_its_own_unit_of_price():
    first = lambda rows: rows["asset"] == "S1-1"  # noqa: E731
    scaled = m.everywhere(m.simulated(), first, lambda price: price / 256)
    expected = figures(m.filtered(m.simulated())) / [256, 1, 1, 1]
    assert figures(m.filtered(scaled)) == pytest.approx(expected, rel=1e-3)


def test_a_yield_may_cross_zero():
    market = m.simulated()
    level = market.truth.mids_at(market.truth.end)["S1-1"]
    shifted = m.refitted(m.everywhere(market, lambda x: x["mid"] > 0, lambda p: p - level))
    plain = m.filtered(market)
    assert shifted.level[0] == pytest.approx(plain.level[0] - level, abs=0.02)
    assert shifted.mid.sd[0] == pytest.approx(plain.mid.sd[0], rel=0.2)
    # The others stay positive, and so have another model: that of the logarithm of about 3.
    assert all(m.holds(shifted, k, plain.level[k] - level) for k in (1, 2, 3))
    assert shifted.mid.quantile(1e-4)[0] < 0


def test_a_yield_that_has_always_been_positive_may_still_fall_below_zero():
    times = poisson_times(10, 5)
    walk = np.random.default_rng(0).normal(0, 0.01, len(times)).cumsum()
    market = market_of(times, at(60), mid=0.03 + walk - walk.min())
    lowest = [
        MidFilter(fit_mids(each, weigh=False), each).estimates().mid.quantile(0.01)[0]
        for each in (market, replace(market, quoted_in="yield"))
    ]
    assert lowest[0] > 0 > lowest[1]


@pytest.mark.parametrize(
    ("mids", "narrowest"),
    [([], None), ([0, 0], None), ([100], 1), ([100, 100], 1), ([100, 100.4], 0.5)],
    ids=["none", "zeros", "one", "one twice", "two"],
)
def test_a_few_prints_give_a_wide_interval_and_none_gives_none(mids, narrowest):
    prices = {"time": [at(day, 12) for day in range(len(mids))], "mid": np.array(mids, float)}
    market = market_of(poisson_times(10, 5), prices=prices if mids else None)
    mids = MidFilter(fit_mids(market), market)
    lower, upper = mids.estimates().mid.interval(0.9)
    draws = mids.sample(10, np.random.default_rng(0))
    if narrowest is None:
        assert np.isnan([*lower, *upper, *draws[:, 0]]).all()
    else:
        assert lower[0] < 100 < upper[0] and narrowest < upper[0] - lower[0] < 10
