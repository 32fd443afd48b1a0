"""The run folder's three file types, to and from bytes: JSON, CSV and NetCDF.

Files are built in memory, so that a full disk is an ordinary error and never a crash inside HDF5.
"""

import hashlib
import io
import json
import math
import threading
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_HDF5 = threading.Lock()


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def to_json(record: Any) -> bytes:
    """Strict JSON: a number that is not finite becomes null."""
    return (json.dumps(_plain(record), indent=1, allow_nan=False) + "\n").encode()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table_to_record(table: pd.DataFrame) -> dict[str, Any]:
    return {
        str(name): {"type": "text" if kind not in "fib" else kind, "values": _cells(column)}
        for name, column in table.items()
        for kind in [column.dtype.kind]
    }


def _cells(column: pd.Series) -> list[Any]:
    """A column's values for JSON, with infinities as text: JSON has none, and null is for NaN."""
    return [str(x) if isinstance(x, float) and math.isinf(x) else x for x in column.tolist()]


def table_from_record(record: Mapping[str, Any]) -> pd.DataFrame:
    types = {"f": float, "i": np.int64, "b": bool, "text": None}
    return pd.DataFrame(
        {
            name: pd.Series(each["values"], dtype=types[each["type"]])
            for name, each in record.items()
        }
    )


def to_csv(table: pd.DataFrame) -> bytes:
    """`table` as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def guarded(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    return (
        table.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n").encode()
    )


def csv_cells(content: bytes) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)


def to_netcdf(tree: xr.DataTree | xr.Dataset) -> bytes:
    with _HDF5:
        return bytes(tree.to_netcdf(engine="h5netcdf"))


def from_netcdf(content: bytes, groups: Sequence[str] = ()) -> xr.DataTree:
    """The named `groups`, or with none the whole file."""
    with _HDF5:
        if groups:
            read = partial(xr.load_dataset, engine="h5netcdf")
            tree = xr.DataTree.from_dict({x: read(io.BytesIO(content), group=x) for x in groups})
        else:
            with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as stored:
                tree = stored.load()
    for node in tree.subtree:
        for variable in node.variables.values():
            variable.encoding = {}
    return tree
