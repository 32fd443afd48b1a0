"""Changes of variable that help NUTS. None changes the posterior.

Each has a method `after(usual, op)`. Given PyMC's usual transform for a prior, and that prior's Op,
it returns the transform to use.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import ChainedTransform, LogTransform, Transform

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes._root import ROOT, SHARPNESS


class Rising(Transform):
    """Keeps a vector in rising order: it maps to its first entry, then the log of each step up."""

    name = "rising"

    def after(self, usual: Any, op: Any) -> Any:
        return self if usual is None else ChainedTransform([usual, self])

    def forward(self, value: Any, *inputs: Any) -> Any:
        steps = value[..., 1:] - value[..., :-1]
        # PyMC starts all levels equal, and a step of 0 has no logarithm, so it is taken as 1.
        return pt.concatenate([value[..., :1], pt.log(pt.switch(steps > 0, steps, 1))], axis=-1)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.cumsum(pt.concatenate([value[..., :1], pt.exp(value[..., 1:])], axis=-1), axis=-1)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value[..., 1:].sum(axis=-1)


class Root(Transform):
    """Samples a switching rate as u, with rate ∝ softplus(u)^1.5, and u = 3 at `typical`.

    The likelihood's ridges are straight in the switching rates and bent in their logarithms,
    while a Gamma prior is nearest to normal in a root.
    """

    name = "root"

    def __init__(self, typical: FloatArray) -> None:
        self._unit = typical / np.logaddexp(0.0, SHARPNESS) ** ROOT

    def after(self, usual: Any, op: Any) -> Any:
        return self if isinstance(usual, LogTransform) else usual

    def forward(self, value: Any, *inputs: Any) -> Any:
        softplus = (value / self._unit) ** (1 / ROOT)
        return softplus + pt.log(-pt.expm1(-softplus))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._unit * pt.softplus(value) ** ROOT

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        slope = (ROOT - 1) * pt.log(pt.softplus(value)) - pt.softplus(-value)
        return np.log(ROOT * self._unit) + slope


class GivenScores(Transform):
    """Samples the assets' effects in sds from their conditional mean, given the price scores.

    That avoids the funnel of a hierarchical prior, whether the prices say much or little.
    """

    name = "standardised"

    def __init__(self, scores: FloatArray, strengths: FloatArray, axes: FloatArray) -> None:
        self._scores, self._strengths, self._axes = scores, strengths, axes

    def after(self, usual: Any, op: Any) -> Any:
        return self if isinstance(op, pm.Normal) else usual

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = self._conditional(*inputs[-2:])
        return ((self._axes * value[..., None, :]).sum(axis=-1) - mean) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = self._conditional(*inputs[-2:])
        return (self._axes * (mean + sd * value)[..., None]).sum(axis=-2)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._conditional(*inputs[-2:])[1]) + pt.zeros_like(value)

    def _conditional(self, centre: Any, dispersion: Any) -> tuple[Any, Any]:
        rotated = (self._axes * centre).sum(axis=-1)
        precision = self._strengths**2 + dispersion**-2
        surprise = self._scores - self._strengths * rotated
        return rotated + self._strengths * surprise / precision, precision**-0.5
