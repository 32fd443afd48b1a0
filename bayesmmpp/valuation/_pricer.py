"""The one pricer: under given parameters, the flow's state and the true mids at any time.

The table, the history, the live filter and the backtest all ask it. A revaluation asks it of a
longer market.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market, Observed, PrintSource
from bayesmmpp.mids import MidEstimates, MidFilter, MidFit, Queries, estimate_mids
from bayesmmpp.pricing import FlowState, purchases_until, state_after, states_at
from bayesmmpp.valuation._drift import FEW_DRAWS, Flows, drift_of, moves_mids, purchases_at

# Nanoseconds. It exceeds the rounding of trading time, so requests at the stamp itself are unseen.
_JUST_BEFORE = 1000


@dataclass(frozen=True, eq=False)
class FlowNow:
    """One sector's flow at as-of: all that was `observed` of it, and each draw's `state`.

    `purchases` are the expected net client purchases so far. `nudged` is the filter state from
    which to continue that sum: see `Parameters.net_purchases`.
    """

    observed: Observed
    state: FlowState
    purchases: float
    nudged: FlowState | None


@dataclass(frozen=True, eq=False)
class Present:
    """The state of the filters at `as_of`, after the prints `prices`, from which they can go on."""

    as_of: int
    prices: FloatArray
    sources: tuple[PrintSource, ...]
    flows: Mapping[str, FlowNow]
    mid_filter: MidFilter

    def leads_to(self, market: Market) -> bool:
        """Whether `market` has the same data up to `as_of`, so that these filters can go on."""
        prints = market.prints
        return (
            self.as_of <= market.timeline.as_of
            and self.sources == market.print_sources
            and np.array_equal(prints.price[prints.stamp <= self.as_of], self.prices)
            and all(market.observed(name).continues(x.observed) for name, x in self.flows.items())
        )


@dataclass(frozen=True, eq=False)
class Pricer:
    """A market, and parameters that were fitted to it or to a market that it extends.

    An answer for a time uses no later request or print. Which silences were missing data is
    judged at as-of.
    """

    market: Market
    flows: Flows
    mid_fit: MidFit

    def states(self, sector: str, stamps: IntArray, draws: IntArray) -> FloatArray:
        """π at each stamp under some of the sector's draws, (draws, stamps, states)."""
        return states_at(self.flows[sector].take(draws), self.market, sector, stamps)

    def mids(self, queries: Queries, threads: int = 1) -> MidEstimates:
        known_until = np.where(queries.sees_stamp, queries.stamp, queries.stamp - _JUST_BEFORE)
        purchases = purchases_at(self.market, self.flows, queries.asset, known_until)
        drift = drift_of(self.market, self.flows)
        return estimate_mids(
            self.mid_fit, self.market, drift, replace(queries, purchases=purchases), threads
        )

    def mid_filter(
        self, threads: int = 1, report: Callable[[float], None] | None = None
    ) -> MidFilter:
        """The filter of the true mids, run up to as-of. `report` hears how far it has got."""
        drift = drift_of(self.market, self.flows)
        return MidFilter(self.mid_fit, self.market, drift, threads, report=report)

    def present(self, mid_filter: MidFilter | None = None) -> Present:
        """Filter the whole market. A `mid_filter` that has done so already saves that part."""
        flows = {name: self._flow(name, np.empty(0, np.int64), None)[0] for name in self.flows}
        as_of, prices = self.market.timeline.as_of, self.market.prints.price
        return Present(
            as_of, prices, self.market.print_sources, flows, mid_filter or self.mid_filter()
        )

    def continued(self, earlier: Present) -> Present:
        """What `present` would give, by filtering only the data after an `earlier` state."""
        market, prints, sectors = self.market, self.market.prints, self.market.sector_numbers
        new = prints.take(slice(len(earlier.prices), None))
        flows, at_prints, now = {}, np.zeros(len(new)), np.zeros(len(sectors))
        for number, name in enumerate(market.sectors):
            if name in self.flows:
                own = sectors[new.asset] == number
                flows[name], at_prints[own] = self._flow(name, new.stamp[own], earlier.flows[name])
                now[sectors == number] = flows[name].purchases
        mid_filter = earlier.mid_filter.copy()
        mid_filter.update(market, at_prints, now)
        return Present(market.timeline.as_of, prints.price, earlier.sources, flows, mid_filter)

    def _flow(
        self, name: str, stamps: IntArray, earlier: FlowNow | None
    ) -> tuple[FlowNow, FloatArray]:
        """A sector's flow at as-of, and its purchases up to each of `stamps`."""
        draws, observed = self.flows[name], self.market.observed(name)
        new, times = observed, np.append(self.market.flow_times(name, stamps), observed.events.end)
        state, purchases, nudged = None, np.zeros(len(times)), None
        if earlier:
            since = earlier.observed.events.end
            new, times = observed.after(since), times - since
            state, purchases, nudged = earlier.state, purchases + earlier.purchases, earlier.nudged
        if moves_mids(draws):
            more, nudged = purchases_until(draws.thinned(FEW_DRAWS), new, times, nudged)
            purchases += more
        now = FlowNow(observed, state_after(draws, new, state), float(purchases[-1]), nudged)
        return now, purchases[:-1]
