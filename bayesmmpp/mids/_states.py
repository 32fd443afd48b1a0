"""The filters' states that a run stores, so that a later day goes on from them.

A state is named by a hash of all that went into it: its block's assets, the parameters and every
row. So it is used only where filtering again would give the same. A corrected print, a new bond
or another source changes the name, and the blocks concerned are filtered from the start.
"""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class StoredStates:
    """Packed states, each after its rows up to `stamp`. `archive` is from `to_archive`."""

    stamp: int
    archive: bytes = field(repr=False)

    @cached_property
    def by_name(self) -> dict[str, bytes]:
        with zipfile.ZipFile(io.BytesIO(self.archive)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}


def to_archive(states: Mapping[str, bytes]) -> bytes:
    """A zip file with no dates in it, so that the same states give the same bytes."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in sorted(states):
            archive.writestr(zipfile.ZipInfo(name), states[name])
    return file.getvalue()


def digest(*arrays: np.ndarray | str) -> str:
    found = hashlib.sha256()
    for each in arrays:
        found.update(each.encode() if isinstance(each, str) else each.tobytes())
    return found.hexdigest()
