"""The forecasts by which a backtest judges the flow's offset."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from bayesmmpp.checks import _walk_forward
from bayesmmpp.checks._any_effect import weighted_requests
from bayesmmpp.checks._backtest import price_gains
from bayesmmpp.checks._forecasts import best_prints
from bayesmmpp.checks._offset_gain import offset_forecasts
from bayesmmpp.mmpp._chain import expected_imbalance, imbalance_scales
from bayesmmpp.valuation._pricer import Pricer
from tests import fits
from tests.valuation.cases import small


def one_draw():
    return small().sectors["S1"].parameters.thinned(1)


def test_an_offset_is_forecast_after_the_split_from_the_state_at_that_time():
    market, kappa = small().market, np.array([0.01, 0.02, 0.03])
    flows = {"S1": replace(one_draw(), kappa=kappa[None])}
    prints = market.prints.take(best_prints(market))
    split = int(prints.stamp[len(prints) // 2])
    found = offset_forecasts(Pricer(market, flows, small().mids), prints, split, 2.0)
    origins = market.clock.read(prints.stamp)[0] - 2
    assert_allclose(found["day"], origins[origins > market.clock.at(split)])

    flow = one_draw().flow(0)
    states = flow.filter(market.sectors["S1"].events, found["day"].to_numpy())
    imbalance = states @ expected_imbalance(flow.generator, flow.net_flow, 2.0)
    assert_allclose(found["offset"], kappa[found["asset"]] * imbalance, atol=1e-9)


def test_overlapping_moves_are_not_taken_for_independent_ones():
    """Twenty days of moves that last two days hold no more than ten independent ones."""
    sector, past = small().market.sectors["S1"], one_draw()
    gains, clusters = price_gains(sector, past, sector.events.end - 20, 2.0)
    assert len(gains) > 30
    assert 1 < len(np.unique(clusters)) <= 5


def test_the_backtest_tries_the_kappa_that_a_fit_would_price_with():
    """Its flow is a point estimate, so it is only close to the posterior mean."""
    fit = fits.fitted()
    draws, tried = (
        fit.sectors["S1"].averaged,
        _walk_forward._plug_in_flows(fit.market, fit.settings),
    )
    effects = [
        x.kappa * imbalance_scales(x.generator, x.net_flow)[0][:, None]
        for x in (draws, tried["S1"])
    ]
    assert (np.abs(effects[1] - effects[0].mean(axis=0)) < 0.3 * effects[0].std(axis=0)).all()


def test_the_plain_rival_weighs_each_earlier_request_by_its_side_and_age():
    events, times = small().market.sectors["S1"].events, np.array([0.0, 0.7, 12.0, 39.0])
    ages = times[:, None] - events.times
    direct = (ages >= 0) * np.exp(-np.abs(ages) / 0.01) @ np.where(events.is_ask, 1, -1)
    assert_allclose(weighted_requests(events, times, 0.01), direct, rtol=1e-9, atol=1e-12)


def test_the_periods_of_a_backtest_are_eight_of_equal_size():
    forecasts = pd.DataFrame({"time": pd.date_range("2024-01-08", periods=80)})
    periods = _walk_forward.Backtest(forecasts, {}, (), (), pd.DataFrame())._periods()
    assert periods.value_counts().tolist() == [10] * 8
