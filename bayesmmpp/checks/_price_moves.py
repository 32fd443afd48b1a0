"""The price moves: their shape, the linearity of their drift, and the constancy of κ.

Bonds move together, so every standard error here is clustered by blocks of time.
"""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.checks._p_values import (
    bin_means,
    clustered_p,
    clustered_sum,
    equal_bins,
    replicate_p,
)
from bayesmmpp.checks._result import CheckResult, band, combined, table
from bayesmmpp.checks._subject import Subject
from bayesmmpp.market import FROM_FILE, FROM_LOG
from bayesmmpp.price_impact import Moves, robust_pooled_fit

_FEWEST_MOVES, _MOST_REPLICATED, _REPLICATES, _BINS = 30, 2000, 100, 7
_LEVELS = np.array([0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995])
TOLERATED_REVERSAL = 0.1


@dataclass(frozen=True, eq=False)
class _Pooled:
    """Price moves under one robust slope for the sector, each over its asset's daily volatility.

    `raw` is the move, `fitted` the part that the imbalance explains, and `residuals` the rest, with
    outliers cut back.
    """

    moves: Moves
    raw: FloatArray
    fitted: FloatArray
    residuals: FloatArray

    @classmethod
    def of(cls, moves: Moves) -> "_Pooled | None":
        if len(moves.change) < _FEWEST_MOVES or not np.ptp(moves.instrument) > 0:
            return None
        days = moves.by_asset(moves.days)
        scale = np.sqrt(moves.by_asset(moves.change**2) / np.where(days > 0, days, 1.0))
        fitted, residuals, _ = robust_pooled_fit(moves, scale)
        return cls(moves, *(x / scale[moves.asset] for x in (moves.change, fitted, residuals)))

    def omitted_p(self, term: FloatArray) -> float:
        """A score test's p-value that `term` explains nothing beyond the imbalance and a trend."""
        moves = self.moves
        known = np.column_stack([moves.instrument / moves.instrument.std(), np.ones(len(term))])
        drifts = np.column_stack([moves.regressor / moves.instrument.std(), moves.days])
        inverse = np.linalg.pinv(known.T @ drifts)
        novel = term - known @ (inverse.T @ (drifts.T @ term))
        if not novel.std() > 1e-6 * term.std():
            return np.nan
        residuals = self.residuals - drifts @ (inverse @ (known.T @ self.residuals))
        return clustered_p(novel * residuals, moves.clusters())


def price_move_checks(subject: Subject) -> CheckResult:
    pooled = _Pooled.of(subject.moves)
    if pooled is None:
        return CheckResult()
    return combined([_tails(subject, pooled), _reversal(subject, pooled)])


def linear_drift(subject: Subject) -> CheckResult:
    pooled = _Pooled.of(subject.moves)
    if pooled is None:
        return CheckResult()
    moves = pooled.moves
    signal = moves.instrument / moves.instrument.std()
    bends = np.abs(signal), signal * np.abs(signal)
    p_values = [p for p in map(pooled.omitted_p, bends) if np.isfinite(p)]
    if not p_values:
        return CheckResult()
    bins, clusters = equal_bins(moves.instrument, _BINS), moves.clusters()
    days = np.bincount(bins, moves.days)
    errors = [
        clustered_sum(pooled.residuals[bins == b], clusters[bins == b])[1] for b in range(len(days))
    ]
    columns = {
        "imbalance": np.bincount(bins, moves.predicted) / days,
        "moves": np.bincount(bins),
        "observed": np.bincount(bins, pooled.fitted + pooled.residuals) / days,
        "error": np.array(errors) / days,
        "fitted": np.bincount(bins, pooled.fitted) / days,
    }
    misses = columns["observed"] - columns["fitted"]
    worst = np.abs(misses).argmax()
    statement = (
        f"On {len(signal):,} price moves, the drift is furthest from linear at an imbalance of "
        f"{columns['imbalance'][worst]:+.2g} net purchases a day, where it is "
        f"{columns['observed'][worst]:+.2g} daily volatilities a day and the line gives "
        f"{columns['fitted'][worst]:+.2g}"
    )
    finding = subject.judge.test(
        "assumption_linear_drift", len(p_values) * min(p_values), statement
    )
    return CheckResult((finding,), {"assumption_drift": table(subject.name, columns)})


def constant_kappa(subject: Subject) -> CheckResult:
    pooled = _Pooled.of(subject.moves)
    if pooled is None:
        return CheckResult()
    moves = pooled.moves
    late = moves.start > subject.sector.events.end / 2
    if min(late.sum(), (~late).sum()) < _FEWEST_MOVES / 2:
        return CheckResult()
    p_value = pooled.omitted_p(moves.instrument * late)
    information = bin_means(late.astype(np.int64), moves.instrument * moves.regressor)
    if np.isnan(p_value) or not information.all():
        return CheckResult()
    scores = moves.instrument * (pooled.fitted + pooled.residuals)
    first, second = bin_means(late.astype(np.int64), scores) / information
    label = "pooled κ per unit of daily volatility"
    statement = f"The {label} is {first:.3g} in the first half and {second:.3g} in the second"
    finding = subject.judge.test("stability_kappa", p_value, statement)
    row = {"statistic": "kappa", "label": label, "first": first, "second": second}
    row |= {"p_value": p_value, "status": finding.status}
    return CheckResult((finding,), {"stability": table(subject.name, [row])})


def _tails(subject: Subject, pooled: _Pooled) -> CheckResult:
    """Test the moves for heavy tails. It only warns, since the estimate of κ withstands them."""
    moves = pooled.moves
    standard = (pooled.raw - pooled.fitted) / np.sqrt(moves.days)
    standard /= np.sqrt(np.mean(standard**2))
    # Assets move together, so a replicate has only as many moves as the asset with the most.
    size = int(np.clip(moves.counts.max(), _FEWEST_MOVES, _MOST_REPLICATED))
    replicates = subject.rng("moves").standard_normal((_REPLICATES, size))
    replicates /= np.sqrt(np.mean(replicates**2, axis=1, keepdims=True))
    observed, usual = np.abs(standard).mean(), np.abs(replicates).mean(axis=1)
    statement = (
        f"The mean absolute price move is {observed:.2f} of the root mean square, against "
        f"{usual.mean():.2f} for normal moves; less means jumps or stale prices"
    )
    p_value = replicate_p(observed, usual)
    finding = subject.judge.test("predictive_move_tails", p_value, statement, can_fail=False)
    columns = {"probability": _LEVELS, "observed": np.quantile(standard, _LEVELS)}
    columns |= band(np.quantile(replicates, _LEVELS, axis=1).T)
    return CheckResult((finding,), {"predictive_moves": table(subject.name, columns)})


def _reversal(subject: Subject, pooled: _Pooled) -> CheckResult:
    """Test whether successive moves reverse, which means noise in the mids that κ is fitted to.

    A positive correlation is no fault: a move carries information on the hidden state, which the
    filter of the requests does not use.
    """
    moves = pooled.moves
    standard = pooled.residuals / np.sqrt(moves.days)
    pairs = np.flatnonzero(moves.asset[1:] == moves.asset[:-1])
    before, after = standard[pairs], standard[pairs + 1]
    if len(pairs) < _FEWEST_MOVES or not before.any():
        return CheckResult()
    excess = before * after + TOLERATED_REVERSAL * before**2
    p_value = clustered_p(excess, moves.clusters()[pairs]) / 2
    if np.isnan(p_value):
        return CheckResult()
    statement = (
        f"Successive price moves have a correlation of {before @ after / (before @ before):.2f}; "
        f"below -{TOLERATED_REVERSAL} the mid is itself noisy, which blurs κ"
    )
    p_value = p_value if excess.sum() < 0 else 1 - p_value
    # Trade prices only warn: their rows are already flagged, and the filter learns their noise.
    are_mids = any(a.price_source in (FROM_FILE, FROM_LOG) for a in subject.sector.assets)
    finding = subject.judge.test("predictive_move_reversal", p_value, statement, can_fail=are_mids)
    return CheckResult((finding,))
