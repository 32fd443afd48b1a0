"""The checks of the price model's parameters: their draws, their priors, and what they simulate.

They cover the whole market, and only warn: `_score.py` is the test that flags a price.
"""

from dataclasses import replace

import numpy as np

from bayesmmpp.bayes import NO_DIVERGENCE_RECORD, Finding, named_generator, own_shortfalls
from bayesmmpp.checks._price_predictive import price_predictive
from bayesmmpp.checks._price_priors import power_scaling
from bayesmmpp.checks._result import CheckResult, combined
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.mids import LARGEST_K, Likelihood, MidFit
from bayesmmpp.valuation import Valuation, true_mids

WHOLE_MARKET = "all"
"""The `sector` of these findings and tables."""
_SMALL_SHARE = 0.25
"""A small share of a variance: were it doubled, a 90% interval would still hold over 85%."""


def price_model_checks(valuation: Valuation) -> CheckResult:
    fit, mids = valuation.fit, valuation.fit.mids
    assert mids is not None
    if not mids.fitted:
        return CheckResult()
    likelihood = replace(Likelihood.of(fit.market, mids.until, {}), priors=mids.priors)
    judge = Judge(WHOLE_MARKET, 1)
    replicated = price_predictive(likelihood, mids, judge, named_generator(fit.seed, "prints"))
    if mids.diagnostics:
        summary = (
            "The price model's draws are the user's own. Their priors are not stored, so the "
            "influence of those is not checked."
        )
        unknown = judge.at_most("price_prior_not_known", 1.0, 0.0, summary)
        return combined([CheckResult((_chains(mids, judge), unknown)), replicated])
    weights = CheckResult((_weights(valuation, mids, judge),))
    return combined([weights, replicated, power_scaling(likelihood, mids, fit.market, judge)])


def _chains(mids: MidFit, judge: Judge) -> Finding:
    faults = own_shortfalls(mids)
    faults += ["the trace does not say whether any draw diverged"] * (
        NO_DIVERGENCE_RECORD in mids.sampler
    )
    summary = (
        f"The price model's draws cannot be taken as converged: {'; '.join(faults)}. Every price "
        "rests on them, so sample again with longer chains."
        if faults
        else f"The price model's draws converged: R-hat is at most {mids.diagnostics['rhat']:.3f}, "
        f"and the effective sample at least {mids.diagnostics['ess_bulk']:.0f}."
    )
    return judge.at_most("price_draws", len(faults), 0.0, summary)


def _weights(valuation: Valuation, mids: MidFit, judge: Judge) -> Finding:
    """The finding on the importance weights that correct the price model's normal approximation.

    Its value is 0 if Pareto k is acceptable. Otherwise it is the largest share of a mid's variance
    that comes from the parameters, and so rests on the approximation.
    """
    estimates, shape = true_mids(valuation)[1], mids.pareto_k
    with np.errstate(invalid="ignore"):
        shares = np.nan_to_num(estimates.sd_parameter / estimates.mid.sd) ** 2
    stake, market = shares.max(initial=0.0), valuation.fit.market
    summary = f"The importance weights of the price model's draws have a Pareto k of {shape:.2f}"
    if shape <= LARGEST_K:
        summary += ", so they correct the normal approximation."
        return judge.at_most("price_draws", 0.0, _SMALL_SHARE, summary)
    summary += (
        f". That is over {LARGEST_K}, so they correct the normal approximation only in part. "
        f"Doubt about the parameters is at most {stake:.0%} of a mid's variance"
    )
    if stake <= _SMALL_SHARE:
        summary += ", so this matters little to the prices."
    else:
        summary += (
            f", for {market.assets[market.listed[shares.argmax()]].name}, and that part is only "
            "approximate. To settle it, sample build_price_model and give the draws to from_trace."
        )
    return judge.at_most("price_draws", stake, _SMALL_SHARE, summary)
