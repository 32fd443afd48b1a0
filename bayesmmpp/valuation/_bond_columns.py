"""The columns of the table that follow from a bond's terms."""

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Market

BOND_COLUMNS = ("yield", "duration", "accrued")


def bond_columns(
    market: Market, assets: IntArray, mids: FloatArray, per_cent: float
) -> dict[str, FloatArray]:
    """Yield to worst, modified duration and accrued interest at as-of, for `mids`.

    They are NaN for an asset whose terms are not modelled. A spread gives no yield. `per_cent` is
    the size of the log's unit of yield, in per cent.
    """
    bonds, day = market.bonds, market.days(market.timeline.as_of)
    if market.quoted_in == "price":
        yields = bonds.yields(assets, day, mids)
    else:
        yields = np.where(market.quoted_in == "yield", per_cent * mids, np.nan)
    columns = yields, bonds.durations(assets, day, yields), bonds.accrued(assets, day)
    return dict(zip(BOND_COLUMNS, columns, strict=True))
