"""Every block's filter under every draw of the parameters, and the passes that move them on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._executor import in_threads
from bayesmmpp.mids._block_filter import NO_ROWS, BlockFilter
from bayesmmpp.mids._blocks import Block
from bayesmmpp.mids._estimates import pooled
from bayesmmpp.mids._rows import in_block
from bayesmmpp.mids._states import StoredStates, digest
from bayesmmpp.mids._universe import Cast, Universe
from bayesmmpp.mids.kernel._records import READING


class Draw(NamedTuple):
    """One set of parameters, as `BlockFilter` takes them. `kappa` is for every asset and knot."""

    values: np.ndarray
    sources: np.ndarray
    kappa: FloatArray


@dataclass(frozen=True, eq=False)
class Passes:
    """A filter for each block and draw, from the clock readings `origin`. Draw 0 is `fit.centre`.

    `states` has each filter's packed state, by block and draw; or None before its first row.
    """

    universe: Universe
    blocks: Sequence[Block]
    draws: Sequence[Draw]
    origin: FloatArray
    states: Sequence[Sequence[bytes | None]]

    def restarted(self, draws: int | None = None) -> "Passes":
        """These filters before any row, keeping only the first `draws` draws if given."""
        kept = self.draws[:draws]
        return replace(self, draws=kept, states=[[None] * len(kept) for _ in self.blocks])

    def filter(self, block: int, draw: int = 0, blank: bool = False) -> BlockFilter:
        """A working copy of one filter: as it stands, or if `blank` as it started."""
        members, (values, sources, kappa) = self.blocks[block].members, self.draws[draw]
        packed = None if blank else self.states[block][draw]
        cast = self.universe.cast(members)
        return BlockFilter(cast, values, sources, self.origin, kappa[members], packed)

    def run(
        self,
        rows: np.ndarray,
        asked: np.ndarray = NO_ROWS,
        known: IntArray | None = None,
        threads: int = 1,
        stored: StoredStates | None = None,
        report: Callable[[float], None] | None = None,
    ) -> tuple["Passes", np.ndarray, FloatArray]:
        """Filter `rows`, and answer each query in `asked` from rows before its stamp in `known`.

        A filter resumes from a `stored` state whose hash matches. Returns the filters after the
        rows, and the centre's readings with the draws' scatter about them, as from `pooled`.
        `report` is called with the share of the blocks that is done.
        """
        known = np.zeros(len(asked), np.int64) if known is None else known
        if stored and known.min(initial=stored.stamp + 1) <= stored.stamp:
            stored = None
        saved = stored.by_name if stored else {}
        work = [self._work(block, rows, asked, known) for block in self.blocks]
        busy = [k for k, (own, places, _) in enumerate(work) if len(own) or len(places)]
        done = {k: _rows_until(work[k][0], stored.stamp) for k in busy if stored}

        def one_pass(task: tuple[int, int]) -> tuple[bytes | None, np.ndarray]:
            (block, draw), (own, _, queries) = task, work[task[0]]
            packed = self.states[block][draw]
            if stored and (packed := saved.get(self._name(block, draw, done[block][1]))):
                own, queries = own[done[block][0] :], queries.copy()
                queries["after"] -= done[block][0]
            members, (values, sources, kappa) = self.blocks[block].members, self.draws[draw]
            running = BlockFilter(
                casts[block], values, sources, self.origin, kappa[members], packed
            )
            readings = running.run(own, queries)[1]
            return running.packed() if len(own) else packed, readings

        casts = {k: self.universe.cast(self.blocks[k].members) for k in busy}
        tasks = [(block, draw) for block in busy for draw in range(len(self.draws))]
        results = in_threads(one_pass, tasks, threads if len(rows) > 100 else 1)
        states = [list(each) for each in self.states]
        readings, scatter = np.zeros(len(asked), READING), np.zeros((len(asked), 5))

        def read(block: int) -> Iterator[np.ndarray]:
            for draw, (packed, found) in enumerate(islice(results, len(self.draws))):
                states[block][draw] = packed
                yield found

        for count, block in enumerate(busy, 1):
            readings[work[block][1]], scatter[work[block][1]] = pooled(read(block))
            if report:
                report(count / len(busy))
        return replace(self, states=states), readings, scatter

    def named_states(self, rows: np.ndarray) -> dict[str, bytes]:
        """The states to store, by name. `rows` are all that the filters have taken."""
        found = {}
        for number, block in enumerate(self.blocks):
            taken = digest(in_block(rows, block.members, len(self.universe.centre)))
            for draw, packed in enumerate(self.states[number]):
                if packed:
                    found[self._name(number, draw, taken)] = packed
        return found

    def _name(self, block: int, draw: int, taken: str) -> str:
        members, (values, sources, kappa) = self.blocks[block].members, self.draws[draw]
        cast: Cast = self.universe.cast(members)
        features = (getattr(cast.features, each.name) for each in fields(cast.features))
        start = cast.centre, cast.knot, self.origin
        return digest(*features, *start, values, sources, kappa[members], taken)

    def _work(
        self, block: Block, rows: np.ndarray, asked: np.ndarray, known: IntArray
    ) -> tuple[np.ndarray, IntArray, np.ndarray]:
        """A block's rows, its queries' indices in `asked`, and those queries renumbered for it."""
        own = in_block(rows, block.members, len(self.universe.centre))
        places = np.flatnonzero(np.isin(asked["asset"], block.own))
        places = places[np.argsort(known[places], kind="stable")]
        local, order = asked[places], np.argsort(block.members)
        local["asset"] = order[np.searchsorted(block.members, local["asset"], sorter=order)]
        local["after"] = np.searchsorted(own["stamp"], known[places])
        return own, places, local


def _rows_until(rows: np.ndarray, stamp: int) -> tuple[int, str]:
    """How many of a block's rows are no later than `stamp`, and their hash."""
    count = int(np.searchsorted(rows["stamp"], stamp, "right"))
    return count, digest(rows[:count])
