"""Credit events and other jumps, which are one asset's news and say nothing of the flow."""

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market import Sector, is_far

# A move's duration counts as at least this part of the history. An overnight move takes almost no
# trading time, and must not look like a jump for that.
_SHORTEST = 1 / 200
_MOST_JUMPS, _PEER_MOVES = 0.02, 3


def price_levels(sector: Sector) -> FloatArray:
    """Each asset's median price times its duration: κ and σ are pooled as shares of that.

    An asset without terms takes the others' median duration. All are 1 for yields and spreads,
    since one near zero is no calmer than the others; and if any price is zero or negative.
    """
    if not sector.is_price:
        return np.ones(len(sector.assets))
    typical = np.array([np.median(a.prices) if len(a.prices) else a.mid for a in sector.assets])
    if np.isnan(typical).all() or any((asset.prices <= 0).any() for asset in sector.assets):
        return np.ones(len(typical))
    levels, durations = np.where(typical > 0, typical, np.nanmedian(typical)), sector.durations
    if (is_known := np.greater(durations, 0)).any():
        levels *= np.where(is_known, durations, np.nanmedian(durations))
    return levels


def without_jumps(sector: Sector) -> list[FloatArray]:
    """Each asset's prices, with the jumps subtracted from all later prices."""
    levels, shortest = price_levels(sector), _SHORTEST * sector.events.end
    squares = [
        (np.diff(asset.prices) / level) ** 2
        for asset, level in zip(sector.assets, levels, strict=True)
    ]
    gaps = [np.diff(asset.price_times) for asset in sector.assets]
    # Each variance leaves out the largest move, so that a jump cannot raise its own threshold.
    variances = [
        (s.sum() - s.max()) / g.sum()
        for s, g in zip(squares, gaps, strict=True)
        if np.count_nonzero(s) > 1
    ]
    usual = float(np.median(variances)) if variances else np.inf
    cleaned = []
    for asset, square, gap in zip(sector.assets, squares, gaps, strict=True):
        changes = np.diff(asset.prices)
        jumps = _jumps(square, gap, shortest, usual) if len(changes) else []
        taken = np.zeros(len(asset.prices))
        taken[1:][jumps] = changes[jumps]
        cleaned.append(asset.prices - np.cumsum(taken))
    return cleaned


def _jumps(squares: FloatArray, gaps: FloatArray, shortest: float, usual: float) -> list[int]:
    """The indices of the jumps among an asset's squared returns.

    They are the k largest moves, for the greatest k at which each is an outlier among the
    other moves. `usual` is the peers' variance per day.
    """
    sizes = squares / np.maximum(gaps, shortest)
    largest = np.argsort(-sizes)[: 2 + int(_MOST_JUMPS * np.count_nonzero(squares))]
    # An asset with few moves is judged by its peers' variance too.
    borrowed = _PEER_MOVES * gaps.mean()
    rest = squares.sum() - np.cumsum(squares[largest]) + usual * borrowed
    variances = rest / (gaps.sum() - np.cumsum(gaps[largest]) + borrowed)
    far = np.flatnonzero(is_far(np.sqrt(sizes[largest]), np.sqrt(variances.clip(0))))
    return largest[: far[-1] + 1].tolist() if len(far) else []
