"""When sources disagree, keep one source's own prints from deciding which of them is off."""

from typing import Any

from bayesmmpp.mids._model import WILDEST
from bayesmmpp.mids.kernel._records import compiled

# The correction fades where "the source is on" has under this share of the weight of "it is off".
_SLIGHT = 0.01


@compiled
def hold_dispute(state: Any, hypotheses: int, count: int) -> None:
    """Reweight candidates so that a print which rivals foresaw alike leaves their odds unchanged.

    "This source is off" and "the others are off" forecast the same prints. The filter's own small
    errors, or a spell of noise, would otherwise add up to a verdict.
    """
    forecasts, before, after = state.forecasts, 0.0, 0.0
    for j in range(hypotheses):
        forecasts[j].factor = _factor(forecasts, hypotheses, j) if forecasts[j].is_off else 1.0
        before += forecasts[j].posterior
        after += forecasts[j].posterior * forecasts[j].factor
    for k in range(count if after > 0 else 0):
        if state.candidates[k].parent >= 0:
            state.candidates[k].weight *= forecasts[state.candidates[k].parent].factor
            state.candidates[k].weight *= before / after


@compiled
def _factor(forecasts: Any, hypotheses: int, j: int) -> float:
    """Among hypotheses that forecast as `j` does: the print's density if on, over that if off."""
    on_prior = on_posterior = off_prior = off_posterior = 0.0
    for k in range(hypotheses):
        one, other = forecasts[j], forecasts[k]
        apart = (one.error - other.error) ** 2 / (one.variance + other.variance)
        alike = min(max(2 - 2 * apart / WILDEST**2, 0.0), 1.0)
        if other.is_off:
            off_prior += alike * other.prior
            off_posterior += alike * other.posterior
        else:
            on_prior += alike * other.prior
            on_posterior += alike * other.posterior
    if min(on_posterior, off_posterior) <= 0:
        return 1.0
    ratio = on_posterior / on_prior / (off_posterior / off_prior)
    return ratio ** min(on_prior / (_SLIGHT * off_prior), 1.0)
