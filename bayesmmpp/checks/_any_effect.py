"""The evidence behind P(the flow moves prices), as a table with no verdict.

A Bayes factor rests on the width of the prior, so the probability is also given under a narrower
one. A sure effect may still forecast nothing, so the offset is also scored out of sample.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, logsumexp

from bayesmmpp._arrays import FloatArray
from bayesmmpp.checks._holdout import PAST_SHARE, truncated_sector
from bayesmmpp.checks._later_moves import LaterMoves, days_ahead, later_moves
from bayesmmpp.checks._p_values import FEWEST_CLUSTERS, clustered_sum
from bayesmmpp.checks._result import CheckResult, table
from bayesmmpp.checks._subject import Subject
from bayesmmpp.mmpp import Events, imbalance_scales
from bayesmmpp.price_impact import effect_log_prior, expected_kappa

NARROWER = 5.0
"""The narrower prior divides `kappa_scale` and `kappa_dispersion` by this."""
_FORECASTS = ("offset", "sum", "lead")


def any_effect(subject: Subject) -> CheckResult:
    fitted = subject.fitted
    if not (fitted.has_prices and fitted.extensions.regimes):
        return CheckResult()
    row = {"p_effect": fitted.p_effect, "p_effect_narrow": _under_narrower_prior(subject)}
    row |= {"moves": 0} | {f"{x}_{end}": np.nan for x in _FORECASTS for end in ("gain", "error")}
    return CheckResult((), {"effect": table(subject.name, [row | _out_of_sample(subject)])})


def weighted_requests(events: Events, times: FloatArray, memory: float) -> FloatArray:
    """Asks less bids up to each time, each weighted by exp(−its age / `memory`)."""

    def side(own: FloatArray) -> FloatArray:
        logs = np.append(-np.inf, np.logaddexp.accumulate(own / memory))
        return np.exp(logs[np.searchsorted(own, times, side="right")] - times / memory)

    return side(events.times[events.is_ask]) - side(events.times[~events.is_ask])


def _under_narrower_prior(subject: Subject) -> float:
    """P(the flow moves prices) under the narrower prior, by reweighting the posterior draws."""
    fitted, priors = subject.fitted, subject.fit.settings.priors
    if fitted.has_own_draws or fitted.assumes_effect:
        return np.nan
    scales = {x: getattr(priors, x) / NARROWER for x in ("kappa_scale", "kappa_dispersion")}
    draws = fitted.variables["sector_effect"], fitted.variables["effect_dispersion"]
    ratios = effect_log_prior(priors.model_copy(update=scales), *draws)
    ratios -= effect_log_prior(priors, *draws)
    return float(expit(logit(fitted.p_effect) + logsumexp(ratios) - np.log(len(ratios))))


def _out_of_sample(subject: Subject) -> dict[str, float]:
    """The share of later moves' squared error that each forecast saves, with its standard error.

    The forecasts are the micro-price's offset and `_plain_forecast`; `lead` is their difference.
    Both are fitted on the earlier prices alone, but the flow's parameters are the run's own.
    """
    sector, flow, settings = subject.sector, subject.central, subject.fit.settings
    split, horizon = PAST_SHARE * sector.events.end, settings.prices.horizon
    past = truncated_sector(sector, split)
    ahead = days_ahead(flow, sector.events.end - split, horizon)
    earlier, later = later_moves(past, 0.0, ahead), later_moves(sector, split, ahead)
    if earlier is None or later is None or len(np.unique(later.cluster)) < FEWEST_CLUSTERS:
        return {}
    kappa = np.nan_to_num(expected_kappa(past, subject.flow, settings.priors))
    offset = later.gains(later.offsets(replace(flow, kappa=kappa[None]), sector.events, horizon))
    lifetime = imbalance_scales(flow.generator, flow.net_flow)[1][0]
    plain = later.gains(_plain_forecast(sector.events, lifetime, earlier, later))
    found: dict[str, float] = {"moves": len(offset)}
    for name, gains in zip(_FORECASTS, (offset, plain, offset - plain), strict=True):
        total, error, _ = clustered_sum(gains, later.cluster)
        found |= {f"{name}_gain": total / len(gains), f"{name}_error": error / len(gains)}
    return found


def _plain_forecast(
    events: Events, memory: float, earlier: LaterMoves, later: LaterMoves
) -> FloatArray:
    """A model-free forecast of the later moves: a regression on recent asks less recent bids."""
    before, after = (weighted_requests(events, each.start, memory) for each in (earlier, later))
    before, after = before - before.mean(), after - before.mean()
    slope = np.linalg.lstsq(before[:, None], earlier.change / np.sqrt(earlier.variance))[0][0]
    sizes = np.zeros(1 + max(earlier.asset.max(), later.asset.max()))
    sizes[earlier.asset] = np.sqrt(earlier.variance)
    return slope * after * sizes[later.asset]
