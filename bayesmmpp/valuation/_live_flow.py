"""One sector's flow after as-of, where a silence may yet turn out to be missing data."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp.market._holes import hole_length
from bayesmmpp.market._market import Market
from bayesmmpp.mids._tape import FLOW_DRAWS
from bayesmmpp.mmpp._events import Events
from bayesmmpp.pricing._parameters import FlowState, Parameters
from bayesmmpp.pricing._state import state_at_as_of


@dataclass(frozen=True, eq=False)
class _Moment:
    day: float
    state: FlowState


class LiveFlow:
    """The filtered state of the sector `name`, from trading day `day`, which is as-of."""

    def __init__(self, draws: Parameters, market: Market, name: str, day: float) -> None:
        self._draws, self._kept = draws, draws.evenly_spaced(FLOW_DRAWS)
        self._few = draws.take(self._kept)
        # At the last update; and at the last request or as-of, from where a hole would start.
        self._now = self._seen = _Moment(day, state_at_as_of(draws, market, name))
        times = market.sectors[name].events.times
        self._last_request, self._hole_length = float(times[-1]), hole_length(np.diff(times))

    def at(self, day: float, missing_days: float = 0.0) -> tuple[FlowState, float]:
        """The state on `day` if no request comes, and the purchases expected since the last update.

        `missing_days` are the whole log's, up to `day`.
        """
        if day - self._last_request - missing_days > self._hole_length:
            missing_days = day - self._seen.day
        if not missing_days:
            return self._after(self._now, day)
        known = max(day - missing_days, self._seen.day)
        state, _ = self._after(self._seen, known)
        seen = self._after(self._now, known)[1] if known > self._now.day else 0.0
        unseen = np.maximum([self._now.day - known, day - known], 0.0)
        before, after = self._few.unseen_purchases(state.take(self._kept), unseen)
        return self._draws.relax(state, day - known), float(seen + after - before)

    def advance(self, day: float, is_ask: bool | None) -> float:
        """Move on to `day`, with a request unless `is_ask` is None. Returns the purchases since."""
        before = 0.0
        if is_ask is None or day - self._last_request > self._hole_length:
            state, before = self.at(day)
            self._now = _Moment(day, state)
        if is_ask is None:
            return before
        state, after = self._after(self._now, day, is_ask)
        self._now = self._seen = _Moment(day, state)
        self._last_request = day
        return before + after

    def _after(
        self, moment: _Moment, day: float, is_ask: bool | None = None
    ) -> tuple[FlowState, float]:
        """The state on `day` and the purchases up to then, where silence is evidence."""
        gap, start = day - moment.day, moment.state
        events = Events([], [], gap) if is_ask is None else Events([gap], [is_ask], gap)
        purchases = self._few.net_purchases(events, np.array([gap]), start.take(self._kept))
        return self._draws.advance(start, events), float(purchases.mean())
