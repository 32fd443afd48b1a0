"""Wrong prints in one asset's series of mids, on which the column `mid`, κ and σ rest.

A print is wrong if it is far from its neighbours, by the rule of `_far_values`, and later prints
do not stay with it. The price model does not use this: it weighs every print itself.
"""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.market._far_values import is_far

# More prints at one level are a move.
_LONGEST_RUN = 3
# Two neighbours foretell a price better than one does: its standard deviation is about this part.
_BETWEEN_TWO = 0.75
# Moves on either side that show a turbulent spell.
_NEIGHBOURS = 10
# The fewest moves whose upper quartile, and whose median, one wrong print cannot be.
_ENOUGH_MOVES, _FEWEST_MOVES = 12, 5
# Of the price. That is much for a bond's move, so with fewer moves only a gross error is found.
_ASSUMED_MOVE = 0.005


def find_wrong_prints(
    times: FloatArray, prices: FloatArray, trusted: int = 0, other_source: float = np.nan
) -> BoolArray:
    """Which of an asset's prices are wrong.

    Parameters
    ----------
    times
        Increasing, in any unit.
    trusted
        How many of the first prices have been screened already.
    other_source
        A recent price from another source, which can confirm a jump in the last print.
    """
    is_new = np.arange(len(prices)) >= trusted
    # Systems write zero for "no price", and may do so many times in a row.
    wrong = is_new & (prices == 0) & (prices.min(initial=0) == 0) & prices.any()
    # One wrong print can hide another beside it.
    for _ in range(_LONGEST_RUN):
        kept = np.flatnonzero(~wrong)
        if not len(spikes := kept[_spikes(times[kept], prices[kept]) & is_new[kept]]):
            break
        wrong[spikes] = True
    kept = np.flatnonzero(~wrong)
    wrong[kept[len(kept) - _wrong_at_end(times[kept], prices[kept], other_source) :]] = True
    if trusted < _LONGEST_RUN:
        wrong[kept[: _wrong_at_end(-times[kept][::-1], prices[kept][::-1], np.nan)]] = True
    return wrong & is_new


class _Moves:
    """The moves between successive prices.

    Attributes
    ----------
    usual_gap
        The median time between prices. Adding it to each gap allows for ticks and noise, which do
        not shrink with time.
    sizes, sd
        Each absolute move per root of time, and their standard deviation.
    """

    def __init__(self, times: FloatArray, prices: FloatArray) -> None:
        gaps, moves = np.diff(times), np.abs(np.diff(prices))
        self.usual_gap = max(float(np.sort(gaps)[len(gaps) // 2]), np.finfo(float).tiny)
        self.sizes = moves / np.sqrt(gaps + self.usual_gap)
        level = float(np.abs(prices[[0, len(prices) // 2, -1]]).min())
        # A stale price repeats itself, which says nothing of how far it goes when it does move.
        moved = np.sort(self.sizes[moves > 1e-12 * level])
        if len(moved) >= _ENOUGH_MOVES:
            # The upper quartile of the absolute value of a standard normal is 1.15.
            self.sd = moved[3 * len(moved) // 4] / 1.15
        elif len(moved) >= _FEWEST_MOVES:
            # The median of so few may be low by chance. Half of this would be the best guess.
            self.sd = 3 * moved[(len(moved) - 2) // 2]
        else:
            self.sd = _ASSUMED_MOVE * level / np.sqrt(2 * self.usual_gap)

    def sd_near(self, move: int, later: int = _NEIGHBOURS) -> float:
        """`sd`, or that of the moves around this one if it is more, as in a turbulent week."""
        near = self.sizes[max(move - _NEIGHBOURS, 0) : move + later]
        # The median absolute value of a standard normal is 0.67.
        return max(self.sd, float(np.median(near)) / 0.67) if len(near) >= _NEIGHBOURS else self.sd


def _spikes(times: FloatArray, prices: FloatArray) -> BoolArray:
    """Short runs that lie far beyond both of their neighbours, while those two agree."""
    wrong = np.zeros(len(prices), dtype=bool)
    if len(prices) < 3:
        return wrong
    moves = _Moves(times, prices)
    least_sd = _BETWEEN_TWO * moves.sd * np.sqrt(moves.usual_gap)
    departures = np.flatnonzero(is_far(np.diff(prices), least_sd))
    for length in range(1, _LONGEST_RUN + 1):
        before = departures[departures + length + 1 < len(prices)]
        if not len(before):
            break
        after, run = before + length + 1, before[:, None] + np.arange(1, length + 1)
        low, high = (f(prices[before], prices[after])[:, None] for f in (np.minimum, np.maximum))
        beyond = np.maximum(prices[run] - high, low - prices[run]).min(axis=1)
        gap = np.minimum(times[run[:, 0]] - times[before], times[after] - times[run[:, -1]])
        sizes = beyond / np.sqrt(gap + moves.usual_gap) / _BETWEEN_TWO
        # The neighbours agree if they are under half as far from each other as from the run.
        for k in np.flatnonzero(is_far(sizes, moves.sd) & (beyond > 2 * (high - low)[:, 0])):
            if is_far(sizes[k], moves.sd_near(before[k])):
                # A right print between two wrong ones looks like a spike too. Four more prints on
                # either side outvote the longest run.
                wider = np.median(prices[max(before[k] - 4, 0) : after[k] + 5])
                wrong[run[k]] |= np.abs(prices[run[k]] - wider) > beyond[k] / 2
    return wrong


def _wrong_at_end(times: FloatArray, prices: FloatArray, other_source: float) -> int:
    """How many of the last prints jump with nothing to confirm them."""
    for dropped in range(_LONGEST_RUN):
        last = len(prices) - 1 - dropped
        if last < 2:
            return dropped
        now, before = prices[last], prices[last - 1]
        if dropped:
            is_confirmed = abs(prices[last + 1] - now) < abs(prices[last + 1] - before)
        else:
            is_confirmed = abs(other_source - now) < abs(now - before) / 2
        moves = _Moves(times[: last + 1], prices[: last + 1])
        jump = moves.sizes[-1]
        if is_confirmed or not is_far(jump, moves.sd_near(last - 1, later=0)):
            return dropped
        # An asset that has jumped about as far before may have done so again. Two such moves may be
        # one wrong print, and a long history has a few by mistake.
        if np.sum(moves.sizes[:-1] > jump / 1.5) >= max(3, 0.002 * last):
            return dropped
    return _LONGEST_RUN
