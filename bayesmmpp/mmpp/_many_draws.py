"""The filter under many parameter sets, which run over the events side by side."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.mmpp._kernel import ASK, QUERY, STEPS_PER_UNIT, TERMS
from bayesmmpp.mmpp._lane_kernel import POWERS, forward_lanes
from bayesmmpp.mmpp._lane_simd import DRAWS
from bayesmmpp.mmpp._passes import Steps, filter_pass
from bayesmmpp.mmpp._simd import TAYLOR_DEGREE
from bayesmmpp.mmpp._structure import by_state

_MOST_DIGITS, _LEAST_ROW = 50, 1e-40
_FEWEST_DRAWS, _MOST_ENTRIES, _FEWEST_SORTED_STEPS = 4, 2**21, 1000
_PRODUCT = "ijd,jkd->ikd"


@dataclass(frozen=True, eq=False)
class FilteredDraws:
    """Each draw's log-likelihood (draws,) of the whole history, and at each query time:

    Attributes
    ----------
    states : (draws, queries, states)
        The paper's π.
    so_far : (draws, queries)
        The log-likelihood of the history up to then.
    """

    log_likelihood: FloatArray
    states: FloatArray
    so_far: FloatArray


class _Flows(NamedTuple):
    """Parameters by draw (the first axis): λᵇ and λᵃ by state, Q with a zero diagonal, π₀, aₖ."""

    bid: FloatArray
    ask: FloatArray
    switches: FloatArray
    initial: FloatArray
    weights: FloatArray

    @property
    def exits(self) -> FloatArray:
        return self.bid + self.ask + self.switches.sum(axis=2)


def filter_draws(
    steps: Steps,
    bid: FloatArray,
    ask: FloatArray,
    generator: FloatArray,
    initial: FloatArray,
    activity: FloatArray | None = None,
    with_states: bool = True,
) -> FilteredDraws:
    """Run the forward filter for each draw of the parameters, the first axis of every array.

    `activity` holds the activity clock's weights. A draw too extreme for the vector lanes is
    filtered alone. With `with_states` false, π is not kept, which saves most of the memory.
    """
    (draws, states), queries = initial.shape, len(steps.rank)
    weights = np.empty((draws, 0)) if activity is None or steps.busyness is None else activity
    kept = states if with_states else 0
    so_far, filtered = np.full((draws, queries + 1), np.nan), np.empty((draws, queries, kept))
    size = DRAWS * max(1, _MOST_ENTRIES // (DRAWS * states * (queries + _MOST_DIGITS * states)))
    flows = _Flows(*by_state(bid, ask), generator * (1 - np.eye(states)), initial, weights)
    with np.errstate(all="ignore"):
        shifts = _shifts(steps, flows) if draws >= _FEWEST_DRAWS else np.zeros(draws)
        for shift in np.unique(shifts[shifts > 0]):
            alike = np.flatnonzero(shifts == shift)
            alike = alike[_by_clock(steps, weights[alike])]
            for part in np.split(alike, range(size, len(alike), size)):
                chosen = _Flows(*(each[part] for each in flows))
                so_far[part], filtered[part] = _side_by_side(steps, chosen, shift, kept)
    for draw in np.flatnonzero(~np.isfinite(so_far).all(axis=1)):
        own = steps.at_speed(weights[draw])
        found = filter_pass(own, bid[draw], ask[draw], generator[draw], initial[draw])
        speeds = 0.0 if own.speeds is None else own.summed_to_queries(np.log(own.speeds))
        so_far[draw] = np.append(found.so_far + speeds, found.log_likelihood)
        filtered[draw] = found.states[:, :kept]
    return FilteredDraws(so_far[:, -1], filtered, so_far[:, :-1])


def _by_clock(steps: Steps, weights: FloatArray) -> IntArray:
    """An order of the draws in which those that share the lanes stretch the gaps alike.

    The lanes pay for each binary digit in which their gaps differ.
    """
    is_worth_it = len(weights) > DRAWS and len(steps.gaps) >= _FEWEST_SORTED_STEPS
    if steps.busyness is None or not weights.size or not is_worth_it:
        return np.arange(len(weights))
    sizes, axes = np.linalg.eigh(steps.busyness.areas @ steps.busyness.areas.T)
    points = weights @ axes * np.sqrt(sizes.clip(0.0))

    def halved(draws: IntArray) -> list[IntArray]:
        if len(draws) <= DRAWS:
            return [draws]
        widest = points[draws, np.ptp(points[draws], axis=0).argmax()]
        draws, half = draws[np.argsort(widest)], DRAWS * math.ceil(len(draws) / (2 * DRAWS))
        return halved(draws[:half]) + halved(draws[half:])

    return np.concatenate(halved(np.arange(len(weights))))


def _longest_gap(steps: Steps) -> float:
    """An upper bound on the longest gap in activity time, for any weights that sum to under 1."""
    stretch = 0.0 if steps.busyness is None else steps.busyness.areas.max(axis=0, initial=0.0)
    return float((steps.gaps + stretch).max())


def _shifts(steps: Steps, flows: _Flows) -> FloatArray:
    """Each draw's c = max(−A_jj), rounded up to a power of two; 0 if it must be filtered alone."""
    shifts = 2.0 ** np.ceil(np.log2(flows.exits.max(axis=1)))
    given = np.hstack([each.reshape(len(shifts), -1) for each in flows])
    is_possible = (given >= 0).all(axis=1) & (flows.weights.sum(axis=1) < 1)
    is_countable = STEPS_PER_UNIT * shifts * _longest_gap(steps) < 2.0**_MOST_DIGITS
    return np.where(is_possible & is_countable, shifts, 0.0)


def _side_by_side(
    steps: Steps, flows: _Flows, shift: float, kept: int
) -> tuple[FloatArray, FloatArray]:
    """Filter draws that share c: log L at each query and the end (or NaN), `kept` columns of π."""
    (draws, states), per_day = flows.initial.shape, STEPS_PER_UNIT * shift
    step = (flows.switches + (shift - flows.exits)[:, None] * np.eye(states)) / per_day
    digits = int(2 * per_day * _longest_gap(steps) + 1).bit_length()
    terms, *squares, is_sound = _tables(_draws_last(step), digits)
    # With the intensities divided by c, a request keeps α near 1, so that it is seldom rescaled.
    rates = np.stack([flows.bid / shift, flows.ask / shift, *[np.ones_like(flows.bid)] * 2], axis=1)
    weights, rates, initial = map(_draws_last, (flows.weights, rates, flows.initial))
    weights, *lanes = map(_in_lanes, (weights, rates, terms, _folds(terms), *squares, initial))
    powers, outputs = _aligned((POWERS, states, states, DRAWS)), len(steps.rank) + 1
    vectors = np.empty((len(weights), outputs, states, DRAWS))
    logarithms = np.empty((len(weights), outputs, DRAWS))
    none, clock = np.empty((0, len(steps.gaps))), steps.busyness
    history = steps.gaps, steps.kinds, *((clock.areas, clock.excess) if clock else (none, none))
    for group, own_weights in enumerate(weights):
        forward_lanes(
            *(*history, own_weights, per_day, 1 / STEPS_PER_UNIT, *(x[group] for x in lanes)),
            *(powers, vectors[group], logarithms[group], (0,) * states),
        )

    alpha, mass = _by_draw(vectors[:, :, :kept].copy(), draws), _by_draw(vectors.sum(axis=2), draws)
    del vectors
    order = np.append(steps.rank, outputs - 1)
    requests = np.cumsum(steps.kinds <= ASK)[steps.kinds >= QUERY]
    so_far = _by_draw(logarithms, draws) + np.log(mass) + np.log(shift) * requests
    so_far[~is_sound[:draws]] = np.nan
    return so_far[:, order], (alpha / mass[:, :, None])[:, steps.rank]


def _tables(step: FloatArray, digits: int) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """The Taylor terms of exp(`step`), its scaled squares, and the logarithms of their scales.

    Also, by draw, whether no row of a square comes near to underflow. The draws are the last
    axis of every array, where NumPy is fastest on small matrices.
    """
    terms, squares = np.empty((TERMS, *step.shape)), np.empty((digits, *step.shape))
    terms[0] = np.eye(len(step))[:, :, None]
    for k in range(1, TERMS):
        np.einsum(_PRODUCT, terms[k - 1], step / k, out=terms[k])
    square, log_scale = terms.sum(axis=0), 0.0
    log_scales, is_sound = np.empty((digits, step.shape[2])), np.ones(step.shape[2], dtype=bool)
    for digit in range(digits):
        masses = square.sum(axis=1)
        largest = masses.max(axis=0)
        is_sound &= masses.min(axis=0) > _LEAST_ROW * largest
        squares[digit], log_scales[digit] = square / largest, log_scale + np.log(largest)
        square = np.einsum(_PRODUCT, squares[digit], squares[digit])
        log_scale = 2 * log_scales[digit]
    return terms[: TAYLOR_DEGREE + 1], squares, log_scales, is_sound


def _folds(terms: FloatArray) -> FloatArray:
    """Coefficients (kept, later, draws) that write each later Taylor term in the first `states`.

    By Cayley and Hamilton that is exact, and it saves a product with each later term. It changes
    a kept term's factor by a small share only, so nothing cancels.
    """
    states, factorials = terms.shape[1], np.cumprod([1.0, *range(1, len(terms))])
    if states >= len(terms):
        return np.empty((len(terms), 0, terms.shape[-1]))
    # The characteristic polynomial, from the traces of the powers by Newton's identities.
    traces, polynomial = factorials[:, None] * terms.trace(axis1=1, axis2=2), [1.0]
    for k in range(1, states + 1):
        polynomial.append(-sum(polynomial[k - i] * traces[i] for i in range(1, k + 1)) / k)
    powers = [-np.array(polynomial[:0:-1])]
    for _ in range(states + 1, len(terms)):
        powers.append(np.insert(powers[-1][:-1], 0, 0.0, axis=0) + powers[-1][-1] * powers[0])
    return np.stack(powers, axis=1) * (factorials[:states, None] / factorials[states:])[:, :, None]


def _aligned(shape: tuple[int, ...]) -> FloatArray:
    """An empty array, aligned so that no vector load straddles two cache lines."""
    memory = np.empty(math.prod(shape) + DRAWS)
    return memory[-memory.ctypes.data % (8 * DRAWS) // 8 :][: math.prod(shape)].reshape(shape)


def _draws_last(values: FloatArray) -> FloatArray:
    """(draws, ...) → (..., draws), with copies of the last draw to fill the last group of lanes."""
    padded = np.arange(-(-len(values) // DRAWS) * DRAWS).clip(max=len(values) - 1)
    return np.ascontiguousarray(np.moveaxis(values[padded], 0, -1))


def _in_lanes(values: FloatArray) -> FloatArray:
    """(..., draws) → (groups, ..., DRAWS)."""
    moved = np.moveaxis(values.reshape(*values.shape[:-1], values.shape[-1] // DRAWS, DRAWS), -2, 0)
    aligned = _aligned(moved.shape)
    aligned[...] = moved
    return aligned


def _by_draw(values: FloatArray, draws: int) -> FloatArray:
    return np.moveaxis(values, -1, 1).reshape(len(values) * DRAWS, *values.shape[1:-1])[:draws]
