"""A market as plain arrays and JSON, and back, bit for bit.

Names and text are in the JSON and every series is in the arrays. Sectors and assets follow each
other in the JSON's order, and `sector_events` and `asset_prices` say how many entries each has.
"""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmmpp._errors import InputError
from bayesmmpp.bonds import Bonds
from bayesmmpp.market._asset_storage import (
    asset_record,
    asset_variables,
    split_by_sizes,
    stored_assets,
    stored_time,
)
from bayesmmpp.market._bursts import BurstRule
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._curves import curve_table
from bayesmmpp.market._market import History, Market, Sector
from bayesmmpp.market._members import given_bonds
from bayesmmpp.market._prints import PRINT_TYPES, PrintSource, PrintTable
from bayesmmpp.market._quotes import quote_frame
from bayesmmpp.market._timeline import Hole, Timeline
from bayesmmpp.market._zones import Zones
from bayesmmpp.mmpp import Events
from bayesmmpp.reading import Source


def market_to_storage(market: Market) -> tuple[xr.Dataset, dict[str, Any]]:
    sectors = list(market.sectors.values())
    quotes, clock, history = market.quotes, market.clock, market.history
    names = pd.Index(list(market.sectors), dtype=object)
    variables: dict[str, tuple[str, Any, type]] = {
        "sector_events": ("sector", [len(sector.events) for sector in sectors], np.int64),
        "sector_end": ("sector", [sector.events.end for sector in sectors], np.float64),
        "event_time": (
            "event",
            np.concatenate([[], *(s.events.times for s in sectors)]),
            np.float64,
        ),
        "event_is_ask": (
            "event",
            np.concatenate([[], *(s.events.is_ask for s in sectors)]),
            np.int8,
        ),
        "quote_sector": ("quote", names.get_indexer(quotes["sector"].astype(object)), np.int64),
        "quote_time": ("quote", quotes["time"], np.float64),
        "quote_is_ask": ("quote", quotes["is_ask"], np.int8),
        "quote_distance": ("quote", quotes["distance"], np.float64),
        "quote_won": ("quote", quotes["won"], np.int8),
    }
    variables |= asset_variables(market.assets)
    for key, kind in (PRINT_TYPES | {"is_lost": np.int8}).items():
        variables[f"print_{key}"] = ("print", getattr(market.prints, key), kind)
    dataset = xr.Dataset(
        {name: (axis, np.array(values, kind)) for name, (axis, values, kind) in variables.items()}
    )
    record: dict[str, Any] = {
        "as_of": market.as_of.isoformat(),
        "missing_days": market.missing_days,
        "unlogged_days": [day.isoformat() for day in market.timeline.unlogged_days],
        "quoted_in": market.quoted_in,
        "clock": {
            "kind": clock.kind,
            "zone": clock.zone,
            "first_day": clock.first_day.isoformat(),
            "edges": list(clock.edges),
            "shares": list(clock.shares),
            "week": list(clock.week),
            "holidays": [day.isoformat() for day in clock.holidays],
            "shut_days": [day.isoformat() for day in clock.shut_days],
            "origin": clock.origin,
            "pauses": [list(pause) for pause in clock.pauses],
            "market_zone": clock.market_zone,
            "stamp_zone": clock.stamp_zone,
        },
        "sectors": [
            {
                "name": sector.name,
                "prices_at_requests": sector.prices_at_requests,
                "assets": [asset_record(asset) for asset in sector.assets],
                "holes": [list(hole) for hole in market.timeline.holes.get(sector.name, ())],
            }
            for sector in sectors
        ],
        "others": [asset_record(asset) for asset in market.others],
        "held": sorted(market.held),
        "print_sources": [list(source) for source in market.print_sources],
        "terms": market.terms.to_record(),
        "reasons": list(market.bonds.reasons),
        "curves": market.curves.to_dict("list"),
        "history": {
            "first_request": history.first_request.isoformat(),
            "last_request": history.last_request.isoformat(),
            "daily_requests": dict(history.daily_requests),
            "resolution": history.resolution,
            "merges_bursts": history.bursts.by_client,
            "fills": history.bursts.fills,
            "lists": history.bursts.lists,
            "zones": _zones_record(history.zones),
            "last_requests": dict(history.last_requests),
            "all_prints_since": history.all_prints_since,
            "composite_lead": history.composite_lead,
        },
        "counts": [[reason, rows] for reason, rows in market.counts.items()],
        "notes": list(market.notes),
        "warnings": list(market.warnings),
        "sources": [asdict(source) for source in market.sources],
    }
    return dataset, record


def market_from_storage(dataset: xr.Dataset, record: Mapping[str, Any]) -> Market:
    try:
        return _market({str(name): dataset[name].to_numpy() for name in dataset.data_vars}, record)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"the stored market is damaged ({cause}). Restore the run from a copy."
        ) from None


def _market(arrays: Mapping[str, np.ndarray], record: Mapping[str, Any]) -> Market:
    clock, history = _clock(record["clock"]), record["history"]
    records = [*(a for s in record["sectors"] for a in s["assets"]), *record["others"]]
    assets = stored_assets(arrays, records, clock.zone)
    sectors, quoted_in = {}, record["quoted_in"]
    for sector, times, is_ask, end in zip(
        record["sectors"],
        split_by_sizes(arrays["event_time"], arrays["sector_events"]),
        split_by_sizes(arrays["event_is_ask"], arrays["sector_events"]),
        arrays["sector_end"],
        strict=True,
    ):
        own, assets = assets[: len(sector["assets"])], assets[len(sector["assets"]) :]
        sectors[sector["name"]] = Sector(
            sector["name"],
            Events(times, is_ask, end),
            tuple(own),
            sector["prices_at_requests"],
            quoted_in == "price",
        )
    columns = (arrays[f"quote_{key}"] for key in ("sector", "time", "is_ask", "distance", "won"))
    timeline = Timeline(
        clock,
        pd.Timestamp(record["as_of"]).value,
        {
            own["name"]: tuple(Hole(*map(float, x)) for x in own["holes"])
            for own in record["sectors"]
        },
        float(record["missing_days"]),
        tuple(map(date.fromisoformat, record["unlogged_days"])),
    )
    market = Market(
        timeline=timeline,
        sectors=sectors,
        quotes=quote_frame(list(sectors), *columns),
        counts=dict(record["counts"]),
        notes=tuple(record["notes"]),
        warnings=tuple(record["warnings"]),
        sources=tuple(Source(s["role"], s["name"], s["sha256"]) for s in record["sources"]),
        history=History(
            stored_time(history["first_request"], clock.zone),
            stored_time(history["last_request"], clock.zone),
            history["resolution"],
            BurstRule(history["merges_bursts"], history["fills"], history["lists"]),
            _zones(history["zones"]),
            dict(history["daily_requests"]),
            dict(history["last_requests"]),
            history["all_prints_since"],
            history["composite_lead"],
        ),
        quoted_in=quoted_in,
        others=tuple(assets),
        held=frozenset(record["held"]),
        prints=PrintTable.of(*(arrays[f"print_{key}"] for key in PRINT_TYPES)),
        print_sources=tuple(PrintSource(*source) for source in record["print_sources"]),
        terms=Bonds.from_record(record["terms"]),
        curves=curve_table(record["curves"]),
    )
    for indices, size in (
        (market.prints.asset, len(records)),
        (market.prints.source, len(market.print_sources)),
    ):
        if not ((indices >= 0) & (indices < size)).all():
            raise ValueError("a print has no asset or no source")
    return market.with_bonds(given_bonds(market).without_model(dict(enumerate(record["reasons"]))))


def _clock(record: Mapping[str, Any]) -> Clock:
    return Clock(
        kind=record["kind"],
        zone=record["zone"],
        first_day=date.fromisoformat(record["first_day"]),
        edges=tuple(record["edges"]),
        shares=tuple(record["shares"]),
        week=tuple(record["week"]),
        holidays=tuple(map(date.fromisoformat, record["holidays"])),
        shut_days=tuple(map(date.fromisoformat, record["shut_days"])),
        origin=record["origin"],
        pauses=tuple((int(start), int(end)) for start, end in record["pauses"]),
        market_zone=record["market_zone"],
        stamp_zone=record["stamp_zone"],
    )


def _zones_record(zones: Zones) -> dict[str, Any]:
    return asdict(zones) | {"found": list(zones.found), "evidence": list(zones.evidence)}


def _zones(record: Mapping[str, Any]) -> Zones:
    found, evidence = tuple(record["found"]), tuple(record["evidence"])
    return Zones(record["requests"], record["prices"], record["market"], found, evidence)
