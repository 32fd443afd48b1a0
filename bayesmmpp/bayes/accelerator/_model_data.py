"""A sector's data as the compiled density takes it. Time is in 1 / r, r the typical rate."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp import Steps

if TYPE_CHECKING:
    from bayesmmpp.bayes._sector_data import SectorData


class ModelData(NamedTuple):
    """A sector's data. The fields are explained in `Steps`, `Busyness`, `Gain`, `PriceEvidence`."""

    gaps: FloatArray
    kinds: np.ndarray
    areas: FloatArray
    excess: FloatArray
    weights: FloatArray
    horizons: FloatArray
    scores: FloatArray
    strengths: FloatArray
    loadings: FloatArray
    discount: FloatArray

    @classmethod
    def of(cls, data: "SectorData") -> "ModelData":
        evidence, rate, none = data.evidence, data.rate, np.zeros((0, 0))
        at = np.zeros(1) if evidence is None else evidence.gain.times
        steps = Steps.of(data.sector.events, at, data.extensions.memories)
        busyness = steps.busyness
        clock = (none, none) if busyness is None else (busyness.areas * rate, busyness.excess)
        if evidence is None:
            return cls(steps.gaps * rate, steps.kinds, *clock, *[np.zeros(1)] * 6)
        return cls(
            *(steps.gaps * rate, steps.kinds, *clock),
            weights=evidence.gain.weights / np.sqrt(rate),
            horizons=evidence.gain.horizons * rate,
            scores=evidence.scores,
            strengths=evidence.strengths,
            loadings=evidence.strengths * evidence.axes.sum(axis=1),
            discount=np.array([evidence.gain.discount / rate]),
        )
