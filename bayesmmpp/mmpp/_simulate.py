"""Exact simulation: the hidden path first, then the requests along it."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._compiled import kernel
from bayesmmpp._errors import InputError
from bayesmmpp.mmpp._activity import Activity
from bayesmmpp.mmpp._activity_kernels import unstretch
from bayesmmpp.mmpp._events import Events
from bayesmmpp.mmpp._passes import Steps

_CHUNK, _LONGEST_WAIT = 1024, 1e6
_RUNAWAY = 100.0
"""The mean speed at which an activity clock counts as having run away."""


@dataclass(frozen=True, eq=False)
class StatePath:
    """The chain enters `states[i]` at `times[i]`; `times[0]` is 0."""

    times: FloatArray
    states: IntArray
    end: float

    def state_at(self, times: FloatArray | float) -> IntArray:
        return self.states[self._spell(times)]

    def integral(self, values: FloatArray, times: FloatArray | float) -> FloatArray:
        """The integral of values[state] from 0 to each of `times`."""
        level = values[self.states]
        before = np.concatenate([[0.0], np.cumsum(level[:-1] * np.diff(self.times))])
        spell = self._spell(times)
        return before[spell] + level[spell] * (times - self.times[spell])

    def _spell(self, times: FloatArray | float) -> IntArray:
        return np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)


def simulate_path(
    generator: FloatArray, initial: FloatArray, days: float, rng: np.random.Generator
) -> StatePath:
    thresholds = np.cumsum(generator - np.diag(generator.diagonal()), axis=1, dtype=np.float64)
    times, states = [np.zeros(1)], [np.array([rng.choice(len(initial), p=initial)], np.int64)]
    while times[-1][-1] < days:
        waits, picks = rng.standard_exponential(_CHUNK), rng.random(_CHUNK)
        when, where = _walk(thresholds, times[-1][-1], states[-1][-1], waits, picks)
        times.append(when)
        states.append(where)
    entered = np.concatenate(times)
    count = max(int(np.searchsorted(entered, days)), 1)
    return StatePath(entered[:count], np.concatenate(states)[:count], days)


@kernel
def _walk(
    thresholds: FloatArray, time: float, state: int, waits: FloatArray, picks: FloatArray
) -> tuple[FloatArray, IntArray]:
    """The chain's next jump times and states. `thresholds` are running sums of its exit rates."""
    times, states, last = np.empty(len(waits)), np.empty(len(waits), np.int64), len(thresholds) - 1
    for i in range(len(waits)):
        exits, target = thresholds[state, last], 0
        time += waits[i] / exits if exits > 0 else np.inf
        while target < last and thresholds[state, target] <= picks[i] * exits:
            target += 1
        times[i] = time
        states[i] = state = target
    return times, states


def simulate_requests(
    path: StatePath, bid_by_state: FloatArray, ask_by_state: FloatArray, rng: np.random.Generator
) -> Events:
    lengths = np.diff(path.times, append=path.end)
    total = (bid_by_state + ask_by_state)[path.states]
    spell = np.repeat(np.arange(len(lengths)), rng.poisson(total * lengths))
    times = np.sort(path.times[spell] + lengths[spell] * rng.random(len(spell)))
    is_ask = rng.random(len(spell)) * total[spell] < ask_by_state[path.states[spell]]
    return Events(np.minimum(times, path.end), is_ask, path.end)


@dataclass(frozen=True, eq=False)
class SimulatedFlow:
    """The requests, and the hidden path in trading time (`path`) and activity time (`own_path`)."""

    events: Events
    path: StatePath
    own_path: StatePath


def simulate_history(
    bid_by_state: FloatArray,
    ask_by_state: FloatArray,
    generator: FloatArray,
    initial: FloatArray,
    days: float,
    rng: np.random.Generator,
    activity: Activity | None = None,
    recent: FloatArray | None = None,
    fastest: float = _RUNAWAY,
) -> SimulatedFlow | None:
    """Simulate the hidden path and the requests over `days`, in trading time.

    `recent` is the activity clock's starting Rₖ. None if its mean speed passes `fastest`.
    """
    path = simulate_path(generator, initial, days, rng)
    events = simulate_requests(path, bid_by_state, ask_by_state, rng)
    if activity is None:
        return SimulatedFlow(events, path, path)

    # How much activity time the days hold depends on the requests, so more is added until they end.
    clock = np.array(activity.weights), np.array(activity.memories), activity.mean_rate
    rates = np.ones(len(activity.weights)) if recent is None else np.array(recent)
    parts: list[tuple[np.ndarray, ...]] = []
    day, passed = 0.0, 0.0
    while day < days:
        if passed >= fastest * days:
            return None
        if parts:
            last = np.eye(len(generator))[path.states[-1]]
            path = simulate_path(generator, last, passed / 4, rng)
            events = simulate_requests(path, bid_by_state, ask_by_state, rng)
        marks = np.concatenate([events.times, path.times, [path.end]])
        order, reached = np.argsort(marks, kind="stable"), np.empty(len(marks))
        reached[order] = day + unstretch(marks[order], order < len(events), *clock, rates)
        requests, switches = reached[: len(events)], reached[len(events) : -1]
        parts.append((requests, events.is_ask, switches, passed + path.times, path.states))
        day, passed = reached[-1], passed + path.end

    times, is_ask, switches, own_switches, states = map(np.concatenate, zip(*parts, strict=True))
    events, inside = Events(times[times <= days], is_ask[times <= days], days), switches <= days
    steps = Steps.of(events, None, activity._constants, recent).at_speed(activity.weights)
    own_path = StatePath(own_switches[inside], states[inside], float(steps.gaps.sum()))
    return SimulatedFlow(events, StatePath(switches[inside], states[inside], days), own_path)


def simulate_count(
    bid_by_state: FloatArray,
    ask_by_state: FloatArray,
    generator: FloatArray,
    initial: FloatArray,
    count: int,
    rng: np.random.Generator,
    activity: Activity | None = None,
) -> Events:
    """Simulate the first `count` requests, however long they take."""
    busiest = (bid_by_state + ask_by_state).max()
    times: list[FloatArray] = []
    sides, passed, span = [], 0.0, count / busiest
    while sum(map(len, times)) < count:
        if not passed * busiest < _LONGEST_WAIT * count:
            raise InputError(f"the flow falls silent before it has made {count:,} requests.")
        path = simulate_path(generator, initial / initial.sum(), span, rng)
        events = simulate_requests(path, bid_by_state, ask_by_state, rng)
        times.append(passed + events.times)
        sides.append(events.is_ask)
        passed, initial = passed + span, np.eye(len(generator))[path.states[-1]]
        span = passed / 2
    when = np.concatenate(times)[:count]
    if activity is not None:
        clock = np.array(activity.weights), np.array(activity.memories), activity.mean_rate
        when = unstretch(when, np.ones(count, dtype=bool), *clock, np.ones(len(activity.weights)))
    return Events(when, np.concatenate(sides)[:count], when[-1])
