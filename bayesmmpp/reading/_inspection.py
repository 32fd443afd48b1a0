"""What `inspect` reports of a log, and the config that pins how it was read."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomli_w

from bayesmmpp._arrays import IntArray
from bayesmmpp.reading._log import RFQLog
from bayesmmpp.reading._reading import Reading
from bayesmmpp.reading.cells._sides import Side, read_side, word_key
from bayesmmpp.reading.schema import PRICES, REQUESTS
from bayesmmpp.settings import (
    RARE_ROLES,
    BondLayout,
    CurveLayout,
    InputSettings,
    Layout,
    PriceLayout,
    overlay,
)

LISTED_LINES = 1000


def summarise(log: RFQLog) -> dict[str, Any]:
    """Plain values, ready for JSON. Each list of lines stops after `LISTED_LINES`."""
    requests, asks = log.requests, int(log.requests["is_ask"].sum())
    prices = None
    if (rows := log.price_rows) is not None:
        prices = {
            "rows": len(rows) + sum(log.dropped_prices.values()),
            "kept": len(rows),
            "first": rows["time"].min().isoformat(),
            "last": rows["time"].max().isoformat(),
            "dropped": dict(log.dropped_prices),
            "lone_quotes": int(rows["mid"].isna().sum()),
        }
    return {
        "rows": log.rows,
        "rfqs": len(requests),
        "bid": len(requests) - asks,
        "ask": asks,
        "assets": sorted(requests["asset"].unique()),
        "sectors": sorted(requests["sector"].unique()),
        "first": log.times.min().isoformat(),
        "last": log.times.max().isoformat(),
        "dropped": dict(log.dropped),
        "prices": prices,
        "files": [_describe(reading) for reading in log.readings],
        "notes": list(log.notes),
        "warnings": list(log.warnings),
        "config": pinned_config(log),
    }


def _describe(reading: Reading) -> dict[str, Any]:
    def by_reason(book: Mapping[str, IntArray]) -> dict[str, Any]:
        return {
            reason: {"count": len(lines), "lines": lines[:LISTED_LINES].tolist()}
            for reason, lines in book.items()
        }

    return {
        "name": reading.source.name,
        "role": reading.source.role,
        "rows": reading.rows,
        "header_line": reading.header_line,
        "columns": dict(reading.columns),
        **reading.describe_schema(),
        "dropped": by_reason(reading.dropped),
        "repaired": by_reason(reading.repaired),
        "skipped": by_reason(reading.skipped),
    }


def pinned_config(log: RFQLog) -> str:
    """The log's own config as TOML, with the choices of its schemas added."""
    return tomli_w.dumps(_without_none(overlay({"input": pinned_choices(log)}, log.config)))


def pinned_choices(log: RFQLog) -> dict[str, Any]:
    """The keys of `[input]` that reading settled: each price file's, and those all logs share."""
    requests = [reading for reading in log.readings if reading.source.role == "rfqs"]
    prices = [reading for reading in log.readings if reading.source.role == "prices"]
    pinned = _pin(requests, InputSettings) if requests else {}
    if codes := _side_codes(requests):
        pinned["sides"] = codes
    if prices:
        pinned["prices"] = shared = _pin(prices, PriceLayout)
        for reading in prices:
            if own := _beyond(_pin([reading], PriceLayout), shared):
                shared.setdefault("files", {})[reading.vendor] = own
    for file in log.references:
        role = file.source.role
        pinned[role] = _pin([file], {"bonds": BondLayout, "curves": CurveLayout}[role])
        # A later export may have more columns, such as the date of a call.
        pinned[role]["columns"] = {key: at for key, at in pinned[role]["columns"].items() if at}
    return pinned


def _beyond(pins: Mapping[str, Any], shared: Mapping[str, Any]) -> dict[str, Any]:
    """What one price file's `pins` add to those that all price files share."""
    own = {key: value for key, value in pins.items() if key not in shared}
    columns = {role: at for role, at in pins["columns"].items() if role not in shared["columns"]}
    return own | ({"columns": columns} if columns else {})


def _side_codes(readings: Sequence[Reading]) -> dict[str, str]:
    """The `[input.sides]` for codes such as 1, B and P, whose meaning took many rows to tell.

    One day's rows might not tell it. Buy and Sell are pinned by `side` instead.
    """
    if any("side" in reading.choices for reading in readings):
        return {}
    sides = {
        (word_key(word), meaning.name.lower())
        for column in filter(None, (reading.schema.columns.get("side") for reading in readings))
        for word, meaning in column.meanings.items()
        if meaning <= Side.ASK < read_side(word)
    }
    return dict(sorted(sides)) if len(dict(sides)) == len(sides) else {}


def _pin(readings: Sequence[Reading], layout: type[Layout]) -> dict[str, Any]:
    """The config table that would read these files in the same way again."""
    pinned: dict[str, Any] = {}
    for key in layout.model_fields:
        values = {reading.choices.get(key) for reading in readings}
        # These four apply to every file, so they are pinned only if every file chose the same.
        if key not in ("encoding", "delimiter", "sheet", "decimal"):
            values.discard(None)
        if len(values) == 1 and None not in values:
            pinned[key] = values.pop()
    headers = {role: {at.columns.get(role, "") for at in readings} for role in layout.roles}
    # A role is pinned as absent only if a column was passed over for it: a later export may gain
    # one, such as a status. The rare roles are passed over for their values, which may change.
    kind = PRICES if layout is PriceLayout else REQUESTS
    passed = {role for at in readings for header in at.unused for role in kind.named_by(header)}
    pinned["columns"] = {
        role: names.pop()
        for role, names in headers.items()
        if len(names) == 1 and (names != {""} or role in passed - {*RARE_ROLES, "source"})
    }
    return pinned


def _without_none(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no null: a key that is not set is left out."""
    return {
        key: _without_none(value) if isinstance(value, Mapping) else value
        for key, value in table.items()
        if value is not None
    }
