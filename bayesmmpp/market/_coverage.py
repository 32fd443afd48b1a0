"""Warnings that an export covers some of the flow only in part: a period, a sector, or a side."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._holes import hole_length, silences
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._timeline import SAME_TIME, Hole

# Enough blocks for Student's test, each of enough events for its share to be about normal.
_BLOCKS, _FEWEST_EVENTS = 40, 1000
# From the last tenth of the events to the last half, in blocks.
_WINDOWS = range(4, 21)
# The p-value allows for the windows and sectors tried. A smaller shift hardly moves a price.
_SURELY, _LEAST_SHIFT = 5e-4, 0.1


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


class SideShift(NamedTuple):
    """The share of asks `before` the event numbered `first`, and `after`, from that one on."""

    first: int
    before: float
    after: float


def find_side_shift(is_ask: BoolArray) -> SideShift | None:
    """The clearest difference between a trailing window of the events and the rest, if it is sure.

    This is Student's test on the shares in blocks of events. Spells of imbalance show in the
    scatter of those shares, and spells that outlast a block in their autocorrelation.
    """
    if len(is_ask) < _FEWEST_EVENTS:
        return None
    edges = np.linspace(0, len(is_ask), _BLOCKS + 1).astype(int)
    shares = np.add.reduceat(is_ask.astype(float), edges[:-1]) / np.diff(edges)
    by_chance = is_ask.var() * _BLOCKS / len(is_ask)
    found, least = None, _SURELY
    for window in _WINDOWS:
        before, after = shares[:-window], shares[-window:]
        shift = abs(after.mean() - before.mean())
        if shift < _LEAST_SHIFT:
            continue
        errors = np.r_[before - before.mean(), after - after.mean()]
        variance = max(errors @ errors / (_BLOCKS - 2), by_chance)
        # So few blocks cannot tell a longer memory from a lasting shift.
        memory = np.clip(errors[1:] @ errors[:-1] / (variance * (_BLOCKS - 2)), 0, 0.9)
        variance *= (1 + memory) / (1 - memory) * (1 / len(before) + 1 / window)
        p_value = 2 * stdtr(_BLOCKS - 2, -shift / np.sqrt(variance))
        if p_value < least:
            least = p_value
            found = SideShift(int(edges[-window - 1]), float(before.mean()), float(after.mean()))
    return found


def _period(start: float, end: float, clock: Clock) -> str:
    return "from {:%Y-%m-%d %H:%M} to {:%Y-%m-%d %H:%M}".format(*clock.wall_time([start, end]))
