"""What the accelerator's model depends on, and that model as a `Program`. Neither needs PyMC."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp import Extensions, Memories, Structure
from bayesmmpp.settings import Priors

PRICE_TERMS = ("constant", "slope", "curvature", "gain", "kappa_per_effect")
"""The program's inputs that depend on the prices: the first row of `price_terms`."""
_NOT_IN_THE_GRAPH = {"rate", "volatility", "effect_probability", "fill_alpha", "fill_beta"}


class Form(NamedTuple):
    """All that the model's graph depends on, with no data. `memories` is their number."""

    structure: Structure
    tilt: bool
    memories: int
    priors: Priors

    @classmethod
    def of(cls, structure: Structure, tilt: bool, memories: int, priors: Priors) -> "Form":
        fixed = Priors(**priors.model_dump(exclude=_NOT_IN_THE_GRAPH))
        return cls(structure, tilt, memories, fixed)

    @property
    def extensions(self) -> Extensions:
        """The extensions, with placeholder memories: the graph needs only their number."""
        clock = Memories(np.arange(self.memories, dtype=np.float64), 1.0) if self.memories else None
        return Extensions(self.tilt, clock)


@dataclass(frozen=True, eq=False)
class Program:
    """The model's priors and transforms, without data, as the operations of `_program.py`.

    A slot holds one number, and the *point* is the vector of unconstrained parameters. The slots
    before `split` depend only on the point. Among them are `flow`: λᵇ, λᵃ, λᵃ without the tilt, Q,
    the dispersion of the effects, and the clock's weights. Later slots need `PRICE_TERMS` too:
    `logp`, which lacks only the requests' likelihood, and the `reported` variables.

    `point` and `layout` give each variable's slice of the point and of `reported`.
    """

    operations: FloatArray
    split: int
    flow: list[int]
    logp: int
    reported: list[int]
    point: dict[str, slice]
    layout: dict[str, slice]
    shapes: dict[str, tuple[int, ...]]
