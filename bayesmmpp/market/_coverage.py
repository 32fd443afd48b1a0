"""Warnings that an export covers some of the flow only in part: a period, a sector, or a side."""

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._holes import hole_length, silences
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._side_shift import find_side_shift
from bayesmmpp.market._timeline import SAME_TIME, Hole


def warn_of_holes(market: Market, since: float, ledger: Ledger) -> None:
    """Name the timeline's holes, the longest first. Those before `since` are an earlier run's."""
    silent: dict[Hole, list[str]] = {}
    for name, holes in market.timeline.holes.items():
        for hole in holes:
            if hole.resumes + SAME_TIME > since:
                silent.setdefault(hole, []).append(name)
    spans = (
        _period(hole.day, hole.resumes + 2 * SAME_TIME, market.clock)
        + f" in sector {listing(silent[hole])}" * (len(silent[hole]) < len(market.sectors))
        for hole in sorted(silent, key=lambda hole: -hole.missing_days)
    )
    if silent:
        ledger.warn(
            f"The log has no request {listing(spans)}. That is taken for missing data, since it is "
            "far longer than other silences, or prices moved meanwhile. For prices, the imbalance "
            "fades through it; the fit takes it for a holiday or a quiet market. Check that no "
            "file is missing, and that each sector is covered. If the market was shut, list the "
            "days under holidays in the [clock] table."
        )


def warn_of_sides(market: Market, since: float, ledger: Ledger) -> None:
    """Warn where one side falls silent after the trading day `since`, or its share has changed."""
    for name, sector in market.sectors.items():
        times, is_ask = sector.events.times, sector.events.is_ask
        # Where yields or spreads are quoted, an event on the ask side is a client's sale.
        asks, bids = ("buy", "sell") if sector.is_price else ("sell", "buy")
        is_whole = True
        for verb, own in ((asks, is_ask), (bids, ~is_ask)):
            spans = lone_silences(times[own], times)
            if silent := listing(_period(*x, market.clock) for x in spans if x[1] > since):
                is_whole = False
                ledger.warn(
                    f"No client asks to {verb} in sector {name} {silent}, while the other side "
                    "goes on. That is far longer than this side's other silences. It counts as an "
                    "imbalance, and moves the prices. Check that the export has both sides then."
                )
        if is_whole and (shift := find_side_shift(is_ask)) and times[-1] > since:
            began = market.clock.wall_time(times[shift.first])[0]
            ledger.warn(
                f"In sector {name}, clients {asks} in {shift.after:.0%} of the events since "
                f"{began:%Y-%m-%d %H:%M}, and in {shift.before:.0%} before. The log's spells of "
                "imbalance do not explain that, yet the model takes it for such spells, which "
                "moves the prices. Check that the export covers both sides alike. If the flow has "
                "changed for good, value the later part alone."
            )


def lone_silences(own: FloatArray, every: FloatArray) -> list[tuple[float, float]]:
    """Each hole in the sorted times `own` that is one even without the longest gap of `every`."""
    found = []
    for start, end in silences(own, every[0], every[-1]) if len(own) else ():
        shared = np.diff(every[(every >= start) & (every <= end)]).max()
        if end - start - shared > hole_length(np.diff(own)):
            found.append((start, end))
    return found


def _period(start: float, end: float, clock: Clock) -> str:
    return "from {:%Y-%m-%d %H:%M} to {:%Y-%m-%d %H:%M}".format(*clock.wall_time([start, end]))
