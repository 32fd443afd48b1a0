"""Draws from the model's priors, and their log density, as arrays. `_model.py` defines them."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, vectorize_graph

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes._model import flow_parameters
from bayesmmpp.bayes._posterior import free_variables, named_variables
from bayesmmpp.bayes._stack import building_graphs
from bayesmmpp.bayes.accelerator._collapsed import unit_variables
from bayesmmpp.bayes.accelerator._form import Form
from bayesmmpp.mmpp._extensions import Extensions
from bayesmmpp.mmpp._structure import Structure
from bayesmmpp.settings._priors import Priors

# Interpreted: these small graphs run once, and would take far longer to compile.
_MODE = "FAST_COMPILE"
_POOLING = ("sector_effect", "effect_dispersion")


def draw_prior(
    structure: Structure,
    extensions: Extensions,
    priors: Priors,
    rate: float,
    assets: int,
    draws: int,
    seed: int,
) -> dict[str, FloatArray]:
    """Draws from the prior, named as in the posterior, with `effect` (draws, assets) added.

    `rate` is r, the typical rate of requests per side and trading day.
    """
    form = Form.of(structure, extensions.tilt, extensions.weights, priors)
    free = _draw(form, assets, draws, seed)
    if not extensions.regimes:
        level = np.exp(np.log(free["levels"]).mean(axis=1, keepdims=True))
        free = free | {"levels": level * np.ones(structure.free_levels)}
    return named_variables(structure, free, rate)


def log_prior(
    structure: Structure,
    extensions: Extensions,
    priors: Priors,
    rate: float,
    posterior: Mapping[str, FloatArray],
) -> FloatArray:
    """The log prior density of each `posterior` draw, up to a constant.

    The density of the flow's parameters is that of their logarithms, so it is free of any unit. The
    assets' own effects are not stored in a posterior, so their density is left out.
    """
    form = Form.of(structure, extensions.tilt, extensions.weights, priors)
    values = free_variables(structure, posterior, rate)
    jacobian = sum(
        np.log(x).reshape(len(x), -1).sum(axis=1) for n, x in values.items() if n not in _POOLING
    )
    return _density(form, tuple(values))(*values.values()) + jacobian


def _prior_model(form: Form, assets: int) -> pm.Model:
    with pm.Model(check_bounds=False, model=None) as model:
        variables = unit_variables(form, model, assets)
        flow_parameters(variables, form.structure, form.extensions)
        for name in _POOLING:
            variables.add(name)
        variables.add("effect", "asset")
    return model


@lru_cache(maxsize=8)
def _draw(form: Form, assets: int, draws: int, seed: int) -> dict[str, FloatArray]:
    with building_graphs():
        variables = _prior_model(form, assets).free_RVs
        # PyMC drops the axis of the draws if there is only one.
        values = pm.draw(variables, max(draws, 2), random_seed=seed, mode=_MODE)
    return {each.name: value[:draws] for each, value in zip(variables, values, strict=True)}


@cache
def _density(form: Form, names: tuple[str, ...]) -> Callable[..., Any]:
    with building_graphs():
        model = _prior_model(form, 1)
        variables = [model[name] for name in names]
        batches = [pt.tensor(shape=(None, *each.type.shape)) for each in variables]
        singles = [each.type() for each in variables]
        terms = [
            pm.logp(*pair, warn_rvs=False).sum() for pair in zip(variables, singles, strict=True)
        ]
        total = graph_replace(
            pt.add(*terms), dict(zip(variables, singles, strict=True)), strict=False
        )
        batched = vectorize_graph(total, dict(zip(singles, batches, strict=True)))
        return pytensor.function(batches, batched, mode=_MODE)
