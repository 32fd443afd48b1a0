"""What the Ops share: one function for every back end, and its registration with Numba.

A generator's diagonal is implied by its other entries: no Op reads it, and its gradient is zero.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.extending import overload
from pytensor import config
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.replace import _vectorize_node
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesmmpp._compiled import source_digest
from bayesmmpp.bayes._stack import ReversibleOp


def plain(array: Any) -> Any:
    """The array as C-ordered and writable, so that the kernels are compiled for one type only."""
    return np.require(array, requirements=["C", "W"])


@overload(plain)
def _plain_compiled(array: Any) -> Any:
    def same(array: Any) -> Any:
        return array

    def copied(array: Any) -> Any:
        return array.copy()

    return same if array.layout == "C" and array.mutable else copied


class KernelOp(ReversibleOp):
    """An Op whose `function` is the same compiled code for PyTensor's Python and Numba modes."""

    __props__: tuple[str, ...] = ()
    workspace = 0
    """How many of the last outputs are intermediate results, kept only for the gradient."""

    def output_shapes(self) -> list[tuple[int | None, ...]]:
        raise NotImplementedError

    def function(self) -> Callable[..., Any]:
        raise NotImplementedError

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in self.output_shapes()]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        values = self.function()(*inputs)
        for output, value in zip(outputs, values if len(outputs) > 1 else [values], strict=True):
            output[0] = value

    def do_constant_folding(self, fgraph: Any, node: Apply) -> bool:
        return False


class FlowOp(KernelOp):
    """An Op for a flow with fixed numbers of bid and ask levels."""

    __props__ = ("bid_levels", "ask_levels")

    def __init__(self, bid_levels: int, ask_levels: int) -> None:
        self.bid_levels, self.ask_levels = bid_levels, ask_levels
        self.states = bid_levels * ask_levels

    def _state_tuple(self) -> tuple[Any, ...]:
        # Python's own integers would be literals to Numba, and compile the kernels a second time.
        return (np.int64(0),) * self.states

    def _parameter_shapes(self) -> list[tuple[int | None, ...]]:
        return [(self.bid_levels,), (self.ask_levels,), (self.states, self.states)]


def or_zeros(cotangents: Any, outputs: Any) -> list[Any]:
    return [
        pt.zeros_like(output) if isinstance(pull.type, DisconnectedType) else pull.astype("float64")
        for pull, output in zip(cotangents, outputs, strict=True)
    ]


@_vectorize_node.register(KernelOp)
def _in_a_batch(op: KernelOp, node: Apply, *inputs: Any) -> Any:
    """Vectorise an Op by a loop over the batch. Workspaces vary in size, so are left empty."""
    extra = [new.ndim - old.ndim for new, old in zip(inputs, node.inputs, strict=True)]
    if not any(extra):
        return op.make_node(*inputs)
    if type(op).reverse is ReversibleOp.reverse:
        raise NotImplementedError(
            "the gradient of the MMPP likelihood cannot be vectorised. Vectorise the likelihood "
            "first, and then take the gradient of its sum."
        )
    batched = {k: each for k, each in enumerate(inputs) if extra[k]}
    batch = pt.broadcast_shape(
        *(tuple(x.shape)[: extra[k]] for k, x in batched.items()), arrays_are_shapes=True
    )
    cores = {k: tuple(x.shape)[extra[k] :] for k, x in batched.items()}
    rows = [
        pt.broadcast_to(x, (*batch, *cores[k])).reshape((-1, *cores[k])) for k, x in batched.items()
    ]
    kept = len(node.outputs) - op.workspace

    def one(*row: Any) -> list[Any]:
        own = dict(enumerate(inputs)) | dict(zip(batched, row, strict=True))
        return op(*own.values())[:kept]

    results = pytensor.scan(one, sequences=rows, return_updates=False)
    spare = [pt.zeros((*batch, *[0] * output.ndim)) for output in node.outputs[kept:]]
    return [*(x.reshape((*batch, *tuple(x.shape)[1:])) for x in results), *spare]


@register_funcify_and_cache_key(KernelOp)
def _for_numba(op: KernelOp, **_: Any) -> tuple[Callable[..., Any], str]:
    key = hashlib.sha256(f"{op}{source_digest(type(op).__module__)}".encode()).hexdigest()
    # Inlining saves compile time, but PyTensor's cache calls through *args, which forbids it.
    return numba_njit(op.function(), inline="never" if config.numba__cache else "always"), key
