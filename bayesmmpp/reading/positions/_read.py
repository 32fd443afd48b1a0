"""From files of positions to one table of assets, signed quantities and marks."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.reading._open_table import unused_note
from bayesmmpp.reading._text_rows import names_a_total, text_among_names
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._money import read_unit
from bayesmmpp.reading.cells._numbers import require_plain_ticks
from bayesmmpp.reading.cells._text import MISSING, squash
from bayesmmpp.reading.formats._load import Inputs, each_input, load_grid
from bayesmmpp.reading.positions._file import PositionFile, is_made_of, words_of
from bayesmmpp.reading.positions._labels import label, read_labels
from bayesmmpp.reading.positions._once import (
    book_days,
    find_summaries,
    find_totals,
    note_added_rows,
    require_one_snapshot,
)
from bayesmmpp.reading.positions._scale import check_amount_cells, with_scale
from bayesmmpp.reading.positions._schema import propose_positions
from bayesmmpp.reading.positions._signs import signed_amounts, speaks_of_shorts
from bayesmmpp.reading.positions._values import (
    cross_check,
    is_same_amount,
    read_factors,
    stated_values,
)
from bayesmmpp.reading.schema import AMOUNTS, POSITIONS
from bayesmmpp.settings import ConfigSource, InputSettings, load_config, validate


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
        If given, the result also has the columns of `read_labels`, with these groups;
        `attrs["headers"]` has the letters and digits of the files' headers; and
        `attrs["how_read"]` has each file's schema, with its evidence.

    Returns
    -------
    DataFrame
        One row per position, in file order: `asset`, a signed `quantity`, and `mark` or NaN.
        `attrs["notes"]` has a sentence on each reading that the user should check, and on each
        row that was skipped. `attrs["days"]` has the positions' date, in days since 1970: none if
        the file gives none, and two if the order of day and month is open. If the file's
        own values show what its marks are per, `attrs["price_per"]` lists that.
    """
    layout = validate(InputSettings, load_config(config).get("input", {}), "config").positions
    # Positions that are read a second time keep what was said the first time.
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    files, frames, pers = [], [], {*earlier.get("price_per", ())}
    for item, name in each_input(source, "positions"):
        grid = load_grid(item, name, POSITIONS, layout)
        file = _without_text(propose_positions(grid, layout, frozenset(assets)))
        draft = replace(file, is_draft=True, notes=[], used=set(), signed_by=[])
        file = file.rows(~find_totals(file, _names(file), np.nan_to_num(signed_amounts(draft))))
        frame = _read_rows(file)
        labels = read_labels(file, group_by or ())
        pers.add(cross_check(file, np.where(np.isnan(_cash(file)), frame["quantity"], np.nan)))
        files.append(file)
        frames.append(frame if group_by is None else frame.join(labels))
    days = book_days(files)
    require_one_snapshot(files, [frame["asset"].astype(object) for frame in frames])
    positions = pd.concat(frames, ignore_index=True)
    note_added_rows(files, positions, group_by or ())
    notes = [*earlier.get("notes", ())]
    for file, frame in zip(files, frames, strict=True):
        notes += [*file.notes, *_unused(file, frame["quantity"]), *file.grid.warnings]
    positions.attrs = {
        "notes": tuple(dict.fromkeys(notes)),
        "days": days or earlier.get("days", ()),
    }
    if group_by is not None:
        positions.attrs["headers"] = {squash(at) for file in files for at in file.grid.columns}
        positions.attrs["how_read"] = [file.describe_schema() for file in files]
    if any(pers):
        positions.attrs["price_per"] = tuple(sorted(filter(None, pers)))
    return positions


def _without_text(file: PositionFile) -> PositionFile:
    """The file without its rows of text, and with the unit that those may state."""
    grid, headers = file.grid, (file.columns[role] for role in AMOUNTS if role in file.columns)
    has_amount = np.isfinite([file.numbers(header) for header in headers]).any(axis=0)
    is_data = has_amount | np.isfinite(_cash(file))
    found = text_among_names(grid, is_data, file.columns["asset"], file.assets)
    is_text = np.any([np.zeros(len(is_data), bool), *found.values()], axis=0)
    found["a figure about the whole book"] = find_summaries(file, _names(file), is_text, is_data)
    kept = file.rows(~np.any(list(found.values()), axis=0))
    kept.grid.require_rows()
    texts = {
        reason: [" ".join(filter(None, row)) for row in grid.texts(np.flatnonzero(rows))]
        for reason, rows in found.items()
    }
    above = int((found.get("text", False) & (grid.lines < kept.grid.lines[-1])).sum())
    remarks = texts.get("text", [])
    scaled = with_scale(replace(kept, headings=tuple(remarks[:above])), remarks)
    for reason in filter(texts.get, found):
        file.note(f"skipped {file.lines(found[reason])} ({listed(texts[reason], 3)}): {reason}.")
    return scaled


def _names(file: PositionFile) -> pd.Series:
    """Each row's asset. Cash has a name, and no identifier or a dash."""
    written = pd.Series(file.grid.column(file.columns["asset"]), dtype=object)
    names = pd.Series(label(file, "name"), dtype=object)
    blanks = [at for at in written.unique() if at.casefold() in MISSING and at not in file.assets]
    return written.mask(written.isin(blanks) & (names != ""), names)


def _cash(file: PositionFile) -> FloatArray:
    """The stated value of each row of cash, which often has no quantity; NaN in the others.

    Cash has no price but par, is worth one amount, and is not the sum of the rows above it.
    """
    names = _names(file)
    values, *others = stated_values(file).values() or [np.full(len(names), np.nan)]
    cash = [at for at in set(names) - file.assets if "cash" in words_of(at)]
    is_cash = names.isin([at for at in cash if not names_a_total(at)]).to_numpy(copy=True)
    is_cash &= np.isin(np.nan_to_num(file.role("mark")), (0, 1, 100))
    is_cash &= np.all([is_same_amount(values, at) | np.isnan(at) for at in others], axis=0)
    is_cash &= ~is_same_amount(2 * values, np.nancumsum(values)) | (names.index < 2)
    return np.where(is_cash, values, np.nan)


def _amounts(file: PositionFile) -> FloatArray:
    is_blank = np.isnan([file.role(role) for role in AMOUNTS]).all(axis=0)
    if "quantity" in file.columns:
        is_blank = np.isnan(file.role("quantity"))
    cash = _cash(file)
    fault, cure = "is no quantity", "Write it, 0 for a flat position, or delete the row of a total."
    file.refuse(file.amount_header, is_blank & np.isnan(cash), fault, cure)
    if is_blank.any():
        file.note(f"the cash on {file.lines(is_blank)} has no quantity, and stands at its value.")
    return np.where(is_blank, np.nan_to_num(cash), signed_amounts(file))


def _read_rows(file: PositionFile) -> pd.DataFrame:
    """Each position's asset, signed quantity and mark. A faulty row is refused."""
    grid, columns, names = file.grid, file.columns, _names(file)
    file.refuse(columns["asset"], names == "", "names no asset", "Name it, or delete the row.")
    file.refuse(
        columns["asset"], grid.lines == grid.cut_line, "is in a row that is cut short",
        "Export the file again, or end the row with a line break.",
    )  # fmt: skip
    for role, rows in file.values.unreadable.items():
        file.refuse(columns[role], rows, f"is unreadable as a {role}", "Correct it.")
    if "mark" in columns:
        require_plain_ticks(grid, columns["mark"])
    check_amount_cells(file)
    amounts = _amounts(file)
    quantity, mark = amounts * read_factors(file, amounts), file.role("mark")
    return pd.DataFrame({"asset": pd.array(names, dtype=str), "quantity": quantity, "mark": mark})


def _unused(file: PositionFile, quantity: pd.Series) -> list[str]:
    """The note on every title, word of a header, and column that may bear on the book."""
    texts = [text for text in file.grid.title_texts if text not in file.used]
    for role in file.columns.keys() & {*AMOUNTS, "mark"}:
        unit = read_unit(header := file.columns[role])
        asides = read_unit(" ".join(re.findall(r"[(\[]([^)\]]*)", header)))
        is_odd = not is_made_of(re.sub(r"\b\d+\b", "", asides.rest), "understood")
        is_odd |= bool(asides.scales and re.search(r"\d", asides.rest))
        # "Position (USD)" may be a market value.
        is_money = unit.has_currency and re.match("(?i)pos|hold|amo|bal", unit.rest.strip())
        texts += [header] * bool(is_odd or (is_money and role not in file.layout.columns))
    headers = [
        header
        for header in file.free()
        if header not in file.used
        and (not is_made_of(header, "lots", "harmless") or speaks_of_shorts(file, header))
    ]
    scale = file.schema.columns["quantity" if "quantity" in file.columns else "long"].scale
    shorts = f"{(quantity < 0).sum():,} of them short" if (quantity < 0).any() else "all long"
    mark = file.columns.get("mark")
    reading = (
        f"{quoted(file.amount_header)} is read as the face amounts of outright holdings, in units "
        f"of {scale:,.12g}, {shorts}; and {quoted(mark) if mark else 'no column'} as clean marks. "
        "[input.positions] can say otherwise."
    )
    return unused_note(file.grid, headers, sorted(texts), reading)
