"""The regressor of each price move, which is the net flow during it, and its `Gain`.

Where a move's length depends on the requests inside it, a forecast from its start is biased. The
fall in π · v is not, but it holds the surprises of the requests. Those also decide the intensities
and Q, so the posterior would count them again in the gain and in the scores' covariance. The
integral of π · d along the move has the same mean, and no such term.
"""

from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.mmpp import MMPP, Events, activity_time, expected_imbalance
from bayesmmpp.price_impact._gain import Gain
from bayesmmpp.price_impact._moves import Moves

_FOLLOWED_LIFETIMES = 3  # Later flow has little to do with the instrument, and would add noise.
_NODES_PER_LIFETIME = 3
_INSTANT = 1e-3  # Of the time between two nodes.
_FEWEST_MOVES = 30
_MOVES_AT_ONCE = 50_000


def forecast(moves: Moves) -> Gain:
    """The `Gain` where each move's regressor is the net flow forecast at its start."""
    return Gain(moves.start, moves.instrument, moves.days, 1 / float(np.median(moves.days)))


def followed(moves: Moves, events: Events, flow: MMPP) -> tuple[Moves, Gain]:
    """`moves` with the filtered net flow ∫ π · d along each as regressor, and their `Gain`.

    After a few lifetimes the fall in π · v is used. Its mean is small, and the gain leaves it out.
    """
    # In activity time the flow is the paper's, and π is as smooth after a request as before one.
    days = np.concatenate([[0, events.end], events.times, moves.start, moves.end])
    knots, place = np.unique(days, return_inverse=True)
    clock = activity_time(flow, events, knots)
    times, start, end = np.split(clock[place[2:]], len(events) + np.array([0, len(moves.start)]))
    stretched = Events(times, events.is_ask, clock[-1])
    plain = MMPP(flow.bid_rates, flow.ask_rates, flow.generator, flow.initial, tilt=flow.tilt)

    trend = flow.stationary() @ flow.net_flow
    remaining = expected_imbalance(flow.generator, flow.net_flow)
    until = np.minimum(end, start + _FOLLOWED_LIFETIMES * moves.lifetime)
    shown, rest = np.empty((2, len(start)))
    for first in range(0, len(start), _MOVES_AT_ONCE):
        few = slice(first, first + _MOVES_AT_ONCE)
        owner, nodes, steps = _nodes(start[few], until[few], moves.lifetime)
        states = plain.filter(stretched, np.concatenate([nodes, until[few], end[few]]))
        shown[few] = np.bincount(owner, steps * (states[: len(nodes)] @ flow.net_flow - trend))
        rest[few] = np.subtract(*np.split(states[len(nodes) :] @ remaining, 2))
    found = replace(moves, regressor=shown + rest + trend * (end - start))

    # With few moves the sum is mostly noise, and its expectation is the better guide.
    expected = moves.instrument @ (moves.predicted - trend * moves.days)
    if len(start) <= _FEWEST_MOVES or moves.instrument @ shown <= 0.5 * expected:
        return found, forecast(moves)
    few = slice(None, None, 1 + len(start) // _MOVES_AT_ONCE)
    owner, nodes, steps = _nodes(start[few], until[few], moves.lifetime)
    instant = _INSTANT * float(np.median(steps))
    weights, horizons = moves.instrument[few][owner] * steps, np.full(len(nodes), instant)
    gain = Gain(nodes, weights, horizons, 1 / instant).sampled(stretched, plain)
    return found, replace(gain, times=np.interp(gain.times, clock, knots))


def _nodes(
    start: FloatArray, end: FloatArray, lifetime: float
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Cut each span into equal parts. Returns each part's span index, midpoint and length."""
    counts = np.ceil(_NODES_PER_LIFETIME * (end - start) / lifetime - 1e-6).astype(np.int64).clip(1)
    owner = np.repeat(np.arange(len(counts)), counts)
    steps = ((end - start) / counts)[owner]
    rank = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    return owner, start[owner] + (rank + 0.5) * steps, steps
