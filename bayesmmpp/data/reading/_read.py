"""From request and price files to an `RFQLog`."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.data._log import RFQLog, Source
from bayesmmpp.spec._files import ConfigSource, load_config, overlay

_NAMES = {
    "date_time": "time", "timestamp": "time", "instrument": "asset", "symbol": "asset",
    "price": "quote", "vol_MM": "size", "qty": "size",
}  # fmt: skip


def read_rfqs(
    source: Any,
    prices: Any = None,
    side: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    config: ConfigSource = None,
) -> RFQLog:
    tables = overlay(load_config(config), {"input": {"side": side}} if side else {})
    raw, origin = _load(source, "rfqs")
    if "side" in raw:
        is_ask = raw["side"] == -1
    else:
        is_ask = raw["client_side" if "client_side" in raw else "taker_side"].str.lower() == "buy"
    if "status" in raw:
        raw["won"] = raw["status"] == "Done"
    frame = pd.DataFrame({"time": raw["time"], "is_ask": is_ask})
    for role, absent in (("asset", "all"), ("sector", "all"), ("client", None)):
        frame[role] = pd.Series(raw.get(role, absent), raw.index, dtype="str").astype("category")
    for role in ("size", "quote", "mid", "bid", "ask", "won"):
        frame[role] = pd.Series(raw.get(role, np.nan), raw.index, dtype=float)
    frame["file"], frame["line"] = 0, np.arange(len(raw)) + 2
    frame = frame.sort_values(list(frame.columns), ignore_index=True)
    sources, marks = [origin], None
    if prices is not None:
        marks, origin = _load(prices, "prices")
        marks = marks.reindex(columns=["time", "asset", "mid", "bid", "ask"])
        marks = marks.astype({"asset": "category"}).sort_values(
            ["time", "asset"], ignore_index=True
        )
        sources.append(origin)
    return RFQLog(frame, marks, len(raw), sources=tuple(sources), config=tables)


def read_time(when: Any, log: RFQLog) -> pd.Timestamp:
    try:
        time = pd.Timestamp(when)
    except ValueError:
        raise InputError(f'"{when}" is not a time. Write it as 2024-03-01 17:00.') from None
    if isinstance(when, str) and ":" not in when:
        time += pd.Timedelta(days=1) - pd.Timedelta(1, "ns")
    zone = log.requests["time"].dt.tz
    return time.tz_localize(zone) if time.tz is None else time.tz_convert(zone)


def _load(source: Any, role: str) -> tuple[pd.DataFrame, Source]:
    if isinstance(source, list | tuple):
        source = source[0]
    if isinstance(source, pd.DataFrame):
        raw, name, content = source, "DataFrame", source.to_csv().encode()
    else:
        raw, name, content = pd.read_csv(source), Path(source).name, Path(source).read_bytes()
    raw = raw.rename(columns=_NAMES).reset_index(drop=True)
    raw["time"] = pd.to_datetime(raw["time"], format="ISO8601").dt.as_unit("ns")
    return raw, Source(role, name, hashlib.sha256(content).hexdigest())
