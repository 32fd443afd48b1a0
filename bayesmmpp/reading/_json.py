"""JSON: a record on each line, or one list of records."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from bayesmmpp._errors import InputError
from bayesmmpp.reading._raw_table import RawTable, from_records

_REMARK = re.compile(rb"(?m)^(#|//|```).*")


def is_json(content: bytes) -> bool:
    return re.match(rb'\s*(\[\s*)?\{\s*"', _REMARK.sub(b"", content[:4096])) is not None


def read_json(content: bytes, name: str) -> RawTable:
    """A nested key is named with its parents: {"quote": {"bid": 1}} has the column "quote bid"."""
    content = _REMARK.sub(b"", content)
    try:
        records, unit = _records_in(_parse(content)), "row"
    except (ValueError, RecursionError):
        records, unit = _lines(content, name), "line"
    try:
        return from_records(name, _flattened(records, name, unit), unit)
    except RecursionError:
        raise InputError(f"{name}: its records are nested too deeply. Export it as CSV.") from None


def _decimal(digits: str) -> str:
    """A decimal keeps its digits, since a float cannot hold an epoch to the nanosecond.

    With four decimals it is never taken for thousands.
    """
    return digits + "0" * (digits[-4:-3] == "." and digits[-3:].isdigit())


def _parse(text: bytes) -> Any:
    return _DECODER.decode(text.decode())


_DECODER = json.JSONDecoder(parse_float=_decimal)


def _records_in(document: Any) -> Iterable[tuple[int, Any]]:
    """A list of records, perhaps wrapped as in {"trades": [...]}, or else one record."""
    if isinstance(document, dict):
        lists = [at for at in document.values() if isinstance(at, list) and at]
        lists = [at for at in lists if isinstance(at[0], dict)]
        document = lists[0] if len(lists) == 1 else [document]
    return enumerate(document, start=1)


def _lines(content: bytes, name: str) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(content.split(b"\n"), start=1):
        try:
            if line.strip():
                yield number, _parse(line)
        except (ValueError, RecursionError):
            raise InputError(
                f"{name}, line {number}: not a whole JSON record. Write one record on each line, "
                "or one list of them; if the file was cut short, export it again."
            ) from None


def _flattened(
    records: Iterable[tuple[int, Any]], name: str, unit: str
) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, record in records:
        if not isinstance(record, dict):
            raise InputError(
                f"{name}, {unit} {number}: not a record with named fields, such as "
                '{"time": ..., "side": ...}. Remove it, or export the file as CSV.'
            )
        yield number, dict(_fields(record, ""))


def _fields(record: dict[str, Any], parent: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            # An envelope such as "data" says nothing about what is in it.
            is_envelope = key in ("data", "payload", "result") and not value.keys() & record.keys()
            yield from _fields(value, parent if is_envelope else f"{parent}{key} ")
        elif not isinstance(value, list):
            yield parent + key, value
