"""A sector's parameters, as one or many draws, and the filter of the hidden state under each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.mmpp import (
    MMPP,
    Activity,
    Events,
    FilteredDraws,
    Memories,
    Steps,
    expected_imbalance,
    filter_draws,
    net_flow,
    stationary_distribution,
)

_NUDGE = 1e-3
_HORIZONS = np.geomspace(1e-7, 1e4, 111)

FlowArrays = tuple[FloatArray, FloatArray, FloatArray, FloatArray]
"""One draw's bid rates, ask rates, generator and initial distribution, as the kernel takes them."""


@dataclass(frozen=True, eq=False)
class FlowState:
    """What is needed to go on filtering after a history of requests.

    `weights` is π, (draws, states). `recent` holds the activity clock's recent rates Rₖ, if any.
    """

    weights: FloatArray
    recent: FloatArray | None = None

    def take(self, draws: IntArray) -> "FlowState":
        return replace(self, weights=self.weights[draws])


@dataclass(frozen=True, eq=False)
class Parameters:
    """Everything that a price depends on. The first axis is the draw; EM's estimate is one draw.

    Attributes
    ----------
    bid_rates, ask_rates : (draws, levels)
        The intensities per trading day, the tilt included.
    generator : (draws, states, states)
    kappa, sigma : (draws, assets)
        NaN where the sector has no price moves.
    bid_share, ask_share : (draws, assets)
        The paper's β: an asset's part of the sector's requests.
    requests_per_event : (draws, 2)
        For the bid side, then the ask. Above 1 where bursts were merged.
    fill_alpha, fill_beta : (draws, 2)
        The fill curve's intercept and slope, for the bid side and then the ask.
    tilt : (draws,)
        None where the model has none.
    activity : (draws, memories)
        The weights of the activity clock, whose constants are `memories`. None with no such clock.
    """

    bid_rates: FloatArray
    ask_rates: FloatArray
    generator: FloatArray
    kappa: FloatArray
    sigma: FloatArray
    bid_share: FloatArray
    ask_share: FloatArray
    requests_per_event: FloatArray
    fill_alpha: FloatArray
    fill_beta: FloatArray
    tilt: FloatArray | None = None
    activity: FloatArray | None = None
    memories: Memories | None = None

    @classmethod
    def of(cls, flow: MMPP, *others: Any) -> "Parameters":
        """A single draw. `others` are the fields from `kappa` to `fill_beta`."""
        rates: Any = (np.array(x)[None] for x in (flow.bid_rates, flow.ask_rates, flow.generator))
        extensions: dict[str, Any] = {"tilt": None if flow.tilt == 1 else np.array([flow.tilt])}
        if clock := flow.activity:
            extensions |= {"activity": np.array(clock.weights)[None], "memories": clock._constants}
        return cls(*rates, *others, **extensions)

    def __len__(self) -> int:
        return len(self.generator)

    @property
    def arrays(self) -> dict[str, FloatArray]:
        """The fields that have an entry for each draw, by name."""
        values = ((each.name, getattr(self, each.name)) for each in fields(self))
        return {name: value for name, value in values if isinstance(value, np.ndarray)}

    @property
    def untilted_ask_rates(self) -> FloatArray:
        return self.ask_rates if self.tilt is None else self.ask_rates / self.tilt[:, None]

    @property
    def net_flow(self) -> FloatArray:
        """The net flow that moves prices, (draws, states): ask intensity / tilt − bid intensity."""
        return net_flow(self.bid_rates, self.untilted_ask_rates)

    def take(self, draws: IntArray) -> "Parameters":
        return self.with_arrays({name: x[draws] for name, x in self.arrays.items()})

    def with_arrays(self, arrays: Mapping[str, Any]) -> "Parameters":
        """A copy with its array fields replaced from `arrays`. Other names are ignored."""
        return replace(self, **{name: arrays[name] for name in self.arrays if name in arrays})

    def thinned(self, count: int) -> "Parameters":
        """At most `count` draws, evenly spaced."""
        return self.take(self.evenly_spaced(count))

    def evenly_spaced(self, count: int) -> IntArray:
        return np.linspace(0, len(self) - 1, min(count, len(self))).astype(np.int64)

    def flow(self, draw: int) -> MMPP:
        """One draw's flow, from its stationary start."""
        rates = self.bid_rates[draw], self.ask_rates[draw], self.generator[draw]
        tilt = 1.0 if self.tilt is None else self.tilt[draw]
        return MMPP(*rates, tilt=tilt, activity=self.clock(draw))

    def clock(self, draw: int) -> Activity | None:
        if self.activity is None or self.memories is None:
            return None
        return Activity(self.activity[draw], self.memories.days, self.memories.mean_rate)

    def filter(
        self, events: Events, at: FloatArray, start: FlowState | FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Each draw's log-likelihood (draws,) and π (draws, len(at), states).

        `start` is the state at time 0, or only its π. By default it is stationary.
        """
        found = self._filtered(events, at, start)
        return found.log_likelihood, found.states

    def log_likelihoods(self, events: Events, edges: FloatArray) -> FloatArray:
        """(draws, blocks): the log-likelihood of each block between `edges`, given its past."""
        # A request at exactly time 0 belongs to the first block.
        return np.diff(np.where(edges > 0, self._filtered(events, edges).so_far, 0.0))

    def state(self, events: Events) -> FlowState:
        """The filtered state at the end of `events`, from a stationary start."""
        return self.advance(None, events)

    def advance(self, state: FlowState | None, events: Events) -> FlowState:
        """The filtered state after further `events`, whose time 0 is the time of `state`."""
        weights = self.filter(events, np.array([events.end]), state)[1][:, 0]
        busyness = Steps.of(events, None, self.memories, state.recent if state else None).busyness
        return FlowState(weights, busyness.recent if busyness else None)

    def relax(self, state: FlowState, days: float) -> FlowState:
        """The state after `days` unobserved trading days, not days known to have no request."""
        if days <= 0:
            return state
        weights = np.einsum("dj,djk->dk", state.weights, expm(self.generator * days)).clip(0.0)
        recent = state.recent
        if recent is not None and self.memories is not None:
            recent = 1 + (recent - 1) * np.exp(-days / self.memories.days)
        return FlowState(weights / weights.sum(axis=1, keepdims=True), recent)

    def unseen_purchases(self, state: FlowState, days: FloatArray) -> FloatArray:
        """Expected net purchases, averaged over draws, in each span of unobserved `days`.

        Each span starts at `state`. They are interpolated in log time: a hole has many prints.
        """
        ahead = (expected_imbalance(self.generator, self.net_flow, x) for x in _HORIZONS)
        rates = np.array([(state.weights * v).sum() for v in ahead]) / (len(self) * _HORIZONS)
        # A cubic's error, a part in 10⁵, would make a price depend on how a hole was cut up.
        spline = make_interp_spline(np.log(_HORIZONS), rates, k=7)
        return days * spline(np.log(days.clip(*_HORIZONS[[0, -1]])))

    def nudged(self) -> "Parameters":
        """Three copies of the draws for `net_purchases`: as they are, nudged by ε, and by −ε."""
        thrice = self.take(np.tile(np.arange(len(self)), 3))
        tilts = thrice._tilts
        nudge = _NUDGE * tilts.clip(max=1.0) * np.repeat([0, 1, -1], len(self))[:, None]
        bid_rates, ask_rates = (
            thrice.bid_rates * (1 + nudge),
            thrice.ask_rates * (1 - nudge / tilts),
        )
        return replace(thrice, bid_rates=bid_rates, ask_rates=ask_rates)

    def net_purchases(
        self, events: Events, at: FloatArray, state: FlowState | None = None
    ) -> FloatArray:
        """(draws, len(at)): the expected integral of the net flow from time 0 to each of `at`.

        Each is conditional on the requests up to its own time. Scaling the bid intensities by 1 + ε
        and the ask ones by 1 − ε / tilt multiplies a path's likelihood by exp(ε × that integral),
        and by a known factor for each request. So the expectation is the derivative in ε of the
        log-likelihood less those factors, taken here by central differences. `state` is that of
        the `nudged` draws.
        """
        asks = np.searchsorted(events.times[events.is_ask], at, side="right")
        bids = np.searchsorted(events.times, at, side="right") - asks
        both, nudge = np.arange(len(self), 3 * len(self)), _NUDGE * self._tilts.clip(max=1.0)
        start = state and state.take(both)
        filtered = self.nudged().take(both)._filtered(events, at, start, with_states=False)
        up, down = np.split(filtered.so_far, 2)
        # log(1 + ε) − log(1 − ε) is twice artanh ε.
        factors = bids * np.arctanh(nudge) - asks * np.arctanh(nudge / self._tilts)
        return ((up - down) / 2 - factors) / nudge

    @property
    def _tilts(self) -> FloatArray:
        """The tilt, (draws, 1); ones where the model has none."""
        return np.ones((len(self), 1)) if self.tilt is None else self.tilt[:, None]

    def passes(
        self, events: Events, at: FloatArray, start: FlowState | FloatArray | None = None
    ) -> Iterator[tuple[Steps, FlowArrays]]:
        """For each draw, the inputs of `filter_pass`: steps in its activity time, and its rates."""
        steps, initial = self._start(events, at, start)
        flows = zip(self.bid_rates, self.ask_rates, self.generator, initial, strict=True)
        for draw, flow in enumerate(flows):
            yield steps if self.activity is None else steps.at_speed(self.activity[draw]), flow

    def _filtered(
        self,
        events: Events,
        at: FloatArray,
        start: FlowState | FloatArray | None = None,
        with_states: bool = True,
    ) -> FilteredDraws:
        steps, initial = self._start(events, at, start)
        rates = self.bid_rates, self.ask_rates, self.generator
        return filter_draws(steps, *rates, initial, self.activity, with_states)

    def _start(
        self, events: Events, at: FloatArray, start: FlowState | FloatArray | None
    ) -> tuple[Steps, FloatArray]:
        if not isinstance(start, FlowState):
            start = FlowState(stationary_distribution(self.generator) if start is None else start)
        return Steps.of(events, at, self.memories, start.recent), start.weights
