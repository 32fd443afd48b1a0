"""Draws from the model's priors, and their log density, as arrays. `_model.py` defines them.

What PyMC makes of them is cached on disk, so that only the first such run imports it.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import stored
from bayesmmpp.bayes._posterior import free_variables, named_variables
from bayesmmpp.bayes.accelerator._form import Form
from bayesmmpp.bayes.accelerator._program import VALUE, WIDTH, run
from bayesmmpp.mmpp import Extensions, Structure
from bayesmmpp.settings import Priors

_GRAPHS = f"{__package__}._prior_graphs"
_POOLING = ("sector_effect", "effect_dispersion")
_ASSETS = 1024
"""Effects are drawn for a multiple of this, so that sectors of any usual size share the cache."""


def draw_prior(
    structure: Structure,
    extensions: Extensions,
    priors: Priors,
    rate: float,
    assets: int,
    draws: int,
    seed: int | None = None,
) -> dict[str, FloatArray]:
    """Draws from the prior, named as in the posterior, with `effect` (draws, assets) added.

    `rate` is r, the typical rate of requests per side and trading day. With no `seed`, the draws
    are the same each time.
    """
    form = Form.of(structure, extensions.tilt, extensions.weights, priors)
    if seed is None:
        free = _stored("sample_prior", form, -(-assets // _ASSETS) * _ASSETS, draws, 0)
        free = free | {"effect": free["effect"][:, :assets].copy()}
    else:
        free = _graphs().sample_prior(form, assets, draws, seed)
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
    top_level: bool = False,
) -> FloatArray:
    """The log prior density of each `posterior` draw, up to a constant.

    The density of the flow's parameters is that of their logarithms, so it is free of any unit. The
    assets' own effects are not stored in a posterior, so their density is left out. `top_level`
    also leaves out the density of the switching rates given their scale.
    """
    form = Form.of(structure, extensions.tilt, extensions.weights, priors)
    values = free_variables(structure, posterior, rate)
    if top_level:
        del values["switching_rates"]
    jacobian = sum(
        np.log(x).reshape(len(x), -1).sum(axis=1) for n, x in values.items() if n not in _POOLING
    )
    return _log_density(form, values) + jacobian


def _log_density(form: Form, values: Mapping[str, FloatArray]) -> FloatArray:
    traced = _stored("traced_density", form, {name: x.shape[1:] for name, x in values.items()})
    if traced is None:
        return _graphs().interpreted_density(form, tuple(values))(*values.values())
    operations, result = traced
    inputs = np.hstack([x.reshape(len(x), -1) for x in values.values()])
    slots, densities = np.zeros((4, len(operations) // WIDTH)), np.empty(len(inputs))
    for draw, entries in enumerate(inputs):
        slots[VALUE, : len(entries)] = entries
        run(operations, slots, len(entries), slots.shape[1])
        densities[draw] = slots[VALUE, result]
    return densities


def _stored(function: str, *arguments: Any) -> Any:
    """Call `function` of `_prior_graphs.py`, or read its result from disk without loading PyMC."""
    key = repr(arguments)
    return stored(function, lambda: getattr(_graphs(), function)(*arguments), _GRAPHS, key)


def _graphs() -> Any:
    return import_module(_GRAPHS)
