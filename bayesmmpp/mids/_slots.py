"""The covariance of the sectors' factors, at a cost per print that does not grow with assets.

What is unknown about an asset's common move is the move of its sector's factor since the asset's
last print. A slot holds one such move, and the slots have a dense covariance. With a slot for each
asset this is the Kalman filter. With more assets than slots, those whose moves are most alike,
because they last printed at nearly the same time, share one.
"""

import math
from typing import Any

from bayesmmpp._arrays import FloatArray
from bayesmmpp._compiled import inner_kernel


def compiled(function: Any) -> Any:
    """A kernel that only kernels call. It allocates nothing, so it counts no references."""
    return inner_kernel(function, _nrt=False)


@compiled
def heated_time(constants: Any, sector: Any, gap: float) -> tuple[float, float]:
    """The integral of a sector's variance multiplier, `heat`, over `gap` days; and its end value.

    It reverts exponentially to `climate`.
    """
    heat, climate = sector.heat, sector.climate
    if gap <= 0:
        return 0.0, heat
    cooling = (climate - heat) * -math.expm1(-gap / constants.heat_time)
    return climate * gap - constants.heat_time * cooling, heat + cooling


@compiled
def advance(constants: Any, sectors: Any, slots: Any, cov: FloatArray, gap: float) -> None:
    """Let `gap` of price time pass for every sector and slot."""
    for index in range(len(sectors)):
        sector = sectors[index]
        stretched, sector.heat = heated_time(constants, sector, gap)
        sector.time += stretched
        sector.step = math.sqrt(constants.factor * sector.factor.multiple * stretched)
    for a in range(len(slots)):
        slots[a].column = sectors[slots[a].sector].step
    for a in range(len(slots)):
        step, home = slots[a].column, slots[a].sector
        for b in range(len(slots)):
            share = 1.0 if slots[b].sector == home else constants.market_share
            cov[a, b] += step * slots[b].column * share


@compiled
def condition(slots: Any, cov: FloatArray, slot: int, shift: float, shrink: float) -> None:
    """The Kalman update for an observation of `slot`.

    With c its column of `cov`, the means gain `shift` · c and `cov` loses `shrink` · c cᵀ.
    """
    for a in range(len(slots)):
        slots[a].column = cov[slot, a]
    for a in range(len(slots)):
        column = slots[a].column
        slots[a].mean += shift * column
        for b in range(len(slots)):
            cov[a, b] -= column * slots[b].column * shrink


@compiled
def widen(slots: Any, cov: FloatArray, sector: int, variance: float) -> None:
    """Add `variance` to one sector's factor, to allow for a sudden move."""
    for a in range(len(slots)):
        for b in range(len(slots)):
            if slots[a].sector == sector and slots[b].sector == sector:
                cov[a, b] += variance


@compiled
def free_slot(constants: Any, assets: Any, slots: Any, cov: FloatArray) -> int:
    """An empty slot, made if need be by merging the two of one sector that are most alike."""
    for a in range(len(slots)):
        if slots[a].members == 0:
            return a
    floor = 0.1 * constants.factor * constants.usual_gap
    least, emptied, kept = math.inf, 0, 0
    for a in range(len(slots)):
        for b in range(a):
            if slots[a].sector == slots[b].sector:
                total = cov[a, a] + cov[b, b]
                if total - 2 * cov[a, b] < least * (total + floor):
                    least, emptied, kept = (total - 2 * cov[a, b]) / (total + floor), a, b
    if slots[emptied].members > slots[kept].members:
        emptied, kept = kept, emptied
    lost = max(cov[emptied, emptied] - cov[kept, kept], 0.0)
    while slots[emptied].members:
        index = slots[emptied].first
        asset = assets[index]
        asset.entry += slots[kept].mean - slots[emptied].mean
        asset.cov[0, 0] += (asset.unit * asset.loading) ** 2 * lost
        _move(assets, slots, index, kept)
    return emptied


@compiled
def reseat(assets: Any, slots: Any, cov: FloatArray, index: int, slot: int, kept: float) -> None:
    """Put an asset that has just printed alone in `slot`.

    The slot's unknown move starts as `kept` times that of the asset's old slot.
    """
    asset = assets[index]
    old = asset.slot if asset.slot >= 0 else slot
    variance = kept * kept * cov[old, old]
    for a in range(len(slots)):
        cov[slot, a] = cov[a, slot] = kept * cov[old, a]
    cov[slot, slot] = variance
    slots[slot].sector, slots[slot].mean, asset.entry = asset.sector, 0.0, 0.0
    if asset.slot != slot:
        _move(assets, slots, index, slot)


@compiled
def _move(assets: Any, slots: Any, index: int, slot: int) -> None:
    asset = assets[index]
    if asset.slot >= 0:
        slots[asset.slot].members -= 1
        if asset.previous >= 0:
            assets[asset.previous].next = asset.next
        else:
            slots[asset.slot].first = asset.next
        if asset.next >= 0:
            assets[asset.next].previous = asset.previous
    asset.slot, asset.previous = slot, -1
    asset.next = slots[slot].first if slots[slot].members else -1
    if asset.next >= 0:
        assets[asset.next].previous = index
    slots[slot].first = index
    slots[slot].members += 1
