"""The figures on a run's report, against its tables. The page's wording is not read."""

import html
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.runs._claims import Tables, first_few, place_of
from bayesmmpp.runs._layout import REPORT

_PRICE_ROW = re.compile(r"<tr data-measure=.*?</tr>", re.DOTALL)
_ROW = re.compile(r"<tr[ >].*?</tr>", re.DOTALL)
_FIRST_CELL = re.compile(r"<td[^>]*>(.*?)</td>", re.DOTALL)
# The class "n" and no other: a cell of the class "name" may hold nothing but digits too.
_FIGURE_CELL = re.compile(r'<td class="n(?: [^"]*)?">(−?[\d,]+(?:\.\d+)?(?:e[−+]\d+)?)</td>')
_BOOK_TILE = re.compile(r'<p class="number">(.*?)</p>')
_FIGURE = re.compile(r"−?\d[\d,]*(?:\.\d+)?")
_CITED = re.compile(r'<(td|span)\b[^>]* data-cell="([^"]*)">(.*?)</\1>', re.DOTALL)
_NUMBER = re.compile(r"−?\d[\d,]*(?:\.\d+)?(?:e[−+]\d+)?")
_MISSING = "–"
# The columns that the page must cite: for each price listed, and in the book's summary.
_OF_A_PRICE = {"asset", "grade", "total_mean", "total_lower", "total_upper"}
_OF_A_BOOK = {"mean", "lower", "upper", "ava_total_method_1", "ava_total_method_2"}


def report_differences(page: str, tables: Tables, converged: bool) -> Iterator[str]:
    """Check the report's figures and flags, and its warning of unconverged draws."""
    found = list((_cited_differences if _CITED.search(page) else _loose_differences)(page, tables))
    has_book = bool(_section(page, "book"))
    if has_book != ("book" in tables):
        found.insert(0, f"{REPORT} has {'a' if has_book else 'no'} book, unlike the run's tables.")
    if not converged and '<div class="verdict fail">' not in page:
        found.append(f"{REPORT} does not warn that the sampler did not converge.")
    yield from first_few(REPORT, found)


def _cited_differences(page: str, tables: Tables) -> Iterator[str]:
    """The page's disagreements with the tables, where figures name their cell in `data-cell`."""
    cells = {name: table.to_dict("list") for name, table in tables.items()}
    for _, place, text in _CITED.findall(page):
        shown, (name, row, column) = html.unescape(text), _parts(place)
        values = cells.get(name, {}).get(column, ())
        if not 0 <= row < len(values):
            yield f"{REPORT} shows {shown} from {place}, a cell that the run's tables lack."
        elif not _shows(shown, values[row]):
            where = place_of(f"{name}.csv", tables[name], row)
            yield f"{REPORT} shows {shown} where {where} has {column} {values[row]}."

    prices, flags = set(), tables["valuation"]["flags"].tolist()
    for line in _ROW.findall(page):
        if not (cited := [_parts(place) for _, place, _ in _CITED.findall(line)]):
            continue
        name, row, _ = cited[0]
        if _FIGURE_CELL.search(line) or any(each[:2] != (name, row) for each in cited):
            yield f"{REPORT} has a figure from elsewhere in its row for {name}.csv, line {row + 2}."
        if "<tr data-flags=" in line and 0 <= row < len(flags):
            if name == "valuation" and {column for *_, column in cited} >= _OF_A_PRICE:
                prices.add(row)
            if f'<tr data-flags="{flags[row]}"' not in line:
                yield f"{REPORT} has other flags than valuation.csv, line {row + 2}."
    # Beside a book, the page lists only some of the prices.
    if len(prices) != (page.count("<tr data-flags=") or 1 if "book" in tables else len(flags)):
        yield f"{REPORT} does not have the prices of the run's table."

    if "book_totals" in tables:
        tiles = " ".join(_BOOK_TILE.findall(_book_summary(page)))
        totals = tables["book_totals"]
        whole = np.flatnonzero((totals["scope"] == "book") & (totals["measure"] == "micro"))[:1]
        wanted = {("book_totals", row, column) for row in whole for column in _OF_A_BOOK}
        if not wanted <= {_parts(place) for _, place, _ in _CITED.findall(tiles)}:
            yield f"{REPORT} does not lead with the book's value, range and adjustments."
        for shown in _FIGURE.findall(_CITED.sub("", tiles)):
            yield f"{REPORT} shows {shown} for the book, and names no cell for it."


def _parts(place: str) -> tuple[str, int, str]:
    """A cell's table, row and column. The row is -1 if `place` names none."""
    found = re.fullmatch(r"(\S+) (\d{1,9}) (.+)", html.unescape(place), re.DOTALL)
    return (found[1], int(found[2]), found[3]) if found else ("", -1, "")


def _shows(shown: str, value: Any) -> bool:
    if isinstance(value, str):
        return shown == value
    if pd.isna(value) or not np.isfinite(value):
        return shown == _MISSING
    return bool(_NUMBER.fullmatch(shown)) and _is_rounded(shown, np.array([value], float))


def _book_summary(page: str) -> str:
    return page.partition('<aside id="book-summary">')[2].partition("</aside>")[0]


def _loose_differences(page: str, tables: Tables) -> Iterator[str]:
    """The disagreements with the tables of an earlier release's page, which names no cells.

    Its layout differs by release, so a number passes if it is any figure of its row, rounded.
    """
    table, rows = tables["valuation"], _PRICE_ROW.findall(page)
    if len(rows) != len(table):
        yield f"{REPORT} does not have the {len(table)} prices of the run's table."
        return
    yield from [
        f"{REPORT} shows {shown} for {asset}, which the run's table does not give."
        for row, asset, own in zip(rows, table["asset"], _figures(table), strict=True)
        for shown in _FIGURE_CELL.findall(row)
        if not _is_rounded(shown, own)
    ]
    yield from [
        f"{REPORT} has other flags for {asset} than the run's table."
        for row, asset, flags in zip(rows, table["asset"], table["flags"], strict=True)
        if f'data-flags="{flags}"' not in row
    ]
    if "book" in tables:
        book = _section(page, "book") + _book_summary(page)
        sources = (tables[name] for name in ("book_totals", "book_verification") if name in tables)
        totals = np.concatenate([_figures(each).ravel() for each in sources])
        yield from [
            f"{REPORT} shows {shown} for the book, which the run's tables do not give."
            for shown in _FIGURE.findall(" ".join(_BOOK_TILE.findall(book)))
            if not _is_rounded(shown, totals)
        ]


def figures_not_shown(
    page: str, tables: Tables, shown: Mapping[str, tuple[str, list[str]]]
) -> Iterator[str]:
    """The figures that the page should show and does not. `shown` is as in `Contents`."""
    for name, (section, columns) in shown.items():
        table = tables.get(name, pd.DataFrame())
        cells: dict[str | None, list[str]] = defaultdict(list)
        for row in _ROW.findall(_section(page, section)):
            for label in _FIRST_CELL.findall(row)[:1]:
                key = html.unescape(label) if "asset" in table else None
                cells[key] += _FIGURE_CELL.findall(row)
        found = [
            f"{place_of(f'{name}.csv', table, row)}: {column} is {record[column]:.12g}, which "
            f"{REPORT} does not show."
            for row, record in enumerate(table.to_dict("records"))
            for column in columns
            # A row with no mean price is left out of some of the page's tables.
            if np.isfinite(record.get(column, np.nan) + record.get("mean", 0.0))
            and not _is_among(record[column], cells[record.get("asset")], column.startswith("lean"))
        ]
        yield from first_few(f"{name}.csv", found)


def _section(page: str, name: str) -> str:
    return page.partition(f'<section id="{name}">')[2].partition("</section>")[0]


def _figures(table: pd.DataFrame) -> FloatArray:
    return table.select_dtypes("number").to_numpy(float)


def _is_among(figure: float, cells: Iterable[str], has_decimals: bool) -> bool:
    """Whether a cell shows `figure`, rounded. With `has_decimals`, "1" cannot stand for 0.8."""
    if has_decimals and figure:
        cells = (cell for cell in cells if "." in cell or "e" in cell)
    return any(_is_rounded(cell, np.array([figure])) for cell in cells)


def _is_rounded(shown: str, figures: FloatArray) -> bool:
    text = shown.replace(",", "").replace("−", "-")
    digits, _, exponent = text.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return bool(
        (np.abs(figures - float(text)) <= 0.51 * last_digit + 1e-12 * abs(float(text))).any()
    )
