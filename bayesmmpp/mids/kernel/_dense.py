"""The Kalman update of the dense Gaussian, which carries a print's news to the asset's peers."""

from typing import Any

from bayesmmpp.mids._model import RATES_JUMP, WILDEST
from bayesmmpp.mids.kernel._covariance import (
    combine_rows,
    entry,
    scale_state,
    subtract_cross,
    subtract_outer,
)
from bayesmmpp.mids.kernel._records import GAP, SPREAD, compiled


@compiled
def dense_forecast(state: Any, size: int) -> float:
    """H P H': the print's variance before noise. Call `predict` and `set_loads` first."""
    market, variance = state.market[0], 0.0
    for k in range(size):
        for j in range(size):
            variance += market.loads[k] * market.cov[k, j] * market.loads[j]
    return max(variance, 1e-300)


@compiled
def update_dense(state: Any, index: int, size: int, variance: float, noise: float) -> float:
    """Update the dense Gaussian by the mean of the asset's hypotheses; store them relative to it.

    With P the covariance, H the print's loads and c = P H', an ordinary print takes precision × c
    c' off P. A slip takes nothing, and a jump resets the level to the print. Any mean of these is a
    covariance, and with no surprise it is the Kalman filter's. Returns the mean `pull`.
    """
    market, asset, column = state.market[0], state.assets[index], state.column
    used, stories = market.size, state.hypotheses[index]
    pull = square = precision = reset = 0.0
    for h in range(asset.hypotheses):
        story = stories[h]
        pull, square = pull + story.weight * story.pull, square + story.weight * story.pull**2
        precision += story.weight * story.precision
        reset += story.weight * story.reset
    precision = min(precision - (square - pull**2), (1 - reset) / variance)
    precision = max(precision, -(WILDEST**2) / variance)

    _catch_up(state, asset, size)
    market.loads[GAP] = 0.0
    combine_rows(state, asset.slots, market.loads, size, column)
    for i in range(used):
        state.mean[i] += pull * column[i]
    subtract_outer(state, precision, column)
    if reset > 0:
        subtract_cross(state, index, reset, column)
        state.cov[index, index] += reset * (variance + noise)

    for k in range(size):
        slot, mean = asset.slots[k], 0.0
        if slot >= 0:
            for h in range(asset.hypotheses):
                mean += stories[h].weight * stories[h].mean[k]
            state.mean[slot] = mean
        for h in range(asset.hypotheses):
            stories[h].mean[k] -= mean
        for j in range(k + 1):
            # A half-spread that no print has shown yet keeps its prior.
            is_dense, prior = min(slot, asset.slots[j]) >= 0, 1.0 * (k == j == SPREAD)
            dense = entry(state, slot, asset.slots[j]) if is_dense else prior
            for h in range(asset.hypotheses):
                stories[h].cov[k, j] -= dense
                stories[h].cov[j, k] -= dense * (j < k)
    return pull


@compiled
def jump_rates(state: Any, index: int, density: float, calm: float) -> None:
    """Add the jump of rates that the print may have shown, by its mean and its covariance.

    `calm` is the part of the print's `density` with no surprise: evidence that rates did not jump.
    """
    market, loading, rates = state.market[0], state.scales[0], state.rates
    chance, move = market.rates_jump[0] / density, market.rates_jump[1] / density
    calm *= min(state.assets[index].on_rates, 1.0)
    for j in range(len(loading)):
        other = state.assets[j]
        seen = calm / density * rates[index, j] / rates[index, index]
        other.rates_time += seen * (market.time - other.rates_time)
    if chance == 0:
        return
    # Along the print's own maturity the jump is known. At the others its prior is left.
    prior = chance * RATES_JUMP**2 / rates[index, index]
    along = market.rates_jump[2] / density - move**2 - chance * (RATES_JUMP * loading[index]) ** 2
    unit = loading[index] * rates[index, index]
    for i in range(len(loading)):
        share = loading[i] * rates[index, i] / unit
        state.mean[i] += move * share
        for j in range(i, len(loading)):
            shared = along * share * rates[index, j] / unit + prior * loading[i] * rates[i, j]
            state.cov[i, j] += shared * loading[j]


@compiled
def _catch_up(state: Any, asset: Any, size: int) -> None:
    """Apply to the dense covariance the decay and the added variance that `predict` found."""
    market = state.market[0]
    for k in range(size):
        slot = asset.slots[k]
        if slot >= 0:
            if market.decay[k] != 1:
                scale_state(state, slot, market.decay[k])
            state.cov[slot, slot] += market.cov[k, k] - entry(state, slot, slot)
