"""Whether a file with a price or two a day is stamped before the log's mids reach those prices.

Such a file has no path on which to look up the log's prices, so the two change roles.
"""

import numpy as np

from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._price_lag import price_gaps
from bayesmmpp.market._rows import Prints, Requests
from bayesmmpp.market._spreads import own_mids
from bayesmmpp.market._witnesses import DECISIVE

# In minutes. A log's mid may be an hour stale, and summer time may blur a lag by as much.
_SHORTEST = 120
_NEARLY_ALWAYS = 0.8


def warn_of_early_marks(requests: Requests, marks: Prints, as_of: int, ledger: Ledger) -> bool:
    """Warn if `marks`, the file's prices up to `as_of`, foretell the log's mids; whether they do.

    Give only marks from within the session: a later one rightly foretells the next opening. The
    opposite lag shows no zone, since a mark is often published hours after it was taken.
    """
    mids = Prints(requests.stamp, requests.asset, own_mids(requests), requests.bid, requests.ask)
    gaps = price_gaps(_as_requests(marks), mids, as_of)
    if gaps is None:
        return False
    hours = np.arange(_SHORTEST, gaps.reach + 1, 60)
    best = gaps.best(np.outer(hours, np.ones_like(gaps.day))) if len(hours) else None
    # A close fits every later hour of the night as well. So does any mark that the log copies.
    changes = (-_SHORTEST,) if _are_live(mids) else (-_SHORTEST, _SHORTEST)
    if best is None or best[1] < DECISIVE or not gaps.is_sharp(best[0], changes):
        return False
    as_read, moved = (np.median(gaps.at(lag)) for lag in (0 * best[0], best[0]))
    ledger.warn(
        "The price file and the log seem to be in different time zones: the file's prices match "
        f"the log's mids of about {best[0][0] / 60:g} h later. The median gap between them is "
        f"{as_read:.3g} as read, and {moved:.3g} at that lag. Nothing is aligned, since so few "
        "prices name no zone, and they may be used before they existed. If the finding is right, "
        "set timezone under [input] and [input.prices] and value the log afresh."
    )
    return True


def _are_live(mids: Prints) -> bool:
    """Whether an asset's mid nearly always changes from one request to its next."""
    mids = mids.take(~np.isnan(mids.mid))
    changes = np.diff(mids.mid[np.argsort(mids.asset, kind="stable")])
    return bool(np.mean(changes != 0) >= _NEARLY_ALWAYS)


def _as_requests(marks: Prints) -> Requests:
    zeros, unknown = np.zeros_like(marks.stamp), np.full(len(marks), np.nan)
    return Requests(
        *(marks.stamp, marks.asset, marks.mid, marks.bid, marks.ask),
        sector=zeros,
        client=zeros,
        is_ask=zeros.astype(bool),
        quote=unknown,
        won=unknown,
        is_trade=zeros.astype(bool),
        line=zeros,
    )
