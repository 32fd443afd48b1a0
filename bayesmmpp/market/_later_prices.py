"""Prices after the last request, which the default as-of leaves out."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesmmpp.market._asset import Asset
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._stamps import to_stamps, to_time

_LARGE_SHARE, _LARGE_SPREADS = 0.02, 2.0


def warn_of_later_moves(
    prices: pd.DataFrame | None,
    assets: Iterable[Asset],
    until: int,
    zone: str | None,
    ledger: Ledger,
) -> None:
    """Warn of assets whose last price after as-of is far from their mid at as-of.

    A closing price often comes after the day's last request.
    """
    if prices is None:
        return
    stamps = to_stamps(prices["time"], zone)
    later = prices[stamps > until].sort_values("time", kind="stable")
    mids = later["mid"].fillna((later["bid"] + later["ask"]) / 2)
    # A dict: with no later price, pandas overflows on looking up a category past the 128th.
    closing = dict(mids.groupby(later["asset"], observed=True).last().items())
    moved = [
        asset.name
        for asset in assets
        if abs(closing.get(asset.name, np.nan) - asset.mid)
        > np.fmax(_LARGE_SHARE * abs(asset.mid), _LARGE_SPREADS * (asset.ask - asset.bid))
    ]
    if moved:
        ledger.warn(
            f"As-of is the last request, but later prices of {listing(moved)} are far from the "
            f"mid then. To value with them, give an as-of of {to_time(int(stamps.max()), zone)}."
        )
