"""The model of `bayes/_model.py` in the form that samples fastest. The posterior is the same.

Time is in units of 1 / r, where r is the sector's typical rate of events a side, so one copy serves
every sector. It has every extension that its structure allows; the sampler fixes those that a
sector lacks. The assets' own effects are integrated out here, and drawn exactly afterwards. All
that depends on the data is left to the kernels that `_density.py` calls.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmmpp.bayes._model import default_priors, flow_parameters
from bayesmmpp.bayes._stack import building_graphs
from bayesmmpp.bayes._variables import Variables, coordinates
from bayesmmpp.bayes.accelerator._form import PRICE_TERMS, Form, Program
from bayesmmpp.bayes.accelerator._tracing import Trace, Untraceable
from bayesmmpp.settings import Priors


def unit_variables(form: Form, model: pm.Model, assets: int = 0) -> Variables:
    """The model's priors with the typical rate r set to 1, ready to be added to `model`."""
    names = [str(asset) for asset in range(assets)]
    model.add_coords(coordinates(form.structure, form.extensions, names))
    return Variables(model, default_priors(form.priors, 1.0, form.memories))


def collapsed_model(form: Form, terms: dict[str, Any]) -> tuple[pm.Model, list[Any]]:
    """The PyMC model, with the prices' likelihood given as `terms` (see `PRICE_TERMS`).

    Also returns the tensors from which the kernels compute those terms and the requests'
    likelihood.
    """
    with pm.Model(check_bounds=False, model=None) as model:
        variables = unit_variables(form, model)
        flow = flow_parameters(
            variables, form.structure, form.extensions, sort=lambda rising: rising
        )
        dispersion = variables.add("effect_dispersion")
        constant, slope, curvature = terms["constant"], terms["slope"], terms["curvature"]
        effect = _sector_effect(slope, curvature, variables, form.priors)
        pm.Potential("prices", constant + slope * effect - curvature * effect**2 / 2)
        pm.Deterministic("gain", terms["gain"])
        pm.Deterministic("kappa_per_effect", terms["kappa_per_effect"])
    weights = [] if flow.activity is None else [flow.activity]
    return model, [flow.bid, flow.ask, flow.untilted_ask, flow.generator, dispersion, *weights]


def traced_model(form: Form) -> Program | str:
    with building_graphs():
        try:
            return _traced(form)
        except Untraceable as what:
            return f"the installed PyMC builds the priors from {what}, which it does not know"


def _traced(form: Form) -> Program:
    terms = {name: pt.dscalar() for name in PRICE_TERMS}
    model, flow = collapsed_model(form, terms)
    reported = [*model.free_RVs, *model.deterministics]
    shapes = {each.name: _shape(model, each) for each in reported}
    sizes = {name: int(np.prod(shape)) for name, shape in shapes.items()}
    # A simplex has one coordinate fewer than it has entries.
    free = {each.name: sizes[each.name] - each.owner.op.ndim_supp for each in model.free_RVs}
    point, size = _places(free), sum(free.values())

    trace = Trace(size + len(terms))
    known = {term: trace.inputs[size + k, ...] for k, term in enumerate(terms.values())}
    for part, value in zip(point.values(), model.value_vars, strict=True):
        known[value] = trace.inputs[part if value.ndim else part.start, ...]

    def slots(tensors: list[Any]) -> list[int]:
        valued = model.replace_rvs_by_values(tensors)
        return [slot for tensor in valued for slot in trace.slots(tensor, known)]

    early, split = slots(flow), len(trace)
    (logp,), late = trace.slots(model.logp(), known), slots(reported)
    return Program(trace.operations, split, early, logp, late, point, _places(sizes), shapes)


def _sector_effect(slope: Any, curvature: Any, variables: Variables, priors: Priors) -> Any:
    """Add the sector's effect μ, sampled in sds from its conditional mean to avoid a funnel."""
    width = (curvature + priors.kappa_scale**-2) ** -0.5
    position, log_jacobian = width * slope + pm.Flat("offset"), pm.math.log(width)
    if priors.kappa_positive:
        log_jacobian -= pm.math.log1pexp(-position)
        position = pm.math.log1pexp(position)
    effect = pm.Deterministic("sector_effect", width * position)
    prior = variables.priors["sector_effect"](variables.model)
    pm.Potential("sector_effect_prior", pm.logp(prior, effect) + log_jacobian)
    return effect


def _shape(model: pm.Model, variable: Any) -> tuple[int, ...]:
    return tuple(len(model.coords[dim]) for dim in model.named_vars_to_dims.get(variable.name, ()))


def _places(sizes: dict[str, int]) -> dict[str, slice]:
    edges = np.cumsum([0, *sizes.values()]).tolist()
    return {name: slice(*ends) for name, *ends in zip(sizes, edges, edges[1:], strict=False)}
