"""Several files of one kind, each read on its own."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._containers import Input, load_grid
from bayesmmpp.reading._dates import OpenDateOrder
from bayesmmpp.reading._limits import check_shape
from bayesmmpp.reading._log import UNNAMED_VENDOR, Source
from bayesmmpp.reading._log_roles import PRICE_ROLES, PRICES, REQUESTS
from bayesmmpp.reading._names import Purpose
from bayesmmpp.reading._part import Part
from bayesmmpp.reading._prices import propose_prices, read_prices, units_named
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._request_schema import propose_requests
from bayesmmpp.reading._requests import read_requests
from bayesmmpp.reading._tapes import in_plain_form
from bayesmmpp.settings import InputSettings, Layout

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

    def load(self, purpose: Purpose, layout: Layout) -> tuple[RawTable, Source]:
        if self.input is None:
            raise InputError(f"{self.name}: a pipe can be read only once. Save it as a file.")
        grid, digest = load_grid(self.input, self.name, purpose, layout)
        if self.sha256 not in (None, digest):
            raise InputError(f"{self.name}: it has changed since it was read. Read it again.")
        if self.without is not None:
            grid = grid.take(np.flatnonzero(~np.isin(grid.lines, self.without)))
        return grid, Source(self.role, self.name, digest)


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
    purpose: Purpose,
    layout: Layout,
    read: Callable[[RawTable, Source, str | None], Part],
) -> list[Part]:
    """Read each file. One with ambiguous dates takes the order proved by files with its columns."""
    parts: dict[int, Part] = {}
    waiting: dict[int, tuple[RawTable, Source]] = {}
    rows = 0
    for index, file in enumerate(files):
        grid, source = file.load(purpose, layout)
        check_shape(file.name, rows := rows + len(grid.lines), 0)
        try:
            parts[index] = read(grid, source, None)
        except OpenDateOrder:
            waiting[index] = grid, source
    proven = [part.journal for part in parts.values() if "date_order" in part.journal.choices]
    for index, (grid, source) in waiting.items():
        alike = [at for at in proven if set(grid.columns) == at.headers]
        orders = {journal.choices["date_order"] for journal in alike}
        parts[index] = read(grid, source, orders.pop() if len(orders) == 1 else None)
    return require_a_row([parts[index] for index in sorted(parts)])


def require_a_row(parts: list[Part]) -> list[Part]:
    if parts and not any(len(part.frame) for part in parts):
        raise parts[0].journal.nothing_left()
    return parts


def read_request_files(files: Sequence[File], settings: InputSettings) -> list[Part]:
    def read(grid: RawTable, source: Source, order: str | None) -> Part:
        grid = in_plain_form(grid)
        return read_requests(grid, source, propose_requests(grid, settings, order), settings)

    parts = _read_files(files, REQUESTS, settings, read)
    for role in ("asset", "sector"):
        lacking = [part for part in parts if role not in part.journal.columns]
        if 0 < len(lacking) < len(parts) and role == "asset":
            raise InputError(
                f"{lacking[0].journal.source.name}: no column holds the asset, although the "
                "other files have one. Add it, or give it the same header as theirs."
            )
        for part in lacking if len(lacking) < len(parts) else ():
            part.frame[role] = part.frame[role].cat.remove_categories("all")
    return parts


def assets_of(parts: Sequence[Part]) -> list[str]:
    return sorted({name for part in parts for name in part.frame["asset"].unique()})


def read_price_files(
    files: Sequence[File], settings: InputSettings, assets: Collection[str], has_log: bool
) -> list[Part]:
    """With no log and no `quoted_in`, files of only yields or spreads are read as such."""
    zone = settings.prices.timezone or settings.timezone
    layout = settings.prices.model_copy(update={"timezone": zone})
    is_told = "quoted_in" in settings.model_fields_set or any(map(layout.columns.get, PRICE_ROLES))
    units: dict[str, str] = {}

    def read(grid: RawTable, source: Source, order: str | None) -> Part:
        unit: str = settings.quoted_in
        if not (has_log or is_told):
            named = units_named(grid)
            units[source.name] = unit = named[0] if len(named) == 1 else "price"
        if len(set(units.values())) > 1:
            held = ", ".join(f"{name} holds {unit}s" for name, unit in units.items())
            raise InputError(f"{held}. Give files in one unit, and set quoted_in under [input].")
        grid, schema = propose_prices(grid, layout, assets, unit, order or settings.date_order)
        return read_prices(grid, source, schema, assets, has_log)

    parts = _read_files(files, PRICES, layout, read)
    digests = [part.journal.source.sha256 for part in parts]
    for index, (file, part) in enumerate(zip(files, parts, strict=True)):
        if (first := digests.index(digests[index])) < index:
            part.journal.warn(
                f"it is a copy of {files[first].name}, and would seem to confirm it. Give it once."
            )
        named = part.frame["source"].cat
        sources = named.set_categories(
            pd.Index(sorted({*named.categories, file.vendor}), dtype=str)
        )
        part.frame["source"] = sources.fillna(file.vendor)
    return parts
