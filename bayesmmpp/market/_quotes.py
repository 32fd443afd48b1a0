"""The quotes and outcomes from which the fill curve is estimated."""

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._far_values import is_outlier
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._mids import FROM_FILE, Mids
from bayesmmpp.market._rows import Prints, Requests
from bayesmmpp.market._spreads import believed

# In spreads. No quote this near the usual distance is wrong, however alike the others are. Choosing
# rows by their distance does not bias a regression on that distance.
_NARROWEST_FENCE = 2.0
# In spreads. A mid that may have drifted further would flatten the fill curve.
_LARGEST_DRIFT = 0.15


def quoted_distances(requests: Requests, mids: Mids) -> tuple[FloatArray, FloatArray]:
    """Each quote's distance from the mid, in the dealer's favour, and that mid's likely drift.

    Both are in price units. The drift is the typical move since the mid was printed.

    The mid is the row's own, else the price file's latest.
    """
    reference, drift = requests.mids, np.zeros(len(requests))
    borrowed = np.isnan(reference) & ~np.isnan(requests.quote)
    if mids.source == FROM_FILE and len(mids.stamp) > 1 and borrowed.any():
        latest = np.searchsorted(mids.stamp, requests.stamp, "right") - 1
        borrowed &= latest >= 0
        speed = np.mean(np.abs(np.diff(mids.price)) / np.sqrt(np.diff(mids.stamp)))
        reference[borrowed] = mids.price[latest[borrowed]]
        drift[borrowed] = speed * np.sqrt((requests.stamp - mids.stamp[latest])[borrowed])
    return np.where(requests.is_ask, 1, -1) * (requests.quote - reference), drift


def in_spreads(
    requests: Requests, distances: FloatArray, drift: FloatArray, composite: Prints, spread: float
) -> FloatArray:
    """Distances divided by the bid-ask spread at the time; infinite where the mid is too old."""
    spreads = np.full(len(requests), spread)
    if len(composite) and len(requests):
        latest = np.maximum(np.searchsorted(composite.stamp, requests.stamp, "right") - 1, 0)
        own, known = requests.ask - requests.bid, composite.ask - composite.bid
        spreads = believed(np.append(np.where(own > 0, own, known[latest]), known))[: len(own)]
    return np.where(drift > _LARGEST_DRIFT * spreads, np.inf, distances / spreads)


def quote_table(
    requests: Requests, distance: FloatArray, sectors: list[str], clock: Clock, ledger: Ledger
) -> pd.DataFrame:
    """`Market.quotes`, from the requests and each one's `distance` in spreads."""
    stamp, sector, is_ask, won = requests.stamp, requests.sector, requests.is_ask, requests.won
    times, speeds = clock.read(stamp)
    known = ~np.isnan(distance) & ~np.isnan(won) & (speeds > 0) & (times >= 0)
    ledger.count("quotes with no recent mid", np.isinf(distance[known]).sum())
    kept = np.flatnonzero(known & np.isfinite(distance))
    if len(kept):
        is_far = is_outlier(distance[kept], _NARROWEST_FENCE)
        ledger.count("quotes too far from their mid", is_far.sum())
        kept = kept[~is_far]
    kept = kept[np.lexsort([key[kept] for key in (won, is_ask, distance, stamp, sector)])]
    return quote_frame(
        sectors, sector[kept], times[kept], is_ask[kept], distance[kept], won[kept] == 1
    )


def quote_frame(
    sectors: list[str],
    sector: IntArray,
    time: FloatArray,
    is_ask: np.ndarray,
    distance: FloatArray,
    won: np.ndarray,
) -> pd.DataFrame:
    """The table `Market.quotes` from its columns. `sector` is an index into `sectors`."""
    return pd.DataFrame(
        {
            "sector": pd.Categorical.from_codes(sector, pd.Index(sectors, dtype=object)),
            "time": time,
            "is_ask": is_ask.astype(bool),
            "distance": distance,
            "won": won.astype(bool),
        }
    )
