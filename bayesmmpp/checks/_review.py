"""Every check on every sector, and the figures behind the verdicts.

`docs/tables.md` has the tables and their columns, and `docs/pymc.md` the groups that a trace gains.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import Executor, task_queue
from bayesmmpp._progress import Progress, silent, stage
from bayesmmpp.checks import _backtest, _compare
from bayesmmpp.checks._advice import with_advice
from bayesmmpp.checks._convergence import convergence
from bayesmmpp.checks._em import em_beside_posterior
from bayesmmpp.checks._holdout import Holdout
from bayesmmpp.checks._predictive import predictive, predictive_groups
from bayesmmpp.checks._price_model import price_model_checks
from bayesmmpp.checks._prior import prior_influence
from bayesmmpp.checks._residuals import residuals
from bayesmmpp.checks._result import CheckResult, combined
from bayesmmpp.checks._score import self_score
from bayesmmpp.checks._sensitivity import sensitivity
from bayesmmpp.checks._stability import assumptions, stability
from bayesmmpp.checks._subject import Subject
from bayesmmpp.valuation import Valuation

CHECKS: Mapping[str, Callable[[Subject], CheckResult]] = {
    "convergence": convergence,
    "predictive": predictive,
    "residual": residuals,
    "prior": prior_influence,
    "em": em_beside_posterior,
    "stability": stability,
    "assumption": assumptions,
    "sensitivity": sensitivity,
}


def review(
    valuation: Valuation,
    executor: Executor,
    progress: Progress = silent,
    backtest: bool = False,
    compare: bool = False,
) -> Valuation:
    """Run every check. Returns `valuation` with the findings and tables added to its fit."""
    results: list[CheckResult] = []
    sectors = dict(valuation.fit.sectors)
    with stage(progress, "Checking"), task_queue(executor.cores) as start:
        priors = valuation.fit.settings.price_priors
        score = start(self_score, valuation.fit.market, priors, executor.cores)
        _ = valuation.table  # Here, or two checks might each run the filters behind it.
        of_prices = start(price_model_checks, valuation)
        for done, name in enumerate(valuation.sectors, 1):
            subject = Subject(valuation, name)
            # The longest task goes first, and the checks that would wait for it last.
            start(getattr, subject, "prior_replicates")
            kinds = sorted(CHECKS, key=lambda kind: kind in ("predictive", "prior"))
            started = {kind: start(attempt, kind, subject) for kind in kinds}
            results += [started[kind]() for kind in CHECKS]
            sectors[name] = replace(subject.fitted, trace=_extended_trace(subject))
            progress("Checking", done / (len(valuation.sectors) + 1))
        results.append(score())
        results.append(of_prices())
    holdout = Holdout(valuation.fit, executor, progress)
    if backtest and sectors:
        results.append(_backtest.backtest(holdout))
    if compare and sectors:
        results.append(_compare.compare(valuation, holdout))
    since_the_fit = (f for f in valuation.fit.findings or () if f.name.startswith("revalue"))
    found = combined([*results, CheckResult(tuple(since_the_fit))])
    fit = replace(valuation.fit, sectors=sectors, findings=found.findings, tables=found.tables)
    return replace(valuation, fit=fit)


def attempt(kind: str, subject: Subject) -> CheckResult:
    """Run the check `kind`. If a solver fails on the draws, return a warning in its place."""
    try:
        found = CHECKS[kind](subject)
        return replace(found, findings=tuple(with_advice(each, subject) for each in found))
    except (InputError, SolverError, np.linalg.LinAlgError) as error:
        summary = f"This check could not be made: {error}"
        return CheckResult((subject.judge.at_most(f"{kind}_not_made", 1.0, 0.0, summary),))


def _extended_trace(subject: Subject) -> xr.DataTree:
    groups = {name: group.to_dataset() for name, group in subject.fitted.trace.children.items()}
    return xr.DataTree.from_dict(groups | predictive_groups(subject))
