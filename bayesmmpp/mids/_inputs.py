"""What the mids are given besides a market: the flow's effect, and questions. Plain numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray

BEST = -1
"""In place of a source: the best that has priced the asset so far."""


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
        The same up to as-of.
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
        Of the print that is foreseen, as in `PrintTable`. With side 0, a trade is on either side.
    sees_stamp
        Whether the prints and requests at the very `stamp` are known.
    purchases
        As in `Drift`, up to the query.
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
        """The arguments are broadcast. There are no purchases."""
        columns = np.atleast_1d(stamps, assets, source, side, sees_stamp, 0.0)
        return cls(*(column.copy() for column in np.broadcast_arrays(*columns)))
