"""A sector's requests: the model's own, and the ways in which a real flow departs from it."""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market import SECOND, Clock
from bayesmmpp.mmpp import (
    MMPP,
    Events,
    SimulatedFlow,
    simulate_flow,
    simulate_path,
    simulate_requests,
)
from bayesmmpp.simulation._noise import SectorNoise
from bayesmmpp.simulation._scenario import Scenario

# In trading days: the span of the price move that clients chase, and an excited request's delay.
_LOOK_BACK = 0.25
_ECHO_DELAY = 0.02
_SECONDS_PER_LISTED_REQUEST = 3
_MICROSECOND = SECOND // 10**6


def simulate_events(
    flow: MMPP, noise: SectorNoise, scenario: Scenario, rng: np.random.Generator
) -> SimulatedFlow:
    """Simulate a sector's hidden path and events, with the scenario's departures from the model.

    Price feedback, a drifting rate and self-excitation are scaled to keep the mean rate of events.
    """
    if flow.activity is not None:
        return simulate_flow(flow, scenario.days, rng)
    path = simulate_path(flow.generator, flow.initial, scenario.days, rng)
    feedback, drift = scenario.price_feedback, scenario.rate_drift
    highest = (1 + abs(feedback)) * (1 + abs(drift))
    scale = highest * (1 - scenario.self_excitation)
    events = simulate_requests(path, scale * flow.bid_by_state, scale * flow.ask_by_state, rng)
    times, is_ask = events.times, events.is_ask
    if highest > 1:
        factor = 1 + drift * (2 * times / path.end - 1)
        if feedback:
            move = noise.common(times) - noise.common(np.maximum(times - _LOOK_BACK, 0.0))
            factor *= 1 + feedback * np.where(is_ask, 1, -1) * np.tanh(move / _LOOK_BACK**0.5)
        kept = rng.random(len(times)) * highest < factor
        times, is_ask = times[kept], is_ask[kept]
    if scenario.self_excitation:
        times, is_ask = _with_echoes(times, is_ask, scenario.self_excitation, path.end, rng)
    return SimulatedFlow(Events(times, is_ask, path.end), path, path)


def to_microseconds(days: FloatArray, clock: Clock) -> IntArray:
    """Trading days as wall times in nanoseconds, rounded down to microseconds as in the files."""
    return clock.wall_time(days).to_numpy().view(np.int64) // _MICROSECOND * _MICROSECOND


def with_lists(
    stamps: IntArray, mean_size: float, clock: Clock, rng: np.random.Generator
) -> tuple[IntArray, IntArray]:
    """Expand each event into a list of requests, 3 seconds apart and ending at the event's time.

    The lists' sizes are geometric with mean `mean_size`. Returns each request's time stamp and the
    index of its event. Requests that would fall in closed hours are dropped.
    """
    sizes = rng.geometric(1 / mean_size, len(stamps))
    event = np.repeat(np.arange(len(stamps)), sizes)
    earlier = (np.cumsum(sizes) - 1)[event] - np.arange(len(event))
    listed = stamps[event] - earlier * _SECONDS_PER_LISTED_REQUEST * SECOND
    is_open = clock.read(listed)[1] > 0
    return listed[is_open], event[is_open]


def _with_echoes(
    times: FloatArray, is_ask: BoolArray, branching: float, end: float, rng: np.random.Generator
) -> tuple[FloatArray, BoolArray]:
    """A Hawkes process: each request brings on `branching` more of its side, on average."""
    all_times, all_sides = [times], [is_ask]
    while len(times):
        parent = np.repeat(np.arange(len(times)), rng.poisson(branching, len(times)))
        times = times[parent] + rng.exponential(_ECHO_DELAY, len(parent))
        times, is_ask = times[times < end], is_ask[parent][times < end]
        all_times.append(times)
        all_sides.append(is_ask)
    times = np.concatenate(all_times)
    order = np.argsort(times)
    return times[order], np.concatenate(all_sides)[order]
