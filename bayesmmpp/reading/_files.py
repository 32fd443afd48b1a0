"""Several files of one kind, each read on its own."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.reading._containers import Input, load_grid
from bayesmmpp.reading._dates import OpenDateOrder
from bayesmmpp.reading._limits import check_shape
from bayesmmpp.reading._log import Source
from bayesmmpp.reading._names import PRICES, REQUESTS, Purpose
from bayesmmpp.reading._part import Part
from bayesmmpp.reading._prices import read_price_file
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._requests import read_request_file
from bayesmmpp.settings import InputSettings, Layout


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
        return read_request_file(grid, source, settings, order)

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
    zone = settings.prices.timezone or settings.timezone
    layout = settings.prices.model_copy(update={"timezone": zone})

    def read(grid: RawTable, source: Source, order: str | None) -> Part:
        return read_price_file(
            grid, source, layout, assets, settings.quoted_in, order or settings.date_order, has_log
        )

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
