"""Warnings that the client column merges requests that are separate, or leaves lists unmerged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp.market._bursts import BurstRule, Bursts, learn_burst_rule
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._market import History
from bayesmmpp.market._rows import NEARLY_ALL, Requests
from bayesmmpp.market._stamps import SECOND
from bayesmmpp.settings import BurstSettings

# Fewer bursts may follow each other closely by chance.
_FEWEST_BURSTS = 30
# Shares of the requests. A real client seldom asks again at once; and unmerged lists put many
# requests just behind another, nearly all on its side.
_OFTEN, _MANY, _ONE_SIDED = 0.4, 0.25, 0.8


def warn_of_clients(
    requests: Requests,
    bursts: Bursts,
    history: History,
    clock: Clock,
    settings: BurstSettings,
    ledger: Ledger,
) -> None:
    """Warn if requests are merged by client, but the column does not name those who decide."""
    if not history.bursts.by_client or not len(requests):
        return
    named = requests.take(requests.client >= 0)
    names = len(np.unique(named.client))
    events = len(np.unique(bursts.of_request[requests.client >= 0]))
    if events < (1 - _OFTEN) * len(named) and _merges_by_chance(requests, bursts, settings):
        ledger.warn(
            f"The client column has {names} names, which merge {len(named)} requests into {events} "
            "bursts. Each name asks so often that separate requests are merged by chance, which "
            "hides the imbalance. If they are venues or desks, leave the column out; otherwise "
            "shorten window in the [bursts] table."
        )
    elif names > NEARLY_ALL * len(named):
        left = requests.take(np.sort(bursts.last[requests.client[bursts.last] >= 0]))
        if _come_in_bursts(left, clock, history.resolution, settings):
            ledger.warn(
                f"The client column has {names} names in {len(named)} requests, so it merges next "
                "to nothing, yet the requests come in bursts like a client's lists. The fit takes "
                "those for an imbalance. If the column numbers the requests, leave it out: the "
                "bursts are then found from the gaps."
            )


def warn_of_lost_clients(requests: Requests, rule: BurstRule, ledger: Ledger) -> None:
    """Warn if a run merged by client, and its new `requests` name next to none."""
    unnamed = int((requests.client < 0).sum())
    if rule.by_client and rule.lists is None and unnamed > NEARLY_ALL * len(requests):
        ledger.warn(
            f"The run merged each client's lists of requests, but {unnamed} of the "
            f"{len(requests)} new requests name no client. A list among them counts as many "
            "events, which overstates the imbalance. Supply the client column."
        )


def _come_in_bursts(
    requests: Requests, clock: Clock, resolution: int, settings: BurstSettings
) -> bool:
    """Whether many of `requests` follow one of their side, within a window learned from the gaps.

    The gaps are taken on the clock, since a busy hour of the day is no burst. Nor is a flurry on
    both sides, which the activity clock explains.
    """
    times, speeds = clock.read(requests.stamp)
    session = (clock.edges[-1] - clock.edges[0]) * SECOND
    stamps, nobody = (times * session).astype(np.int64), np.full(len(times), -1)
    even = replace(requests, stamp=stamps, client=nobody).take(speeds > 0)
    rule = learn_burst_rule(even, pd.Series([], dtype=object), resolution, settings, Ledger())
    even = even.take(np.argsort(even.sector, kind="stable"))
    window = max((w for w in (rule.fills, rule.lists) if w is not None), default=-1)
    close = (np.diff(even.sector) == 0) & (np.diff(even.stamp) <= window)
    alike = close & (even.is_ask[1:] == even.is_ask[:-1])
    return bool(close.sum() > _MANY * len(even) and alike.sum() > _ONE_SIDED * close.sum())


def _merges_by_chance(requests: Requests, bursts: Bursts, settings: BurstSettings) -> bool:
    """Whether a client's next burst often starts within one more window after the last has closed.

    Separate requests fall within the first window at least as often.
    """
    first = np.unique(bursts.of_request, return_index=True)[1]
    client, sector = requests.client[first], requests.sector[first]
    order = np.lexsort((first, sector, client))
    order = order[client[order] >= 0]
    same = (np.diff(client[order]) == 0) & (np.diff(sector[order]) == 0)
    waits = requests.stamp[first[order[1:]]] - requests.stamp[bursts.last[order[:-1]]]
    soon = same & (waits <= 2 * settings.window * SECOND)
    return len(order) >= _FEWEST_BURSTS and bool(soon.mean() > _OFTEN)
