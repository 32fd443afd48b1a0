"""The flow's effect on the mids, as the plain numbers that their filter takes."""

from collections.abc import Mapping

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market
from bayesmmpp.mids import Drift
from bayesmmpp.mmpp import imbalance_scales
from bayesmmpp.pricing import Parameters, purchases_until

Flows = Mapping[str, Parameters]
"""By sector, the draws of its flow. A sector with no flow model is left out."""

FEW_DRAWS = 8
"""Net purchases are averaged over only so many draws, since they are needed at every print."""
_MOST_DRAWS = 500


def drift_of(market: Market, flows: Flows) -> Drift:
    """Each asset's κ, and its sector's expected net purchases up to each print and to as-of.

    Where the regimes nearly coincide, a draw's κ is huge and its net flow tiny. So κ is averaged as
    the price volatility that it implies, and then divided by the draws' mean volatility of the net
    flow.
    """
    sectors, prints = market.sector_numbers, market.prints
    kappa = np.zeros((1 + FEW_DRAWS, len(sectors)))
    for number, name in enumerate(market.sectors):
        if name not in flows:
            continue
        draws, few = flows[name].thinned(_MOST_DRAWS), flows[name].thinned(FEW_DRAWS)
        own, usual = sectors == number, imbalance_scales(few.generator, few.net_flow)[0].mean()
        if not usual > 0:
            continue
        volatilities = imbalance_scales(draws.generator, draws.net_flow)[0]
        kappas = np.nan_to_num(draws.kappa) * volatilities[:, None] / usual
        # Assets with no request come last in a sector. They move only through the others' prints.
        fitted = np.flatnonzero(own)[: kappas.shape[1]]
        kappa[0, fitted] = kappas.mean(axis=0)
        kappa[1:, fitted] = _few_with_the_same_scatter(kappas)
    assets = np.append(prints.asset, np.arange(len(sectors)))
    stamps = np.append(prints.stamp, np.full(len(sectors), market.timeline.as_of))
    at_prints, now = np.split(purchases_at(market, flows, assets, stamps), [len(prints)])
    return Drift(kappa, at_prints, now)


def _few_with_the_same_scatter(kappas: FloatArray) -> FloatArray:
    """`FEW_DRAWS` draws of κ, (draws, assets), scaled about the mean to the variance of all.

    Only draws with κ ≠ 0 are picked: a sample so small would get the share of zeros wrong.
    """
    mean, moving = kappas.mean(axis=0), kappas[kappas.any(axis=1) | ~kappas.any()]
    apart = moving[np.linspace(0, len(moving) - 1, FEW_DRAWS).astype(np.int64)] - mean
    scatter = np.sqrt((apart**2).mean(axis=0))
    return mean + apart * kappas.std(axis=0) / np.where(scatter > 0, scatter, 1.0)


def purchases_at(market: Market, flows: Flows, assets: IntArray, stamps: IntArray) -> FloatArray:
    """For each of `assets`, its sector's expected net client purchases up to its time stamp."""
    purchases, sectors = np.zeros(len(stamps)), market.sector_numbers[assets]
    for number, name in enumerate(market.sectors):
        if name in flows and moves_mids(flows[name]) and (own := sectors == number).any():
            few, times = flows[name].thinned(FEW_DRAWS), market.flow_times(name, stamps[own])
            purchases[own] = purchases_until(few, market.observed(name), times)[0]
    return purchases


def moves_mids(draws: Parameters) -> bool:
    return bool(np.isfinite(draws.kappa).any())
