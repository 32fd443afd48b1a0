"""The whitened coordinates in which NUTS moves, and the map from them to the parameters."""

import math
from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp._compiled import inner_kernel
from bayesmmpp.bayes._root import ROOT, SHARPNESS


@dataclass(frozen=True)
class Coordinates:
    """Maps NUTS's whitened position z to the *point*: the parameters that `unshear` takes.

    With u = `centre` + `root` z, an entry of the point is u itself where `anchors` is NaN.
    Otherwise it is the logarithm of a rate, exp(anchor) · softplus(u)^1.5, for the reason that
    `Root` gives. The choice of map affects the sampler's speed, and not the posterior.
    """

    centre: FloatArray
    root: FloatArray
    anchors: FloatArray

    @classmethod
    def around(cls, point: FloatArray, rates: slice, moving: BoolArray) -> "Coordinates":
        """Coordinates with z = 0 at `point`, in which a unit step moves an entry by about 1.

        z has one entry for each `moving` entry of the point. The others are held fixed.
        """
        centre, anchors, steps = point.copy(), np.full(len(point), np.nan), np.ones(len(point))
        centre[rates], steps[rates] = SHARPNESS, SHARPNESS / ROOT
        anchors[rates] = point[rates] - ROOT * np.log(np.logaddexp(0.0, SHARPNESS))
        return cls(centre, np.diag(steps)[:, moving], anchors)

    @property
    def size(self) -> int:
        return self.root.shape[1]

    def points(self, positions: FloatArray) -> FloatArray:
        """The point for each row z of `positions`: (rows, entries)."""
        linear = self.centre + positions @ self.root.T
        rates = self.anchors + ROOT * np.log(np.logaddexp(0.0, linear))
        return np.where(np.isnan(self.anchors), linear, rates)

    def moved(self, centre: FloatArray, root: FloatArray) -> "Coordinates":
        """New coordinates z′, where the present z is `centre` + `root` z′."""
        return Coordinates(self.centre + self.root @ centre, self.root @ root, self.anchors)


@inner_kernel
def move(
    position: FloatArray, centre: FloatArray, root: FloatArray, anchors: FloatArray
) -> FloatArray:
    """Map one z as `Coordinates.points` does, with what the gradient and the Jacobian need.

    The four rows are: the point; its derivative in u; the log of that derivative, less a constant;
    and the derivative of that log.
    """
    moved = np.empty((4, len(centre)))
    for i in range(len(centre)):
        u = centre[i]
        for j in range(len(position)):
            u += root[i, j] * position[j]
        moved[0, i], moved[1, i], moved[2, i], moved[3, i] = u, 1.0, 0.0, 0.0
        if not math.isnan(anchors[i]):
            softplus = u if u > 40.0 else math.log1p(math.exp(u))
            sigmoid = 1.0 / (1.0 + math.exp(-u))
            ratio = sigmoid / softplus
            moved[0, i], moved[1, i] = anchors[i] + ROOT * math.log(softplus), ROOT * ratio
            moved[2, i], moved[3, i] = math.log(ratio), 1.0 - sigmoid - ratio
    return moved
