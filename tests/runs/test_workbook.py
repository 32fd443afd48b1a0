"""What does not fit a workbook is said."""

import io

import openpyxl
import pandas as pd
import xlsxwriter

from bayesmmpp.runs import _workbook
from bayesmmpp.runs._differences import workbook_differences
from bayesmmpp.runs._layout import BOOK, SHEETS, TABLE


def test_a_table_with_too_many_rows_gives_way_to_a_notice():
    tables = {TABLE: pd.DataFrame({"x": range(2**20 - 1)}), BOOK: pd.DataFrame({"x": range(2**20)})}
    sheets = _workbook.figure_sheets(tables)
    assert sheets[SHEETS[TABLE]] is tables[TABLE]
    notice = sheets[SHEETS[BOOK]]["notice"].item()
    assert "1,048,576 rows" in notice and "book.csv" in notice
    assert [detail for *_, detail in _workbook._left_out(tables)] == [notice]


def test_a_text_that_is_too_long_for_a_cell_says_so_and_still_verifies():
    table, content = pd.DataFrame({"comment": ["ab " * 10_000, "ab " * 20_000]}), io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        _workbook._write(workbook, workbook.add_worksheet("Positions"), table, 2)
    sheet = openpyxl.load_workbook(content).active
    assert sheet["A2"].value == table["comment"][0]
    assert "60,000 characters do not fit" in sheet["A3"].value
    assert not list(workbook_differences(content.getvalue(), {"Positions": table}))
