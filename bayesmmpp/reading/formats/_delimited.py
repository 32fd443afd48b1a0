"""CSV and its relatives.

Arrow reads a regular file. One with ragged rows or line breaks in cells goes through Python's
slower reader, which knows the line on which each row starts.
"""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayesmmpp._errors import InputError
from bayesmmpp.reading.cells._raw_table import RawTable, name_columns
from bayesmmpp.reading.cells._text import TEXT
from bayesmmpp.reading.formats._header import SEARCHED_ROWS, find_header, is_prose, no_header
from bayesmmpp.reading.formats._limits import (
    LARGEST_CELL,
    check_extent,
    check_shape,
    oversized_cell,
)
from bayesmmpp.reading.schema import Roles
from bayesmmpp.settings import Layout

_DELIMITERS = ",;\t|"
_BATCH_CELLS = 200_000
_Record = tuple[int, int, list[str]]


def read_delimited(content: bytes, name: str, purpose: Roles, layout: Layout) -> RawTable:
    """Read delimited text into a table. `content` is UTF-8, and its lines end in a line feed."""
    with contextlib.ExitStack() as undo:
        undo.callback(csv.field_size_limit, csv.field_size_limit(LARGEST_CELL))
        delimiter, (first, last, headers) = _find_layout(content, name, purpose, layout)
        check_shape(name, 0, len(headers))
        stream = io.BytesIO(content)
        start = sum(len(line) for line in itertools.islice(stream, last))
        body = _Body(content, start, last + 1, name, delimiter, headers)
        grid = body.read_regular() or body.read_ragged()
        above = itertools.takewhile(
            lambda at: at[0] < first, _records(content, 0, 1, name, delimiter)
        )
        titles = tuple(tuple(fields) for _, _, fields in above)
    return replace(
        grid, header_line=first, choices={"delimiter": delimiter}, unit="line", titles=titles
    )


def _records(content: bytes, start: int, line: int, name: str, delimiter: str) -> Iterator[_Record]:
    """Each row's first line, last line and fields, from the byte `start`, which is on `line`."""
    stream = io.BytesIO(content)
    stream.seek(start)
    reader = csv.reader(map(bytes.decode, stream), delimiter=delimiter, skipinitialspace=True)
    first = line
    try:
        for fields in reader:
            yield first, line + reader.line_num - 1, fields
            first = line + reader.line_num
    except csv.Error:
        raise oversized_cell(f"{name}, line {first}") from None


def _find_layout(content: bytes, name: str, purpose: Roles, layout: Layout) -> tuple[str, _Record]:
    """The delimiter under which some row looks most like a header, and that row."""
    readings, refusal = [], None
    for delimiter in layout.delimiter or _DELIMITERS:
        head: list[_Record] = []
        try:
            head.extend(itertools.islice(_records(content, 0, 1, name, delimiter), SEARCHED_ROWS))
        except InputError as error:
            refusal = refusal or error
        check_shape(name, 0, max((len(fields) for _, _, fields in head[:1]), default=0))
        if header := find_header([fields for _, _, fields in head], purpose, layout.columns):
            # "Date;0,5;10" has more names if split at its comma, but then none that is known.
            merit = (header.merit[0], bool(header.roles), header.merit[1])
            readings.append((merit, delimiter, head[header.row]))
    if not readings:
        raise refusal or no_header(name)
    _, delimiter, record = max(readings, key=lambda reading: reading[0])
    # Times alone are a one-sided log.
    is_lone = len(record[2]) == 1 and "time" not in purpose.named_by(record[2][0])
    if is_lone and len(record[2][0]) < LARGEST_CELL:
        raise InputError(
            f"{name}, line {record[0]}: no header with several columns was found. Put a row of "
            "names above the data, separated by commas, semicolons, tabs or pipes, or set "
            f"delimiter under [{purpose.table}] in the config."
        )
    return delimiter, record


@dataclass(frozen=True)
class _Body:
    """The rows below the header, from the byte `start` of `content`, which is on `line`."""

    content: bytes
    start: int
    line: int
    name: str
    delimiter: str
    headers: list[str]

    def read_regular(self) -> RawTable | None:
        """Read with Arrow; None unless each line is one whole row."""
        has_quotes = b'"' in self.content
        if has_quotes and f'{self.delimiter} "'.encode() in self.content:
            return None
        keys = [str(index) for index in range(len(self.headers))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(self.content).slice(self.start)),
                pyarrow.csv.ReadOptions(column_names=keys, block_size=2**21),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter,
                    newlines_in_values=has_quotes,
                    ignore_empty_lines=False,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(keys, TEXT), check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes:  # A line break in a cell would put the later rows on the wrong lines.
            lines = self.content.count(b"\n", self.start) + (not self.content.endswith(b"\n"))
            if len(table) != lines:
                return None
        columns = name_columns(self.headers, table.columns)
        return RawTable(self.name, columns, self.line + np.arange(len(table)))

    def read_ragged(self) -> RawTable:
        """Read row by row, filling out the short ones."""
        width = len(self.headers)
        named = max(index for index, header in enumerate(self.headers, 1) if header.strip())
        records = _records(self.content, self.start, self.line, self.name, self.delimiter)
        chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        lines, short, values = [], [], 0
        while batch := list(itertools.islice(records, _BATCH_CELLS // width)):
            rows = []
            for first, last, fields in batch:
                if last > first:
                    self._check_quotes(first, fields)
                if not any(fields):
                    continue
                values += len(fields)
                if len(fields) > width:
                    fields = self._without_surplus(first, fields)
                elif len(fields) < named:
                    short.append(first)
                lines.append(first)
                rows.append(fields[:width] + [""] * (width - len(fields)))
            check_extent(self.name, len(lines), width, values, "Give each row all its fields.")
            for chunk, cells in zip(chunks, zip(*rows, strict=True), strict=False):
                chunk.append(pa.array(cells, TEXT))
        columns = [pa.chunked_array(chunk, TEXT) for chunk in chunks]
        # Where rows often leave out their empty last fields, a short last row means nothing.
        is_cut = short == lines[-1:] != [] and not self.content.endswith(b"\n")
        return RawTable(
            self.name,
            name_columns(self.headers, columns),
            np.array(lines, dtype=np.int64),
            short_lines=tuple(short),
            cut_line=short[0] if is_cut else None,
        )

    def _without_surplus(self, line: int, fields: list[str]) -> list[str]:
        """A row with too many fields is refused, unless it is a sentence that its commas split."""
        if not any(field.strip() for field in fields[len(self.headers) :]):
            return fields
        if is_prose(fields):
            return [f"{self.delimiter} ".join(fields)]
        raise InputError(
            f"{self.name}, line {line}: {len(fields):,} fields, but the header has only "
            f"{len(self.headers)} names, so the columns cannot be told apart. Name every "
            f"column, and put quotation marks around any value that holds {self.delimiter!r}."
        )

    def _check_quotes(self, line: int, fields: list[str]) -> None:
        """Refuse a row in which a stray quotation mark has swallowed the rows below it."""
        parts = self.delimiter.join(fields).split("\n")
        whole = [part.count(self.delimiter) >= len(self.headers) - 1 for part in parts]
        if whole[0] and any(
            is_whole and re.search(r"\d", part)
            for is_whole, part in zip(whole[1:], parts[1:], strict=True)
        ):
            raise InputError(
                f"{self.name}, line {line}: a quotation mark opens here and swallows the rows "
                "below it. Close it, or remove it."
            )
