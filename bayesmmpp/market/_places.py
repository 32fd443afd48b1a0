"""The time zones that are tried when the files name none, and their offsets day by day."""

import zoneinfo
from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import numpy as np

from bayesmmpp._arrays import IntArray
from bayesmmpp.market._stamps import DAY, SECOND, from_local, to_local
from bayesmmpp.reading import Zone, localise

MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
# One place for each rule of summer time. Here and below, the likeliest come first.
REGIONS = (
    *("UTC", "Europe/London", "America/New_York", "Australia/Sydney", "Pacific/Auckland"),
    *("America/Sao_Paulo", "America/Santiago"),
)
# No place with both summer time and a half hour: it would fit a delayed feed in a common zone.
PLACES = (
    *("UTC", "Europe/London", "America/New_York", "Europe/Paris", "Asia/Tokyo", "Asia/Hong_Kong"),
    *("America/Chicago", "Asia/Kolkata", "Australia/Sydney", "Europe/Athens"),
    *("America/Los_Angeles", "America/Sao_Paulo", "Pacific/Auckland", "America/Denver"),
    "America/Santiago",
    *(f"Etc/GMT{sign}{hours}" for hours in range(1, 13) for sign in "-+"),
)


def pairs_of(places: Iterable[str]) -> list[tuple[str, str]]:
    """Every ordered pair of `places`, repeats included, with the likeliest pair first."""
    rank = {place: k for k, place in enumerate(dict.fromkeys(places))} | {"UTC": -3}
    return sorted(product(rank, rank), key=lambda pair: rank[pair[0]] + rank[pair[1]])


@lru_cache(maxsize=256)
def offsets(zone: str | None, first: int, last: int) -> IntArray:
    """Minutes ahead of UTC at noon on the days `first` to `last`, counted from 1970."""
    noon = np.arange(first, last + 1) * DAY + DAY // 2
    minutes = (to_local(noon, zone) - noon) // MINUTE
    minutes.flags.writeable = False
    return minutes


def rezoned(wall: IntArray, written_in: str, wanted_in: str) -> IntArray:
    """Wall times of one zone as those of another. Where there are two readings, the later one."""
    instants, _ = localise(wall, Zone(zoneinfo.ZoneInfo(written_in)))
    shown = to_local(instants, wanted_in)
    # The second pass of a repeated hour must not come before the end of the first.
    return np.where(instants > from_local(shown, wanted_in), (shown // HOUR + 1) * HOUR, shown)
