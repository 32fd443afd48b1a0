"""Vectors over the states, held in processor registers, for use inside Numba kernels.

Numba's arrays live in memory and have a length known only at run time, which makes a 4 × 4
product cost several times its arithmetic. Here the number of states is part of a vector's type.
A kernel learns it from `states`, a tuple of that length, and so is compiled once for each count.

Memory is any C-ordered float array, and `at` counts entries from its start. A matrix is stored
row by row, each row padded with zeros to a multiple of `LANES`.
"""

from collections.abc import Callable
from functools import partial
from operator import iadd
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from bayesmmpp._compiled import intrinsic

LANES = 4
TAYLOR_DEGREE = 5
_INDEX = ir.IntType(32)
_FUSE = ("contract",)


class _Vector(types.Type):
    def __init__(self, states: int) -> None:
        self.states, self.width = states, -(-states // LANES) * LANES
        super().__init__(name=f"StateVector{states}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


class _Emitter:
    """The few LLVM instructions that the operations below are made of."""

    def __init__(self, builder: Any, kind: _Vector) -> None:
        self.builder = builder
        self.states, self.width = kind.states, kind.width
        self.type = ir.VectorType(ir.DoubleType(), kind.width)

    def _address(self, memory: Any, at: Any, row: int) -> Any:
        place = self.builder.gep(self.builder.gep(memory, [at]), [_INDEX(row * self.width)])
        return self.builder.bitcast(place, self.type.as_pointer())

    def load(self, memory: Any, at: Any, row: int = 0) -> Any:
        return self.builder.load(self._address(memory, at, row), align=8)

    def store(self, vector: Any, memory: Any, at: Any, row: int = 0) -> None:
        self.builder.store(vector, self._address(memory, at, row), align=8)

    def lane(self, vector: Any, index: int) -> Any:
        """One entry of `vector`, in every lane."""
        mask = ir.Constant(ir.VectorType(_INDEX, self.width), [index] * self.width)
        return self.builder.shuffle_vector(vector, vector, mask)

    def spread(self, number: Any) -> Any:
        return self.lane(self.builder.insert_element(self.type(None), number, _INDEX(0)), 0)

    def add(self, left: Any, right: Any) -> Any:
        return self.builder.fadd(left, right, flags=_FUSE)

    def multiply(self, left: Any, right: Any) -> Any:
        return self.builder.fmul(left, right, flags=_FUSE)

    def combine(self, vector: Any, row: Callable[[int], Any]) -> Any:
        """Σ vector[i] · row(i), as two sums, since the next step waits for the longer one."""
        sums: list[Any] = []
        for i in range(self.states):
            term = self.multiply(self.lane(vector, i), row(i))
            sums.append(term if i < 2 else self.add(sums.pop(0), term))
        return self.add(*sums) if len(sums) == 2 else sums[0]


def emitting(
    emitter: Callable[[Any, Any], Any], signature: Any, kind: Any, body: Callable[..., Any]
) -> tuple[Any, Any]:
    """A Numba intrinsic's (signature, code generator). `body` gets an emitter and the arguments."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = [
            context.make_array(of)(context, builder, value).data
            if isinstance(of, types.Array)
            else value
            for of, value in zip(signature.args, arguments, strict=True)
        ]
        result = body(emitter(builder, kind), *values)
        return context.get_dummy_value() if result is None else result

    return signature, generate


_emit = partial(emitting, _Emitter)


def _rows(memory: Any, at: int, count: int, like: Any) -> Any:
    """For plain Python: a view of `count` rows from `at`, each as long as `like`."""
    width = -(-len(like) // LANES) * LANES
    return memory.reshape(-1)[at : at + count * width].reshape(count, width)[:, : len(like)]


def _products(vector: Any, memory: Any, at: int, count: int) -> Any:
    """For plain Python: the row vector times each of `count` matrices from `at`."""
    size = len(vector)
    return vector @ _rows(memory, at, count * size, vector).reshape(count, size, size)


@intrinsic(lambda memory, at, states: _rows(memory, at, 1, states)[0].copy())
def load(_: Any, memory: Any, at: Any, states: Any) -> Any:
    kind = _Vector(len(states))
    return _emit(kind(memory, types.intp, states), kind, lambda e, m, at, _: e.load(m, at))


@intrinsic(lambda memory, at, vector: np.copyto(_rows(memory, at, 1, vector), vector))
def store(_: Any, memory: Any, at: Any, vector: Any) -> Any:
    signature = types.void(memory, types.intp, vector)
    return _emit(signature, vector, lambda e, m, at, v: e.store(v, m, at))


@intrinsic(lambda memory, at, vector: iadd(_rows(memory, at, 1, vector), vector))
def add_to(_: Any, memory: Any, at: Any, vector: Any) -> Any:
    signature = types.void(memory, types.intp, vector)
    return _emit(signature, vector, lambda e, m, at, v: e.store(e.add(e.load(m, at), v), m, at))


@intrinsic(np.add)
def plus(_: Any, vector: Any, other: Any) -> Any:
    return _emit(vector(vector, other), vector, lambda e, v, w: e.add(v, w))


@intrinsic(np.multiply)
def times(_: Any, vector: Any, other: Any) -> Any:
    """The product with a number, or entry by entry with another vector."""
    if isinstance(other, _Vector):
        return _emit(vector(vector, other), vector, lambda e, v, w: e.multiply(v, w))
    return _emit(vector(vector, types.float64), vector, lambda e, v, x: e.multiply(v, e.spread(x)))


@intrinsic(np.sum)
def total(_: Any, vector: Any) -> Any:
    def body(emit: _Emitter, entries: Any) -> Any:
        sums = [emit.builder.extract_element(entries, _INDEX(i)) for i in range(emit.states)]
        while len(sums) > 1:
            sums.append(emit.add(sums.pop(0), sums.pop(0)))
        return sums[0]

    return _emit(types.float64(vector), vector, body)


@intrinsic(lambda vector, memory, at: _products(vector, memory, at, 1)[0])
def times_matrix(_: Any, vector: Any, memory: Any, at: Any) -> Any:
    """The row vector times the matrix at `at`."""
    signature = vector(vector, memory, types.intp)
    return _emit(signature, vector, lambda e, v, m, at: e.combine(v, lambda i: e.load(m, at, i)))


@intrinsic(lambda v, memory, at, *weights: (_products(v, memory, at, 2) * weights).sum(axis=0))
def times_blend(_: Any, vector: Any, memory: Any, at: Any, first: Any, second: Any) -> Any:
    """The row vector times C₀ diag(first) + C₁ diag(second), for C₀ and C₁ from `at` on."""

    def body(emit: _Emitter, entries: Any, memory: Any, at: Any, first: Any, second: Any) -> Any:
        def row(i: int) -> Any:
            early, late = emit.load(memory, at, i), emit.load(memory, at, emit.states + i)
            return emit.add(emit.multiply(early, first), emit.multiply(late, second))

        return emit.combine(entries, row)

    return _emit(vector(vector, memory, types.intp, vector, vector), vector, body)


@intrinsic(
    lambda v, memory, at, x: np.polyval(_products(v, memory, at, TAYLOR_DEGREE + 1)[::-1], x)
)
def times_polynomial(_: Any, vector: Any, memory: Any, at: Any, x: Any) -> Any:
    """The row vector times Σ xᵏ Cₖ, where C₀, C₁, … follow each other from `at`."""

    def body(emit: _Emitter, entries: Any, memory: Any, at: Any, x: Any) -> Any:
        def row(i: int) -> Any:
            value = emit.load(memory, at, TAYLOR_DEGREE * emit.states + i)
            for k in reversed(range(TAYLOR_DEGREE)):
                coefficient = emit.load(memory, at, k * emit.states + i)
                value = emit.add(emit.multiply(value, emit.spread(x)), coefficient)
            return value

        return emit.combine(entries, row)

    return _emit(vector(vector, memory, types.intp, types.float64), vector, body)


@intrinsic(lambda memory, at, v, w: iadd(_rows(memory, at, len(v), v), np.outer(v, w)))
def add_outer(_: Any, memory: Any, at: Any, left: Any, right: Any) -> Any:
    """Add the outer product of two vectors to the matrix at `at`."""

    def body(emit: _Emitter, memory: Any, at: Any, left: Any, right: Any) -> None:
        for i in range(emit.states):
            term = emit.multiply(emit.lane(left, i), right)
            emit.store(emit.add(emit.load(memory, at, i), term), memory, at, i)

    return _emit(types.void(memory, types.intp, left, right), left, body)
