"""What the Ops compute, compiled. Both of PyTensor's back ends call these same functions."""

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import inner_kernel, kernel
from bayesmmpp.mmpp import ASK, BID, States, backward


@kernel
def flow_gradient(
    rates: FloatArray,
    table: FloatArray,
    recipes: FloatArray,
    tape: FloatArray,
    weight: float,
    pull: FloatArray,
    gaps: int,
    ask_levels: int,
    states: States,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """Gradient of weight · log L + Σ pull ∘ π in the gaps, λᵇ, λᵃ, Q and π₀, in that order."""
    by_matrix, by_vector, _, by_gap = backward(
        rates, table, recipes, tape, weight, pull, gaps, states
    )
    bid, ask, generator, initial = by_parameter(by_matrix, by_vector, ask_levels)
    return by_gap, bid, ask, generator, initial


@inner_kernel
def by_parameter(
    by_matrix: FloatArray, by_vector: FloatArray, ask_levels: int
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Turn the gradients of `backward`, in A = Q − Λ and by state, into those in λᵇ, λᵃ, Q, π₀."""
    n = len(by_matrix)
    bid, ask = np.empty(n // ask_levels), np.empty(ask_levels)
    generator, initial = np.empty((n, n)), np.empty(n)
    for j in range(n):
        bid[j // ask_levels] = ask[j % ask_levels] = 0.0
    for j in range(n):
        bid[j // ask_levels] += by_vector[BID, j] - by_matrix[j, j]
        ask[j % ask_levels] += by_vector[ASK, j] - by_matrix[j, j]
        initial[j] = by_vector[2, j]
        for k in range(n):
            generator[j, k] = by_matrix[j, k] - by_matrix[j, j]
    return bid, ask, generator, initial


@kernel
def long_run(
    bid: FloatArray, ask: FloatArray, generator: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The stationary law p, the paper's v, two moments, and the deviation matrix D.

    D = ∫ (exp(Qs) − 1 p) ds, so that v = D d for the net flow d. The moments are the stationary
    covariance of d with v, and the variance of d. The diagonal of `generator` is not read.
    """
    n = len(generator)
    speed = 1e-300
    for j in range(n):
        for k in range(n):
            speed += generator[j, k] / n if k != j else 0.0

    # Invert speed · 1 1ᵀ / n − Q by Gauss-Jordan elimination, with partial pivoting.
    system = np.empty((n, 2 * n))
    for j in range(n):
        exits = 0.0
        for k in range(n):
            rate = generator[j, k] if k != j else 0.0
            system[j, k], system[j, n + k] = speed / n - rate, 1.0 if k == j else 0.0
            exits += rate
        system[j, j] += exits
    for c in range(n):
        best = c
        for j in range(c, n):
            best = j if abs(system[j, c]) > abs(system[best, c]) else best
        pivot = system[best, c]
        for k in range(2 * n):
            system[best, k], system[c, k] = system[c, k], system[best, k] / pivot
        for j in range(n):
            factor = system[j, c] if j != c else 0.0
            for k in range(2 * n):
                system[j, k] -= factor * system[c, k]

    law, remaining, moments, deviation = np.empty(n), np.empty(n), np.empty(2), np.empty((n, n))
    mean = moments[0] = moments[1] = 0.0
    for k in range(n):
        mass = 0.0
        for j in range(n):
            mass += system[j, n + k] * speed / n
        law[k] = 0.0 if -1e-12 < mass < 0 else mass
        mean += law[k] * (ask[k % len(ask)] - bid[k // len(ask)])
    for k in range(n):
        average = 0.0
        for j in range(n):
            average += law[j] * system[j, n + k]
        for j in range(n):
            deviation[j, k] = system[j, n + k] - average
    for j in range(n):
        remaining[j] = 0.0
        for k in range(n):
            remaining[j] += deviation[j, k] * (ask[k % len(ask)] - bid[k // len(ask)])
        centred = ask[j % len(ask)] - bid[j // len(ask)] - mean
        moments[0] += law[j] * centred * remaining[j]
        moments[1] += law[j] * centred * centred
    return law, remaining, moments, deviation


@kernel
def long_run_gradient(
    bid: FloatArray,
    ask: FloatArray,
    law: FloatArray,
    remaining: FloatArray,
    deviation: FloatArray,
    by_law: FloatArray,
    by_remaining: FloatArray,
    by_moments: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gradient in λᵇ, λᵃ and Q, given those in the results p, v and moments of `long_run`.

    It follows from dp = p dQ D and dv = D dQ v − 1 p dQ D v + D dd. `remaining` is v.
    """
    n, levels = len(law), len(ask)
    mean = 0.0
    for j in range(n):
        mean += law[j] * (ask[j % levels] - bid[j // levels])
    # Rows: the cotangents of p, of v and of d; Dᵀ times that of v; and the cotangent of p dQ.
    work = np.empty((5, n))
    on_remaining = 0.0
    for j in range(n):
        centred = ask[j % levels] - bid[j // levels] - mean
        work[0, j] = by_law[j] + centred * (by_moments[0] * remaining[j] + by_moments[1] * centred)
        work[1, j] = by_remaining[j] + by_moments[0] * law[j] * centred
        work[2, j] = law[j] * (by_moments[0] * remaining[j] + 2 * by_moments[1] * centred)
        on_remaining += work[1, j]
    by_bid, by_ask, by_generator = np.empty(len(bid)), np.empty(levels), np.empty((n, n))
    for j in range(n):
        by_bid[j // levels] = by_ask[j % levels] = work[3, j] = work[4, j] = 0.0
        for k in range(n):
            work[3, j] += deviation[k, j] * work[1, k]
            work[4, j] += deviation[j, k] * (work[0, k] - on_remaining * remaining[k])
    for j in range(n):
        by_ask[j % levels] += work[2, j] + work[3, j]
        by_bid[j // levels] -= work[2, j] + work[3, j]
        for k in range(n):
            by_generator[j, k] = law[j] * (work[4, k] - work[4, j])
            by_generator[j, k] += work[3, j] * (remaining[k] - remaining[j])
    return by_bid, by_ask, by_generator
