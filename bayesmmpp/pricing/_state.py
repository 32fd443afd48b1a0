"""The hidden state that prices rest on: filtered on the requests, and relaxed where there are none.

Over a night or a holiday the state waits. Over a sector's `holes` and the market's final
`missing_days` it moved on unseen, so it relaxes towards its stationary law. The imbalance that
fades so is expected to have been bought, and to have moved the mid.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._market import Market, Sector
from bayesmmpp.market._missing import SAME_TIME, missing_at_the_end, missing_in_holes
from bayesmmpp.mmpp._events import Events
from bayesmmpp.pricing._parameters import FlowState, Parameters


class _Spell(NamedTuple):
    """The history between two holes: its first day, its events, and the state before it."""

    start: float
    events: Events
    state: FlowState | None

    def within(self, days: FloatArray) -> FloatArray:
        return (days - self.start).clip(0, self.events.end)


def state_at_as_of(
    draws: Parameters, market: Market, name: str, initial: FloatArray | None = None
) -> FlowState:
    """Each draw's state at as-of. `initial` is π at time 0, (states,); by default stationary."""
    *_, last = _spells(draws, market.sectors[name], initial)
    return draws.relax(draws.advance(last.state, last.events), market.missing_days)


def states_on(
    draws: Parameters, sector: Sector, days: FloatArray, initial: FloatArray | None = None
) -> FloatArray:
    """π on each of the trading `days`, (draws, len(days), states); in a hole, as that began."""
    weights = np.empty((len(draws), len(days), draws.generator.shape[-1]))
    spell_of = _spell_of(sector, days)
    for number, spell in enumerate(_spells(draws, sector, initial)):
        if (own := spell_of == number).any():
            weights[:, own] = draws.filter(spell.events, spell.within(days[own]), spell.state)[1]
    return weights


def purchases_until(draws: Parameters, market: Market, name: str, stamps: IntArray) -> FloatArray:
    """The net purchases that the mean draw expects up to each stamp, given the requests by then."""
    sector, days = market.sectors[name], market.clock.read(stamps)[0]
    missing = missing_in_holes(market, sector, stamps)
    if sector.holes is not None:
        missing += missing_at_the_end(market, stamps)
    skipped = [*(hole.missing_days for hole in sector.holes or ()), 0.0]
    spell_of, purchases, earlier = _spell_of(sector, days), np.empty(len(days)), 0.0
    for number, spell in enumerate(_spells(draws, sector, None)):
        own = spell_of == number
        at = spell.within(np.append(days[own], np.inf))
        at, place = np.unique(at, return_inverse=True)
        bought = earlier + draws.net_purchases(spell.events, at, spell.state).mean(axis=0)[place]
        if (unseen := np.append(missing[own], skipped[number])).any():
            bought += draws.unseen_purchases(draws.advance(spell.state, spell.events), unseen)
        purchases[own], earlier = bought[:-1], bought[-1]
    return purchases


def _spell_of(sector: Sector, days: FloatArray) -> IntArray:
    """For each day, its spell; for one in a hole, the spell before."""
    return np.searchsorted([hole.resumes + SAME_TIME for hole in sector.holes or ()], days)


def _spells(draws: Parameters, sector: Sector, initial: FloatArray | None) -> Iterator[_Spell]:
    events, start = sector.events, 0.0
    state = None if initial is None else FlowState(np.tile(initial, (len(draws), 1)))
    for hole in sector.holes or ():
        seen = events.between(start, hole.day)
        yield _Spell(start, seen, state)
        start, state = hole.resumes, draws.relax(draws.advance(state, seen), hole.missing_days)
    yield _Spell(start, events.between(start, events.end), state)
