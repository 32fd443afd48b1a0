"""The forecasts by which a backtest judges the flow's offset."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesmmpp.checks import _walk_forward
from bayesmmpp.checks._backtest import price_gains
from bayesmmpp.checks._forecasts import best_prints
from bayesmmpp.checks._offset_gain import offset_forecasts
from bayesmmpp.mmpp._chain import expected_imbalance, imbalance_scales
from bayesmmpp.valuation._pricer import Pricer
from tests.valuation.cases import small


def one_draw():
    return small().sectors["S1"].parameters.thinned(1)


def test_an_offset_is_forecast_after_the_split_from_the_state_at_that_time():
    market, flows, kappa = small().market, {"S1": one_draw()}, np.array([1.0, 2.0, 3.0])
    prints = market.prints.take(best_prints(market))
    split = int(prints.stamp[len(prints) // 2])
    found = offset_forecasts(Pricer(market, flows, small().mids), {"S1": kappa}, prints, split, 2.0)
    origins = market.clock.read(prints.stamp)[0] - 2
    assert_allclose(found["day"], origins[origins > market.clock.at(split)])

    flow = one_draw().flow(0)
    states = flow.filter(market.sectors["S1"].events, found["day"].to_numpy())
    imbalance = states @ expected_imbalance(flow.generator, flow.net_flow, 2.0)
    assert_allclose(found["offset"], kappa[found["asset"]] * imbalance, atol=1e-9)


def test_overlapping_moves_are_not_taken_for_independent_ones():
    """Twenty days of moves that last two days hold no more than ten independent ones."""
    sector, past = small().market.sectors["S1"], SimpleNamespace(parameters=one_draw())
    gains, clusters = price_gains(sector, past, sector.events.end - 20, 2.0)
    assert len(gains) > 30
    assert 1 < len(np.unique(clusters)) <= 5


@pytest.mark.parametrize("unit", [0.01, 100.0])
def test_a_kappa_by_which_the_flow_explains_far_more_than_all_moves_is_dropped(unit, monkeypatch):
    """The flow explains a tenth of σ, the same with an error as large as κ, and ten times σ."""
    draw = one_draw()
    kappa = unit * np.array([0.1, 0.1, 10]) / imbalance_scales(draw.generator, draw.net_flow)[0]
    errors = dict.fromkeys(("kappa_se", "kappa_se_clustered"), kappa * [0, 1, 0])
    point = SimpleNamespace(
        parameters=draw, regression=SimpleNamespace(kappa=kappa, sigma=np.full(3, unit), **errors)
    )
    monkeypatch.setattr(
        _walk_forward, "fit_point", lambda *_: SimpleNamespace(sectors={"S1": point})
    )
    flows, kappas = _walk_forward._plug_in_flows(small().market, small().settings)
    assert_allclose(kappas["S1"], kappa * [1, 0.5, 0])
    assert_allclose(flows["S1"].kappa[0], kappa * [1, 0, 0])


def test_the_periods_of_a_backtest_are_eight_of_equal_size():
    forecasts = pd.DataFrame({"time": pd.date_range("2024-01-08", periods=80)})
    periods = _walk_forward.Backtest(forecasts, {}, (), (), pd.DataFrame())._periods()
    assert periods.value_counts().tolist() == [10] * 8
