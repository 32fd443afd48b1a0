"""The compiled kernel: Newton's method on the paper's HJB equations with an inventory limit.

Quotes depend on θ only through p(n) = θ(n) − θ(n + 1), the cost of buying one more lot when holding
n. So the kernel solves the equation at n less the equation at n + 1, from which the ergodic
constant cancels. In each state, for −limit ≤ n < limit:

    0 = (later p(n) − p(n)) / Δt − drift + risk (n + ½) + Q p(n)
        + λᵇ Hᵇ(p(n)) − λᵇ Hᵇ(p(n + 1)) + λᵃ Hᵃ(−p(n − 1)) − λᵃ Hᵃ(−p(n)).

A trade past the limit adds nothing. This is one step of the implicit Euler scheme; with 1 / Δt = 0
it is the ergodic equation. A Newton step is a step of policy iteration, and its matrix is a
block-tridiagonal M-matrix, so elimination needs no pivoting.

A row of an array is one n. A symmetric problem has p(−1 − n) = −p(n) in the mirrored state, and
only its rows n ≥ 0 are stored.
"""

import math
from collections.abc import Sequence

from numba import njit

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.pricing._omega import omega

# The planes of the work array, whose rows have a spare one at each end.
BID_GAIN, ASK_GAIN, BID_FILLS, ASK_FILLS, STEP, SLOPE = range(6)
PLANES = 6


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True)
def newton(
    bid_arrivals: FloatArray,
    ask_arrivals: FloatArray,
    generator: FloatArray,
    drift: FloatArray,
    bid_curve: FloatArray,
    ask_curve: FloatArray,
    mirror: Sequence[int],
    lowest: int,
    draws: IntArray,
    risk: FloatArray,
    risk_change: FloatArray,
    inverse_dt: float,
    later_cost: FloatArray,
    later_slope: FloatArray,
    most_steps: int,
    tolerance: float,
    cost: FloatArray,
    slope: FloatArray,
    last_step: FloatArray,
    work: FloatArray,
    inverse: FloatArray,
) -> None:
    """Improve `cost` (p) and `slope` (∂p/∂risk), both (all draws, rows, states), in place.

    `risk`, `risk_change` (since `cost` was solved) and `last_step` (the result: the size of the
    last Newton step, in log odds) have an entry for each of `draws`. `lowest` is the n of row 0.
    `work` and `inverse` must come as zeros.
    """
    states = len(mirror)
    rows = cost.shape[1]
    for i in range(len(draws)):
        d = draws[i]
        bid_alpha, bid_beta = bid_curve[d, 0], bid_curve[d, 1]
        ask_alpha, ask_beta = ask_curve[d, 0], ask_curve[d, 1]
        for row in range(rows):
            for j in range(states):
                cost[d, row, j] += risk_change[i] * slope[d, row, j]

        for _ in range(most_steps):
            # The best quotes against p: each side's λ H, and its rate of trades −λ H′.
            for row in range(rows):
                for j in range(states):
                    bid_odds = omega(-bid_alpha - 1.0 - bid_beta * cost[d, row, j])
                    ask_odds = omega(-ask_alpha - 1.0 + ask_beta * cost[d, row, j])
                    bid_rate = bid_arrivals[d, j] * bid_odds
                    ask_rate = ask_arrivals[d, j] * ask_odds
                    work[row + 1, BID_GAIN, j] = bid_rate * (1.0 / bid_beta)
                    work[row + 1, ASK_GAIN, j] = ask_rate * (1.0 / ask_beta)
                    work[row + 1, BID_FILLS, j] = bid_rate / (1.0 + bid_odds)
                    work[row + 1, ASK_FILLS, j] = ask_rate / (1.0 + ask_odds)
            if lowest == 0:
                for j in range(states):
                    work[0, ASK_GAIN, j] = work[1, BID_GAIN, mirror[j]]

            # Eliminate from the highest inventory down. There are two right-hand sides: the
            # equation's residual, and its derivative in the risk.
            for done in range(rows):
                row = rows - 1 - done
                below, here, above = row, row + 1, row + 2
                lots = lowest + row + 0.5
                for j in range(states):
                    p = cost[d, row, j]
                    buys = work[above, BID_FILLS, j]
                    residual = (
                        inverse_dt * (later_cost[d, row, j] - p)
                        - drift[d, j]
                        + risk[i] * lots
                        + (work[here, BID_GAIN, j] - work[above, BID_GAIN, j])
                        + (work[below, ASK_GAIN, j] - work[here, ASK_GAIN, j])
                    )
                    step_above = slope_above = 0.0
                    for k in range(states):
                        residual += generator[d, j, k] * (cost[d, row, k] - p)
                        returns = inverse[above, j, k]
                        step_above += returns * work[above, STEP, k]
                        slope_above += returns * work[above, SLOPE, k]
                        inverse[here, j, k] = (
                            -generator[d, j, k] - buys * returns * work[here, ASK_FILLS, k]
                        )
                    inverse[here, j, j] += (
                        inverse_dt + work[here, BID_FILLS, j] + work[here, ASK_FILLS, j]
                    )
                    if row == 0 and lowest == 0:
                        inverse[here, j, mirror[j]] += work[here, BID_FILLS, mirror[j]]
                    work[here, STEP, j] = residual + buys * step_above
                    work[here, SLOPE, j] = (
                        inverse_dt * later_slope[d, row, j] + lots + buys * slope_above
                    )
                # Invert the block where it lies, by Gauss-Jordan.
                for m in range(states):
                    pivot = 1.0 / inverse[here, m, m]
                    inverse[here, m, m] = 1.0
                    for k in range(states):
                        inverse[here, m, k] *= pivot
                    for j in range(states):
                        if j != m:
                            factor = inverse[here, j, m]
                            inverse[here, j, m] = 0.0
                            for k in range(states):
                                inverse[here, j, k] -= factor * inverse[here, m, k]

            # Substitute back up, and take the step.
            size = 0.0
            for row in range(rows):
                here, above = row + 1, row + 2
                for j in range(states):
                    step = derivative = 0.0
                    for k in range(states):
                        step += inverse[here, j, k] * work[here, STEP, k]
                        derivative += inverse[here, j, k] * work[here, SLOPE, k]
                    if row < rows - 1:
                        work[above, STEP, j] += work[here, ASK_FILLS, j] * step
                        work[above, SLOPE, j] += work[here, ASK_FILLS, j] * derivative
                    # A large p cannot be found to an absolute tolerance, so its rounding is free.
                    moved = math.fabs(step) - 1e-11 * math.fabs(cost[d, row, j])
                    if moved > size or moved != moved:
                        size = moved
                    cost[d, row, j] += step
                    slope[d, row, j] = derivative
            last_step[i] = size * (bid_beta if bid_beta > ask_beta else ask_beta)
            if not last_step[i] > tolerance:
                break
