"""Do prints simulated from the price model, at the log's own times, move as the log's do?

A *move* is from one print of an asset, source and side to the next, in points of yield: the level
of `mids/_levels.py`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.checks._p_values import replicate_p
from bayesmmpp.checks._result import CheckResult, band, table
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.mids import Likelihood, MidFit, Panel, simulate, source_records

STATISTICS = {
    "size": "median size of a move between prints, in points of yield or 5% of price,",
    "tails": "95% point of the moves' sizes, over their median,",
    "reversal": "rank correlation of a move with the next",
}
_REPLICATES, _MOST_PRINTS = 40, 4_000
"""Simulated histories, and the prints in each: together, about ten passes of the filter."""
_FEWEST_MOVES = 20
"""With fewer moves, their 95% point cannot be estimated."""


def price_predictive(
    likelihood: Likelihood, mids: MidFit, judge: Judge, rng: np.random.Generator
) -> CheckResult:
    """Prior and posterior predictive checks. A user's own draws get only the posterior one."""
    priors, panels = mids.priors, _latest_news(likelihood)
    if not panels:
        return CheckResult()
    previous = _previous(panels)
    if np.count_nonzero(previous[previous[previous >= 0]] >= 0) < _FEWEST_MOVES:
        return CheckResult()

    def replicate(point: FloatArray) -> FloatArray:
        values = priors.values(point).shared, source_records(priors, point, likelihood.sources)
        return _statistics([simulate(panel, *values, rng).printed for panel in panels], previous)

    observed = _statistics([panel.prints["level"] for panel in panels], previous)
    after = np.array([replicate(point) for point in mids.resampled(_REPLICATES)])
    before = np.full(after.shape, np.nan)
    findings, rows = [], []
    if not mids.diagnostics:
        normals = rng.standard_normal((_REPLICATES, len(priors.names)))
        normals *= np.isin(priors.names, mids.fitted)
        before = np.array([replicate(point) for point in priors.centre + priors.sd * normals])
        statement = _statement("size", observed[0], before[:, 0], "the priors")
        p_value = replicate_p(np.log(observed[0]), np.log(before[:, 0]))
        found = judge.test("price_prior_predictive", p_value, statement, can_fail=False)
        advice = " Check the prices' unit, or set [price_priors] to suit this market."
        findings.append(replace(found, summary=found.summary + advice * (found.status != "pass")))
    for k, (name, label) in enumerate(STATISTICS.items()):
        scaled = _near_normal(name, np.append(observed[k], after[:, k]))
        p_value = replicate_p(scaled[0], scaled[1:])
        if np.isnan(p_value):
            continue
        statement = _statement(name, observed[k], after[:, k], "the fitted model")
        found = judge.test(f"price_predictive_{name}", p_value, statement, can_fail=False)
        advice = " The score on later prints shows whether the intervals suffer from this."
        findings.append(replace(found, summary=found.summary + advice * (found.status != "pass")))
        prior = band(before[:, k])
        rows.append(
            {"statistic": name, "label": label.rstrip(","), "observed": observed[k]}
            | {key: float(value) for key, value in band(after[:, k]).items()}
            | {"prior_lower": float(prior["lower"]), "prior_upper": float(prior["upper"])}
            | {"p_value": p_value, "status": found.status}
        )
    return CheckResult(tuple(findings), {"price_predictive": table(judge.sector, rows)})


def _near_normal(name: str, values: FloatArray) -> FloatArray:
    """Transform a statistic to be nearly normal: the size by its log, the tails by log log."""
    if name == "tails":
        values = np.log(values).clip(1e-3)
    return values if name == "reversal" else np.log(values)


def _statement(name: str, observed: float, replicates: FloatArray, origin: str) -> str:
    usual = band(replicates)
    return (
        f"The {STATISTICS[name]} is {observed:.3g}; 90% of the histories simulated from {origin} "
        f"give {usual['lower']:.3g} to {usual['upper']:.3g}"
    )


def _latest_news(likelihood: Likelihood) -> list[Panel]:
    """The latest prints of the fit's panels, less curve points and repeats of a price.

    The model ignores a repeat. Panels with no move are left out.
    """
    panels = []
    for panel in likelihood.panels:
        rows, previous = panel.prints, _previous([panel])
        is_repeat = (previous >= 0) & (rows["price"] == rows["price"][previous])
        is_news = (rows["source"] > 0) & ~is_repeat
        if (previous[is_news] >= 0).any():
            panels.append(replace(panel, prints=rows[is_news]))
    total = sum(len(panel.prints) for panel in panels)
    return [panel.latest(min(1.0, _MOST_PRINTS / total)) for panel in panels]


def _previous(panels: list[Panel]) -> IntArray:
    """For each print of the panels, the index of the last of its asset, source and side; or -1."""
    rows = np.concatenate([panel.prints for panel in panels])
    assets = np.concatenate([panel.members[panel.prints["asset"]] for panel in panels])
    groups = pd.Series(np.arange(len(rows))).groupby([assets, rows["source"], rows["side"]])
    return groups.shift(fill_value=-1).to_numpy(np.int64)


def _statistics(levels: list[FloatArray], previous: IntArray) -> FloatArray:
    """The values of `STATISTICS`. They use quantiles and ranks, so no one jump decides them."""
    level, is_move = np.concatenate(levels), previous >= 0
    moves = level - level[previous]
    median, high = np.quantile(np.abs(moves[is_move]), [0.5, 0.95])
    ranks, is_pair = moves.argsort().argsort(), is_move & is_move[previous]
    reversal = np.corrcoef(ranks[is_pair], ranks[previous[is_pair]])[0, 1]
    return np.array([median, high / median, reversal])
