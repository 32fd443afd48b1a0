"""From request and price files to an `RFQLog`."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._log import Origin, RFQLog
from bayesmmpp.reading._reading import Reading, Source, TableFile
from bayesmmpp.reading.formats._load import Input, Inputs, each_input, lasting
from bayesmmpp.reading.logs._doubts import doubts, match_assets, price_notes
from bayesmmpp.reading.logs._files import (
    File,
    assets_of,
    read_price_files,
    read_request_files,
    with_vendors,
)
from bayesmmpp.reading.logs._joining import (
    concatenate,
    fill_sectors,
    join_prices,
    order_requests,
    split_lone_quotes,
)
from bayesmmpp.reading.logs._parts import Part, align_times, constant_name, is_zone_assumed
from bayesmmpp.reading.logs._requests import NUMBERS
from bayesmmpp.reading.logs._side_convention import with_sides
from bayesmmpp.reading.logs._units import unit_warnings
from bayesmmpp.reading.logs._updates import apply_updates, split_dealer_trades
from bayesmmpp.reading.tables._bonds import read_bonds
from bayesmmpp.reading.tables._curves import read_curves
from bayesmmpp.settings import ConfigSource, InputSettings, load_config, overlay, validate

_COLUMNS = ["time", "is_ask", "asset", "sector", "client", *NUMBERS, "won", "file", "line"]


def read_rfqs(
    source: Inputs | None = None,
    prices: Inputs | None = None,
    side: str | None = None,
    *,
    bonds: Input | None = None,
    curves: Input | None = None,
    columns: Mapping[str, str] | None = None,
    config: ConfigSource = None,
) -> RFQLog:
    """Read requests for quote, and their prices, as they were saved.

    Parameters
    ----------
    source, prices : path-like, table or list, optional
        The requests, and the prices: a path, a pandas or polars DataFrame, or a list of them.
        Either may be left out. Each table of prices is a source of its own.
    side : str, optional
        "client" or "dealer": whose purchase "Buy" is, where the log does not show it. For a log
        with no side, "quotes" signs each trade from the bid and ask, and "bid" or "ask" is the
        side of every row.
    bonds, curves : path-like or table, optional
        The bonds' terms, one row a bond; and government yields in per cent.
    columns : dict, optional
        The header of the column that has each role in the request files, such as
        ``{"mid": "CBBT Mid"}``. An empty header says that no column has the role.
    config : path-like or dict, optional
        A TOML file or its tables. `side` and `columns` override its `[input]` table.

    Returns
    -------
    RFQLog
        A row for each request, in the files' own units, and a record of how they were read.

    Raises
    ------
    InputError
        If a file cannot be read, or could be read in two ways.

    Examples
    --------
    >>> log = bm.read_rfqs(market.rfqs, prices=market.prices)  # Paths work too.
    >>> len(log.requests) == len(market.rfqs)
    True
    """
    tables, settings = _input_settings(config, side, columns)
    files = [
        File(item, role, name)
        for role, inputs in (("rfqs", source), ("prices", prices))
        if inputs is not None
        for item, name in each_input(inputs, role)
    ]
    if not files:
        raise InputError(
            "there is nothing to read. Give a log of requests, a price file (--prices), or both."
        )

    def read_references(assets: list[str]) -> tuple[TableFile, ...]:
        terms = () if bonds is None else (read_bonds(bonds, settings.bonds, assets),)
        return terms if curves is None else (*terms, read_curves(curves, settings.curves))

    return _read(with_vendors(files), read_references, tables)


def read_again(log: RFQLog, without: Sequence[IntArray], tables: Mapping[str, Any]) -> RFQLog:
    """Read the unchanged inputs of `log` again, leaving out the lines `without` of each."""
    inputs = zip(log.origins, log.sources, without, strict=False)
    every = with_vendors(
        [File(at.input, of.role, of.name, of.sha256, cut) for at, of, cut in inputs]
    )
    files = {k: file for k, file in enumerate(every) if len(without[k]) < len(log.origins[k].known)}
    again = _read(list(files.values()), lambda _: log.references, tables)
    again.requests["file"] = np.array(list(files))[again.requests["file"]]
    # Keep the full log's zone: fewer rows, all from winter, may suggest another.
    if (zone := log.times.dt.tz) is not None:
        for frame in again.tables:
            if frame is not None and frame["time"].dt.tz is not None:
                frame["time"] = frame["time"].dt.tz_convert(zone)
    readings = dict(enumerate(log.readings)) | dict(zip(files, again.readings, strict=False))
    merged = tuple(readings.values())
    return replace(again, sources=_sources(merged), readings=merged, origins=())


def _read(
    files: Sequence[File],
    read_references: Callable[[list[str]], tuple[TableFile, ...]],
    tables: Mapping[str, Any],
) -> RFQLog:
    """Read each file alone, put all on one clock, and join them. `tables` are the config's."""
    settings = validate(InputSettings, tables.get("input", {}), "config")
    of_requests, of_prices = (
        [at for at in files if at.role == role] for role in ("rfqs", "prices")
    )
    with contextlib.ExitStack() as undo:
        undo.callback(pa.set_memory_pool, pa.default_memory_pool())
        pa.set_memory_pool(pa.system_memory_pool())  # NumPy can then reuse what Arrow frees.
        request_parts = read_request_files(of_requests, settings)
        references = read_references(assets_of(request_parts))
        listed = (at.table["asset"] for at in references if at.source.role == "bonds")
        assets = sorted(set(assets_of(request_parts)).union(*listed))
        price_parts = read_price_files(of_prices, settings, set(assets), bool(of_requests))
    units = {at.unit for part in price_parts for at in part.reading.schema.columns.values()}
    if found := units - {"", settings.quoted_in}:
        tables, settings = _input_settings(overlay(tables, {"input": {"quoted_in": found.pop()}}))
    known = align_times(request_parts, price_parts, settings)
    priced = marks = lone_quotes = None
    if price_parts:
        priced = join_prices([part.frame for part in price_parts])
        is_named = all("asset" in part.reading.columns for part in request_parts)
        whose = "the log" if of_requests else "the bonds file"
        match_assets(priced, assets, is_named, of_prices[0].name, whose)
        marks, lone_quotes = split_lone_quotes(priced)
    requests, dealer_trades = _join_requests(request_parts, marks, settings)
    logs, vendors = ([part.reading for part in parts] for parts in (request_parts, price_parts))
    readings = (*logs, *vendors, *references)
    return RFQLog(
        requests,
        marks,
        rows=sum(reading.rows for reading in logs),
        dropped=_count_dropped(logs),
        notes=(*(note for at in readings for note in at.notes), *price_notes(requests, priced)),
        warnings=(
            *(text for at in readings for text in at.warnings),
            *doubts(requests, priced, is_one_sided=settings.side in ("bid", "ask")),
            *unit_warnings(requests, priced, [*logs, *vendors], settings.quoted_in),
        ),
        sources=_sources(readings),
        config=tables,
        dropped_prices=_count_dropped(vendors),
        readings=readings,
        origins=tuple(map(Origin, (lasting(file.input) for file in files), known)),
        lone_quotes=lone_quotes,
        dealer_trades=dealer_trades,
        references=references,
        is_zone_assumed=is_zone_assumed([*request_parts, *price_parts]),
    )


def _input_settings(
    config: ConfigSource, side: str | None = None, columns: Mapping[str, str] | None = None
) -> tuple[dict[str, Any], InputSettings]:
    """The config's tables with the options laid over them, and the validated `[input]`."""
    tables = load_config(config)
    options = {"side": side, "columns": columns or None}
    if options := {key: value for key, value in options.items() if value is not None}:
        validate(InputSettings, options, "options")
        tables = overlay(tables, {"input": options})
    return tables, validate(InputSettings, tables.get("input", {}), "config")


def _join_requests(
    parts: Sequence[Part], prices: pd.DataFrame | None, settings: InputSettings
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The requests of all the files, and the trades between dealers."""
    if not parts and prices is not None:
        return _no_requests(prices["time"]), None
    readings = [part.reading for part in parts]
    frame, dealer_trades = split_dealer_trades(apply_updates(parts, settings), readings)
    if frame.empty or (frame := with_sides(frame, readings, prices, settings)).empty:
        raise readings[0].nothing_left()
    frame = order_requests(concatenate([frame]), readings)
    fill_sectors(frame, readings)
    return frame[_COLUMNS], dealer_trades


def _sources(readings: Iterable[Reading]) -> tuple[Source, ...]:
    return tuple(replace(at.source, how_read=at.describe_schema()) for at in readings)


def _no_requests(times: pd.Series) -> pd.DataFrame:
    """The table of requests with no row, on the clock of `times`."""
    columns: dict[str, Any] = {"time": times.array[:0], "is_ask": np.empty(0, bool)}
    columns |= {role: constant_name(None, 0) for role in ("asset", "sector", "client")}
    columns |= {role: np.empty(0) for role in (*NUMBERS, "won")}
    return pd.DataFrame(columns | {role: np.empty(0, np.int64) for role in ("file", "line")})


def _count_dropped(readings: Sequence[Reading]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for reading in readings:
        counts.update({reason: len(lines) for reason, lines in reading.dropped.items()})
    return dict(sorted(counts.items()))
