"""The likelihood's gradient as NUTS needs it: nearly exact, and in two thirds of the time.

NUTS weighs each point by the log density, which is exact. The gradient only steers, so a small
error in it leaves the posterior as it is. This is `backward` of `mmpp/_kernel.py`, except that the
fraction of a step at the end of each gap is taken by the midpoint rule. A step is so short that the
expected times and jumps are then right to a few parts in a million.
"""

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import kernel
from bayesmmpp.mmpp._kernel import (
    ALPHA,
    ASK,
    BID,
    FACTOR,
    FRACTION,
    KIND,
    MATRIX,
    QUERY,
    RESCALING,
    SILENCE,
    STEPS_PER_UNIT,
    States,
    padded_width,
    reverse_tables,
    untabulate,
)
from bayesmmpp.mmpp._simd import (
    add_outer,
    add_to,
    load,
    plus,
    store,
    times,
    times_matrix,
    times_polynomial,
    total,
)


@kernel
def nearly_backward(
    rates: FloatArray,
    table: FloatArray,
    recipes: FloatArray,
    tape: FloatArray,
    pull: FloatArray,
    gaps: int,
    states: States,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """`by_matrix`, `by_vector` and `by_gap` of `backward`. No intensity may be zero."""
    n, width = len(states), padded_width(states)
    size, stride, per_day = n * width, ALPHA + 2 * width, 1.0 / recipes[1, FACTOR]
    transposed, gradient = reverse_tables(table, states)
    by_vector, pulls, by_gap = np.empty((4, width)), np.empty((len(pull), width)), np.empty(gaps)
    for j in range(width):
        by_vector[BID, j] = by_vector[ASK, j] = by_vector[QUERY, j] = 0.0
        by_vector[SILENCE, j] = 1.0 if j < n else 0.0
        for query in range(len(pull)):
            pulls[query, j] = pull[query, j] if j < n else 0.0

    # `alpha` is the forward vector after the step. The last step is silent, and does not need it.
    ones = alpha = beta = load(by_vector, SILENCE * width, states)
    query = len(pull)
    for back in range(len(tape)):
        step = np.uintp(len(tape) - 1 - back)
        x, matrix, kind = tape[step, FRACTION], int(tape[step, MATRIX]), int(tape[step, KIND])
        add_to(by_vector, kind * width, times(alpha, beta))
        if kind == QUERY:
            query -= 1
            per_mass = 1.0 / total(alpha)
            own = times(load(pulls, query * width, states), per_mass)
            beta = plus(plus(beta, own), times(ones, -per_mass * total(times(own, alpha))))
        beta = times(beta, times(load(rates, kind * width, states), tape[step, RESCALING]))
        alpha = load(tape, np.intp(step) * stride + ALPHA, states)
        partway = load(tape, np.intp(step) * stride + ALPHA + width, states)
        add_outer(gradient, matrix * size, partway, beta)
        between = times_matrix(beta, transposed, matrix * size)
        beta = times_polynomial(between, transposed, 0, x)
        add_outer(gradient, size, plus(alpha, partway), times(plus(between, beta), x / 4))
        if gaps > 0 and (kind != SILENCE or back == 0):
            gaps -= 1
            growth = times_matrix(between, transposed, size)
            growth = plus(growth, times(between, -1.0 / STEPS_PER_UNIT))
            by_gap[np.uintp(gaps)] = per_day * total(times(growth, partway))

    for j in range(n):
        by_vector[BID, j] /= rates[BID, j]
        by_vector[ASK, j] /= rates[ASK, j]
    store(by_vector, 2 * width, beta)
    by_matrix = untabulate(table, transposed, recipes, gradient, len(tape) > 0, states)
    return by_matrix, by_vector, by_gap
