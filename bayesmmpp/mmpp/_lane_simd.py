"""Vectors with one lane for each of `DRAWS` parameter sets, for use inside Numba kernels.

A *block* is a number, or a vector over the states, for every draw at once: rows of `DRAWS` floats,
held in processor registers. A matrix in memory is one block for each of its rows. Memory is any
C-ordered float array, and `at` counts entries from its start.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from bayesmmpp._compiled import intrinsic
from bayesmmpp.mmpp._simd import emitting

DRAWS = 4  # With more, a step no longer fits in the registers of AVX2.
_INDEX = ir.IntType(32)
_FUSE = ("contract",)


class _Block(types.Type):
    def __init__(self, rows: int) -> None:
        self.rows = rows
        super().__init__(name=f"DrawBlock{rows}")


@register_model(_Block)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Block) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.rows * DRAWS))


class _Emitter:
    """The LLVM instructions for one `kind` of block."""

    def __init__(self, builder: Any, kind: _Block) -> None:
        self.builder, self.rows = builder, kind.rows
        self.type = ir.VectorType(ir.DoubleType(), kind.rows * DRAWS)

    def address(self, memory: Any, at: Any, block: int = 0) -> Any:
        place = self.builder.gep(self.builder.gep(memory, [at]), [_INDEX(block * self.type.count)])
        return self.builder.bitcast(place, self.type.as_pointer())

    def load(self, memory: Any, at: Any, block: int = 0) -> Any:
        return self.builder.load(self.address(memory, at, block), align=8)

    def row(self, block: Any, index: int, copies: int) -> Any:
        lanes = [index * DRAWS + lane for lane in range(DRAWS)] * copies
        mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
        return self.builder.shuffle_vector(block, block, mask)

    def widen(self, value: Any) -> Any:
        """A float, or a block of one row, repeated to fill this kind of block."""
        if isinstance(value.type, ir.VectorType):
            return value if value.type == self.type else self.row(value, 0, self.rows)
        first = self.builder.insert_element(self.type(None), value, _INDEX(0))
        return self.builder.shuffle_vector(
            first, first, ir.VectorType(_INDEX, self.type.count)(None)
        )

    def add(self, left: Any, right: Any) -> Any:
        return self.builder.fadd(self.widen(left), self.widen(right), flags=_FUSE)

    def multiply(self, left: Any, right: Any) -> Any:
        return self.builder.fmul(self.widen(left), self.widen(right), flags=_FUSE)

    def combine(self, block: Any, matrix_row: Callable[[int], Any]) -> Any:
        """Σ block[i] · matrix_row(i)."""
        total = self.multiply(self.row(block, 0, self.rows), matrix_row(0))
        for i in range(1, self.rows):
            total = self.add(total, self.multiply(self.row(block, i, self.rows), matrix_row(i)))
        return total

    def call(self, name: str, returns: Any, block: Any) -> Any:
        declared = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(returns, [self.type]),
            f"llvm.{name}.v{self.type.count}f64",
        )
        return self.builder.call(declared, [block], fastmath=("nnan",))


_emit = partial(emitting, _Emitter)


def _view(memory: Any, at: int, *shape: int) -> Any:
    """For plain Python: the entries from `at`, as an array (*shape, DRAWS)."""
    return memory.reshape(-1)[at : at + np.prod(shape) * DRAWS].reshape(*shape, DRAWS)


def _operand(kind: Any) -> Any:
    return kind if isinstance(kind, _Block) else types.float64


@intrinsic(lambda memory, at, rows: _view(memory, at, len(rows)).copy())
def load(_: Any, memory: Any, at: Any, rows: Any) -> Any:
    """Read a block from `memory`, with as many rows as the tuple `rows` has entries."""
    kind = _Block(len(rows))
    return _emit(kind(memory, types.intp, rows), kind, lambda e, m, at, _: e.load(m, at))


@intrinsic(lambda memory, at, block: np.copyto(_view(memory, at, len(block)), block))
def store(_: Any, memory: Any, at: Any, block: Any) -> Any:
    def body(emit: _Emitter, memory: Any, at: Any, block: Any) -> None:
        emit.builder.store(block, emit.address(memory, at), align=8)

    return _emit(types.void(memory, types.intp, block), block, body)


@intrinsic(np.add)
def plus(_: Any, block: Any, other: Any) -> Any:
    """The sum, entry by entry. `other` may also be a float or a single row."""
    return _emit(block(block, _operand(other)), block, _Emitter.add)


@intrinsic(np.multiply)
def times(_: Any, block: Any, other: Any) -> Any:
    """The product, entry by entry. `other` may also be a float or a single row."""
    return _emit(block(block, _operand(other)), block, _Emitter.multiply)


@intrinsic(np.floor)
def floor(_: Any, block: Any) -> Any:
    return _emit(block(block), block, lambda e, b: e.call("floor", e.type, b))


@intrinsic(np.max)
def greatest(_: Any, block: Any) -> Any:
    """The largest entry, over all draws. No entry may be NaN."""
    signature = types.float64(block)
    return _emit(signature, block, lambda e, b: e.call("vector.reduce.fmax", ir.DoubleType(), b))


@intrinsic(lambda block, low, high: np.all((block > low) & (block < high)))
def all_between(_: Any, block: Any, low: Any, high: Any) -> Any:
    def body(emit: _Emitter, block: Any, low: Any, high: Any) -> Any:
        compare, bits = emit.builder.fcmp_ordered, ir.IntType(emit.type.count)
        inside = emit.builder.and_(
            compare(">", block, emit.widen(low)), compare("<", block, emit.widen(high))
        )
        return emit.builder.icmp_signed("==", emit.builder.bitcast(inside, bits), bits(-1))

    return _emit(types.boolean(block, types.float64, types.float64), block, body)


@intrinsic(lambda test, block, other: np.where(test > 0, block, other))
def where_positive(_: Any, test: Any, block: Any, other: Any) -> Any:
    """`block` in the draws where the single row `test` is above zero, and elsewhere `other`."""

    def body(emit: _Emitter, test: Any, block: Any, other: Any) -> Any:
        chosen = emit.builder.fcmp_ordered(">", emit.widen(test), emit.type(None))
        return emit.builder.select(chosen, block, emit.widen(other))

    return _emit(block(test, block, _operand(other)), block, body)


@intrinsic(lambda block: block.sum(axis=0, keepdims=True))
def total(_: Any, block: Any) -> Any:
    """The sum over the states: a single row."""

    def body(emit: _Emitter, block: Any) -> Any:
        summed = emit.row(block, 0, 1)
        for i in range(1, emit.rows):
            summed = emit.builder.fadd(summed, emit.row(block, i, 1))
        return summed

    return _emit(_Block(1)(block), block, body)


@intrinsic(lambda b, memory, at: (b[:, None] * _view(memory, at, len(b), len(b))).sum(axis=0))
def times_matrix(_: Any, block: Any, memory: Any, at: Any) -> Any:
    """Each draw's row vector times its matrix at `at`."""
    signature = block(block, memory, types.intp)
    return _emit(signature, block, lambda e, b, m, at: e.combine(b, lambda i: e.load(m, at, i)))
