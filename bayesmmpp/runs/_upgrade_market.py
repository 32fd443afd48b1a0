"""A stored market of format 1 or 2, in today's layout. What it lacks is worked out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesmmpp.market._asset import Asset, PrintSeries
from bayesmmpp.market._assets import ASSUMED_SPREAD
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._market import Market
from bayesmmpp.market._missing import find_timeline
from bayesmmpp.market._prints import SOURCES
from bayesmmpp.market._stamps import to_stamps, to_time
from bayesmmpp.market._storage import market_from_storage, market_to_storage


def upgrade_market(
    arrays: xr.Dataset, record: Mapping[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The arrays and the record that `market_from_storage` reads."""
    market = market_from_storage(_with_every_array(arrays), _with_every_key(record))
    sectors = {}
    for name, sector in market.sectors.items():
        assets = sector.assets
        if "asset_prints" not in arrays:
            assets = tuple(replace(a, prints=_screened_mids(a, market.clock)) for a in assets)
        sectors[name] = replace(sector, assets=tuple(_dated(a, market.clock) for a in assets))
    timeline = find_timeline(market.clock, market.timeline.as_of, market.missing_days, sectors)
    if all("holes" in sector for sector in record["sectors"]):
        timeline = replace(timeline, holes=market.timeline.holes)
    history = market.history
    if "asset_prints" not in arrays:
        history = replace(history, all_prints_since=timeline.as_of + 1)
    if "last_requests" not in record["history"]:
        history = replace(history, last_requests=_most_last_requests(market))
    return market_to_storage(replace(market, sectors=sectors, timeline=timeline, history=history))


def _with_every_array(arrays: xr.Dataset) -> xr.Dataset:
    blank = {
        "price_side": ("price", np.zeros(arrays.sizes["price"], np.int8)),
        "asset_prints": ("asset", np.zeros(arrays.sizes["asset"], np.int64)),
        **{f"print_{key}": ("print", np.empty(0)) for key in ("stamp", "source", "side", "price")},
    }
    return arrays.assign({name: x for name, x in blank.items() if name not in arrays})


def _with_every_key(record: Mapping[str, Any]) -> dict[str, Any]:
    zone = record["clock"]["zone"]
    zones = {"requests": zone, "prices": zone, "market": None, "found": [], "evidence": []}
    history: dict[str, Any] = {
        "fills": None,
        "lists": None,
        "last_requests": {},
        "all_prints_since": 0,
    }
    return {
        "missing_days": 0.0,
        "unlogged_days": [],
        "quoted_in": "price",
        **record,
        "clock": {"pauses": [], "market_zone": None, "stamp_zone": None, **record["clock"]},
        "history": {**history, "zones": zones, **record["history"]},
        "sectors": [
            {"holes": [], **own, "assets": [{"spread_time": None, **a} for a in own["assets"]]}
            for own in record["sectors"]
        ],
    }


def _screened_mids(asset: Asset, clock: Clock) -> PrintSeries:
    """Format 1 kept no prints. Its mids stand in, and the last print if that was in doubt."""
    if asset.mid_time is None:
        return PrintSeries.none()
    last = asset.mid_time.value
    stamps = to_stamps(clock.wall_time(asset.price_times), clock.zone)
    # The last stored price is the last mid, unless that came while the clock stood still.
    earlier = len(stamps) - int(len(stamps) > 0 and asset.prices[-1] == asset.mid)
    latest = [price for price in (asset.mid, asset.doubtful_mid) if np.isfinite(price)]
    return PrintSeries.of(
        SOURCES.index(asset.price_source),
        0,
        np.append(np.minimum(stamps[:earlier], last), [last] * len(latest)),
        np.append(asset.prices[:earlier], latest),
    )


def _dated(asset: Asset, clock: Clock) -> Asset:
    """A composite spread that has no date is no newer than the asset's last print."""
    if asset.spread_time is None and asset.ask > asset.bid and ASSUMED_SPREAD not in asset.flags:
        return replace(asset, spread_time=to_time(int(asset.prints.stamp[-1]), clock.zone))
    return asset


def _most_last_requests(market: Market) -> dict[str, list[int]]:
    """The last day's requests, for each asset: no request is then wrongly said to be missed."""
    daily = market.history.daily_requests
    return {asset.name: list(daily[max(daily)]) for asset in market.assets}
