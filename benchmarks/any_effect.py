"""Is the probability of an effect calibrated, and does the averaged offset's interval hold?

Every other sector has effects drawn from the default prior, and the rest have none.

python benchmarks/any_effect.py [histories]
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import norm

import bayesmmpp as bm
from bayesmmpp._executor import Executor
from bayesmmpp._stages import prepared
from bayesmmpp.bayes import fit_market
from bayesmmpp.mmpp import imbalance_scales
from bayesmmpp.simulation._paper import PAPER_SECTORS
from bayesmmpp.simulation._true_prices import true_prices
from bayesmmpp.simulation.studies._scores import sample, score
from bayesmmpp.valuation import price_offsets_alone

BONDS, SIGMA, SCALE, TAILS = 4, 0.5, 0.5, 4
CONFIG = {
    "sampler": {"chains": 2, "draws": 300, "tune": 120, "retries": 0},
    # With a known volatility, the simulated effects have exactly the model's prior.
    "priors": {"volatility": SIGMA},
}


def history(number):
    rng, has_effect = np.random.default_rng(number), number % 2
    flow, days = PAPER_SECTORS[rng.choice([2, 3, 4])], rng.choice([15, 40])
    centre, dispersion = SCALE * rng.standard_t(TAILS, 2)
    effects = has_effect * rng.normal(centre, abs(dispersion), BONDS)
    kappa = effects * SIGMA / imbalance_scales(flow.generator, flow.net_flow)[0]
    market = bm.simulate_market(
        sectors=[flow], kappa=kappa, sigma=SIGMA, start_price=500, days=days, seed=number
    )
    log = bm.read_rfqs(market.rfqs, market.prices)
    fit = fit_market(*prepared(log, "auto", None, CONFIG), number, Executor(1))
    row = {"has_effect": has_effect, "p_effect": fit.sectors["S1"].p_effect}

    priced, as_of = price_offsets_alone(fit).sectors["S1"], fit.market.as_of
    state = market.truth.state_at("S1", as_of)
    truths = true_prices(market.truth, fit.market.sectors["S1"], as_of, fit.settings.prices)
    for measure, prices in truths.items():
        held = []
        for index, truth in enumerate(prices):
            if np.isfinite(truth.mean + (offset := priced.mixture(index, measure)).mean):
                expected = sample(offset.expected)
                pairs = (offset, truth.values[0, state]), (expected, truth.mean)
                held.append([score(x, x, known, rng).covered for x, known in pairs])
        if held:
            row[measure], row[f"expected {measure}"] = np.mean(held, axis=0)
    return row


def main(histories=200):
    found = pd.DataFrame(map(history, range(histories)))
    p, truth = found["p_effect"], found["has_effect"]
    classes = found.groupby(pd.cut(p, [0, 0.1, 0.3, 0.6, 0.9, 1]), observed=True)
    print(classes.agg(n=("p_effect", "size"), p=("p_effect", "mean"), had=("has_effect", "mean")))
    z = ((truth - p) * (1 - 2 * p)).sum() / np.sqrt(((1 - 2 * p) ** 2 * p * (1 - p)).sum())
    print(f"Brier score {((truth - p) ** 2).mean():.3f}; {(p * (1 - p)).mean():.3f} if calibrated.")
    print(f"Spiegelhalter's z {z:.2f} (p = {2 * norm.sf(abs(z)):.2f})")
    covered = 100 * found.drop(columns=["has_effect", "p_effect"])
    print(covered.groupby(truth).mean().round(1), covered.agg(["mean", "sem", "count"]), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
