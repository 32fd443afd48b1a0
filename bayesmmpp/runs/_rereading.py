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
    prices = pinned.get("prices", {})
    # What the user says of all price files outranks what the run found of one.
    of_all = _without(given.get("input", {}).get("prices", {}), "files")
    files = {stem: overlay(pins, of_all) for stem, pins in prices.get("files", {}).items()}
    prices |= {"files": files}
    try:
        return read_with(pinned)
    except InputError as error:
        cause = error
    for role in ("bonds", "curves"):
        pinned[role] = _without(pinned.get(role, {}), *_CONTAINER, "columns")

    def each_table(keep: Callable[[dict[str, Any], str], dict[str, Any]]) -> dict[str, Any]:
        own = {stem: keep(pins, f"prices {stem}") for stem, pins in files.items()}
        return keep(pinned, "rfqs") | {"prices": keep(prices, "prices") | {"files": own}}

    headers: dict[str, set[str]] = defaultdict(set)
    loose = each_table(lambda pins, _: _without(pins, *_CONTAINER, "columns"))
    for at in read_with(loose).readings:
        for name in (at.source.role, f"prices {at.vendor}"):
            headers[name] |= {*at.columns.values(), *at.unused}
    log = read_with(each_table(lambda pins, name: _still_there(pins, headers[name])))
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
    if "side" not in kept and "sides" in pins:  # Another column's 1 or B may mean the opposite.
        words = pins["sides"].items()
        pins = pins | {"sides": {word: at for word, at in words if not _CODE.fullmatch(word)}}
    return _without(pins, *_CONTAINER, *lapsed) | {"columns": kept}


def _without(pins: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in pins.items() if key not in keys}
