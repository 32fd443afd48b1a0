"""The PyTensor Ops. Each forward Op hands its workspace to a reverse Op.

A generator's diagonal is implied by its other entries: it is not read, and its gradient is zero.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba.extending import overload
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesmmpp.bayes import _op_kernels
from bayesmmpp.bayes._op_kernels import flow_gradient, long_run, long_run_gradient
from bayesmmpp.bayes._stack import ReversibleOp
from bayesmmpp.mmpp import _kernel, _simd
from bayesmmpp.mmpp._kernel import forward


def _plain(array: Any) -> Any:
    """The array as C-ordered and writable, so that the kernels are compiled for one type only."""
    return np.require(array, requirements=["C", "W"])


@overload(_plain)
def _plain_compiled(array: Any) -> Any:
    def same(array: Any) -> Any:
        return array

    def copied(array: Any) -> Any:
        return array.copy()

    return same if array.layout == "C" and array.mutable else copied


class _KernelOp(ReversibleOp):
    """An Op for given numbers of levels, with one function that serves every back end."""

    __props__ = ("bid_levels", "ask_levels")

    def __init__(self, bid_levels: int, ask_levels: int) -> None:
        self.bid_levels, self.ask_levels = bid_levels, ask_levels
        self.states = bid_levels * ask_levels

    def output_shapes(self) -> list[tuple[int | None, ...]]:
        raise NotImplementedError

    def function(self) -> Callable[..., Any]:
        raise NotImplementedError

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in self.output_shapes()]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, self.function()(*inputs), strict=True):
            output[0] = value

    def do_constant_folding(self, fgraph: Any, node: Apply) -> bool:
        return False

    def _parameter_shapes(self) -> list[tuple[int | None, ...]]:
        return [(self.bid_levels,), (self.ask_levels,), (self.states, self.states)]


class MMPPFilter(_KernelOp):
    """(gaps, kinds, bid, ask, generator, initial) → log L, π at the queries, and a workspace."""

    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [(), (None, self.states), *[(None, None)] * 4]

    def function(self) -> Callable[..., Any]:
        states = (0,) * self.states

        def mmpp_filter(gaps: Any, kinds: Any, bid: Any, ask: Any, rates: Any, start: Any) -> Any:
            value, filtered, levels, table, recipes, tape = forward(
                _plain(gaps),
                _plain(kinds),
                _plain(bid),
                _plain(ask),
                _plain(rates),
                _plain(start),
                states,
            )
            return np.array(value), filtered, levels, table, recipes, tape

        return mmpp_filter

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index >= 2] * 2 + [False] * 4 for index in range(6)]

    def reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        reverse = MMPPFilterReverse(self.bid_levels, self.ask_levels)
        gradients = reverse(*outputs[2:], *_or_zeros(cotangents[:2], outputs[:2]))
        return [DisconnectedType()(), DisconnectedType()(), *gradients]


class MMPPFilterReverse(_KernelOp):
    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [*self._parameter_shapes(), (self.states,)]

    def function(self) -> Callable[..., Any]:
        states, ask_levels = (0,) * self.states, self.ask_levels

        def mmpp_filter_reverse(
            levels: Any, table: Any, recipes: Any, tape: Any, weight: Any, pull: Any
        ) -> Any:
            return flow_gradient(
                _plain(levels),
                _plain(table),
                _plain(recipes),
                _plain(tape),
                float(weight.item()),
                _plain(pull),
                np.int64(ask_levels),
                states,
            )

        return mmpp_filter_reverse


class LongRun(_KernelOp):
    """(bid, ask, generator) → the stationary law, v, [Cov(d, v), Var(d)], and a workspace."""

    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return [(self.states,), (self.states,), (2,), (self.states, self.states)]

    def function(self) -> Callable[..., Any]:
        def stationary(bid: Any, ask: Any, generator: Any) -> Any:
            return long_run(_plain(bid), _plain(ask), _plain(generator))

        return stationary

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, True, True, False]] * 3

    def reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        law, remaining, _, deviation = outputs
        pulls = _or_zeros(cotangents[:3], outputs[:3])
        reverse = LongRunReverse(self.bid_levels, self.ask_levels)
        return list(reverse(*inputs[:2], law, remaining, deviation, *pulls))


class LongRunReverse(_KernelOp):
    def output_shapes(self) -> list[tuple[int | None, ...]]:
        return self._parameter_shapes()

    def function(self) -> Callable[..., Any]:
        def stationary_reverse(
            bid: Any, ask: Any, p: Any, v: Any, d: Any, by_p: Any, by_v: Any, by_moments: Any
        ) -> Any:
            return long_run_gradient(
                _plain(bid),
                _plain(ask),
                _plain(p),
                _plain(v),
                _plain(d),
                _plain(by_p),
                _plain(by_v),
                _plain(by_moments),
            )

        return stationary_reverse


def _or_zeros(cotangents: Any, outputs: Any) -> list[Any]:
    return [
        pt.zeros_like(output) if isinstance(pull.type, DisconnectedType) else pull.astype("float64")
        for pull, output in zip(cotangents, outputs, strict=True)
    ]


@register_funcify_and_cache_key(_KernelOp)
def _for_numba(op: _KernelOp, **_: Any) -> tuple[Callable[..., Any], str]:
    # The key covers the kernels' source, so that an upgrade never meets a stale compiled graph.
    digest = hashlib.sha256(str(op).encode())
    for source in (__file__, _op_kernels.__file__, _kernel.__file__, _simd.__file__):
        digest.update(Path(source).read_bytes())
    return numba_njit(op.function()), digest.hexdigest()
