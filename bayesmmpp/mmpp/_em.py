"""EM to convergence, accelerated by SQUAREM (Varadhan and Roland, 2008), from several starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import SolverError
from bayesmmpp.mmpp._events import Events, daily_counts, day_edges
from bayesmmpp.mmpp._extensions import PLAIN, Extensions, next_tilt, next_weights
from bayesmmpp.mmpp._maximise import NO_PENALTY, PseudoCounts, maximise
from bayesmmpp.mmpp._passes import Steps, smoothing_pass
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.mmpp._structure import Structure

_SCREENING_STEPS = 30
_TRIAL_EVENTS, _TRIAL_STEPS, _TRIAL_TOLERANCE, _SAME_HEIGHT = 15_000, 100, 1e-2, 2.0
_COLLAPSED, _UNUSED = 0.05, 1e-3
_SMALLEST, _FEWEST_SWITCHES, _LEAST_SHARE = 1e-300, 1e-7, 1e-9


@dataclass(frozen=True, eq=False)
class EMResult:
    """A maximum of the likelihood, with each side's levels in rising order.

    `trace` is the log-likelihood after each accelerated cycle, and never falls. `steps` counts
    E-steps. `collapsed` says that a side has fewer levels than asked for: two are within 5% of
    each other, or one holds for under 0.1% of the time.
    """

    flow: MMPP
    trace: FloatArray
    steps: int
    converged: bool
    collapsed: bool
    parameters: int
    requests: int

    @property
    def log_likelihood(self) -> float:
        return float(self.trace[-1])

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(self.requests) * self.parameters - 2 * self.log_likelihood)


def best_em(
    events: Events,
    structure: Structure,
    starts: int = 6,
    *,
    max_steps: int = 3000,
    tolerance: float = 1e-6,
    update_initial: bool = False,
    extensions: Extensions = PLAIN,
) -> EMResult:
    """The best of several EM runs: a few steps from each start, then the best two to the end."""

    def climb(start: MMPP, steps: int) -> EMResult:
        return run_em(
            events, structure, start, steps, tolerance, update_initial, NO_PENALTY, extensions
        )

    candidates = _worthy_starts(events, structure, starts, extensions)
    if len(candidates) > 1:
        screened = [climb(start, min(_SCREENING_STEPS, max_steps)) for start in candidates]
        ranks = np.argsort([-result.log_likelihood for result in screened], kind="stable")
        candidates = [candidates[rank] for rank in ranks[:2]]
    return max((climb(start, max_steps) for start in candidates), key=lambda r: r.log_likelihood)


def local_maxima(
    events: Events,
    structure: Structure,
    starts: int,
    max_steps: int,
    tolerance: float,
    penalty: PseudoCounts,
    extensions: Extensions,
) -> list[EMResult]:
    """Run EM from each start. The results are in falling order of log-likelihood."""
    found = [
        run_em(events, structure, start, max_steps, tolerance, False, penalty, extensions)
        for start in _worthy_starts(events, structure, starts, extensions)
    ]
    return sorted(found, key=lambda result: -result.log_likelihood)


def run_em(
    events: Events,
    structure: Structure,
    start: MMPP,
    max_steps: int = 3000,
    tolerance: float = 1e-6,
    update_initial: bool = False,
    penalty: PseudoCounts = NO_PENALTY,
    extensions: Extensions = PLAIN,
) -> EMResult:
    """Run EM from `start` until a cycle gains under `tolerance` in penalised log-likelihood.

    The vector `point` holds the levels, the switching rates, the tilt, the activity clock's weights
    (that of its constant first), and the initial distribution.
    """
    history = Steps.of(events, memories=extensions.memories)
    sizes = [structure.free_levels, structure.free_switches, 1, extensions.weights + 1]
    cuts = np.cumsum(sizes).tolist()
    parts = [slice(*ends) for ends in zip([0, *cuts], [*cuts, None], strict=True)]

    def step(point: FloatArray) -> tuple[float, FloatArray]:
        levels, switches, (tilt,), weights, initial = (point[part] for part in parts)
        bid, ask, generator = structure.unpack(levels, switches)
        stretched = history.at_speed(weights[1:])
        expected = smoothing_pass(stretched, bid, tilt * ask, generator, initial)
        height = expected.log_likelihood + penalty.log_penalty(levels, switches, tilt, weights)
        if not np.isfinite(height):
            return -np.inf, point
        levels, updated = maximise(structure, expected, levels, switches, penalty, tilt)
        # A rate that sank to zero could leave the chain with no stationary distribution.
        switches = np.maximum(updated, _FEWEST_SWITCHES / events.end * (switches > 0))
        if extensions.tilt:
            tilt = max(next_tilt(structure, expected, levels, penalty.requests), _LEAST_SHARE)
        if extensions.weights:
            weights = next_weights(history, stretched, expected.by_gap, weights, penalty.requests)
        initial = expected.start if update_initial else initial
        return height, np.concatenate([levels, switches, [tilt], _on_simplex(weights), initial])

    levels, switches = structure.pack(
        start.bid_rates, start.ask_rates / start.tilt, start.generator
    )
    levels = np.where(levels > 0, levels, penalty.requests / events.end)
    weights = np.empty(0) if start.activity is None else start.activity.weights
    extras = [start.tilt, 1 - weights.sum(), *weights]
    point = np.concatenate([levels, switches, extras, start.initial])
    height, first = step(point)
    if not np.isfinite(height):
        raise SolverError("EM cannot start: the requests are impossible at its starting point.")
    trace, steps, reach, converged = [height], 1, 4.0, False
    while steps + 3 <= max_steps and not converged:
        plain_height, second = step(first)
        leap, length = _extrapolate(point, first, second, reach)
        leap[parts[3]], leap[parts[4]] = _on_simplex(leap[parts[3]]), second[parts[4]]
        _, landed = step(leap)
        height, after = step(landed)
        steps += 3
        if height >= plain_height:
            point, first, reach = landed, after, reach * 2 if length == reach else reach
        else:
            point, first, height, reach = first, second, plain_height, max(reach / 4, 1.0)
        converged = height - trace[-1] < tolerance
        trace.append(height)

    levels, switches, (tilt,), weights, initial = (point[part] for part in parts)
    bid, ask, *rest = _in_rising_order(*structure.unpack(levels, switches), initial)
    flow = MMPP(bid, tilt * ask, *rest, tilt=tilt, activity=extensions.clock(weights[1:]))
    one_sided = not (flow.bid_rates.any() and flow.ask_rates.any())
    parameters = cuts[1] - one_sided + update_initial * (structure.states - 1)
    parameters += extensions.tilt + extensions.weights
    collapsed = _has_collapsed(flow, history.at_speed(weights[1:]))
    return EMResult(flow, np.array(trace), steps, converged, collapsed, parameters, len(events))


def _on_simplex(weights: FloatArray) -> FloatArray:
    floored = np.maximum(weights / weights.sum(), _LEAST_SHARE)
    return floored / floored.sum()


def _worthy_starts(
    events: Events, structure: Structure, count: int, extensions: Extensions
) -> list[MMPP]:
    """EM's starts. On a long history, trial runs on its last part drop those that end alike."""
    starts = _extended_starts(events, structure, count, extensions)
    if len(events) < 3 * _TRIAL_EVENTS or count == 1:
        return starts
    part = events.between(events.times[-_TRIAL_EVENTS], events.end)
    pace = len(events) / events.end
    # A light penalty keeps off zero the rates that only the rest of the history shows.
    options = _TRIAL_STEPS, _TRIAL_TOLERANCE, False, PseudoCounts(0.5, 1 / pace, 0.5, 1 / pace)
    ends = [run_em(part, structure, start, *options, extensions) for start in starts]
    kept, last = [], np.inf
    for end, start in sorted(zip(ends, starts, strict=True), key=lambda x: -x[0].log_likelihood):
        if last - end.log_likelihood > _SAME_HEIGHT:
            flow, last = end.flow, end.log_likelihood
            rates = flow.bid_rates, flow.ask_rates, flow.generator
            kept.append(MMPP(*rates, start.initial, tilt=flow.tilt, activity=flow.activity))
    return kept


def _extended_starts(
    events: Events, structure: Structure, count: int, extensions: Extensions
) -> list[MMPP]:
    starts, asks = islice(starting_points(events, structure), count), events.is_ask.sum()
    asks_per_bid = (asks + 0.5) / (len(events) - asks + 0.5)
    return [extensions.added_to(start, asks_per_bid) for start in starts]


def starting_points(events: Events, structure: Structure) -> Iterator[MMPP]:
    """The paper's start (section 4.2), then others with varied levels and switching speeds."""
    block = day_edges(events.end)[1]
    counts = daily_counts(events)
    means = np.array([len(events) - events.is_ask.sum(), events.is_ask.sum()]) / events.end
    sizes = structure.bid_levels, structure.ask_levels
    # Levels that start equal or at zero would stay so.
    percentiles = [
        np.percentile(count, np.linspace(10, 90, m)) / block + mean * 1e-3 * np.arange(1, m + 1)
        for count, m, mean in zip(counts, sizes, means, strict=True)
    ]
    yield _independent_start(structure, percentiles, 1.0 / block)
    for turn in range(10**6):
        width = (1.0, 1.0, 1.0, 0.4, 2.0)[turn % 5] * 0.8 ** (turn // 5)
        speed = (0.2, 0.02, 0.8, 0.005, 0.1)[turn % 5] * 0.7 ** (turn // 5)
        shapes = [np.exp(np.linspace(-width, width, m)) for m in sizes]
        rates = [mean * shape / shape.mean() for mean, shape in zip(means, shapes, strict=True)]
        yield _independent_start(structure, rates, speed * means.mean())


def _independent_start(structure: Structure, rates: list[FloatArray], speed: float) -> MMPP:
    bid, ask = structure.state_levels
    one_side_moves = (bid[:, None] == bid) != (ask[:, None] == ask)
    # The paper starts the rates at which both sides switch at once at zero. EM would never move
    # them, yet Table 1 has them.
    switching = speed * np.where(one_side_moves, 1.0, 0.05)
    packed = structure.pack(rates[0], rates[1], switching)
    return MMPP(*structure.unpack(*packed))


def _extrapolate(
    start: FloatArray, first: FloatArray, second: FloatArray, reach: float
) -> tuple[FloatArray, float]:
    """SQUAREM's leap along two EM steps, in logarithms so that rates stay positive."""
    origin, one, two = np.log(np.maximum([start, first, second], _SMALLEST))
    move, bend = one - origin, two - 2 * one + origin
    length = float(np.clip(np.sqrt(move @ move / max(bend @ bend, _SMALLEST)), 1.0, reach))
    leap = np.clip(origin + 2 * length * move + length**2 * bend, two - 2.0, two + 2.0)
    return np.where(second > 0, np.exp(leap), 0.0), length


def _in_rising_order(
    bid: FloatArray, ask: FloatArray, generator: FloatArray, initial: FloatArray
) -> tuple[FloatArray, ...]:
    bid_order, ask_order = np.argsort(bid, kind="stable"), np.argsort(ask, kind="stable")
    order = (bid_order[:, None] * len(ask) + ask_order).ravel()
    return bid[bid_order], ask[ask_order], generator[np.ix_(order, order)], initial[order]


def _has_collapsed(flow: MMPP, steps: Steps) -> bool:
    sides = flow.bid_rates, flow.ask_rates
    time = smoothing_pass(steps, *sides, flow.generator, flow.initial).time
    share = time.reshape(len(sides[0]), -1) / time.sum()
    unused = min(share.sum(axis=0).min(), share.sum(axis=1).min()) < _UNUSED
    return bool(unused) or any((np.diff(rates) <= _COLLAPSED * rates[1:]).any() for rates in sides)
