"""The filter of a whole market: every block, at the fitted parameters and under some draws."""

import copy
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any, TypeVar, cast

import numpy as np
from scipy.special import ndtr

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp._executor import in_threads
from bayesmmpp.market import Market
from bayesmmpp.mids._block_filter import NO_ROWS, source_records
from bayesmmpp.mids._blocks import BLOCK, find_blocks
from bayesmmpp.mids._estimates import MidEstimates, summarise
from bayesmmpp.mids._fit import MidFit
from bayesmmpp.mids._inputs import Drift, Queries
from bayesmmpp.mids._kappa import kappa_in_levels
from bayesmmpp.mids._passes import Draw, Passes
from bayesmmpp.mids._past import Past
from bayesmmpp.mids._reasons import Reasons, find_reasons
from bayesmmpp.mids._rows import (
    CURVES,
    blank_rows,
    in_block,
    market_rows,
    print_rows,
    query_rows,
    sources_of,
)
from bayesmmpp.mids._states import StoredStates
from bayesmmpp.mids._universe import Universe

# (Most prints in the market, parameter draws to filter under). The draws measure only the
# parameters' share of a price's uncertainty, which is small where prints are many.
_DRAWN = ((3_000, 16), (10_000, 8), (np.inf, 4))
# Normal scores at which a price's quantiles are found, to map joint normal draws through.
_SCORES = np.linspace(-4.2, 4.2, 169)
# The finite-difference step of `source_weights`, in points of level: far below any source's noise.
_HAIR = 1e-7
_Value = TypeVar("_Value")


class MidFilter:
    """Estimates of the true mids at as-of. `update` takes later prints, at a constant cost each.

    `fit` is of this market, or of one that it extends. `block` is the number of assets in a block.
    With `draws` False, only `fit.centre` is used. With `only`, just those assets' blocks are
    filtered, and no others can be asked about. `answers` has the estimates for `queries`, which may
    be about earlier times. `report` is called with the share of the work that is done.
    """

    def __init__(
        self,
        fit: MidFit,
        market: Market,
        drift: Drift | None = None,
        threads: int = 1,
        *,
        block: int = BLOCK,
        queries: Queries | None = None,
        draws: bool = True,
        only: IntArray | None = None,
        report: Callable[[float], None] | None = None,
    ) -> None:
        self._fit, self._market, self._drift, self._threads = fit, market, drift, threads
        self._universe = universe = Universe.of(market, fit.until)
        self._sources, self._derived = sources_of(market), dict[object, Any]()
        blocks = [
            x for x in find_blocks(universe, block) if only is None or np.isin(only, x.own).any()
        ]
        seen = np.searchsorted(market.prints.stamp, fit.until, "right")
        count = next(n for most, n in _DRAWN if seen <= most)
        kappa = drift.kappa if drift else np.zeros((1, universe.assets))
        kappa = kappa_in_levels(kappa, market, universe, market.days(fit.until))
        drawn = [
            Draw(fit.priors.values(x).shared, source_records(fit.priors, x, self._sources), own)
            for x, own in zip([fit.centre, *fit.resampled(count * draws)], cycle(kappa))
        ]
        self._purchases = drift.purchases_now if drift else np.zeros(universe.assets)
        self._previous = np.full(universe.assets, np.nan)
        rows = market_rows(market, universe, drift.purchases if drift else 0.0, self._previous)
        self._derived["rows"] = rows
        self._first = np.full(len(universe.centre), np.iinfo(np.int64).max)
        np.minimum.at(self._first, rows["asset"], rows["stamp"])
        start = rows["stamp"].min(initial=market.as_of.value)
        origin = blank_rows(market, np.zeros(1, np.int64), np.array([start]))["clocks"][0]
        self._passes = Passes(universe, blocks, drawn, origin, ()).restarted()
        self._passes, self.answers = self._run(rows, queries, fit.states, report)

    @property
    def market(self) -> Market:
        """The market, with the prints that this filter has seen."""
        return self._market

    @property
    def per_cent(self) -> float:
        """For a log of yields or spreads: 0.01 if it is in basis points, and 1 if in per cent."""
        return self._universe.levels.per_price

    def copy(self) -> "MidFilter":
        other = copy.copy(self)
        other._previous, other._first = self._previous.copy(), self._first.copy()
        return other

    def update(self, market: Market, purchases: FloatArray, purchases_now: FloatArray) -> None:
        """Move on to `market`, which has the same assets, sources and prints, and later prints.

        `purchases` are as in `Drift`, for those later prints.
        """
        new = market.prints.take(slice(len(self._market.prints), None))
        self._market, self._purchases, self._derived = market, purchases_now, {}
        if self._drift:
            every = np.append(self._drift.purchases, purchases)
            self._drift = Drift(self._drift.kappa, every, purchases_now)
        rows = print_rows(market, self._universe, new, purchases, self._previous)
        np.minimum.at(self._first, rows["asset"], rows["stamp"])
        self._passes = self._run(rows, None)[0]

    def estimates(
        self, stamp: int | IntArray | None = None, assets: IntArray | None = None
    ) -> MidEstimates:
        """The mids of `assets` (by default all) at as-of, or at a later `stamp` with no more flow.

        There may be one stamp for each of `assets`.
        """
        now, every = self._now(None), np.arange(self._universe.assets)
        if stamp is None and assets is None:
            return self._kept("estimates", lambda: self.estimates(now, every))
        assets = every if assets is None else assets
        queries = Queries.of(assets, now if stamp is None else np.maximum(stamp, now))
        return self._answered(replace(queries, purchases=self._purchases[assets]))

    def half_spreads(self) -> tuple[FloatArray, FloatArray]:
        """Each asset's half-spread in price, and the relative sd of that estimate, each (assets,).

        It is learned from all assets' trades, or else quotes. NaN unless those have both sides.
        """
        prints, fit, assets = self._market.prints, self._fit, np.arange(self._universe.assets)
        for number, source in enumerate(self._market.print_sources):
            name, sides = f"half_spread[{source.name}]", prints.side[prints.source == number]
            if source.kind in ("trades", "quotes") and name in fit.fitted and {-1, 1} <= set(sides):
                found = self._answered(Queries.of(assets, self._now(None), number, side=1))
                variety = fit.priors.values(fit.centre).shared[0]["spread_variety"]
                own = np.where(found.spread_doubt > 0, found.spread_doubt, variety)
                shared = fit.resampled(len(fit.draws))[:, fit.priors.names.index(name)].std()
                return found.half_spread, np.hypot(own, shared)
        return np.full(len(assets), np.nan), np.full(len(assets), np.nan)

    def sample(self, size: int, rng: np.random.Generator, stamp: int | None = None) -> FloatArray:
        """Joint draws of the true mids, (size, assets), whose marginals are those of `estimates`.

        The levels' correlations join them, in a Gaussian copula. Blocks share the random numbers of
        their knots and anchors, so that hedges between blocks offset too.
        """
        universe, now = self._universe, np.array([self._now(stamp)])
        clocks = blank_rows(self._market, np.zeros(1, np.int64), now)["clocks"][0]
        independent = rng.standard_normal((len(universe.centre), size), np.float32)
        levels = ndtr(_SCORES)
        quantiles = self._kept(
            ("quantiles", stamp), lambda: self.estimates(stamp).mid.quantile(levels)
        )
        prices = np.empty((universe.assets, size))
        for number, block in enumerate(self._passes.blocks):
            values, vectors = np.linalg.eigh(self._passes.filter(number).correlation(clocks))
            mended = (vectors * values.clip(1e-9)) @ vectors.T
            root = np.linalg.cholesky(mended) / np.sqrt(np.diag(mended))[:, None]
            is_own = np.isin(block.members, block.own)
            normals = root[is_own] @ independent[block.members]
            for asset, own in zip(block.members[is_own], normals, strict=True):
                prices[asset] = np.interp(own, _SCORES, quantiles[asset])
        return prices.T

    def without(self, sources: Collection[str], only: IntArray | None = None) -> "MidFilter":
        """The filter of the same market and parameters, with these sources' prints left out."""
        market, drift, key = self._market, self._drift, frozenset(sources)
        kept = np.array([x.name not in key for x in market.print_sources], bool)[
            market.prints.source
        ]
        curves = market.curves[:0] if CURVES.name in key else market.curves
        if kept.all() and curves is market.curves:
            return self
        if key not in self._derived:
            market = replace(market, prints=market.prints.take(kept), curves=curves)
            drift = drift and replace(drift, purchases=drift.purchases[kept])
            other = MidFilter(self._fit, market, drift, self._threads, only=only)
            if only is not None:
                return other
            self._derived[key] = other
        return self._derived[key]

    def source_weights(self) -> FloatArray:
        """How far each mid follows if all of one source's prints move alike, (sources, assets).

        An asset's weights add up to 1. They are NaN where it has no price.
        """
        count = len(self._market.print_sources)
        if count < 2:
            return np.tile(self.estimates().level * 0 + 1, (count, 1))

        def means(passes: Passes) -> FloatArray:
            other = copy.copy(self)
            other._passes, other._derived = passes, {}
            return other.estimates().mid.mean

        if "weights" not in self._derived:
            blank, every = self._passes.restarted(draws=1), self._passes
            self._derived["nudged"] = nudged = [
                blank.run(self._nudged_rows(k), threads=self._threads, stored=self._fit.states)[0]
                for k in range(count)
            ]
            centre = replace(blank, states=[each[:1] for each in every.states])
            self._derived["weights"] = np.array([means(x) for x in nudged]) - means(centre)
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._derived["weights"] / self._derived["weights"].sum(axis=0)

    def reasons(self, assets: IntArray, brief: bool) -> list[Reasons]:
        """Why these assets' mids are where they are, block by block. Each must have a price.

        With `brief`, the weights of fewer prints are computed.
        """
        found = in_threads(
            lambda past: list(find_reasons(past, brief)), self._pasts(assets), self._threads
        )
        return [each for block in found for each in block]

    def named_states(self) -> dict[str, bytes]:
        """The packed states to store, by hash: this filter's, and its nudged or reduced reruns'."""
        found = self._passes.named_states(self._rows())
        for source, passes in enumerate(self._derived.get("nudged", ())):
            found |= passes.named_states(self._nudged_rows(source))
        for other in list(self._derived.values()):
            found |= other.named_states() if isinstance(other, MidFilter) else {}
        return found

    def _rows(self) -> np.ndarray:
        """Every row that the filter has taken."""
        market, universe = self._market, self._universe
        purchases, unseen = self._drift.purchases if self._drift else 0.0, self._previous * np.nan
        return self._kept("rows", lambda: market_rows(market, universe, purchases, unseen))

    def _kept(self, key: object, make: Callable[[], _Value]) -> _Value:
        """The result of `make`, cached under `key` until the filter takes more prints."""
        if key not in self._derived:
            self._derived[key] = make()
        return cast(_Value, self._derived[key])

    def _nudged_rows(self, source: int) -> np.ndarray:
        """Every row, with the levels of one source's prints raised by `_HAIR`."""
        rows = self._rows().copy()
        rows["level"] += _HAIR * (rows["source"] == source + 1)
        return rows

    def _pasts(self, assets: IntArray) -> Iterator[Past]:
        """For each block that owns any of `assets`, what it takes to filter that block again."""
        for number, block in enumerate(self._passes.blocks):
            if len(own := np.intersect1d(assets, block.own)):
                queries = Queries.of(own, self._now(None))
                asked = query_rows(
                    self._market, self._universe, replace(queries, purchases=self._purchases[own])
                )
                scatter = self._passes.run(NO_ROWS, asked)[2]
                asked["asset"] = (block.members == own[:, None]).argmax(axis=1)
                blank = self._passes.filter(number, blank=True)
                taken = in_block(self._rows(), block.members, len(self._first))
                yield Past(self._market, self._universe, block, blank, taken, asked, scatter)

    def _now(self, stamp: int | None) -> int:
        return max(stamp or self._market.as_of.value, self._market.as_of.value)

    def _answered(self, queries: Queries) -> MidEstimates:
        return cast(MidEstimates, self._run(NO_ROWS, queries)[1])

    def _run(
        self,
        rows: np.ndarray,
        queries: Queries | None,
        stored: StoredStates | None = None,
        report: Callable[[float], None] | None = None,
    ) -> tuple[Passes, MidEstimates | None]:
        """The filters after `rows`, and each query's answer from the rows up to its time."""
        if queries is None:
            return self._passes.run(rows, threads=self._threads, stored=stored, report=report)[
                0
            ], None
        asked, known = (
            query_rows(self._market, self._universe, queries),
            queries.stamp + queries.sees_stamp,
        )
        passes, readings, scatter = self._passes.run(rows, asked, known, self._threads, stored)
        is_known = self._is_known(queries, known, readings)
        context = self._market, self._universe.levels, self._sources, passes.draws[0].values[0]
        return passes, summarise(queries, readings, scatter, is_known, *context)

    def _is_known(self, queries: Queries, known: IntArray, readings: np.ndarray) -> BoolArray:
        """Whether each query's asset has printed, or has terms and a peer in its currency has."""
        features = self._universe.features
        first = np.full(features.currency.max(initial=0) + 1, np.iinfo(np.int64).max)
        able = features.has_terms > 0
        np.minimum.at(first, features.currency[able], self._first[able])
        by_peers = able[queries.asset] & (first[features.currency[queries.asset]] < known)
        return (readings["prints"] > 0) | by_peers


def estimate_mids(
    fit: MidFit, market: Market, drift: Drift | None, queries: Queries, threads: int = 1
) -> MidEstimates:
    """An entry for each query, from the market's prints up to its time."""
    only = np.unique(queries.asset)
    found = MidFilter(fit, market, drift, threads, queries=queries, only=only).answers
    assert found is not None
    return found
