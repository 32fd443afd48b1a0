"""The micro-price and the FTP as offsets from the mid, for every asset, draw and state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import in_threads
from bayesmmpp.market import Asset
from bayesmmpp.mmpp import by_state, expected_imbalance, stationary_distribution
from bayesmmpp.pricing._batch import BatchQuotes, batch_quotes
from bayesmmpp.pricing._parameters import Parameters
from bayesmmpp.pricing._plausible import largest_offset, plausible
from bayesmmpp.settings import PriceSettings

MEASURES = ("micro", "ftp")
THINNEST_SIDE = 0.05
"""The least share of its requests that a market maker must see on each side to have an FTP."""


@dataclass(frozen=True, eq=False)
class Offsets:
    """A sector's offsets from the mid, in price units.

    They are NaN where there is no κ, for the FTP where there is no spread or its solver failed, and
    where `remarks` say that a price was withheld.

    Attributes
    ----------
    values : (measures, assets, draws, states)
        κ v for the micro-price, skew / 2 for the FTP.
    risk : (assets, draws)
        The market maker's γ σ² z.
    unreached : (assets,)
        The share of draws in which no γ gives the composite spread.
    remarks
        By measure and asset's index, the flag that says why a price was withheld or cut back.
    """

    values: FloatArray
    risk: FloatArray
    unreached: FloatArray
    remarks: Mapping[tuple[str, int], str] = field(default_factory=dict)


def price_offsets(
    parameters: Parameters,
    assets: tuple[Asset, ...],
    settings: PriceSettings,
    threads: int = 1,
    on_asset: Callable[[], None] = lambda: None,
) -> Offsets:
    """Both offsets of each of a sector's `assets`, with implausible ones capped or set to NaN.

    An asset whose flow is `one_sided` gets no FTP.
    """
    lopsided = one_sided(parameters, assets)
    solved = _solve_offsets(parameters, assets, settings, threads, on_asset, ~lopsided)
    values, risk, remarks = solved.values, solved.risk, {}
    for index, asset in enumerate(assets):
        largest = largest_offset(asset, asset.mid)
        for place, measure in enumerate(MEASURES):
            values[place, index], remark = plausible(values[place, index], largest)
            if measure == "ftp" and lopsided[index]:
                remark = "one_sided_flow"
            if remark:
                remarks[measure, index] = remark
    no_ftp = np.isnan(values[1]).any(axis=(1, 2))
    risk[no_ftp] = np.nan
    return Offsets(values, risk, np.where(no_ftp, 0.0, solved.unreached), remarks)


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


def _solve_offsets(
    parameters: Parameters,
    assets: tuple[Asset, ...],
    settings: PriceSettings,
    threads: int,
    on_asset: Callable[[], None],
    wants_ftp: BoolArray,
) -> Offsets:
    """The offsets as the solvers give them, with no test of plausibility.

    `wants_ftp` says which assets get an FTP.
    """
    imbalance = state_imbalances(parameters, settings)
    values = np.full((len(MEASURES), len(assets), *imbalance.shape), np.nan)
    values[0] = parameters.kappa.T[:, :, None] * imbalance
    risk, unreached = np.full(values.shape[1:3], np.nan), np.zeros(len(assets))
    # A thread for each asset also shares out the setting up of its problem.
    across, within = (threads, 1) if len(assets) >= 2 * threads else (1, threads)

    def solve(index: int) -> None:
        if not wants_ftp[index]:
            return
        spread = assets[index].ask - assets[index].bid
        if spread > 0 and np.isfinite(parameters.kappa[:, index]).all():
            try:
                quotes = asset_quotes(parameters, index, spread, settings, within)
            except (InputError, SolverError):
                # For example, EM can end with no requests on one side. Dropping only the draws
                # that fail would bias the price, so the asset gets no FTP.
                return
            skew = quotes.ask_offset - quotes.bid_offset
            values[1, index] = np.where(np.abs(skew) < 1e-10 * spread, 0.0, skew / 2)
            risk[index] = quotes.risk
            if settings.risk_aversion is None:
                unreached[index] = 1 - quotes.spread_reached.mean()

    for _ in in_threads(solve, range(len(assets)), across):
        on_asset()
    return Offsets(values, risk, unreached)


def asset_quotes(
    parameters: Parameters,
    index: int,
    spread: float,
    settings: PriceSettings,
    threads: int = 1,
    risk: FloatArray | None = None,
) -> BatchQuotes:
    """The market maker's quotes for one asset. `risk` overrides the settings' γ σ² z."""
    bid, ask = by_state(parameters.bid_rates, parameters.ask_rates)
    own_bid, own_ask = (
        parameters.bid_share[:, [index]] * bid,
        parameters.ask_share[:, [index]] * ask,
    )
    net_flow = parameters.net_flow
    if settings.drift == "share":
        net_flow = parameters.ask_share[:, [index]] * (net_flow + bid) - own_bid
    if risk is None and settings.risk_aversion is not None:
        risk = settings.risk_aversion * parameters.sigma[:, index] ** 2 * settings.size
    curves = np.stack([parameters.fill_alpha, parameters.fill_beta], axis=-1)
    return batch_quotes(
        own_bid * parameters.requests_per_event[:, [0]],
        own_ask * parameters.requests_per_event[:, [1]],
        parameters.generator,
        parameters.kappa[:, [index]] * net_flow,
        curves[:, 0],
        curves[:, 1],
        spread,
        risk=risk,
        limit=settings.limit,
        method=settings.method,
        threads=threads,
    )
