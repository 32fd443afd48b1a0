"""The hidden state that prices rest on: filtered on the requests, and relaxed where there are none.

Times here are a sector's flow time, which leaves out nights and holidays. Through a missing span
the state moved on unseen, so it relaxes towards its stationary law. The part of the imbalance that
fades is taken to have been traded, and to have moved the mid.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market, Observed
from bayesmmpp.mmpp import Events
from bayesmmpp.pricing._parameters import FlowState, Parameters


class _Spell(NamedTuple):
    """An observed span's `events`, and the length of the `missing` span that follows it.

    `asked` indexes the times that fall in either. Each is `seen` days into the first, and `unseen`
    days into the second.
    """

    events: Events
    missing: float
    asked: IntArray
    seen: FloatArray
    unseen: FloatArray


def state_at_as_of(
    draws: Parameters, market: Market, name: str, initial: FloatArray | None = None
) -> FlowState:
    """Each draw's state at as-of. `initial` is π at time 0, (states,); by default stationary."""
    return state_after(draws, market.observed(name), _for_each(draws, initial))


def state_after(draws: Parameters, observed: Observed, state: FlowState | None) -> FlowState:
    """Each draw's state at the end of `observed`, from `state` or else the stationary law."""
    for spell in _spells(observed, np.empty(0)):
        state = draws.relax(draws.advance(state, spell.events), spell.missing)
    assert state is not None
    return state


def states_at(
    draws: Parameters,
    market: Market,
    name: str,
    stamps: IntArray,
    initial: FloatArray | None = None,
) -> FloatArray:
    """π at each stamp, given the requests by then, (draws, stamps, states)."""
    weights = np.empty((len(draws), len(stamps), draws.generator.shape[-1]))
    state = _for_each(draws, initial)
    for spell in _spells(market.observed(name), market.flow_times(name, stamps)):
        if len(spell.asked):
            weights[:, spell.asked] = draws.filter(spell.events, spell.seen, state)[1]
        if spell.missing:
            state = draws.advance(state, spell.events)
            for place, days in zip(spell.asked, spell.unseen, strict=True):
                if days:
                    weights[:, place] = draws.relax(state, days).weights
            state = draws.relax(state, spell.missing)
    return weights


def purchases_until(
    draws: Parameters, observed: Observed, times: FloatArray, state: FlowState | None = None
) -> tuple[FloatArray, FlowState]:
    """Expected net purchases up to each time, given the requests by then, averaged over draws.

    `state` is that of `draws.nudged()`, and its value at the end is returned too. Going on from
    there is exact, although a later request revises the purchases that came before it.
    """
    nudged, plain = draws.nudged(), np.arange(len(draws))
    purchases, earlier = np.empty(len(times)), 0.0
    for spell in _spells(observed, times):
        at, place = np.unique(np.append(spell.seen, spell.events.end), return_inverse=True)
        bought = earlier + draws.net_purchases(spell.events, at, state).mean(axis=0)[place]
        state = nudged.advance(state, spell.events)
        if spell.missing:
            # A request after missing data revises nothing before it.
            state = state.take(plain)
            bought += draws.unseen_purchases(state, np.append(spell.unseen, spell.missing))
            state = draws.relax(state, spell.missing).take(np.resize(plain, len(nudged)))
        purchases[spell.asked], earlier = bought[:-1], bought[-1]
    assert state is not None
    return purchases, state


def _for_each(draws: Parameters, initial: FloatArray | None) -> FlowState | None:
    return None if initial is None else FlowState(np.tile(initial, (len(draws), 1)))


def _spells(observed: Observed, times: FloatArray) -> Iterator[_Spell]:
    events, start, first = observed.events, 0.0, 0
    spell_of = np.searchsorted(observed.missing[:, 1], times)
    for number, (stops, resumes) in enumerate([*observed.missing, (events.end, events.end)]):
        last = int(np.searchsorted(events.times, stops, "right"))
        length, asked = max(stops - start, 0.0), np.flatnonzero(spell_of == number)
        own = (events.times[first:last] - start).clip(0, length)
        seen = (times[asked] - start).clip(0, length)
        unseen = (times[asked] - stops).clip(0, resumes - stops)
        yield _Spell(
            Events(own, events.is_ask[first:last], length), resumes - stops, asked, seen, unseen
        )
        start, first = resumes, last
