"""The run's tables as an Excel workbook, which opens on a summary."""

import io
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp.book import Book
from bayesmmpp.market import own_sources
from bayesmmpp.report import (
    BUDGET,
    answers,
    book_answers,
    decimals_for,
    flags_of,
    leading_prices,
    level_name,
    listed,
    quoted,
    verdict,
    with_budget,
)
from bayesmmpp.runs._layout import BOOK, BOOK_TOTALS, SHEETS, TABLE
from bayesmmpp.valuation import Valuation, explain_flag

_NARROWEST, _WIDEST, _LINE_HEIGHT, _MONEY_FROM = 11, 70, 15, 1000
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _TALLEST_ROW = 2**20, 2**14, 2**15 - 1, 409
"""Excel's limits."""
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#f4f6f9", "indent": 1}
_ANY_SIZE = "[=0]0;[<0.001]0.0E+00;#,##0.000"
_LEADING = (
    *("sector", "asset", "measure", "grade", "total_mean", "total_lower", "total_upper"),
    *("total_sd", *BUDGET, "mid_now", "mid", "mid_age", "flags"),
)


def build_workbook(
    valuation: Valuation, book: Book | None, tables: Mapping[str, pd.DataFrame]
) -> bytes:
    """`tables` are from `run_tables`."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "nan_inf_to_errors": True}) as workbook:
        decimals = decimals_for(leading_prices(valuation)["doubt"])
        for title, table in _sheets(valuation, book, tables).items():
            sheet = workbook.add_worksheet(title)
            _write(workbook, sheet, table, decimals)
            if title == "Summary":
                sheet.activate()
    return content.getvalue()


def _sheets(
    valuation: Valuation, book: Book | None, tables: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """Every sheet, by title. New ones go last: programs may read them by position."""
    fit = valuation.fit
    cells = [cell for table in tables.values() for cell in table.get("flags", ())]
    flags = sorted({flag for cell in cells for flag in flags_of(cell)})
    checks = pd.DataFrame([asdict(finding) for finding in fit.findings or ()])
    sheets = {SHEETS[name]: tables[name] for name in (TABLE, BOOK, BOOK_TOTALS) if name in tables}
    sheets["Checks"] = checks.drop(columns="measures", errors="ignore")
    meanings = [explain_flag(flag) for flag in flags]
    sheets["Flags"] = pd.DataFrame({"flag": flags, "meaning": meanings})
    summary = [*_summary(valuation, book), *_left_out(tables)]
    sheets["Summary"] = pd.DataFrame(summary, columns=["topic", "result", "detail"])
    return sheets | figure_sheets(tables)


def figure_sheets(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The sheets of figures, by title, from `tables`, which are keyed by file name."""
    sheets = {SHEETS[name]: _or_notice(name, table) for name, table in tables.items()}
    if "total_mean" not in sheets[SHEETS[TABLE]]:
        return sheets
    return {"Whole prices": with_budget(tables[TABLE])[list(_LEADING)]} | sheets


def _or_notice(file: str, table: pd.DataFrame) -> pd.DataFrame:
    """The table, or a notice if it does not fit a sheet. A part of it would add up wrongly."""
    rows, columns = table.shape
    if rows < _MOST_ROWS and columns <= _MOST_COLUMNS:
        return table
    notice = f"Its {rows:,} rows and {columns:,} columns do not fit a sheet. They are in {file}."
    return pd.DataFrame({"notice": [notice]})


def _left_out(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str, str]]:
    for file, table in tables.items():
        if (shown := _or_notice(file, table)) is not table:
            yield "Not in this workbook", f"Sheet “{SHEETS[file]}”", shown["notice"].item()


def _fitting(text: str) -> str:
    """The text; or, if it does not fit a cell, its start and a notice. An emoji counts twice."""
    if len(text.encode("utf-16-le", "replace")) <= 2 * _LONGEST_TEXT:
        return text
    return (
        f"{text[: _LONGEST_TEXT // 3]}… [Its {len(text):,} characters do not fit a cell. The "
        "run's other files have them all.]"
    )


def _summary(valuation: Valuation, book: Book | None) -> Iterator[tuple[str, str, str]]:
    fit, judged = valuation.fit, verdict(valuation)
    yield "As of", f"{fit.market.as_of:%Y-%m-%d %H:%M:%S %Z}".strip(), f"Model {fit.settings.name}."
    if book:
        yield from ((x.question, x.number, x.text) for x in book_answers(valuation, book))
        own = listed(map(quoted, own_sources(fit.market, fit.settings)), 12) or "None"
        yield (
            "The desk’s own sources",
            "",
            f"{own}. The book’s tests leave them out.",
        )
    yield "Can this run be relied on?", judged.status, judged.headline
    yield from ((point.topic, point.badge, point.text) for point in judged.points)
    yield from (("Note on the book", "", note) for note in (book.notes if book else ()))
    yield from ((x.question, x.number, x.text) for x in answers(valuation))
    if book:
        yield (
            "Before you add a column",
            "Filter on “measure”",
            "The book’s sheets have every row twice: by the micro-price (micro) and by the fair "
            "transfer price (ftp). The figures above are by the micro-price. In the sheet “Book”, "
            "filter on “scope” and “by” too.",
        )
    yield (
        "Each asset’s price",
        "Sheet “Whole prices”",
        f"With its {level_name(valuation.level)} interval and the shares of its variance. In the "
        "sheet “Valuation” the whole price is in the total_ columns; mean, lower and upper there "
        "are the last mid plus the offset alone.",
    )


def _write(workbook: Any, sheet: Any, table: pd.DataFrame, decimals: int) -> None:
    lines = np.ones(len(table), dtype=int)
    for column, (name, cells) in enumerate(table.items()):
        style, width = _column_style(str(name), cells, decimals)
        if "threshold" in table and cells.dtype.kind == "f":
            style["num_format"] = _ANY_SIZE
        own = workbook.add_format({"valign": "top", "indent": 1} | style)
        sheet.set_column(column, column, width, own)
        sheet.write_string(
            0, column, name, workbook.add_format(_HEADING | {"align": style["align"]})
        )
        for row, cell in enumerate(cells.tolist(), 1):
            # `write` would take text for a formula or a link.
            if isinstance(cell, str):
                sheet.write_string(row, column, _fitting(cell), own)
            elif not pd.isna(cell):
                sheet.write(row, column, cell, own)
        if style.get("text_wrap"):
            lines = np.maximum(lines, [len(textwrap.wrap(str(x), _WIDEST - 6)) for x in cells])
    # Not every spreadsheet makes room for wrapped text by itself.
    for row, count in enumerate(lines.tolist(), 1):
        if count > 1:
            sheet.set_row(row, min(_LINE_HEIGHT * count, _TALLEST_ROW))
    names = list(table.columns[:4])
    sheet.freeze_panes(1, names.index("asset") + 1 if "asset" in names else 0)
    if len(table) and "topic" not in names:
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    sheet.set_landscape()
    sheet.repeat_rows(0)
    if len(table.columns) <= len(_LEADING):
        sheet.fit_to_pages(1, 0)


def _column_style(name: str, cells: pd.Series, decimals: int) -> tuple[dict[str, Any], float]:
    """A column's format and width. A format changes only what is shown: cells keep their digits."""
    style: dict[str, Any] = {"align": "right" if cells.dtype.kind in "fi" else "left"}
    if cells.dtype.kind != "f":
        longest = max((len(str(cell)) for cell in cells), default=0)
        style["text_wrap"] = longest > _WIDEST and name != "flags"
        if any(isinstance(cell, bool) for cell in cells.tolist()):
            style["num_format"] = '"TRUE";"TRUE";"FALSE"'
    else:
        sizes = cells.abs().dropna()
        largest = sizes.max() if len(sizes) else 0.0
        # A price's decimals; more for a column of small figures, and no more than cents for money.
        shown = (
            min(decimals, 2)
            if largest >= _MONEY_FROM
            else max(decimals, decimals_for([largest / 10], 0))
        )
        shown = 0 if (sizes % 1 == 0).all() else shown
        longest, style["num_format"] = len(f"-{largest:,.{shown}f}"), f"#,##{0:.{shown}f}"
        if name in BUDGET:
            style["num_format"] = "0%"
    return style, min(max(longest + 3, len(name) + 5, _NARROWEST), _WIDEST)
