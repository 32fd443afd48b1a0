"""The assets of a market as plain arrays and JSON, and back. `_storage` explains the layout."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp.market._asset import Asset
from bayesmmpp.market._stamps import to_time

_ASSET_COUNTS = ("bid_requests", "ask_requests")
_ASSET_NUMBERS = ("mid", "bid", "ask", "mid_age", "doubtful_mid")
_ASSET_FACTS = ("price_source", "prices_at_requests", "sector", "flow", "is_peer", "spread_source")


def asset_variables(assets: Sequence[Asset]) -> dict[str, tuple[str, Any, type]]:
    """The arrays that store the assets, by name: each one's dimension, values and dtype."""
    variables: dict[str, tuple[str, Any, type]] = {
        "asset_prices": ("asset", [len(asset.prices) for asset in assets], np.int64),
        "price_time": ("price", np.concatenate([a.price_times for a in assets]), np.float64),
        "price_mid": ("price", np.concatenate([a.prices for a in assets]), np.float64),
    }
    for keys, kind in ((_ASSET_COUNTS, np.int64), (_ASSET_NUMBERS, np.float64)):
        for key in keys:
            variables[f"asset_{key}"] = ("asset", [getattr(asset, key) for asset in assets], kind)
    variables["price_side"] = ("price", np.concatenate([a.sides for a in assets]), np.int8)
    return variables


def asset_record(asset: Asset) -> dict[str, Any]:
    return {
        "name": asset.name,
        "flags": list(asset.flags),
        "mid_time": None if asset.mid_time is None else asset.mid_time.isoformat(),
        **{key: getattr(asset, key) for key in _ASSET_FACTS},
        "spread_time": None if asset.spread_time is None else asset.spread_time.isoformat(),
    }


def stored_assets(
    arrays: Mapping[str, np.ndarray], records: list[Mapping[str, Any]], zone: str | None
) -> list[Asset]:
    times, prices, sides_of = (
        split_by_sizes(arrays[key], arrays["asset_prices"])
        for key in ("price_time", "price_mid", "price_side")
    )
    return [
        Asset(
            name=record["name"],
            price_times=times[k],
            prices=own,
            price_sides=sides_of[k] if sides_of[k].any() else None,
            flags=tuple(record["flags"]),
            mid_time=record["mid_time"] and stored_time(record["mid_time"], zone),
            **{key: record[key] for key in _ASSET_FACTS},
            spread_time=record["spread_time"] and stored_time(record["spread_time"], zone),
            **{key: arrays[f"asset_{key}"][k].item() for key in _ASSET_COUNTS + _ASSET_NUMBERS},
        )
        for k, (record, own) in enumerate(zip(records, prices, strict=True))
    ]


def split_by_sizes(values: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    if sizes.sum() != len(values):
        raise ValueError(f"{len(values)} values where {sizes.sum()} are expected")
    return np.split(values, np.cumsum(sizes)[:-1]) if len(sizes) else []


def stored_time(text: str, zone: str | None) -> pd.Timestamp:
    return to_time(pd.Timestamp(text).value, zone)
