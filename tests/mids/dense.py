"""The model without surprises, from the equations of `_model.py`, and a plain Kalman filter."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import norm

from bayesmmpp.mids._model import DURATION, MIDDLE_NOTCH, level_covariance


class Step(NamedTuple):
    """state = kept × state + N(0, added); print = loads · state + offset + N(0, noise)."""

    time: float
    kept: np.ndarray
    added: np.ndarray
    loads: np.ndarray
    offset: float
    noise: float


def state_space(cast, values, sources, rows):
    """The state's first mean and covariance, and each row's `Step`.

    The state is the levels, then h for each asset with a side, then e for each asset and source.
    """
    x, v, count = cast.features, values[0], len(cast.centre)
    notches = x.notch - MIDDLE_NOTCH + v["subordination"] * x.is_subordinated
    by_maturity = v["maturity_risk"] ** np.log((1 + x.years) / (1 + DURATION))
    risk = np.where(x.has_terms, np.exp(v["rating_risk"] * notches) * by_maturity, 1)
    risk[x.is_knot > 0] = 0

    def same(labels):
        return labels[:, None] == labels

    def kernel(length):
        r = np.sqrt(3) * np.abs(np.log((1 + x.years[:, None]) / (1 + x.years))) / length
        return (1 + r) * np.exp(-r)

    credit = v["sector"] ** 2 * same(x.sector)
    credit += v["issuer"] ** 2 * same(x.issuer) * np.outer(x.has_terms, x.has_terms)
    own = (risk * np.where(x.has_terms, v["own"], v["own_without_terms"])) ** 2
    moves = v["rates"] ** 2 * same(x.currency) * kernel(v["rates_length"]) + np.diag(own)
    moves += np.outer(risk, risk) * credit * kernel(v["credit_length"])

    errors = [(a, "h") for a in np.unique(rows["asset"][rows["side"] != 0])]
    errors += sorted(set(zip(rows["asset"], rows["source"], strict=True)))
    lasts = np.array([v["trait_days"] if k == "h" else sources["slow_days"][k] for _, k in errors])
    clocks = [v["clock_pattern"], 1, v["clock_night"], v["clock_weekend"]]
    times = np.average(rows["clocks"] - rows["clocks"][0], axis=1, weights=clocks)
    steps = []
    for row, time, days in zip(rows, times, np.diff(times, prepend=0), strict=True):
        asset, source, kept = row["asset"], sources[row["source"]], np.exp(-days / lasts)
        added = block_diag(days * moves, np.diag(1 - kept**2))
        added[asset, asset] += v["step"] * own[asset] * (1 - x.has_terms[asset])
        size = (row["duration"] / DURATION) ** (v["duration_power"] - 1)
        offset = size * source["half_spread"] * row["side"] * np.sign(row["level_per_price"])
        loads = {(asset, "h"): offset * v["spread_variety"]}
        loads[asset, row["source"]] = size * source["slow_error"]
        loads = np.append(np.arange(count) == asset, [loads.get(each, 0.0) for each in errors])
        noise = (size * source["noise"]) ** 2
        steps.append(Step(time, np.append(np.ones(count), kept), added, loads, offset, noise))
    rated = v["rating_level"] * (np.exp(v["rating_risk"] * (x.notch - MIDDLE_NOTCH)) - 1)
    start = cast.centre + x.has_terms * (rated + v["seniority_level"] * x.is_subordinated)
    mean = np.append(start, np.zeros(len(errors)))
    return mean, block_diag(level_covariance(x, v), np.eye(len(errors))), steps


def kalman(cast, values, sources, rows):
    """Each row's log density, and the levels' mean and covariance after the last."""
    mean, cov, steps = state_space(cast, values, sources, rows)
    densities, count = [], len(cast.centre)
    for level, step in zip(rows["level"], steps, strict=True):
        mean, cov = step.kept * mean, np.outer(step.kept, step.kept) * cov + step.added
        error, column = level - step.offset - step.loads @ mean, cov @ step.loads
        variance = step.loads @ column + step.noise
        densities.append(norm.logpdf(error, scale=np.sqrt(variance)))
        mean, cov = mean + column * error / variance, cov - np.outer(column, column) / variance
    return np.array(densities), mean[:count], cov[:count, :count]
