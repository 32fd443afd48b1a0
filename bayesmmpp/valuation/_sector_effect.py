"""κ for an asset that the fit saw no request for: its sector's effect, at its own volatility.

An asset's effect is κ over its volatility. The sector's is the mean of its assets' in each draw.
"""

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.bayes import Fit
from bayesmmpp.market import Asset, Market
from bayesmmpp.valuation._flags import THIN_MOVES

_MEAN_ABSOLUTE_NORMAL = np.sqrt(2 / np.pi)


def sector_effect(fit: Fit, name: str) -> tuple[FloatArray, dict[str, float]]:
    """The sector's κ / σ in each draw, and by name the σ of its assets with no request.

    Their product is that asset's κ. Only prices up to the end of the fit's history are used, so a
    revaluation leaves it as it was. The volatility is that of its own mids, if it has enough; else,
    with terms, the requested bonds' median in yield; else the requested assets' median.
    """
    market, fitted = fit.market, fit.sectors[name]
    members = np.flatnonzero(market.sector_numbers == list(market.sectors).index(name))
    sigma = fitted.parameters.sigma.mean(axis=0)
    known = np.flatnonzero(sigma > 0)
    requested, others = members[known], members[len(sigma) :]
    if not (len(known) and len(others)):
        return np.full(len(fitted.parameters), np.nan), {}
    volatility = np.full(len(others), np.median(sigma[known]))
    own = np.array([_own_volatility(market.assets[k], fitted.days) for k in others])
    risk = _price_per_yield(market, np.append(requested, others), fitted.days)
    in_yield = sigma[known] / risk[: len(known)]
    if np.isfinite(in_yield).any():
        # A bill and a thirty-year bond move alike in yield, not in price.
        by_terms = np.nanmedian(in_yield) * risk[len(known) :]
        volatility = np.where(np.isfinite(by_terms), by_terms, volatility)
    volatility = np.where(np.isfinite(own), own, volatility)
    effect = (fitted.parameters.kappa[:, known] / sigma[known]).mean(axis=1)
    return effect, {market.assets[k].name: x for k, x in zip(others, volatility, strict=True)}


def _own_volatility(asset: Asset, until: float) -> float:
    """σ per √day from the mean absolute move, which one jump hardly sways. NaN with few moves."""
    seen = asset.price_times <= until
    if seen.sum() <= THIN_MOVES:
        return np.nan
    moves, days = np.diff(asset.prices[seen]), np.diff(asset.price_times[seen])
    return float(np.abs(moves).sum() / np.sqrt(days).sum() / _MEAN_ABSOLUTE_NORMAL)


def _price_per_yield(market: Market, assets: IntArray, until: float) -> FloatArray:
    """How far each asset's price falls for one per cent of yield; NaN without terms or prices."""
    if market.quoted_in != "price":
        return np.full(len(assets), np.nan)
    day = market.days(market.clock.wall_time(until)[0].value)
    series = (market.assets[k] for k in assets)
    last = [np.append(np.nan, each.prices[each.price_times <= until])[-1] for each in series]
    yields = market.bonds.yields(assets, day, last)
    usual = np.nanmedian(yields) if np.isfinite(yields).any() else np.nan
    return -market.bonds.slopes(assets, day, np.where(np.isfinite(yields), yields, usual))
