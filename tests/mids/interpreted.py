"""The kernel run by Python, so that a test can change a constant that compiling would freeze."""

import sys

import numpy as np


class Records:
    """A record or an array of them, with its fields as attributes, as Numba has them."""

    def __init__(self, array):
        self.__dict__["array"] = array

    def __len__(self):
        return len(self.array)

    def __getitem__(self, key):
        return wrapped(self.array[key])

    def __setitem__(self, key, value):
        self.array[key] = value

    __getattr__, __setattr__ = __getitem__, __setitem__


def wrapped(value):
    if hasattr(value, "_fields"):
        return type(value)(*map(wrapped, value))
    return Records(value) if getattr(value, "dtype", np.dtype(float)).names else value


def interpret(monkeypatch, **constants):
    """Until the test ends, `BlockFilter` runs the kernel's source with these `constants`."""
    from bayesmmpp.mids import _block_filter

    kernel = [x for name, x in sys.modules.items() if name.startswith("bayesmmpp.mids.kernel.")]
    assert all(any(hasattr(module, name) for module in kernel) for name in constants)
    for module in kernel:
        for name, value in list(vars(module).items()):
            if name in constants:
                monkeypatch.setattr(module, name, constants[name])
            elif hasattr(value, "py_func"):
                monkeypatch.setattr(module, name, value.py_func)
    for name in ("start", "sweep"):
        source = getattr(_block_filter, name).py_func
        monkeypatch.setattr(_block_filter, name, lambda *given, f=source: f(*map(wrapped, given)))
