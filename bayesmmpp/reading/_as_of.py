"""A log as it stood at as-of.

Reading looks at whole columns: to choose between two of them, to find an asset's sector and whose
purchase "Buy" is, and to apply cancellations. Cutting the log afterwards would let later rows
change earlier ones, so the inputs are read again without them.
"""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._inspection import pinned_choices
from bayesmmpp.reading._log import Origin, RFQLog
from bayesmmpp.reading._read import read_again
from bayesmmpp.reading._reading import Reading
from bayesmmpp.reading._wording import counted, quoted
from bayesmmpp.reading.cells._dates import possible_orders
from bayesmmpp.reading.cells._stamps import DAY, parse_stamps
from bayesmmpp.reading.cells._text import TEXT, cell_text
from bayesmmpp.reading.cells._zones import Zone, in_zone, localise
from bayesmmpp.reading.logs._doubts import require_plausible_end
from bayesmmpp.settings import overlay

# These say how the export is written, and nothing about the market, so any row may settle them.
_SPELLING = ("date_order", "decimal")


def known_at(log: RFQLog, as_of: str | datetime.date | np.datetime64 | None) -> RFQLog:
    """The log as it would have been read at `as_of`. That is `log`, unless later rows change it.

    With no `as_of`, every row of the request files counts, and prices up to the last request.
    """
    if as_of is None:
        require_plausible_end(log)
    if not log.origins or log.times.empty or (as_of is None and log.requests.empty):
        return log
    until = log.times.max() if as_of is None else read_time(as_of, log)
    later = [
        at.lines[:0] if as_of is None and at.source.role == "rfqs" else _later(at, origin, until)
        for origin, at in zip(log.origins, log.readings, strict=False)
    ]
    if not any(map(len, later)) or log.times.min() > until:
        return log
    logs = [k for k, source in enumerate(log.sources) if source.role == "rfqs"]
    if logs and all(len(later[k]) == len(log.origins[k].known) for k in logs):
        raise InputError(f"as-of is {until}, before any trade was reported. Give a later as-of.")
    cut = [None if frame is None else frame[frame["time"] <= until] for frame in log.tables]
    try:
        early = _read_without(log, later)
        if all(map(_same, early.tables, cut)):
            return log
        whole = read_again(log, [lines[:0] for lines in later], log.config)
    except InputError as error:
        warning = (
            "The inputs cannot be read without their rows after as-of, so those rows had a say in "
            f"how the earlier ones were read. {error}"
        )
        return replace(log, warnings=(*log.warnings, warning))
    if not all(map(_same, whole.tables, log.tables)):
        return log  # The caller has edited the log, and the edits stand.
    count = sum(len(at) for at, of in zip(later, log.sources, strict=False) if of.role == "rfqs")
    return replace(
        early,
        prices=log.prices if _same(early.prices, cut[1]) else early.prices,
        rows=early.rows + count,
        dropped={**early.dropped, "rows after as-of": count} if count else early.dropped,
        warnings=(*early.warnings, _hindsight(early, log.requests[log.requests["time"] <= until])),
        config=log.config,
    )


def _later(reading: Reading, origin: Origin, until: pd.Timestamp) -> IntArray:
    """The lines after `until`. Totals and footers, which have no date, go with the last row."""
    is_later, is_dated = origin.known > until, origin.known.asi8 >= DAY
    return reading.lines if is_later[is_dated].all() else reading.lines[is_later]


def _read_without(log: RFQLog, later: list[IntArray]) -> RFQLog:
    pins = pinned_choices(log)
    config = overlay({"input": _spelling(pins)}, log.config)
    try:
        return read_again(log, later, config)
    except InputError:
        if not (sides := {key: pins[key] for key in ("side", "sides") if key in pins}):
            raise
    # The earlier rows leave the convention open. It is the export's, and the same throughout.
    return read_again(log, later, overlay(config, {"input": sides}))


def _spelling(pins: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the pinned choices that any row may settle."""
    tables = {key: _spelling(at) for key, at in pins.items() if isinstance(at, Mapping)}
    kept = {key: pins[key] for key in _SPELLING if key in pins}
    return kept | {key: table for key, table in tables.items() if table}


def _hindsight(early: RFQLog, requests: pd.DataFrame) -> str:
    """The warning that says what the later rows would have changed among the `requests`."""
    places = [pd.MultiIndex.from_frame(at[["file", "line"]]) for at in (early.requests, requests)]
    gone, late = len(places[0].difference(places[1])), len(places[1].difference(places[0]))
    return (
        "Rows after as-of would change how the earlier ones are read, and are not used: the inputs "
        "are read as they stood at as-of."
        + f" With them, {counted(gone, 'request')} would be cancelled, corrected or left out."
        * bool(gone)
        + f" {counted(late, 'earlier trade')} became known only after it." * bool(late)
    )


def _same(one: pd.DataFrame | None, other: pd.DataFrame | None) -> bool:
    """Whether two tables have the same rows, whatever names their categories know besides."""
    if one is None or other is None:
        return all(frame is None or frame.empty for frame in (one, other))
    hashes = (pd.util.hash_pandas_object(frame, index=False) for frame in (one, other))
    return len(one) == len(other) and np.array_equal(*hashes)


def read_time(when: str | datetime.date | np.datetime64, log: RFQLog) -> pd.Timestamp:
    """`when` as a time that compares with `log.requests.time`.

    A date alone means the end of that day, and a time without a zone is in the log's.
    """
    is_aware = isinstance(when, datetime.datetime) and when.tzinfo is not None
    text = pd.Timestamp(when).isoformat() if is_aware else cell_text(when)
    place = f"as-of {quoted(text)}"
    stamps = parse_stamps(pa.array([text], TEXT))
    date, zone, clock = stamps.dates[0], stamps.zones[0], int(stamps.clock[0])
    if not date or (text.strip().replace(".", "", 1).isdecimal() and len(text.strip()) < 8):
        raise InputError(f"{place}: not a date and time. Write it like 2024-03-01 17:00.")
    given = log.config.get("input", {}).get("date_order")
    orders = [""] if "" in date else [given] if given in date else possible_orders([date])
    if len(orders) > 1:
        raise InputError(
            f"{place}: ambiguous, since it could be day first or month first. "
            "Write the year first, like 2024-03-01 17:00."
        )
    wall = np.array([date[orders[0]] * DAY + (clock if clock >= 0 else DAY - 1)])
    home = log.times.dt.tz
    if home is None:
        if zone is not None and not stamps.is_utc_by_custom:
            raise InputError(
                f"{place}: it names a time zone, but the log's times do not. Leave the zone out, "
                "or set timezone under [input] in the config."
            )
        return in_zone(wall, None)[0]
    instant, in_doubt = localise(wall, zone or Zone(home))
    if in_doubt[0] and clock >= 0:
        raise InputError(
            f"{place}: that time occurs twice, or not at all, when the clocks change. "
            "Add its offset, like +01:00."
        )
    return in_zone(instant, home)[0]
