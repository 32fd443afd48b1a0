"""Holes: gaps between requests that are far longer than the other gaps explain.

The longest gap is no scale for that, since it may be a hole itself.
"""

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray

# Times the longest gap. Regimes make a quiet spell up to three times as long as expected. Of n
# Poisson gaps, the last is 1.5 times the longest other with probability 1.3 / n^1.5.
_FAR_LONGER, _UNUSUAL = 3.0, 1.5
# Which gap, from the longest, sets the scale. A silence that comes so often is the market's habit.
_LOWEST_RANK, _HIGHEST_RANK = 3, 10
# Fewer say too little of the longest that is to be expected.
_FEWEST_GAPS, _FEWEST_EVENTS = 20, 30


def hole_length(gaps: FloatArray | IntArray) -> float:
    """The length from which a silence is a hole, in a stream of requests with these `gaps`.

    That is three times the longest gap that is expected, or that is seen if it is shorter. Holes
    are set aside and the rest judged again, until there is none.
    """
    ordered = np.sort(gaps)
    while len(ordered):
        length = _FAR_LONGER * min(float(ordered[-1]), _expected_longest(ordered))
        if ordered[-1] <= length:
            return length
        ordered = ordered[ordered <= length]
    return 0.0


def silences(times: FloatArray, start: float, end: float) -> list[tuple[float, float]]:
    """The start and end of each hole in the sorted `times`, which are from `start` to `end`."""
    if len(times) < _FEWEST_EVENTS:
        return []
    edges = np.r_[start, times, end]
    gaps = np.flatnonzero(np.diff(edges) > hole_length(np.diff(times)))
    return [(float(edges[gap]), float(edges[gap + 1])) for gap in gaps]


def is_unusual(silence: float, times: FloatArray) -> bool:
    """Whether chance hardly explains a `silence` after the sorted `times`, hole or not."""
    return silence > _UNUSUAL * longest_ordinary(np.diff(times))


def longest_ordinary(gaps: FloatArray) -> float:
    """The longest of `gaps` that is no hole; 0 if there are none."""
    return float(gaps[gaps <= hole_length(gaps)].max(initial=0.0))


def _expected_longest(ordered: FloatArray | IntArray) -> float:
    """The longest of the sorted gaps, as foretold by one that is too far down to be a hole.

    Of n exponential gaps, the r-th longest is about log(n / r) times their mean.
    """
    count = len(ordered)
    # A longer log has room for more holes.
    rank = int(np.clip(np.sqrt(count) / 2, _LOWEST_RANK, _HIGHEST_RANK))
    if count < _FEWEST_GAPS or ordered[-rank] <= 0:
        return np.inf
    return float(ordered[-rank] * np.log(count) / np.log(count / rank))
