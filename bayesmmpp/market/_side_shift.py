"""Whether the share of one side has lately moved by more than spells of imbalance explain."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from bayesmmpp._arrays import BoolArray

# Enough blocks for Student's test, each of enough events for its share to be about normal.
_BLOCKS, _FEWEST_EVENTS = 40, 1000
# From the last tenth of the events to the last half, in blocks.
_WINDOWS = range(4, 21)
# The p-value allows for the windows and sectors tried. A smaller shift hardly moves a price.
_SURELY, _LEAST_SHIFT = 5e-4, 0.1


class SideShift(NamedTuple):
    """The share of asks `before` the event numbered `first`, and `after`, from that one on."""

    first: int
    before: float
    after: float


def find_side_shift(is_ask: BoolArray) -> SideShift | None:
    """The clearest difference between a trailing window of the events and the rest, if it is sure.

    This is Student's test on the shares in blocks of events. Spells of imbalance show in the
    scatter of those shares, and spells that outlast a block in their autocorrelation.
    """
    if len(is_ask) < _FEWEST_EVENTS:
        return None
    edges = np.linspace(0, len(is_ask), _BLOCKS + 1).astype(int)
    shares = np.add.reduceat(is_ask.astype(float), edges[:-1]) / np.diff(edges)
    by_chance = is_ask.var() * _BLOCKS / len(is_ask)
    found, least = None, _SURELY
    for window in _WINDOWS:
        before, after = shares[:-window], shares[-window:]
        shift = abs(after.mean() - before.mean())
        if shift < _LEAST_SHIFT:
            continue
        errors = np.r_[before - before.mean(), after - after.mean()]
        variance = max(errors @ errors / (_BLOCKS - 2), by_chance)
        # So few blocks cannot tell a longer memory from a lasting shift.
        memory = np.clip(errors[1:] @ errors[:-1] / (variance * (_BLOCKS - 2)), 0, 0.9)
        variance *= (1 + memory) / (1 - memory) * (1 / len(before) + 1 / window)
        p_value = 2 * stdtr(_BLOCKS - 2, -shift / np.sqrt(variance))
        if p_value < least:
            least = p_value
            found = SideShift(int(edges[-window - 1]), float(before.mean()), float(after.mean()))
    return found
