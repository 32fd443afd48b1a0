"""When a posterior counts as converged, and when it is not worth another attempt."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes._diagnostics import chain_diagnostics

LARGEST_RHAT, SMALLEST_ESS, MOST_DIVERGENT = 1.01, 400.0, 0.001
JUDGED = ("bid_rates", "ask_rates", "generator", "tilt", "activity", "kappa")
GRADIENT_BUDGET = 600_000
"""Gradient evaluations after which a retry must show promise: about eight usual fits."""
_LUCK = 2.0  # The most by which a retry is hoped to raise the effective sample per draw.


@dataclass(frozen=True)
class Attempt:
    """One run of NUTS: its settings, and the worst R-hat and ESS of the variables in `JUDGED`."""

    tune: int
    draws: int
    thin: int
    target_accept: float
    rhat: float
    ess_bulk: float
    divergent: float

    @property
    def shortfalls(self) -> list[str]:
        """Each way in which it failed to converge, in words."""
        met = {
            f"R-hat is {self.rhat:.3f}": self.rhat <= LARGEST_RHAT,
            f"the effective sample is {self.ess_bulk:.0f}": self.ess_bulk >= SMALLEST_ESS,
            f"{self.divergent:.2%} of the draws diverged": self.divergent < MOST_DIVERGENT,
        }
        return [words for words, is_met in met.items() if not is_met]

    @property
    def converged(self) -> bool:
        return not self.shortfalls


def is_worth_a_retry(last: Attempt, gradients: Sequence[float], retries_left: int) -> bool:
    """Whether to sample again: yes if within budget, or if a retry might reach `SMALLEST_ESS`.

    `gradients` has the cost of each attempt so far. Each retry is twice as long as the one before.
    """
    is_cheap = sum(gradients) + 2 * gradients[-1] <= GRADIENT_BUDGET
    return is_cheap or _LUCK * 2**retries_left * last.ess_bulk >= SMALLEST_ESS


def distinct_columns(*draws: FloatArray) -> FloatArray:
    """Flatten (chain, draw, ...) arrays to (chain, draw, entry), less constant and tied entries."""
    flat = np.concatenate([each.reshape(*each.shape[:2], -1) for each in draws], axis=2)
    flat = flat[:, :, np.ptp(flat, axis=(0, 1)) > 0]
    fingerprint = flat.mean(axis=1).T
    return flat[:, :, np.sort(np.unique(fingerprint, axis=0, return_index=True)[1])]


def worst_rhat_and_ess(columns: FloatArray) -> tuple[float, float]:
    """The largest R-hat and least bulk ESS over the last axis. A stuck chain has R-hat 10⁹."""
    rhat, ess, _ = chain_diagnostics(list(np.moveaxis(columns, 2, 0))).T
    worst = np.nan_to_num(rhat, nan=1e9, posinf=1e9).max(initial=0.0) or 1e9
    return float(worst), float(np.nan_to_num(ess).min(initial=np.inf) if len(ess) else 0.0)


def pareto_k(log_weights: FloatArray) -> float:
    """The shape of the importance weights' tail, by ArviZ. Above 0.7 they cannot be trusted."""
    import arviz

    if arviz.__version__.startswith("0."):
        return float(arviz.psislw(log_weights.ravel().copy())[1])
    from arviz_stats.base import array_stats

    # ArviZ 1 expects log-likelihoods, whose negatives are the log weights of leaving one out.
    return float(array_stats.psislw(-log_weights.ravel())[1])
