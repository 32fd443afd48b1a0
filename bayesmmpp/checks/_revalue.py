"""Are the requests since a fit plausible under its posterior, or is it time to fit again?"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import pdtr, pdtrc

from bayesmmpp.bayes import Finding, Fit, named_generator
from bayesmmpp.checks._innovations import (
    independence,
    innovations,
    side_calibration,
    side_surprise,
    uniformity,
)
from bayesmmpp.checks._p_values import replicate_p
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.mmpp import Events, by_state, simulate_history
from bayesmmpp.pricing import FlowState, Parameters

LARGEST_GROWTH = 0.25
_DRAWS, _RESIDUAL_DRAWS, _FEWEST_EVENTS = 100, 9, 10
# Bonferroni's count is four times the five tests here, since even a warning flags every row.
_TESTS = 20


def revalue_findings(fit: Fit, since: Mapping[str, float]) -> tuple[Finding, ...]:
    """Test each sector's new requests against the stored posterior.

    `since` is the trading day up to which each sector's posterior has seen the requests.
    """
    findings = []
    for name, fitted in fit.sectors.items():
        judge, events = Judge(name, len(fit.sectors), _TESTS), fit.market.sectors[name].events
        split = min(since[name], events.end)
        old, new = events.between(0.0, split), events.between(split, events.end)
        growth = len(new) / max(len(old), 1)
        summary = (
            f"There are {len(new):,} new events, {growth:.0%} of the {len(old):,} that the fit "
            f"saw; refit once they pass {LARGEST_GROWTH:.0%}."
        )
        findings.append(judge.at_most("revalue_growth", growth, LARGEST_GROWTH, summary))
        if new.end > 0:
            draws = fitted.parameters.thinned(_DRAWS)
            states = draws.state(old)
            rng = named_generator(fit.seed, "revalue", name)
            tests = [*_counts(judge, draws, states, new, rng), *_pattern(judge, draws, states, new)]
            findings += [_with_advice(finding) for finding in tests]
    return tuple(findings)


def _counts(
    judge: Judge, draws: Parameters, states: FlowState, new: Events, rng: np.random.Generator
) -> Iterator[Finding]:
    paths = []
    for draw, sides in enumerate(zip(*by_state(draws.bid_rates, draws.ask_rates), strict=True)):
        flow = *sides, draws.generator[draw], states.weights[draw]
        if history := simulate_history(*flow, new.end, rng, draws.clock(draw), states.recent):
            paths.append([history.own_path.integral(x, history.own_path.end) for x in sides])
    if not paths:
        return
    expected = np.array(paths)
    count, means = len(new), expected.sum(axis=1)
    replicates = rng.poisson(means)
    # Mixing Poisson tails suits a short period, and a tail fitted to the replicates a long one. The
    # larger p-value is used.
    mixed = 2 * min(pdtr(count, means).mean(), pdtrc(count - 1, means).mean() if count else 1.0)
    p_value = np.fmax(mixed, replicate_p(np.sqrt(count), np.sqrt(replicates)))
    lower, upper = np.quantile(replicates, [0.05, 0.95])
    statement = (
        f"{count:,} events came in {new.end:.3g} trading days, where the fit expects "
        f"{lower:,.0f} to {upper:,.0f}"
    )
    yield judge.test("revalue_count", p_value, statement)

    if count >= _FEWEST_EVENTS:
        shares, share = rng.binomial(count, expected[:, 1] / means) / count, new.is_ask.mean()
        p_value = replicate_p(np.arcsin(2 * share - 1), np.arcsin(2 * shares - 1))
        lower, upper = np.quantile(shares, [0.05, 0.95])
        statement = (
            f"Clients buy in {share:.0%} of the new events, where the fit expects "
            f"{lower:.0%} to {upper:.0%}"
        )
        if np.isfinite(p_value):
            yield judge.test("revalue_imbalance", p_value, statement)


def _pattern(judge: Judge, draws: Parameters, states: FlowState, new: Events) -> Iterator[Finding]:
    if len(new) < _FEWEST_EVENTS:
        return
    kept = np.linspace(0, len(draws) - 1, _RESIDUAL_DRAWS).astype(np.int64)
    found = innovations(draws.take(kept), new, np.empty(0), states.take(kept))
    distance, p_value = np.median(uniformity(found.uniforms), axis=1)
    statement = f"The new time-rescaled gaps are at most {distance:.3f} from uniform"
    yield judge.test("revalue_gaps", p_value, statement)
    correlations, p_values = independence(found.uniforms)
    largest, p_value = max(np.median(correlations, axis=0), key=abs), np.median(p_values)
    statement = f"The largest autocorrelation of the new time-rescaled gaps is {largest:.2f}"
    yield judge.test("revalue_independence", p_value, statement)
    statement = side_surprise(found.ask_chances.mean(axis=0), new.is_ask)
    p_value = np.median(side_calibration(found.ask_chances, new.is_ask))
    yield judge.test("revalue_sides", p_value, statement)


def _with_advice(finding: Finding) -> Finding:
    if finding.status == "pass":
        return finding
    advice = "; that is improbable, so check the new file and refit."
    return replace(finding, summary=finding.summary.removesuffix(".") + advice)
