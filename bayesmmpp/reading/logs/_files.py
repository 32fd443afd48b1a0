"""The log's files and the price files: how each is loaded, and what files of a kind share."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._log import UNNAMED_VENDOR
from bayesmmpp.reading._wording import listed
from bayesmmpp.reading.cells._dates import OpenDateOrder
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.formats._limits import check_shape
from bayesmmpp.reading.formats._load import Input, load_grid
from bayesmmpp.reading.logs._parts import Part
from bayesmmpp.reading.logs._prices import read_prices, units_named
from bayesmmpp.reading.logs._requests import read_requests
from bayesmmpp.reading.schema import PRICE_ROLES, PRICES, REQUESTS, Roles
from bayesmmpp.settings import InputSettings, Layout, PriceLayout, overlay

_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")


@dataclass(frozen=True, eq=False)
class File:
    """One input. When it is read again, `sha256` must still match, and lines `without` are cut.

    `vendor` is the source of a price file's rows, where no column names one.
    """

    input: Input | None
    role: str
    name: str
    sha256: str | None = None
    without: IntArray | None = None
    vendor: str = ""

    @property
    def is_path(self) -> bool:
        """Whether it is a file, and not a table in memory. A pipe that was read is None."""
        return self.input is None or isinstance(self.input, str | os.PathLike)

    def load(self, purpose: Roles, layout: Layout) -> RawTable:
        if self.input is None:
            raise InputError(f"{self.name}: a pipe can be read only once. Save it as a file.")
        grid = load_grid(self.input, self.name, purpose, layout)
        if self.sha256 not in (None, grid.sha256):
            raise InputError(f"{self.name}: it has changed since it was read. Read it again.")
        if self.without is not None:
            grid = grid.take(np.flatnonzero(~np.isin(grid.lines, self.without)))
        return grid


def with_vendors(files: Sequence[File]) -> list[File]:
    """`files`, each price file with the name of its source where no column gives one: its stem.

    Each file is a source of its own, so a second one with the same stem is numbered.
    """
    seen: Counter[str] = Counter()
    named = []
    for file in files:
        stem = stem_of(file.name) if file.is_path else UNNAMED_VENDOR
        seen[stem] += file.role == "prices"
        named.append(replace(file, vendor=stem if seen[stem] < 2 else f"{stem} {seen[stem]}"))
    return named


def stem_of(name: str) -> str:
    path = PurePath(name)
    return (PurePath(path.stem) if path.suffix.lower() in _PACKED else path).stem


def _read_files(
    files: Sequence[File],
    load: Callable[[File], RawTable],
    read: Callable[[File, RawTable, str | None], Part],
) -> list[Part]:
    """Read each file. One with ambiguous dates takes the order proved by files with its columns."""
    parts: dict[File, Part] = {}
    waiting: dict[File, RawTable] = {}
    rows = 0
    for file in files:
        grid = load(file)
        check_shape(file.name, rows := rows + len(grid.lines), 0)
        try:
            parts[file] = read(file, grid, None)
        except OpenDateOrder:
            waiting[file] = grid
    proven = [part.reading for part in parts.values() if "date_order" in part.reading.choices]
    for file, grid in waiting.items():
        orders = {at.choices["date_order"] for at in proven if set(grid.columns) == at.headers}
        parts[file] = read(file, grid, orders.pop() if len(orders) == 1 else None)
    if files and all(part.frame.empty for part in parts.values()):
        raise parts[files[0]].reading.nothing_left()
    return [parts[file] for file in files]


def read_request_files(files: Sequence[File], settings: InputSettings) -> list[Part]:
    parts = _read_files(
        files,
        lambda file: file.load(REQUESTS, settings),
        lambda _, grid, order: read_requests(grid, settings, order),
    )
    for role in ("asset", "sector"):
        lacking = [part for part in parts if role not in part.reading.columns]
        for part in lacking if len(lacking) < len(parts) else ():
            if role == "asset":
                raise InputError(
                    f"{part.reading.source.name}: no column holds the asset, although the other "
                    "files have one. Add it, or give it the same header as theirs."
                )
            part.frame[role] = part.frame[role].cat.remove_categories("all")
    return parts


def assets_of(parts: Sequence[Part]) -> list[str]:
    return sorted({name for part in parts for name in part.frame["asset"].unique()})


def _price_layout(settings: InputSettings, vendor: str) -> PriceLayout:
    """The file's own settings, over those of all price files, over the log's zone."""
    tables: dict[str, Any] = {"timezone": settings.timezone}
    for layer in filter(None, (settings.prices, settings.prices.files.get(vendor))):
        tables = overlay(tables, layer.model_dump(exclude_defaults=True, exclude={"files"}))
    return PriceLayout(**tables)


def read_price_files(
    files: Sequence[File], settings: InputSettings, assets: Collection[str], has_log: bool
) -> list[Part]:
    """With no log and no `quoted_in`, files of only yields or spreads are read as such."""
    layouts = {file: _price_layout(settings, file.vendor) for file in files}
    units: dict[str, str] = {}

    def read(file: File, grid: RawTable, order: str | None) -> Part:
        layout, named = layouts[file], units_named(grid)
        is_told = any(map(layout.columns.get, PRICE_ROLES))
        is_told |= has_log or "quoted_in" in settings.model_fields_set
        unit = units[file.name] = settings.quoted_in if is_told or len(named) != 1 else named[0]
        if len(set(units.values())) > 1:
            held = ", ".join(f"{name} holds {unit}s" for name, unit in units.items())
            raise InputError(f"{held}. Give files in one unit, and set quoted_in under [input].")
        return read_prices(grid, layout, unit, order or settings.date_order, assets, has_log)

    parts = _read_files(files, lambda file: file.load(PRICES, layouts[file]), read)
    if parts and (idle := settings.prices.files.keys() - {file.vendor for file in files}):
        parts[0].reading.note(f"[input.prices.files] names no file given: {listed(sorted(idle))}.")
    digests = [part.reading.source.sha256 for part in parts]
    for index, (file, part) in enumerate(zip(files, parts, strict=True)):
        if (first := digests.index(digests[index])) < index:
            part.reading.warn(
                f"it is a copy of {files[first].name}, and would seem to confirm it. Give it once."
            )
        part.reading.vendor, named = file.vendor, part.frame["source"].cat
        sources = pd.Index(sorted({*named.categories, file.vendor}), dtype=str)
        part.frame["source"] = named.set_categories(sources).fillna(file.vendor)
    return parts
