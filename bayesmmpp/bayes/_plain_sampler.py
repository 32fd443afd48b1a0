"""The slower route to the posterior: `pm.sample` on the model of `_model.py`, as it stands."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pymc as pm

from bayesmmpp.bayes._model import sector_model
from bayesmmpp.bayes._posterior import Draws
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.bayes._stack import building_graphs
from bayesmmpp.bayes._trace_draws import read_draws
from bayesmmpp.settings import SamplerSettings

# The settings' warm-up suits the accelerator, which starts at the mode and knows its curvature.
_LONGER_WARM_UP = 3


def sample_plainly(
    data: SectorData,
    reason: str,
    settings: SamplerSettings,
    thin: int,
    rng: np.random.Generator,
    cores: int,
    report: Callable[[float], None],
) -> Draws:
    """Draw by PyMC's own NUTS, keeping one in `thin`. `reason`: why not by the accelerator."""
    tune, done = _LONGER_WARM_UP * settings.tune, iter(range(10**12))
    total = settings.chains * (tune + settings.draws * thin)
    with building_graphs():
        trace = pm.sample(
            settings.draws * thin,
            tune=tune,
            chains=settings.chains,
            cores=1,
            target_accept=settings.target_accept,
            nuts_sampler="pymc",
            compile_kwargs={"mode": "NUMBA"},
            random_seed=int(rng.integers(2**31)),
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: report(next(done) / total),
            model=sector_model(data, {}),
        )
    sampler = f"PyMC's own NUTS, which is slower than the accelerator, because {reason}"
    # The ranks serve to detect terms that a user has added, and this model has none.
    if "effect_ranks" in trace.posterior:
        del trace.posterior["effect_ranks"]
    return replace(read_draws(data, trace, thin), sampler=sampler)
