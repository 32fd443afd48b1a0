"""A quadratic in the flow's parameters, which stands in for the likelihood of a large log.

It is a quadratic in *features* of the point that `unshear` takes. An entry is its own feature,
but for the switching rates and the activity clock's weights, which the point holds as logarithms.
Their features are the rates and weights themselves, in which the likelihood's ridges are straight,
and in which it stays smooth down to zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import kernel

PLAIN, SPEED, SWITCH, SIMPLEX = range(4)
"""The kinds of entry. The switching rates share out exp(`SPEED`) in proportion to exp(`SWITCH`). A
simplex has one more logarithm, minus the sum of the others."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The function `slope` · d − dᵀ `curvature` d / 2, where d = features − `centre`."""

    kinds: FloatArray
    centre: FloatArray
    slope: FloatArray
    curvature: FloatArray

    def as_numbers(self) -> FloatArray:
        """The fields as one flat array, which `add_quadratic` takes as `numbers`."""
        return np.concatenate([self.kinds, self.centre, self.slope, self.curvature.ravel()])


@kernel
def features(point: FloatArray, kinds: FloatArray) -> FloatArray:
    found, speed, switches, simplex, last = np.empty(len(point)), 1.0, 0.0, 0.0, 0.0
    for i in range(len(point)):
        found[i] = point[i] if kinds[i] == PLAIN else math.exp(point[i])
        speed = found[i] if kinds[i] == SPEED else speed
        switches += found[i] if kinds[i] == SWITCH else 0.0
        simplex += found[i] if kinds[i] == SIMPLEX else 0.0
        last -= point[i] if kinds[i] == SIMPLEX else 0.0
    for i in range(len(point)):
        if kinds[i] == SWITCH:
            found[i] *= speed / switches
        elif kinds[i] == SIMPLEX:
            found[i] /= simplex + math.exp(last)
    return found


@kernel
def add_quadratic(point: FloatArray, numbers: FloatArray, gradient: FloatArray) -> float:
    """Return the quadratic's value at `point` (0 with no `numbers`), and add to `gradient`."""
    if len(numbers) == 0:
        return 0.0
    n = len(point)
    found, slopes = features(point, numbers), np.empty(n)
    value, speed, on_switches, on_simplex, last = 0.0, 1.0, 0.0, 0.0, 1.0
    for i in range(n):
        bend = 0.0
        for j in range(n):
            bend += numbers[(3 + i) * n + j] * (found[j] - numbers[n + j])
        value += (numbers[2 * n + i] - bend / 2) * (found[i] - numbers[n + i])
        slopes[i] = numbers[2 * n + i] - bend
        speed = found[i] if numbers[i] == SPEED else speed
        on_switches += slopes[i] * found[i] if numbers[i] == SWITCH else 0.0
        on_simplex += slopes[i] * found[i] if numbers[i] == SIMPLEX else 0.0
        last -= found[i] if numbers[i] == SIMPLEX else 0.0
    for i in range(n):
        if numbers[i] == PLAIN:
            gradient[i] += slopes[i]
        elif numbers[i] == SPEED:
            gradient[i] += found[i] * slopes[i] + on_switches
        elif numbers[i] == SWITCH:
            gradient[i] += found[i] * (slopes[i] - on_switches / speed)
        else:
            gradient[i] += found[i] * (slopes[i] - on_simplex) + last * on_simplex
    return value
