"""A file of positions. Leaving one out would understate the book, so no data row is dropped."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp.reading._amount_units import read_unit
from bayesmmpp.reading._cells import as_words, squash
from bayesmmpp.reading._column_scores import Sample
from bayesmmpp.reading._containers import Inputs, each_input, load_grid
from bayesmmpp.reading._names import POSITIONS
from bayesmmpp.reading._numbers import parse_numbers, require_plain_ticks
from bayesmmpp.reading._position_amounts import read_amounts, written_amounts
from bayesmmpp.reading._position_dates import book_days, require_one_snapshot
from bayesmmpp.reading._position_doubts import (
    note_headers,
    note_repeated_rows,
)
from bayesmmpp.reading._position_file import PositionFile
from bayesmmpp.reading._position_kinds import note_kinds
from bayesmmpp.reading._position_labels import names_of, read_labels
from bayesmmpp.reading._position_leftovers import note_leftovers
from bayesmmpp.reading._position_scale import column_scale
from bayesmmpp.reading._position_signs import column_signs, is_flag, with_signs
from bayesmmpp.reading._position_values import check_values
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._read import input_settings
from bayesmmpp.reading._roles import assign_roles, missing_role
from bayesmmpp.reading._table import is_header, require_rows
from bayesmmpp.reading._totals import find_furniture
from bayesmmpp.settings import ConfigSource, PositionLayout

# Every column that could have one of these roles is examined, so none is chosen by its name.
_EXAMINED = {"factor": "", "date": "", "currency": ""}


def read_positions(
    source: Inputs,
    config: ConfigSource = None,
    assets: Collection[str] = (),
    group_by: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read a book as it was saved.

    Parameters
    ----------
    source
        A path, a DataFrame, or a list of them.
    config
        A TOML file or its tables, of which `[input.positions]` is used.
    assets
        The names of the log's assets. A row that names one is never taken for a total.
    group_by
        If given, the result also has the columns of `read_labels`, with these groups; and
        `attrs["headers"]` has the letters and digits of the files' headers.

    Returns
    -------
    DataFrame
        One row per position, in file order: `asset`, a signed `quantity`, and `mark` or NaN.
        `attrs["notes"]` has a sentence on each reading that the user should check, and on each
        row that was skipped. `attrs["days"]` has the positions' date, in days since 1970: none if
        the file gives none, and two if the order of day and month is open. If the file's
        own values show what its marks are per, `attrs["price_per"]` lists that.
    """
    layout = input_settings(config)[1].positions
    # Positions that are read a second time keep what was said the first time.
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    files, frames, skipped, pers = [], [], [], [*earlier.get("price_per", ())]
    for item, name in each_input(source, "positions"):
        whole = _open(load_grid(item, name, POSITIONS, layout)[0], layout)
        file, footers, notes = _without_furniture(whole, frozenset(assets))
        file = _with_title_scale(file, footers)
        files.append(file)
        frames.append(_read_rows(file, footers))
        if group_by is not None:
            frames[-1] = frames[-1].join(read_labels(file, group_by))
        pers.append(check_values(file, frames[-1]["quantity"].to_numpy()))
        skipped += notes
    days = book_days(files)
    require_one_snapshot(files)
    note_repeated_rows(files)
    positions = pd.concat(frames, ignore_index=True)
    notes = [*earlier.get("notes", ()), *(note for file in files for note in file.notes), *skipped]
    positions.attrs = {
        "notes": tuple(dict.fromkeys(notes)),
        "days": days or earlier.get("days", ()),
    }
    if group_by is not None:
        positions.attrs["headers"] = {squash(at) for file in files for at in file.grid.columns}
    if any(pers):
        positions.attrs["price_per"] = tuple(sorted(set(filter(None, pers))))
    return positions


def _open(grid: RawTable, layout: PositionLayout) -> PositionFile:
    require_rows(grid)
    columns = assign_roles(grid, Sample(grid, {}, {}), POSITIONS, _EXAMINED | layout.columns)
    if "asset" not in columns and "index" in grid.columns and grid.header_line is None:
        columns["asset"] = "index"
    file = PositionFile(grid, columns, layout)
    if {
        "long",
        "short",
    } <= columns.keys() & layout.columns.keys() and "quantity" not in layout.columns:
        columns.pop("quantity", None)
    if "quantity" in columns:
        for role in {"long", "short"} & columns.keys():
            values = parse_numbers(grid.columns[columns[role]], False).values
            if is_flag(file, columns[role]) or np.isnan(values).all():
                del columns[role]
    elif not {"long", "short"} <= columns.keys():
        raise missing_role(grid, POSITIONS, "quantity")
    if "asset" not in columns:
        raise missing_role(grid, POSITIONS, "asset")
    return file


def _without_furniture(
    file: PositionFile, assets: Collection[str]
) -> tuple[PositionFile, list[str], list[str]]:
    """The file without totals, footers and repeated headers; the footers' text; and notes."""
    grid, amounts = file.grid, written_amounts(file)
    # A total may be net, so the signs are needed first. Words in a footer would hide them.
    rows = np.flatnonzero(np.isfinite(amounts))
    amounts = amounts.copy()
    if len(rows):
        counted = replace(file, grid=grid.take(rows))
        for signs in column_signs(counted, amounts[rows]).values():
            amounts[rows] = np.where(signs < 0, -np.abs(amounts[rows]), amounts[rows])
        if {"quantity", "short"} <= file.columns.keys():
            is_short = np.nan_to_num(file.numbers(file.columns["short"])) != 0
            if "long" in file.columns:
                is_short &= np.nan_to_num(file.numbers(file.columns["long"])) == 0
            amounts = np.where(is_short, -np.abs(amounts), amounts)
    skipped, notes = find_furniture(grid, file.columns["asset"], amounts, assets)
    texts = grid.texts(np.flatnonzero(skipped & np.isnan(amounts)))
    footers = [" ".join(row).strip() for row in texts if not is_header(grid, row)]
    return replace(file, grid=grid.take(np.flatnonzero(~skipped))), footers, notes


def _with_title_scale(file: PositionFile, footers: list[str]) -> PositionFile:
    require_rows(file.grid)
    if file.layout.scale is not None or read_unit(file.amount_header).scales:
        return file
    return replace(file, title_scale=column_scale(file, file.amount_header, footers)[0])


def _read_rows(file: PositionFile, footers: list[str]) -> pd.DataFrame:
    grid, columns = file.grid, file.columns
    assets = as_words(grid.columns[columns["asset"]])
    names = assets.spread(assets.texts, object)
    if (names == "").any():  # Cash has a name, and no identifier.
        names = np.where(names == "", np.array(names_of(file), object), names)
    file.refuse(columns["asset"], names == "", "names no asset", "Name it, or delete the row.")
    file.refuse(
        columns["asset"], grid.lines == grid.cut_line, "is in a row that is cut short",
        "Export the file again, or end the row with a line break.",
    )  # fmt: skip
    for role in ("quantity", "long", "short", "mark"):
        if role in columns:
            unreadable = parse_numbers(grid.columns[columns[role]], role == "mark").unreadable
            file.refuse(columns[role], unreadable, f"is unreadable as a {role}", "Correct it.")
    is_blank = np.isnan(written_amounts(file))
    file.refuse(file.amount_header, is_blank, "is no quantity", "Write 0 for a flat position.")
    quantity = with_signs(file, read_amounts(file, footers))
    note_headers(file)
    note_leftovers(file, quantity)
    note_kinds(file, quantity)
    if "mark" in columns:
        require_plain_ticks(grid, columns["mark"])
    mark = file.marks()
    return pd.DataFrame({"asset": pd.array(names, dtype=str), "quantity": quantity, "mark": mark})
