"""The run's tables as an Excel workbook."""

import io
from dataclasses import asdict

import pandas as pd

from bayesmmpp.valuation._book import Book
from bayesmmpp.valuation._flags import explain_flag
from bayesmmpp.valuation._value import Valuation


def build_workbook(valuation: Valuation, book: Book | None) -> bytes:
    import xlsxwriter

    flags = sorted({flag for row in valuation.table["flags"] for flag in row.split(";") if flag})
    checks = pd.DataFrame([asdict(finding) for finding in valuation.fit.findings or ()])
    sheets = {"Valuation": valuation.table}
    if book is not None:
        sheets |= {"Positions": book.positions, "Book": book.totals}
    sheets["Checks"] = checks.drop(columns="measures", errors="ignore")
    sheets["Flags"] = pd.DataFrame({"flag": flags, "meaning": [*map(explain_flag, flags)]})

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "nan_inf_to_errors": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        for title, table in sheets.items():
            sheet = workbook.add_worksheet(title)
            sheet.write_row(0, 0, table.columns, bold)
            for row, cells in enumerate(table.itertuples(index=False), 1):
                for column, cell in enumerate(cells):
                    # `write` would take text for a formula or a link.
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    elif not pd.isna(cell):
                        sheet.write(row, column, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return content.getvalue()
