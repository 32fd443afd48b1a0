"""Results go to stdout; progress and warnings to stderr. Users' text stays text."""

import os
import sys
from collections.abc import Sequence
from datetime import datetime
from typing import TextIO

from rich.cells import cell_len

from bayesmmpp.reading import printable


def show(*lines: str) -> None:
    _write(sys.stdout, lines)


def tell(message: str) -> None:
    _write(sys.stderr, message.split("\n"))


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]], text: Sequence[int]) -> None:
    show(*table_lines(header, rows, text))


def table_lines(
    header: Sequence[str], rows: Sequence[Sequence[str]], text: Sequence[int]
) -> list[str]:
    """Columns are right-aligned, but for those whose places are in `text`. Nothing is cut short."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(row[i]) for row in cells) for i in range(len(header))]
    lines = []
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        aligned = (cell + pads[i] if i in text else pads[i] + cell for i, cell in enumerate(row))
        lines.append("  ".join(aligned).rstrip())
    return lines


def _write(stream: TextIO, lines: Sequence[str]) -> None:
    encoding = stream.encoding or "utf-8"
    text = "".join(f"{printable(line)}\n" for line in lines)
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except BrokenPipeError:
        # A reader such as `head` has left. The job, and its exit code, do not depend on it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def moment(time: datetime) -> str:
    """To the second. The end of a day would otherwise show nine nines."""
    return time.isoformat(" ", "seconds")
