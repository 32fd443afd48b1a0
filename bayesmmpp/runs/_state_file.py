"""`data/states.nc`: the price filters' packed states, one after another, with their names.

They only spare the next day's `revalue` its work. No result needs them, and only the code that
wrote them reads them. They are copied one by one, because a large desk has a gigabyte of them.
"""

import io
from collections.abc import Mapping
from itertools import accumulate, pairwise

import h5netcdf
import numpy as np


def states_to_netcdf(states: Mapping[str, bytes]) -> bytes:
    names = sorted(states)
    ends = list(accumulate((len(states[name]) for name in names), initial=0))
    with h5netcdf.File(memory := io.BytesIO(), "w") as file:
        file.dimensions = {"state": len(names), "byte": ends[-1]}
        file.attrs["names"] = " ".join(names)
        file.create_variable("end", ("state",), np.int64, data=np.array(ends[1:], np.int64))
        packed = file.create_variable("packed", ("byte",), np.uint8)
        for name, (start, end) in zip(names, pairwise(ends), strict=True):
            packed[start:end] = np.frombuffer(states[name], np.uint8)
    return memory.getvalue()


def states_from_netcdf(content: bytes) -> dict[str, bytes]:
    with h5netcdf.File(io.BytesIO(content), "r") as file:
        spans = zip(file.attrs["names"].split(), pairwise([0, *file["end"][:]]), strict=True)
        return {name: file["packed"][start:end].tobytes() for name, (start, end) in spans}
