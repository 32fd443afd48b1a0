"""The likelihood and its gradient for the sampler, with exp(A · gap) interpolated in a table.

`mmpp/_kernel.py` is the definition, and has the notation. Here the table holds exp((A − λ) t),
where λ is close to A's leading eigenvalue. Its entries then level off as t grows, so the nodes may
spread out: with c the largest rate of leaving a state, each doubling of 1 + c t has 2^`bits` evenly
spaced nodes. A gap's node, and how far it lies towards the next, are then the bits of the float
1 + c · gap.

A step's relative error is about 0.1 / 4^`bits`, of either sign. `_sampler.py` measures their sum.

`table` is (matrices, states · width). It holds one step of each doubling, and then the nodes.
"""

import math

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import inner_kernel, kernel
from bayesmmpp.mmpp import (
    ASK,
    BID,
    EXITS,
    QUERY,
    SCRATCH,
    SILENCE,
    States,
    add_outer,
    add_to,
    lay_out,
    load,
    padded_width,
    plus,
    reverse_tables,
    store,
    times,
    times_blend,
    times_matrix,
    total,
)

_MANTISSA, _BIAS = 52, 1023
_TAYLOR_TERMS, _LONGEST = 12, 2.0**50
_RESCALE = 15  # α is rescaled every 16 steps: this is a mask on the step's number.
_SHIFT, _DECAY, _BITS, _DOUBLINGS = range(4)


def resolution_bits(steps: int) -> int:
    """The table's resolution `bits` to try first, for an error in log L of about 0.005."""
    return 1 + math.ceil(math.log2(steps) / 4)


@inner_kernel
def _locate(gap: float, shift: float, bits: int) -> tuple[int, float]:
    """The index of the table's node before `gap`, and the fraction of the way to the next."""
    word, rest = int(np.float64(1.0 + shift * gap).view(np.int64)), _MANTISSA - bits
    return (word >> rest) - (_BIAS << bits), (word & ((1 << rest) - 1)) * (1.0 / (1 << rest))


@inner_kernel
def _multiply(table: FloatArray, into: int, left: int, right: int, states: States) -> None:
    width, size = padded_width(states), table.shape[1]
    for row in range(0, len(states) * width, width):
        product = times_matrix(load(table, left * size + row, states), table, right * size)
        store(table, into * size + row, product)


@inner_kernel
def _first_step(
    rates: FloatArray, generator: FloatArray, shift: float, bits: int, squares: int, states: States
) -> tuple[FloatArray, float]:
    """The matrix exp((A − λ) δ) of the shortest step δ; and λ, from the decay over many steps."""
    n, width, step = len(states), padded_width(states), 1.0 / (shift * (1 << bits))
    first, positive, power, spare = np.int64(0), np.int64(1), np.int64(2), np.int64(3)
    work = np.empty((4, n * width))
    for j in range(n):
        for k in range(width):
            entry = shift - rates[EXITS, j] if k == j else generator[j, k] if k < n else 0.0
            work[positive, j * width + k] = entry * step
            work[first, j * width + k] = work[power, j * width + k] = 1.0 if k == j else 0.0
    for term in range(1, _TAYLOR_TERMS):
        _multiply(work, spare, power, positive, states)
        for k in range(n * width):
            work[power, k] = work[spare, k] / term
            work[first, k] += work[power, k]

    growth = 0.0
    for square in range(squares):
        source = power if square else first
        _multiply(work, spare, source, source, states)
        greatest = 0.0
        for k in range(n * width):
            greatest = work[spare, k] if work[spare, k] > greatest else greatest
        for k in range(n * width):
            work[power, k] = work[spare, k] / greatest
        growth += math.log(greatest) / (2 << square)
    for k in range(n * width):
        work[first, k] *= math.exp(-growth)
    return work[first], growth / step - shift


@inner_kernel
def _centre_errors(nodes: FloatArray, bits: int) -> None:
    """Lower the table's inner nodes by a twelfth of their second difference.

    A chord lies above its curve by that much on average, so the errors then cancel over the steps.
    """
    before = np.empty(nodes.shape[1])
    for k in range(len(before)):
        before[k] = nodes[0, k]
    for m in range(1, len(nodes) - 1):
        widening = 1.0 if m & ((1 << bits) - 1) else 2.0
        for k in range(len(before)):
            own = nodes[m, k]
            lowered = own - (nodes[m + 1, k] - own - widening * (own - before[k])) * (1.0 / 12.0)
            nodes[m, k], before[k] = lowered if lowered > 0 else 0.0, own


@kernel
def interpolated_forward(
    gaps: FloatArray,
    kinds: np.ndarray,
    bid: FloatArray,
    ask: FloatArray,
    generator: FloatArray,
    initial: FloatArray,
    queries: int,
    bits: int,
    is_taped: bool,
    states: States,
) -> tuple[float, FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """The log-likelihood, π at each query time, and the arrays `interpolated_backward` needs.

    Impossible parameters give −∞. A row of `tape` has α before a step, and its rescaling after.
    """
    n, width = len(states), padded_width(states)
    size = n * width
    rates, shift, possible = lay_out(bid, ask, generator, initial, states)
    longest = 0.0
    for i in range(len(gaps)):
        longest = gaps[i] if gaps[i] > longest else longest
    possible &= longest * shift < _LONGEST

    last = _locate(longest, shift, bits)[0] if possible else 0
    doublings = (last >> bits) + 1
    step, decay = _first_step(rates, generator, shift, bits, doublings + bits, states)
    table, grid = np.empty((doublings + last + 2, size)), np.empty(4)
    grid[_SHIFT], grid[_DECAY], grid[_BITS], grid[_DOUBLINGS] = shift, decay, bits, doublings
    for k in range(size):
        table[0, k], table[doublings, k] = step[k], 1.0 if k // width == k % width else 0.0
    for m in range(1, doublings):
        _multiply(table, m, m - 1, m - 1, states)
    for m in range(last + 1):
        _multiply(table, doublings + m + 1, doublings + m, m >> bits, states)
    _centre_errors(table[doublings:], bits)

    tape, filtered = np.empty((len(gaps) if is_taped else 1, width + 1)), np.empty((queries, n))
    for query in range(queries):
        for j in range(n):
            filtered[query, j] = 1.0 / n
    alpha = load(rates, SCRATCH * width, states)
    log_scale, scale, days, query = 0.0 if possible else -math.inf, 1.0, 0.0, 0
    for i in range(len(gaps) if possible else 0):
        row, kind = i if is_taped else 0, kinds[i]
        days += gaps[i]
        node, x = _locate(gaps[i], shift, bits)
        at, ending = (doublings + node) * size, load(rates, kind * width, states)
        store(tape, row * (width + 1), alpha)
        alpha = times_blend(alpha, table, at, times(ending, 1.0 - x), times(ending, x))
        if kind >= QUERY or i & _RESCALE == _RESCALE:
            mass = total(alpha)
            tape[row, width] = 1.0 / mass
            alpha, scale = times(alpha, 1.0 / mass), scale * mass
            if not 1e-50 < scale < 1e50:
                log_scale, scale = log_scale + math.log(scale), 1.0
            if kind == QUERY:
                store(rates, SCRATCH * width, alpha)
                for j in range(n):
                    filtered[query, j] = rates[SCRATCH, j]
                query += 1
    return log_scale + math.log(scale) + decay * days, filtered, rates, table, grid, tape


@kernel
def interpolated_backward(
    gaps: FloatArray,
    kinds: np.ndarray,
    rates: FloatArray,
    table: FloatArray,
    grid: FloatArray,
    tape: FloatArray,
    pull: FloatArray,
    needs_gaps: bool,
    states: States,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gradient of log L + Σ pull ∘ π: in A = Q − Λ, in the intensities and π₀, and in each gap.

    The layout is that of `backward` in `mmpp/_kernel.py`. No intensity may be zero. The table's λ
    and the nodes' times count as constants, since only the small error depends on them.
    """
    n, width = len(states), padded_width(states)
    size, shift, bits, doublings = n * width, grid[_SHIFT], int(grid[_BITS]), int(grid[_DOUBLINGS])
    transposed, gradient = reverse_tables(table, states)
    by_vector, by_gap = np.empty((4, width)), np.empty(len(gaps) if needs_gaps else 0)
    for j in range(width):
        by_vector[BID, j] = by_vector[ASK, j] = by_vector[QUERY, j] = 0.0
        by_vector[SILENCE, j] = 1.0 if j < n else 0.0
    per_day = np.empty(doublings)
    for m in range(doublings):
        per_day[m] = shift * (1 << bits) / (1 << m)

    # `alpha` is the forward vector after the step. The last step is silent, and does not need it.
    ones = alpha = beta = load(by_vector, SILENCE * width, states)
    query, decay = len(pull), grid[_DECAY]
    for back in range(len(gaps)):
        i = len(gaps) - 1 - back
        place = np.uintp(i)
        kind = kinds[place]
        add_to(by_vector, kind * width, times(alpha, beta))
        if kind >= QUERY or i & _RESCALE == _RESCALE:
            if kind == QUERY:
                query -= 1
                for j in range(width):
                    rates[SCRATCH, j] = pull[query, j] if j < n else 0.0
                own = load(rates, SCRATCH * width, states)
                beta = plus(beta, plus(own, times(ones, -total(times(own, alpha)))))
            beta = times(beta, tape[place, width])
        node, x = _locate(gaps[place], shift, bits)
        at, alpha = (doublings + node) * size, load(tape, i * (width + 1), states)
        beta = times(beta, load(rates, kind * width, states))
        add_outer(gradient, at, alpha, times(beta, 1.0 - x))
        add_outer(gradient, at + size, alpha, times(beta, x))
        early, late = times_matrix(beta, transposed, at), times_matrix(beta, transposed, at + size)
        beta = plus(times(early, 1.0 - x), times(late, x))
        if needs_gaps:
            growth = total(times(alpha, plus(late, times(early, -1.0))))
            by_gap[place] = decay + growth * per_day[np.uintp(node >> bits)]

    for j in range(n):
        by_vector[BID, j] /= rates[BID, j]
        by_vector[ASK, j] /= rates[ASK, j]
    store(by_vector, 2 * width, beta)

    for m in range(len(table) - 1, 0, -1):
        if m != doublings:
            right = (m - doublings - 1) >> bits if m > doublings else m - 1
            _pull_product(table, transposed, gradient, m, m - 1, right, states)
    # Across the shortest step S, by the trapezoidal rule: dS = δ (S dA + dA S) / 2.
    first, spare = np.int64(0), doublings
    by_matrix = np.empty((n, width))
    for k in range(size):
        gradient[spare, k], gradient[first, k] = gradient[first, k] / (2 * per_day[0]), 0.0
    _pull_product(table, transposed, gradient, spare, first, first, states)
    for row in range(0, size, width):
        store(by_matrix, row, load(gradient, row, states))
    return by_matrix, by_vector, by_gap


@inner_kernel
def _pull_product(
    table: FloatArray,
    transposed: FloatArray,
    gradient: FloatArray,
    product: int,
    left: int,
    right: int,
    states: States,
) -> None:
    """Pass the gradient in a `product` of two matrices of the table back to its two factors."""
    width, size = padded_width(states), table.shape[1]
    for row in range(0, len(states) * width, width):
        pulled = load(gradient, product * size + row, states)
        add_to(gradient, left * size + row, times_matrix(pulled, transposed, right * size))
        add_outer(gradient, right * size, load(table, left * size + row, states), pulled)
