"""The FTP's offset for each of a sector's assets: solved one by one, or interpolated if many."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import in_threads
from bayesmmpp.mmpp import by_state
from bayesmmpp.pricing._batch import BatchQuotes, batch_quotes
from bayesmmpp.pricing._interpolation import FEWEST_ASSETS, interpolated
from bayesmmpp.pricing._parameters import Parameters
from bayesmmpp.settings import PriceSettings

OFFSET_TOLERANCE, RISK_TOLERANCE = 1e-6, 1e-5
"""What an interpolation is tested to: for the offset in composite spreads, and for log γ."""
# Pairs of an asset and a draw that are interpolated together, which bounds the memory.
_PAIRS, _MOST_DRAWS = 100_000, 500


class Ftps(NamedTuple):
    """As in `Offsets`, with no test of plausibility. `offsets` is (assets, draws, states)."""

    offsets: np.ndarray
    risk: np.ndarray
    unreached: FloatArray

    @classmethod
    def blank(cls, parameters: Parameters, precision: type) -> "Ftps":
        shape = parameters.kappa.shape[1], *parameters.generator.shape[:2]
        offsets, risk = np.full(shape, np.nan, precision), np.full(shape[:2], np.nan, precision)
        return cls(offsets, risk, np.zeros(shape[0]))


def sector_ftps(
    parameters: Parameters,
    spreads: FloatArray,
    settings: PriceSettings,
    threads: int,
    report: Callable[[float], None],
) -> Ftps:
    """NaN for an asset with no composite spread or no κ, or whose solver fails."""
    quoted = np.flatnonzero((spreads > 0) & np.isfinite(parameters.kappa).all(axis=0))
    task = parameters, quoted, spreads, settings, threads, report
    is_pooled = np.array_equal(parameters.bid_share, parameters.ask_share)
    if is_pooled and settings.risk_aversion is None and len(quoted) >= FEWEST_ASSETS:
        with suppress(InputError, SolverError):  # One by one, only the asset at fault has no FTP.
            return _together(*task)
    return _one_by_one(*task)


def _one_by_one(
    parameters: Parameters,
    quoted: IntArray,
    spreads: FloatArray,
    settings: PriceSettings,
    threads: int,
    report: Callable[[float], None],
) -> Ftps:
    """Solve for each of the assets numbered `quoted`, in every draw."""
    found = Ftps.blank(parameters, np.float64)
    # A thread for each asset also shares out the setting up of its problem.
    across, within = (threads, 1) if len(quoted) >= 2 * threads else (1, threads)

    def solve(index: int) -> None:
        try:
            quotes = asset_quotes(parameters, index, spreads[index], settings, within)
        except (InputError, SolverError):
            # For example, EM can end with no requests on one side. Dropping only the draws
            # that fail would bias the price, so the asset gets no FTP.
            return
        offset = (quotes.ask_offset - quotes.bid_offset) / 2
        found.offsets[index] = _without_rounding(offset, spreads[index])
        found.risk[index] = quotes.risk
        if settings.risk_aversion is None:
            found.unreached[index] = 1 - quotes.spread_reached.mean()

    for done, _ in enumerate(in_threads(solve, quoted.tolist(), across), 1):
        report(done / len(quoted))
    return found


def _together(
    parameters: Parameters,
    quoted: IntArray,
    spreads: FloatArray,
    settings: PriceSettings,
    threads: int,
    report: Callable[[float], None],
) -> Ftps:
    """The same by interpolation, where γ is calibrated and an asset has one share for both sides.

    In units of their spreads, a draw's assets then differ in two numbers only: their share of the
    requests, and κ over the spread.
    """
    # Single precision is finer than the tolerances, and halves a desk's largest array.
    found = Ftps.blank(parameters, np.float32)
    spread, count = spreads[quoted], len(parameters)
    tolerance = np.append(np.full(found.offsets.shape[-1], OFFSET_TOLERANCE), [RISK_TOLERANCE] * 2)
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
        found.offsets[quoted, draws] = offsets * spread[:, None, None]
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
