"""The draws of the price model's parameters, in ArviZ's groups."""

import numpy as np
import xarray as xr

from bayesmmpp._version import __version__
from bayesmmpp.mids._fit import MidFit


def as_trace(fit: MidFit) -> xr.DataTree:
    """`posterior` has the variables of the PyMC model, and `sample_stats` the draws' weights."""
    priors, chains = fit.priors, int(fit.diagnostics.get("chains", 1))
    natural = priors.natural(fit.draws).reshape(chains, -1, len(priors.names))
    by_draw = {"chain": np.arange(chains), "draw": np.arange(natural.shape[1])}
    fitted = {name.split("[")[0] for name in fit.fitted}
    posterior = xr.Dataset(
        {
            name: ((*by_draw, *["source"] * places.ndim), natural[:, :, places])
            for name, places in priors.places.items()
            if name in fitted
        },
        by_draw | {"source": list(priors.sources)},
        {"inference_library": "bayesmmpp", "inference_library_version": __version__}
        | {"sampler": fit.sampler},
    )
    weights = {"log_weight": fit.log_weights, "weight": fit.weights}
    statistics = xr.Dataset(
        {name: (tuple(by_draw), x.reshape(chains, -1)) for name, x in weights.items()},
        by_draw,
        dict(fit.diagnostics) or {"pareto_k": fit.pareto_k},
    )
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics})
