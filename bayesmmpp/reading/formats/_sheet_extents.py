"""How far a sheet's values reach, read from its XML before the sheet is loaded.

The library that loads it makes room for every cell up to the last, so one stray value far away can
take all memory. The size that a sheet declares is no guide: it counts cells that are only coloured.
"""

import itertools
import re
import zipfile
from xml.etree import ElementTree

from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.formats._limits import check_extent, most_cells

_FILLED_CELL = rb""" r=["']%b["'](?=[^>]*(?<!/)>(?!</))"""
_COLUMNS = [bytes(at) for n in (1, 2, 3) for at in itertools.product(range(65, 91), repeat=n)]
_CURE = "Delete any stray cells; or set sheet, if another is to be read."
_OPEN_TAG = re.compile(r"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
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


def close_gaps(xml: bytes, place: str) -> tuple[bytes, list[int]] | None:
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


def check_open_document(archive: zipfile.ZipFile, name: str) -> None:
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
