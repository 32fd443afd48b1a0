"""The Ops under JAX, for NumPyro and BlackJAX. JAX calls back to each Op's own `perform`.

JAX's samplers differentiate the converted graph themselves, so each Op's `reverse` is converted
too. JAX is optional and slow to import: nothing here imports it until PyTensor compiles for it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import graph_rewriter


class _Workspace(NamedTuple):
    """A placeholder for output number `place` of `node`. The Op that reads it recomputes it.

    JAX needs every shape beforehand, and a workspace's size depends on the parameters' values.
    """

    node: Apply
    inputs: Sequence[Any]
    place: int


def convert_when_asked(kind: type) -> None:
    """Teach PyTensor's JAX back end the Ops of this class, once it is about to convert a graph."""

    def register(fgraph: FunctionGraph) -> None:
        from pytensor.link.jax.dispatch import jax_funcify

        jax_funcify.register(kind, _convert)

    # Only the JAX back end runs rewrites tagged "jax", so JAX is imported no sooner than needed.
    optdb.register(f"{kind.__module__}.{kind.__name__}", graph_rewriter(register), "jax")


def _convert(op: Any, node: Apply, **_: Any) -> Callable[..., Any]:
    def converted(*inputs: Any) -> Any:
        outputs = _with_workspace(node, inputs, _differentiable(node, inputs))
        return outputs if len(outputs) > 1 else outputs[0]

    return converted


def _with_workspace(node: Apply, inputs: Sequence[Any], outputs: Sequence[Any]) -> list[Any]:
    places = range(len(outputs), len(node.outputs))
    return [*outputs, *(_Workspace(node, inputs, place) for place in places)]


def _differentiable(node: Apply, inputs: Sequence[Any]) -> Any:
    """Evaluate `node` in JAX, less its workspace, with the Op's `reverse` as its gradient rule."""
    import jax
    from jax.custom_derivatives import SymbolicZero

    traced = _traced(inputs)
    wanted: list[int] = []

    def evaluate(values: dict[int, Any]) -> Any:
        return _call_back(node, _filled(inputs, values))

    def forward(primals: dict[int, Any]) -> Any:
        wanted[:] = [place for place, each in primals.items() if each.perturbed]
        values = {place: each.value for place, each in primals.items()}
        outputs = evaluate(values)
        return outputs, (values, outputs)

    def backward(saved: Any, cotangents: Any) -> Any:
        given = _filled(inputs, saved[0])
        pulls = {k: x for k, x in enumerate(cotangents) if not isinstance(x, SymbolicZero)}
        found = _reverse(node, given, _with_workspace(node, given, saved[1]), pulls, wanted)
        return (dict.fromkeys(traced) | found,)

    function = jax.custom_vjp(evaluate)
    function.defvjp(forward, backward, symbolic_zeros=True)
    return function(traced)


def _reverse(
    node: Apply, inputs: list[Any], outputs: list[Any], pulls: dict[int, Any], wanted: list[int]
) -> dict[int, Any]:
    """The gradient in each `wanted` input, by index, from the outputs' cotangents `pulls`."""
    from pytensor.link.jax.dispatch import jax_funcify

    before, after = ([x.type() for x in each] for each in (node.inputs, node.outputs))
    cotangents = [(x.type if k in pulls else DisconnectedType())() for k, x in enumerate(after)]
    by_input = node.op.reverse(before, after, cotangents)
    places = [k for k in wanted if not isinstance(by_input[k].type, DisconnectedType)]
    graph = FunctionGraph(
        [*before, *after, *(cotangents[k] for k in pulls)], [by_input[k] for k in places]
    )
    return dict(zip(places, jax_funcify(graph)(*inputs, *outputs, *pulls.values()), strict=True))


def _call_back(node: Apply, inputs: list[Any]) -> Any:
    """Run the Op's `perform` from within JAX. Returns its outputs, less the workspace."""
    import jax
    from jax.experimental.buffer_callback import buffer_callback

    source = next((each for each in inputs if isinstance(each, _Workspace)), None)
    earlier = source.inputs if source else ()
    shapes = node.op.result_shapes(node, *inputs)

    def on_the_host(_: Any, buffers: Any, *traced: dict[int, Any]) -> None:
        own, of_source = ({k: np.asarray(x) for k, x in each.items()} for each in traced)
        made = _perform(source.node, _filled(earlier, of_source)) if source else []
        given = [made[x.place] if isinstance(x, _Workspace) else x for x in _filled(inputs, own)]
        for buffer, value in zip(buffers, _perform(node, given), strict=False):
            np.asarray(buffer)[...] = value

    # `jax.pure_callback` copies each input to a device, which makes a gradient four times as slow.
    results = [jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes]
    call = buffer_callback(on_the_host, results, vmap_method="sequential")
    return call(_traced(inputs), _traced(earlier))


def _perform(node: Apply, inputs: list[Any]) -> list[Any]:
    arrays = [np.asarray(x, each.dtype) for x, each in zip(inputs, node.inputs, strict=True)]
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, arrays, cells)
    return [cell[0] for cell in cells]


def _traced(inputs: Sequence[Any]) -> dict[int, Any]:
    """The inputs that JAX is tracing, whose values are not known yet, by index."""
    from jax.core import Tracer

    return {place: each for place, each in enumerate(inputs) if isinstance(each, Tracer)}


def _filled(inputs: Sequence[Any], values: dict[int, Any]) -> list[Any]:
    return [values.get(place, each) for place, each in enumerate(inputs)]
