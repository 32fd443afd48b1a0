"""A sector's posterior as an ArviZ object, with its pointwise log-likelihood."""

from typing import Any

import numpy as np
import xarray as xr

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp import Events, day_edges
from bayesmmpp.pricing import Parameters

_MOST_BLOCKS, _USUAL_PANELS, _MOST_PANELS = 250, 40, 250
_PREDICTIVE = ("observed_data", "prior_predictive", "posterior_predictive")


def block_edges(end: float) -> FloatArray:
    """The edges of the blocks in `log_likelihood`: at most 250, in trading days up to `end`.

    Blocks are whole days, runs of them, or equal parts of a short log. They depend only on `end`,
    so different models of one log share them.
    """
    edges = day_edges(end)
    return np.append(edges[:-1][:: -(-(len(edges) - 1) // _MOST_BLOCKS)], end)


def log_likelihood_group(trace: xr.DataTree, draws: Parameters, events: Events) -> xr.Dataset:
    """ArviZ's `log_likelihood`: that of each block's requests, given all earlier requests."""
    posterior, edges = trace["posterior"].to_dataset(), block_edges(events.end)
    labels = {name: posterior[name].values for name in ("chain", "draw")} | {"block": edges[:-1]}
    values = draws.log_likelihoods(events, edges).reshape([len(x) for x in labels.values()])
    return xr.Dataset({"requests": (tuple(labels), values)}, labels)


def as_arviz(trace: xr.DataTree, **more: xr.Dataset) -> Any:
    """A copy of `trace` with `more` groups: ArviZ 0's `InferenceData`, or ArviZ 1's `DataTree`."""
    import arviz

    groups = {name: group.to_dataset() for name, group in trace.children.items()}
    groups = {name: x.copy(deep=True) for name, x in (groups | more).items()}
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    _allow_panels(sum(x[0, 0].size for x in groups["posterior"].values()))
    for name in set(groups) & set(_PREDICTIVE):
        # ArviZ's plots refuse a group that holds a scalar, unless the scalar is a coordinate.
        groups[name] = groups[name].set_coords([n for n in groups[name] if n != "daily_counts"])
    return xr.DataTree.from_dict(groups)


def _allow_panels(count: int) -> None:
    """Raise ArviZ 1's limit on subplots if the posterior has more entries, or it draws nothing.

    Even the smallest posterior exceeds the default. A limit that the user has chosen stays.
    """
    from arviz import rcParams

    if rcParams["plot.max_subplots"] == _USUAL_PANELS < count:
        rcParams["plot.max_subplots"] = _MOST_PANELS
