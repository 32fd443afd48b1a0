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
"""The purchases are the mean of so many draws, since every print needs its own."""
_MOST_DRAWS = 500


def drift_of(market: Market, flows: Flows) -> Drift:
    """Summarise each sector's draws, and follow its purchases through the market's prints.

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
        # The sector's other assets come after its own. They move with those, through their prints.
        fitted = np.flatnonzero(own)[: kappas.shape[1]]
        kappa[0, fitted] = kappas.mean(axis=0)
        kappa[1:, fitted] = _few_with_the_same_scatter(kappas)
    assets = np.append(prints.asset, np.arange(len(sectors)))
    stamps = np.append(prints.stamp, np.full(len(sectors), market.timeline.as_of))
    at_prints, now = np.split(purchases_at(market, flows, assets, stamps), [len(prints)])
    return Drift(kappa, at_prints, now)


def _few_with_the_same_scatter(kappas: FloatArray) -> FloatArray:
    """`FEW_DRAWS` of (draws, assets), scaled about the mean to have the variance of them all.

    They are draws with an effect: so few of all the draws would hold too many of those, or none.
    """
    mean, moving = kappas.mean(axis=0), kappas[kappas.any(axis=1) | ~kappas.any()]
    apart = moving[np.linspace(0, len(moving) - 1, FEW_DRAWS).astype(np.int64)] - mean
    scatter = np.sqrt((apart**2).mean(axis=0))
    return mean + apart * kappas.std(axis=0) / np.where(scatter > 0, scatter, 1.0)


def purchases_at(market: Market, flows: Flows, assets: IntArray, stamps: IntArray) -> FloatArray:
    """The net purchases that are expected in each asset's sector up to its stamp."""
    purchases, sectors = np.zeros(len(stamps)), market.sector_numbers[assets]
    for number, name in enumerate(market.sectors):
        if name in flows and moves_mids(flows[name]) and (own := sectors == number).any():
            few, times = flows[name].thinned(FEW_DRAWS), market.flow_times(name, stamps[own])
            purchases[own] = purchases_until(few, market.observed(name), times)[0]
    return purchases


def moves_mids(draws: Parameters) -> bool:
    return bool(np.isfinite(draws.kappa).any())
