"""Name the time zones of the log, the price file and the market from the data.

The evidence is the lag of the price file behind or ahead of the log, and the shift of the daily
pattern between seasons. Both show only by how much two zones differ each day. The zones chosen are
the likeliest that differ by just that, and that keep whatever the user or a file has stated.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayesmmpp._arrays import IntArray
from bayesmmpp.market._hours import DAYTIME
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._pattern_shift import DailyCounts
from bayesmmpp.market._price_lag import PriceGaps
from bayesmmpp.market._stamps import DAY, MINUTE, to_local
from bayesmmpp.market._zone_evidence import CLEAR, PRICES, Offset, distinct_rows
from bayesmmpp.market._zones import Zones

# The likeliest first. None has both summer time and a half hour: it would fit a delayed feed.
_PLACES = (
    *("UTC", "Europe/London", "America/New_York", "Europe/Paris", "Asia/Tokyo", "Asia/Hong_Kong"),
    *("America/Chicago", "Asia/Kolkata", "Australia/Sydney", "Europe/Athens"),
    *("America/Los_Angeles", "America/Sao_Paulo", "Pacific/Auckland", "America/Denver"),
    "America/Santiago",
    *(f"Etc/GMT{sign}{hours}" for hours in range(1, 13) for sign in "-+"),
)
_Pair = tuple[str, str]


class _Choice(NamedTuple):
    """A zone for each of the log, the price file and the market."""

    requests: str
    prices: str
    market: str


class Freedom(NamedTuple):
    """What a choice of zones may change: the `market`'s hours, but no time on `settled` days."""

    market: bool = True
    settled: range = range(0)


def find_zones(
    now: Zones, gaps: PriceGaps | None, pattern: DailyCounts, freedom: Freedom, ledger: Ledger
) -> tuple[Zones, bool]:
    """The zones `now`, changed where the evidence is decisive; and whether prices tested them.

    Prices did if they showed a lag in the price file, or showed that it has none.
    `gaps` and `pattern` were computed with the times read in `now`.
    """
    priced = pattern.day[:0] if gaps is None else gaps.day
    search = _Search(now, freedom, np.append(priced, pattern.day))

    # The prices say how far apart the two files are, and the pattern where the market is.
    lag = gaps and gaps.find(distinct_rows(search.lags(search.pairs))[:, search.columns(priced)])
    files = search.files_with(priced, lag.minutes) if lag and lag.is_decisive else []
    shifts = search.shifts([*files[:1], *search.pairs])
    shift = pattern.find(shifts[:, search.columns(pattern.day)])
    chosen = search.with_market(files, pattern, shift)

    is_tested = bool(lag or (gaps and gaps.rules_out_a_lag()))
    if chosen and gaps and not files:
        # The market's zone is now known, and is the one other zone that a price file is apt to use.
        local = chosen.requests, chosen.market
        own = search.lags([local])[0, search.columns(priced)]
        if (z := gaps.gain(own)) > CLEAR and local in search.files_with(priced, own):
            chosen, files = chosen._replace(prices=chosen.market), [local]
            lag, is_tested = Offset(own, z, True), True
        elif own.any() and z > -CLEAR:
            is_tested = bool(lag)

    evidence = []
    if gaps and lag:
        outcome = {"decisive": lag.is_decisive, "aligned": bool(chosen and files)}
        evidence.append(gaps.record(lag) | outcome)
    if shift:
        done = bool(chosen and search.moves_by(chosen, pattern.day, shift.minutes))
        outcome = {"decisive": shift.is_decisive or done, "aligned": done}
        evidence.append(pattern.record(shift) | outcome)
    zones = replace(now, evidence=tuple(evidence) or now.evidence)
    if chosen:
        found = tuple(name for name in chosen._fields if not now.known(name))
        zones = Zones(*chosen, found, tuple(evidence))
        if now.prices is None and not (files or (is_tested and not lag)):
            # The file is still read like the log, but nothing has shown that this is right.
            zones = replace(zones, prices=None, found=tuple(at for at in found if at != "prices"))
    for each in evidence:
        ledger.warn(_in_words(each, zones))
    return zones, is_tested


class _Search:
    """A search for zones over the span of some `days`, counted from 1970.

    A lag is the price file's offset from the log, and a shift is the market's. Both are in minutes
    for each day, and relative to how the times are read `now`.
    """

    def __init__(self, now: Zones, freedom: Freedom, days: IntArray) -> None:
        self.now, self.freedom = now, freedom
        days = np.array([*days, *freedom.settled])
        self._first = days.min()
        self._settled = self.columns(np.array(freedom.settled, np.int64))
        noon = np.arange(days.min(), days.max() + 1) * DAY + DAY // 2
        places = [*_PLACES, *filter(None, (now.requests, now.prices, now.market))]
        self._offsets = {x: ((to_local(noon, x) - noon) // MINUTE).astype(np.int16) for x in places}
        # Systems stamp in UTC so often that it outranks a few places in the list.
        rank = {place: k for k, place in enumerate(self._offsets)} | {"UTC": -3}
        self.pairs = sorted(product(rank, rank), key=lambda pair: rank[pair[0]] + rank[pair[1]])

    def columns(self, days: IntArray) -> IntArray:
        """Where `days` are in the rows of `lags` and `shifts`."""
        return days - self._first

    def lags(self, pairs: list[_Pair]) -> IntArray:
        """For each pair of zones of the log and the price file, (pairs, days)."""
        return self._changes(pairs, self.now.prices)

    def shifts(self, pairs: list[_Pair]) -> IntArray:
        """For each pair of zones of the log and the market, (pairs, days)."""
        return self._changes(pairs, self.now.market)

    def moves_by(self, zones: _Choice, days: IntArray, shift: IntArray) -> bool:
        """Whether `zones` move the pattern by `shift` on those `days`, up to a constant."""
        return not np.ptp(self._shift(zones)[self.columns(days)] - shift)

    def files_with(self, days: IntArray, lag: IntArray) -> list[_Pair]:
        """The allowed zones of the two files that give `lag`; first any with the market's zone."""
        known, lags = self.now.known, self.lags(self.pairs)
        fits = (lags[:, self.columns(days)] == lag).all(axis=1)
        fits &= ~lags[:, self._settled].any(axis=1)
        pairs = [
            (requests, prices)
            for requests, prices in (self.pairs[k] for k in np.flatnonzero(fits))
            if known("requests") in (None, requests) and known("prices") in (None, prices)
        ]
        return sorted(pairs, key=lambda pair: known("market") not in pair)

    def with_market(
        self, moved: list[_Pair], pattern: DailyCounts, shift: Offset | None
    ) -> _Choice | None:
        """The three zones, if any is to change. `moved` are those of the files, if they do."""

        def from_midday(zones: _Choice | None) -> float:
            later = 60 * self._shift(zones).mean() if zones else 0.0
            return pattern.hours.from_midday(later) if pattern.hours else np.inf

        def unlikeliness(zones: _Choice) -> tuple[int, bool, float]:
            # Stamps in UTC are likeliest, if they put the market's day in daylight.
            is_utc = zones.requests == "UTC" and from_midday(zones) <= DAYTIME
            rank = (moved.index(zones[:2]), zones.market != zones.prices) if moved else (0, False)
            return *rank, -1 if is_utc else np.abs(self._shift(zones)).min()

        if shift and shift.is_decisive:
            options = self._options(moved or self._unmoved())
            if fitting := [x for x in options if self.moves_by(x, pattern.day, shift.minutes)]:
                return min(fitting, key=unlikeliness)
        elif moved and (zones := _Choice(*moved[0], moved[0][1])) in self._options(moved[:1]):
            # The market is in one file's zone. It is seldom UTC, but a file may be from anywhere.
            # Summer time alone may move the day an hour further from midday.
            is_by_day = from_midday(zones) <= min(from_midday(None) + 1, DAYTIME)
            bar = -CLEAR if zones.requests == "UTC" and is_by_day else CLEAR
            if pattern.gain(self._shift(zones)[self.columns(pattern.day)]) > bar:
                return zones
        return min(self._options(moved), key=lambda x: bool(self._shift(x).any()), default=None)

    def _options(self, files: list[_Pair]) -> list[_Choice]:
        """Each pair of `files` with each zone that the market may then have."""
        known, fixed = self.now.known("market"), self._settled if self.freedom.market else ...
        options = (
            _Choice(*pair, market)
            for pair in files
            for market in ([known] if known else dict.fromkeys([*pair, *self._offsets]))
        )
        return [zones for zones in options if not self._shift(zones)[fixed].any()]

    def _unmoved(self) -> list[_Pair]:
        """The zones of the log and the price file that leave the prices' times alone."""
        now = self.now
        if now.requests and now.prices and now.prices != now.requests:
            return [(now.requests, now.prices)]
        known = now.known("requests") or now.known("prices")
        return [(place, place) for place in ([known] if known else self._offsets)]

    def _shift(self, zones: _Choice) -> IntArray:
        return self.shifts([(zones.requests, zones.market)])[0]

    def _changes(self, pairs: list[_Pair], other: str | None) -> IntArray:
        offsets, log = self._offsets, self.now.requests
        as_read = offsets[other] - offsets[log] if other and log else 0
        return np.array([offsets[second] - offsets[first] for first, second in pairs]) - as_read


def _in_words(evidence: Mapping[str, Any], zones: Zones) -> str:
    """A finding, and what was done about it."""
    moved = [period for period in evidence["periods"] if period["hours"]]

    def spans(positive: str, negative: str) -> str:
        return listing(
            f"{abs(x['hours']):g} h {positive if x['hours'] > 0 else negative} "
            f"from {x['first']} to {x['last']}"
            for x in moved
        )

    if evidence["kind"] == PRICES:
        worst = max(moved, key=lambda period: period["requests"])
        finding = (
            "The price file and the log seem to be in different time zones: the file's stamps are "
            f"{spans('ahead', 'behind')}. The median gap between their prices is "
            f"{worst['gap_as_read']:g} as read, and {worst['gap_aligned']:g} at that lag."
        )
        done, table = f" and the price file in {zones.prices}", "input.prices"
    else:
        finding = (
            "The daily pattern seems to keep to another time zone than the stamps: it comes "
            f"{spans('earlier', 'later')}, as with a change of summer time."
        )
        done, table = f", and the clock runs in {zones.market}", "clock"
    cure = f"set timezone under [input] and [{table}]"
    if evidence["aligned"]:
        done = f"The log is taken to be stamped in {zones.requests}{done}."
        return f"{finding} {done} To pin or overrule that, {cure}."
    reason = "the evidence is not decisive"
    if evidence["decisive"]:
        reason = "the zones or hours that a config, a file or an earlier run has set are kept"
    return (
        f"{finding} Nothing is aligned, since {reason}. If the finding is right, {cure} and value "
        "the log afresh."
    )
