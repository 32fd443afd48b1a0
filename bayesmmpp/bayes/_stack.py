"""The differences between PyMC 5 with PyTensor 2, and PyMC 6 with PyTensor 3."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.graph.op import Op

_HAS_PULLBACK = hasattr(Op, "pullback")


class ReversibleOp(Op):
    """An Op whose gradient is `reverse`, under the name that this PyTensor asks for it by."""

    def reverse(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        raise NotImplementedError

    def _delegate(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return self.reverse(inputs, outputs, cotangents)

    if _HAS_PULLBACK:
        pullback = _delegate
    else:
        L_op = _delegate


def nutpie_model(**known: Any) -> CompiledPyMCModel:
    """nutpie's compiled model. Its releases have different fields for what is not used here."""
    unused: dict[str, Any] = {field.name: None for field in fields(CompiledPyMCModel)}
    return CompiledPyMCModel(**(unused | known))


@contextmanager
def quiet_compiler() -> Iterator[None]:
    """PyTensor 2 warns that it found no BLAS, which this model never calls."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        yield
