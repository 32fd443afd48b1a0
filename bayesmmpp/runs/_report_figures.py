"""The figures on a run's report, against its tables. The page's wording is not read."""

import html
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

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


def report_differences(page: str, tables: Tables, converged: bool) -> Iterator[str]:
    """Check the report's prices and flags, its book totals and its warning of unconverged draws.

    The layout changes between releases, so a number on the page passes if it is any figure of its
    row of the table, rounded.
    """
    table, rows = tables["valuation"], _PRICE_ROW.findall(page)
    if len(rows) != len(table):
        yield f"{REPORT} does not have the {len(table)} prices of the run's table."
        return
    found = [
        f"{REPORT} shows {shown} for {asset}, which the run's table does not give."
        for row, asset, own in zip(rows, table["asset"], _figures(table), strict=True)
        for shown in _FIGURE_CELL.findall(row)
        if not _is_rounded(shown, own)
    ]
    found += [
        f"{REPORT} has other flags for {asset} than the run's table."
        for row, asset, flags in zip(rows, table["asset"], table["flags"], strict=True)
        if f'data-flags="{flags}"' not in row
    ]
    book = _section(page, "book")
    if bool(book) != ("book" in tables):
        found.append(f"{REPORT} has {'a' if book else 'no'} book, unlike the run's tables.")
    elif book:
        book += page.partition('<aside id="book-summary">')[2].partition("</aside>")[0]
        sources = (tables[name] for name in ("book_totals", "book_verification") if name in tables)
        totals = np.concatenate([_figures(each).ravel() for each in sources])
        found += [
            f"{REPORT} shows {shown} for the book, which the run's tables do not give."
            for shown in _FIGURE.findall(" ".join(_BOOK_TILE.findall(book)))
            if not _is_rounded(shown, totals)
        ]
    if not converged and '<div class="verdict fail">' not in page:
        found.append(f"{REPORT} does not warn that the sampler did not converge.")
    yield from first_few(REPORT, found)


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
    """If it `has_decimals` unless it is 0, a count such as 1 cannot stand for 0.8."""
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
