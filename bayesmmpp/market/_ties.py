"""Tied times would let one state's intensity grow without bound, so they are spread out."""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._stamps import DAY, SECOND

_ROUND_UNITS = (DAY, *(s * SECOND for s in (3600, 1800, 900, 300, 60, 1)), 10**6, 10**3, 1)
# Fewer may share a step by chance.
_ENOUGH_STAMPS = 8


def find_resolution(local: IntArray) -> int:
    """The step of the timestamps in nanoseconds, even if a minority of them is finer."""
    ordered = np.sort(local, kind="stable")
    distinct = ordered[np.append(True, np.diff(ordered) > 0)]
    if len(distinct) < _ENOUGH_STAMPS:
        return next(unit for unit in _ROUND_UNITS if not (distinct % unit).any())
    sample = distinct[:: len(distinct) // 4096 + 1]
    unit = next(unit for unit in _ROUND_UNITS if np.mean(sample % unit == 0) > 0.5)
    return min(max(unit, int(np.gcd.reduce(np.diff(distinct)))), DAY)


def spread_ties(
    times: FloatArray, is_ask: BoolArray, widths: FloatArray, start: float = 0.0
) -> tuple[FloatArray, BoolArray, int]:
    """Strictly increasing times after `start`, their sides, and how many were moved.

    The last of a tie stays at its time, and the others go evenly over the width before it.
    `times` are in order; the order of the sides within a tie has no effect.
    """
    if not len(times):
        return times, is_ask, 0
    first = np.append(True, np.diff(times) > 0)
    tie, starts = np.cumsum(first) - 1, np.flatnonzero(first)
    sizes = np.diff(starts, append=len(times))
    room = np.minimum(np.maximum.reduceat(widths, starts), np.diff(times[starts], prepend=start))
    later = (starts + sizes - 1)[tie] - np.arange(len(times))
    spread = times - later / sizes[tie] * room[tie]
    return _strictly_increasing(spread, start), _shuffled(is_ask, tie), len(times) - len(starts)


def _shuffled(is_ask: BoolArray, tie: IntArray) -> BoolArray:
    """The sides, in a fixed pseudo-random order within each tie.

    Sorted sides would look like regimes, and alternating ones would hide them.
    """
    net = np.bincount(tie, 2.0 * is_ask - 1)
    # The side that sorts first is chosen from the data, so that swapping bid and ask in the log
    # swaps them exactly in the result.
    leading = net[np.argmax(net != 0)] > 0
    in_order = is_ask[np.lexsort((is_ask != leading, tie))]
    return in_order[np.lexsort((_scrambled(len(tie)), tie))]


def _scrambled(count: int) -> np.ndarray:
    """SplitMix64, written out because NumPy's random streams may change between releases."""
    bits = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def _strictly_increasing(times: FloatArray, start: float) -> FloatArray:
    """Separate times that rounding left equal, by the least possible step, and keep them > `start`.

    Neighbouring positive floats are neighbouring integers when their bits are read as such.
    """
    steps = np.arange(len(times))
    bits = np.maximum(times, 0.0).view(np.int64) - steps
    lowest = np.array([start]).view(np.int64) + 1
    bits = np.maximum(np.minimum.accumulate(bits[::-1])[::-1], lowest)
    return (bits + steps).view(np.float64)
