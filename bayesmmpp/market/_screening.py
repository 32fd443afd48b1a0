"""Wrong prints: prices that leave their neighbours by far more than the asset moves, and return."""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray

# In standard deviations of a move. The first and last prints have only one neighbour to be compared
# with, so their threshold is higher.
_FAR = 6.0
_FAR_AT_AN_END = 8.0
# More prints at one level are a move.
_LONGEST_RUN = 3
# Moves on either side that show a turbulent spell; and the fewest whose quartile is no wrong print.
_NEIGHBOURS = 10
_ENOUGH_MOVES = 12


def find_wrong_prints(
    times: FloatArray, prices: FloatArray, trusted: int = 0, witness: float = np.nan
) -> BoolArray:
    """Which of an asset's prices are wrong.

    Parameters
    ----------
    times
        Increasing, in any unit.
    trusted
        How many of the first prices have been screened already.
    witness
        A recent price from another source, which can confirm a jump in the last print.
    """
    # Systems write zero for "no price", and may do so many times in a row.
    wrong = (prices == 0) & (prices.min(initial=0) == 0) & prices.any()
    wrong[:trusted] = False
    for _ in range(3):
        kept = np.flatnonzero(~wrong)
        spikes = kept[_spikes(times[kept], prices[kept])]
        spikes = spikes[spikes >= trusted]
        if not len(spikes):
            break
        wrong[spikes] = True
    kept = np.flatnonzero(~wrong)
    last = kept[len(kept) - _wrong_at_end(times[kept], prices[kept], witness) :]
    first = kept[: _wrong_at_end(-times[kept][::-1], prices[kept][::-1], np.nan)]
    wrong[last], wrong[first] = True, True
    wrong[:trusted] = False
    return wrong


def _moves(times: FloatArray, prices: FloatArray) -> tuple[FloatArray, float, float]:
    """Each absolute move per root of time, a robust standard deviation, and the median time gap.

    Adding the usual gap to each allows for ticks and noise, which do not shrink with time.
    """
    gaps = np.diff(times)
    usual_gap = max(float(np.sort(gaps)[len(gaps) // 2]), np.finfo(float).tiny)
    sizes = np.abs(np.diff(prices)) / np.sqrt(gaps + usual_gap)
    level = float(np.abs(prices[[0, len(prices) // 2, -1]]).min())
    # A stale price repeats itself, which says nothing of how far it goes when it does move.
    moved = np.sort(sizes[np.abs(np.diff(prices)) > 1e-12 * level])
    if len(moved) >= _ENOUGH_MOVES:
        scale = moved[3 * len(moved) // 4] / 1.15
    elif len(moved) > 4:
        # One wrong print spoils two moves, which is much of so few. Their median may be well under
        # the usual move by chance, so it is trebled: twice what would give a standard deviation.
        scale = 3 * moved[(len(moved) - 2) // 2]
    else:
        # Too few moves to trust: the largest may be the wrong one. Half a percent a print is much
        # for a bond, so only a gross error is found.
        scale = min(4 * moved[-1] if len(moved) else np.inf, 0.005 * level / np.sqrt(2 * usual_gap))
    return sizes, float(scale), usual_gap


def _local_scale(sizes: FloatArray, scale: float, around: int) -> float:
    """The standard deviation of the moves near the index `around`, but at least `scale`.

    In a turbulent week, large moves are the rule.
    """
    near = sizes[max(around - _NEIGHBOURS, 0) : around + _NEIGHBOURS]
    return max(scale, float(np.median(near)) / 0.67) if len(near) >= _NEIGHBOURS else scale


def _spikes(times: FloatArray, prices: FloatArray) -> BoolArray:
    """Short runs that lie far beyond both of their neighbours, while those two agree."""
    wrong = np.zeros(len(prices), dtype=bool)
    if len(prices) < 3:
        return wrong
    sizes, scale, usual_gap = _moves(times, prices)
    departures = np.flatnonzero(np.abs(np.diff(prices)) > _FAR * scale * np.sqrt(usual_gap))
    for length in range(1, _LONGEST_RUN + 1):
        before = departures[departures + length + 1 < len(prices)]
        if not len(before):
            break
        after, run = before + length + 1, before[:, None] + np.arange(1, length + 1)
        low, high = (f(prices[before], prices[after])[:, None] for f in (np.minimum, np.maximum))
        beyond = np.maximum(prices[run] - high, low - prices[run]).min(axis=1)
        gap = np.minimum(times[run[:, 0]] - times[before], times[after] - times[run[:, -1]])
        allowed = _FAR * np.sqrt(gap + usual_gap)
        # The neighbours agree if they are under half as far from each other as from the run.
        for k in np.flatnonzero((beyond > allowed * scale) & (beyond > 2 * (high - low)[:, 0])):
            if beyond[k] > allowed[k] * _local_scale(sizes, scale, before[k]):
                # A right print between two wrong ones looks like a spike too. Four more prints on
                # either side outvote the longest run.
                wider = np.median(prices[max(before[k] - 4, 0) : after[k] + 5])
                wrong[run[k]] |= np.abs(prices[run[k]] - wider) > beyond[k] / 2
    return wrong


def _wrong_at_end(times: FloatArray, prices: FloatArray, witness: float) -> int:
    """How many of the last prints jump with nothing to confirm them."""
    for dropped in range(_LONGEST_RUN):
        last = len(prices) - 1 - dropped
        if last < 2:
            return dropped
        # Another source's price confirms a jump only if it is within half the jump of it.
        confirming = witness if dropped == 0 else prices[last + 1]
        if abs(confirming - prices[last]) < abs(confirming - prices[last - 1]) and (
            dropped or abs(confirming - prices[last]) < abs(prices[last] - prices[last - 1]) / 2
        ):
            return dropped
        sizes, scale, _ = _moves(times[: last + 1], prices[: last + 1])
        if sizes[-1] <= _FAR_AT_AN_END * scale:
            return dropped
        # An asset that has jumped about as far before may have done so again. Two such moves may be
        # one wrong print, and a long history has a few by mistake.
        has_precedent = np.sum(sizes[:-1] > sizes[-1] / 1.5) >= max(3, 0.002 * len(sizes))
        is_turbulent = sizes[-1] <= _FAR_AT_AN_END * _local_scale(sizes[:-1], scale, last - 1)
        if has_precedent or is_turbulent:
            return dropped
    return _LONGEST_RUN
