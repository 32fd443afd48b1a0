"""Weaker signs that a price file is in another zone, where the log's prices could not test it.

They never move a file: a provider may keep other hours than the desk.
"""

import numpy as np

from bayesmmpp._arrays import IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._hours import Hours, busy_hours
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._price_lag import price_gaps
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.market._stamps import DAY, DAY_SECONDS, HOUR, MINUTE
from bayesmmpp.market._zone_evidence import DECISIVE

# In seconds. A provider may well keep hours that are an hour off the desk's, and a later market
# closes up to seven hours after it.
_APART, _EVENING = 105 * 60, 435 * 60
# A week's requests fall outside the prices' hours now and then.
_CHANCE = 1e-3
_CURE = "set timezone under [input] and [input.prices]"


def look_for_a_shift(
    events: IntArray, mids: PrintTable, filed: PrintTable, clock: Clock, as_of: int, ledger: Ledger
) -> None:
    """Warn of a sign in the log's `events` and `mids`, or note that the file's zone is untested."""
    if not len(filed := filed.take(filed.stamp <= as_of)):
        return
    asked, priced = np.sort(clock.to_local(events)), clock.to_local(filed.stamp)
    session = busy_hours(asked)
    # A price from after the close rightly foretells the next opening.
    marks = filed.take(session.hold(priced)) if session else filed
    if sign := _foretelling(marks, mids, as_of) or _other_hours(session, asked, priced, filed):
        ledger.warn(
            f"The price file and the log may be in different time zones: {sign}. Nothing is "
            "aligned, since that names no zone. If the zones differ, prices are used before they "
            f"existed or taken for newer than they are: {_CURE}, and value the log afresh."
        )
    else:
        ledger.note(
            "The price file's time zone could not be tested against prices in the log, and its "
            f"hours show no clear shift. Its times are taken as read. If in doubt, {_CURE}."
        )


def _foretelling(marks: PrintTable, mids: PrintTable, as_of: int) -> str | None:
    """In words, by how much daily `marks` lead the log's `mids`. A delay would show no zone."""
    if (gaps := price_gaps(marks, mids, as_of)) is None:
        return None
    # From two hours on: a mark may well be stamped an hour before it is final.
    lag = gaps.best(np.outer(np.arange(120, gaps.reach + 1, 60), np.ones_like(gaps.day)))
    # A close fits every later hour of the night as well. So does any mark that the log copies,
    # whereas live mids differ at nearly every request. A price or two a day fix no single hour.
    is_live = np.mean(np.diff(mids.price[np.argsort(mids.asset, kind="stable")]) != 0) >= 0.8
    changes = (-120,) if is_live else (-120, 120)
    if lag is None or gaps.gain(lag) < DECISIVE or not gaps.is_sharp(lag, changes):
        return None
    return f"the file's prices match the log's mids of about {lag[0] / 60:g} h later"


def _other_hours(
    session: Hours | None, asked: IntArray, priced: IntArray, filed: PrintTable
) -> str | None:
    """In words, the hours of both files, if the prices' are the requests' moved by some hours."""
    if session is None:
        return None
    # Where one file has not begun or has ended, its silence says nothing of its hours.
    is_shared = (priced >= asked[0]) & (priced <= asked[-1])
    priced, assets = priced[is_shared], filed.asset[is_shared]
    # Feeds often print each quarter of an hour, which would leave finer bins empty.
    hours = busy_hours(np.unique(priced // MINUTE) * MINUTE, step=900)
    if hours is None:
        return None
    later = (hours.middle - session.middle + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2
    longer = (hours.close - hours.opening) - (session.close - session.opening)
    # Hours that are longer by `_APART` at both ends are another market's, whatever their middle.
    if abs(later) - abs(longer) / 2 < _APART or longer > 2 * _APART:
        return None
    # A mark or two a day may well come in the evening: after the close, or at a few set times.
    daily = np.unique(priced // DAY * (assets.max() + 1) + assets, return_counts=True)[1]
    evening = max(_EVENING, DAY_SECONDS - session.close)
    overtime = (hours.close - session.close) % DAY_SECONDS
    # Two marks, each of which varies by some minutes and moves with summer time.
    is_set = len(np.unique(priced % DAY // (HOUR // 4))) <= 4
    is_after = hours.close - hours.opening <= overtime + _APART
    if np.median(daily) <= 2 and overtime <= evening and (is_set or is_after):
        return None
    # The chance, if the hours agree, that so many half hours of each fall outside the other's.
    # Rows come in clusters, so those of one half hour count once.
    shared = asked[(asked >= priced.min()) & (asked <= priced.max())]
    seen = [np.unique(own // (HOUR // 2)) * (HOUR // 2) for own in (shared, priced)]
    shares = np.array([len(own) for own in seen]) / sum(map(len, seen))
    if np.prod(shares ** [np.sum(~hours.hold(seen[0])), np.sum(~session.hold(seen[1]))]) > _CHANCE:
        return None
    return f"the file's prices come at {hours} and the requests at {session}"
