"""What the accelerator's model depends on, and that model as a `Program`. Neither needs PyMC."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp import Extensions, Memories, Structure
from bayesmmpp.settings import Priors

PRICE_TERMS = ("constant", "slope", "curvature", "gain", "kappa_per_effect")
"""The program's inputs after the point: the first row of `price_terms`."""
_NOT_IN_THE_GRAPH = {"rate", "volatility", "effect_probability", "fill_alpha", "fill_beta"}


class Form(NamedTuple):
    """All that the graph depends on. `memories` counts those of the activity clock."""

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
        """Which memories the clock has is a matter of the data; here they only have labels."""
        clock = Memories(np.arange(self.memories, dtype=np.float64), 1.0) if self.memories else None
        return Extensions(self.tilt, clock)


@dataclass(frozen=True, eq=False)
class Program:
    """The model without its data, as the operations of `_program.py`.

    The slots before `split` need only the point. Among them are `flow`: the bid, ask and untilted
    ask levels, Q, the dispersion of the effects, and the clock's weights. The later ones need
    `PRICE_TERMS` too. Among them are `logp`, which lacks only the likelihood of the requests, and
    the `reported` variables.

    `point` places each free variable, unconstrained, in the point. `layout` places each variable
    among those reported, and `shapes` are theirs.
    """

    operations: FloatArray
    split: int
    flow: list[int]
    logp: int
    reported: list[int]
    point: dict[str, slice]
    layout: dict[str, slice]
    shapes: dict[str, tuple[int, ...]]
