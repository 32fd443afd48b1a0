"""Spreadsheets: Excel in all its formats, and OpenDocument."""

import io
import re
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import cell_text, from_objects, squash
from bayesmmpp.reading._encoding import evident_encoding
from bayesmmpp.reading._header import SEARCHED_ROWS, Header, find_header, no_header
from bayesmmpp.reading._limits import MOST_SHEET_CELLS, check_shape, check_size
from bayesmmpp.reading._names import REQUESTS, Purpose
from bayesmmpp.reading._raw_table import RawTable, name_columns
from bayesmmpp.reading._unpacking import ZIP
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.settings import Layout

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')


@dataclass(frozen=True, eq=False)
class _Sheet:
    title: str
    rows: list[list[Any]]
    header: Header

    @property
    def headers(self) -> list[str]:
        return [cell_text(cell) for cell in self.rows[self.header.row]]


def read_workbook(content: bytes, name: str, purpose: Purpose, layout: Layout) -> RawTable:
    sheets = []
    for title, rows in _load(content, name, purpose, layout).items():
        check_shape(name, len(rows), len(rows[0]) if rows else 0)
        head = [[cell_text(cell) for cell in row] for row in rows[:SEARCHED_ROWS]]
        if header := find_header(head, purpose, layout.columns):
            sheets.append(_Sheet(title, rows, header))
    sheet = _choose(sheets, name, purpose)
    body = sheet.rows[sheet.header.row + 1 :]
    columns = [from_objects([row[index] for row in body]) for index in range(len(sheet.headers))]
    return RawTable(
        name,
        name_columns(sheet.headers, columns),
        sheet.header.row + 2 + np.arange(len(body)),
        header_line=sheet.header.row + 1,
        choices={"sheet": sheet.title},
        titles=tuple(tuple(map(cell_text, row)) for row in sheet.rows[: sheet.header.row]),
    )


def _load(content: bytes, name: str, purpose: Purpose, layout: Layout) -> dict[str, Any]:
    """The rows of the sheet that the config names, or else of every visible one."""
    import python_calamine as calamine

    try:
        if content.startswith(ZIP):
            content = _with_utf8_parts(content, name)
            _check_extent(content, name)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            and sheet.visible == calamine.SheetVisibleEnum.Visible
        ]
        if layout.sheet is not None:
            alike = [title for title in book.sheet_names if squash(title) == squash(layout.sheet)]
            titles = [layout.sheet] if layout.sheet in alike else alike
            if not titles:
                raise InputError(
                    f"{name}: no sheet is called {quoted(layout.sheet)}. Set sheet under "
                    f"[{purpose.table}] in the config to one of {listed(book.sheet_names)}."
                )
        sheets = (book.get_sheet_by_name(title, load_merged_cells=False) for title in titles)
        return {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in the Rust library is no `Exception`.
    except BaseException:
        raise InputError(
            f"{name}: the workbook is damaged or needs a password. "
            "Open it in Excel, and save it again without one."
        ) from None


def _with_utf8_parts(content: bytes, name: str) -> bytes:
    """The workbook with any UTF-16 XML converted to UTF-8, which the library needs."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(name, sum(part.file_size for part in archive.infolist()), len(content))
        encodings = {}
        for part in archive.namelist():
            with archive.open(part) as stream:
                is_xml = part.endswith((".xml", ".rels"))
                encodings[part] = evident_encoding(stream.read(64)) if is_xml else None
        if not any(encodings.values()):
            return content
        with zipfile.ZipFile(converted := io.BytesIO(), "w") as copy:
            for part, encoding in encodings.items():
                stored = archive.read(part)
                if encoding is not None:
                    stored = re.sub(r"^<\?xml[^>]*\?>", "", stored.decode(encoding)).encode()
                copy.writestr(part, stored)
    return converted.getvalue()


def _check_extent(content: bytes, name: str) -> None:
    """Refuse a sheet of too many cells: one stray cell far away can take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in archive.namelist():
            if not part.startswith("xl/worksheets/"):
                continue
            with archive.open(part) as stream:
                extent = _EXTENT.search(stream.read(4096))
            if extent:
                columns = sum(26**at * (code - 64) for at, code in enumerate(extent[1][::-1]))
                if columns * int(extent[2]) > MOST_SHEET_CELLS:
                    raise InputError(
                        f"{name}: a sheet reaches to cell {(extent[1] + extent[2]).decode()}, over "
                        f"the limit of {MOST_SHEET_CELLS:,} cells. Delete the unused rows and "
                        "columns, or save the sheet as CSV."
                    )


def _choose(sheets: list[_Sheet], name: str, purpose: Purpose) -> _Sheet:
    if not sheets:
        raise no_header(name)
    sheets = [sheet for sheet in sheets if len(sheet.rows) > sheet.header.row + 1] or sheets
    fitting = [
        sheet for sheet in sheets if all(sheet.header.roles & set(need) for need in purpose.needs)
    ]
    if purpose is not REQUESTS:
        # A sheet of requests also has assets, prices and quantities.
        fitting = [sheet for sheet in fitting if not _holds_requests(sheet)] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{name}: the sheets {listed(sheet.title for sheet in fitting)} could each be the one "
            f'to read. Set sheet = "NAME" under [{purpose.table}] in the config.'
        )
    return max(fitting or sheets, key=lambda sheet: sheet.header.merit)


def _holds_requests(sheet: _Sheet) -> bool:
    roles = set().union(*map(REQUESTS.roles, sheet.headers))
    return {"time", "side"} <= roles
