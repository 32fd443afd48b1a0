from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import truncnorm

from bayesmmpp._stages import prepared
from bayesmmpp.price_impact import _quasi_likelihood, price_moves
from bayesmmpp.price_impact._covariance import _pairwise_sums
from bayesmmpp.price_impact._effects import draw_effects
from bayesmmpp.price_impact._quasi_likelihood import price_evidence
from tests import fits


def sector_and_flow(**scenario):
    market = fits.market(**scenario)
    sector = prepared(fits.log_of(market), "exchangeable-2", None, None)[0].sectors["S1"]
    return sector, market.truth.sectors["S1"].flow


def with_prices(sector, prices):
    assets = (replace(asset, prices=own) for asset, own in zip(sector.assets, prices, strict=True))
    return replace(sector, assets=tuple(assets))


@pytest.mark.parametrize("observed", ["synchronous", "asynchronous"])
def test_correlated_noise_gives_standard_normal_scores(observed):
    """Taken as twelve witnesses, these bonds' pooled score would have an sd of up to three."""
    sector, flow = sector_and_flow(bonds=12, observed=observed)
    times = np.unique(np.concatenate([asset.price_times for asset in sector.assets]))
    rng, pooled, squares = np.random.default_rng(1), [], []
    for _ in range(150):
        walks = np.cumsum(rng.normal(size=(13, len(times))) * np.sqrt(np.diff(times, prepend=0)), 1)
        paths = np.sqrt(0.85) * walks[0] + np.sqrt(0.15) * walks[1:]
        prices = [
            np.interp(a.price_times, times, x) for a, x in zip(sector.assets, paths, strict=True)
        ]
        evidence = price_evidence(with_prices(sector, prices), flow)
        loadings = evidence.strengths * evidence.axes.sum(axis=1)
        pooled.append(evidence.scores @ loadings / np.linalg.norm(loadings))
        squares.append(np.mean(evidence.scores**2))
    assert np.std(pooled) == pytest.approx(1, abs=0.2)
    assert np.mean(squares) == pytest.approx(1, abs=0.2)


def test_one_huge_jump_hardly_moves_the_scores():
    sector, flow = sector_and_flow()
    prices = [asset.prices + 30.0 * (asset.price_times > 20) for asset in sector.assets]
    clean, jumped = (price_evidence(each, flow) for each in (sector, with_prices(sector, prices)))
    kappas = [e.scale * (e.axes.T @ (e.scores / e.strengths)) for e in (clean, jumped)]
    error = clean.scale * np.sqrt(clean.axes.T**2 @ clean.strengths**-2)
    assert (np.abs(kappas[0] - kappas[1]) < error).all()


def test_an_asset_with_no_moves_has_no_say():
    sector, flow = sector_and_flow()
    prices = [asset.prices for asset in sector.assets]
    evidence = price_evidence(with_prices(sector, [prices[0] * 0 + 100, *prices[1:]]), flow)
    assert evidence.moves[0] == 0
    assert np.abs(evidence.strengths @ np.abs(evidence.axes[:, 0])) < 1e-9


@pytest.mark.parametrize("positive", [False, True])
def test_one_assets_effect_has_the_closed_form(positive):
    evidence = replace(
        price_evidence(*sector_and_flow(bonds=1)),
        scores=np.array([-1.0]), strengths=np.array([2.0]), axes=np.eye(1),
    )  # fmt: skip
    ones = np.ones((20_000, 1))
    draws = draw_effects(evidence, ones, 0.3 * ones, ones, positive, np.random.default_rng(1))
    mean, sd = (0.3 - 2) / 5, 5**-0.5
    law = truncnorm(-mean / sd if positive else -np.inf, np.inf, mean, sd)
    assert (draws.mean(), draws.std()) == pytest.approx((law.mean(), law.std()), abs=0.012)


@pytest.mark.parametrize("observed", ["synchronous", "asynchronous"])
def test_the_sums_by_pair_are_those_over_every_two_moves(observed):
    moves = price_moves(*sector_and_flow(bonds=12, observed=observed))
    common = np.minimum.outer(moves.end, moves.end) - np.maximum.outer(moves.start, moves.start)
    owns = np.arange(moves.assets)[:, None] == moves.asset
    rates, changes, common = owns * moves.instrument, owns * moves.change, common.clip(0)
    overlap, correlation, days = _pairwise_sums(moves, moves.change)
    assert overlap == pytest.approx(rates @ common @ rates.T)
    assert days == pytest.approx(owns @ common @ owns.T)
    assert correlation * days == pytest.approx(changes @ (common > 0) @ changes.T)


def test_the_route_for_many_assets_gives_the_same_likelihood(monkeypatch):
    sector, flow = sector_and_flow(bonds=12, observed="asynchronous")
    first, *others = (asset.prices for asset in sector.assets)
    sector = with_prices(sector, [first * 0 + 100, *others])
    few = price_evidence(sector, flow)
    monkeypatch.setattr(_quasi_likelihood, "_MOST_FOR_AN_SVD", 0)
    many, effects = price_evidence(sector, flow), np.random.default_rng(0).normal(size=(5, 12))

    def log_ratios(evidence):
        means = evidence.strengths * (effects @ evidence.axes.T)
        return (means * evidence.scores - means**2 / 2).sum(axis=1)

    assert log_ratios(many) == pytest.approx(log_ratios(few), rel=1e-9)
