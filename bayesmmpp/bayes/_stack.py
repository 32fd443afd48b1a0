"""The differences between PyMC 5 with PyTensor 2, and PyMC 6 with PyTensor 3."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytensor
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesmmpp.bayes._jax import convert_when_asked

_LOCK = threading.RLock()
_HAS_PULLBACK = hasattr(Op, "pullback")


class ReversibleOp(Op):
    """An Op whose gradient is `reverse`: PyTensor 2 calls it as `L_op`, and 3 as `pullback`."""

    def result_shapes(self, node: Apply, *inputs: Any) -> list[tuple[int, ...]]:
        """For JAX, the shape of each output but the workspace, given the inputs' shapes.

        By default it is the declared one, or else that of the first input.
        """
        declared = (output.type.shape for output in node.outputs)
        return [np.shape(inputs[0]) if None in shape else shape for shape in declared]

    def reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        raise NotImplementedError(
            "the MMPP likelihood has a gradient but no second derivative, which find_hessian and "
            "Laplace approximations ask for. Take finite differences of the gradient instead."
        )

    def _delegate(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return self.reverse(inputs, outputs, cotangents)

    if _HAS_PULLBACK:
        pullback = _delegate
    else:
        L_op = _delegate


convert_when_asked(ReversibleOp)


@contextmanager
def building_graphs() -> Iterator[None]:
    """Set PyTensor's flags for the package's own graphs. They are global, so this takes a lock."""
    # With a C++ compiler, PyTensor 2 would build C code merely to fold constants.
    with _LOCK, warnings.catch_warnings(), pytensor.config.change_flags(floatX="float64", cxx=""):
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield
