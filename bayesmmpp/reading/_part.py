"""One file's rows, read but not yet joined with the others'."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import IntArray
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading.schema import Times


@dataclass(frozen=True, eq=False)
class Part:
    """`frame` and `instants` hold the rows that `journal` has kept.

    `known` says when each row of the file, kept or not, became known. Both are nanoseconds in UTC
    if there is a `zone`, and else as written. If they `are_dates`, `day_ends` may name their zone.
    """

    frame: pd.DataFrame
    journal: Journal
    instants: IntArray
    known: IntArray
    zone: datetime.tzinfo | None
    is_utc_by_custom: bool
    are_dates: bool
    day_ends: str | None = None


def kept_part(
    columns: Mapping[str, Any], times: Times, journal: Journal, delay: IntArray | None = None
) -> Part:
    """A `Part` of the rows that `journal` kept. `delay` is nanoseconds from trade to report."""
    rows = slice(None) if journal.kept.all() else journal.kept
    frame = pd.DataFrame({key: values[rows] for key, values in columns.items()}, copy=False)
    known = times.instants if delay is None else times.instants + delay
    clock = times.zone, times.is_utc_by_custom, not times.has_clock.any()
    return Part(frame, journal, times.instants[rows], known, *clock)


def constant_name(name: str | None, rows: int) -> pd.Categorical:
    names = pd.Index([] if name is None else [name], dtype=str)
    return pd.Categorical.from_codes(np.full(rows, len(names) - 1, np.int8), names)
