"""The market maker's problem for a batch of draws, free of units.

Prices are in composite spreads, inventory in lots of size z, and time in mean gaps between the
asset's requests. The paper's γ, σ and z then enter only as one number:

    risk = γ σ² z / (spread × mean requests per day).
"""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple, Protocol

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.mmpp import has_one_stationary_law, stationary_distribution
from bayesmmpp.pricing._fill import best_offset


@dataclass(frozen=True)
class Problem:
    """The inputs of the market maker's HJB equations. Every array has draws as its first axis."""

    bid_arrivals: FloatArray  # (draws, states): λᵇ
    ask_arrivals: FloatArray  # (draws, states): λᵃ
    generator: FloatArray  # (draws, states, states): Q
    drift: FloatArray  # (draws, states): κ (λᵃ − λᵇ)
    bid_curve: FloatArray  # (draws, 2): α and β of fᵇ
    ask_curve: FloatArray  # (draws, 2): α and β of fᵃ
    law: FloatArray  # (draws, states): the stationary law of Q
    pace: FloatArray  # (draws,): mean requests per day, the unit of every rate here
    symmetric: BoolArray  # (draws,): whether swapping the sides leaves the problem as it is

    def __len__(self) -> int:
        return len(self.law)

    def take(self, draws: IntArray) -> "Problem":
        return Problem(*(getattr(self, field.name).take(draws, axis=0) for field in fields(self)))

    def mean(self, by_state: FloatArray) -> FloatArray:
        """The mean of `by_state` under the stationary law, (draws,)."""
        return np.einsum("ds,ds->d", self.law, by_state)


class Spread(NamedTuple):
    """The stationary mean of the spread quoted at zero inventory; each (draws,)."""

    width: FloatArray
    slope: FloatArray  # its derivative in the risk
    settled: BoolArray  # False only after a rough solve that has not yet converged


class Solver(Protocol):
    """What the calibration and the callers ask of each of the three methods."""

    problem: Problem

    def solve(self, draws: IntArray, risk: FloatArray, rough: bool = False) -> Spread:
        """Solve these draws at these risks, or raise. A rough solve may stop part of the way."""

    def cost(self, lots: int) -> FloatArray:
        """(draws, states): the paper's p = (θ(q) − θ(q + z)) / z at q = `lots` z, as last solved.

        Selling from q + z back to q costs −p.
        """


def make_problem(
    bid_arrivals: FloatArray,
    ask_arrivals: FloatArray,
    generator: FloatArray,
    drift: FloatArray,
    bid_curve: FloatArray,
    ask_curve: FloatArray,
    spread: float,
) -> Problem:
    """Rescale rates per day and prices to the unit-free `Problem`.

    Raises if there is no long run to price: Q is reducible, or one side has no requests.
    """
    states = generator.shape[-1]
    switches = generator * (1.0 - np.eye(states))
    if not all(map(has_one_stationary_law, _distinct_patterns(switches))):
        raise InputError(
            "generator is reducible: it has states that can never reach one another, so the "
            "market maker has no long run. Give the missing switches a positive rate."
        )
    generator = switches - switches.sum(axis=2, keepdims=True) * np.eye(states)
    law = stationary_distribution(generator)
    bid_pace, ask_pace = (law * bid_arrivals).sum(axis=1), (law * ask_arrivals).sum(axis=1)
    pace = bid_pace + ask_pace
    for side, side_pace in (("bid", bid_pace), ("ask", ask_pace)):
        # Rounding leaves a state that the chain never returns to a weight of about 1e-16.
        if (side_pace <= 1e-14 * pace).any():
            raise InputError(
                f"{side}_rates give no {side} requests in the long run. A market maker who can "
                "trade on one side only never unwinds, so there is no fair transfer price."
            )
    mirror = mirror_states(states)
    symmetric = (
        _equal(bid_curve, ask_curve)
        & _equal(bid_arrivals[:, mirror], ask_arrivals)
        & _equal(drift[:, mirror], -drift)
        & _equal(switches[:, mirror[:, None], mirror], switches)
    )
    unit = pace[:, None]
    return Problem(
        bid_arrivals / unit,
        ask_arrivals / unit,
        generator / unit[:, None],
        drift / (unit * spread),
        bid_curve,
        ask_curve,
        law,
        pace,
        symmetric,
    )


def mirror_states(states: int) -> IntArray:
    """For each state, the one with the bid and ask levels swapped; itself if there is none."""
    levels = math.isqrt(states)
    if levels * levels != states:
        return np.arange(states)
    return np.arange(states).reshape(levels, levels).T.ravel()


def quoted_spread(
    problem: Problem,
    draws: IntArray,
    buying: tuple[FloatArray, FloatArray],
    selling: tuple[FloatArray, FloatArray],
) -> tuple[FloatArray, FloatArray]:
    """The stationary mean of the spread at zero inventory and its derivative in the risk.

    `buying` and `selling` each hold that trade's cost p and its derivative, (draws, states).
    """
    bid, bid_slope = best_offset(problem.bid_curve[draws], buying[0])
    ask, ask_slope = best_offset(problem.ask_curve[draws], selling[0])
    law = problem.law[draws]
    return (
        np.einsum("ds,ds->d", law, bid + ask),
        np.einsum("ds,ds->d", law, bid_slope * buying[1] + ask_slope * selling[1]),
    )


def _distinct_patterns(switches: FloatArray) -> FloatArray:
    """Which switches can happen, once for each pattern among the draws in which some cannot."""
    possible = switches > 0
    states = switches.shape[-1]
    return np.unique(possible[possible.sum(axis=(1, 2)) < states * (states - 1)], axis=0)


def _equal(first: FloatArray, second: FloatArray) -> BoolArray:
    """For each draw, whether the two arrays are equal up to rounding."""
    close = np.abs(first - second) <= 1e-14 * np.abs(first)
    return np.asarray(close.all(axis=tuple(range(1, first.ndim))))
