"""From a path or a DataFrame to a `RawTable`. A file's content tells its kind, not its name."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import printable
from bayesmmpp.reading.cells._raw_table import RawTable, name_columns, without_blank_rows
from bayesmmpp.reading.cells._text import TEXT, Cells, as_text, cell_text, from_objects, joined
from bayesmmpp.reading.formats._bytes import OLD_EXCEL, PARQUET, ZIP, load_bytes, to_utf8
from bayesmmpp.reading.formats._delimited import read_delimited
from bayesmmpp.reading.formats._fix import is_fix, read_fix
from bayesmmpp.reading.formats._json import is_json, read_json
from bayesmmpp.reading.formats._limits import LARGEST_CELL, check_shape, check_size, oversized_cell
from bayesmmpp.reading.formats._workbook import read_workbook
from bayesmmpp.reading.schema import Roles
from bayesmmpp.settings import Layout


@runtime_checkable
class ArrowTable(Protocol):
    """A table that exports itself to Arrow, as polars' and pyarrow's do."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Input: TypeAlias = str | os.PathLike[str] | pd.DataFrame | ArrowTable
Inputs: TypeAlias = Input | Sequence[Input]


def each_input(inputs: Inputs, label: str) -> list[tuple[Input, str]]:
    """Each input with the name that messages give it: a file's base name, never its folder."""
    items = list(inputs) if isinstance(inputs, list | tuple) else [inputs]
    if not items:
        raise InputError(f"{label}: the list is empty. Give at least one file or DataFrame.")
    named: list[tuple[Input, str]] = []
    for number, item in enumerate(items, start=1):
        if isinstance(item, pd.DataFrame | ArrowTable):
            named.append((item, f"{label} DataFrame" + (f" {number}" if len(items) > 1 else "")))
        elif isinstance(item, str | os.PathLike):
            named.append((item, printable(Path(item).name)))
        else:
            raise InputError(
                f"{label}: a {type(item).__name__} cannot be read. "
                "Give a path, a pandas or polars DataFrame (collect a lazy one), or a list of them."
            )
    return named


def lasting(item: Input | None) -> Input | None:
    """`item` in a form that can be read again from any folder; None for a pipe."""
    if not isinstance(item, str | os.PathLike):
        return item
    path = Path(os.path.expanduser(item)).absolute()
    return path if path.is_file() else None


def load_grid(item: Input, name: str, purpose: Roles, layout: Layout) -> RawTable:
    """The table without its empty rows. `purpose` has the names by which its header is found."""
    if isinstance(item, pd.DataFrame | ArrowTable):
        grid = (
            _from_frame(item, name) if isinstance(item, pd.DataFrame) else _from_arrow(item, name)
        )
        digest = _hash(grid)
    else:
        content, digest = load_bytes(Path(os.path.expanduser(item)), name)
        if content.startswith(PARQUET):
            grid = _read_parquet(content, name)
        elif content.startswith((ZIP, OLD_EXCEL)):
            grid = read_workbook(content, name, purpose, layout)
        else:
            grid = _read_text(content, name, purpose, layout)
    _check_cells(grid)
    return replace(without_blank_rows(grid), sha256=digest)


def load_one(item: Input, purpose: Roles, layout: Layout) -> RawTable:
    """The table for an option that takes a single file or DataFrame."""
    option = purpose.table.removeprefix("input.")
    (item, name), *others = each_input(item, option)
    if others:
        raise InputError(f"{option}: give one file or DataFrame. Join several into one first.")
    return load_grid(item, name, purpose, layout)


def _read_text(content: bytes, name: str, purpose: Roles, layout: Layout) -> RawTable:
    content, encoding = to_utf8(content, name, layout.encoding, purpose.table)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content or content.isspace():
        raise InputError(f"{name}: the file is empty. Export it again.")
    if is_json(content):
        grid = read_json(content, name)
    elif is_fix(content):
        grid = read_fix(content, name)
    else:
        grid = read_delimited(content, name, purpose, layout)
    if layout.encoding is None and not encoding.startswith("utf"):
        doubt = (
            f"{name}: not UTF-8, so it was read as {encoding}. If names look wrong, set encoding "
            f"under [{purpose.table}] in the config."
        )
        grid = replace(grid, warnings=(*grid.warnings, doubt))
    return replace(grid, choices=grid.choices | {"encoding": encoding})


def _from_arrow(source: ArrowTable, name: str) -> RawTable:
    try:
        table = pa.table(source)
    except (pa.ArrowException, TypeError, ValueError):
        raise InputError(
            f"{name}: a {type(source).__name__} is no table with named columns. Give a DataFrame."
        ) from None
    check_shape(name, *table.shape)
    columns = name_columns(table.column_names, map(_plain, table.columns))
    return RawTable(name, columns, 1 + np.arange(len(table)))


def _from_frame(frame: pd.DataFrame, name: str) -> RawTable:
    check_shape(name, *frame.shape)
    headers = [
        " ".join(map(cell_text, label if isinstance(label, tuple) else [label]))
        for label in frame.columns
    ]
    series = [frame.iloc[:, index] for index in range(frame.shape[1])]
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if label is not None or not pd.api.types.is_integer_dtype(values):
            headers.append("index" if label is None else cell_text(label))
            series.append(pd.Series(values))
    columns = name_columns(headers, map(_from_series, series))
    return RawTable(name, columns, 1 + np.arange(len(frame)))


def _from_series(series: pd.Series) -> pa.Array:
    is_mixed = series.dtype == object and pd.api.types.infer_dtype(series) != "string"
    if not is_mixed and not isinstance(series.dtype, pd.PeriodDtype):
        try:
            return _plain(pa.array(series, from_pandas=True))
        except (pa.ArrowException, TypeError, ValueError):
            pass
    return from_objects(series.tolist())


def _plain(cells: Cells) -> pa.Array:
    """The column as text, numbers or timestamps: the three types that the parsers know."""
    cells = joined(cells)
    if pa.types.is_dictionary(cells.type):
        cells = _plain(cells.dictionary).take(cells.indices)
    kind = cells.type
    if pa.types.is_timestamp(kind) or pa.types.is_integer(kind):
        return cells
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return cells.cast(pa.float64(), safe=False)
    if pa.types.is_nested(kind):
        return pa.nulls(len(cells), TEXT)
    if pa.types.is_duration(kind):
        return from_objects(cells.to_pylist())
    try:
        return cells.cast(TEXT)
    except pa.ArrowException:
        return from_objects(cells.to_pylist())


def _hash(grid: RawTable) -> str:
    """The SHA-256 of the table's headers and values, whatever their layout in memory."""
    digest = hashlib.sha256()
    for header, cells in grid.columns.items():
        digest.update(f"{header}\0{cells.type}\0".encode())
        if cells.type == TEXT:
            whole = pa.LargeListArray.from_arrays([0, len(cells)], as_text(cells))
            digest.update(pc.binary_join(whole, pa.scalar("\0", TEXT))[0].as_buffer())
        else:
            digest.update(cells.to_numpy(zero_copy_only=False).tobytes())
    return digest.hexdigest()


def _read_parquet(content: bytes, name: str) -> RawTable:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_shape(name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        # A run of equal values takes no room in the file, and 8 bytes each in memory.
        size = max(sum(at.total_byte_size for at in groups), 8 * about.num_rows * about.num_columns)
        check_size(name, size, len(content))
        table = file.read(use_threads=False)
        table.validate(full=True)
        return _from_arrow(table, name)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise InputError(
            f"{name}: the Parquet file is damaged or cut short. Export or copy it again."
        ) from None


def _check_cells(grid: RawTable) -> None:
    for cells in grid.columns.values():
        chunks = getattr(cells, "chunks", [cells])
        if cells.type == TEXT and any(chunk.nbytes > LARGEST_CELL for chunk in chunks):
            lengths = pc.binary_length(cells)
            if (longest := pc.max(lengths).as_py() or 0) > LARGEST_CELL:
                raise oversized_cell(grid.place(pc.index(lengths, longest).as_py()))
