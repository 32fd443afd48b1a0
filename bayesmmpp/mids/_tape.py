"""All of a market's prints in order of time, with the clocks and the flow at each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import prints_of
from bayesmmpp.market._stamps import DAY, DAY_SECONDS
from bayesmmpp.mids._records import PRINT
from bayesmmpp.pricing._parameters import Parameters
from bayesmmpp.pricing._state import purchases_until

Flows = Mapping[str, Parameters] | None
DRAWS = 17  # Of the filter's parameters: the mode, and pairs on either side of it.
FLOW_DRAWS = 8


@dataclass(frozen=True, eq=False)
class Tape:
    """Prints or queries, in order of time.

    Attributes
    ----------
    rows : (rows,)
        Records with at least a `stamp` and an `asset`.
    clocks : (4, rows)
        Days since the first request, on each clock of `read_clocks`.
    purchases : (rows,)
        Expected net client purchases in the asset's sector, up to the row's time.
    """

    rows: np.ndarray
    clocks: FloatArray
    purchases: FloatArray

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: IntArray | BoolArray | slice) -> "Tape":
        return Tape(self.rows[which], self.clocks[:, which], self.purchases[which])

    def times(self, weights: FloatArray) -> FloatArray:
        """Price time: the clocks' weighted mean, in days.

        It is summed term by term, so that a row's rounding does not depend on the other rows.
        """
        return sum((w * clock for w, clock in zip(weights, self.clocks, strict=True)), np.zeros(1))


def assets_of(market: Market) -> list[Asset]:
    return [asset for sector in market.sectors.values() for asset in sector.assets]


def sector_numbers(market: Market) -> IntArray:
    """The index of each asset's sector, (assets,)."""
    sizes = [len(sector.assets) for sector in market.sectors.values()]
    return np.repeat(np.arange(len(sizes)), sizes)


def read_tape(market: Market, flows: Flows = None) -> Tape:
    """The market's prints. Of those with one stamp, the better source's come first."""
    series = [prints_of(asset, market.clock) for asset in assets_of(market)]
    rows = np.zeros(sum(len(own.stamp) for own in series), PRINT)
    rows["asset"] = np.repeat(np.arange(len(series)), [len(own.stamp) for own in series])
    for name in ("stamp", "source", "side", "price"):
        rows[name] = np.concatenate([getattr(own, name) for own in series])
    return tape_of(rows[np.lexsort((rows["source"], rows["stamp"]))], market, flows)


def tape_of(rows: np.ndarray, market: Market, flows: Flows) -> Tape:
    """`rows`, which are in order of time, with their clocks and the flow up to each."""
    purchases, sectors = np.zeros(len(rows)), sector_numbers(market)[rows["asset"]]
    for number, name in enumerate(market.sectors):
        own = np.flatnonzero(sectors == number)
        if flows and name in flows and len(own) and np.isfinite(flows[name].kappa).any():
            draws = flows[name].thinned(FLOW_DRAWS)
            purchases[own] = purchases_until(draws, market, name, rows["stamp"][own])
    return Tape(rows, read_clocks(market, rows["stamp"]), purchases)


def read_clocks(market: Market, stamps: IntArray) -> FloatArray:
    """Days since the first request (4, stamps), on the four clocks by which prices may move.

    They follow the requests' daily pattern, the open hours, whole open days, and the calendar.
    None stops on a day without requests, when prices move all the same.
    """
    pattern = market.clock.uninterrupted()
    hours = replace(pattern, edges=(pattern.edges[0], pattern.edges[-1]), shares=(1.0,))
    days = replace(hours, edges=(0, DAY_SECONDS))
    stamps = np.append(stamps, market.history.first_request.value)
    readings = [clock.read(stamps)[0] for clock in (pattern, hours, days)]
    clocks = np.array([*readings, (stamps - stamps[-1]) / DAY])
    return clocks[:, :-1] - clocks[:, -1:]


def trading_days(clock: Clock, since: IntArray, until: IntArray) -> FloatArray:
    """Trading days from each stamp of `since` to `until`. A day without requests counts."""
    times, _ = clock.uninterrupted().read(np.concatenate([since, until]))
    return times[len(since) :] - times[: len(since)]
