"""Serialise the part of a block's filter state that prints change, and restore it.

A desk has over a hundred such states, in memory and in its run folder. The packing loses nothing.
"""

import zlib

import numpy as np

from bayesmmpp._arrays import BoolArray
from bayesmmpp.mids.kernel import _records as records


def pack(state: records.State) -> bytes:
    """The state as bytes: the joint Gaussian raw, then the mostly zero records compressed."""
    size = int(state.market["size"][0])
    upper = state.cov[:size, :size][_is_upper(size)]
    dense = np.concatenate([[size], state.mean[:size], state.held[:, :size].ravel(), upper])
    hypotheses = state.hypotheses[_is_used(state.assets)]
    rest = b"".join(x.tobytes() for x in (state.market, state.assets, state.scales, hypotheses))
    return b"".join([dense.data, zlib.compress(rest, 1)])


def unpack(packed: bytes, empty: records.State) -> records.State:
    """Restore a state from `pack`, overwriting `empty`: a new one of that block and draw."""
    size = int(np.frombuffer(packed, count=1)[0])
    counts = size, records.HELD * size, size * (size + 1) // 2
    dense = np.frombuffer(packed, count=1 + sum(counts))
    mean, held, upper = np.split(dense[1:], np.cumsum(counts[:-1]))
    state = with_room(empty, size)
    state.mean[:size], state.held[:, :size] = mean, held.reshape(records.HELD, size)
    state.cov[:size, :size][_is_upper(size)] = upper
    rest, start = zlib.decompress(packed[dense.nbytes :]), 0
    for array in (state.market, state.assets, state.scales):
        array.flat[:] = np.frombuffer(rest, array.dtype, array.size, start)
        start += array.nbytes
    state.hypotheses[_is_used(state.assets)] = np.frombuffer(rest, records.HYPOTHESIS, -1, start)
    return state


def with_room(state: records.State, size: int) -> records.State:
    """`state` with its mean and covariance copied into arrays that hold `size` variables."""
    used, size = int(state.market["size"][0]), -(-size // records.LINE) * records.LINE
    memory = np.zeros((size + records.HELD + 2) * size + records.LINE)
    start = -memory.ctypes.data // memory.itemsize % records.LINE
    rows = memory[start : start - records.LINE].reshape(-1, size)
    cov, held, mean, column = rows[:size], rows[size:-2], rows[-2], rows[-1]
    cov[:used, :used], mean[:used] = state.cov[:used, :used], state.mean[:used]
    held[:, :used] = state.held[:, :used]
    return state._replace(mean=mean, cov=cov, held=held, column=column)


def _is_upper(size: int) -> BoolArray:
    return ~np.tri(size, k=-1, dtype=bool)


def _is_used(assets: np.ndarray) -> BoolArray:
    return np.arange(records.HYPOTHESES) < assets["hypotheses"][:, None]
