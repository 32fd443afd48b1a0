"""The filter's forecast of each request's time and side, and tests of those forecasts.

Under the true parameters the time-rescaled gaps are independent and uniform, and each side is a
Bernoulli trial with the predicted probability. So these tests need no replicates.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, kolmogorov, xlogy

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.mmpp import Events, by_state, filter_pass
from bayesmmpp.pricing import FlowState, Parameters

_MOST_LAGS = 10


@dataclass(frozen=True, eq=False)
class Innovations:
    """The filter's one-step forecasts, with one row for each posterior draw.

    Attributes
    ----------
    uniforms : (draws, events)
        The time-rescaled gaps: the forecast probability of a shorter gap than the one observed.
    ask_chances : (draws, events)
        The probability that the request is an ask, given its time and the earlier requests.
    expected : (draws, times)
        The compensator: the filtered intensity, integrated up to each of the times asked for.
    """

    uniforms: FloatArray
    ask_chances: FloatArray
    expected: FloatArray


def innovations(
    draws: Parameters, events: Events, at: FloatArray, start: FlowState | None = None
) -> Innovations:
    """Forecast each request from those before it, and give the compensator at the times `at`.

    `start` is the state at time 0; by default stationary.
    """
    count, rows = len(events), []
    queries = np.append(np.nextafter(events.times, -np.inf).clip(0), at)
    seen = np.searchsorted(events.times, at, side="right")
    for steps, (bid, ask, generator, initial) in draws.passes(events, queries, start):
        found = filter_pass(steps, bid, ask, generator, initial)
        before, so_far = found.states[:count], found.so_far[:count]
        at_once = events.times == 0  # No query can come before a request at time 0.
        before[at_once], so_far[at_once] = initial, 0.0
        bids, asks = (before @ rates for rates in by_state(bid, ask))
        # The log-likelihood is the log intensities at the requests, less the compensator.
        logs = np.append(0.0, np.cumsum(np.log(np.where(events.is_ask, asks, bids))))
        hazards = np.diff(logs[:-1] - so_far, prepend=0.0).clip(0.0)
        rows.append((-np.expm1(-hazards), asks / (bids + asks), logs[seen] - found.so_far[count:]))
    return Innovations(*(np.array(part) for part in zip(*rows, strict=True)))


def uniformity(uniforms: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Kolmogorov's distance and its p-value, with Stephens's correction, for each row."""
    count = uniforms.shape[1]
    middles = (np.arange(count) + 0.5) / count
    distance = np.abs(np.sort(uniforms, axis=1) - middles).max(axis=1) + 0.5 / count
    return distance, kolmogorov(distance * (np.sqrt(count) + 0.12 + 0.11 / np.sqrt(count)))


def independence(uniforms: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The autocorrelations (rows, lags), and each row's p-value by Ljung and Box."""
    count = uniforms.shape[1]
    lags = np.arange(np.clip(count // 30, 1, _MOST_LAGS)) + 1
    centred = uniforms - uniforms.mean(axis=1, keepdims=True)
    products = np.array([(centred[:, lag:] * centred[:, :-lag]).sum(axis=1) for lag in lags]).T
    correlations = products / (centred**2).sum(axis=1, keepdims=True).clip(1e-300)
    statistic = count * (count + 2) * (correlations**2 / (count - lags)).sum(axis=1)
    return correlations, chdtrc(len(lags), statistic)


def side_calibration(ask_chances: FloatArray, is_ask: BoolArray) -> FloatArray:
    """Each draw's p-value that the predicted probabilities of an ask are calibrated.

    It is a joint score test for a constant bias, for too much or too little confidence, and for
    dependence on the side of the request before.
    """
    previous = np.append(0.0, np.where(is_ask[:-1], 1.0, -1.0))
    terms = np.stack(np.broadcast_arrays(1.0, 2 * ask_chances - 1, previous), axis=1)
    scores = terms @ (is_ask - ask_chances)[:, :, None]
    information = (terms * (ask_chances * (1 - ask_chances))[:, None]) @ terms.transpose(0, 2, 1)
    # Where the sides are near certain the information is tiny, and a single miss would give a tiny
    # p-value. Adding the identity prevents that.
    statistic = (scores * np.linalg.solve(information + np.eye(3), scores)).sum(axis=(1, 2))
    return chdtrc(3, statistic)


def side_surprise(ask_chances: FloatArray, is_ask: BoolArray) -> str:
    """In words, the largest of the departures that `side_calibration` tests."""
    as_favoured, certainty = is_ask == (ask_chances > 0.5), np.maximum(ask_chances, 1 - ask_chances)
    repeats = is_ask[1:] == is_ask[:-1], np.where(is_ask[:-1], ask_chances[1:], 1 - ask_chances[1:])
    aspects = {
        "Clients bought in {} of the events": (is_ask, ask_chances),
        "A request was on the same side as the one before {} of the time": repeats,
    }
    # Too much confidence in some events and too little in others would cancel in one average.
    surer = certainty > np.median(certainty)
    for half, rows in (("surer", surer), ("less sure", ~surer)):
        words = f"In the {half} half of the forecasts, the favoured side came {{}} of the time"
        aspects[words] = as_favoured[rows], certainty[rows]

    def surprise(words: str) -> float:
        came, chances = aspects[words]
        return abs((came - chances).sum()) / np.sqrt(chances @ (1 - chances) + 1)

    words = max(aspects, key=surprise)
    came, chances = aspects[words]
    return f"{words.format(f'{came.mean():.1%}')}, and the model expected {chances.mean():.1%}"


def count_p(observed: FloatArray, expected: FloatArray) -> FloatArray:
    """Each row's p-value that the counts are Poisson with the `expected` means, by deviance."""
    deviance = 2 * (xlogy(observed, observed / expected) - observed + expected).sum(axis=-1)
    return chdtrc(expected.shape[-1], deviance.clip(0))
