"""What each source has printed, for `inspect` and the report."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmmpp.market._market import Market
from bayesmmpp.market._stamps import to_times


class SourceSummary(NamedTuple):
    """`sided` counts the `prints` that lie on one side of the mid, and `lost` the lost quotes."""

    name: str
    kind: str
    prints: int
    sided: int
    lost: int
    assets: int
    first: pd.Timestamp
    last: pd.Timestamp


def source_summaries(market: Market) -> list[SourceSummary]:
    found = []
    for number, source in enumerate(market.print_sources):
        own = market.prints.take(market.prints.source == number)
        first, last = to_times(own.stamp[[0, -1]], market.clock.zone)
        sided, lost = int(np.count_nonzero(own.side)), int(own.is_lost.sum())
        assets = len(np.unique(own.asset))
        found.append(SourceSummary(*source, len(own), sided, lost, assets, first, last))
    return found
