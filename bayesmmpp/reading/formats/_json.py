"""JSON: a record on each line, or one list of records."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmmpp._errors import InputError
from bayesmmpp.reading.cells._raw_table import RawTable, name_columns
from bayesmmpp.reading.cells._text import from_objects
from bayesmmpp.reading.formats._limits import check_extent, check_shape

_REMARK = re.compile(rb"(?m)^(#|//|```).*")


def is_json(content: bytes) -> bool:
    return re.match(rb'\s*(\[\s*)?\{\s*"', _REMARK.sub(b"", content[:4096])) is not None


def read_json(content: bytes, name: str) -> RawTable:
    """A nested key is named with its parents: {"quote": {"bid": 1}} has the column "quote bid"."""
    content = _REMARK.sub(b"", content)
    try:
        (records, titles), unit = _records_in(_parse(content.decode())), "row"
    except (ValueError, RecursionError):
        records, titles, unit = _lines(content, name), (), "line"
    try:
        return replace(_table(records, name, unit), titles=titles)
    except RecursionError:
        raise InputError(f"{name}: its records are nested too deeply. Export it as CSV.") from None


def _decimal(digits: str) -> str:
    """A decimal keeps its digits, since a float cannot hold an epoch to the nanosecond.

    With four decimals it is never taken for thousands.
    """
    return digits + "0" * (digits[-4:-3] == "." and digits[-3:].isdigit())


_parse = json.JSONDecoder(parse_float=_decimal).decode


def _records_in(document: Any) -> tuple[Iterable[tuple[int, Any]], tuple[tuple[str, ...], ...]]:
    """A list of records, or else one. The other fields around {"trades": [...]} are its titles."""
    if not isinstance(document, dict):
        return enumerate(document, start=1), ()
    lists = [at for at in document.values() if isinstance(at, list) and at]
    if len(lists := [at for at in lists if isinstance(at[0], dict)]) != 1:
        return [(1, document)], ()
    return enumerate(lists[0], 1), tuple((f"{key}: {at}",) for key, at in _fields(document, ""))


def _lines(content: bytes, name: str) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(content.split(b"\n"), start=1):
        try:
            if line.strip():
                yield number, _parse(line.decode())
        except (ValueError, RecursionError):
            raise InputError(
                f"{name}, line {number}: not a whole JSON record. Write one record on each line, "
                "or one list of them; if the file was cut short, export it again."
            ) from None


def _table(records: Iterable[tuple[int, Any]], name: str, unit: str) -> RawTable:
    """A field that a record lacks is empty."""
    lines: list[int] = []
    columns: dict[str, dict[int, Any]] = defaultdict(dict)
    for line, record in records:
        if not isinstance(record, dict):
            raise InputError(
                f"{name}, {unit} {line}: not a record with named fields, such as "
                '{"time": ..., "side": ...}. Remove it, or export the file as CSV.'
            )
        for key, value in _fields(record, ""):
            columns[key][len(lines)] = value
        lines.append(line)
        check_shape(name, len(lines), len(columns))
    cure = "Give every record the same fields, or export it as CSV."
    check_extent(name, len(lines), len(columns), sum(map(len, columns.values())), cure)
    cells = (from_objects(list(map(own.get, range(len(lines))))) for own in columns.values())
    return RawTable(name, name_columns(columns, cells), np.array(lines, np.int64), unit=unit)


def _fields(record: dict[str, Any], parent: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            # An envelope such as "data" says nothing about what is in it.
            is_envelope = key in ("data", "payload", "result") and not value.keys() & record.keys()
            yield from _fields(value, parent if is_envelope else f"{parent}{key} ")
        elif not isinstance(value, list):
            yield parent + key, value
