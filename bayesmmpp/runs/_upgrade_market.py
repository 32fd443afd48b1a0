"""A stored market of format 1 or 2, in today's layout. What it lacks is worked out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmmpp.bonds import Bonds
from bayesmmpp.market import (
    ASSUMED_SPREAD,
    MID_SOURCES,
    Asset,
    Clock,
    Market,
    PrintTable,
    continued,
    find_timeline,
    market_from_storage,
    market_to_storage,
    to_stamps,
    to_time,
)
from bayesmmpp.reading import UNNAMED_VENDOR, stem_of


def upgrade_market(
    arrays: xr.Dataset, record: Mapping[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The arrays and the record that `market_from_storage` reads."""
    market = market_from_storage(_with_every_array(arrays), _with_every_key(record))
    if "asset_prints" not in arrays:
        mids = [_screened_mids(k, asset, market.clock) for k, asset in enumerate(market.assets)]
        market = replace(market, prints=PrintTable.joined(mids))
    order = np.lexsort(
        (market.prints.side, market.prints.asset, market.prints.source, market.prints.stamp)
    )
    prints, sources = continued((market.prints.take(order), market.print_sources))
    last = dict(
        zip(np.array(list(market.places))[prints.asset], prints.stamp.tolist(), strict=True)
    )
    sectors = {
        name: replace(own, assets=tuple(_dated(a, last, market.clock) for a in own.assets))
        for name, own in market.sectors.items()
    }
    market = replace(market, sectors=sectors, prints=prints, print_sources=sources)
    timeline = find_timeline(market.clock, market.timeline.as_of, market.missing_days, market)
    if all("holes" in sector for sector in record["sectors"]):
        timeline = replace(timeline, holes=market.timeline.holes)
    history = market.history
    if "asset_prints" not in arrays:
        history = replace(history, all_prints_since=timeline.as_of + 1)
    if "last_requests" not in record["history"]:
        history = replace(history, last_requests=_most_last_requests(market))
    return market_to_storage(replace(market, timeline=timeline, history=history))


def _with_every_array(arrays: xr.Dataset) -> xr.Dataset:
    sizes = arrays["asset_prints"].to_numpy() if "asset_prints" in arrays else np.empty(0, np.int64)
    blank = {
        "price_side": ("price", np.zeros(arrays.sizes["price"], np.int8)),
        "print_asset": ("print", np.repeat(np.arange(len(sizes)), sizes)),
        "print_is_lost": ("print", np.zeros(sizes.sum(), np.int8)),
        **{f"print_{key}": ("print", np.empty(0)) for key in ("stamp", "source", "side", "price")},
    }
    return arrays.assign({name: x for name, x in blank.items() if name not in arrays})


def _with_every_key(record: Mapping[str, Any]) -> dict[str, Any]:
    zone = record["clock"]["zone"]
    zones = {"requests": zone, "prices": zone}
    history = record["history"]
    bursts = {"by_client": history["merges_bursts"], **history}
    return {
        "missing_days": 0.0,
        "unlogged_days": [],
        "quoted_in": "price",
        "others": [],
        "held": [],
        "print_sources": [[_vendor(record), "vendor"], ["log", "log"], ["trades", "trades"]],
        "terms": Bonds.of(pd.DataFrame({"asset": []})).to_record(),
        "reasons": [],
        "curves": None,
        **record,
        "history": {"zones": zones, "bursts": bursts, **history},
        "sectors": [
            {"holes": [], **own, "assets": [_placed(a, own["name"]) for a in own["assets"]]}
            for own in record["sectors"]
        ],
    }


def _placed(asset: Mapping[str, Any], sector: str) -> dict[str, Any]:
    return {"sector": sector, "flow": sector, **asset}


def _vendor(record: Mapping[str, Any]) -> str:
    """A name for the price files, which these formats took as one source: the last one's stem."""
    names = [source["name"] for source in record["sources"] if source["role"] == "prices"]
    return stem_of(names[-1]) if names and "DataFrame" not in names[-1] else UNNAMED_VENDOR


def _screened_mids(number: int, asset: Asset, clock: Clock) -> PrintTable:
    """Prints for format 1, which kept none: its screened mids, and any doubted last print."""
    if asset.mid_time is None:
        return PrintTable.of()
    last = asset.mid_time.value
    stamps = to_stamps(clock.wall_time(asset.price_times), clock.zone)
    # The last stored price is the last mid, unless that came while the clock stood still.
    earlier = len(stamps) - int(len(stamps) > 0 and asset.prices[-1] == asset.mid)
    latest = [price for price in (asset.mid, asset.doubtful_mid) if np.isfinite(price)]
    return PrintTable.of(
        np.append(np.minimum(stamps[:earlier], last), [last] * len(latest)),
        number,
        MID_SOURCES.index(asset.price_source),
        np.append(asset.prices[:earlier], latest),
    )


def _dated(asset: Asset, last_prints: Mapping[str, int], clock: Clock) -> Asset:
    """`asset`, with an undated composite spread dated at its last print, the latest possible."""
    if asset.spread_time is None and asset.ask > asset.bid and ASSUMED_SPREAD not in asset.flags:
        return replace(asset, spread_time=to_time(last_prints[asset.name], clock.zone))
    return asset


def _most_last_requests(market: Market) -> dict[str, list[int]]:
    """An upper bound on each asset's last requests, the last day's, so none is called missed."""
    daily = market.history.daily_requests
    return {asset.name: list(daily[max(daily)]) for asset in market.assets}
