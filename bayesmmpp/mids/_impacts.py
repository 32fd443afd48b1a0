"""What the filter needs to know of the flow model."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._market import Market
from bayesmmpp.mids._inputs import Drift
from bayesmmpp.mids._scales import Scale
from bayesmmpp.mids._tape import DRAWS

_LARGEST_EFFECT = 3.0


@dataclass(frozen=True, eq=False)
class Impacts:
    """The flow's effect on prices. The last axis of each array is the assets.

    Attributes
    ----------
    kappa : (draws, assets)
        The mean of κ, then pairs of a draw and its mirror image about the mean. Zero if unknown.
    lifetime
        Of an imbalance in the asset's sector, in trading days.
    volatility, hidden
        Of the sector's net purchases, per √day; and the share of their variance that its requests
        do not reveal.
    """

    sector: IntArray
    kappa: FloatArray
    lifetime: FloatArray
    volatility: FloatArray
    hidden: FloatArray

    def take(self, assets: IntArray) -> "Impacts":
        return Impacts(*(getattr(self, field.name)[..., assets] for field in fields(self)))

    def bounded(self, scales: Sequence[Scale]) -> "Impacts":
        """With κ clipped: the flow cannot move a price much more than it is seen to move."""
        units = np.array([scale.unit for scale in scales])
        with np.errstate(all="ignore"):
            largest = np.nan_to_num(_LARGEST_EFFECT * units / self.volatility, posinf=0.0)
        return replace(self, kappa=self.kappa.clip(-largest, largest))


def impacts_of(market: Market, drift: Drift | None) -> Impacts:
    sectors = pd.factorize(np.array([asset.listed_under for asset in market.assets], object))[0]
    kappa = np.zeros((DRAWS, len(sectors)))
    if drift is None:
        return Impacts(sectors, kappa, *np.zeros((3, len(sectors))))
    mean, drawn = drift.kappa[0], drift.kappa[1:]
    kappa[0], kappa[1::2], kappa[2::2] = mean, drawn, 2 * mean - drawn
    return Impacts(sectors, kappa, drift.lifetime, drift.volatility, drift.hidden)
