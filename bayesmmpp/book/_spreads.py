"""The spread that an exit would meet, where no independent bid and ask gives it."""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp.market import own_sources
from bayesmmpp.valuation import Valuation, true_mids, with_flag

_ASSUMED = "assumed_spread"


def with_spreads(
    rows: pd.DataFrame, valuation: Valuation, places: IntArray, basis: str
) -> pd.DataFrame:
    """`rows` of the table, with the price model's half-spread where the book must use that.

    That `modelled_spread`, which grows with duration and risk, replaces a bid and ask that is
    missing, or is the desk's own, or was assumed for a bond with terms. `half_spread_error` is the
    relative error of any half-spread that is inferred.
    """
    market, (mids, estimates) = valuation.fit.market, true_mids(valuation)
    assets, own = market.listed[places], own_sources(market, valuation.fit.settings)
    half, doubt = (each[assets] for each in mids.half_spreads())
    is_own = np.array([market.assets[k].spread_source in own for k in assets], bool)
    is_assumed = rows["flags"].str.contains(_ASSUMED)
    is_poor = is_own | ~(rows["ask"] > rows["bid"]) | is_assumed & market.bonds.is_modelled[assets]
    is_modelled = is_poor & (half > 0) & (basis != "offset")
    error = np.select([is_modelled, is_assumed], [doubt, estimates.spread_doubt[places]])
    return rows.assign(
        modelled_spread=np.where(is_modelled, half, np.nan),
        half_spread_error=error.clip(0, 1),
        flags=with_flag(rows["flags"], _ASSUMED, is_modelled),
    )
