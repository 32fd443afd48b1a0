"""Spreadsheets: Excel in all its formats, and OpenDocument."""

import codecs
import io
import re
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._raw_table import RawTable, name_columns
from bayesmmpp.reading.cells._text import cell_text, from_objects, squash
from bayesmmpp.reading.formats._bytes import ZIP
from bayesmmpp.reading.formats._header import SEARCHED_ROWS, Header, find_header, no_header
from bayesmmpp.reading.formats._limits import check_shape, check_size
from bayesmmpp.reading.formats._sheet_extents import check_excel_sheets, check_open_document
from bayesmmpp.reading.schema import REQUESTS, Roles
from bayesmmpp.settings import Layout

_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


@dataclass(frozen=True, eq=False)
class _Sheet:
    title: str
    rows: list[list[Any]]
    header: Header

    @property
    def headers(self) -> list[str]:
        return [cell_text(cell) for cell in self.rows[self.header.row]]


def read_workbook(content: bytes, name: str, purpose: Roles, layout: Layout) -> RawTable:
    sheets = []
    for title, rows in _load(content, name, purpose, layout).items():
        check_shape(name, len(rows), len(rows[0]) if rows else 0)
        head = [[cell_text(cell) for cell in row] for row in rows[:SEARCHED_ROWS]]
        if header := find_header(head, purpose, layout.columns):
            sheets.append(_Sheet(title, rows, header))
    sheet = _choose(sheets, name, purpose)
    filled = [at for at, row in enumerate(sheet.rows) if row.count("") < len(row)]
    lines = np.array([at + 1 for at in filled if at > sheet.header.row], np.int64)
    body = [sheet.rows[line - 1] for line in lines]
    columns = [from_objects([row[index] for row in body]) for index in range(len(sheet.headers))]
    return RawTable(
        name,
        name_columns(sheet.headers, columns),
        lines,
        header_line=sheet.header.row + 1,
        choices={"sheet": sheet.title},
        titles=tuple(tuple(map(cell_text, row)) for row in sheet.rows[: sheet.header.row]),
    )


def _load(content: bytes, name: str, purpose: Roles, layout: Layout) -> dict[str, Any]:
    """The rows of the sheet that the config names, or else of every visible one."""
    import python_calamine as calamine

    try:
        archive = None
        if content.startswith(ZIP):
            content = _with_utf8_parts(content, name)
            archive = zipfile.ZipFile(io.BytesIO(content))
        if archive and "content.xml" in archive.namelist():
            check_open_document(archive, name)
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
        if archive and "xl/workbook.xml" in archive.namelist():
            check_excel_sheets(archive, name, titles)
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
        parts = [part for part in archive.namelist() if part.endswith((".xml", ".rels"))]
        wide = {part for part in parts if archive.open(part).read(2) in _UTF16}
        if not wide:
            return content
        with zipfile.ZipFile(converted := io.BytesIO(), "w") as copy:
            for part in archive.namelist():
                stored = archive.read(part)
                if part in wide:
                    stored = re.sub(r"^<\?xml[^>]*\?>", "", stored.decode("utf-16")).encode()
                copy.writestr(part, stored)
    return converted.getvalue()


def _choose(sheets: list[_Sheet], name: str, purpose: Roles) -> _Sheet:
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
    roles = set().union(*map(REQUESTS.named_by, sheet.headers))
    return {"time", "side"} <= roles
