"""Warnings that an export covers some of the flow only in part: a period, a sector, or a side."""

from collections.abc import Mapping

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._holes import hole_length, silences
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Sector, merged_times
from bayesmmpp.market._side_shift import find_side_shift

_ENOUGH_OTHERS = 10


def warn_of_coverage(
    sectors: Mapping[str, Sector], clock: Clock, ledger: Ledger, since: float
) -> None:
    """Warn where the log, a sector or a side falls silent, and of a late change in a side's share.

    Silences that ended by the trading time `since` are an earlier run's.
    """
    every = merged_times(sector.events.times for sector in sectors.values())
    if len(every) and (silent := _periods(silences(every, every[0], every[-1]), clock, since)):
        ledger.warn(
            f"The log has no request {silent}, far longer than its other silences. The fit takes "
            "that for a quiet market; for prices, the imbalance fades through it. If the market "
            "was open then, supply those requests."
        )
    for name, sector in sectors.items():
        times, is_ask = sector.events.times, sector.events.is_ask
        if silent := _periods(lone_silences(times, every), clock, since):
            ledger.warn(
                f"The requests of sector {name} start much later or end much earlier than the log, "
                f"or break off: there is none {silent}, while other sectors go on. The fit takes "
                "that for a quiet market; for prices, the imbalance fades through it. If the log "
                "does not cover the sector then, supply those requests or value it from a file of "
                "its own."
            )
        # Where yields or spreads are quoted, an event on the ask side is a client's sale.
        asks, bids = ("buy", "sell") if sector.is_price else ("sell", "buy")
        is_whole = True
        for verb, own in ((asks, is_ask), (bids, ~is_ask)):
            if silent := _periods(lone_silences(times[own], times), clock, since):
                is_whole = False
                ledger.warn(
                    f"No client asks to {verb} in sector {name} {silent}, while the other side "
                    "goes on. That is far longer than this side's other silences. It counts as an "
                    "imbalance, and moves the prices. Check that the export has both sides then."
                )
        if is_whole and (shift := find_side_shift(is_ask)) and times[-1] > since:
            ledger.warn(
                f"In sector {name}, clients {asks} in {shift.after:.0%} of the events since "
                f"{_when(times[shift.first], clock)}, and in {shift.before:.0%} before. The log's "
                "spells of imbalance do not explain that, yet the model takes it for such spells, "
                "which moves the prices. Check that the export covers both sides alike. If the "
                "flow has changed for good, value the later part alone."
            )


def lone_silences(own: FloatArray, every: FloatArray) -> list[tuple[float, float]]:
    """The start and end of each hole in the times `own` through which the other events go on.

    `every` has all the times, `own` among them. Both are sorted.
    """
    if not len(own) or not (holes := silences(own, every[0], every[-1])):
        return []
    length, found = hole_length(np.diff(own)), []
    for start, end in holes:
        others = every[np.searchsorted(every, start, "right") : np.searchsorted(every, end)]
        shared = np.diff(np.r_[start, others, end]).max()
        if len(others) >= _ENOUGH_OTHERS and end - start - shared > length:
            found.append((start, end))
    return found


def _periods(spans: list[tuple[float, float]], clock: Clock, since: float) -> str:
    return listing(
        f"from {_when(start, clock)} to {_when(end, clock)}" for start, end in spans if end > since
    )


def _when(day: float, clock: Clock) -> str:
    return f"{clock.wall_time(day)[0]:%Y-%m-%d %H:%M}"
