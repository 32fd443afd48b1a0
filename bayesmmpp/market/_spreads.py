"""Bid-ask spreads: the composite one where there is one, else one assumed from the quotes."""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._rows import Filed, Prints, Requests

_POOLING_WEIGHT = 20
_RECENT = 9
_WRONG_RATIO = 5.0


def is_crossed(rows: Prints) -> BoolArray:
    """Which rows are crossed or locked (ask ≤ bid), or have a zero for a missing side."""
    lone_zero = (rows.bid == 0) & (rows.ask > 0)
    return (rows.ask <= rows.bid) | lone_zero


def own_mids(rows: Prints) -> FloatArray:
    """Each row's mid, else the midpoint of its bid and ask."""
    usable = (rows.ask >= rows.bid) & (rows.bid != 0)
    return np.where(np.isnan(rows.mid) & usable, (rows.bid + rows.ask) / 2, rows.mid)


def composites(logged: Prints, filed: Filed) -> Filed:
    """The rows with a valid bid and ask, in order of time, then of ask and bid.

    The `vendor` of the log's rows is "log".
    """
    sources = logged, filed
    names = ("stamp", "asset", "mid", "bid", "ask")
    columns = (np.concatenate([getattr(source, name) for source in sources]) for name in names)
    vendors = np.append(np.full(len(logged), "log", object), filed.vendor)
    rows = Filed(*columns, vendors)
    rows = rows.take((rows.ask > rows.bid) & ~is_crossed(rows))
    return rows.take(np.lexsort((rows.bid, rows.ask, rows.stamp)))


def last_spread(spreads: FloatArray) -> tuple[float, bool]:
    """The spread to use, and whether the last of `spreads` was rejected for the recent median.

    It is rejected if it alone is out of all proportion to that median.
    """
    recent = np.sort(spreads[-_RECENT:])
    usual = float(recent[(len(recent) - 1) // 2])
    # A spread that has widened for good, as after a default, is like the two before it.
    is_confirmed = len(spreads) > 3 and spreads[-3:].max() <= 2 * spreads[-3:].min()
    is_wrong = not (is_confirmed or usual / _WRONG_RATIO <= spreads[-1] <= usual * _WRONG_RATIO)
    return (usual if is_wrong else float(spreads[-1])), is_wrong


def bounces(trades: Requests) -> FloatArray:
    """Half the move between successive trades on opposite sides: a noisy half-spread.

    Only the closer half of the pairs is used, since the mid moves least between those.
    """
    order = np.lexsort((trades.quote, trades.is_ask, trades.stamp))
    turns = np.diff(2.0 * trades.is_ask[order] - 1)
    gaps, moves = np.diff(trades.stamp[order])[turns != 0], np.diff(trades.quote[order])[turns != 0]
    halves = moves / turns[turns != 0]
    return halves[gaps <= np.median(gaps)] if len(gaps) else halves


def price_scale(prices: FloatArray) -> float:
    """The size of an asset's price, by which its spreads and moves are divided for pooling.

    That is its median price. For a yield or a spread around zero, it is the range from the 10th to
    the 90th percentile if that is more.
    """
    prices = prices[np.isfinite(prices) & (prices != 0)]
    if not len(prices):
        return np.nan
    low, middle, high = np.quantile(prices, [0.1, 0.5, 0.9])
    return float(middle if low > 0 else max(abs(middle), high - low))


def pooling_scales(prices: list[FloatArray], is_price: bool) -> FloatArray:
    """Each asset's `price_scale`; but 1 for yields and spreads, which are pooled in points."""
    scales = np.array([price_scale(own) for own in prices])
    return scales if is_price else np.where(np.isnan(scales), np.nan, 1.0)


def pooled_half_spreads(
    distances: list[FloatArray], scales: FloatArray, sector_of: IntArray
) -> FloatArray:
    """Each asset's median distance, pooled towards its sector's; NaN if the sector has none.

    They are pooled as shares of `scales`, since a sector can hold a bond at 0.4 and one at 98.
    """
    shares = [
        own / scale if scale > 0 else own[:0] for own, scale in zip(distances, scales, strict=True)
    ]
    sizes = np.array([len(own) for own in shares])
    medians = np.array([_typical(own) if len(own) else 0.0 for own in shares])
    pooled = np.full(len(shares), np.nan)
    for sector in np.unique(sector_of[sizes > 0]):
        members = np.flatnonzero(sector_of == sector)
        centre = _typical(np.concatenate([shares[k] for k in members]))
        weight = sizes[members] / (sizes[members] + _POOLING_WEIGHT)
        pooled[members] = weight * np.maximum(medians[members], 0) + (1 - weight) * centre
    return np.where(pooled > 0, pooled * scales, np.nan)


def pooled_bounces(seen: list[FloatArray], scales: FloatArray, sector_of: IntArray) -> FloatArray:
    """Each asset's half-spread from its `bounces`, pooled as in `pooled_half_spreads`.

    It is negative in a sector where clients clearly buy cheaper than they sell. The sides are then
    swapped in the log, but the bounce must still be removed, or it would read as price moves.
    """
    below = np.bincount(sector_of, [np.sum(own < 0) for own in seen])
    above = np.bincount(sector_of, [np.sum(own > 0) for own in seen])
    signs = np.where(below - above > 2.5 * np.sqrt(below + above), -1.0, 1.0)[sector_of]
    signed = [sign * own for sign, own in zip(signs, seen, strict=True)]
    return signs * pooled_half_spreads(signed, scales, sector_of)


def _typical(distances: FloatArray) -> float:
    """The median, or a third of the sum of the two outer quartiles if that is more.

    A dealer who quotes half the requests at the mid still has a spread.
    """
    ordered = np.sort(distances)
    count = len(ordered)
    median = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    lopsided = ordered[3 * (count - 1) // 4] + ordered[(count - 1) // 4]
    return float(max(median, lopsided / 3))
