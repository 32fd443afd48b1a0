"""The kernel as Python calls it: arrays in, named results out."""

from dataclasses import dataclass, replace

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.mmpp import _kernel
from bayesmmpp.mmpp._activity import Busyness, Memories
from bayesmmpp.mmpp._activity_kernels import stretch
from bayesmmpp.mmpp._events import Events
from bayesmmpp.mmpp._kernel import ASK, BID, QUERY
from bayesmmpp.mmpp._structure import by_state


@dataclass(frozen=True, eq=False)
class Steps:
    """A history as the kernel's steps, each a gap that ends in a request, a query or the end.

    `gaps` (steps,) are in trading days. `kinds` says what ends each: BID, ASK, QUERY (a time at
    which π is wanted) or SILENCE. Indexing by `rank` takes results from time order to the order
    asked for. With an activity clock, `busyness` is set; `at_speed` then stretches the gaps, and
    sets `speeds`, m just before each request, and `log_speed`, Σ log m.
    """

    gaps: FloatArray
    kinds: np.ndarray
    rank: IntArray
    busyness: Busyness | None = None
    speeds: FloatArray | None = None
    log_speed: float = 0.0

    @classmethod
    def of(
        cls,
        events: Events,
        at: FloatArray | None = None,
        memories: Memories | None = None,
        recent: FloatArray | None = None,
    ) -> "Steps":
        at = np.empty(0) if at is None else at
        times = np.concatenate([events.times, at, [events.end]])
        kinds = np.concatenate([events.is_ask, np.full(len(at), _kernel.QUERY), [_kernel.SILENCE]])
        # The sort is stable, so a query comes after the requests at exactly its time.
        order = np.argsort(times, kind="stable")
        rank = np.argsort(np.argsort(at, kind="stable"))
        gaps, kinds = np.diff(times[order], prepend=0.0), kinds[order].astype(np.int8)
        return cls(gaps, kinds, rank, memories.follow(gaps, kinds, recent) if memories else None)

    def at_speed(self, weights: FloatArray) -> "Steps":
        """The same steps in activity time, under the clock's `weights`."""
        if self.busyness is None:
            return self
        history = self.busyness.areas, self.busyness.excess
        gaps, speeds, log_speed = stretch(self.gaps, *history, np.array(weights))
        return replace(self, gaps=gaps, speeds=speeds, log_speed=log_speed)

    def summed_to_queries(self, values: FloatArray) -> FloatArray:
        """The running sum of `values`, one for each step, at each query time."""
        return np.cumsum(values)[self.kinds == _kernel.QUERY][self.rank]


@dataclass(frozen=True, eq=False)
class Filtered:
    """The log-likelihood of the whole history, and at each query time:

    Attributes
    ----------
    states : (queries, states)
        The paper's π.
    so_far : (queries,)
        The log-likelihood of the history up to then, in activity time.
    """

    log_likelihood: float
    states: FloatArray
    so_far: FloatArray


@dataclass(frozen=True, eq=False)
class Expectations:
    """What the history says about the hidden path: the paper's E-step (section 2.2.2).

    Attributes
    ----------
    time : (states,)
        The paper's T̃.
    jumps : (states, states)
        Its ñ between states; the diagonal is zero.
    bids, asks : (states,)
        Its ñᵇ and ñᵃ.
    start : (states,)
        The state probabilities at time 0.
    smoothed : (queries, states)
        The state probabilities at the query times.
    by_gap : (steps,)
        The log-likelihood's derivative in each gap. Empty with no activity clock.
    """

    log_likelihood: float
    time: FloatArray
    jumps: FloatArray
    bids: FloatArray
    asks: FloatArray
    start: FloatArray
    smoothed: FloatArray
    by_gap: FloatArray


def filter_pass(
    steps: Steps, bid: FloatArray, ask: FloatArray, generator: FloatArray, initial: FloatArray
) -> Filtered:
    if len(generator) == 1:
        return _poisson_pass(steps, bid[0], ask[0])
    log_likelihood, states, so_far, *_ = _forward(steps, False, bid, ask, generator, initial)
    return Filtered(log_likelihood + steps.log_speed, states[steps.rank], so_far[steps.rank])


def smoothing_pass(
    steps: Steps, bid: FloatArray, ask: FloatArray, generator: FloatArray, initial: FloatArray
) -> Expectations:
    n, gaps = len(generator), 0 if steps.busyness is None else len(steps.gaps)
    if n == 1:
        found, counts = _poisson_pass(steps, bid[0], ask[0]), np.bincount(steps.kinds)
        return Expectations(
            found.log_likelihood,
            time=steps.gaps.sum(keepdims=True),
            jumps=np.zeros((1, 1)),
            bids=counts[[BID]].astype(float),
            asks=counts[[ASK]].astype(float),
            start=np.ones(1),
            smoothed=found.states,
            by_gap=np.full(gaps, -bid[0] - ask[0]),
        )
    log_likelihood, filtered, _, *workspace = _forward(steps, True, bid, ask, generator, initial)
    by_matrix, by_vector, smoothed, by_gap = _kernel.backward(
        *workspace, 1.0, np.zeros_like(filtered), gaps, (0,) * n
    )
    jumps = by_matrix[:, :n] * generator
    np.fill_diagonal(jumps, 0.0)
    bids, asks, start = by_vector[:3, :n] * (*by_state(bid, ask), initial)
    return Expectations(
        log_likelihood + steps.log_speed,
        *(by_matrix.diagonal(), jumps, bids, asks, start, smoothed[steps.rank, :n], by_gap),
    )


def _poisson_pass(steps: Steps, bid: float, ask: float) -> Filtered:
    """The filter with one state: Poisson's likelihood, with no kernel to compile."""
    with np.errstate(divide="ignore"):
        logs = np.log([bid, ask, 1.0, 1.0])
    so_far = np.cumsum(logs[steps.kinds] - (bid + ask) * steps.gaps)
    asked = so_far[steps.kinds == QUERY][steps.rank]
    return Filtered(float(so_far[-1]) + steps.log_speed, np.ones((len(asked), 1)), asked)


def _forward(steps: Steps, is_taped: bool, *parameters: FloatArray) -> tuple:
    # Numba would compile again for a read-only or strided argument.
    arrays = [np.array(parameter, dtype=np.float64, order="C") for parameter in parameters]
    return _kernel.forward(steps.gaps, steps.kinds, *arrays, is_taped, (0,) * len(arrays[-1]))
