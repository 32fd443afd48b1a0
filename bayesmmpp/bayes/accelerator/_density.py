"""The model's log density and gradient as one C function, compiled once and cached on disk.

`nutpie.compile_pymc_model` compiles its wrappers anew in every process, which takes longer than
the sampling. Here the priors, the data and a change of coordinates are all arguments. So one cached
copy serves every model with as many states, and nutpie never calls back into Python.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numba import carray

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import c_function
from bayesmmpp.bayes._op_kernels import by_parameter, long_run, long_run_gradient
from bayesmmpp.bayes.accelerator._callbacks import (
    CALL,
    LOGP_SIGNATURE,
    matrix,
    pack,
    single_bytes,
    vector,
)
from bayesmmpp.bayes.accelerator._coordinates import Coordinates, move
from bayesmmpp.bayes.accelerator._form import PRICE_TERMS, Program
from bayesmmpp.bayes.accelerator._interpolated import interpolated_backward, interpolated_forward
from bayesmmpp.bayes.accelerator._model_data import ModelData
from bayesmmpp.bayes.accelerator._price_kernel import (
    price_terms,
    price_terms_gradient,
    timely_imbalance,
    timely_imbalance_gradient,
)
from bayesmmpp.bayes.accelerator._program import (
    PULL,
    VALUE,
    gather,
    new_slots,
    pull_back,
    push,
    run,
)
from bayesmmpp.bayes.accelerator._quadratic import Quadratic, add_quadratic
from bayesmmpp.bayes.accelerator._reparameterisation import describe, unshear
from bayesmmpp.mmpp import Structure, stretch, stretch_gradient

# Indices of a packet's parts. As Python integers, each would compile the readers once more.
_CENTRE, _ROOT, _ANCHORS, _STRUCTURE, _QUADRATIC, _OPERATIONS, _MARKS, _FLOW = np.arange(8)
_REPORTED, _GAPS, _KINDS, _AREAS, _EXCESS, _WEIGHTS, _HORIZONS, _SCORES = np.arange(8, 16)
_STRENGTHS, _LOADINGS, _DISCOUNT = np.arange(16, 19)
_TERMS, _START = len(PRICE_TERMS), np.int64(0)
_RECOVERABLE = 4  # nutpie takes a positive code as a divergence, and goes on.


@dataclass(frozen=True, eq=False)
class Density:
    """The log posterior density: a model's priors as a `Program`, and the C function to run it."""

    structure: Structure
    program: Program

    @property
    def function(self) -> Any:
        return compiled_density(self.structure.states)

    @property
    def size(self) -> int:
        """The number of unconstrained parameters."""
        return max(part.stop for part in self.program.point.values())

    def packet(
        self, data: ModelData, coordinates: Coordinates, quadratic: Quadratic | None, bits: int
    ) -> FloatArray:
        """Pack the data, the priors and the coordinates into the one array the callback takes.

        A `quadratic` is added to the log density. The likelihood is interpolated at a resolution of
        2^bits.
        """
        program, added = self.program, np.empty(0) if quadratic is None else quadratic.as_numbers()
        slots = [program.split, program.logp, bits], program.flow, program.reported
        return pack(
            [
                *(coordinates.centre, coordinates.root, coordinates.anchors),
                *(describe(self.structure), added, program.operations),
                *(np.array(each, dtype=np.float64) for each in slots),
                *data,
            ]
        )

    def with_gradient(self, position: FloatArray, packet: FloatArray) -> tuple[float, FloatArray]:
        """The log density at the whitened `position` (−∞ outside the support), and its gradient."""
        return self._call(len(position), position, np.empty(len(position)), packet)

    def with_variables(self, position: FloatArray, packet: FloatArray) -> tuple[float, FloatArray]:
        """The log density at `position`, and the model's variables as in `program.layout`."""
        return self._call(0, position, np.empty(len(self.program.reported)), packet)

    def _call(
        self, slopes: int, position: FloatArray, output: FloatArray, packet: FloatArray
    ) -> tuple[float, FloatArray]:
        position, value = np.array(position, dtype=np.float64), np.empty(1)
        pointers = [array.ctypes.data for array in (position, output, value, packet)]
        failed = CALL(self.function.address)(slopes, *pointers)
        return -np.inf if failed else float(value[0]), output


@cache
def compiled_density(states: int) -> Any:
    return c_function(_callback(states), LOGP_SIGNATURE)


def _callback(n: int) -> Callable[..., int]:
    states = (np.int64(0),) * n

    def density(slopes: int, position: Any, output: Any, value: Any, packet: Any) -> int:
        """`value` gets the log density, and `output` its gradient.

        With `slopes` = 0, `output` gets the model's variables instead.
        """
        root, structure = matrix(packet, _ROOT), vector(packet, _STRUCTURE)
        size, moving = root.shape
        moved = move(
            carray(position, moving), vector(packet, _CENTRE), root, vector(packet, _ANCHORS)
        )
        operations, marks = vector(packet, _OPERATIONS), vector(packet, _MARKS)
        slots = new_slots(operations, unshear(moved[0], structure, moved[0, :0]))
        split, last, end = int(marks[0]), int(marks[1]), slots.shape[1]
        run(operations, slots, size + _TERMS, split)

        # Read the flow's parameters from the program: each takes consecutive entries of `places`.
        places, bids, asks = vector(packet, _FLOW), int(structure[0]), int(structure[1])
        at_ask, at_untilted, at_q = bids, bids + asks, bids + 2 * asks
        at_dispersion = at_q + n * n
        flow = gather(slots, places)
        bid, ask, untilted = flow[:at_ask], flow[at_ask:at_untilted], flow[at_untilted:at_q]
        generator, activity = flow[at_q:at_dispersion].reshape((n, n)), flow[at_dispersion + 1 :]

        areas, excess = matrix(packet, _AREAS), matrix(packet, _EXCESS)
        weights, horizons = vector(packet, _WEIGHTS), vector(packet, _HORIZONS)
        law, v, moments, deviation = long_run(bid, untilted, generator)
        discount = vector(packet, _DISCOUNT)[0]
        timely, discounted, restarted = timely_imbalance(
            bid, untilted, generator, law, moments, discount
        )
        gaps, speeds, log_speed = stretch(vector(packet, _GAPS), areas, excess, activity)
        kinds = single_bytes(packet, _KINDS)
        log_likelihood, filtered, rates, table, grid, tape = interpolated_forward(
            gaps, kinds, bid, ask, generator, law, len(weights), int(marks[2]), slopes > 0, states
        )
        terms = price_terms(
            filtered, timely, moments, flow[at_dispersion], weights, horizons,
            vector(packet, _SCORES), vector(packet, _STRENGTHS), vector(packet, _LOADINGS),
        )  # fmt: skip
        for k in range(_TERMS):
            slots[VALUE, size + k] = terms[0, k]
        run(operations, slots, split, end)
        logp = slots[VALUE, last] + log_likelihood + log_speed
        if slopes > 0 and not math.isfinite(logp):
            return _RECOVERABLE

        if slopes > 0:
            slots[PULL, last] = 1.0
            pull_back(operations, slots, split, end)
            by_filtered, by_v, by_moments, by_dispersion = price_terms_gradient(
                filtered, timely, moments, weights, horizons, terms,
                slots[PULL, size], slots[PULL, size + 1], slots[PULL, size + 2],
            )  # fmt: skip
            by_matrix, by_vector, by_gap = interpolated_backward(
                gaps, kinds, rates, table, grid, tape, by_filtered, len(areas) > 0, states
            )
            by_bid, by_ask, by_generator, by_law = by_parameter(by_matrix, by_vector, asks)
            timely_bid, timely_untilted, timely_generator = timely_imbalance_gradient(
                bid, untilted, law, moments, discount, discounted, restarted,
                by_v, by_law, by_moments,
            )  # fmt: skip
            also_bid, by_untilted, also_generator = long_run_gradient(
                bid, untilted, law, v, deviation, by_law, by_v, by_moments
            )
            by_activity = stretch_gradient(areas, excess, activity, speeds, by_gap, 1.0)
            push(slots, places, _START, by_bid)
            push(slots, places, _START, also_bid)
            push(slots, places, _START, timely_bid)
            push(slots, places, at_ask, by_ask)
            push(slots, places, at_untilted, timely_untilted)
            push(slots, places, at_untilted, by_untilted)
            for j in range(n):
                push(slots, places, at_q + j * n, by_generator[j])
                push(slots, places, at_q + j * n, also_generator[j])
                push(slots, places, at_q + j * n, timely_generator[j])
            slots[PULL, int(places[at_dispersion])] += by_dispersion
            push(slots, places, at_dispersion + 1, by_activity)
            pull_back(operations, slots, size + _TERMS, split)
        else:
            reported = gather(slots, vector(packet, _REPORTED))
            for i in range(len(reported)):
                output[i] = reported[i]

        gradient, checksum = slots[PULL][:size], 0.0
        unshear(moved[0], structure, gradient)
        logp += add_quadratic(moved[0], vector(packet, _QUADRATIC), gradient)
        for i in range(size):
            logp += moved[2, i]
        for j in range(np.int64(slopes)):
            output[j] = 0.0
            for i in range(size):
                output[j] += root[i, j] * (gradient[i] * moved[1, i] + moved[3, i])
            checksum += output[j]
        value[0] = logp
        return 0 if math.isfinite(logp + checksum) else _RECOVERABLE

    # Densities for different numbers of states must not share a symbol, nor a file in the cache.
    density.__qualname__ = f"density_{n}"
    return density
