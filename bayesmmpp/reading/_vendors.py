"""Who a price file's rows are from, and those rows joined into one table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import pandas as pd

from bayesmmpp.reading._files import File
from bayesmmpp.reading._joining import concatenate, reorder, sort_rows
from bayesmmpp.reading._log import UNNAMED_VENDOR
from bayesmmpp.reading._part import Part

_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")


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


def join_prices(parts: Sequence[Part]) -> pd.DataFrame:
    """The rows of all price files, with or without a mid, in an order of their own."""
    frame = concatenate([part.frame for part in parts])
    frame = frame[["time", "asset", "mid", "bid", "ask", "source"]]
    order, _ = sort_rows(frame, list(frame)[1:])
    return reorder(frame, order)


def split_lone_quotes(prices: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The rows with a mid; and those with only a bid or only an ask, if there are any."""
    is_lone = prices["mid"].isna()
    if not is_lone.any():
        return prices, None
    return prices[~is_lone].reset_index(drop=True), prices[is_lone].reset_index(drop=True)
