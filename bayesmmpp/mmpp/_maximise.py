"""The M-step: each rate is an expected count over an expected time, pooled over tied entries."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp._passes import Expectations
from bayesmmpp.mmpp._structure import Structure


@dataclass(frozen=True)
class PseudoCounts:
    """Imagined counts and times added to every level and switching rate: a Gamma penalty.

    The tilt and each weight of an activity clock get the same count as a level.
    """

    requests: float = 0.0
    request_days: float = 0.0
    switches: float = 0.0
    switch_days: float = 0.0

    def log_penalty(
        self, levels: FloatArray, switches: FloatArray, tilt: float, weights: FloatArray
    ) -> float:
        if not (self.requests or self.switches):
            return 0.0
        on_levels = self.requests * np.log(levels) - self.request_days * levels
        on_switches = self.switches * np.log(switches) - self.switch_days * switches
        on_extensions = self.requests * (np.log(tilt) - tilt + 1 + np.log(weights).sum())
        return float(on_levels.sum() + on_switches.sum() + on_extensions)


NO_PENALTY = PseudoCounts()


def maximise(
    structure: Structure,
    expected: Expectations,
    levels: FloatArray,
    switches: FloatArray,
    extra: PseudoCounts = NO_PENALTY,
    tilt: float = 1.0,
) -> tuple[FloatArray, FloatArray]:
    """The M-step's free levels and switching rates. That of an unvisited state is unchanged."""
    grid = (structure.bid_levels, structure.ask_levels)
    time = expected.time.reshape(grid)
    requests = structure.pool_levels(
        expected.bids.reshape(grid).sum(axis=1), expected.asks.reshape(grid).sum(axis=0)
    )
    request_days = structure.pool_levels(time.sum(axis=1), tilt * time.sum(axis=0))
    jumps = structure.pool_switches(expected.jumps)
    switch_days = structure.pool_switches(expected.time[:, None].repeat(structure.states, axis=1))
    return (
        _rate(requests + extra.requests, request_days + extra.request_days, levels),
        _rate(jumps + extra.switches, switch_days + extra.switch_days, switches),
    )


def _rate(count: FloatArray, days: FloatArray, previous: FloatArray) -> FloatArray:
    return np.divide(count, days, out=previous.copy(), where=days > 0)
