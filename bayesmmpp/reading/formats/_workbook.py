"""Spreadsheets: Excel in all its formats, and OpenDocument.

The library makes room for every cell up to the last, so one stray value far away can take all
memory. A sheet's reach is therefore read from its XML first. The size that it declares is no guide:
that counts cells which are only coloured.
"""

import codecs
import io
import itertools
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading.cells._raw_table import RawTable, name_columns
from bayesmmpp.reading.cells._text import cell_text, from_objects, squash
from bayesmmpp.reading.formats._bytes import ZIP
from bayesmmpp.reading.formats._header import SEARCHED_ROWS, Header, find_header, no_header
from bayesmmpp.reading.formats._limits import check_extent, check_shape, check_size, most_cells
from bayesmmpp.reading.schema import REQUESTS, Roles
from bayesmmpp.settings import Layout

_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_FILLED_CELL = rb""" r=["']%b["'](?=[^>]*(?<!/)>(?!</))"""
_COLUMNS = [bytes(at) for n in (1, 2, 3) for at in itertools.product(range(65, 91), repeat=n)]
_CURE = "Delete any stray cells; or set sheet, if another is to be read."
_OPEN_TAG = re.compile(r"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")


@dataclass(frozen=True, eq=False)
class _Sheet:
    """`lines` are the numbers that the spreadsheet shows for the `rows`."""

    title: str
    rows: list[list[Any]]
    lines: Sequence[int]
    header: Header

    @property
    def headers(self) -> list[str]:
        return [cell_text(cell) for cell in self.rows[self.header.row]]


def read_workbook(content: bytes, name: str, purpose: Roles, layout: Layout) -> RawTable:
    """The sheet that the config names, or else the one visible sheet with `purpose`'s columns."""
    sheets = []
    for title, rows, lines in _load(content, name, purpose, layout):
        check_shape(name, len(rows), len(rows[0]) if rows else 0)
        head = [[cell_text(cell) for cell in row] for row in rows[:SEARCHED_ROWS]]
        if header := find_header(head, purpose, layout.columns):
            sheets.append(_Sheet(title, rows, lines or range(1, len(rows) + 1), header))
    sheet = _choose(sheets, name, purpose)
    rows, top = sheet.rows, sheet.header.row
    body = [at for at, row in enumerate(rows) if at > top and row.count("") < len(row)]
    columns = [from_objects([rows[at][k] for at in body]) for k in range(len(sheet.headers))]
    return RawTable(
        name,
        name_columns(sheet.headers, columns),
        np.array([sheet.lines[at] for at in body], np.int64),
        header_line=sheet.lines[top],
        choices={"sheet": sheet.title},
        titles=tuple(tuple(map(cell_text, row)) for row in rows[:top]),
    )


def _load(content: bytes, name: str, purpose: Roles, layout: Layout) -> list[tuple[str, Any, Any]]:
    """Each candidate sheet's title and rows, and their numbers if empty rows were taken out."""
    import python_calamine as calamine

    try:
        parts = []
        if content.startswith(ZIP):
            content = _with_parts(content, _utf16_as_utf8(content, name))
            parts = (archive := zipfile.ZipFile(io.BytesIO(content))).namelist()
        if "content.xml" in parts:
            _check_open_document(archive, name)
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
        closed, lines = {}, {}
        for title, part in _sheet_parts(archive).items() if "xl/workbook.xml" in parts else ():
            place = f"{name}, sheet {quoted(title)}"
            if title in titles and (found := _close_gaps(archive.read(part), place)):
                closed[part], lines[title] = found
        if closed:
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(_with_parts(content, closed)))
        sheets = (book.get_sheet_by_name(title, load_merged_cells=False) for title in titles)
        return [(at.name, at.to_python(skip_empty_area=False), lines.get(at.name)) for at in sheets]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in the Rust library is no `Exception`.
    except BaseException:
        raise InputError(
            f"{name}: the workbook is damaged or needs a password. "
            "Open it in Excel, and save it again without one."
        ) from None


def _utf16_as_utf8(content: bytes, name: str) -> dict[str, bytes]:
    """The workbook's XML parts that are in UTF-16, converted: the library reads only UTF-8."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(name, sum(part.file_size for part in archive.infolist()), len(content))
        return {
            part: re.sub(r"^<\?xml[^>]*\?>", "", archive.read(part).decode("utf-16")).encode()
            for part in archive.namelist()
            if part.endswith((".xml", ".rels")) and archive.open(part).read(2) in _UTF16
        }


def _with_parts(content: bytes, changed: Mapping[str, bytes]) -> bytes:
    """A copy of the archive in which the `changed` parts replace those of their names."""
    if not changed:
        return content
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(copy := io.BytesIO(), "w") as new,
    ):
        for part in old.namelist():
            new.writestr(part, changed.get(part) or old.read(part))
    return copy.getvalue()


def _choose(sheets: list[_Sheet], name: str, purpose: Roles) -> _Sheet:
    """The one sheet with the needed columns; else the likeliest, to report what it lacks."""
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


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """By its title, the part of an Excel archive that holds each sheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "").lower().lstrip("/") for link in links}
    stored = {part.lower().replace("\\", "/"): part for part in archive.namelist()}
    return {
        sheet.get("name", ""): stored.get("xl/" + targets.get(link, "").removeprefix("xl/"), "")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _close_gaps(xml: bytes, place: str) -> tuple[bytes, list[int]] | None:
    """The sheet without its empty rows and columns, and its rows' old numbers; None if no need."""
    if not (letters := re.findall(_FILLED_CELL % rb"([A-Z]+)\d+", xml)):
        return None
    columns = sorted(set(letters), key=lambda column: (len(column), column))
    last_row = int(re.findall(rb"(?s)\A.*" + _FILLED_CELL % rb"[A-Z]+(\d+)", xml)[0])
    if last_row * (_COLUMNS.index(columns[-1]) + 1) <= most_cells(len(letters)):
        return None
    rows = sorted({int(at[1]) for at in re.finditer(_FILLED_CELL % rb"[A-Z]+(\d+)", xml)})
    check_extent(place, len(rows), len(columns), len(letters), _CURE)
    column = dict(zip(columns, _COLUMNS, strict=False))
    row = {old: new for new, old in enumerate(rows, start=1)}

    def moved(cell: re.Match[bytes]) -> bytes:
        return b' r="%b%d"' % (column[cell[1]], row[int(cell[2])])

    return re.sub(_FILLED_CELL % rb"([A-Z]+)(\d+)", moved, xml), rows


def _check_open_document(archive: zipfile.ZipFile, name: str) -> None:
    """Every sheet is checked, since all are loaded with the file. A repeated value counts once."""
    title, row, column, columns, values = "", 0, 0, 0, 0
    for tag in _OPEN_TAG.finditer(archive.read("content.xml").decode(errors="replace")):
        count = int((re.findall(r'-repeated="(\d+)', tag[2]) or [1])[0])
        if tag[1] == "table":
            title, row, columns, values = "".join(re.findall(':name="([^"]*)', tag[2])), 0, 0, 0
        elif tag[1] == "table-row":
            row, column = row + count, 0
        else:
            column += count
            if "value" in tag[2]:
                columns, values = max(columns, column), values + 1
                check_extent(f"{name}, sheet {quoted(title)}", row, columns, values, _CURE)
