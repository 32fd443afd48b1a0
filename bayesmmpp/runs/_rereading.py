"""Read new files as a fit's were read: one day's rows may not show the side or the date order."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bayesmmpp._errors import InputError
from bayesmmpp.bayes import Fit
from bayesmmpp.reading import RFQLog
from bayesmmpp.settings import ConfigSource, load_config, load_settings, overlay

_CONTAINER = ("encoding", "delimiter", "sheet")
_CODE = re.compile("-?.|true|false|yes|no")


def read_like(fit: Fit, read: Callable[[dict[str, Any]], RFQLog], config: ConfigSource) -> RFQLog:
    """Call `read` with a config that holds the fit's input settings, overlaid by `config`.

    If the new files have another layout, a setting is kept only while the column that it is about
    is still there, and the log gets a warning.
    """
    given = load_config(config)
    others = {name: table for name, table in given.items() if name not in ("input", "book")}
    if load_settings(fit.settings, others) != fit.settings:
        raise InputError(
            "config: it changes the run's settings, which revalue keeps. Give only [input] and "
            "[book], or fit anew with `bayesmmpp value`."
        )

    def read_with(pins: dict[str, Any]) -> RFQLog:
        return read(overlay({"input": pins}, given))

    pinned = fit.settings.input.model_dump(exclude_defaults=True)
    try:
        return read_with(pinned)
    except InputError as error:
        cause = error
    prices = pinned.get("prices", {})
    for role in ("bonds", "curves"):
        pinned[role] = _without(pinned.get(role, {}), *_CONTAINER, "columns")
    loose = _without(pinned, *_CONTAINER, "columns")
    readings = read_with(loose | {"prices": _without(prices, *_CONTAINER, "columns")}).readings
    headers: dict[str, set[str]] = defaultdict(set)
    for reading in readings:
        headers[reading.source.role] |= {*reading.columns.values(), *reading.unused}
    kept = _still_there(pinned, headers["rfqs"])
    log = read_with(kept | {"prices": _still_there(prices, headers["prices"])})
    warning = f"The new files are not laid out as the run's were. Check them with inspect. {cause}"
    return replace(log, warnings=(*log.warnings, warning))


def _still_there(pins: dict[str, Any], headers: set[str]) -> dict[str, Any]:
    columns = pins.get("columns", {})
    same_export = columns.get("time") in headers
    kept = {
        role: header
        for role, header in columns.items()
        if header in headers or (not header and same_export)
    }
    lapsed = [] if same_export else ["date_order", "decimal"]
    lapsed += [] if "side" in kept else ["side"]
    if "side" not in kept:  # Another column's 1 or B may mean the opposite. A word stays itself.
        words = pins.get("sides", {}).items()
        pins = pins | {"sides": {word: at for word, at in words if not _CODE.fullmatch(word)}}
    return _without(pins, *_CONTAINER, *lapsed) | {"columns": kept}


def _without(pins: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in pins.items() if key not in keys}
