"""Which intensities and switching rates are free, and which are tied together.

A structure is two sets of labels. EM pools its counts over equal labels and the posterior has one
parameter for each, so neither has to know the structures by name.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._errors import InputError

StructureKind = Literal["general", "exchangeable", "independent"]
MOST_STATES = 64


@dataclass(frozen=True)
class Structure:
    """Which levels and entries of Q are tied, for so many bid and ask levels.

    States are in the paper's order: bid level × number of ask levels + ask level.
    """

    kind: StructureKind
    bid_levels: int
    ask_levels: int

    def __post_init__(self) -> None:
        if self.kind not in get_args(StructureKind):
            kinds = ", ".join(get_args(StructureKind))
            raise InputError(f"structure must be one of {kinds}, not {self.kind!r}.")
        if self.kind == "exchangeable" and self.bid_levels != self.ask_levels:
            raise InputError(
                "an exchangeable structure needs as many bid levels as ask levels, "
                f"not {self.bid_levels} and {self.ask_levels}."
            )
        if self.states > MOST_STATES:
            raise InputError(f"{self.states} states are too many; the limit is {MOST_STATES}.")

    @property
    def states(self) -> int:
        return self.bid_levels * self.ask_levels

    @cached_property
    def state_levels(self) -> tuple[IntArray, IntArray]:
        """The bid level and the ask level of each state."""
        return np.divmod(np.arange(self.states), self.ask_levels)

    @cached_property
    def mirror(self) -> IntArray:
        """For each state, the one with the sides swapped. Both sides need as many levels."""
        bid, ask = self.state_levels
        return ask * self.ask_levels + bid

    @cached_property
    def level_labels(self) -> tuple[IntArray, IntArray]:
        """For each bid level and each ask level, the index of its free intensity."""
        first_ask = 0 if self.kind == "exchangeable" else self.bid_levels
        return np.arange(self.bid_levels), first_ask + np.arange(self.ask_levels)

    @cached_property
    def switch_labels(self) -> IntArray:
        """For each entry of Q, the index of its free rate; −1 on the diagonal or if always 0."""
        n = self.states
        bid, ask = self.state_levels
        labels = np.arange(n * n).reshape(n, n)
        if self.kind == "exchangeable":
            labels = np.minimum(labels, labels[np.ix_(self.mirror, self.mirror)])
        elif self.kind == "independent":
            bid_move = bid[:, None] * n + bid
            ask_move = n * n + ask[:, None] * n + ask
            labels = np.where(ask[:, None] == ask, bid_move, -1)
            labels = np.where(bid[:, None] == bid, ask_move, labels)
        np.fill_diagonal(labels, -1)
        free = labels >= 0
        labels[free] = np.unique(labels[free], return_inverse=True)[1]
        return labels

    @property
    def free_levels(self) -> int:
        return int(self.level_labels[1].max()) + 1

    @property
    def free_switches(self) -> int:
        return int(self.switch_labels.max()) + 1

    @cached_property
    def switch_basis(self) -> FloatArray:
        """Matrices (free switches, states, states) such that Q = Σ free rate × its matrix."""
        basis = (self.switch_labels == np.arange(self.free_switches)[:, None, None]).astype(float)
        return basis - basis.sum(axis=2, keepdims=True) * np.eye(self.states)

    def unpack(
        self, levels: FloatArray, switches: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Bid rates, ask rates and Q from the free parameters, which may have batch axes."""
        bid, ask = self.level_labels
        return levels[..., bid], levels[..., ask], np.tensordot(switches, self.switch_basis, 1)

    def pack(
        self, bid_rates: FloatArray, ask_rates: FloatArray, generator: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The free levels and switching rates; entries that should be tied are averaged."""
        levels = self.pool_levels(bid_rates, ask_rates) / self.pool_levels(
            np.ones(self.bid_levels), np.ones(self.ask_levels)
        )
        return levels, self.pool_switches(generator) / self.pool_switches(np.ones_like(generator))

    def pool_levels(self, bid: FloatArray, ask: FloatArray) -> FloatArray:
        """Sum a quantity per bid level and per ask level over tied levels."""
        pooled = np.bincount(np.concatenate(self.level_labels), np.concatenate([bid, ask]))
        return np.asarray(pooled, dtype=np.float64)

    def pool_switches(self, entries: FloatArray) -> FloatArray:
        """Sum a quantity per entry of Q over tied entries."""
        free = self.switch_labels >= 0
        return np.asarray(np.bincount(self.switch_labels[free], entries[free]), dtype=np.float64)


def net_flow(bid_rates: FloatArray, untilted_ask_rates: FloatArray) -> FloatArray:
    """λᵃ − λᵇ by state. What rounding leaves, after a tilt is divided out, is set to zero."""
    bid, ask = by_state(bid_rates, untilted_ask_rates)
    return np.where(np.abs(ask - bid) > 1e-14 * bid, ask - bid, 0.0)


def by_state(bid_rates: FloatArray, ask_rates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The bid and ask intensity in each state: the diagonals of the paper's Λ̃ᵇ and Λ̃ᵃ."""
    return (
        np.repeat(bid_rates, ask_rates.shape[-1], axis=-1),
        np.tile(ask_rates, bid_rates.shape[-1]),
    )
