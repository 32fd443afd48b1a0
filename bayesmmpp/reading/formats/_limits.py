"""Sizes far above real use, beyond which a file is refused before it can exhaust the machine."""

from bayesmmpp._errors import InputError

# At these sizes a table takes several GiB. A cell of 1 MB is a quotation mark that is never closed.
MOST_ROWS = 50_000_000
MOST_COLUMNS = 10_000
MOST_CELLS = 100_000_000
LARGEST_CELL = 2**20
LONGEST_LINE = 16 * 2**20
LARGEST_CONTENT = 4 * 2**30
# Real logs pack about tenfold. Small files are exempt, because they can do no harm.
TIGHTEST_PACKING = 200
PACKING_MATTERS_FROM = 128 * 2**20
# An empty cell takes nearly the memory of a filled one, and no room in the file.
MOST_CELLS_PER_VALUE = 20
EMPTINESS_MATTERS_FROM = 5_000_000


def check_shape(name: str, rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{name}: over the limit of {MOST_ROWS:,} rows. Export a shorter period.")
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{name}: {columns:,} columns, over the limit of {MOST_COLUMNS:,}. "
            "Export only the columns that are needed."
        )


def most_cells(values: int) -> int:
    """The cells, filled or empty, that a table of so many `values` may span."""
    return min(max(EMPTINESS_MATTERS_FROM, MOST_CELLS_PER_VALUE * values), MOST_CELLS)


def check_extent(place: str, rows: int, columns: int, values: int, cure: str) -> None:
    """Refuse a table that would be too large once the gaps between its `values` are filled in."""
    if rows * columns > (limit := most_cells(values)):
        raise InputError(
            f"{place}: {rows:,} rows by {columns:,} columns is over the limit of {limit:,} cells "
            f"for a table of {values:,} values. {cure}"
        )
    check_shape(place, rows, columns)


def check_size(name: str, unpacked: int, packed: int | None = None) -> None:
    if unpacked > LARGEST_CONTENT:
        raise InputError(
            f"{name}: over the limit of {LARGEST_CONTENT / 2**30:g} GiB unpacked. "
            "Export a shorter period, or fewer columns."
        )
    if packed and unpacked > max(PACKING_MATTERS_FROM, TIGHTEST_PACKING * packed):
        raise InputError(
            f"{name}: unpacks to over {TIGHTEST_PACKING} times its size, which is the limit. "
            "If it really is a log, give it as plain CSV."
        )


def oversized_cell(place: str) -> InputError:
    return InputError(
        f"{place}: a cell is over the limit of 1 MB. "
        "Look for a quotation mark that is never closed, or remove the column."
    )
