"""The filter's inputs besides the market: the flow's drift of prices, and queries."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray

BEST = -1
"""A query's `source` that means the best-ranked source to have priced the asset so far."""


@dataclass(frozen=True, eq=False)
class Drift:
    """The flow's effect on prices: a mid moves by κ times its sector's net client purchases.

    Attributes
    ----------
    kappa : (draws, assets)
        The mean of κ, then some of its draws. Zero where it is unknown.
    purchases : (prints,)
        The net purchases expected up to each of `Market.prints`, given the requests by then.
    purchases_now : (assets,)
        The net purchases expected in each asset's sector up to as-of.
    """

    kappa: FloatArray
    purchases: FloatArray
    purchases_now: FloatArray


@dataclass(frozen=True, eq=False)
class Queries:
    """Questions about an asset's mid and its next print at a time: arrays, in any order.

    Attributes
    ----------
    source, side
        Those of the print to forecast, as in `PrintTable`. With side 0, a trade is on either side.
    sees_stamp
        Whether the prints and requests at the very `stamp` are known.
    purchases
        The sector's expected net purchases up to `stamp`, as in `Drift`.
    """

    stamp: IntArray
    asset: IntArray
    source: IntArray
    side: IntArray
    sees_stamp: BoolArray
    purchases: FloatArray

    @classmethod
    def of(
        cls,
        assets: ArrayLike,
        stamps: ArrayLike,
        source: ArrayLike = BEST,
        side: ArrayLike = 0,
        sees_stamp: ArrayLike = True,
    ) -> "Queries":
        """Queries from arguments that broadcast together, with `purchases` of zero."""
        columns = np.atleast_1d(stamps, assets, source, side, sees_stamp, 0.0)
        return cls(*(column.copy() for column in np.broadcast_arrays(*columns)))
