"""Held-out days: the flow model against a Poisson process, and the micro-price against the mid."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtr

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._errors import InputError, SolverError
from bayesmmpp.bayes import Finding, SectorFit, Status
from bayesmmpp.checks._holdout import (
    OTHER_PRIORS,
    Holdout,
    flow_scores,
    poisson_scores,
    settled,
)
from bayesmmpp.checks._later_moves import days_ahead, later_moves
from bayesmmpp.checks._offset_gain import significant_gain
from bayesmmpp.checks._p_values import FEWEST_CLUSTERS, clustered_sum
from bayesmmpp.checks._result import CheckResult, combined, table
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.market import Sector
from bayesmmpp.pricing import Parameters


def backtest(holdout: Holdout) -> CheckResult:
    fit = holdout.fit
    past, fault = {}, "are too little to fit alone"
    try:
        past = dict(holdout.past(fit.settings).sectors)
    except InputError:
        pass
    except SolverError as error:
        fault = f"could not be fitted: {str(error).removesuffix('.')}"
    results = []
    for name in fit.sectors:
        judge = Judge(name, len(fit.sectors))
        if name in past:
            results.append(_sector(judge, holdout, past[name]))
        else:
            summary = f"The first {holdout.edges[0]:.3g} trading days {fault}."
            results.append(CheckResult((judge.at_most("backtest_not_made", 1, 0, summary),)))
    return combined(results)


def price_gains(
    sector: Sector, draws: Parameters, split: float, horizon: float | None
) -> tuple[FloatArray, IntArray]:
    """The squared error that the micro-price saves on each held-out price move, and its cluster.

    Both arrays are empty with too few moves.
    """
    moves = later_moves(sector, split, days_ahead(draws, sector.events.end - split, horizon))
    if moves is None:
        return np.empty(0), np.empty(0, dtype=np.int64)
    return moves.gains(moves.offsets(draws, sector.events, horizon)), moves.cluster


def _sector(judge: Judge, holdout: Holdout, past: SectorFit) -> CheckResult:
    sector, edges = holdout.fit.market.sectors[judge.sector], holdout.edges
    events, split, sound = sector.events, edges[0], settled(past)
    last = past.attempts[-1]
    summary = (
        f"The shorter fit on the first {split:.3g} trading days has an R-hat of {last.rhat:.3g} "
        f"and a bulk effective sample size of {last.ess_bulk:.0f}"
        + ("." if sound else ", so its scores are unreliable.")
        + f" {OTHER_PRIORS}" * holdout.fit.sectors[judge.sector].has_own_draws
    )
    findings = [judge.at_least("backtest_converged", sound, 1.0, summary)]

    daily = flow_scores(past.parameters, events, edges) - poisson_scores(events, edges)
    later = int((events.times > split).sum())
    targets: dict[str, Any] = {
        "flow": (
            *(daily, np.arange(len(daily)), later),
            *("later requests against a Poisson process", "log score per event"),
        )
    }
    if past.has_prices:
        horizon = holdout.fit.settings.prices.horizon
        gains, clusters = price_gains(sector, past.averaged, split, horizon)
        targets["price"] = (
            *(gains, clusters, len(gains)),
            *("later prices against the mid", "share of the squared error"),
        )
    rows = []
    for target, (gains, clusters, observations, label, unit) in targets.items():
        if not observations:
            continue
        total, error, count = clustered_sum(gains, clusters)
        if count < FEWEST_CLUSTERS or not error > 0:
            continue
        gain, error = total / observations, error / observations
        statement = (
            f"On {observations:,} {label}, the model gains {gain:.3g} ± {error:.2g} in {unit}"
        )
        findings.append(_verdict(judge, target, gain / error, count, statement, sound))
        rows.append(
            {"target": target, "label": label, "split": split, "observations": observations}
            | {"gain": gain, "error": error, "unit": unit, "converged": sound}
        )
    tables = {
        "backtest": table(judge.sector, rows),
        "backtest_daily": table(judge.sector, {"day": edges[1:], "gain": np.cumsum(daily)}),
    }
    return CheckResult(tuple(findings), tables)


def _verdict(
    judge: Judge, target: str, z: float, clusters: int, statement: str, sound: bool
) -> Finding:
    """The finding for a gain of `z` standard errors, which is also its value.

    A significant gain passes. A loss fails if it is beyond the run's threshold for failures and the
    refit converged (`sound`). Anything else warns.
    """
    name = f"backtest_{target}"
    tested = judge.test(name, stdtr(clusters - 1, z), statement, can_fail=sound)
    needed = significant_gain(clusters)
    status: Status = "fail" if tested.status == "fail" else "pass" if z > needed else "warn"
    verdict = "better" if z > needed else "worse" if z < -needed else "no clear difference"
    summary = f"{statement}: {verdict}."
    return replace(tested, status=status, value=float(z), threshold=needed, summary=summary)
