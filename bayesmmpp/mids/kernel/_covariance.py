"""How the dense covariance P is stored. Its updates are most of a desk's work.

Only the upper triangle of `State.cov` counts: the busiest assets come first, so most of what a
print reads lies along a row. Each print takes a multiple of c c' off P. The last few of those are
`held` back and then applied together, in one pass through memory. So

    P = cov - sum over k of factors[k] × held[k] held[k]'

Loops count in unsigned integers, which lets the compiler use vector instructions.
"""

from typing import Any

from numpy import uint64

from bayesmmpp.mids.kernel._records import HELD, LINE, compiled


@compiled
def entry(state: Any, i: int, j: int) -> float:
    """The covariance P[i, j], with the updates that are held back applied."""
    found = state.cov[min(i, j), max(i, j)]
    for k in range(HELD):
        found -= state.market[0].factors[k] * state.held[k, i] * state.held[k, j]
    return found


@compiled
def combine_rows(state: Any, rows: Any, weights: Any, count: int, column: Any) -> None:
    """Set `column` to the sum of weights[k] × P[rows[k]], over k < `count`."""
    market, held, size = state.market[0], state.held, uint64(state.market[0].size)
    market.multiples[:], column[:size] = 0.0, 0.0
    for k in range(count):
        i, weight = rows[k], weights[k]
        if weight != 0:
            for j in range(i):
                column[j] += weight * state.cov[j, i]
            for j in range(uint64(i), size):
                column[j] += weight * state.cov[i, j]
            for h in range(HELD):
                market.multiples[h] += weight * held[h, i]
    multiples = _times_factors(state, market.multiples)
    for j in range(size):
        found = column[j]
        for h in range(HELD):
            found -= multiples[h] * held[h, j]
        column[j] = found


@compiled
def scale_state(state: Any, i: int, factor: float) -> None:
    """Multiply the state numbered `i` by `factor`: its row and its column of P."""
    for j in range(i + 1):
        state.cov[j, i] *= factor
    for j in range(uint64(i), uint64(state.market[0].size)):
        state.cov[i, j] *= factor
    for k in range(HELD):
        state.held[k, i] *= factor


@compiled
def subtract_cross(state: Any, i: int, factor: float, column: Any) -> None:
    """Take `factor` × `column` off both row and column `i` of P."""
    for j in range(i + 1):
        state.cov[j, i] -= factor * column[j]
    for j in range(uint64(i), uint64(state.market[0].size)):
        state.cov[i, j] -= factor * column[j]


@compiled
def subtract_outer(state: Any, factor: float, column: Any) -> None:
    """Take `factor` × `column` `column`' off P."""
    market, held = state.market[0], state.held
    for j in range(uint64(market.size)):
        held[market.holding, j] = column[j]
    market.factors[market.holding] = factor
    market.holding += 1
    if market.holding < HELD:
        return
    # Two rows at a time, in whole cache lines. Past the last state, `held` is zero.
    end = uint64((market.size + LINE - 1) // LINE * LINE)
    for i in range(0, market.size, 2):
        upper, by_upper = state.cov[i], _times_factors(state, held[:, i])
        lower, by_lower = state.cov[i + 1], _times_factors(state, held[:, i + 1])
        for j in range(uint64(i // LINE * LINE), end):
            one, other = upper[j], lower[j]
            for k in range(HELD):
                one, other = one - by_upper[k] * held[k, j], other - by_lower[k] * held[k, j]
            upper[j], lower[j] = one, other
    market.factors[:], market.holding = 0.0, 0


@compiled
def _times_factors(state: Any, x: Any) -> tuple[float, ...]:
    """factors[k] × x[k] for each held vector, as a tuple, which stays in registers."""
    f = state.market[0].factors
    first = f[0] * x[0], f[1] * x[1], f[2] * x[2], f[3] * x[3]
    return (*first, f[4] * x[4], f[5] * x[5], f[6] * x[6], f[7] * x[7])
