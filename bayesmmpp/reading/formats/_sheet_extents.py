"""How far a sheet's values reach, read from its XML before the sheet is loaded.

The library that loads it makes room for every cell up to the last, so one stray value far away can
take all memory. The size that a sheet declares is no guide: it counts cells that are only coloured.
"""

import re
import zipfile
from collections.abc import Collection
from xml.etree import ElementTree

from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.formats._limits import check_extent

_FILLED_CELL = rb""" r=["']%b["'][^>]*(?<!/)>(?!</)"""
_OPEN_TAG = re.compile(r"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")


def check_excel_sheets(archive: zipfile.ZipFile, name: str, titles: Collection[str]) -> None:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): link.get("Target", "") for link in links}
    stored = {part.lower().replace("\\", "/"): part for part in archive.namelist()}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        if (title := sheet.get("name", "")) not in titles:
            continue
        part = next(parts[link] for key, link in sheet.items() if key.endswith("}id"))
        xml = archive.read(stored["xl/" + part.lower().lstrip("/").removeprefix("xl/")])
        if letters := re.findall(_FILLED_CELL % rb"([A-Z]+)\d+", xml):
            last = max(set(letters), key=lambda column: (len(column), column))
            columns = sum(26**at * (code - 64) for at, code in enumerate(last[::-1]))
            own, row = re.findall(rb"(?s)\A.*" + _FILLED_CELL % rb"([A-Z]+)(\d+)", xml)[0]
            reach = f"cell {(own + row).decode()}" + f" and column {last.decode()}" * (own != last)
            _check(name, title, int(row), columns, len(letters), reach)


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
                _check(name, title, row, columns, values, f"row {row}")


def _check(name: str, title: str, rows: int, columns: int, values: int, reach: str) -> None:
    cure = f"It reaches to {reach}. Delete any stray cells; or set sheet, if another is to be read."
    check_extent(f"{name}, sheet {quoted(title)}", rows, columns, values, cure)
