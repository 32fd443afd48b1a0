"""The evidence for the flow's extensions, and a search for likelihood modes the chains missed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes import Status
from bayesmmpp.checks._result import CheckResult, table
from bayesmmpp.checks._subject import Subject
from bayesmmpp.em import Estimate
from bayesmmpp.mmpp import expected_imbalance, imbalance_scales

# An unvisited mode fails, or warns, if its log-likelihood is within this much of the best mode's.
CLOSE_RIVAL, DISTANT_RIVAL = 3.0, 10.0
_MARGIN, _FILTERED_DRAWS = 1.5, 200


def model_choice(subject: Subject) -> CheckResult:
    """Tabulate each candidate set of extensions; empty if the settings allowed only one."""
    choice = subject.fitted.choice
    if len(choice.candidates) <= 1:
        return CheckResult()
    plainest = choice.candidates[0]
    rows = [
        {"model": " + ".join(each.extensions) or "plain"}
        | {"chosen": each.extensions == choice.chosen.extensions}
        | {"gain": each.log_likelihood - plainest.log_likelihood}
        | {"needed": choice.penalty(each) - choice.penalty(plainest)}
        | _figures(each)
        for each in choice.candidates
    ]
    return CheckResult(tables={"model_choice": table(subject.name, rows)})


def rival_modes(subject: Subject) -> CheckResult:
    """Check whether EM, from many starts, found a mode that no chain visited: R-hat misses that."""
    choice, draws = subject.fitted.choice, subject.parameters
    if not choice.modes or not subject.fitted.extensions.regimes:
        return CheckResult()
    lifetimes = imbalance_scales(draws.generator, draws.net_flow)[1]
    best = max(each.log_likelihood for each in choice.modes)
    rows = [
        {"sampled": is_visited, "shortfall": best - each.log_likelihood} | _figures(each)
        for each, is_visited in zip(
            choice.modes, _visited(subject, choice.modes, lifetimes), strict=True
        )
    ]
    rivals = [row for row in rows if not row["sampled"]]
    shortfall = min((row["shortfall"] for row in rivals), default=np.inf)
    summary = f"EM from {len(rows)} starts finds no mode that the chains missed."
    if rivals:
        rival = min(rivals, key=lambda row: row["shortfall"])
        matters = shortfall < DISTANT_RIVAL
        summary = (
            f"EM finds a mode that the chains did not visit, {shortfall:.1f} below the best in "
            f"log-likelihood. There an imbalance lasts {subject.duration(rival['lifetime'])}, and "
            f"{rival['imbalance_now']:+.2g} net purchases are still to come; in the draws it lasts "
            f"{subject.duration(float(np.median(lifetimes)))}. "
            + ("The intervals leave that mode out." if matters else "It is too unlikely to matter.")
        )
    verdict: Status = "fail" if shortfall < CLOSE_RIVAL else "warn"
    finding = subject.judge.at_least(
        "convergence_modes", shortfall, DISTANT_RIVAL, summary, verdict
    )
    return CheckResult((finding,), {"modes": table(subject.name, rows)})


def _visited(subject: Subject, modes: Sequence[Estimate], lifetimes: FloatArray) -> list[bool]:
    """For each mode, whether the draws come near it in its imbalance's lifetime and in π · v.

    Its lifetime must be in their central 99% interval, widened by the factor `_MARGIN`. Its
    imbalance π · v must be in their range, widened by half of a typical draw's largest v.
    """
    shortest, longest = np.quantile(lifetimes, [0.005, 0.995]) * [1 / _MARGIN, _MARGIN]
    few, settings = subject.parameters.thinned(_FILTERED_DRAWS), subject.fit.settings
    imbalance = expected_imbalance(few.generator, few.net_flow, settings.prices.horizon)
    # The modes are as of the fit, which a revalued run has gone beyond.
    states = few.filter(subject.sector.events, np.array([subject.fitted.days]))[1][:, 0]
    now, slack = (states * imbalance).sum(axis=1), np.median(np.abs(imbalance).max(axis=1)) / 2
    return [
        bool(shortest <= each.lifetime <= longest)
        and bool(now.min() - slack <= each.imbalance_now <= now.max() + slack)
        for each in modes
    ]


def _figures(estimate: Estimate) -> dict[str, Any]:
    names = ("lowest", "highest", "lifetime", "imbalance", "imbalance_now")
    return {name: getattr(estimate, name) for name in names}
