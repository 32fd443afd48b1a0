"""How the dense covariance P is stored. Its updates are most of a desk's work.

Only the lower triangle of `State.cov` is kept. Each print takes a multiple of c c' off P, and the
last few of those are `held` back and then applied together, in one pass through memory. So

    P = cov - sum over k of factors[k] × held[k] held[k]'
"""

from typing import Any

from bayesmmpp.mids.kernel._records import HELD, compiled


@compiled
def entry(state: Any, i: int, j: int) -> float:
    """P[i, j]."""
    found = state.cov[max(i, j), min(i, j)]
    for k in range(HELD):
        found -= state.market[0].factors[k] * state.held[k, i] * state.held[k, j]
    return found


@compiled
def add_row(state: Any, i: int, weight: float, column: Any) -> None:
    """Add `weight` × P[i] to `column`."""
    market, held, row = state.market[0], state.held, state.cov[i]
    for j in range(i):
        column[j] += weight * row[j]
    for j in range(i, market.size):
        column[j] += weight * state.cov[j, i]
    a, b, c, d = _multiples(state, i, weight)
    for j in range(market.size):
        column[j] -= a * held[0, j] + b * held[1, j] + c * held[2, j] + d * held[3, j]


@compiled
def scale_state(state: Any, i: int, factor: float) -> None:
    """Multiply the state numbered `i` by `factor`: its row and its column of P."""
    for j in range(i + 1):
        state.cov[i, j] *= factor
    for j in range(i, state.market[0].size):
        state.cov[j, i] *= factor
    for k in range(HELD):
        state.held[k, i] *= factor


@compiled
def subtract_cross(state: Any, i: int, factor: float, column: Any) -> None:
    """Take `factor` × `column` off both row and column `i` of P."""
    for j in range(i + 1):
        state.cov[i, j] -= factor * column[j]
    for j in range(i, state.market[0].size):
        state.cov[j, i] -= factor * column[j]


@compiled
def subtract_outer(state: Any, factor: float, column: Any) -> None:
    """Take `factor` × `column` `column`' off P."""
    market, held = state.market[0], state.held
    for j in range(market.size):
        held[market.holding, j] = column[j]
    market.factors[market.holding] = factor
    market.holding += 1
    if market.holding < HELD:
        return
    for i in range(market.size):
        row, (a, b, c, d) = state.cov[i], _multiples(state, i, 1.0)
        for j in range(i + 1):
            row[j] -= a * held[0, j] + b * held[1, j] + c * held[2, j] + d * held[3, j]
    market.factors[:], market.holding = 0.0, 0


@compiled
def _multiples(state: Any, i: int, weight: float) -> tuple[float, float, float, float]:
    """How much of each held vector is in `weight` × P[i]. They are four, so that loops unroll."""
    factors, held = state.market[0].factors, state.held
    return (
        weight * factors[0] * held[0, i],
        weight * factors[1] * held[1, i],
        weight * factors[2] * held[2, i],
        weight * factors[3] * held[3, i],
    )
