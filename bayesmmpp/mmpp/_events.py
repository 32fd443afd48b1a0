"""A history of requests in trading time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray, finite_array, finite_number
from bayesmmpp._errors import InputError

_FEWEST_BLOCKS = 20


@dataclass(frozen=True, eq=False, init=False)
class Events:
    """Requests observed from time 0 to `end`.

    Parameters
    ----------
    times : (requests,)
        The paper's t_n, in trading days, in order.
    is_ask : (requests,)
        True where the client buys.
    end : float
        The trading day at which observation stops. The silence up to then is evidence too.
    """

    times: FloatArray
    is_ask: BoolArray
    end: float

    def __init__(self, times: ArrayLike, is_ask: ArrayLike, end: float) -> None:
        when = finite_array("times", times, 1)
        sides = finite_array("is_ask", is_ask, 1)
        end = finite_number("end", end)
        if len(sides) != len(when):
            raise InputError(f"is_ask has {len(sides)} entries, but times has {len(when)}.")
        if ((sides != 0) & (sides != 1)).any():
            raise InputError("is_ask must hold only True (the client buys) and False.")
        if (np.diff(when, prepend=0.0) < 0).any():
            raise InputError("times must start at 0 or later and never decrease. Sort them.")
        if end < when.max(initial=0.0):
            raise InputError(f"end is {end:g}, before time 0 or before the last of times.")
        asks = sides.astype(bool)
        asks.flags.writeable = False
        for name, value in (("times", when), ("is_ask", asks), ("end", end)):
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        asks = int(self.is_ask.sum())
        return f"Events({len(self) - asks} bid, {asks} ask, end={self.end:g})"

    def between(self, start: float, end: float) -> "Events":
        """A part of the history.

        Parameters
        ----------
        start, end : float
            Trading days. A request at `start` is left out, unless that is 0.

        Returns
        -------
        Events
            With `start` as the new time 0.
        """
        inside = ((self.times > start) | (start == 0)) & (self.times <= end)
        return Events(self.times[inside] - start, self.is_ask[inside], end - start)


def day_edges(end: float) -> FloatArray:
    """The edges of the whole trading days before `end`, or of equal blocks if days are few."""
    if end >= _FEWEST_BLOCKS:
        return np.arange(np.floor(end) + 1)
    return np.linspace(0.0, end, _FEWEST_BLOCKS + 1)


def daily_counts(events: Events) -> tuple[IntArray, IntArray]:
    """The counts of bid and of ask requests in each day or block of `day_edges`."""
    edges: Any = day_edges(events.end)
    bids, _ = np.histogram(events.times[~events.is_ask], edges)
    asks, _ = np.histogram(events.times[events.is_ask], edges)
    return bids, asks
