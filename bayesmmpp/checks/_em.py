"""The paper's point estimates and prices beside the posterior. Nothing here fails."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.checks._choice import model_choice
from bayesmmpp.checks._result import CheckResult, band, combined, table
from bayesmmpp.checks._subject import Price, Subject
from bayesmmpp.mmpp import has_one_stationary_law

LARGEST_DISTANCE, LARGEST_SHIFT, LARGEST_WIDENING = 4.0, 1.0, 1.5


def em_beside_posterior(subject: Subject) -> CheckResult:
    return combined([_estimates(subject), _prices(subject), model_choice(subject)])


def _estimates(subject: Subject) -> CheckResult:
    judge, point, draws = subject.judge, subject.fitted.point, subject.parameters
    single = point.parameters
    estimates = subject.free_rates(single)
    if has_one_stationary_law(single.generator[0]):
        estimates = subject.flow_quantities(single)
    estimates |= subject.kappas(single.kappa)
    posterior = subject.flow_quantities(draws) | subject.kappas(draws.kappa)
    rows = [_beside(name, estimate[0], posterior[name]) for name, estimate in estimates.items()]

    # EM's κ is each asset's own and the posterior's is pooled, so those two should differ.
    distances = {
        name: abs(estimates[name][0] - posterior[name].mean()) / posterior[name].std()
        for name in estimates
        if not name.startswith(("κ", "switching")) and posterior[name].std() > 0
    }
    state = "converged" if point.em.converged else "had not converged"
    summary = f"EM {state} after {point.em.steps:,} steps"
    summary += ", and its levels have collapsed into one." if point.em.collapsed else "."
    sound = point.em.converged and not point.em.collapsed
    findings = [judge.at_least("em_converged", sound, 1.0, summary)]
    # EM fits the plain model, so its rates are not comparable if the posterior has an extension.
    if distances and not subject.fitted.extensions.names:
        distance, name = max((distance, name) for name, distance in distances.items())
        summary = (
            f"EM's flow is furthest from the posterior in the {name}: {estimates[name][0]:.3g} "
            f"against a mean of {posterior[name].mean():.3g}, {distance:.1f} sd away."
        )
        findings.append(judge.at_most("em_parameters", distance, LARGEST_DISTANCE, summary))
    return CheckResult(tuple(findings), {"em_parameters": table(subject.name, rows)})


def _beside(name: str, estimate: float, draws: FloatArray) -> dict[str, Any]:
    percentile = 100 * np.mean(draws < estimate) if np.isfinite(estimate) else np.nan
    return {"quantity": name, "estimate": estimate, **band(draws), "percentile": percentile}


def _prices(subject: Subject) -> CheckResult:
    figures = table(subject.name, [_price_row(subject, price) for price in subject.prices])
    if figures.empty or figures["plug_in"].isna().all():
        return CheckResult()
    shifts: pd.Series = (figures["plug_in"] - figures["mean"]).abs() / figures["sd"]
    summary = (
        f"The paper's plug-in price is at most {shifts.max():.2f} posterior sd from the posterior "
        f"mean, for the {subject.prices[shifts.argmax()].label}."
    )
    findings = [subject.judge.at_most("em_prices", shifts.max(), LARGEST_SHIFT, summary)]
    widening = figures["widening"].dropna()
    if len(widening):
        summary = (
            f"With parameter uncertainty, the typical offset's sd is {widening.median():.3g} times "
            f"the paper's; over the prices this runs from {widening.min():.3g} to "
            f"{widening.max():.3g}."
        )
        findings.append(
            subject.judge.at_most("em_widening", widening.median(), LARGEST_WIDENING, summary)
        )
    return CheckResult(tuple(findings), {"em_prices": figures})


def _price_row(subject: Subject, price: Price) -> dict[str, Any]:
    level, mid = subject.valuation.level, subject.sector.assets[price.index].mid
    paper = subject.valuation.sectors[subject.name].mixture(price.index, price.measure, True)
    tails = [(1 - level) / 2, (1 + level) / 2]
    paper_lower, paper_upper = mid + paper.quantile(tails)
    return (
        {"asset": price.asset, "measure": price.measure, "plug_in": mid + paper.mean}
        | {"paper_sd": paper.sd, "paper_lower": paper_lower, "paper_upper": paper_upper}
        | price.figures(mid, level)
        | {"widening": price.sd / paper.sd if paper.sd > 1e-9 * price.sd else np.nan}
    )
