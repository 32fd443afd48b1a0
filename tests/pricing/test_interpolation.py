"""A wide sector's FTPs are interpolated. They must be those that are solved one by one."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from bayesmmpp import SolverError
from bayesmmpp._stages import prepared
from bayesmmpp.pricing import _ftps, asset_quotes, price_offsets, state_imbalances
from bayesmmpp.pricing._interpolation import interpolated
from bayesmmpp.settings import PriceSettings
from bayesmmpp.simulation import true_parameters
from tests import fits

ASSETS, DRAWS = 120, 30


@cache
def sector(steepness):
    """Assets whose shares, spreads and κ differ widely. A third of the draws have no effect."""
    market, rng = fits.market(), np.random.default_rng(1)
    own = prepared(fits.log_of(market), "exchangeable-2", None, None)[0].sectors["S1"]
    one, first = true_parameters(market.truth, own).take(np.zeros(DRAWS, int)), own.assets[0]
    spreads = (first.ask - first.bid) * rng.uniform(0.7, 3, ASSETS)
    kappa = one.kappa[:, :1] * rng.normal(0.3, 0.3, (DRAWS, ASSETS))
    shares = rng.dirichlet(np.ones(ASSETS), DRAWS)
    parameters = replace(
        one,
        kappa=kappa * (np.arange(DRAWS) % 3 > 0)[:, None],
        sigma=np.ones(kappa.shape),
        bid_share=shares,
        ask_share=shares,
        fill_beta=one.fill_beta * steepness * rng.uniform(0.9, 1.1, (DRAWS, 1)),
    )
    return parameters, tuple(replace(first, ask=first.bid + spread) for spread in spreads)


@pytest.mark.parametrize("steepness", [0.6, 0.9, 1.4])
def test_they_are_within_a_hundred_thousandth_of_a_spread(steepness, monkeypatch):
    (parameters, assets), solved = sector(steepness), []

    def counting(draws, *arguments):
        solved.append(len(draws))
        return asset_quotes(draws, *arguments)

    monkeypatch.setattr(_ftps, "asset_quotes", counting)
    found = price_offsets(parameters, assets, PriceSettings())
    # Where some assets reach their spread and others do not, many are solved exactly after all.
    assert sum(solved) < (0.7 if steepness < 0.9 else 2) * ASSETS * DRAWS
    for index, asset in list(enumerate(assets))[::5]:
        spread = asset.ask - asset.bid
        exact = asset_quotes(parameters, index, spread, PriceSettings())
        offset = (exact.ask_offset - exact.bid_offset) / 2
        assert found.values[1, index] == pytest.approx(offset, abs=1e-5 * spread)
        micro = parameters.kappa[:, [index]] * state_imbalances(parameters, PriceSettings())
        assert np.array_equal(found.values[0, index], micro)
        assert not found.values[1, index][:, [0, 3]].any()
        assert found.risk[index] == pytest.approx(exact.risk, rel=1e-4)
        assert found.unreached[index] == pytest.approx(1 - exact.spread_reached.mean())


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(_ftps, "_MOST_DRAWS", 8)
    one, three = (price_offsets(*sector(1.4), PriceSettings(), threads) for threads in (1, 3))
    assert np.array_equal(one.values, three.values) and np.array_equal(one.risk, three.risk)


def test_a_solver_that_fails_costs_only_the_asset_at_fault(monkeypatch):
    def fails(parameters, index, *arguments):
        if parameters.kappa.shape[1] == 1 or index == 7:
            raise SolverError("no convergence")
        return asset_quotes(parameters, index, *arguments)

    monkeypatch.setattr(_ftps, "asset_quotes", fails)
    found = price_offsets(*sector(1.4), PriceSettings())
    assert np.flatnonzero(np.isnan(np.asarray(found.values)[1]).any(axis=(1, 2))).tolist() == [7]


def test_a_kink_or_a_step_is_not_smoothed_over():
    def exact(draws, points):
        x, y = points.T
        return np.choose(draws, [np.exp(x / 99 + y), np.abs(x - y), y > 0.9])[:, None] * 1.0

    points = np.random.default_rng(0).random((3, 200, 2))
    truth = exact(np.arange(3).repeat(200), points.reshape(-1, 2)).reshape(3, 200, 1)
    errors = np.abs(interpolated(exact, points, np.array([1e-6])) - truth).max(axis=(1, 2))
    assert errors[0] > 0 and errors.max() < 1e-6
