"""The time zones of a log, of its price file and of its market."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._stamps import HOUR, day_date, from_local, to_local, to_stamps, to_times
from bayesmmpp.reading import RFQLog, Zone, localise
from bayesmmpp.settings import InputSettings, Settings, overlay


@dataclass(frozen=True)
class Zones:
    """Three zones by name, each None while nothing says what it is.

    Attributes
    ----------
    requests, prices
        The zones in which the log and the price file are stamped.
    market
        The zone whose local time the daily pattern of requests follows.
    found
        Which of the three were worked out from the data, and so may be worked out again.
    evidence
        What the data showed, as plain values.
    """

    requests: str | None = None
    prices: str | None = None
    market: str | None = None
    found: tuple[str, ...] = ()
    evidence: tuple[Mapping[str, Any], ...] = ()

    def known(self, name: str) -> str | None:
        """The zone `name`, if the user or a file stated it."""
        return None if name in self.found else getattr(self, name)

    @property
    def home(self) -> str | None:
        """The market's zone, unless it is only the log's for want of anything against that."""
        return self.known("market") if self.market == self.requests else self.market

    def config(self) -> dict[str, Any]:
        """The tables of a config that pin the zones that were found."""
        tables: dict[str, Any] = {
            "requests": {"input": {"timezone": self.requests}},
            "prices": {"input": {"prices": {"timezone": self.prices}}},
            "market": {"clock": {"timezone": self.home}} if self.home else {},
        }
        pins: dict[str, Any] = {}
        for name in self.found:
            pins = overlay(pins, tables[name])
        return pins


def stated_zones(log: RFQLog, zone: str | None, given: InputSettings, market: str | None) -> Zones:
    """The zones that the settings and the files state. `zone` is that of the log's times."""
    requests = given.timezone or zone
    prices = given.prices.timezone or requests
    if log.is_zone_assumed and given.timezone is None:
        # One file has epoch numbers or FIX stamps, and the other no zone at all.
        prices = given.prices.timezone or (None if zone else "UTC")
    return Zones(requests, prices, market)


def with_zones(settings: Settings, zones: Zones) -> Settings:
    """`settings` with the zones that were found pinned in them."""
    if not zones.found:
        return settings
    tables = settings.model_dump()
    if "market" in zones.found:
        tables["clock"]["timezone"] = None  # An earlier run may have pinned another.
    return Settings.model_validate(overlay(tables, zones.config()))


def clock_in(zone: str | None, zones: Zones) -> Clock:
    """A clock that never stops, and whose local time is that of the market's zone."""
    return Clock("flat", zone, day_date(0)).in_zones(zones.requests, zones.market)


def rezoned(wall: IntArray, written_in: str, wanted_in: str) -> IntArray:
    """Wall times of one zone as those of another. Where there are two readings, the later one."""
    instants, _ = localise(wall, Zone(ZoneInfo(written_in)))
    shown = to_local(instants, wanted_in)
    # The second pass of a repeated hour must not come before the end of the first.
    return np.where(instants > from_local(shown, wanted_in), (shown // HOUR + 1) * HOUR, shown)


def prices_in(
    prices: pd.DataFrame | None, zone: str | None, read: Zones, wanted: Zones
) -> pd.DataFrame | None:
    """The price file, whose times were read in the zones `read`, reread in the zones `wanted`.

    Its times stay in the log's `zone`.
    """
    read_in, stamped_in = (
        (own.requests or own.prices or "UTC", own.prices or own.requests or "UTC")
        for own in (read, wanted)
    )
    if prices is None or read_in == stamped_in or (len({*read_in}) == len({*stamped_in}) == 1):
        return prices
    # Times with a zone are held in UTC.
    before, after = ("UTC", "UTC") if zone else (read_in[0], stamped_in[0])
    written = to_stamps(prices["time"], zone)
    if before != read_in[1]:
        written = rezoned(written, before, read_in[1])
    stamps = rezoned(written, stamped_in[1], after)
    return prices.assign(time=to_times(stamps, zone))


def without_zone(log: RFQLog, zone: str) -> RFQLog:
    """The log and its prices with their times as local times in `zone`, and no zone attached."""

    def local(frame: pd.DataFrame) -> pd.DataFrame:
        stamps = rezoned(to_stamps(frame["time"], "UTC"), "UTC", zone)
        return frame.assign(time=to_times(stamps, None))

    times = log.requests["time"].dt.tz_convert(zone).dt.tz_localize(None)
    prices, dealt = (None if x is None else local(x) for x in (log.prices, log.dealer_trades))
    requests = log.requests.assign(time=times)
    return replace(log, requests=requests, prices=prices, dealer_trades=dealt)
