"""R-hat and the effective sample size (ESS), of many quantities at once.

These are the rank-normalised, split-chain diagnostics of Vehtari, Gelman, Simpson, Carpenter and
Bürkner (2021). They equal ArviZ's, which takes one quantity at a time: too slow for a desk's
thousands of prices. Every array of draws here is (quantities, chains, draws).
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from bayesmmpp._arrays import FloatArray

_TAILS = (0.05, 0.95)
_FEWEST_DRAWS = 4
_AT_ONCE = 16
"""Quantities whose draws fit a processor's cache together."""


def chain_diagnostics(quantities: Sequence[FloatArray]) -> FloatArray:
    """R-hat, bulk ESS and tail ESS, (quantities, 3), from each one's (chains, draws).

    They are NaN if a draw is, or with too few draws. So is R-hat with one chain.
    """
    found = np.full((len(quantities), 3), np.nan)
    for first in range(0, len(quantities), _AT_ONCE):
        draws = np.array(quantities[first : first + _AT_ONCE], dtype=np.float64)
        known = np.flatnonzero(~np.isnan(draws).any(axis=(1, 2)))
        if len(known) and draws.shape[2] >= _FEWEST_DRAWS:
            with np.errstate(all="ignore"):
                found[first + known] = _diagnostics(draws[known])
    return found


def energy_fraction(energy: FloatArray) -> FloatArray:
    """Each chain's E-BFMI, from (chains, draws): how far a step moves the energy, for its range."""
    with np.errstate(all="ignore"):
        return np.mean(np.diff(energy) ** 2, axis=1) / np.var(energy, axis=1, ddof=1)


def _diagnostics(draws: FloatArray) -> FloatArray:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - _quantile(split, 0.5)))
    rhat = np.maximum(_rhat(scores), np.nan_to_num(_rhat(folded), posinf=np.inf))
    tail = np.minimum(
        *(_ess(np.where(split <= _quantile(draws, level), 1.0, 0.0)) for level in _TAILS)
    )
    return np.c_[rhat if draws.shape[1] > 1 else np.nan * rhat, _ess(scores), tail]


def _quantile(draws: FloatArray, level: float) -> FloatArray:
    # Sorting first is several times as fast as NumPy's own selection.
    ordered = np.sort(draws.reshape(len(draws), -1))
    below, part = divmod(level * (ordered.shape[1] - 1), 1)
    low, high = ordered[:, int(below)], ordered[:, int(below) + 1]
    return np.where(low == high, low, (1 - part) * low + part * high)[:, None, None]


def _normal_scores(draws: FloatArray) -> FloatArray:
    """The normal quantile of each draw's rank among all chains. Ties share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    scores, size = np.empty(flat.shape), flat.shape[1]
    by_half_rank = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    for own, values in zip(scores, flat, strict=True):
        order = np.argsort(values)
        edges = np.flatnonzero(np.diff(values[order], prepend=np.nan, append=np.nan) != 0)
        own[order] = by_half_rank[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores.reshape(draws.shape)


def _rhat(draws: FloatArray) -> FloatArray:
    between = draws.mean(axis=2).var(axis=1, ddof=1)
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[2])


def _ess(draws: FloatArray) -> FloatArray:
    """The draws over their autocorrelation time, by Geyer's initial monotone sequence."""
    count, chains, length = draws.shape
    means, padded = draws.mean(axis=2, keepdims=True), next_fast_len(2 * length, real=True)
    spectrum = rfft(draws - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    autocovariance = irfft(power, padded)[:, :length] / length
    within = autocovariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - autocovariance) / (
        autocovariance[:, :1] + means.var(axis=1, ddof=1)
    )
    correlation[:, 0] = 1.0

    # Lags are summed in pairs, up to the first pair that is not positive, or else the last.
    last = max((length - 3) // 2, 0)
    even, odd = correlation[:, 0 : 2 * last + 1 : 2], correlation[:, 1 : 2 * last + 2 : 2]
    pairs = even + odd
    is_summed = np.logical_and.accumulate(pairs > 0, axis=1) & (np.arange(last + 1) < last)
    end = np.arange(count), is_summed.sum(axis=1)
    remainder = np.where(pairs[end] >= 0, even[end], even[end].clip(0))
    time = 2 * np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=is_summed) - 1 + remainder
    size = chains * length
    return np.where(np.ptp(draws, axis=(1, 2)) > 0, size / time.clip(1 / np.log10(size)), size)
