"""Name the time zones of the log, the price file and the market from the data.

The evidence is the lag of the price file behind or ahead of the log, and the shift of the daily
pattern between seasons. Both show only by how much two zones differ each day. The zones chosen are
the likeliest that differ by just that, and that keep whatever the user or a file has stated.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesmmpp._arrays import IntArray
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._pattern_shift import DailyCounts
from bayesmmpp.market._places import PLACES, REGIONS, offsets, pairs_of
from bayesmmpp.market._price_lag import PriceGaps
from bayesmmpp.market._witnesses import DECISIVE, distinct_rows
from bayesmmpp.market._zone_evidence import explain, lag_evidence, outcome, shift_evidence
from bayesmmpp.market._zones import Zones

# Low thresholds, as z-scores, for a choice between just two zones. Once the files are known to be
# in two zones, the market is all but sure to be in one of them.
_BETWEEN_TWO = 1.5
_ONE_RIVAL = 2.0
_MIDDAY, _DAYTIME = 13.0, 4.0

Pair = tuple[str, str]
Triple = tuple[str, str, str]


@dataclass(frozen=True)
class Freedom:
    """Which time zones the search may change.

    Attributes
    ----------
    market
        Whether the clock's zone may change.
    settled
        The first and the last day, counted from 1970, that must be read as they were.
    """

    market: bool = True
    settled: tuple[int, int] | None = None


def find_zones(
    now: Zones,
    gaps: PriceGaps | None,
    pattern: DailyCounts | None,
    freedom: Freedom,
    ledger: Ledger,
) -> tuple[Zones, bool]:
    """The zones `now`, changed where the evidence is decisive; and whether the prices had a say.

    They had one if they showed a lag in the price file, or showed that it has none.
    `gaps` and `pattern` were computed with the times read in `now`.
    """
    days = [own.day for own in (gaps, pattern) if own is not None]
    if not days:
        return now, False
    every_day = np.concatenate([*days, np.array(freedom.settled or (), dtype=np.int64)])
    search = _Search(now, freedom, int(every_day.min()), int(every_day.max()))

    lag = None if gaps is None or gaps.agree() else gaps.best(search.lags(gaps.day))
    pairs, is_decisive = [], False
    if gaps is not None and lag is not None and lag[1] >= DECISIVE:
        is_decisive = gaps.is_sharp(lag[0]) and gaps.holds_throughout(lag[0])
        pairs = search.pairs_with(gaps.day, lag[0]) if is_decisive else []
    chosen, shift = search.with_market(pairs, pattern)
    is_confirmed = gaps is not None and gaps.confirm()
    if chosen is not None and not pairs and gaps is not None:
        # The market's zone is now known, and is the one other zone that a price file is apt to use.
        requests, _, market = chosen
        own = search.lag(requests, market, gaps.day)
        if gaps.gain(own) > _ONE_RIVAL and search.may_stamp(requests, market):
            chosen, lag = (requests, market, market), (own, gaps.gain(own))
        is_confirmed &= not own.any() or gaps.rules_out(own)

    if gaps is not None and lag is None and not gaps.agree():
        lag = gaps.in_part()

    evidence = []
    if gaps is not None and lag is not None:
        done = chosen is not None and np.array_equal(search.lag(*chosen[:2], gaps.day), lag[0])
        evidence.append(lag_evidence(gaps, *lag) | outcome(is_decisive or done, done))
    if pattern is not None and shift is not None:
        done = chosen is not None and not np.ptp(search.shift(*chosen[::2], pattern.day) - shift[0])
        evidence.append(
            shift_evidence(pattern, *shift) | outcome(shift[1] >= DECISIVE or done, done)
        )
    zones = replace(now, evidence=tuple(evidence) or now.evidence)
    if chosen is not None:
        found = tuple(name for name in ("requests", "prices", "market") if not now.known(name))
        zones = Zones(*chosen, found, tuple(evidence))
        if now.prices is None and zones.prices == zones.requests and not is_confirmed:
            # The file is still read like the log, but nothing has shown that this is right.
            zones = replace(zones, prices=None, found=tuple(at for at in found if at != "prices"))
    explain(evidence, zones, ledger)
    return zones, is_confirmed or lag is not None


@dataclass(frozen=True)
class _Search:
    """A search for zones over the days `first` to `last`, counted from 1970.

    A lag is the price file's offset from the log, and a shift is the market's. Both are in minutes
    for each day, and relative to how the times are read `now`.
    """

    now: Zones
    freedom: Freedom
    first: int
    last: int

    def offset(self, zone: str | None, days: IntArray) -> IntArray:
        return offsets(zone, self.first, self.last)[days - self.first]

    def lag(self, requests: str, prices: str, days: IntArray) -> IntArray:
        return self._change((requests, prices), (self.now.requests, self.now.prices), days)

    def shift(self, requests: str, market: str, days: IntArray) -> IntArray:
        return self._change((requests, market), (self.now.requests, self.now.market), days)

    def lags(self, days: IntArray) -> IntArray:
        """The distinct lags that pairs of zones would give, (candidates, requests).

        Pairs that contradict a stated zone are included: a wrong statement deserves a warning.
        """
        days, of_request = np.unique(days, return_inverse=True)
        table = np.array([self.offset(place, days) for place in self._places()])
        row = {place: k for k, place in enumerate(self._places())}
        requests, prices = np.array([(row[a], row[b]) for a, b in pairs_of(row)]).T
        lags = table[prices] - table[requests] + self.lag("UTC", "UTC", days)
        return distinct_rows(lags)[:, of_request]

    def shifts(self, days: IntArray, files: Pair) -> IntArray:
        return np.array([self.shift(*pair, days) for pair in (files, *pairs_of(REGIONS))])

    def unmoved(self) -> list[Pair]:
        """The zones of the log and the price file, as pairs, that leave the prices' times alone."""
        now = self.now
        if now.requests and now.prices not in (None, now.requests):
            return [(now.requests, now.prices)]
        known = now.known("requests") or now.known("prices")
        return [(place, place) for place in ([known] if known else self._places())]

    def may_stamp(self, requests: str, prices: str) -> bool:
        return (
            self.now.known("requests") in (None, requests)
            and self.now.known("prices") in (None, prices)
            and not self.lag(requests, prices, self._settled()).any()
        )

    def pairs_with(self, days: IntArray, lag: IntArray) -> list[Pair]:
        """The allowed zones of the two files that give `lag`; first any with the market's zone."""
        days, first = np.unique(days, return_index=True)
        pairs = [
            pair
            for pair in pairs_of(self._places())
            if np.array_equal(self.lag(*pair, days), lag[first]) and self.may_stamp(*pair)
        ]
        return sorted(pairs, key=lambda pair: self.now.known("market") not in pair)

    def with_market(
        self, moved: list[Pair], pattern: DailyCounts | None
    ) -> tuple[Triple | None, tuple[IntArray, float] | None]:
        """The three zones if any is to change, and the shift of the pattern if one is seen.

        `moved` are the pairs of zones that the prices allow, or none if the price file stays.
        """
        if pattern is None:
            return self.keeping_the_clock(moved), None
        pairs = moved or self.unmoved()
        shift = pattern.best(self.shifts(pattern.day, pairs[0]))
        if shift is not None and shift[1] >= DECISIVE:
            return self.named(pairs, pattern, shift[0]) or self.keeping_the_clock(moved), shift
        if moved and (either := self.either_file(moved, pattern)):
            return either, shift
        return self.keeping_the_clock(moved), shift

    def keeping_the_clock(self, pairs: list[Pair]) -> Triple | None:
        """The first of `pairs`, with a market zone, that leaves the clock's local times unchanged.

        Failing that, in a new run, the first pair with the market zone that the user named, though
        the log turns out to be stamped elsewhere. Otherwise None.
        """
        days = np.arange(self.first, self.last + 1)
        options = [(*pair, market) for pair in pairs for market in self._markets(pair)]
        kept = (own for own in options if not self.shift(own[0], own[2], days).any())
        is_named = options and self.now.known("market") and self.freedom.settled is None
        return next(kept, options[0] if is_named else None)

    def either_file(self, pairs: list[Pair], pattern: DailyCounts) -> Triple | None:
        """The three zones, if the market is likelier in the price file's zone than in the log's."""
        requests, prices = pairs[0]
        shift = self.shift(requests, prices, pattern.day)
        if not self._may_take(requests, prices) or prices not in self._markets(pairs[0]):
            return None
        hours = [self._hours_from_midday(pattern, by) for by in (shift, 0 * shift)]
        # No market keeps to UTC by choice, but a file may come from anywhere.
        is_likelier = requests == "UTC" and hours[0] <= min(hours[1] + 1, _DAYTIME)
        bar = -_BETWEEN_TWO if is_likelier else _BETWEEN_TWO
        return (requests, prices, prices) if pattern.gain(shift) > bar else None

    def named(self, pairs: list[Pair], pattern: DailyCounts, wanted: IntArray) -> Triple | None:
        """The likeliest three zones that shift the pattern by `wanted`, up to a constant."""
        options = {}
        for rank, (requests, prices) in enumerate(pairs):
            for market in self._markets((requests, prices)):
                shift = self.shift(requests, market, pattern.day)
                if not np.ptp(shift - wanted) and self._may_take(requests, market):
                    # Stamps in UTC are likeliest, if they put the market's day in daylight.
                    from_utc = (
                        requests == "UTC" and self._hours_from_midday(pattern, shift) <= _DAYTIME
                    )
                    files = (rank, market != prices) if requests != prices else (0, False)
                    distance = -1 if from_utc else np.abs(shift).min()
                    options[requests, prices, market] = (files, distance)
        return min(options, key=options.__getitem__, default=None)

    def _change(self, new: Pair, old: tuple[str | None, str | None], days: IntArray) -> IntArray:
        difference = self.offset(new[1], days) - self.offset(new[0], days)
        if None in old:
            return difference
        return difference - self.offset(old[1], days) + self.offset(old[0], days)

    def _places(self) -> list[str]:
        stated = (self.now.requests, self.now.prices, self.now.market)
        return list(dict.fromkeys([*PLACES, *filter(None, stated)]))

    def _markets(self, files: Pair) -> list[str]:
        known = self.now.known("market")
        return [known] if known else list(dict.fromkeys([*files, *self._places()]))

    def _settled(self) -> IntArray:
        first, last = self.freedom.settled or (0, -1)
        return np.arange(first, last + 1)

    def _may_take(self, requests: str, market: str) -> bool:
        return self.freedom.market and not self.shift(requests, market, self._settled()).any()

    def _hours_from_midday(self, pattern: DailyCounts, shift: IntArray) -> float:
        middle = pattern.middle()
        if middle is None:
            return 12.0
        return float(abs((middle + shift.mean() / 60 - _MIDDAY + 12) % 24 - 12))
