"""A column of cells as text, whatever type it had in its file."""

import datetime
import functools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmmpp._arrays import BoolArray, IntArray
from bayesmmpp.reading._words import load_words

# Text stays in the chunks in which it was read: joining them would double the memory.
Cells: TypeAlias = pa.Array | pa.ChunkedArray
TEXT = pa.large_string()
SLIPS = 0.1
"""The share of a column's rows that typing errors may explain. More is how it is written."""
NEARLY_ALL = 1 - SLIPS
ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
MISSING: frozenset[str] = frozenset(load_words("common")["missing"])
_EXCEL_TEXT = re.compile(r'="([^"]*)"')
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True, eq=False)
class Words:
    """A column as its distinct `texts`, and for each row an index into them, its code.

    A long column repeats a few texts, so each is judged once and the result spread over the rows.
    """

    codes: IntArray
    texts: list[str]

    def spread(self, values: Sequence[Any] | np.ndarray, dtype: Any) -> Any:
        """Expand `values`, one for each distinct text, to one for each row."""
        return np.array(values, dtype=dtype)[self.codes]

    def where(self, test: Callable[[str], object]) -> BoolArray:
        """The rows whose text passes `test`."""
        return self.spread([bool(test(text)) for text in self.texts], bool)

    @property
    def present(self) -> set[str]:
        """The texts that are values: not empty, and no marker such as "N/A"."""
        return set(filter(is_present, self.texts))


def is_present(text: str) -> bool:
    return text.casefold() not in MISSING


def as_text(cells: Cells) -> pa.Array:
    """Trimmed text, empty where a cell is missing."""
    if pa.types.is_floating(cells.type):
        values = cells.to_numpy(zero_copy_only=False)
        known = values[~np.isnan(values)]
        is_whole = np.all((np.abs(known) < 2**63) & (known == np.floor(known)))
        cells = pa.array(values, from_pandas=True)
        cells = cells.cast(pa.int64(), safe=False) if is_whole else cells
    return joined(pc.utf8_trim_whitespace(cells.cast(TEXT).fill_null("")))


def joined(cells: Cells) -> pa.Array:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def take(cells: Cells, rows: IntArray) -> pa.Array:
    """The cells at `rows`, which must ascend. Arrow's own `take` would first copy every chunk."""
    if not isinstance(cells, pa.ChunkedArray) or cells.num_chunks < 2:
        return joined(cells).take(rows)
    starts = np.cumsum([0, *map(len, cells.chunks)])
    groups = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    parts = zip(cells.chunks, groups, starts, strict=False)
    return pa.concat_arrays([chunk.take(group - start) for chunk, group, start in parts])


def as_words(cells: Cells) -> Words:
    is_ready = cells.type == TEXT and not cells.null_count
    encoded = joined(pc.dictionary_encode(cells if is_ready else as_text(cells)))
    texts = [tidy(text) for text in encoded.dictionary.to_pylist()]
    return Words(encoded.indices.to_numpy(), texts)


def are_among(codes: np.ndarray, wanted: Iterable[int]) -> BoolArray:
    """`np.isin` for a few small codes, such as a `Side`'s, and several times faster."""
    return functools.reduce(np.logical_or, (codes == int(code) for code in wanted))


def varies_within(values: IntArray, groups: IntArray) -> bool:
    """Whether some group has several values. Both are codes."""
    pairs = groups.astype(np.int64) * (values.max(initial=0) + 1) + values
    return len(pd.unique(pairs)) > len(pd.unique(groups))


def as_names(words: Words) -> pd.Categorical:
    """Names with their categories sorted, missing where a cell is blank."""
    names = pd.Index(sorted(set(words.texts) - {""}), dtype=str)
    return pd.Categorical.from_codes(words.spread(names.get_indexer(words.texts), np.int32), names)


def tidy(text: str) -> str:
    """Remove invisible differences from text: split accents, no-break spaces, Excel's ="007"."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\ufeff\u200b ")
    wrapped = text.startswith('="') and _EXCEL_TEXT.fullmatch(text)
    return (wrapped[1] if wrapped else text).strip()


def squash(text: str) -> str:
    """Letters and digits alone, in lower case and without accents: a key for look-ups."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def matches(text: Cells, pattern: str) -> BoolArray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def cell_text(value: Any) -> str:
    """One cell of a spreadsheet, or of a column of Python objects."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        text = str(int(value)) if float(value).is_integer() else str(value)
        # A true number must not be mistaken for 1.234 with a thousands point.
        return text + "0" if _THREE_DECIMALS.fullmatch(text) else text
    if isinstance(value, datetime.timedelta) and value.days == 0:
        return (pd.Timestamp(0) + value).isoformat()[11:]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)


def from_objects(values: Sequence[Any]) -> pa.Array:
    return pa.array([cell_text(value) for value in values], TEXT)
