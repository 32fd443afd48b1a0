"""A market as plain arrays and JSON, and back, bit for bit.

Names and text are in the JSON and every figure is in the arrays. Sectors and assets follow each
other in the JSON's order, and `sector_events` and `asset_prices` say how many entries each has.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel, ValidationError

from bayesmmpp._errors import InputError
from bayesmmpp.bonds import Bonds
from bayesmmpp.market._asset import Asset
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._market import History, Market, Sector, curve_table
from bayesmmpp.market._members import given_bonds
from bayesmmpp.market._prints import PRINT_TYPES, PrintSource, PrintTable
from bayesmmpp.market._quotes import quote_frame
from bayesmmpp.market._stamps import Time
from bayesmmpp.market._timeline import Hole, Timeline
from bayesmmpp.mmpp import Events
from bayesmmpp.reading import Source

_FIGURES = ("bid_requests", "ask_requests", "mid", "bid", "ask", "mid_age", "doubtful_mid")
_IN_ARRAYS = {"__all__": {*_FIGURES, "price_times", "prices", "price_sides"}}
_QUOTES = ("sector", "time", "is_ask", "distance", "won")
_AS_THEY_ARE = ("history", "quoted_in", "notes", "warnings", "sources", "print_sources")


class _Sector(BaseModel, arbitrary_types_allowed=True):
    name: str
    prices_at_requests: bool
    assets: tuple[Asset, ...]
    holes: tuple[Hole, ...]


class _Record(BaseModel, arbitrary_types_allowed=True):
    """The fields of a `Market` and of its `Timeline`. `reasons` are those of its `bonds`."""

    as_of: Time
    missing_days: float
    unlogged_days: tuple[date, ...]
    quoted_in: str
    clock: Clock
    sectors: tuple[_Sector, ...]
    others: tuple[Asset, ...]
    held: tuple[str, ...]
    print_sources: tuple[PrintSource, ...]
    terms: dict[str, Any]
    reasons: tuple[str, ...]
    curves: dict[str, list[Any]] | None
    history: History
    counts: tuple[tuple[str, int], ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    sources: tuple[Source, ...]


def market_to_storage(market: Market) -> tuple[xr.Dataset, dict[str, Any]]:
    """The market's figures as arrays, and the rest as plain values for JSON."""
    timeline, sectors = market.timeline, market.sectors
    record = _Record(
        as_of=market.as_of,
        missing_days=timeline.missing_days,
        unlogged_days=timeline.unlogged_days,
        clock=timeline.clock,
        sectors=tuple(
            _Sector(**vars(x), holes=timeline.holes.get(k, ())) for k, x in sectors.items()
        ),
        others=market.others,
        held=tuple(sorted(market.held)),
        terms=market.terms.to_record(),
        reasons=market.bonds.reasons,
        curves={name: column.tolist() for name, column in market.curves.items()},
        counts=tuple(market.counts.items()),
        **{name: getattr(market, name) for name in _AS_THEY_ARE},
    )
    without: Any = {"others": _IN_ARRAYS, "sectors": {"__all__": {"assets": _IN_ARRAYS}}}
    return _arrays(market), record.model_dump(mode="json", exclude=without)


def _arrays(market: Market) -> xr.Dataset:
    events, assets = [sector.events for sector in market.sectors.values()], market.assets
    names = pd.Index(list(market.sectors), dtype=object)
    quotes = market.quotes.assign(sector=names.get_indexer(market.quotes["sector"].astype(object)))
    columns: dict[str, Any] = {
        "sector_events": np.array([len(own) for own in events], np.int64),
        "sector_end": [own.end for own in events],
        "event_time": np.concatenate([[], *(own.times for own in events)]),
        "event_is_ask": np.concatenate([[], *(own.is_ask for own in events)]) > 0,
        **{f"quote_{key}": quotes[key] for key in _QUOTES},
        "asset_prices": [len(asset.prices) for asset in assets],
        **{f"asset_{key}": [getattr(asset, key) for asset in assets] for key in _FIGURES},
        "price_time": np.concatenate([asset.price_times for asset in assets]),
        "price_mid": np.concatenate([asset.prices for asset in assets]),
        "price_side": np.concatenate([asset.sides for asset in assets]),
        **{f"print_{key}": getattr(market.prints, key) for key in PRINT_TYPES},
    }
    arrays = {name: np.array(column) for name, column in columns.items()}
    return xr.Dataset(
        {
            k: (k.split("_")[0], x.astype(np.int8) if x.dtype == bool else x)
            for k, x in arrays.items()
        }
    )


def market_from_storage(dataset: xr.Dataset, record: Mapping[str, Any]) -> Market:
    try:
        stored = _Record.model_validate(record, context=record["clock"]["zone"])
        return _market({str(name): x.to_numpy() for name, x in dataset.items()}, stored)
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
    raise InputError(f"the stored market is damaged ({cause}). Restore the run from a copy.")


def _market(arrays: Mapping[str, np.ndarray], record: _Record) -> Market:
    def split(sizes: str, *names: str) -> Any:
        edges = np.cumsum(np.append(0, arrays[sizes]))
        if edges[-1] != len(arrays[names[0]]):
            raise ValueError(f"{len(arrays[names[0]])} values where {edges[-1]} are expected")
        return ([arrays[name][start:end] for name in names] for start, end in pairwise(edges))

    named = [*(asset for sector in record.sectors for asset in sector.assets), *record.others]
    series = split("asset_prices", "price_time", "price_mid", "price_side")
    assets = (
        replace(
            asset,
            price_times=times,
            prices=prices,
            price_sides=sides if sides.any() else None,
            **{key: arrays[f"asset_{key}"][k].item() for key in _FIGURES},
        )
        for k, (asset, (times, prices, sides)) in enumerate(zip(named, series, strict=True))
    )
    flows = split("sector_events", "event_time", "event_is_ask")
    sectors = {
        x.name: Sector(
            x.name,
            Events(times, is_ask, end),
            tuple(islice(assets, len(x.assets))),
            x.prices_at_requests,
            record.quoted_in == "price",
        )
        for x, (times, is_ask), end in zip(record.sectors, flows, arrays["sector_end"], strict=True)
    }
    prints = PrintTable.of(*(arrays[f"print_{key}"] for key in PRINT_TYPES))
    for indices, names in ((prints.asset, named), (prints.source, record.print_sources)):
        if not ((indices >= 0) & (indices < len(names))).all():
            raise ValueError("a print has no asset or no source")
    holes = {sector.name: sector.holes for sector in record.sectors}
    market = Market(
        Timeline(
            record.clock, record.as_of.value, holes, record.missing_days, record.unlogged_days
        ),
        sectors,
        quote_frame(list(sectors), *(arrays[f"quote_{key}"] for key in _QUOTES)),
        counts=dict(record.counts),
        others=tuple(assets),
        held=frozenset(record.held),
        prints=prints,
        terms=Bonds.from_record(record.terms),
        curves=curve_table(record.curves),
        **{name: getattr(record, name) for name in _AS_THEY_ARE},
    )
    return market.with_bonds(given_bonds(market).without_model(dict(enumerate(record.reasons))))
