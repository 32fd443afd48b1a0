"""The activity clock: busy spells follow busy spells.

The flow runs on a clock whose speed depends on the past requests,

    m(t) = 1 + Σ aₖ (Rₖ(t) − 1),

where Rₖ is the rate of requests over memory k, exponentially weighted, relative to the mean rate.
The speed scales the intensities and Q alike, so in *activity time*, ∫ m dt, the flow is the
paper's. Since m is known from the past, the likelihood is the paper's on the stretched gaps, plus
Σ log m just before each request.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import FloatArray, finite_array, positive_number
from bayesmmpp._errors import InputError
from bayesmmpp.mmpp._activity_kernels import recent_rates


@dataclass(frozen=True, eq=False)
class Memories:
    """The clock's constants: each memory in trading `days`, and `mean_rate` in requests a day."""

    days: FloatArray
    mean_rate: float

    def follow(
        self, gaps: FloatArray, kinds: np.ndarray, recent: FloatArray | None = None
    ) -> "Busyness":
        """Track each recent rate Rₖ over the steps. It starts at `recent`, by default 1."""
        start = np.ones(len(self.days)) if recent is None else np.array(recent)
        return Busyness(*recent_rates(gaps, kinds, np.array(self.days), self.mean_rate, start))


@dataclass(frozen=True, eq=False)
class Busyness:
    """The recent rates Rₖ along a history: all that the clock needs besides its weights aₖ.

    Attributes
    ----------
    areas : (memories, steps)
        The integral of Rₖ − 1 over each gap.
    excess : (memories, steps)
        Rₖ − 1 just before a request that ends the gap; 0 if none does.
    recent : (memories,)
        Rₖ at the end.
    """

    areas: FloatArray
    excess: FloatArray
    recent: FloatArray


@dataclass(frozen=True, eq=False, init=False)
class Activity:
    """A clock that runs faster after a busy spell, for `MMPP(..., activity=...)`.

    Its speed is 1 − Σ aₖ + Σ aₖ × (the rate of requests over memory k) / `mean_rate`. Each of
    those rates is exponentially weighted, and starts at `mean_rate`.

    Parameters
    ----------
    weights : (memories,)
        The aₖ. None is negative, and they sum to less than 1.
    memories : (memories,)
        The mean lag of each exponential weighting, in trading days.
    mean_rate : float
        Requests per trading day, on both sides together, at which the speed is 1.
    """

    weights: FloatArray
    memories: FloatArray
    mean_rate: float

    def __init__(self, weights: ArrayLike, memories: ArrayLike, mean_rate: float) -> None:
        shares, days = finite_array("weights", weights, 1), finite_array("memories", memories, 1)
        if len(shares) != len(days) or len(days) == 0:
            raise InputError(f"weights has {len(shares)} entries, and memories has {len(days)}.")
        if shares.min() < 0 or shares.sum() >= 1:
            raise InputError("weights must not be negative, and must sum to less than 1.")
        if days.min() <= 0:
            raise InputError(f"memories must be positive, but holds {days.min():g}.")
        values = shares, days, positive_number("mean_rate", mean_rate)
        for name, value in zip(self.__dataclass_fields__, values, strict=True):
            object.__setattr__(self, name, value)

    @property
    def _constants(self) -> Memories:
        return Memories(self.memories, self.mean_rate)
