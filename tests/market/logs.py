"""Logs with a known truth, built without the reader but with its types."""

import numpy as np
import pandas as pd

from bayesmmpp.market._prepare import prepare
from bayesmmpp.market._stamps import DAY, HOUR
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.runs._upgrade_market import upgrade_market
from bayesmmpp.settings._settings import Settings

MONDAY = pd.Timestamp("2024-01-08")
LONDON = "Europe/London"


def at(day=0, hours=0.0, seconds=0.0):
    return MONDAY + pd.Timedelta(days=day, hours=hours, seconds=seconds)


def poisson_times(rate, days=20, hours=(7, 17), weekdays=range(5), seed=0, start=MONDAY):
    """`rate` requests on each of the `weekdays` among `days` calendar days."""
    rng = np.random.default_rng(seed)
    open_days = [day for day in range(days) if day % 7 in weekdays]
    day = np.repeat(open_days, rng.poisson(rate, len(open_days)))
    seconds = np.sort(day * 86400 + rng.uniform(*hours, len(day)) * 3600)
    return start + pd.to_timedelta((seconds * 1e6).astype(np.int64), unit="us")


def evenly(count, opening, close, days=10):
    """So many stamps, spread evenly over those hours of all the days."""
    day = np.arange(count) % days
    hours = np.linspace(opening, close, count, endpoint=False)
    return np.sort(at().value + day * DAY + (hours * HOUR).astype(np.int64))


def make_log(times, prices=None, **columns):
    times = pd.DatetimeIndex(times).as_unit("ns")
    sides = np.random.default_rng(0).random(len(times)) < 0.5
    unknown = dict.fromkeys(("size", "quote", "mid", "bid", "ask", "won"), np.nan)
    defaults = {"is_ask": sides, "asset": "all", "sector": "all", "client": None, "file": 0}
    lines = {"line": np.arange(len(times)) + 2}
    frame = pd.DataFrame({"time": times, **defaults, **unknown, **lines, **columns})
    frame = frame.astype(dict.fromkeys(("asset", "sector", "client"), "category"))
    if prices is not None:
        prices = pd.DataFrame({"asset": "all", "bid": np.nan, "ask": np.nan, **prices})
        prices = prices.astype({"asset": "category"})
    return RFQLog(frame, prices, rows=len(frame))


def simulated_log(simulated):
    rfqs = simulated.rfqs
    return make_log(
        rfqs["time"],
        None if simulated.prices is None else dict(simulated.prices),
        is_ask=rfqs["client_side"] == "buy",
        won=(rfqs["status"] == "Done").astype(float),
        **rfqs[["asset", "sector", "client", "quote", "mid", "bid", "ask"]],
    )


def market_of(times, as_of=None, clock=None, prices=None, **columns):
    return prepare(make_log(times, prices, **columns), Settings(clock=clock or {}), as_of)


def fingerprint(market, without=("counts",)):
    """Everything in a market, in a form that compares bit for bit."""
    dataset, record = market_to_storage(market)
    arrays = {name: dataset[name].to_numpy().tobytes() for name in dataset.data_vars}
    return {key: value for key, value in {**arrays, **record}.items() if key not in without}


def through_format_1(market):
    """`market` stored with no more than format 1 kept, and opened again."""
    arrays, record = market_to_storage(market)
    later = [name for name in arrays if "print" in name or name == "price_side"]
    for key in ("zones", "last_requests", "all_prints_since"):
        del record["history"][key]
    bursts = record["history"].pop("bursts")
    record["history"] |= {"merges_bursts": bursts.pop("by_client"), **bursts}
    for key in ("others", "held", "print_sources", "terms", "reasons", "curves"):
        del record[key]
    for sector in record["sectors"]:
        del sector["holes"]
        for asset in sector["assets"]:
            del asset["spread_time"]
    return market_from_storage(*upgrade_market(arrays.drop_vars(later), record))


def content(market):
    """What a fit sees of the only sector, to the last bit, whatever the zone of its wall times."""
    (sector,) = market.sectors.values()
    events = sector.events
    return [events.times.tobytes(), events.is_ask.tobytes(), events.end] + [
        (own.price_times.tobytes(), own.prices.tobytes(), own.mid, own.mid_age)
        for own in sector.assets
    ]


def stamped(times, home, zone):
    """Wall times of the zone `home`, as a clock in `zone` shows them."""
    return pd.DatetimeIndex(times).tz_localize(home).tz_convert(zone).tz_localize(None)


def mentions(texts, words):
    return any(words in text for text in texts)
