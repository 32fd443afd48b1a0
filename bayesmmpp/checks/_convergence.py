"""Did the sampler explore the posterior, and how much of each figure is Monte Carlo noise?"""

from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp.bayes import (
    LARGEST_RHAT,
    MOST_DIVERGENT,
    NO_DIVERGENCE_RECORD,
    SMALLEST_ESS,
    Finding,
    chain_diagnostics,
    energy_fraction,
)
from bayesmmpp.checks._choice import rival_modes
from bayesmmpp.checks._result import CheckResult, combined, table
from bayesmmpp.checks._subject import Price, Subject
from bayesmmpp.valuation import Mixture, sample_quantiles

SMALLEST_BFMI, LARGEST_QUANTILE_ERROR = 0.3, 0.25
_QUANTILES = ["lower", "upper", "expected_lower", "expected_upper"]


def convergence(subject: Subject) -> CheckResult:
    return combined([_chains(subject), rival_modes(subject)])


def _chains(subject: Subject) -> CheckResult:
    draws = subject.parameters
    named = subject.free_rates(draws)
    parameters = _diagnose(subject, named | subject.kappas(draws.kappa), "parameter")
    findings = [*_verdict(subject), *_warnings(subject, parameters)]
    if not subject.prices:
        return CheckResult(tuple(findings), {"convergence": parameters})

    prices = _diagnose(subject, {p.label: p.offset.expected for p in subject.prices}, "price")
    pairs = zip(subject.prices, prices["ess_tail"].fillna(1.0).clip(1.0), strict=True)
    level = subject.valuation.level
    errors = table(subject.name, [quantile_errors(price, level, ess) for price, ess in pairs])
    findings += _price_warnings(subject, prices, errors)
    both = pd.concat([parameters, prices], ignore_index=True)
    return CheckResult(tuple(findings), {"convergence": both, "convergence_quantiles": errors})


def quantile_errors(price: Price, level: float, ess: float) -> dict[str, Any]:
    """The Monte Carlo error of each end of the offset's intervals, in price units.

    It is half the distance between the quantiles at the tail probability plus and minus its
    standard error, given the effective sample size `ess`. `lower` and `upper` are for the offset,
    and `expected_lower` and `expected_upper` for its mean over the states.
    """
    offset, tails = price.offset, np.array([1 - level, 1 + level]) / 2
    ends, steps = offset.summary(level), np.array([-1.0, 1.0]) / np.sqrt(ess)
    scatter = [
        Mixture((offset.values <= ends[name]).astype(float), offset.weights).sd_parameter
        for name in ("lower", "upper")
    ]
    sds = np.append(scatter, np.sqrt(tails * (1 - tails)))
    around = (np.tile(tails, 2)[:, None] + sds[:, None] * steps).clip(0, 1)
    found = np.vstack([offset.quantile(around[:2]), sample_quantiles(offset.expected, around[2:])])
    row = {"asset": price.asset, "measure": price.measure, "sd": price.sd}
    return row | dict(zip(_QUANTILES, np.ptp(found, axis=1) / 2, strict=True))


def _diagnose(subject: Subject, quantities: dict[str, Any], kind: str) -> pd.DataFrame:
    chains = subject.fitted.trace["posterior"].sizes["chain"]
    figures = chain_diagnostics([x.reshape(chains, -1) for x in quantities.values()])
    columns = dict(zip(("rhat", "ess_bulk", "ess_tail"), figures.T, strict=True))
    return table(subject.name, {"quantity": list(quantities), "kind": kind} | columns)


def _verdict(subject: Subject) -> list[Finding]:
    """Findings on R-hat, bulk ESS and divergences: the figures that decide whether to resample."""
    judge, fitted, last = subject.judge, subject.fitted, subject.fitted.attempts[-1]
    retries = 0 if fitted.has_own_draws else subject.fit.settings.sampler.retries
    gave_up = len(fitted.attempts) <= retries and last.ess_bulk < SMALLEST_ESS
    return [
        judge.at_most(
            "convergence_rhat",
            last.rhat,
            LARGEST_RHAT,
            f"The largest R-hat over the intensities, Q and κ is {last.rhat:.4g}; "
            f"chains that agree give at most {LARGEST_RHAT}.",
            "fail",
        ),
        judge.at_least(
            "convergence_ess_bulk",
            last.ess_bulk,
            SMALLEST_ESS,
            f"The smallest bulk effective sample size is {last.ess_bulk:.0f}; "
            f"{SMALLEST_ESS:.0f} are needed."
            + " The sampler stopped early: no retry left to it could have got there."
            * gave_up,
            "fail",
        ),
        _divergences(subject),
    ]


def _divergences(subject: Subject) -> Finding:
    name, share = "convergence_divergences", subject.fitted.attempts[-1].divergent
    # Exactly the limit counts as too many.
    limit = float(np.nextafter(MOST_DIVERGENT, 0))
    if NO_DIVERGENCE_RECORD in subject.fitted.sampler:
        summary = "The trace does not say whether any draw diverged. Keep its sample_stats."
        return subject.judge.at_most(name, 1.0, limit, summary)
    summary = f"{share:.2%} of the draws diverged; under {MOST_DIVERGENT:.1%} may."
    return subject.judge.at_most(name, share, limit, summary, "fail")


def _warnings(subject: Subject, parameters: pd.DataFrame) -> list[Finding]:
    name, ess = _worst(parameters, "ess_tail")
    summary = f"The smallest tail effective sample size is {ess:.0f}, for the {name}."
    tail = subject.judge.at_least("convergence_ess_tail", ess, SMALLEST_ESS, summary)
    statistics = subject.fitted.trace["sample_stats"].to_dataset()
    if "energy" not in statistics:
        return [tail]
    fraction = np.nan_to_num(energy_fraction(statistics["energy"].values)).min()
    return [
        tail,
        subject.judge.at_least(
            "convergence_bfmi",
            fraction,
            SMALLEST_BFMI,
            f"The lowest E-BFMI of a chain is {fraction:.2f}; "
            f"under {SMALLEST_BFMI} the tails may be unexplored.",
        ),
    ]


def _price_warnings(subject: Subject, prices: pd.DataFrame, errors: pd.DataFrame) -> list[Finding]:
    judge, (name, rhat) = subject.judge, _worst(prices, "rhat")
    summary = f"The largest R-hat of a price is {rhat:.4g}, for the {name}."
    findings = [judge.at_most("convergence_price_rhat", rhat, LARGEST_RHAT, summary)]
    for part in ("bulk", "tail"):
        name, ess = _worst(prices, f"ess_{part}")
        summary = (
            f"The smallest {part} effective sample size of a price is {ess:.0f}, for the {name}."
        )
        findings.append(judge.at_least(f"convergence_price_ess_{part}", ess, SMALLEST_ESS, summary))
    relative = errors[_QUANTILES].to_numpy().max(axis=1) / errors["sd"].to_numpy()
    summary = (
        f"The largest Monte Carlo error of a reported quantile is {relative.max():.0%} of the "
        f"offset's standard deviation, for the {subject.prices[relative.argmax()].label}."
    )
    name = "convergence_quantile_error"
    return [*findings, judge.at_most(name, relative.max(), LARGEST_QUANTILE_ERROR, summary)]


def _worst(diagnostics: pd.DataFrame, column: str) -> tuple[str, float]:
    """The quantity with the worst value in `column`, and that value.

    A chain that never moved has no diagnostic, and counts as the worst.
    """
    is_rhat = column == "rhat"
    values = diagnostics[column].fillna(np.inf if is_rhat else 0.0)
    place = values.idxmax() if is_rhat else values.idxmin()
    return diagnostics["quantity"][place], float(values[place])
