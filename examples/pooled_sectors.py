"""Three sectors in one PyMC model. They share their effects' prior, and the thin one gains."""

import numpy as np
import pandas as pd
import pymc as pm

import bayesmmpp as bm

market = bm.simulate_market(sectors=[4, 4, 4], bonds=3, days=60, seed=1)
# The third sector keeps one price in forty, so it says little about its own κ.
prices = market.prices
is_kept = ~prices["asset"].str.startswith("S3") | (prices.groupby("asset").cumcount() % 40 == 0)
log = bm.read_rfqs(market.rfqs[["time", "sector", "asset", "client_side"]], prices[is_kept])

with pm.Model() as desk:
    typical_effect = pm.Normal("typical_effect", 0, 0.5)
    typical_dispersion = pm.LogNormal("typical_dispersion", np.log(0.2), 0.7)
    priors = {
        "sector_effect": pm.Normal.dist(typical_effect, 0.15),
        "effect_dispersion": pm.LogNormal.dist(pm.math.log(typical_dispersion), 0.3),
    }
    for sector in ("S1", "S2", "S3"):
        bm.build_model(log, sector, priors=priors, into=desk)
    trace = pm.sample(600, tune=400, chains=2, cores=1, target_accept=0.9, random_seed=1)

for name, fit in {"Alone": bm.fit(log, seed=1), "Pooled": bm.from_trace(log, trace)}.items():
    kappa = fit.posteriors["S3"].posterior["kappa"]
    lower, upper = kappa.quantile([0.05, 0.95], ("chain", "draw")).to_numpy()
    truth = [market.truth.bonds[asset].kappa for asset in kappa["asset"].to_numpy()]
    print(f"{name}: P(any effect) = {fit.summary().loc['S3', 'p_effect']:.2f}. Given one, κ is")
    print(pd.DataFrame({"5%": lower, "95%": upper, "truth": truth}, kappa["asset"]).round(4))
