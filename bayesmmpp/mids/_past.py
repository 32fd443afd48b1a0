"""One block's history, ready to be filtered again with some prints left out or changed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market
from bayesmmpp.mids._block_filter import BlockFilter
from bayesmmpp.mids._blocks import Block
from bayesmmpp.mids._estimates import MidEstimates, summarise
from bayesmmpp.mids._inputs import Queries
from bayesmmpp.mids._rows import sources_of
from bayesmmpp.mids._universe import Universe

RELATIONS = ("curve", "market", "sector", "issuer", "own")
"""How another asset is related to the one that is explained, from the furthest to the nearest."""
CURVE, MARKET, SECTOR, ISSUER, OWN = range(len(RELATIONS))


@dataclass(frozen=True, eq=False)
class Past:
    """A block's prints and starting filter, at `fit.centre`. A row's `asset` indexes its members.

    Attributes
    ----------
    blank, rows
        The filter before any print, and the prints in the order in which it takes them.
    asked, scatter
        A query at as-of for each *subject*, an asset to explain; and how the draws scatter about
        its answer, as from `pooled`.
    """

    market: Market
    universe: Universe
    block: Block
    blank: BlockFilter
    rows: np.ndarray
    asked: np.ndarray
    scatter: FloatArray

    @cached_property
    def relations(self) -> IntArray:
        """Each member's index in `RELATIONS`, (subjects, members)."""
        features, own = self.universe.features_of(self.block.members), self.asked["asset"]
        is_own = own[:, None] == np.arange(len(self.block.members))
        groups = is_own, features.same.issuer[own] > 0, features.same.sector[own] > 0
        return np.select(groups, [OWN, ISSUER, SECTOR], np.where(features.is_knot, CURVE, MARKET))

    def stops(
        self, counts: Iterable[int], saved: Mapping[int, BlockFilter]
    ) -> Iterator[tuple[int, BlockFilter]]:
        """Filter the rows once, yielding (count, filter) after each of `counts` rows.

        It skips ahead to the filters that an earlier pass `saved`, by their count of rows.
        """
        running, done = self.blank.copy(), 0
        for count in sorted(set(counts)):
            if (nearest := max((x for x in saved if x <= count), default=0)) > done:
                running, done = saved[nearest].copy(), nearest
            running.run(self.rows[done:count])
            yield (done := count), running

    def branch(self, start: BlockFilter, rows: np.ndarray) -> np.ndarray:
        """Each subject's reading at as-of, after a copy of the filter `start` takes `rows`."""
        asked = self.asked.copy()
        asked["after"] = len(rows)
        return start.copy().run(rows, asked)[1]

    def priced(self, subject: int, stamps: IntArray, readings: np.ndarray) -> MidEstimates:
        """A subject's readings as prices, widened by its parameter uncertainty at as-of."""
        asset, count = self.block.members[self.asked["asset"][subject]], len(readings)
        return summarise(
            Queries.of(asset, stamps),
            readings,
            self.scatter[[subject] * count],
            np.ones(count, bool),
            self.market,
            self.universe.levels,
            sources_of(self.market),
            self.blank.state.values[0],
        )
