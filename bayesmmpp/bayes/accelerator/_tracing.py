"""From a PyTensor graph of small tensors to the scalar operations of `_program.py`."""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.extra_ops import CumOp

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes.accelerator import _program as op

# Ops that only rearrange entries, each with which of its inputs hold those entries.
_FIRST, _ALL = slice(1), slice(None)
_MOVING = {"MakeVector": _ALL, "Join": _ALL} | dict.fromkeys(
    ("DimShuffle", "Subtensor", "Alloc", "Reshape", "SpecifyShape", "ViewOp", "DeepCopyOp"), _FIRST
)


class Untraceable(Exception):
    """The graph holds an Op for which there is no rule here."""


class Trace:
    """Records operations. A traced tensor is an array of `Slot`; any other array is a constant."""

    def __init__(self, inputs: int) -> None:
        self._operations: list[tuple[float, ...]] = [(op.CONSTANT, 0, 0, 0.0)] * inputs
        self._recorded: dict[tuple[float, ...], Slot] = {}
        self.inputs = np.array([Slot(index) for index in range(inputs)])
        self._rules = _scalar_rules(self._record)

    def __len__(self) -> int:
        return len(self._operations)

    @property
    def operations(self) -> FloatArray:
        return np.array(self._operations, dtype=np.float64).ravel()

    def slots(self, variable: Any, known: dict[Any, Any]) -> list[int]:
        """Trace `variable`, and give each entry's slot. `known` caches the tensors traced."""
        return [self._slot(entry).index for entry in np.ravel(self._tensor(variable, known))]

    def _slot(self, entry: Any) -> "Slot":
        return entry if isinstance(entry, Slot) else self._add((op.CONSTANT, 0, 0, float(entry)))

    def _record(self, code: int, first: Any, second: Any = 0.0) -> Any:
        if code == op.POWER and isinstance(second, Slot):
            raise Untraceable("a variable exponent")
        for constant, other in ((first, second), (second, first)):
            if (code, constant) in ((op.ADD, 0), (op.MULTIPLY, 1)):
                return other
            if (code, constant) == (op.MULTIPLY, 0):
                return 0.0
        return self._add((code, self._slot(first).index, self._slot(second).index, 0.0))

    def _add(self, operation: tuple[float, ...]) -> "Slot":
        if operation not in self._recorded:
            self._recorded[operation] = Slot(len(self))
            self._operations.append(operation)
        return self._recorded[operation]

    def _tensor(self, variable: Any, known: dict[Any, Any]) -> Any:
        if isinstance(variable, Constant):
            # NumPy takes the logarithm of a one-byte integer in half precision.
            is_byte = getattr(variable.data, "dtype", None) == np.int8
            return variable.data.astype(np.int64) if is_byte else variable.data
        if variable not in known:
            node = variable.owner
            if node is None:
                raise Untraceable(f"the input {variable}")
            # A check of a prior's parameters: the settings have been validated already.
            needed = node.inputs[:1] if isinstance(node.op, CheckAndRaise) else node.inputs
            results = self._apply(node, [self._tensor(each, known) for each in needed])
            known.update(zip(node.outputs, results, strict=True))
        return known[variable]

    def _apply(self, node: Any, inputs: list[Any]) -> list[Any]:
        applied, name = node.op, type(node.op).__name__
        if isinstance(applied, CheckAndRaise):
            return inputs
        if isinstance(applied, OpFromGraph):
            inner = dict(zip(applied.inner_inputs, inputs, strict=True))
            return [self._tensor(each, inner) for each in applied.inner_outputs]
        if name in ("Shape", "Shape_i", *_MOVING) or not any(map(_is_traced, inputs)):
            return _performed(node, inputs)
        entries = np.asarray(inputs[0], dtype=object)
        if isinstance(applied, Elemwise):
            rule = np.frompyfunc(self._rule(applied.scalar_op), len(inputs), 1)
            return [np.asarray(rule(*inputs), dtype=object)]
        if isinstance(applied, CAReduce):
            return [self._reduced(applied.scalar_op, entries, applied.axis)]
        if isinstance(applied, CumOp) and applied.mode == "add" and entries.ndim == 1:
            return [np.array(list(accumulate(entries, self._rules["add"])), dtype=object)]
        if name == "Softmax" and entries.ndim == 1:
            add, sub, exp = (self._rules[each] for each in ("add", "sub", "exp"))
            largest = reduce(self._rules["maximum"], entries)
            powers = [exp(sub(entry, largest)) for entry in entries]
            return [np.array([self._record(op.DIVIDE, x, add(*powers)) for x in powers])]
        raise Untraceable(f"the Op {applied}")

    def _rule(self, scalar_op: Any) -> Any:
        name = type(scalar_op).__name__.lower().removeprefix("scalar")
        if name not in self._rules:
            raise Untraceable(f"the function {scalar_op}")
        return self._rules[name]

    def _reduced(self, scalar_op: Any, entries: np.ndarray, axes: Any) -> np.ndarray:
        pair = np.frompyfunc(self._rule(scalar_op), 2, 1)
        for axis in sorted(range(entries.ndim) if axes is None else axes, reverse=True):
            start = {} if entries.shape[axis] else {"initial": scalar_op.identity}
            entries = np.asarray(pair.reduce(entries, axis, **start), dtype=object)
        return entries


class Slot:
    """A number that is known only when the program runs."""

    def __init__(self, index: int) -> None:
        self.index = index


def _is_traced(tensor: Any) -> bool:
    return isinstance(tensor, np.ndarray) and tensor.dtype == object


def _performed(node: Any, inputs: list[Any]) -> list[Any]:
    """Apply an Op by its own `perform`. Traced entries pass through as indices into a list."""
    moved = _MOVING.get(type(node.op).__name__, _FIRST) if any(map(_is_traced, inputs)) else None
    entries: list[Any] = []
    for k in range(len(inputs))[moved or slice(0)]:
        if node.inputs[k].dtype.startswith("float") or _is_traced(inputs[k]):
            places = len(entries) + np.arange(np.size(inputs[k]), dtype=np.float64)
            entries += np.ravel(inputs[k]).tolist()
            inputs[k] = places.reshape(np.shape(inputs[k]))
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, inputs, cells)
    if not entries or type(node.op).__name__ not in _MOVING:
        return [cell[0] for cell in cells]
    return [np.asarray(np.array(entries, dtype=object)[cells[0][0].astype(int)], dtype=object)]


def _scalar_rules(record: Callable[..., Any]) -> dict[str, Any]:
    """For each scalar Op of PyTensor, by name, a function that records it. Truth is 0 or 1."""

    def add(*terms: Any) -> Any:
        return reduce(lambda a, b: record(op.ADD, a, b), terms)

    def multiply(*factors: Any) -> Any:
        return reduce(lambda a, b: record(op.MULTIPLY, a, b), factors)

    def less(a: Any, b: Any) -> Any:
        return record(op.LESS, a, b)

    def negated(truth: Any) -> Any:
        return record(op.EQUAL, truth, 0.0)

    def switch(truth: Any, a: Any, b: Any) -> Any:
        return add(record(op.WHERE, truth, a), record(op.WHERE, negated(truth), b))

    def absolute(a: Any) -> Any:
        return switch(less(a, 0.0), multiply(-1.0, a), a)

    return {
        "add": add,
        "mul": multiply,
        "neg": lambda a: multiply(-1.0, a),
        "sub": lambda a, b: add(a, multiply(-1.0, b)),
        "truediv": lambda a, b: record(op.DIVIDE, a, b),
        "reciprocal": lambda a: record(op.DIVIDE, 1.0, a),
        "pow": lambda a, b: multiply(a, a) if b == 2 else record(op.POWER, a, b),
        "sqr": lambda a: multiply(a, a),
        "sqrt": lambda a: record(op.POWER, a, 0.5),
        "exp": lambda a: record(op.EXP, a),
        "log": lambda a: record(op.LOG, a),
        "log1p": lambda a: record(op.LOG1P, a),
        "softplus": lambda a: record(op.SOFTPLUS, a),
        "abs": absolute,
        "maximum": lambda a, b: switch(less(a, b), b, a),
        "switch": switch,
        "lt": less,
        "gt": lambda a, b: less(b, a),
        "le": lambda a, b: negated(less(b, a)),
        "ge": lambda a, b: negated(less(a, b)),
        "eq": lambda a, b: record(op.EQUAL, a, b),
        "isinf": lambda a: record(op.EQUAL, absolute(a), np.inf),
        "invert": negated,
        "and": multiply,
        "or": lambda a, b: less(0.0, add(a, b)),
        "identity": lambda a: a,
        "second": lambda _, b: b,
    }
