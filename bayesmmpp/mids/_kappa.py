"""The flow's price impact κ, in the unit that the filter takes."""

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market
from bayesmmpp.mids._universe import Universe


def kappa_in_levels(
    kappa: FloatArray, market: Market, universe: Universe, day: IntArray
) -> FloatArray:
    """κ for each asset and knot. A sector's bonds with terms share one, in points of yield.

    A thin bond's own κ is mostly noise, which months of purchases would multiply. A shared one
    moves it with its peers, whose prints then correct both. It is their median, on that `day`.
    """
    found = np.pad(kappa, ((0, 0), (0, len(universe.centre) - universe.assets)))
    bonds = np.flatnonzero(universe.features.has_terms[: universe.assets])
    at = bonds, day.repeat(len(bonds)), universe.levels.centre[bonds]
    in_yield = kappa[:, bonds] * universe.levels.slopes(*at, universe.levels.prices(*at))[1]
    is_fitted = np.isfinite(in_yield[0]) & kappa[:, bonds].any(axis=0)
    sectors, found[:, bonds] = market.sector_numbers[bonds], 0.0
    for sector in np.unique(sectors[is_fitted]):
        own = sectors == sector
        found[:, bonds[own]] = np.median(in_yield[:, own & is_fitted], axis=1, keepdims=True)
    return found
