"""Draws and log density of the priors of `_model.py`, by PyMC, at a typical rate r = 1."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, vectorize_graph

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes._model import flow_parameters
from bayesmmpp.bayes._stack import building_graphs
from bayesmmpp.bayes.accelerator._collapsed import unit_variables
from bayesmmpp.bayes.accelerator._form import Form
from bayesmmpp.bayes.accelerator._tracing import Trace, Untraceable

# Interpreted: these small graphs run once, and would take far longer to compile.
_MODE = "FAST_COMPILE"


def sample_prior(form: Form, assets: int, draws: int, seed: int) -> dict[str, FloatArray]:
    with building_graphs():
        variables = _prior_model(form, assets).free_RVs
        # PyMC drops the axis of the draws if there is only one.
        values = pm.draw(variables, max(draws, 2), random_seed=seed, mode=_MODE)
    return {each.name: value[:draws] for each, value in zip(variables, values, strict=True)}


def traced_density(
    form: Form, shapes: Mapping[str, tuple[int, ...]]
) -> tuple[FloatArray, int] | None:
    """The log prior of the variables in `shapes`, as scalar operations, and the result's slot.

    `accelerator/_program.py` runs them, on the variables' entries in order. None if this PyMC's
    graph cannot be traced.
    """
    with building_graphs():
        values, total = _log_density(form, tuple(shapes))
        sizes = [int(np.prod(shape)) for shape in shapes.values()]
        trace = Trace(sum(sizes))
        parts = zip(values, np.split(trace.inputs, np.cumsum(sizes)), shapes.values(), strict=False)
        try:
            (slot,) = trace.slots(total, {x: part.reshape(shape) for x, part, shape in parts})
        except Untraceable:
            return None
    return trace.operations, slot


@cache
def interpreted_density(form: Form, names: tuple[str, ...]) -> Callable[..., Any]:
    """A PyTensor function from a batch of draws of each of `names` to their log prior density."""
    with building_graphs():
        values, total = _log_density(form, names)
        batches = [pt.tensor(shape=(None, *each.type.shape)) for each in values]
        batched = vectorize_graph(total, dict(zip(values, batches, strict=True)))
        return pytensor.function(batches, batched, mode=_MODE)


def _prior_model(form: Form, assets: int) -> pm.Model:
    with pm.Model(check_bounds=False, model=None) as model:
        variables = unit_variables(form, model, assets)
        flow_parameters(variables, form.structure, form.extensions)
        variables.add("sector_effect")
        variables.add("effect_dispersion")
        variables.add("effect", "asset")
    return model


def _log_density(form: Form, names: tuple[str, ...]) -> tuple[list[Any], Any]:
    """A tensor for the value of each of `names`, and the sum of their log densities."""
    model = _prior_model(form, 1)
    values = {model[name]: model[name].type() for name in names}
    terms = [pm.logp(*pair, warn_rvs=False).sum() for pair in values.items()]
    return list(values.values()), graph_replace(pt.add(*terms), values, strict=False)
