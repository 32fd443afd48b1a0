"""The hidden state that prices rest on: filtered on the requests, and relaxed where there are none.

Over a night or a holiday the state waits. Over a market's `holes` and its final `missing_days` it
moved on unseen, so it relaxes towards its stationary law.
"""

from collections.abc import Iterator

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market._market import Market
from bayesmmpp.market._unlogged_days import SAME_TIME
from bayesmmpp.mmpp._events import Events
from bayesmmpp.pricing._parameters import FlowState, Parameters


def state_at_as_of(
    draws: Parameters, market: Market, sector: str, initial: FloatArray | None = None
) -> FlowState:
    """Each draw's state at as-of. `initial` is π at time 0, (states,); by default stationary."""
    *_, (_, events, state) = _spells(draws, market, sector, initial)
    return draws.relax(draws.advance(state, events), market.missing_days)


def states_on(
    draws: Parameters,
    market: Market,
    sector: str,
    days: FloatArray,
    initial: FloatArray | None = None,
) -> FloatArray:
    """π on each of the trading `days`, (draws, len(days), states); at a hole, as that began."""
    weights = np.empty((len(draws), len(days), draws.generator.shape[-1]))
    spell_of = np.searchsorted([hole.day + SAME_TIME for hole in market.holes], days)
    for spell, (start, events, state) in enumerate(_spells(draws, market, sector, initial)):
        if (own := spell_of == spell).any():
            at = (days[own] - start).clip(0, events.end)
            weights[:, own] = draws.filter(events, at, state)[1]
    return weights


def _spells(
    draws: Parameters, market: Market, sector: str, initial: FloatArray | None
) -> Iterator[tuple[float, Events, FlowState | None]]:
    """The history between its holes: each part's first day, its events, and the state before it."""
    events, start = market.sectors[sector].events, 0.0
    state = None if initial is None else FlowState(np.tile(initial, (len(draws), 1)))
    for hole in market.holes:
        spell = events.between(start, hole.day)
        yield start, spell, state
        start, state = hole.day, draws.relax(draws.advance(state, spell), hole.missing_days)
    yield start, events.between(start, events.end), state
