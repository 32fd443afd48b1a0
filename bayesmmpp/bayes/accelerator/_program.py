"""A list of scalar operations, and the two kernels that run it and carry a gradient back.

The priors and their transforms are a few hundred operations on single numbers. Compiling them
takes longer than a fit, and interpreting them takes a small part of a gradient's time.

Every number has a *slot*: the inputs first, then one slot for each operation, in order.
"""

import math

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import inner_kernel, kernel

CONSTANT, ADD, MULTIPLY, DIVIDE, POWER, EXP, LOG, LOG1P, SOFTPLUS, LESS, EQUAL, WHERE = range(12)
"""`WHERE` is its second operand if its first is not zero, and otherwise zero."""
WIDTH = 4
"""An operation is its code, the slots of its two operands, and a constant's value."""
VALUE, BY_FIRST, BY_SECOND, PULL = range(4)
"""The rows of `slots`: each value, its slope in each operand, and the gradient in it."""


@kernel
def run(operations: FloatArray, slots: FloatArray, first: int, stop: int) -> None:
    """Evaluate the operations in slots `first` to `stop` − 1, with their partial derivatives."""
    for i in range(first, stop):
        code, by_a, by_b = int(operations[WIDTH * i]), 0.0, 0.0
        a = slots[VALUE, int(operations[WIDTH * i + 1])]
        b = slots[VALUE, int(operations[WIDTH * i + 2])]
        if code == ADD:
            value, by_a, by_b = a + b, 1.0, 1.0
        elif code == MULTIPLY:
            value, by_a, by_b = a * b, b, a
        elif code == DIVIDE:
            value, by_a, by_b = a / b, 1.0 / b, -a / (b * b)
        elif code == POWER:  # The exponent is a constant.
            value, by_a = a**b, b * a ** (b - 1.0)
        elif code == EXP:
            value = by_a = math.exp(a)
        elif code == LOG:
            value, by_a = math.log(a), 1.0 / a
        elif code == LOG1P:
            value, by_a = math.log1p(a), 1.0 / (1.0 + a)
        elif code == SOFTPLUS:
            value, by_a = a if a > 40.0 else math.log1p(math.exp(a)), 1.0 / (1.0 + math.exp(-a))
        elif code == LESS:
            value = 1.0 if a < b else 0.0
        elif code == EQUAL:
            value = 1.0 if a == b else 0.0
        elif code == WHERE:
            value, by_b = b if a != 0 else 0.0, 1.0 if a != 0 else 0.0
        else:
            value = operations[WIDTH * i + 3]
        slots[VALUE, i], slots[BY_FIRST, i], slots[BY_SECOND, i] = value, by_a, by_b


@kernel
def pull_back(operations: FloatArray, slots: FloatArray, first: int, stop: int) -> None:
    """Reverse-mode differentiation: pass each slot's gradient to its operands, last slot first."""
    for i in range(stop - 1, first - 1, -1):
        pull = slots[PULL, i]
        if pull != 0:  # A branch that was not taken may have an infinite slope.
            slots[PULL, int(operations[WIDTH * i + 1])] += pull * slots[BY_FIRST, i]
            slots[PULL, int(operations[WIDTH * i + 2])] += pull * slots[BY_SECOND, i]


@kernel
def new_slots(operations: FloatArray, inputs: FloatArray) -> FloatArray:
    slots = np.empty((4, len(operations) // WIDTH))
    for i in range(slots.shape[1]):
        slots[VALUE, i], slots[PULL, i] = inputs[i] if i < len(inputs) else 0.0, 0.0
    return slots


@inner_kernel
def gather(slots: FloatArray, places: FloatArray) -> FloatArray:
    values = np.empty(len(places))
    for i in range(len(places)):
        values[i] = slots[VALUE, int(places[i])]
    return values


@inner_kernel
def push(slots: FloatArray, places: FloatArray, first: int, pulls: FloatArray) -> None:
    """Add `pulls` to the gradients of the slots `places[first:]`."""
    for i in range(len(pulls)):
        slots[PULL, int(places[first + i])] += pulls[i]
