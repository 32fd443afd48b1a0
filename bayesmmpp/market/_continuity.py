"""Whether a new log's requests continue a stored market's, and the `History` that tells."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp.market._clock import Clock
from bayesmmpp.market._holes import is_unusual
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import History, Market
from bayesmmpp.market._rows import Requests
from bayesmmpp.market._stamps import DAY, SECOND, day_date, to_local, to_stamps, to_time


def longer_history(history: History, new: pd.DataFrame, zone: str | None) -> History:
    """`history` with the `new` rows of a log counted in."""
    if new.empty:
        return history
    daily = dict(history.daily_requests)
    for day, sides in _daily_requests(new, zone).items():
        daily[day] = np.add(daily.get(day, 0), sides).tolist()
    last, is_composite = int(to_stamps(new["time"], zone).max()), new["ask"] > new["bid"]
    lead = int(is_composite.sum() - (new["mid"].notna() & ~is_composite).sum())
    return replace(
        history,
        last_request=to_time(last, zone),
        daily_requests=daily,
        composite_lead=history.composite_lead + lead,
        last_requests=_requests_at(new, last, zone),
    )


def check_old_requests(market: Market, old: pd.DataFrame, ledger: Ledger) -> None:
    """Count a new log's `old` rows, those up to the run's as-of, and warn if they are not its own.

    With coarse stamps, a request that came after the run can bear the stamp of its as-of.
    """
    if old.empty:
        return
    history, zone = market.history, market.clock.zone
    stamps, last = to_stamps(old["time"], zone), history.last_request.value
    missed = int((stamps > last).sum())
    for asset, sides in _requests_at(old, last, zone).items():
        missed += int(np.subtract(sides, history.last_requests.get(asset, 0)).clip(0).sum())
    ledger.count("requests already in the run", len(old) - missed)
    ledger.count("requests that the run missed", missed)
    if missed:
        ledger.warn(
            f"{missed} of the new log's requests cannot have been in the run, but are stamped no "
            f"later than its as-of, {market.as_of}. They are left out, with their prices. To "
            "include them, value the whole log afresh."
        )
    elif stamps.min() == last and history.resolution >= SECOND:
        ledger.warn(
            f"The new log begins at the run's last request, {history.last_request}. Its rows with "
            f"that stamp ({len(old)}) are taken to be the run's own, and left out. If they are "
            "new, value the whole log afresh."
        )

    seen, stored = _daily_requests(old, zone), history.daily_requests
    if not stored:
        return
    first = min(seen)
    days = sorted(day for day in {*seen, *stored} if day >= max(first, min(stored)))
    differing = [day for day in days if seen.get(day) != stored.get(day)]
    # An export may begin in the middle of a day.
    is_part = np.all(np.array(seen[first]) <= stored.get(first, 0))
    if differing[:1] == [first] and is_part and stamps.min() > history.first_request.value:
        differing = differing[1:]
    if differing:
        ledger.warn(
            f"The new log disagrees with the run's on the number of bid and ask requests on "
            f"{listing(differing)}. The run's history is kept. If the new log is right, or its "
            "sides are read the other way round, value it afresh."
        )


def warn_of_a_gap(market: Market, requests: Requests, clock: Clock, ledger: Ledger) -> None:
    """Warn if requests seem to be missing between the run's as-of and the new ones."""
    if not len(requests):
        ledger.warn(f"The log has no request for this run after its as-of, {market.as_of}.")
        return
    since, first = market.as_of.value, int(requests.stamp[0])
    regular = clock.uninterrupted()
    gap, counted = regular.at(first) - regular.at(since), clock.at(first) - clock.at(since)
    if gap - counted >= 1 or is_unusual(gap, market.event_times):
        ledger.warn(
            f"There is a gap of {gap:.3g} trading days between the run's as-of and the first new "
            f"request, and the clock runs through {counted:.3g} of them. Unless the market was "
            "shut, supply the missing requests."
        )


def _requests_at(frame: pd.DataFrame, stamp: int, zone: str | None) -> dict[str, list[int]]:
    """A log's bid and ask requests at one stamp, by asset."""
    rows = frame[to_stamps(frame["time"], zone) == stamp]
    counts: dict[str, list[int]] = {}
    for asset, is_ask in sorted(zip(map(str, rows["asset"]), rows["is_ask"], strict=True)):
        counts.setdefault(asset, [0, 0])[int(is_ask)] += 1
    return counts


def _daily_requests(frame: pd.DataFrame, zone: str | None) -> dict[str, list[int]]:
    """A log's bid and ask requests by local date."""
    local = to_local(to_stamps(frame["time"], zone), zone)
    days, day = np.unique(local // DAY, return_inverse=True)
    counts = np.bincount(2 * day + frame["is_ask"].to_numpy(bool), minlength=2 * len(days))
    return {day_date(n).isoformat(): counts[2 * k : 2 * k + 2].tolist() for k, n in enumerate(days)}
