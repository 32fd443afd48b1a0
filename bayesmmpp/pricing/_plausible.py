"""The rule that caps or withholds an implausibly large offset.

Both prices are a mid plus a small offset. The solvers return whatever the parameters imply, so a
wild κ or a lopsided flow can give an offset as large as the price, or far larger.
"""

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market import Asset

LARGEST_MOVE = 0.25
"""The largest plausible offset, as a share of a positive price."""
MOST_ABSURD_DRAWS = 0.01
_SPREADS = 10.0


def largest_offset(asset: Asset, mid: float) -> float:
    """How far from `mid` a fair price of `asset` can plausibly lie, in the unit of `mid`.

    A share of the mid makes no sense for a level that has been zero or negative, as a yield can
    be. The bound is then the largest absolute level seen, or ten spreads if that is more.
    """
    if np.isnan(mid):
        return np.inf
    if mid > 0 and (asset.prices > 0).all():
        return LARGEST_MOVE * mid
    yardsticks = [abs(mid), np.abs(asset.prices).max(initial=0), _SPREADS * (asset.ask - asset.bid)]
    return float(np.nanmax(yardsticks))


def plausible(offsets: FloatArray, largest: float) -> tuple[FloatArray, str]:
    """The `offsets` (draws, states) that may be shown, and the flag that says what was done.

    If over 1% of the draws have a state beyond `largest`, there is no price: all are NaN. A prior's
    long tail may put fewer there. Those are cut back to `largest`, which leaves central intervals
    of up to 98% as they are, and keeps a handful of draws from setting the mean and the sd.
    """
    is_absurd = np.abs(offsets) > largest
    if not is_absurd.any():
        return offsets, ""
    if is_absurd.any(axis=1).mean() > MOST_ABSURD_DRAWS:
        return np.full_like(offsets, np.nan), "implausible_offset"
    return offsets.clip(-largest, largest), "offset_capped"
