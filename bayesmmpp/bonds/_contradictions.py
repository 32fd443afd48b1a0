"""Terms that a bond's own prices contradict.

Only a price that is too high can do so. No promise is worth more than its payments at a safe rate,
while any low price may be the market's doubt that they will be made.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bonds._bonds import Bonds

# Yields in per cent. No government's has been much under -1, so -2 is absurd in any currency.
_ABSURD_YIELD = -2.0
# So is a yield 3 below the 10th percentile of its currency's bonds. That percentile is capped at 4:
# above it they may all be risky, and say nothing about a safe rate.
_BELOW_PEERS, _HIGHEST_SAFE_YIELD, _FEWEST_PEERS = 3.0, 4.0, 10
# In points of price. Close to maturity, an error of a few cents gives any yield.
_PRICE_TOLERANCE = 1.0
# Late trade reports come within a week. After that, a feed shows at most its last price and par.
_LATE_DAYS, _STALE_PRICES = 7, 2


def check_against_prices(bonds: Bonds, bond: ArrayLike, day: ArrayLike, price: ArrayLike) -> Bonds:
    """`bonds`, with those whose prints contradict their terms no longer modelled.

    Most of a bond's prints must be too high, so that a wrong print does not condemn its terms.
    A bond that goes on trading after it `ends` still ends then.

    Parameters
    ----------
    bond, day, price : (prints,)
        Each print's index into `bonds.names`, days since 1970, and clean price.
    """
    prints = pd.DataFrame({"bond": bond, "day": day, "price": price}).dropna()
    prints = prints.astype({"bond": np.int64, "day": np.int64, "price": float})
    prints = prints[bonds.is_modelled[prints["bond"]]]
    late = prints[prints["day"] > bonds.ends[prints["bond"]] + _LATE_DAYS]
    distinct = late.groupby("bond")["price"].nunique()
    reasons = dict.fromkeys(
        distinct.index[distinct > _STALE_PRICES], "its price still moves after it has been repaid"
    )
    prints = prints.assign(level=bonds.yields(prints["bond"], prints["day"], prints["price"]))
    prints = prints[prints["day"] < bonds.ends[prints["bond"]]]
    typical = prints.groupby("bond")[["price", "level"]].median()
    floors = _lowest_yields(bonds, typical["level"])
    today = prints["day"].to_numpy().max(initial=0)
    ceiling = bonds.as_traded(today).prices(prints["bond"], prints["day"], floors[prints["bond"]])
    is_high = prints["price"] > ceiling + _PRICE_TOLERANCE
    share = is_high.groupby(prints["bond"]).mean()
    for at in share.index[share > 0.5]:
        usual, level = typical.loc[at]
        reasons[at] = f"its prices contradict its terms: at {usual:.2f} it would yield {level:.1f}%"
    # A make-whole call is often listed as one at par, and then for all of an issuer's bonds.
    every, issuers = np.arange(len(bonds.names)), bonds.terms["issuer"]
    is_callable = bonds.is_callable_now(every, today) & bonds.is_modelled & (issuers != "")
    is_like = issuers.isin(issuers[is_callable & np.isin(every, share.index[share > 0.5])])
    for at in every[is_callable & is_like & ~np.isin(every, share.index)]:
        reasons[at] = "its issuer's other bonds contradict their calls"
    return bonds.without_model(reasons)


def _lowest_yields(bonds: Bonds, typical: pd.Series) -> FloatArray:
    """For each bond, the yield in per cent below which its terms are taken to be wrong."""
    currencies = bonds.terms["currency"]
    peers = typical.groupby(currencies[typical.index])
    low = peers.quantile(0.1)[peers.count() >= _FEWEST_PEERS].drop("", errors="ignore")
    floors = np.minimum(low.reindex(currencies).to_numpy(float), _HIGHEST_SAFE_YIELD) - _BELOW_PEERS
    return np.fmax(floors, _ABSURD_YIELD)
