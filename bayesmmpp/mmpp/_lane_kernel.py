"""The forward pass of `_kernel.py` for `DRAWS` parameter sets at once, one in each vector lane.

The draws share their shift c and their step δ, but each has its own activity clock. So the whole
steps of a gap that all of them take come from a table of powers. The rest take one square,
exp(B δ 2ᵇ), for each binary digit b, and a draw whose digit is 0 keeps its vector.
"""

import math

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import kernel
from bayesmmpp.mmpp._kernel import QUERY, States
from bayesmmpp.mmpp._lane_simd import (
    DRAWS,
    all_between,
    floor,
    greatest,
    load,
    plus,
    store,
    times,
    times_matrix,
    total,
    where_positive,
)
from bayesmmpp.mmpp._simd import TAYLOR_DEGREE

_TINY, _HUGE = 1e-50, 1e50
_ROW = (0,)
POWERS = 256


@kernel
def forward_lanes(
    gaps: FloatArray,
    kinds: np.ndarray,
    areas: FloatArray,
    excess: FloatArray,
    weights: FloatArray,
    per_day: float,
    decay: float,
    rates: FloatArray,
    terms: FloatArray,
    folds: FloatArray,
    squares: FloatArray,
    log_scales: FloatArray,
    initial: FloatArray,
    powers: FloatArray,
    vectors: FloatArray,
    logarithms: FloatArray,
    states: States,
) -> None:
    """Write the forward vector α, and the log of its scale, at each query and at the end.

    The draws are the last axis of every array from `weights` on.

    Parameters
    ----------
    areas, excess : (memories, steps)
        As in `Busyness`; no rows if there is no clock. The clock's `weights` are (memories, draws).
    per_day, decay
        1 / δ, and c δ.
    rates : (kinds, states, draws)
        What α is multiplied by at each kind of step.
    terms, squares : (matrices, states, states, draws)
        The Taylor terms of exp(B δ); and its squares, each divided by exp(`log_scales`).
    folds : (kept terms, later terms, draws)
        Each later Taylor term as a sum of the kept ones, which are no more than the states.
    powers : (POWERS, states, states, draws)
        Room for the table.
    vectors, logarithms : (queries + 1, states, draws) and (queries + 1, draws)
        The results. A draw whose α underflowed gets NaN.
    """
    block = len(states) * DRAWS
    kept = min(len(states), TAYLOR_DEGREE + 1)
    later = TAYLOR_DEGREE + 1 - kept
    size, nothing = len(states) * block, times(load(initial, 0, _ROW), 0.0)
    for row in range(len(states)):
        power = load(terms, row * block, states)
        for m in range(POWERS):
            store(powers, m * size + row * block, power)
            power = times_matrix(power, squares, 0)

    alpha, scratch = load(initial, 0, states), np.empty((2, DRAWS))
    logarithm, query = nothing, 0
    for i in range(len(gaps)):
        gap, speed = plus(nothing, gaps[i]), plus(nothing, 1.0)
        for k in range(len(areas)):
            weight = load(weights, k * DRAWS, _ROW)
            gap = plus(gap, times(weight, areas[k, i]))
            speed = plus(speed, times(weight, excess[k, i]))
        steps = times(where_positive(gap, gap, 0.0), per_day)
        whole = floor(steps)

        # The fraction x of a step: α Σ xᵏ termsₖ.
        x, before = plus(steps, times(whole, -1.0)), alpha
        x_to_k = x_to_kept = plus(nothing, 1.0)
        for _ in range(kept):
            x_to_kept = times(x_to_kept, x)
        for k in range(kept):
            factor, x_to_later = x_to_k, x_to_kept
            for j in range(later):
                factor = plus(factor, times(x_to_later, load(folds, (k * later + j) * DRAWS, _ROW)))
                x_to_later = times(x_to_later, x)
            if k == 0:
                alpha = times(before, factor)
            else:
                alpha = plus(alpha, times(times_matrix(before, terms, k * size), factor))
            x_to_k = times(x_to_k, x)

        fewest = most = int(max(gaps[i], 0.0) * per_day)
        if len(areas):
            fewest, most = int(-greatest(times(whole, -1.0))), int(greatest(whole))
        shared = min(fewest, POWERS - 1)
        alpha, whole = times_matrix(alpha, powers, shared * size), plus(whole, -float(shared))
        gained = plus(times(steps, -decay), times(load(log_scales, 0, _ROW), float(shared)))
        digits, square = most - shared, 0
        while digits > 0:
            half = floor(times(whole, 0.5))
            digit = plus(whole, times(half, -2.0))
            moved = times_matrix(alpha, squares, square * size)
            alpha = where_positive(digit, moved, alpha)
            gained = plus(gained, times(digit, load(log_scales, square * DRAWS, _ROW)))
            whole, digits, square = half, digits >> 1, square + 1
        alpha = times(alpha, load(rates, kinds[i] * block, states))
        if len(areas):
            alpha = times(alpha, speed)
        logarithm = plus(logarithm, gained)

        mass = total(alpha)
        if not all_between(mass, _TINY, _HUGE):
            store(scratch, 0, mass)
            for lane in range(DRAWS):
                found = scratch[0, lane]
                found = found if found > _TINY**4 else math.nan
                scratch[0, lane], scratch[1, lane] = 1.0 / found, math.log(found)
            alpha = times(alpha, load(scratch, 0, _ROW))
            logarithm = plus(logarithm, load(scratch, DRAWS, _ROW))
        if kinds[i] >= QUERY:
            store(vectors, query * block, alpha)
            store(logarithms, query * DRAWS, logarithm)
            query += 1
