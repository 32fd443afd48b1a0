"""R-hat, effective sample sizes and E-BFMI, of draws shaped (chain, draw).

They are ArviZ's, and tested against it, but cost none of the seconds that it takes to import.
See Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding, and
localization: an improved R-hat for assessing convergence of MCMC".
"""

import numpy as np
from scipy.special import ndtri

from bayesmmpp._arrays import FloatArray

_FEWEST_DRAWS, _TAILS = 4, (0.05, 0.95)


def rhat_and_bulk_ess(draws: FloatArray) -> tuple[float, float]:
    """R-hat is the worse of those for the location and the scale, and NaN for a single chain."""
    if not _can_be_judged(draws):
        return np.nan, np.nan
    halves = _split(draws)
    scores, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    return max(_rhat(scores), _rhat(folded)) if len(draws) > 1 else np.nan, _ess(scores)


def tail_ess(draws: FloatArray) -> float:
    """The smaller of the effective sample sizes of the 5% and the 95% quantile."""
    if not _can_be_judged(draws):
        return np.nan
    with np.errstate(invalid="ignore"):
        return min(_ess(_split(1.0 * (draws <= end))) for end in np.quantile(draws, _TAILS))


def energy_fraction(energy: FloatArray) -> FloatArray:
    """Each chain's E-BFMI."""
    with np.errstate(all="ignore"):
        return np.square(np.diff(energy)).mean(axis=1) / energy.var(axis=1, ddof=1)


def _can_be_judged(draws: FloatArray) -> bool:
    return draws.shape[1] >= _FEWEST_DRAWS and not np.isnan(draws).any()


def _split(draws: FloatArray) -> FloatArray:
    """Each half of a chain as a chain of its own, so that a trend shows as disagreement."""
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: FloatArray) -> FloatArray:
    """Blom's scores of the ranks among all draws. Ties share their mean rank."""
    _, place, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[place].reshape(draws.shape)


def _rhat(draws: FloatArray) -> float:
    between, within = draws.mean(axis=1).var(ddof=1), draws.var(axis=1, ddof=1).mean()
    with np.errstate(all="ignore"):
        return float(np.sqrt(between / within + 1 - 1 / draws.shape[1]))


def _ess(draws: FloatArray) -> float:
    """By Geyer's initial monotone sequence of the sums of pairs of autocorrelations."""
    if np.ptp(draws) == 0:
        return float(draws.size)
    length, means = draws.shape[1], draws.mean(axis=1)
    power = np.abs(np.fft.rfft(draws - means[:, None], 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    within, pooled = covariance[0] * length / (length - 1), covariance[0] + means.var(ddof=1)
    correlation = np.append(1.0, 1 - (within - covariance[1:]) / pooled)
    pairs = correlation[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    kept = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    # The next even lag lowers the variance of the estimate for antithetic chains.
    last = correlation[2 * kept] if pairs[kept] >= 0 else max(correlation[2 * kept], 0)
    time = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + last
    return float(draws.size / max(time, 1 / np.log10(draws.size)))
