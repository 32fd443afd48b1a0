"""The net flow that the quasi-likelihood sets against each move, and its `Gain`.

Where a move's length depends on the requests inside it, a forecast from its start is biased. The
fall in π · v is not, but it holds the surprises of the requests. Those also decide the intensities
and Q, so the posterior would count them again in the gain and in the scores' covariance. The
integral of π · d along the move has the same mean, and no such term.
"""

from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp._chain import expected_imbalance
from bayesmmpp.mmpp._events import Events
from bayesmmpp.mmpp._process import MMPP, activity_time
from bayesmmpp.price_impact._gain import Gain
from bayesmmpp.price_impact._moves import Moves

_FOLLOWED_LIFETIMES = 3  # Later flow has little to do with the instrument, and would add noise.
_NODES_PER_LIFETIME = 3
_INSTANT = 1e-3  # Of the time between two nodes.
_FEWEST_MOVES = 30


def forecast(moves: Moves) -> Gain:
    """The gain of the flow that is expected at the start of each move."""
    return Gain(moves.start, moves.instrument, moves.days, 1 / float(np.median(moves.days)))


def followed(moves: Moves, events: Events, flow: MMPP) -> tuple[Moves, Gain]:
    """`moves` with ∫ π · d as their regressor, by the midpoint rule; and its gain.

    The rest of a long move keeps the fall in π · v. Its mean is small, and the gain leaves it out.
    """
    lengths = np.minimum(moves.days, _FOLLOWED_LIFETIMES * moves.lifetime)
    counts = np.ceil(_NODES_PER_LIFETIME * lengths / moves.lifetime - 1e-6).astype(np.int64).clip(1)
    owner = np.repeat(np.arange(len(counts)), counts)
    steps = (lengths / counts)[owner]
    rank = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    nodes = moves.start[owner] + (rank + 0.5) * steps
    spans = _elapsed(flow, events, nodes, nodes + _INSTANT * steps) / _INSTANT
    net_flow, trend = flow.filter(events, nodes) @ flow.net_flow, flow.stationary() @ flow.net_flow
    regressor = np.bincount(owner, spans * net_flow).astype(np.float64)

    long = np.flatnonzero(moves.days > lengths)
    start, end = moves.start[long] + lengths[long], moves.end[long]
    before, after = np.split(flow.filter(events, np.append(start, end)), 2)
    regressor[long] += (before - after) @ expected_imbalance(flow.generator, flow.net_flow)
    regressor[long] += trend * _elapsed(flow, events, start, end)

    instant = _INSTANT * float(np.median(steps))
    gain = Gain(nodes, moves.instrument[owner] * spans, np.full(len(nodes), instant), 1 / instant)
    # With few moves the sum is mostly noise, and its expectation is the better guide.
    shown = gain.weights @ (net_flow - trend)
    expected = moves.instrument @ (moves.predicted - trend * moves.days)
    is_sound = shown > 0.5 * expected and len(counts) > _FEWEST_MOVES
    return replace(moves, regressor=regressor), gain if is_sound else forecast(moves)


def _elapsed(flow: MMPP, events: Events, start: FloatArray, end: FloatArray) -> FloatArray:
    opened, closed = np.split(activity_time(flow, events, np.append(start, end)), 2)
    return closed - opened
