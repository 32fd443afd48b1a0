"""The filter of a whole market: every block, under the fit's centre and under some of its draws."""

import copy
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp._executor import in_threads
from bayesmmpp.market import Market, PrintTable
from bayesmmpp.mids._block_filter import NO_ROWS, BlockFilter, source_records
from bayesmmpp.mids._blocks import BLOCK, find_blocks
from bayesmmpp.mids._estimates import MidEstimates, pooled, summarise
from bayesmmpp.mids._fit import MidFit
from bayesmmpp.mids._inputs import BEST, Drift, Queries
from bayesmmpp.mids._past import Past
from bayesmmpp.mids._reasons import Reasons, find_reasons
from bayesmmpp.mids._rows import CURVES, blank_rows, in_block, market_rows, print_rows, sources_of
from bayesmmpp.mids._universe import Universe
from bayesmmpp.mids.kernel._records import READING

# Passes under the draws, for a market of at most so many prints. They measure only the
# parameters' share of a price's doubt, which is small where prints are many.
_DRAWN = ((3_000, 16), (10_000, 8), (np.inf, 4))
# Normal scores at which a price's quantiles are found, to map joint normal draws through.
_SCORES = np.linspace(-4.2, 4.2, 169)
# In points of level. It is far below any source's noise, and far above rounding.
_HAIR = 1e-7


class MidFilter:
    """The true mids at as-of, and after it at a cost per print that does not grow.

    `fit` is of this market, or of one that it extends. `block` is the size of a block. The prints
    of the source numbered `nudged` are moved by a hair. With no `draws`, only the centre is used.
    With `only`, just those assets' blocks are filtered, and no other can be asked about.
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
        nudged: int = -1,
        only: IntArray | None = None,
    ) -> None:
        self._drift, self._derived = drift, dict[object, Any]()
        self._fit, self._market, self._threads = fit, market, threads
        self._universe = universe = Universe.of(market, fit.until)
        self._blocks, self._sources = find_blocks(universe, block), sources_of(market)
        if only is not None:
            self._blocks = [each for each in self._blocks if np.isin(only, each.own).any()]
        seen = np.searchsorted(market.prints.stamp, fit.until, "right")
        count = next(n for most, n in _DRAWN if seen <= most)
        self._points = [fit.centre, *(fit.resampled(count) if draws else ())]
        self._previous = np.full(universe.assets, np.nan)
        self._first = np.full(len(universe.centre), np.iinfo(np.int64).max)
        self._purchases = drift.purchases_now if drift else np.zeros(universe.assets)
        rows = market_rows(market, universe, drift.purchases if drift else 0.0, self._previous)
        if nudged >= 0:
            rows["level"] += _HAIR * (rows["source"] == nudged + 1)
        np.minimum.at(self._first, rows["asset"], rows["stamp"])
        start = rows["stamp"].min(initial=market.as_of.value)
        self._origin = blank_rows(market, np.zeros(1, np.int64), np.array([start]))["clocks"][0]
        kappa = drift.kappa if drift else np.zeros((1, universe.assets))
        self._kappa = _alike_in_yield(kappa, market, universe, market.days(fit.until))
        self._filters = [list(self._blank(each.members)) for each in self._blocks]
        self.answers = self._run(rows, queries)

    @property
    def market(self) -> Market:
        """With the prints that this filter has seen."""
        return self._market

    @property
    def per_cent(self) -> float:
        """In a log of yields or spreads, the per cent in one unit of its figures."""
        return self._universe.levels.per_price

    def copy(self) -> "MidFilter":
        other = copy.copy(self)
        other._filters = [[each.copy() for each in block] for block in self._filters]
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
        self._run(rows, None)

    def estimates(self, stamp: int | None = None, assets: IntArray | None = None) -> MidEstimates:
        """At as-of, or at a later `stamp` with no further flow. By default of every asset."""
        assets = np.arange(self._universe.assets) if assets is None else assets
        queries = Queries.of(assets, self._now(stamp))
        queries.purchases[:] = self._purchases[assets]
        found = self._run(NO_ROWS, queries)
        assert found is not None
        return found

    def half_spreads(self) -> tuple[FloatArray, FloatArray]:
        """How far from its mid each asset would trade, and the relative sd of that.

        It is learned from the trades, or else the quotes, of all assets. NaN unless those have
        both sides.
        """
        prints, fit, assets = self._market.prints, self._fit, np.arange(self._universe.assets)
        for number, source in enumerate(self._market.print_sources):
            name, sides = f"half_spread[{source.name}]", prints.side[prints.source == number]
            if source.kind in ("trades", "quotes") and name in fit.fitted and {-1, 1} <= set(sides):
                found = self._run(NO_ROWS, Queries.of(assets, self._now(None), number, side=1))
                assert found is not None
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
        quantiles = self.estimates(stamp).mid.quantile(ndtr(_SCORES))
        prices = np.empty((universe.assets, size))
        for block, filters in zip(self._blocks, self._filters, strict=True):
            values, vectors = np.linalg.eigh(filters[0].correlation(clocks))
            mended = (vectors * values.clip(1e-9)) @ vectors.T
            root = np.linalg.cholesky(mended) / np.sqrt(np.diag(mended))[:, None]
            is_own = np.isin(block.members, block.own)
            normals = root[is_own] @ independent[block.members]
            for asset, own in zip(block.members[is_own], normals, strict=True):
                prices[asset] = np.interp(own, _SCORES, quantiles[asset])
        return prices.T

    def without(self, sources: Collection[str], only: IntArray | None = None) -> "MidFilter":
        """The filter of the same market and parameters, but for the prints of these sources."""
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

        def means(source: int) -> FloatArray:
            other = MidFilter(self._fit, self._market, self._drift, draws=False, nudged=source)
            return other.estimates().mid.mean

        if "weights" not in self._derived:
            centre = copy.copy(self)
            centre._filters = [block[:1] for block in self._filters]
            moved = list(in_threads(means, range(count), self._threads))
            self._derived["weights"] = np.array(moved) - centre.estimates().mid.mean
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._derived["weights"] / self._derived["weights"].sum(axis=0)

    def reasons(self, assets: IntArray, brief: bool) -> list[Reasons]:
        """Why these assets' mids are where they are, block by block. Each must have a price.

        With `brief`, fewer prints are tried for their weight.
        """
        found = in_threads(
            lambda past: list(find_reasons(past, brief)), self._pasts(assets), self._threads
        )
        return [each for block in found for each in block]

    def _pasts(self, assets: IntArray) -> Iterator[Past]:
        """For each block that owns any of `assets`, what it takes to filter that block again."""
        market, universe = self._market, self._universe
        purchases = self._drift.purchases if self._drift else 0.0
        rows = market_rows(market, universe, purchases, np.full(universe.assets, np.nan))
        for block, filters in zip(self._blocks, self._filters, strict=True):
            if len(own := np.intersect1d(assets, block.own)):
                queries = Queries.of(own, self._now(None))
                asked = self._asked(replace(queries, purchases=self._purchases[own]))
                asked["asset"] = (block.members == own[:, None]).argmax(axis=1)
                scatter = pooled(self._passes(filters, NO_ROWS, asked))[1]
                blank = next(self._blank(block.members))
                taken = in_block(rows, block.members, len(self._first))
                yield Past(market, universe, block, blank, taken, asked, scatter)

    def _blank(self, members: IntArray) -> Iterator[BlockFilter]:
        """A block's filters before any print: under the fit's centre, and then under the draws."""
        cast, priors = self._universe.cast(members), self._fit.priors
        for draw, point in enumerate(self._points):
            sources = source_records(priors, point, self._sources)
            kappa = self._kappa[draw % len(self._kappa), members]
            yield BlockFilter(cast, priors.values(point).shared, sources, self._origin, kappa)

    def _now(self, stamp: int | None) -> int:
        return max(stamp or self._market.as_of.value, self._market.as_of.value)

    def _run(self, rows: np.ndarray, queries: Queries | None) -> MidEstimates | None:
        """Take in `rows`, and answer each of `queries` from those up to its time."""
        asked = NO_ROWS if queries is None else self._asked(queries)
        known = np.zeros(0, np.int64) if queries is None else queries.stamp + queries.sees_stamp
        readings, scatter = np.zeros(len(asked), READING), np.zeros((len(asked), 5))
        for block, filters in zip(self._blocks, self._filters, strict=True):
            own = in_block(rows, block.members, len(self._first))
            places = np.flatnonzero(np.isin(asked["asset"], block.own))
            places = places[np.argsort(known[places], kind="stable")]
            local, order = asked[places], np.argsort(block.members)
            local["asset"] = order[np.searchsorted(block.members, local["asset"], sorter=order)]
            local["after"] = np.searchsorted(own["stamp"], known[places])
            if len(own) or len(local):
                readings[places], scatter[places] = pooled(self._passes(filters, own, local))
        if queries is None:
            return None
        values = self._fit.priors.values(self._fit.centre).shared[0]
        is_known = self._is_known(queries, known, readings)
        context = self._market, self._universe.levels, self._sources, values
        return summarise(queries, readings, scatter, is_known, *context)

    def _passes(
        self, filters: list[BlockFilter], rows: np.ndarray, queries: np.ndarray
    ) -> Iterator[np.ndarray]:
        threads = self._threads if len(rows) > 100 else 1
        return in_threads(lambda each: each.run(rows, queries)[1], filters, threads)

    def _asked(self, queries: Queries) -> np.ndarray:
        """Rows for `queries`. A price's slope is that at the asset's nearest earlier print."""
        rows, levels = blank_rows(self._market, queries.asset, queries.stamp), self._universe.levels
        days, prints = self._market.days(queries.stamp), self._market.prints
        rows["source"] = np.where(queries.source == BEST, BEST, queries.source + 1)
        rows["side"], rows["purchases"] = queries.side, queries.purchases
        last = last_before(prints, queries.asset, queries.stamp + queries.sees_stamp)
        price = np.append(prints.price, np.nan)[last]
        level = levels.of_prices(
            queries.asset, self._market.days(np.append(prints.stamp, 0)[last]), price
        )
        level = np.where(np.isfinite(level) & (last >= 0), level, levels.centre[queries.asset])
        price = levels.prices(queries.asset, days, level)
        rows["duration"], rows["level_per_price"] = np.nan_to_num(
            levels.slopes(queries.asset, days, level, price), nan=1.0
        )
        return rows

    def _is_known(self, queries: Queries, known: IntArray, readings: np.ndarray) -> BoolArray:
        """Whether the asset has printed, or has terms in a currency in which something has."""
        features = self._universe.features
        first = np.full(features.currency.max(initial=0) + 1, np.iinfo(np.int64).max)
        able = features.has_terms > 0
        np.minimum.at(first, features.currency[able], self._first[able])
        by_peers = able[queries.asset] & (first[features.currency[queries.asset]] < known)
        return (readings["prints"] > 0) | by_peers


def _alike_in_yield(
    kappa: FloatArray, market: Market, universe: Universe, day: IntArray
) -> FloatArray:
    """κ for each asset and knot. A sector's bonds with terms share one, in points of yield.

    A thin bond's own κ is mostly noise, which months of purchases would multiply. A shared one
    moves it with its peers, whose prints then correct both. It is their median, on that `day`.
    """
    found = np.pad(kappa, ((0, 0), (0, len(universe.centre) - universe.assets)))
    bonds = np.flatnonzero(universe.features.has_terms[: universe.assets])
    at = bonds, day.repeat(len(bonds)), universe.levels.centre[bonds]
    in_yield = kappa[:, bonds] * universe.levels.slopes(*at, universe.levels.prices(*at))[1]
    is_fitted = np.isfinite(in_yield[0]) & kappa[:, bonds].any(axis=0)
    sectors, found[:, bonds] = market.sector_numbers[bonds], 0.0
    for sector in np.unique(sectors[is_fitted]):
        own = sectors == sector
        found[:, bonds[own]] = np.median(in_yield[:, own & is_fitted], axis=1, keepdims=True)
    return found


def last_before(prints: PrintTable, assets: IntArray, stamps: IntArray) -> IntArray:
    """The index of each asset's last print before each stamp, or -1."""
    order, size = np.argsort(prints.asset, kind="stable"), len(prints) + 1
    keys = prints.asset[order] * size + order
    place = np.searchsorted(keys, assets * size + np.searchsorted(prints.stamp, stamps)) - 1
    found = np.append(order, -1)[place]
    return np.where(np.append(prints.asset, -1)[found] == assets, found, -1)


def estimate_mids(
    fit: MidFit, market: Market, drift: Drift | None, queries: Queries, threads: int = 1
) -> MidEstimates:
    """An entry for each query, from the market's prints up to its time."""
    only = np.unique(queries.asset)
    found = MidFilter(fit, market, drift, threads, queries=queries, only=only).answers
    assert found is not None
    return found
