"""Bid-ask spreads: the composite one where there is one, else one assumed from the quotes."""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._far_values import is_outlier, quantile
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.market._rows import Filed, Prints

# In quotes: an asset with fewer than these follows its sector more than itself.
_POOLING_WEIGHT = 20
# The last spread is judged among so many, so that three in a row are a new level.
_RECENT = 9
# A spread may well double or treble from one quote to the next.
_WRONG_RATIO = 5.0
# In standard deviations: a sector whose trades show no spread keeps its sides.
_SURELY_SWAPPED = 2.5


def is_crossed(rows: Prints) -> BoolArray:
    """Which rows are crossed or locked (ask ≤ bid), or have a zero for a missing side."""
    return (rows.ask <= rows.bid) | ((rows.bid == 0) & (rows.ask > 0))


def composites(logged: Prints, filed: Filed) -> Filed:
    """The rows with a valid bid and ask, in order of time, then of ask and bid.

    The `vendor` of the log's rows is "log".
    """
    given = {**vars(logged), "vendor": np.full(len(logged), "log", object)}
    rows = Filed(**{name: np.append(given[name], x) for name, x in vars(filed).items()})
    rows = rows.take((rows.ask > rows.bid) & ~is_crossed(rows))
    return rows.take(np.lexsort((rows.bid, rows.ask, rows.stamp)))


def believed(spreads: FloatArray) -> FloatArray:
    """The positive `spreads`, with their median in place of any that is out of proportion."""
    is_wrong = is_outlier(np.log(spreads), np.log(_WRONG_RATIO))
    return np.where(is_wrong, quantile(spreads, 0.5), spreads)


def last_spread(spreads: FloatArray) -> tuple[float, bool]:
    """The spread to use, and whether the last of `spreads` was rejected for the recent median."""
    spread = float(believed(spreads[-_RECENT:])[-1])
    return spread, bool(spread != spreads[-1])


def bounces(trades: PrintTable) -> FloatArray:
    """Half the move between successive trades on opposite sides: a noisy half-spread.

    Only the closer half of the pairs is used, since the mid moves least between those.
    """
    trades = trades.take(np.lexsort((trades.price, trades.side, trades.stamp)))
    turns = np.diff(trades.side)
    gaps, moves = np.diff(trades.stamp)[turns != 0], np.diff(trades.price)[turns != 0]
    halves = moves / turns[turns != 0]
    return halves[gaps <= np.median(gaps)] if len(gaps) else halves


def half_spreads(
    seen: list[FloatArray], prices: list[FloatArray], sector_of: IntArray, is_price: bool
) -> FloatArray:
    """Each asset's typical half-spread of those `seen`, pooled towards its sector's; else NaN.

    They are pooled as shares of the `prices`, since a sector can hold a bond at 0.4 and one at 98;
    but yields and spreads in points. The result is negative in a sector where clients clearly buy
    cheaper than they sell: its sides are swapped in the log.
    """
    scales = np.array([_scale(own, is_price) for own in prices])
    pooled = np.full(len(seen), np.nan)
    for sector in np.unique(sector_of):
        members = np.flatnonzero((sector_of == sector) & (scales > 0))
        shares = [seen[k] / scales[k] for k in members]
        if not len(every := np.concatenate([[], *shares])):
            continue
        lead = np.sign(every).sum() + _SURELY_SWAPPED * np.sqrt(np.count_nonzero(every))
        sign, sizes = -1 if lead < 0 else 1, np.array([len(own) for own in shares])
        typical = np.array([max(_typical(sign * own), 0) if len(own) else 0 for own in shares])
        weight = sizes / (sizes + _POOLING_WEIGHT)
        share = weight * typical + (1 - weight) * _typical(sign * every)
        pooled[members] = np.where(share > 0, sign * share * scales[members], np.nan)
    return pooled


def _scale(prices: FloatArray, is_price: bool) -> float:
    """The median price; or for figures around zero, their range if that is more."""
    prices = prices[np.isfinite(prices) & (prices != 0)]
    if not len(prices):
        return np.nan
    if not is_price:
        return 1.0
    if prices.min() > 0:
        return float(np.median(prices))
    # Deciles, so that a few wrong prints neither cross zero nor widen the range.
    low, middle, high = np.quantile(prices, [0.1, 0.5, 0.9])
    return float(middle if low > 0 else max(abs(middle), high - low))


def _typical(distances: FloatArray) -> float:
    """The median, or a third of the sum of the two outer quartiles if that is more.

    A dealer who quotes half the requests at the mid still has a spread. A third keeps the sum
    below the median where the distances are symmetric about it.
    """
    quartiles = quantile(distances, 0.25) + quantile(distances, 0.75)
    return float(max(np.median(distances), quartiles / 3))
