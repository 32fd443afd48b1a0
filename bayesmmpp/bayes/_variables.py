"""The model's free variables: their dimensions, and how a prior becomes one of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform, logodds
from pymc.pytensorf import rvs_in_graph

from bayesmmpp._errors import InputError
from bayesmmpp.bayes._blocks import block_name
from bayesmmpp.mmpp import Extensions, Structure


def empty_model(sector: str, into: pm.Model | None) -> pm.Model:
    """A new top-level `pm.Model`, or one nested in `into` under the sector's name."""
    if into is None:
        return pm.Model(model=None)
    if not isinstance(into, pm.Model):
        raise InputError("into must be a pm.Model, such as that of `with pm.Model() as model`.")
    if f"{block_name(sector)}::generator" in into:
        raise InputError(f'into: the model has sector "{sector}" already. Start a new pm.Model.')
    return pm.Model(block_name(sector), model=into)


def coordinates(
    structure: Structure, extensions: Extensions, assets: Sequence[str]
) -> dict[str, Any]:
    """The labels of the model's dimensions.

    A switching rate is labelled by the first entry of Q tied to it, and a memory by its days.
    """
    entries = [np.argwhere(structure.switch_labels == k)[0] for k in range(structure.free_switches)]
    labels: dict[str, Any] = {
        "bid_level": range(structure.bid_levels),
        "ask_level": range(structure.ask_levels),
        "state": range(structure.states),
        "from_state": range(structure.states),
        "to_state": range(structure.states),
        "switch": [f"{origin} to {target}" for origin, target in entries],
        "asset": list(assets),
    }
    if extensions.memories is not None:
        labels["memory"] = extensions.memories.days.tolist()
        labels["clock_term"] = ["constant", *(f"memory {k}" for k in range(extensions.weights))]
    return labels


@dataclass(frozen=True)
class Variables:
    """Adds variables to `model`. A prior is a `.dist()`, or a function from the model to one."""

    model: pm.Model
    priors: Mapping[str, Any]

    def dims(self, *names: str) -> tuple[str, ...]:
        """The dimensions' names in the model: in a nested model they carry its prefix."""
        return tuple(map(self.model.name_for, names))

    def add(
        self, name: str, dim: str | None = None, transform: Any = None, is_share: bool = False
    ) -> Any:
        """Add the free variable `name` with its prior, over the dimension `dim`, and return it.

        `transform` only helps the sampler, and is left out where it does not suit the prior.
        A share is sampled as its log odds even if its prior, like `pm.LogitNormal`, names no scale.
        """
        prior = self.priors[name]
        prior = prior(self.model) if callable(prior) else prior
        op: Any = getattr(getattr(prior, "owner", None), "op", None)
        if not hasattr(op, "ndim_supp"):
            raise InputError(
                f'priors: "{name}" must be an unnamed distribution, such as pm.Gamma.dist(2, 1), '
                "or a function of the model that returns one."
            )
        if not prior.dtype.startswith("float"):
            raise InputError(f'priors: "{name}" must be a continuous distribution.')
        known = set(self.model.root.basic_RVs)
        if prior in known:
            raise InputError(
                f'priors: "{name}" is given the variable "{prior.name}", which it cannot share. '
                "Give an unnamed distribution that depends on it, such as pm.Normal.dist(it, 0.1)."
            )
        if foreign := {x.name for x in rvs_in_graph(prior.owner.inputs) - known if x.name}:
            raise InputError(
                f'priors: "{name}" depends on "{min(foreign)}", a variable of another model. To '
                "add a sector to that model, pass it to build_model as into=."
            )
        dims = self.dims(dim) if dim else None
        shape = (len(self.model.coords[dims[0]]),) if dims else ()
        if prior.ndim > len(shape) or not set(prior.type.shape) <= {None, 1, *shape}:
            raise InputError(f'priors: "{name}" has shape {prior.type.shape}, and needs {shape}.')
        variable = change_dist_size(prior, shape[: len(shape) - op.ndim_supp])
        usual = _default_transform(op, variable) or (logodds if is_share else None)
        chosen = usual if transform is None else transform.after(usual, op)
        return self.model.register_rv(variable, name, dims=dims, default_transform=chosen)
