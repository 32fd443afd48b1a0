"""Do requests bring on more requests of their side, beyond what regimes explain?

Regimes can mimic much of a self-exciting flow, and then the general checks see little. This is
Rao's score test for a Hawkes term at several time scales. What a change in the fitted rates
could equally explain is projected out, which is where its power comes from.
"""

import numpy as np
from scipy.special import chdtrc

from bayesmmpp._arrays import FloatArray
from bayesmmpp.checks._innovations import innovations
from bayesmmpp.checks._result import CheckResult
from bayesmmpp.checks._subject import Subject
from bayesmmpp.mmpp import Events, Memories, by_state
from bayesmmpp.pricing import Parameters

_FEWEST_EVENTS, _MOST_EVENTS, _NUDGE = 200, 30_000, 0.01
# Both in mean gaps between requests: the decay times of the Hawkes terms, and the delays after a
# request at which the terms are evaluated again.
_MEMORIES, _UPDATES = (0.25, 1.0, 4.0, 16.0), (0.1, 0.4, 1.2)


def self_excitation(subject: Subject) -> CheckResult:
    events = subject.sector.events
    if len(events) < _FEWEST_EVENTS:
        return CheckResult()
    if len(events) > _MOST_EVENTS:
        events = events.between(events.times[-_MOST_EVENTS], events.end)
    scores, information = _scores(_nudged(subject), events)
    tested, fitted = slice(len(_MEMORIES)), slice(len(_MEMORIES), None)
    # Adding the identity is a weak prior on each log rate, which keeps unidentified rates harmless.
    information = information + np.eye(len(information))
    slopes = np.linalg.solve(information[fitted, fitted], information[fitted, tested]).T
    novel = scores[tested] - slopes @ scores[fitted]
    variance = information[tested, tested] - slopes @ information[fitted, tested]
    z = novel / np.sqrt(variance.diagonal())
    worst = np.abs(z).argmax()
    # The size of the effect, by one step of Newton's method from no self-excitation.
    pull = np.expm1(novel[worst] / variance[worst, worst])
    statement = (
        f"Beyond the model, a request changes the intensity of its side by {pull:+.1%}, which "
        f"fades over {subject.duration(_MEMORIES[worst] * events.end / len(events))}. That is the "
        f"clearest of {len(_MEMORIES)} time scales, which are tested together"
    )
    p_value = chdtrc(len(novel), novel @ np.linalg.solve(variance, novel))
    return CheckResult((subject.judge.test("residual_self_excitation", p_value, statement),))


def _nudged(subject: Subject) -> Parameters:
    """The median flow as draw 0, then one draw for each free parameter, with that raised by 1%."""
    flow, structure, centre = subject.flow, subject.structure, subject.central
    levels, switches = structure.pack(flow.bid_rates, flow.ask_rates / flow.tilt, flow.generator)
    tilt = np.empty(0) if centre.tilt is None else centre.tilt
    # The clock's weights are nudged as odds against its constant, so that they sum to under 1.
    odds = (
        np.empty(0) if centre.activity is None else centre.activity[0] / (1 - centre.activity.sum())
    )
    parts = levels, switches, tilt, odds
    free = np.concatenate(parts)
    nudged = free * np.exp(_NUDGE * np.eye(len(free) + 1, len(free), -1))
    levels, switches, tilt, odds = np.hsplit(nudged, np.cumsum([len(x) for x in parts[:-1]]))
    bid, ask, generator = structure.unpack(levels, switches)
    arrays = {"bid_rates": bid, "ask_rates": ask * tilt.prod(axis=1, keepdims=True)}
    arrays |= {"generator": generator, "tilt": tilt.prod(axis=1)}
    arrays["activity"] = odds / (1 + odds.sum(axis=1, keepdims=True))
    return centre.take(np.zeros(len(nudged), dtype=np.int64)).with_arrays(arrays)


def _scores(flows: Parameters, events: Events) -> tuple[FloatArray, FloatArray]:
    """The score vector and information matrix: the Hawkes terms, then the flow's log parameters.

    A term changes the log intensity of each side. Its effect on when the next request comes is held
    fixed between knots in time, so that it is known in advance and its score has mean zero.
    """
    times, gap = events.times, events.end / len(events)
    later = times[:, None] + gap * np.array(_UPDATES)
    later = later[later < np.append(times[1:], events.end)[:, None]]
    knots = np.unique(np.concatenate([[0.0], times, later, [events.end]]))
    at = np.concatenate([knots[:-1], np.nextafter(times, 0)])
    rates = np.stack(by_state(flows.bid_rates, flows.ask_rates), axis=-1)
    intensities = np.array(
        [flows.take(np.array([d])).filter(events, at)[1][0] @ rates[d] for d in range(len(flows))]
    )
    if flows.activity is not None and flows.memories is not None:
        intensities *= _speeds(flows.activity, flows.memories, events, at)[:, :, None]
    echoes = np.array([_recent(events, at, memory * gap) for memory in _MEMORIES])
    terms = np.concatenate([echoes, np.log(intensities[1:] / intensities[0]) / _NUDGE])
    shares = intensities[0] / intensities[0].sum(axis=1, keepdims=True)

    cells = len(knots) - 1
    timing = (terms[:, :cells] * shares[:cells]).sum(axis=2)
    expected = np.diff(innovations(flows.thinned(1), events, knots).expected[0])
    counts = np.diff(np.searchsorted(times, knots, side="right"))
    side, chance = terms[:, cells:, 1] - terms[:, cells:, 0], shares[cells:, 1]
    scores = timing @ (counts - expected) + side @ (events.is_ask - chance)
    return scores, (timing * expected) @ timing.T + (side * chance * (1 - chance)) @ side.T


def _speeds(weights: FloatArray, memories: Memories, events: Events, at: FloatArray) -> FloatArray:
    """The activity clock's speed m at the times `at`, (draws, times)."""
    rates = [
        np.exp(-at / days) + _recent(events, at, days).sum(axis=1) / (days * memories.mean_rate)
        for days in memories.days
    ]
    return 1 + weights @ (np.array(rates) - 1)


def _recent(events: Events, at: FloatArray, memory: float) -> FloatArray:
    """(len(at), 2): the bid and ask counts up to each time, weighted by exp(−age / `memory`)."""
    columns = []
    for times in (events.times[~events.is_ask], events.times[events.is_ask]):
        sums = np.append(-np.inf, np.logaddexp.accumulate(times / memory))
        columns.append(np.exp(sums[np.searchsorted(times, at, side="right")] - at / memory))
    return np.column_stack(columns)
