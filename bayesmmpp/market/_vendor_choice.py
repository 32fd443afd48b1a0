"""Whose mids the column `mid` follows, where several vendors price one asset."""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray
from bayesmmpp.market._prints import PrintTable


def followed(mids: PrintTable) -> BoolArray:
    """Which of the vendors' `mids` make up each asset's one series.

    They are those of the vendor with the most. A gap between two vendors would pass for a move, so
    a rival's are left out. But a source that mostly prints before or after the others, as the next
    month's file does, carries the series on.
    """
    kept = np.ones(len(mids), bool)
    if not len(mids) or np.ptp(mids.source) == 0:
        return kept
    for rows in pd.Series(mids.asset).groupby(mids.asset).indices.values():
        stamps, sources = mids.stamp[rows], mids.source[rows]
        vendors = [np.flatnonzero(sources == source) for source in np.unique(sources)]
        is_covered = np.zeros(len(rows), bool)
        for own in sorted(vendors, key=lambda own: (-len(own), -stamps[own[-1]])):
            is_rival = is_covered[own].mean() >= 0.5
            kept[rows[own]] = ~(is_rival | is_covered[own])
            if not is_rival:
                is_covered |= (stamps >= stamps[own[0]]) & (stamps <= stamps[own[-1]])
    return kept
