"""A table's columns, each parsed once for both `propose` and `apply`."""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from bayesmmpp.reading.cells._raw_table import RawTable

Parsed = TypeVar("Parsed")
_KEPT: weakref.WeakKeyDictionary[RawTable, dict[Hashable, Any]] = weakref.WeakKeyDictionary()


def parsed(table: RawTable, header: str, parse: Callable[..., Parsed], *how: Hashable) -> Parsed:
    """`parse(cells, *how)` of one column, which is kept for as long as the table lives."""
    kept, key = _KEPT.setdefault(table, {}), (header, parse, how)
    if key not in kept:
        kept[key] = parse(table.columns[header], *how)
    return kept[key]
