"""The filters' states that a run stores, so that a later day goes on from them.

A state is named by a hash of all that went into it: its block's assets, the parameters and every
row. So it is used only where filtering again would give the same. A new bond, other terms
or another source changes the name, and the blocks concerned are filtered from the start.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class StoredStates:
    """Packed filter states after the prints up to `stamp`, by hash. `read` loads them."""

    stamp: int
    read: Callable[[], Mapping[str, bytes]] = field(repr=False)

    @cached_property
    def by_name(self) -> Mapping[str, bytes]:
        return self.read()


def digest(*arrays: np.ndarray | str) -> str:
    """The SHA-256 of the arrays' bytes, one after another."""
    found = hashlib.sha256()
    for each in arrays:
        found.update(each.encode() if isinstance(each, str) else each.tobytes())
    return found.hexdigest()
