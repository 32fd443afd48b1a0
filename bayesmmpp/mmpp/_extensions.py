"""The tilt and the activity clock, which extend the paper's flow, and their steps of EM."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp._activity import Activity, Busyness, Memories
from bayesmmpp.mmpp._kernel import ASK
from bayesmmpp.mmpp._passes import Expectations, Steps
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.mmpp._structure import Structure

NO_REGIMES = "no regimes"
_STARTING_WEIGHT = 0.4


@dataclass(frozen=True, eq=False)
class Extensions:
    """Whether there is a tilt, and the activity clock's constants if there is one.

    Without `regimes`, the levels of a side are equal, and the hidden chain has no effect.
    """

    tilt: bool = False
    memories: Memories | None = None
    regimes: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        added = ("activity",) * (self.memories is not None) + ("tilt",) * self.tilt
        return added + (NO_REGIMES,) * (not self.regimes)

    @property
    def weights(self) -> int:
        """The number of the activity clock's weights aₖ; 0 with no clock."""
        return 0 if self.memories is None else len(self.memories.days)

    def clock(self, weights: FloatArray) -> Activity | None:
        constants = self.memories
        return Activity(weights, constants.days, constants.mean_rate) if constants else None

    def added_to(self, flow: MMPP, asks_per_bid: float) -> MMPP:
        """`flow`, which has no tilt or activity clock, with this model's added: a start for EM."""
        tilt = asks_per_bid if self.tilt else 1.0
        scale = 2 / (1 + tilt)
        clock = self.clock(np.full(self.weights, _STARTING_WEIGHT / max(self.weights, 1)))
        rates = scale * flow.bid_rates, scale * tilt * flow.ask_rates
        return MMPP(*rates, flow.generator, tilt=tilt, activity=clock)


PLAIN = Extensions()


def next_tilt(
    structure: Structure, expected: Expectations, levels: FloatArray, imagined: float
) -> float:
    """EM's next tilt: asks seen over asks expected untilted, with `imagined` added to both."""
    untilted = expected.time @ levels[structure.level_labels[1]][structure.state_levels[1]]
    return float((expected.asks.sum() + imagined) / (untilted + imagined))


def next_weights(
    steps: Steps, stretched: Steps, by_gap: FloatArray, weights: FloatArray, imagined: float
) -> FloatArray:
    """EM's next weights for the activity clock, that of the constant first.

    As in EM for a Hawkes process, each weight is scaled by the requests credited to its term over
    the number expected of it. The likelihood's gradient is zero at the fixed point.
    """
    busyness, speeds = steps.busyness, stretched.speeds
    assert isinstance(busyness, Busyness) and speeds is not None
    inverse = (steps.kinds <= ASK) / speeds
    credited = weights * (inverse.sum() + np.append(0.0, busyness.excess @ inverse)) + imagined
    due = -(by_gap @ steps.gaps + np.append(0.0, busyness.areas @ by_gap))
    due = due + credited.sum() - weights @ due
    updated = credited / due.clip(credited / weights.clip(1e-300) / 2)
    return updated / updated.sum()
