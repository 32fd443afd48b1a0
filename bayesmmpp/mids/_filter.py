"""The filter under all the draws of its parameters: at as-of, live, and through the past."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._executor import in_threads
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.mids._estimates import MidEstimates, mid_distribution, summarise
from bayesmmpp.mids._fit import MidFit
from bayesmmpp.mids._impacts import impacts_of
from bayesmmpp.mids._inputs import BEST, Drift
from bayesmmpp.mids._parameters import Constants
from bayesmmpp.mids._pool import pool
from bayesmmpp.mids._records import PEERS, QUERY
from bayesmmpp.mids._state import NO_PRINTS, State
from bayesmmpp.mids._tape import Tape, read_clocks, read_tape, tape_of


class MidFilter:
    """The true mids at as-of, and after it at a cost per print that does not grow.

    `fit` is from `fit_mids`, on this market or on one that it extends.
    """

    def __init__(
        self, fit: MidFit, market: Market, drift: Drift | None = None, threads: int = 1
    ) -> None:
        self._market, self._stamp, self._weights = market, market.as_of.value, clock_weights(fit)
        self._purchases = drift.purchases_now if drift else np.zeros(len(market.assets))
        nothing = _at(market, np.empty(0, np.int64))
        passes = run_draws(fit, market, drift, read_tape(market, drift), nothing, threads)
        self._states = [state for state, _ in passes]

    def copy(self) -> "MidFilter":
        other = copy.copy(self)
        other._states = [state.copy() for state in self._states]
        return other

    def update(
        self, prints: PrintTable, purchases: FloatArray, as_of: int, purchases_now: FloatArray
    ) -> None:
        """Take in later `prints`, and move on to the stamp `as_of`. `Drift` has the purchases."""
        tape = tape_of(prints, self._market, purchases)
        for state in self._states:
            state.run(tape)
        self._stamp, self._purchases = as_of, purchases_now

    def estimates(self, stamp: int | None = None) -> MidEstimates:
        """Of every asset at as-of, or at a later `stamp` with no further flow. Changes nothing."""
        asked = self._asked(stamp)
        readings = (state.run(NO_PRINTS, asked).readings for state in self._states)
        return summarise(readings, asked, self._market, self._weights)

    def sample(self, size: int, rng: np.random.Generator, stamp: int | None = None) -> FloatArray:
        """Joint draws of the true mids, (size, assets), whose marginals are those of `estimates`.

        The factors correlate the assets, so hedges offset. Within a draw, all assets share one
        quantile of the t's mixing variable, so their large errors come together.
        """
        asked = self._asked(stamp)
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

    def _asked(self, stamp: int | None) -> Tape:
        count, stamp = len(self._purchases), max(stamp or self._stamp, self._stamp)
        rows = queries_of(np.arange(count), np.full(count, stamp))
        clocks = read_clocks(self._market, rows["stamp"][:1]).repeat(count, axis=1)
        return Tape(rows, clocks, self._purchases)


def clock_weights(fit: MidFit) -> FloatArray:
    return Constants.of(fit.draws[0], fit.usual_gap).clock_weights


def queries_of(assets: IntArray | int, stamps: IntArray) -> np.ndarray:
    """Queries about each asset's best source. `after` is 0, for the caller to set."""
    rows = np.zeros(len(stamps), QUERY)
    rows["asset"], rows["stamp"], rows["source"] = assets, stamps, BEST
    return rows


def run_draws(
    fit: MidFit, market: Market, drift: Drift | None, prints: Tape, queries: Tape, threads: int = 1
) -> Iterator[tuple[State, np.ndarray]]:
    """Each draw's state after `prints`, and its readings; the mode's first."""
    usual = sorted(fit.scales.values(), key=lambda scale: scale.unit)[len(fit.scales) // 2]
    scales = [fit.scales.get(asset.name, usual) for asset in market.assets]
    impacts = impacts_of(market, drift).bounded(scales)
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
    parting = _at(market, np.array([fit.parting]))

    def from_the_parting(draw: int) -> tuple[State, np.ndarray]:
        state = trunk.under(draws[draw], impacts.kappa[draw], parting)
        return state, np.concatenate([first, state.run(prints, queries).readings])

    return in_threads(from_the_parting, range(len(draws)), threads)


def _at(market: Market, stamps: IntArray) -> Tape:
    return Tape(queries_of(0, stamps), read_clocks(market, stamps), np.zeros(len(stamps)))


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
