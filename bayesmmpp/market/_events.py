"""From requests to each sector's events: bursts, the clock's hours, and ties."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._bursts import Bursts
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._rows import Requests
from bayesmmpp.market._stamps import DAY, SECOND
from bayesmmpp.market._ties import spread_ties
from bayesmmpp.market._timeline import SAME_TIME

OUTSIDE_HOURS = "outside trading hours"
# Shares of the requests. A few strays are usual, and so are a few ties under stamps in seconds.
_MANY_OUTSIDE = 0.05
_MANY_TIES = 0.3


@dataclass(frozen=True, eq=False)
class Flow:
    """The event times and sides of each sector, and the requests within trading hours."""

    times: list[FloatArray]
    is_ask: list[BoolArray]
    requests: Requests


def build_flow(
    requests: Requests,
    bursts: Bursts,
    sectors: int,
    clock: Clock,
    resolution: int,
    ledger: Ledger,
    start: float,
) -> Flow:
    """The events after trading time `start`. A burst on a stopped clock is left out whole."""
    times, speeds = clock.read(requests.stamp[bursts.last])
    # A request at the very opening has the trading time of an as-of in the night before.
    is_open = (speeds > 0) & (times > start - SAME_TIME)
    counted = is_open[bursts.of_request]
    ledger.count(OUTSIDE_HOURS, (~counted).sum())
    for reason, rows in bursts.left_out().items():
        ledger.count(reason, (rows & counted).sum())

    kept = np.flatnonzero(is_open & (bursts.net != 0))
    sector = requests.sector[bursts.last]
    kept = kept[np.lexsort((times[kept], sector[kept]))]
    edges = np.searchsorted(sector[kept], np.arange(sectors + 1))
    spread = [
        spread_ties(times[own], bursts.net[own] > 0, resolution * speeds[own], start)
        for own in (kept[edges[k] : edges[k + 1]] for k in range(sectors))
    ]
    _report_ties(sum(moved for _, _, moved in spread), len(kept), resolution, ledger)
    ledger.count("events", len(kept))
    return Flow([s[0] for s in spread], [s[1] for s in spread], requests.take(counted))


def event_stamps(requests: Requests, bursts: Bursts) -> IntArray:
    """The sorted stamps of the bursts that have a net side, or of all bursts if none has.

    Bursts with no net side still show when the market is open.
    """
    stamps = requests.stamp[bursts.last]
    return np.sort(stamps[bursts.net != 0] if bursts.net.any() else stamps)


def warn_of_hours(requests: int, clock: Clock, ledger: Ledger) -> None:
    outside = ledger.counts.get(OUTSIDE_HOURS, 0)
    if outside > max(_MANY_OUTSIDE * requests, 1):
        ledger.warn(
            f"{outside} of {requests} requests fall outside trading hours and are left out. "
            f"{clock.describe()} Check the [clock] table and the time zone."
        )


def _report_ties(moved: int, events: int, resolution: int, ledger: Ledger) -> None:
    if not moved:
        return
    ledger.count("tied times spread out", moved)
    ledger.note(f"Tied times are spread over the {resolution / SECOND:g} s before their stamp.")
    if resolution == DAY:
        ledger.warn(
            "The requests have dates but no times of day, so their order within a day is made "
            "up, and a regime shorter than a few days cannot be seen. Export the times too."
        )
    elif moved > _MANY_TIES * events:
        ledger.warn(
            f"{moved} of {events} events share their timestamp with another. If they are lists of "
            "requests, the fit will take them for very short regimes: supply a client column. "
            "If the stamps are coarse, export finer ones."
        )
