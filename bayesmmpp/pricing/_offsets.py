"""The micro-price and the FTP as offsets from the mid, for every asset, draw and state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.market import Asset
from bayesmmpp.mmpp import by_state, expected_imbalance, stationary_distribution
from bayesmmpp.pricing._ftps import sector_ftps
from bayesmmpp.pricing._interpolation import FEWEST_ASSETS
from bayesmmpp.pricing._parameters import Parameters
from bayesmmpp.pricing._plausible import largest_offset, plausible
from bayesmmpp.settings import PriceSettings

MEASURES = ("micro", "ftp")
THINNEST_SIDE = 0.05
"""The least share of its requests that a market maker must see on each side to have an FTP."""


@dataclass(frozen=True, eq=False)
class CompactValues:
    """`Offsets.values` in a fraction of their memory: a micro-price's are multiplied out on demand.

    `values[measure, asset]` gives one price's, (draws, states), and `np.asarray(values)` all.
    `altered` holds those that were capped or withheld.
    """

    kappa: FloatArray
    imbalance: FloatArray
    ftp: np.ndarray
    altered: dict[tuple[int, int], FloatArray] = field(default_factory=dict)

    def __getitem__(self, key: tuple[int, int]) -> FloatArray:
        measure, asset = key
        if key in self.altered:
            return self.altered[key]
        if MEASURES[measure] == "micro":
            return self.kappa[:, [asset]] * self.imbalance
        return np.asarray(self.ftp[asset], np.float64)

    def __array__(self, dtype: Any = None, copy: Any = None) -> FloatArray:
        shape = len(MEASURES), *self.ftp.shape
        return np.array([self[key] for key in np.ndindex(shape[:2])], dtype).reshape(shape)


@dataclass(frozen=True, eq=False)
class Offsets:
    """A sector's offsets from the mid, in price units.

    They are NaN where there is no κ, for the FTP where there is no spread or its solver failed, and
    where `remarks` say that a price was withheld.

    Attributes
    ----------
    values : (measures, assets, draws, states)
        κ v for the micro-price, skew / 2 for the FTP. A wide sector's are `CompactValues`.
    risk : (assets, draws)
        The market maker's γ σ² z.
    unreached : (assets,)
        The share of draws in which no γ gives the composite spread.
    remarks
        By measure and asset's index, the flag that says why a price was withheld or cut back.
    """

    values: Any
    risk: FloatArray
    unreached: FloatArray
    remarks: Mapping[tuple[str, int], str] = field(default_factory=dict)


def price_offsets(
    parameters: Parameters,
    assets: tuple[Asset, ...],
    settings: PriceSettings,
    threads: int = 1,
    report: Callable[[float], None] = lambda share: None,
) -> Offsets:
    """Both offsets of each of a sector's `assets`, with implausible ones capped or set to NaN.

    An asset whose flow is `one_sided` gets no FTP. `report` hears what share of the work is done.
    """
    lopsided = one_sided(parameters, assets)
    spreads = np.where(lopsided, np.nan, [asset.ask - asset.bid for asset in assets])
    ftps, remarks = sector_ftps(parameters, spreads, settings, threads, report), {}
    values = CompactValues(parameters.kappa, state_imbalances(parameters, settings), ftps.offsets)
    for index, asset in enumerate(assets):
        largest = largest_offset(asset, asset.mid)
        for place, measure in enumerate(MEASURES):
            shown, remark = plausible(values[place, index], largest)
            if remark:
                values.altered[place, index], remarks[measure, index] = shown, remark
        if lopsided[index]:
            remarks["ftp", index] = "one_sided_flow"
        if np.isnan(values[MEASURES.index("ftp"), index]).any():
            ftps.risk[index], ftps.unreached[index] = np.nan, 0.0
    is_large = len(assets) >= FEWEST_ASSETS and len(parameters) > 1
    return Offsets(values if is_large else np.asarray(values), ftps.risk, ftps.unreached, remarks)


def one_sided(parameters: Parameters, assets: tuple[Asset, ...]) -> BoolArray:
    """By asset: whether almost all requests are on one side, in the sector's log or by the model.

    Such a market maker could never unwind a trade. Its quotes are then set by its inventory limit
    and by the prior of the silent side, and say nothing of the asset's worth.
    """
    law = stationary_distribution(parameters.generator)
    bid, ask = by_state(parameters.bid_rates, parameters.ask_rates)
    bids = parameters.bid_share * (law * bid).sum(axis=1, keepdims=True)
    asks = parameters.ask_share * (law * ask).sum(axis=1, keepdims=True)
    modelled = np.median(np.minimum(bids, asks) - THINNEST_SIDE * (bids + asks), axis=0) < 0
    seen = np.sum([(asset.bid_requests, asset.ask_requests) for asset in assets], axis=0)
    return modelled | (seen.min() < THINNEST_SIDE * seen.sum())


def state_imbalances(parameters: Parameters, settings: PriceSettings) -> FloatArray:
    """The paper's v, (draws, states): the net client purchases still to come from each state."""
    imbalance = expected_imbalance(parameters.generator, parameters.net_flow, settings.horizon)
    # Remove rounding errors, so that balanced states give a point mass exactly at the mid.
    imbalance[np.abs(imbalance) < 1e-10 * np.abs(imbalance).max(axis=1, keepdims=True)] = 0.0
    return imbalance
