"""The pointwise log-likelihood of a user's own trace, by block of time, for `arviz.loo`."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from bayesmmpp.bayes._arviz_data import block_edges
from bayesmmpp.bayes._distribution import MarkovModulatedPoisson
from bayesmmpp.bayes._logp import FlowTensors
from bayesmmpp.bayes._trace_draws import posterior_of, trace_group
from bayesmmpp.mmpp import Events, Memories, Steps, filter_draws


def compute_log_likelihood(trace: Any, *, model: Any = None) -> Any:
    """As `pm.compute_log_likelihood`, with each history of requests cut into blocks of time.

    To PyMC a whole history is one observation, of which `az.loo` can leave nothing out. Here each
    block has its log-likelihood given all that came before it, as in `Fit.posteriors`.

    Parameters
    ----------
    trace : InferenceData or DataTree
        What `pm.sample` returns. It gains the group `log_likelihood`.
    model : pymc.Model, optional
        The model that was sampled; by default that of the `with` block. Any observed
        `MarkovModulatedPoisson` is cut, whether it is your own or from `build_model`.

    Returns
    -------
    InferenceData or DataTree
        `trace`.

    Examples
    --------
    >>> bayesmmpp.bayes.compute_log_likelihood(trace, model=model)  # doctest: +SKIP
    >>> arviz.loo(trace, var_name="requests")  # doctest: +SKIP
    """
    model, posterior = pm.modelcontext(model), posterior_of(trace)
    if trace_group(trace, "log_likelihood") is None:
        pm.compute_log_likelihood(trace, model=model, progressbar=False)
    free = [posterior[each.name].transpose("chain", "draw", ...).values for each in model.free_RVs]
    shape = free[0].shape[:2]
    for requests in model.observed_RVs:
        if isinstance(requests.owner.op, MarkovModulatedPoisson):
            # Interpreted, since it would take longer to compile than to run.
            flow_of = pytensor.function(
                model.free_RVs,
                requests.owner.op.dist_params(requests.owner)[: len(FlowTensors._fields)],
                mode="FAST_COMPILE",
                on_unused_input="ignore",
            )
            flows = [flow_of(*(x[draw] for x in free)) for draw in np.ndindex(shape)]
            draws = FlowTensors(*map(np.array, zip(*flows, strict=True)))
            blocks = _by_block(model.rvs_to_values[requests].eval(mode="FAST_COMPILE"), draws)
            dims = "chain", "draw", f"{requests.name}_block"
            trace.log_likelihood[requests.name] = xr.Variable(dims, blocks.reshape(*shape, -1))
    return trace


def _by_block(rows: np.ndarray, draws: FlowTensors) -> np.ndarray:
    """Log-likelihood of each block of time, (draws, blocks). `rows` are requests: (time, side)."""
    times, sides = rows[rows[:, 1] >= 0].T
    events = Events(times, sides == 1, rows[-1, 0])
    clock = Memories(draws.memories[0], draws.mean_rate[0]) if draws.weights.size else None
    edges = block_edges(events.end)
    rates = draws.bid, draws.ask, draws.generator, draws.initial, draws.weights
    so_far = filter_draws(Steps.of(events, edges, clock), *rates, with_states=False).so_far
    # A request at exactly time 0 belongs to the first block.
    return np.diff(np.where(edges > 0, so_far, 0.0))
