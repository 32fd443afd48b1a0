"""A change of the model's unconstrained variables that straightens its two sharpest ridges.

The data pin down a side's mean intensity far better than its levels or Q, and the overall speed of
switching better than the prior's scale for it. So the sampler moves

- the log of each side's stationary mean intensity, in place of its lowest log level;
- the log of the mean switching rate, in place of the log of `switching_scale`;
- each log switching rate less that.

Every replacement adds a function of the other variables, so the Jacobian is 1 and the posterior is
unchanged. On a real bank's log it takes a third of the gradients per effective draw, and ends the
divergences. It is written by hand, outside the graph, where it would double the time to compile.

A point holds the levels of one side or both, as the transform `Rising` has them (the lowest log
level, then the log of each step up), the logs of `switching_scale` and of the switching rates, and
then any other variables, which pass through as they are.
"""

import math

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import kernel
from bayesmmpp.bayes._op_kernels import long_run, long_run_gradient
from bayesmmpp.mmpp import MMPP, Structure

_LABELS = 4
_NO_GAP = 1e-30  # The least gap between log levels: they are then equal to the last bit.


def describe(structure: Structure) -> FloatArray:
    """Encode `structure` for `unshear`: bid and ask levels, sides, free rates, then Q's labels."""
    sides = 1 if structure.kind == "exchangeable" else 2
    sizes = [structure.bid_levels, structure.ask_levels, sides, structure.free_switches]
    return np.concatenate([sizes, structure.switch_labels.ravel()]).astype(float)


@kernel
def unshear(moved: FloatArray, structure: FloatArray, gradient: FloatArray) -> FloatArray:
    """Map the sampler's variables `moved` to the model's unconstrained parameters.

    Unless it is empty, `gradient` is changed in place from one in the result to one in `moved`.
    """
    bids, asks, sides = int(structure[0]), int(structure[1]), int(structure[2])
    n, switches, speed = bids * asks, int(structure[3]), bids + (sides - 1) * asks
    point, generator = np.empty(len(moved)), np.empty((n, n))
    for i in range(len(moved)):
        point[i] = moved[i]
    summed = 0.0
    for i in range(switches):
        summed += math.exp(moved[speed + 1 + i])
    point[speed] -= math.log(summed / switches)
    for i in range(switches):
        point[speed + 1 + i] += point[speed]
    for j in range(n):
        for k in range(n):
            label = int(structure[_LABELS + j * n + k])
            generator[j, k] = math.exp(moved[speed + 1 + label]) if label >= 0 else 0.0

    # The stationary law does not depend on the levels; any vectors of their lengths will do.
    law, remaining, _, deviation = long_run(moved[:bids], moved[:asks], generator)
    ratios, by_law, nothing = np.empty(n), np.empty(n), np.empty(n + 2)
    for j in range(n):
        by_law[j] = nothing[j] = nothing[j + 2] = 0.0
    for side in range(sides):
        first, mean = side * bids, 0.0
        for j in range(n):
            rise = 0.0
            for level in range(j % asks if side else j // asks):
                rise += math.exp(moved[first + 1 + level])
            ratios[j] = math.exp(rise)
            mean += law[j] * ratios[j]
        point[first] -= math.log(mean)
        for j in range(n if len(gradient) else 0):
            pull = -gradient[first] * ratios[j] / mean
            by_law[j] += pull
            for level in range(j % asks if side else j // asks):
                gradient[first + 1 + level] += pull * law[j] * math.exp(moved[first + 1 + level])
    if len(gradient) == 0:
        return point

    for i in range(switches):
        gradient[speed] += gradient[speed + 1 + i]
    for i in range(switches):
        gradient[speed + 1 + i] -= gradient[speed] * math.exp(moved[speed + 1 + i]) / summed
    by_generator = long_run_gradient(
        moved[:bids], moved[:asks], law, remaining, deviation, by_law, nothing[:n], nothing[:2]
    )[2]
    for j in range(n):
        for k in range(n):
            label = int(structure[_LABELS + j * n + k])
            if label >= 0:
                gradient[speed + 1 + label] += by_generator[j, k] * generator[j, k]
    return point


def starting_point(structure: Structure, flow: MMPP, rate: float) -> FloatArray:
    """The levels and switching rates of `flow` in the sampler's variables."""
    _, switches = structure.pack(flow.bid_rates, flow.ask_rates, flow.generator / rate)
    sides = [(flow.bid_rates, flow.bid_by_state), (flow.ask_rates, flow.ask_by_state)]
    levels = [
        [np.log(flow.stationary() @ by_state / rate), *np.log(np.diff(np.log(rates)).clip(_NO_GAP))]
        for rates, by_state in sides[: 1 if structure.kind == "exchangeable" else 2]
    ]
    speed = [np.log(switches.mean()), *np.log(switches / switches.mean())]
    return np.concatenate([*levels, speed])
