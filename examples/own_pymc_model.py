"""`mmpp_logp` inside a model of your own: a one-sided flow with a quiet and a busy regime."""

import pymc as pm

import bayesmmpp as bm
from bayesmmpp.bayes import mmpp_logp

events = bm.MMPP([5.0, 40.0], [0.0], [[-1.0, 1.0], [2.0, -2.0]]).simulate(days=60, seed=1)

with pm.Model():
    quiet = pm.LogNormal("quiet", 1.5, 1)
    extra = pm.LogNormal("extra", 3, 1)
    up, down = pm.Gamma("up", 2, 1), pm.Gamma("down", 2, 1)
    generator = [[-up, up], [down, -down]]
    pm.Potential("requests", mmpp_logp(events, [quiet, quiet + extra], [0.0], generator))
    trace = pm.sample(500, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)

for name, truth in {"quiet": 5, "extra": 35, "up": 1, "down": 2}.items():
    draws = trace.posterior[name].values
    print(f"{name:6}{draws.mean():7.2f} ± {draws.std():.2f}   (truth {truth})")
