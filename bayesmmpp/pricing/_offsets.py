"""The micro-price and the FTP as offsets from the mid, for every asset, draw and state."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import in_threads
from bayesmmpp.market import Asset
from bayesmmpp.mmpp import by_state, expected_imbalance, stationary_distribution
from bayesmmpp.pricing._batch import BatchQuotes, batch_quotes
from bayesmmpp.pricing._interpolation import FEWEST_ASSETS, interpolated
from bayesmmpp.pricing._parameters import Parameters
from bayesmmpp.pricing._plausible import largest_offset, plausible
from bayesmmpp.settings import PriceSettings

MEASURES = ("micro", "ftp")
THINNEST_SIDE = 0.05
"""The least share of its requests that a market maker must see on each side to have an FTP."""
OFFSET_TOLERANCE, RISK_TOLERANCE = 1e-6, 1e-5
"""What an interpolation is tested to: for the offset in composite spreads, and for log γ."""
# Pairs of an asset and a draw that are interpolated together, which bounds the memory.
_PAIRS, _MOST_DRAWS = 100_000, 500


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
    report: Callable[[float], None] = lambda share: None,
) -> Offsets:
    """Both offsets of each of a sector's `assets`, with implausible ones capped or set to NaN.

    An asset whose flow is `one_sided` gets no FTP. `report` hears what share of the work is done.
    """
    lopsided = one_sided(parameters, assets)
    solved = _solve_offsets(parameters, assets, settings, threads, report, ~lopsided)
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
    report: Callable[[float], None],
    wants_ftp: BoolArray,
) -> Offsets:
    """The offsets as the solvers give them, with no test of plausibility.

    `wants_ftp` says which assets get an FTP.
    """
    imbalance = state_imbalances(parameters, settings)
    values = np.full((len(MEASURES), len(assets), *imbalance.shape), np.nan)
    values[0] = parameters.kappa.T[:, :, None] * imbalance
    found = Offsets(values, np.full(values.shape[1:3], np.nan), np.zeros(len(assets)))
    spreads = np.array([asset.ask - asset.bid for asset in assets])
    quoted = np.flatnonzero(wants_ftp & (spreads > 0) & np.isfinite(parameters.kappa).all(axis=0))
    task = found, parameters, quoted, spreads, settings, threads, report
    is_pooled = np.array_equal(parameters.bid_share, parameters.ask_share)
    if is_pooled and settings.risk_aversion is None and len(quoted) >= FEWEST_ASSETS:
        with suppress(InputError, SolverError):  # One by one, only the asset at fault has no FTP.
            return _with_ftps_together(*task)
    return _with_ftps_one_by_one(*task)


def _with_ftps_one_by_one(
    found: Offsets,
    parameters: Parameters,
    quoted: IntArray,
    spreads: FloatArray,
    settings: PriceSettings,
    threads: int,
    report: Callable[[float], None],
) -> Offsets:
    """Fill in the FTPs of the assets numbered `quoted`, by solving for each in every draw."""
    # A thread for each asset also shares out the setting up of its problem.
    across, within = (threads, 1) if len(quoted) >= 2 * threads else (1, threads)

    def solve(index: int) -> None:
        try:
            quotes = asset_quotes(parameters, index, spreads[index], settings, within)
        except (InputError, SolverError):
            # For example, EM can end with no requests on one side. Dropping only the draws
            # that fail would bias the price, so the asset gets no FTP.
            found.values[1, index] = np.nan
            return
        offset = (quotes.ask_offset - quotes.bid_offset) / 2
        found.values[1, index] = _without_rounding(offset, spreads[index])
        found.risk[index] = quotes.risk
        if settings.risk_aversion is None:
            found.unreached[index] = 1 - quotes.spread_reached.mean()

    for done, _ in enumerate(in_threads(solve, quoted.tolist(), across), 1):
        report(done / len(quoted))
    return found


def _with_ftps_together(
    found: Offsets,
    parameters: Parameters,
    quoted: IntArray,
    spreads: FloatArray,
    settings: PriceSettings,
    threads: int,
    report: Callable[[float], None],
) -> Offsets:
    """The same by interpolation, where γ is calibrated and an asset has one share for both sides.

    In units of their spreads, a draw's assets then differ in two numbers only: their share of the
    requests, and κ over the spread.
    """
    spread, count = spreads[quoted], len(parameters)
    tolerance = np.append(np.full(found.values.shape[-1], OFFSET_TOLERANCE), [RISK_TOLERANCE] * 2)
    unused = np.empty((count, 0))
    flow = replace(parameters, kappa=unused, sigma=unused, bid_share=unused, ask_share=unused)

    def exact(draws: IntArray, points: FloatArray) -> FloatArray:
        share, kappa = points[:, :1], points[:, 1:]
        asset = replace(flow.take(draws), bid_share=share, ask_share=share, kappa=kappa)
        quotes = asset_quotes(asset, 0, 1.0, settings)
        offset = (quotes.ask_offset - quotes.bid_offset) / 2
        return np.c_[offset, np.log(quotes.risk / share[:, 0]), quotes.spread_reached]

    def solve(first: int) -> IntArray:
        draws = slice(first, first + size)
        shares, kappas = parameters.bid_share[draws, quoted], parameters.kappa[draws, quoted]
        points = np.stack([shares, kappas / spread], axis=-1)
        figures = interpolated(lambda at, x: exact(first + at, x), points, tolerance).swapaxes(0, 1)
        offsets = _without_rounding(figures[..., :-2], 1.0)
        found.values[1, quoted, draws] = offsets * spread[:, None, None]
        found.risk[quoted, draws] = np.exp(figures[..., -2]) * (shares * spread).T
        return np.sum(figures[..., -1] < 0.5, axis=1)

    size, unreached = int(np.clip(_PAIRS // len(quoted), 1, _MOST_DRAWS)), np.zeros(len(quoted))
    firsts = range(0, count, size)
    for done, more in enumerate(in_threads(solve, firsts, threads), 1):
        unreached += more
        report(done / len(firsts))
    found.unreached[quoted] = unreached / count
    return found


def _without_rounding(offsets: FloatArray, spread: float) -> FloatArray:
    """With exact zeros in the balanced states, which then give a point mass at the mid."""
    return np.where(np.abs(offsets) < 5e-11 * spread, 0.0, offsets)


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
