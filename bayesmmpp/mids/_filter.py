"""The filter under all the draws of its parameters: at as-of, live, and through the past."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp._executor import in_threads
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import SOURCES
from bayesmmpp.mids._estimates import MidEstimates, mid_distribution, summarise
from bayesmmpp.mids._fit import MidFit
from bayesmmpp.mids._impacts import impacts_of
from bayesmmpp.mids._parameters import Constants
from bayesmmpp.mids._pool import pool
from bayesmmpp.mids._records import PEERS, PRINT, QUERY, TRADES
from bayesmmpp.mids._state import NO_PRINTS, State
from bayesmmpp.mids._tape import (
    Flows,
    Tape,
    assets_of,
    read_clocks,
    read_tape,
    sector_numbers,
    tape_of,
)


class MidFilter:
    """The true mids at as-of, and after it at a cost per print that does not grow.

    Parameters
    ----------
    fit
        From `fit_mids`, on this market or on the one that it extends.
    flows
        The flow's parameters by sector, as given to `fit_mids`.
    """

    def __init__(self, fit: MidFit, market: Market, flows: Flows = None, threads: int = 1) -> None:
        self._market, self._stamp = market, market.as_of.value
        self._numbers = {asset.name: k for k, asset in enumerate(assets_of(market))}
        self._purchases = tape_of(_everyone(market, self._stamp), market, flows).purchases
        nothing = tape_of(queries_of(0, np.empty(0, np.int64)), market, None)
        passes = run_draws(fit, market, flows, read_tape(market, flows), nothing, threads)
        self._states = [state for state, _ in passes]

    def copy(self) -> "MidFilter":
        other = copy.copy(self)
        other._states = [state.copy() for state in self._states]
        return other

    def add_flow(self, sector: str, purchases: float) -> None:
        """Let prices drift by κ times the sector's expected net `purchases` since the last call."""
        self._purchases = self._with_flow({sector: purchases})

    def update(
        self, asset: str, stamp: int, price: float, source: str = "log", is_ask: bool | None = None
    ) -> None:
        """Take in one print. `source` is "price file", "log" or "trades", which need `is_ask`."""
        if asset not in self._numbers:
            raise InputError(f'asset "{asset}" is not in the market.')
        if source not in SOURCES:
            raise InputError(f"source must be one of {SOURCES}, but is {source!r}.")
        number, kind = self._numbers[asset], SOURCES.index(source)
        side = 0 if kind != TRADES or is_ask is None else 1 if is_ask else -1
        self._stamp = max(self._stamp, stamp)
        row = np.array([(self._stamp, price, number, kind, side)], PRINT)
        tape = Tape(row, read_clocks(self._market, row["stamp"]), self._purchases[[number]])
        for state in self._states:
            state.run(tape)

    def estimates(
        self, stamp: int | None = None, purchases: Mapping[str, float] | None = None
    ) -> MidEstimates:
        """Of every asset at `stamp`, after further net `purchases` by sector. Changes nothing."""
        asked = self._asked(stamp, purchases)
        readings = (state.run(NO_PRINTS, asked).readings for state in self._states)
        return summarise(readings, asked.rows["stamp"], self._market.clock)

    def sample(self, size: int, rng: np.random.Generator, stamp: int | None = None) -> FloatArray:
        """Joint draws of the true mids, (size, assets), whose marginals are those of `estimates`.

        The factors correlate the assets, so hedges offset. Within a draw, all assets share one
        quantile of the t's mixing variable, so their large errors come together.
        """
        asked = self._asked(stamp, None)
        readings = [state.run(NO_PRINTS, asked).readings for state in self._states]
        mid = mid_distribution(pool(readings)[0])
        normals = np.empty((len(mid), size))
        for k, (state, read) in enumerate(zip(self._states, readings, strict=True)):
            own = normals[:, k :: len(readings)]
            own[:] = _correlated_normals(state, read, own.shape[1], rng)
        # The quantiles of χ² are smooth in the degrees of freedom, so a few of those serve.
        knots, place = np.unique(np.round(200 / np.nan_to_num(mid.dof, nan=4)), return_inverse=True)
        halves = 100 / knots[:, None]
        standard = normals / np.sqrt(gammaincinv(halves, rng.random(size)) / halves)[place]
        chance, prices = rng.random(normals.shape), mid.placed(0, standard)
        # Those that may have followed their peers did so together, or not at all.
        chance[mid.weight[:, 1 + PEERS] > 0] = chance[np.argmax(mid.weight[:, 1 + PEERS])]
        beyond = mid.weight[:, ::-1].cumsum(axis=1)[:, ::-1]
        for part in range(1, beyond.shape[1]):
            rows = np.flatnonzero(mid.weight[:, part] > 0)
            there = mid[rows].placed(part, standard[rows])
            prices[rows] = np.where(chance[rows] < beyond[rows, part, None], there, prices[rows])
        return prices.T

    def _asked(self, stamp: int | None, purchases: Mapping[str, float] | None) -> Tape:
        rows = _everyone(self._market, self._stamp if stamp is None else max(stamp, self._stamp))
        clocks = read_clocks(self._market, rows["stamp"][:1]).repeat(len(rows), axis=1)
        return Tape(rows, clocks, self._with_flow(purchases or {}))

    def _with_flow(self, purchases: Mapping[str, float]) -> FloatArray:
        added = np.array([purchases.get(name, 0.0) for name in self._market.sectors])
        return self._purchases + added[sector_numbers(self._market)]


def mid_path(
    fit: MidFit, market: Market, flows: Flows, asset: str, stamps: IntArray
) -> MidEstimates:
    """One asset's estimates at each of `stamps`, from the prints and requests up to it."""
    names = [each.name for each in assets_of(market)]
    if asset not in names:
        raise InputError(f'asset "{asset}" is not in the market.')
    stamps = np.asarray(stamps, dtype=np.int64)
    distinct, place = np.unique(stamps, return_inverse=True)
    tape, rows = read_tape(market, flows), queries_of(names.index(asset), distinct)
    rows["after"] = np.searchsorted(tape.rows["stamp"], distinct, "right")
    passes = run_draws(fit, market, flows, tape, tape_of(rows, market, flows))
    return summarise((readings[place] for _, readings in passes), stamps, market.clock)


def queries_of(assets: IntArray | int, stamps: IntArray) -> np.ndarray:
    """Queries about each asset's best source. `after` is 0, for the caller to set."""
    rows = np.zeros(len(stamps), QUERY)
    rows["asset"], rows["stamp"], rows["source"] = assets, stamps, -1
    return rows


def run_draws(
    fit: MidFit, market: Market, flows: Flows, prints: Tape, queries: Tape, threads: int = 1
) -> Iterator[tuple[State, np.ndarray]]:
    """Each draw's state after `prints`, and its readings; the mode's first."""
    if missing := [asset.name for asset in assets_of(market) if asset.name not in fit.scales]:
        raise InputError(f'the filter of the mids was fitted without the asset "{missing[0]}".')
    scales = [fit.scales[asset.name] for asset in assets_of(market)]
    impacts = impacts_of(market, flows).bounded(scales)
    draws = [Constants.of(point, fit.usual_gap) for point in fit.draws]
    is_price = market.quoted_in == "price"
    if fit.parting is None:

        def from_the_start(draw: int) -> tuple[State, np.ndarray]:
            state = State.blank(draws[draw], scales, impacts, is_price, draw)
            return state, state.run(prints, queries).readings

        return in_threads(from_the_start, range(len(draws)), threads)

    cut = int(np.searchsorted(prints.rows["stamp"], fit.parting))
    early = int(np.searchsorted(queries.rows["stamp"], fit.parting))
    trunk = State.blank(draws[0], scales, impacts, is_price)
    first = trunk.run(prints.take(slice(cut)), queries.take(slice(early))).readings
    prints, queries = prints.take(slice(cut, None)), queries.take(slice(early, None))
    queries = replace(queries, rows=queries.rows.copy())
    queries.rows["after"] -= cut
    parting = tape_of(queries_of(0, np.array([fit.parting])), market, None)

    def from_the_parting(draw: int) -> tuple[State, np.ndarray]:
        state = trunk.under(draws[draw], impacts.kappa[draw], parting)
        return state, np.concatenate([first, state.run(prints, queries).readings])

    return in_threads(from_the_parting, range(len(draws)), threads)


def _everyone(market: Market, stamp: int) -> np.ndarray:
    count = len(assets_of(market))
    return queries_of(np.arange(count), np.full(count, stamp))


def _correlated_normals(
    state: State, read: np.ndarray, size: int, rng: np.random.Generator
) -> FloatArray:
    """Standard normals (assets, size) with the correlations of the mids' errors."""
    # The factors have moved on since the last print; the readings hold the variance that adds.
    (steps, hidden), homes = np.zeros((2, len(state.sectors))), state.slots["sector"]
    np.maximum.at(hidden, state.assets["sector"], read["flow_variance"])
    np.maximum.at(steps, state.assets["sector"], read["factor_step"])
    share = np.where(homes[:, None] == homes, 1.0, state.constants.record["market_share"])
    cov = state.cov + np.outer(steps[homes], steps[homes]) * share
    cov += (homes[:, None] == homes) * hidden[homes]
    # The symmetric root is continuous in the matrix, so a seed gives the same draws anywhere.
    values, vectors = np.linalg.eigh(cov)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    slot = state.assets["slot"]
    loading = read["loading"] / np.sqrt(np.where(read["prints"] > 0, read["variance"], 1.0))
    rest = np.sqrt((1 - loading**2 * np.diag(cov)[slot]).clip(0))
    common = loading[:, None] * (root @ rng.standard_normal((len(root), size)))[slot]
    return common + rest[:, None] * rng.standard_normal((len(slot), size))
