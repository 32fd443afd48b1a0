"""How far the results rest on the priors, and what the data identify. Nothing here fails."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import xlogy

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes import Finding
from bayesmmpp.checks._p_values import replicate_p
from bayesmmpp.checks._power_scaling import log_densities, power_sensitivity
from bayesmmpp.checks._replicates import STATISTICS
from bayesmmpp.checks._result import CheckResult, band, table
from bayesmmpp.checks._subject import LIFETIME, Subject
from bayesmmpp.mmpp import Steps, expected_imbalance, imbalance_scales
from bayesmmpp.pricing import state_at_as_of

SMALLEST_CONTRACTION, LARGEST_SENSITIVITY = 0.5, 0.5
SMALLEST_GAIN, CLOSEST_LEVELS, FEWEST_LIFETIMES, SUREST_SIGN = 3.0, 1.2, 20.0, 0.95
_EFFECT = "sector's effect"
_FILTERED_DRAWS = 200
_NO_REGIMES = (
    "The requests show no regimes, so the flow forecasts no move: the micro-price is the mid. Q "
    "and κ then have no effect, and their draws are the prior's."
)


def prior_influence(subject: Subject) -> CheckResult:
    draws, sampled = subject.parameters, subject.fitted.variables
    after = subject.flow_quantities(draws) | subject.kappas(draws.kappa)
    if subject.fitted.has_prices and "sector_effect" in sampled:
        after[_EFFECT] = sampled["sector_effect"]
    rates, parameters = len(subject.flow_quantities(draws)), len(after)
    after |= {price.label: price.offset.expected for price in subject.prices}
    before = {} if subject.fitted.has_own_draws else _prior_quantities(subject)

    densities = log_densities(subject)
    rows = []
    for place, (name, values) in enumerate(after.items()):
        earlier = before.get(name, np.full(1, np.nan))
        rows.append(
            {"quantity": name, "kind": "parameter" if place < parameters else "price"}
            | band(values)
            | band(earlier, "prior_")
            | {"contraction": contraction(earlier, values, in_logs=place < rates)}
            | {"prior_sensitivity": power_sensitivity(values, densities.prior)}
            | {"likelihood_sensitivity": power_sensitivity(values[densities.kept], densities.data)}
        )
    figures = table(subject.name, rows)
    by_name = figures.set_index("quantity")
    findings = [
        *_regimes(subject, densities.flow),
        *_learning(subject, by_name),
        *_kappa_sign(subject),
        *_power_scaling(subject, by_name),
        *_conflict(subject),
    ]
    return CheckResult(tuple(findings), {"prior": figures})


def prior_group(subject: Subject) -> xr.Dataset:
    draws, posterior = subject.prior, subject.fitted.trace["posterior"].to_dataset()
    horizon = subject.fit.settings.prices.horizon
    variables = subject.prior_variables | {
        "imbalance": expected_imbalance(draws.generator, draws.net_flow, horizon),
        "kappa": draws.kappa,
    }
    group = xr.Dataset(
        {
            name: (posterior[name].dims, x[None])
            for name, x in variables.items()
            if name in posterior
        }
    )
    labels = {dim: posterior[dim].values for dim in group.dims}
    return group.assign_coords(labels | {"chain": [0], "draw": np.arange(len(draws))})


def contraction(prior: FloatArray, posterior: FloatArray, in_logs: bool = False) -> float:
    """The share of the prior's variance that the data remove: 1 − posterior's / prior's.

    Each variance is taken from the width of a 90% interval, since the priors have long tails.
    """
    ends = np.array([[edges["lower"], edges["upper"]] for edges in map(band, (prior, posterior))])
    before, after = np.diff(np.log(ends.clip(1e-300)) if in_logs else ends)[:, 0]
    return 1 - (after / before) ** 2 if before > 0 else np.nan


def _prior_quantities(subject: Subject) -> dict[str, FloatArray]:
    draws = subject.prior
    quantities = subject.flow_quantities(draws) | subject.kappas(draws.kappa)
    return quantities | {_EFFECT: subject.prior_variables["sector_effect"]} | _prior_prices(subject)


def _prior_prices(subject: Subject) -> dict[str, FloatArray]:
    """Each micro-price's mean offset under draws from the prior, filtered on the real requests."""
    draws = subject.prior.thinned(_FILTERED_DRAWS)
    weights = state_at_as_of(draws, subject.fit.market, subject.name).weights
    horizon = subject.fit.settings.prices.horizon
    imbalance = (weights * expected_imbalance(draws.generator, draws.net_flow, horizon)).sum(axis=1)
    if not subject.fitted.assumes_effect:
        imbalance[round(subject.fit.settings.priors.effect_probability * len(draws)) :] = 0.0
    micro = (price for price in subject.prices if price.measure == "micro")
    return {price.label: draws.kappa[:, price.index] * imbalance for price in micro}


def _regimes(subject: Subject, log_likelihood: FloatArray) -> list[Finding]:
    judge, draws, events = subject.judge, subject.parameters, subject.sector.events
    if not subject.fitted.extensions.regimes:
        return [judge.at_least("prior_regimes_identified", 0.0, SMALLEST_GAIN, _NO_REGIMES)]
    gain = np.median(log_likelihood) - _without_regimes(subject)
    steps = np.hstack([np.diff(np.log(rates)) for rates in (draws.bid_rates, draws.ask_rates)])
    ratio = np.exp(np.quantile(steps, 0.05, axis=0).min())
    lifetimes = events.end / np.median(imbalance_scales(draws.generator, draws.net_flow)[1])
    return [
        judge.at_least(
            "prior_regimes_identified",
            gain,
            SMALLEST_GAIN,
            f"Regimes add {gain:,.1f} to the log-likelihood of the same flow without them"
            + ("." if gain >= SMALLEST_GAIN else ", so they are not identified."),
        ),
        judge.at_least(
            "prior_levels_identified",
            ratio,
            CLOSEST_LEVELS,
            f"With 95% probability each intensity is at least {ratio:.2f} times the one below"
            + ("." if ratio >= CLOSEST_LEVELS else ", so a level is not identified."),
        ),
        judge.at_least(
            "prior_lifetimes_seen",
            lifetimes,
            FEWEST_LIFETIMES,
            f"The log spans {lifetimes:,.1f} lifetimes of an imbalance"
            + ("." if lifetimes >= FEWEST_LIFETIMES else ", too few to tell regimes from a trend."),
        ),
    ]


def _without_regimes(subject: Subject) -> float:
    """The maximum log-likelihood with one constant rate on each side.

    Any activity clock is held at its posterior mean weights.
    """
    events, clock = subject.sector.events, subject.central
    steps = Steps.of(events, memories=clock.memories)
    steps = steps if clock.activity is None else steps.at_speed(clock.activity[0])
    counts = np.bincount(events.is_ask, minlength=2)
    return float((xlogy(counts, counts / steps.gaps.sum()) - counts).sum()) + steps.log_speed


def _learning(subject: Subject, figures: pd.DataFrame) -> list[Finding]:
    """Findings on whether the data identify the lifetime of an imbalance and the sector's κ."""
    if subject.fitted.has_own_draws:
        summary = (
            "These are the user's own draws, so their priors are not known here, and their "
            "influence was not measured. ArviZ can measure it on the original trace."
        )
        return [subject.judge.at_most("prior_not_known", 1.0, 0.0, summary)]
    if not subject.fitted.extensions.regimes:
        return []
    judged = {
        "lifetime": (LIFETIME, "the lifetime of an imbalance"),
        "kappa": (_EFFECT, "the sector's κ"),
    }
    return [
        subject.judge.at_least(
            f"prior_{name}_identified", shrunk, SMALLEST_CONTRACTION, _learned(shrunk, words)
        )
        for name, (quantity, words) in judged.items()
        if (shrunk := figures["contraction"].get(quantity)) is not None
    ]


def _kappa_sign(subject: Subject) -> list[Finding]:
    fitted, is_assumed = subject.fitted, subject.fit.settings.priors.kappa_positive
    if is_assumed or not (fitted.has_prices and fitted.extensions.regimes):
        return []
    positive = (subject.parameters.kappa.mean(axis=1) > 0).mean()
    sure = max(positive, 1 - positive)
    summary = f"Given an effect, the sector's mean κ is positive with probability {positive:.2f}"
    summary += "." if sure >= SUREST_SIGN else f", so its sign is only {sure:.0%} sure."
    return [subject.judge.at_least("prior_kappa_sign", sure, SUREST_SIGN, summary)]


def _learned(shrunk: float, what: str) -> str:
    verdict = "." if shrunk >= SMALLEST_CONTRACTION else ", so it is not identified."
    return f"The data remove {max(shrunk, 0):.0%} of the prior's variance of {what}{verdict}"


def _power_scaling(subject: Subject, figures: pd.DataFrame) -> list[Finding]:
    findings = []
    # Single switching rates trade off against each other with little effect on a price, so they are
    # not judged; the lifetime and the volatility that they give are.
    judged = figures[~figures.index.str.startswith("switching rate")]
    if not subject.fitted.extensions.regimes:
        judged = judged[~judged.index.str.startswith(("κ", _EFFECT))]
    for kind, rows in judged.dropna(subset="prior_sensitivity").groupby("kind"):
        row = rows.iloc[rows["prior_sensitivity"].argmax()]
        summary = (
            f"Of the {kind}s, the {row.name} depends most on the prior: doubling the prior's "
            f"weight moves it by {row['prior_sensitivity']:.2f} posterior sd, and doubling the "
            f"data's by {row['likelihood_sensitivity']:.2f}."
        )
        name, value = f"prior_power_scaling_{kind}s", row["prior_sensitivity"]
        findings.append(subject.judge.at_most(name, value, LARGEST_SENSITIVITY, summary))
    return findings


def _conflict(subject: Subject) -> list[Finding]:
    """The prior predictive check: a finding on the statistic that the prior expects least."""
    observed, replicates = subject.observed.statistics[0], subject.prior_replicates.statistics
    tests = [
        (p_value, place, label)
        for place, (label, scale) in enumerate(STATISTICS.values())
        if np.isfinite(p_value := replicate_p(scale(observed[place]), scale(replicates[:, place])))
    ]
    if not tests:
        return []
    p_value, place, label = min(tests)
    usual = band(replicates[:, place])
    statement = (
        f"What the prior expects least is the {label}: it is {observed[place]:.3g}, and 90% of "
        f"the prior's replicates give {usual['lower']:.3g} to {usual['upper']:.3g}"
    )
    return [subject.judge.test("prior_predictive_conflict", p_value, statement, can_fail=False)]
