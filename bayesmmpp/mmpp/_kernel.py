"""The forward-backward pass behind the likelihood, its gradient, the filter and EM.

The paper's likelihood (section 2.2.1) is a product of exp(A · gap) Λ over the requests, with
A = Q − diag(total intensity). With c = max(−A_jj), B = A + c I has no negative entry, and

    exp(A · gap) = exp(−c · gap) · exp(B δ · fraction) · exp(B δ)^whole

where gap = δ (whole + fraction). The step δ = 1 / (16 c) is small enough for a short Taylor
polynomial in `fraction`, and the powers of exp(B δ) are tabulated once per evaluation. A gap beyond
the table takes extra steps through repeated squares. Nothing is subtracted, so nothing cancels,
whatever A's eigenvalues are.

`forward` leaves a workspace from which `backward` retraces the steps, and then the table:

- `rates` (kinds, width): the diagonal of Λ for each kind of step.
- `table` (matrices, states, width): the Taylor terms (B δ)ᵏ / k!, the powers, then the squares.
- `recipes` (matrices, 3): each matrix is a factor times the one before times an earlier one; and
  for a square, the logarithm of the scale that was taken out of it.
- `tape` (steps, 4 + 2 width): a step's fraction, matrix, kind and rescaling; the forward vector α
  before the step, and after its fraction.
"""

import math

import numpy as np
from numba import njit

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import inner_kernel, kernel
from bayesmmpp.mmpp._simd import (
    LANES,
    TAYLOR_DEGREE,
    add_outer,
    add_to,
    load,
    store,
    times,
    times_matrix,
    times_polynomial,
    total,
)

# What ends a step: a request, a time at which the state is asked for, or nothing.
BID, ASK, QUERY, SILENCE = 0, 1, 2, 3

STEPS_PER_UNIT = 16.0
TERMS = 10  # exp(B δ) is raised to high powers, so it needs more terms than a fraction does.
_ONE_STEP = TERMS + 1
_MOST_STEPS, _MOST_REPEATS = 2.0**55, 10**7
_TINY, _HUGE = 1e-100, 1e100
FRACTION, MATRIX, KIND, RESCALING, ALPHA = range(5)
FACTOR, _RIGHT, _LOG_SCALE = range(3)
EXITS, SCRATCH = 4, 5  # Further rows of `rates`: −A_jj, and scratch space for one vector.

States = tuple[int, ...]
_part = njit(inline="always")


@_part
def padded_width(states: States) -> int:
    return (len(states) + LANES - 1) // LANES * LANES


@inner_kernel
def lay_out(
    bid: FloatArray, ask: FloatArray, generator: FloatArray, initial: FloatArray, states: States
) -> tuple[FloatArray, float, bool]:
    """Build `rates`. Also returns c = max(−A_jj), and whether no parameter is negative."""
    n = len(states)
    rates = np.empty((6, padded_width(states)))
    shift, possible = _TINY, True
    for j in range(padded_width(states)):
        rates[BID, j] = bid[j // len(ask)] if j < n else 0.0
        rates[ASK, j] = ask[j % len(ask)] if j < n else 0.0
        rates[QUERY, j] = rates[SILENCE, j] = 1.0
        rates[EXITS, j] = rates[BID, j] + rates[ASK, j]
        rates[SCRATCH, j] = initial[j] if j < n else 0.0
        possible &= (rates[BID, j] >= 0) & (rates[ASK, j] >= 0) & (rates[SCRATCH, j] >= 0)
        for k in range(n if j < n else 0):
            rate = generator[j, k] if k != j else 0.0
            rates[EXITS, j] += rate
            possible &= rate >= 0
        shift = rates[EXITS, j] if rates[EXITS, j] > shift else shift
    return rates, shift, possible


@_part
def _tabulate(
    rates: FloatArray,
    generator: FloatArray,
    shift: float,
    per_day: float,
    bits: int,
    top: int,
    states: States,
) -> tuple[FloatArray, FloatArray, int]:
    """Build `table` and `recipes`: 2^bits powers, `top` squares. Also the last usable square."""
    n, width = len(states), padded_width(states)
    size, first_square = n * width, TERMS + (1 << bits)
    table = np.empty((first_square + top + 1, size))
    recipes = np.empty((len(table), 3))
    for j in range(n):
        for k in range(width):
            entry = shift - rates[EXITS, j] if k == j else generator[j, k] if k < n else 0.0
            table[1, j * width + k] = entry / per_day
            table[0, j * width + k] = table[TERMS, j * width + k] = 1.0 if k == j else 0.0
            table[_ONE_STEP, j * width + k] = table[0, j * width + k] + entry / per_day
    recipes[1, FACTOR], recipes[first_square, _LOG_SCALE] = 1.0 / per_day, 0.0
    for m in range(2, len(table)):
        if TERMS <= m <= _ONE_STEP:
            continue
        right = 1 if m < TERMS else _ONE_STEP if m <= first_square else m - 1
        factor = 1.0 / m if m < TERMS else 1.0
        if m > first_square:
            least, greatest = math.inf, 0.0
            for j in range(n):
                mass = total(load(table, right * size + j * width, states))
                least = mass if mass < least else least
                greatest = mass if mass > greatest else greatest
            factor = 1.0 / (greatest * greatest)
            recipes[m, _LOG_SCALE] = 2.0 * (recipes[m - 1, _LOG_SCALE] + math.log(greatest))
            # In a reducible chain a whole row could underflow: repeat the last square instead.
            if least * least * factor < _TINY and m - 1 - first_square < top:
                top = m - 1 - first_square
        recipes[m, FACTOR], recipes[m, _RIGHT] = factor, right
        for j in range(n):
            row = load(table, (m - 1) * size + j * width, states)
            row = times(times_matrix(row, table, right * size), factor)
            store(table, m * size + j * width, row)
            if m < TERMS:
                add_to(table, _ONE_STEP * size + j * width, row)
    return table, recipes, top


@inner_kernel
def reverse_tables(table: FloatArray, states: States) -> tuple[FloatArray, FloatArray]:
    """For the backward pass: each matrix of `table` transposed, and zeros for its gradient."""
    n, width = len(states), padded_width(states)
    transposed, gradient = np.empty((len(table), n * width)), np.empty((len(table), n * width))
    for m in range(len(table)):
        for j in range(n):
            for k in range(width):
                transposed[m, j * width + k] = table[m, k * width + j] if k < n else 0.0
                gradient[m, j * width + k] = 0.0
    return transposed, gradient


@inner_kernel
def _untabulate(
    table: FloatArray,
    transposed: FloatArray,
    recipes: FloatArray,
    gradient: FloatArray,
    possible: bool,
    states: States,
) -> FloatArray:
    """The gradient in A = Q − Λ, from the `gradient` in each matrix of the table."""
    size = len(states) * padded_width(states)
    for m in range(len(table) - 1 if possible else 0, 0, -1):
        if TERMS <= m <= _ONE_STEP:
            continue
        for j in range(len(states)):
            row = j * padded_width(states)
            if m < TERMS:
                add_to(gradient, m * size + row, load(gradient, _ONE_STEP * size + row, states))
            if m > 1:
                left, right = (m - 1) * size, int(recipes[m, _RIGHT]) * size
                pulled = times(load(gradient, m * size + row, states), recipes[m, FACTOR])
                add_to(gradient, left + row, times_matrix(pulled, transposed, right))
                add_outer(gradient, right, load(table, left + row, states), pulled)
    by_matrix = np.empty((len(states), padded_width(states)))
    for row in range(0, size, padded_width(states)):
        store(by_matrix, row, times(load(gradient, size + row, states), recipes[1, FACTOR]))
    return by_matrix


@_part
def _count_steps(gaps: FloatArray, per_day: float, bits: int, top: int) -> int:
    """The number of steps: one a gap, plus one for each square that it needs. 0 if too many."""
    squares = 0
    for i in range(len(gaps)):
        beyond = int(gaps[i] * per_day) >> bits
        while beyond > 0 and squares < _MOST_REPEATS:
            beyond = beyond - (1 << top) if beyond >> top > 0 else beyond & (beyond - 1)
            squares += 1
    return len(gaps) + squares if squares < _MOST_REPEATS else 0


@kernel
def forward(
    gaps: FloatArray,
    kinds: np.ndarray,
    bid: FloatArray,
    ask: FloatArray,
    generator: FloatArray,
    initial: FloatArray,
    is_taped: bool,
    states: States,
) -> tuple[float, FloatArray, FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """The forward filter: log L; π and log L so far at each query; the workspace of `backward`.

    `bid` and `ask` are the intensity levels. The diagonal of `generator` is not read. Impossible
    parameters give −∞ and an empty tape. Only `backward` needs the steps to be taped; on a long
    history, fresh memory for them costs more than all the arithmetic.
    """
    n, width = len(states), padded_width(states)
    size, stride = n * width, ALPHA + 2 * width
    rates, shift, possible = lay_out(bid, ask, generator, initial, states)
    per_day = STEPS_PER_UNIT * shift
    days, longest, queries = 0.0, 0.0, 0
    for i in range(len(gaps)):
        days += gaps[i]
        longest = gaps[i] if gaps[i] > longest else longest
        queries += kinds[i] == QUERY
    possible &= days * per_day < _MOST_STEPS

    # A table much longer than the history would cost more to build than it saves.
    most, bits, squares = int(longest * per_day) if possible else 0, 4, 0
    while bits < 9 and (16 << bits) < len(gaps) and (most >> bits) > 0:
        bits += 1
    while (most >> (bits + squares + 1)) > 0:
        squares += 1
    table, recipes, top = _tabulate(rates, generator, shift, per_day, bits, squares, states)
    steps = _count_steps(gaps, per_day, bits, top) if possible else 0

    # Every step writes a row of `asked`, and only a query moves on to the next. Queries fall at
    # random among the requests, so a branch for them would often be mispredicted.
    tape = np.empty((steps if is_taped else min(steps, 1), stride))
    asked = np.empty((queries + 1, width + 1))
    alpha = load(rates, SCRATCH * width, states)
    log_scale, elapsed, i, query, beyond, whole, fraction = 0.0, 0.0, -1, 0, -1, 0, 0.0
    for step in range(steps):
        row = step if is_taped else 0
        if beyond < 0:
            i += 1
            elapsed += gaps[np.uintp(i)]
            whole = int(gaps[np.uintp(i)] * per_day)
            fraction, beyond = gaps[np.uintp(i)] * per_day - whole, whole >> bits
        if beyond == 0:
            x, matrix, kind = fraction, TERMS + (whole & ((1 << bits) - 1)), kinds[np.uintp(i)]
            beyond = -1
        else:
            square = top
            while beyond >> square == 0:
                square -= 1
            x, matrix, kind = 0.0, TERMS + (1 << bits) + square, SILENCE
            beyond -= 1 << square
            log_scale += recipes[matrix, _LOG_SCALE]

        store(tape, row * stride + ALPHA, alpha)
        alpha = times_polynomial(alpha, table, 0, x)
        store(tape, row * stride + ALPHA + width, alpha)
        alpha = times(times_matrix(alpha, table, matrix * size), load(rates, kind * width, states))

        store(asked, query * (width + 1), alpha)
        asked[np.uintp(query), width] = log_scale - shift * elapsed
        query += kind == QUERY
        mass, rescaling = total(alpha), 1.0
        if not _TINY < mass < _HUGE or step == steps - 1:
            rescaling = 1.0 / mass
            alpha = times(alpha, rescaling)
            log_scale += math.log(mass)
        tape[row, FRACTION], tape[row, MATRIX] = x, matrix
        tape[row, KIND], tape[row, RESCALING] = kind, rescaling

    filtered, so_far = np.empty((queries, n)), np.empty(queries)
    for query in range(queries):
        mass = total(load(asked, query * (width + 1), states))
        so_far[query] = asked[query, width] + math.log(mass)
        for j in range(n):
            filtered[query, j] = asked[query, j] * (1.0 / mass)
    if steps > 0 and math.isfinite(log_scale):
        return log_scale - shift * days, filtered, so_far, rates, table, recipes, tape
    for query in range(queries):
        so_far[query] = -math.inf
        for j in range(n):
            filtered[query, j] = 1.0 / n
    return -math.inf, filtered, so_far, rates, table, recipes, np.empty((0, stride))


@kernel
def backward(
    rates: FloatArray,
    table: FloatArray,
    recipes: FloatArray,
    tape: FloatArray,
    weight: float,
    pull: FloatArray,
    gaps: int,
    states: States,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The gradient of weight · log L + Σ pull ∘ π, where `pull` is (queries, states).

    Returns
    -------
    by_matrix : (states, width)
        With respect to A. For log L alone, the diagonal is the expected time in each state, and
        Q_jk times entry (j, k) is the expected number of jumps.
    by_vector : (4, width)
        With respect to the intensities at bid requests and at ask requests, then to the initial
        distribution. For log L alone, an intensity times its entry is an expected count.
    smoothed : (queries, width)
        For log L alone, the state probabilities at each query, given the whole history.
    by_gap : (gaps,)
        With respect to each gap. `gaps` is their number, or 0 to skip this.
    """
    n = len(states)
    width = padded_width(states)
    size, stride = n * width, ALPHA + 2 * width

    transposed, gradient = reverse_tables(table, states)
    by_vector, smoothed = np.empty((4, width)), np.empty((len(pull), width))
    for j in range(width):
        by_vector[BID, j] = by_vector[ASK, j] = by_vector[QUERY, j] = 0.0
        by_vector[SILENCE, j] = weight if j < n and len(tape) > 0 else 0.0

    beta = load(by_vector, SILENCE * width, states)
    query, by_gap = len(pull), np.empty(gaps)
    for i in range(gaps):
        by_gap[i] = 0.0
    per_day = 1.0 / recipes[1, FACTOR]
    for back in range(len(tape)):
        step = np.uintp(len(tape) - 1 - back)
        x, matrix, kind = tape[step, FRACTION], int(tape[step, MATRIX]), int(tape[step, KIND])
        partway = load(tape, np.intp(step) * stride + ALPHA + width, states)
        arrived = times_matrix(partway, table, matrix * size)
        if tape[step, RESCALING] != 1.0:
            beta = times(beta, tape[step, RESCALING])
        if kind == QUERY:
            query -= 1
            store(smoothed, query * width, times(arrived, beta))
            store(by_vector, QUERY * width, arrived)
            mass, mean = total(arrived), 0.0
            for j in range(n):
                mean += pull[query, j] * by_vector[QUERY, j]
            for j in range(n):
                by_vector[QUERY, j] = (pull[query, j] - mean / mass) / mass
            add_to(by_vector, QUERY * width, beta)
            beta = load(by_vector, QUERY * width, states)
        else:
            add_to(by_vector, kind * width, times(arrived, beta))
            beta = times(beta, load(rates, kind * width, states))
        # Only the last gap ends in silence; any other silent step is one of a long gap's squares.
        if gaps > 0 and (kind != SILENCE or back == 0):
            gaps -= 1
            growth = total(times(times_matrix(arrived, table, size), beta))
            by_gap[gaps] = per_day * (growth - total(times(arrived, beta)) / STEPS_PER_UNIT)
        add_outer(gradient, matrix * size, partway, beta)
        beta = times_matrix(beta, transposed, matrix * size)
        alpha, term = load(tape, np.intp(step) * stride + ALPHA, states), beta
        for k in range(1, TAYLOR_DEGREE + 1):
            term = times(term, x)
            add_outer(gradient, k * size, alpha, term)
        beta = times_polynomial(beta, transposed, 0, x)
    store(by_vector, 2 * width, beta)
    by_matrix = _untabulate(table, transposed, recipes, gradient, len(tape) > 0, states)
    return by_matrix, by_vector, smoothed, by_gap
