"""One pass of the price model over the Milan bonds, beside two libraries' Kalman filters.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/kalman.py

With no surprises the model is Gaussian, and all three must give one log-likelihood. For that the
prints keep their bonds and days, and get prices drawn from the Gaussian model, under which some of
the real ones would be impossible. The full model is timed on the real prices.

Each library gets the model in the form that suits it: our own blocks of bonds, and a day's prints
in one step. All may use every core. Building a library's matrices and compiling are not timed.
"""

import os
import time
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params
from scipy.linalg import block_diag
from statsmodels.tsa.statespace.kalman_filter import MEMORY_CONSERVE, KalmanFilter

import bayesmmpp as bm
from bayesmmpp._executor import available_cores, in_threads
from bayesmmpp._stages import prepared
from bayesmmpp.mids import BlockFilter, Panel, _model, fit_mids, simulate, source_records
from bayesmmpp.mids._blocks import find_blocks
from bayesmmpp.mids._rows import in_block, market_rows, sources_of
from bayesmmpp.mids._simulate import gaussian
from bayesmmpp.mids._universe import Universe

jax.config.update("jax_enable_x64", True)


class StateSpace(NamedTuple):
    """prints = design state + N(0, noise); the next day's state = kept state + N(0, added).

    The state is each bond's level, then each one's slow error. All but the first `mean` and `cov`
    have days on their first axis. A missing print is NaN, with a row of zeros and a noise of 1.
    """

    mean: np.ndarray
    cov: np.ndarray
    prints: np.ndarray
    design: np.ndarray
    noise: np.ndarray
    kept: np.ndarray
    added: np.ndarray


def state_space(cast, values, sources, rows):
    """For one source of mids, which prices a bond at most once a day."""
    features, v, (source,) = cast.features, values[0], sources[np.unique(rows["source"])]
    _, firsts, day = np.unique(rows["stamp"], return_index=True, return_inverse=True)
    weights = [v["clock_pattern"], 1, v["clock_night"], v["clock_weekend"]]
    times = np.average(rows["clocks"][firsts], axis=1, weights=weights)
    gaps, count = np.diff(times, append=times[-1]), len(cast.centre)

    risk = _model.rating_risk(features, v)
    own = (risk * np.where(features.has_terms, v["own"], v["own_without_terms"])) ** 2
    rates, credit = _model.move_covariances(features, v)
    moves = np.outer(features.on_rates, features.on_rates) * rates
    moves += np.outer(risk, risk) * credit + np.diag(own)
    lasting, one = np.exp(-gaps / source["slow_days"]), np.eye(count)
    kept = np.array([block_diag(one, x * one) for x in lasting])
    added = [block_diag(t * moves, (1 - x**2) * one) for t, x in zip(gaps, lasting, strict=True)]

    size = (rows["duration"] / _model.DURATION) ** (v["duration_power"] - 1)
    printing, place = np.unique(rows["asset"], return_inverse=True)
    prints = np.full((len(times), len(printing)), np.nan)
    design, noise = np.zeros((*prints.shape, 2 * count)), np.ones(prints.shape)
    prints[day, place], noise[day, place] = rows["level"], (size * source["noise"]) ** 2
    design[day, place, rows["asset"]] = 1.0
    design[day, place, count + rows["asset"]] = size * source["slow_error"]
    mean = np.append(cast.centre + _model.level_means(features, v), np.zeros(count))
    cov = block_diag(_model.level_covariance(features, v), one)
    noise = noise[:, :, None] * np.eye(len(printing))
    return StateSpace(mean, cov, prints, design, noise, kept, np.array(added))


def by_statsmodels(model):
    states = len(model.mean)
    kalman = KalmanFilter(model.prints.shape[1], states, conserve_memory=MEMORY_CONSERVE)
    kalman.bind(model.prints)
    names = "design", "obs_cov", "transition", "state_cov"
    for name, matrices in zip(names, model[3:], strict=True):
        kalman[name] = np.moveaxis(matrices, 0, -1)
    kalman["selection"] = np.eye(states)
    kalman.initialize_known(model.mean, model.cov)
    return kalman.loglike


def by_dynamax(model):
    """It knows no missing prints. Each stands as a zero, whose density is then taken out."""
    mean, cov, prints, design, noise, kept, added = map(jax.numpy.nan_to_num, model)
    # It files a move under the day on which it ends.
    moves = (jax.numpy.roll(each, 1, axis=0) for each in (kept, added))
    parameters = make_lgssm_params(mean, cov, *moves, design, noise)
    missing = np.isnan(model.prints).sum() * np.log(2 * np.pi) / 2
    jitted = jax.jit(lambda *given: lgssm_filter(*given).marginal_loglik)
    return lambda: float(jitted(parameters, prints)) + missing


def ours(passes):
    """`passes` has each block's cast, parameters and rows. They share the cores, as in a run."""

    def one(each):
        *start, rows = each
        return BlockFilter(*start, rows["clocks"][0]).run(rows)[0].sum()

    return lambda: sum(in_threads(one, passes, available_cores()))


def timed(call, turns=3):
    """The best seconds of some calls, of which the first may compile; and the result."""
    took = []
    for _ in range(turns):
        began, result = time.perf_counter(), call()
        took.append(time.perf_counter() - began)
    return min(took), result


def main(prices, bonds):
    market = prepared(bm.read_rfqs(prices=prices, bonds=bonds), "auto", None, None)[0]
    fit = fit_mids(market, weigh=False)
    universe = Universe.of(market, fit.until)
    rows = market_rows(market, universe, 0.0, np.full(universe.assets, np.nan))
    whole = fit.priors.values(fit.centre).shared
    whole = whole, source_records(fit.priors, fit.centre, sources_of(market))
    plain = gaussian(*whole)
    plain[0]["step"] = 0.0  # It would be a move with each print, where the libraries step by day.
    real, drawn, theirs, rng = [], [], [], np.random.default_rng(0)
    for block in find_blocks(universe):
        own = in_block(rows, block.members, len(universe.centre))
        panel = Panel(block.members, universe.cast(block.members), own)
        real.append((panel.cast, *whole, own))
        drawn.append((panel.cast, *plain, simulate(panel, *plain, rng).as_prints(panel)))
        model = state_space(*drawn[-1])
        theirs.append([timed(by_statsmodels(model), turns=1), timed(by_dynamax(model))])
    found = [timed(ours(real)), timed(ours(drawn)), *np.sum(theirs, axis=0)]
    seconds, likelihoods = np.transpose(found)
    names = "Ours, with surprises", "Ours, Gaussian", "statsmodels", "dynamax"
    print(f"\n| {len(rows):,} prints | Seconds | × the faster library | Log-likelihood |")
    print("|---" * 4 + "|")
    for name, took, likelihood in zip(names, seconds, likelihoods, strict=True):
        print(f"| {name} | {took:.2f} | {seconds[2:].min() / took:.1f} | {likelihood:.3f} |")
    np.testing.assert_allclose(likelihoods[2:], likelihoods[1], rtol=1e-6)


if __name__ == "__main__":
    folder = Path(os.environ["BAYESMMPP_REAL_DATA"], "milan_bonds_2026")
    main(pd.read_csv(folder / "prices.csv"), pd.read_csv(folder / "bonds.csv"))
