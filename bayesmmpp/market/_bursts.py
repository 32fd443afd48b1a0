"""Requests in quick succession that are one decision become one event."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.market._burst_windows import fill_window, list_window
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._rows import Requests, names_clients
from bayesmmpp.market._stamps import HOUR, SECOND
from bayesmmpp.settings import BurstSettings

MERGED = "merged into a burst"
SWITCHES = "in a burst with no net side"
# More would overflow a stamp.
_LONGEST_SECONDS = 1e9


@dataclass(frozen=True)
class BurstRule:
    """Which requests of a log are merged. Later requests are merged by the same rule.

    Attributes
    ----------
    by_client
        Whether the client column tells clients apart.
    fills, lists
        Windows in nanoseconds for merging requests with no client: first on one asset and side,
        then across a sector. Zero merges equal stamps only, and None merges nothing.
    """

    by_client: bool = False
    fills: int | None = None
    lists: int | None = None


@dataclass(frozen=True, eq=False)
class Bursts:
    """Requests grouped into bursts.

    `of_request` is each request's burst, (requests,). `last` is the row of each burst's last
    request, and `net` its ask orders less its bid orders; both (bursts,).
    """

    of_request: IntArray
    last: IntArray
    net: IntArray

    def left_out(self) -> dict[str, BoolArray]:
        """The requests that do not become an event of their own, by reason."""
        switches = self.net[self.of_request] == 0
        merged = ~switches
        merged[self.last] = False
        return {MERGED: merged, SWITCHES: switches}


def learn_burst_rule(
    requests: Requests, clients: pd.Series, resolution: int, settings: BurstSettings, ledger: Ledger
) -> BurstRule:
    """Choose which of this log's requests to merge, and describe the rule in the ledger's notes."""
    if settings.window == 0 or resolution > max(HOUR, settings.longest * SECOND):
        reason = (
            "timestamps are coarser than an hour" if settings.window else "burst window is zero"
        )
        ledger.note(f"The {reason}, so no requests are merged.")
        return BurstRule()
    rule, longest = BurstRule(names_clients(clients)), _nanoseconds(settings.longest)
    if rule.by_client:
        ledger.note(
            f"One client's requests within {settings.window:g} s of each other, for at most "
            f"{settings.longest:g} s, are one event on their net side."
        )
    elif not clients.isna().all():
        ledger.note(
            "The client column holds a placeholder or nearly always one name, which does not tell "
            "clients apart. It is not used."
        )
    unnamed = requests.take(~_is_named(requests, rule))
    if not len(unnamed):
        return rule
    fills = _set_window(settings.fills)
    if settings.fills is None:
        fills = fill_window(unnamed, resolution, longest)
    rule = replace(rule, fills=fills)
    lists = _set_window(settings.lists)
    if settings.lists is None:
        orders = unnamed.take(np.sort(find_bursts(unnamed, settings, rule).last))
        lists = list_window(orders, resolution, longest)
        # No wider than for a known client. No gap in the sector survives under this window, and
        # the fit would take the lack of short gaps for a lack of fast regimes.
        lists = lists and min(lists, _nanoseconds(settings.window) // resolution * resolution)
    rule = replace(rule, lists=lists)
    _explain(rule, settings, ledger)
    return rule


def find_bursts(requests: Requests, settings: BurstSettings, rule: BurstRule) -> Bursts:
    """Bursts within a sector. A chain of requests is cut every `longest` seconds from its start."""
    named, longest = _is_named(requests, rule), _nanoseconds(settings.longest)
    stream = np.where(named, -1, 2 * requests.asset + requests.is_ask)
    order_of, last = _chains(requests.stamp, stream, rule.fills, longest)
    # An order counts once towards the side of a list, in however many pieces it was filled.
    orders, named = requests.take(last), named[last]
    client = np.where(named, orders.client * (orders.sector.max(initial=0) + 1) + orders.sector, -1)
    by_client, _ = _chains(orders.stamp, client, _nanoseconds(settings.window), longest)
    by_list, _ = _chains(orders.stamp, np.where(named, -1, orders.sector), rule.lists, longest)
    burst_of, final = _numbered(np.where(named, by_client, by_list + len(orders)))
    net = np.bincount(burst_of, 2.0 * orders.is_ask - 1).astype(np.int64)
    return Bursts(burst_of[order_of], last[final], net)


def _chains(
    stamps: IntArray, group: IntArray, window: int | None, longest: int
) -> tuple[IntArray, IntArray]:
    """Chain the rows of each group that follow one another within `window` nanoseconds.

    Returns each row's chain and each chain's last row. Rows of group -1 stay alone.
    """
    if window is None or not len(stamps):
        return np.arange(len(stamps)), np.arange(len(stamps))
    order = np.argsort(group, kind="stable")
    stamps, group = stamps[order], group[order]
    starts = np.append(True, (np.diff(stamps) > window) | (np.diff(group) != 0) | (group[1:] < 0))
    piece = (stamps - stamps[starts][np.cumsum(starts) - 1]) // longest
    starts[1:] |= np.diff(piece) != 0
    chain = np.empty(len(stamps), dtype=np.int64)
    chain[order] = np.cumsum(starts) - 1
    return _numbered(chain)


def _numbered(labels: IntArray) -> tuple[IntArray, IntArray]:
    """Renumber the labels in the order of their last rows. Returns the labels and those rows."""
    rows = np.arange(len(labels))
    last = np.zeros(labels.max(initial=0) + 1, dtype=np.int64)
    np.maximum.at(last, labels, rows)
    is_last = last[labels] == rows
    return (np.cumsum(is_last) - 1)[last[labels]], rows[is_last]


def _is_named(requests: Requests, rule: BurstRule) -> BoolArray:
    return (requests.client >= 0) & rule.by_client


def _nanoseconds(seconds: float) -> int:
    return max(round(min(seconds, _LONGEST_SECONDS) * SECOND), 1)


def _set_window(seconds: float | None) -> int | None:
    return _nanoseconds(seconds) if seconds else None


def _explain(rule: BurstRule, settings: BurstSettings, ledger: Ledger) -> None:
    kinds = (
        ("fills", "on one asset and side", "the fills of one order, and are one event"),
        ("lists", "in one sector", "one client's list, and are one event on their net side"),
    )
    for key, where, meaning in kinds:
        if (window := getattr(rule, key)) is not None:
            near = f"within {window / SECOND:g} s of each other" if window else "with one timestamp"
            origin = "learned from the gaps" if getattr(settings, key) is None else "set"
            ledger.note(
                f"Requests with no client {where} {near} are taken for {meaning}. That window is "
                f"{origin} ({key} in the [bursts] table)."
            )
    if rule.fills is None and rule.lists is None:
        is_set = settings.fills is not None and settings.lists is not None
        reason = "their windows are zero" if is_set else "their gaps show no bursts"
        ledger.note(f"Requests with no client are not merged: {reason}.")
