"""What a file of positions says beside its quantities: units, signs, dates and currencies."""

import pandas as pd
import pytest
import xlsxwriter

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_positions


@pytest.fixture
def book(save):
    """Read rows that are separated by " / ". Keywords are keys of `[input.positions]`."""
    return lambda text, **layout: read_positions(
        save(text.split(" / ")), {"input": {"positions": layout}}
    )


def notes(positions):
    return " ".join(positions.attrs["notes"])


UNITS = {
    1: ["(EUR)", "USD", "(net)", "(31.12.2024)"],
    1e3: ["x1000", "(x 1,000)", "(EUR '000)", "kEUR", "TEUR", "(Tsd. EUR)", "(1000s)", "($000)"],
    1e6: ["(EURm)", "MEUR", "(MEUR)", "(000,000)", "(€m)", "($MM)", "in millions", "(Mio. EUR)",
          "USDmm", "(1e6)", "[mn]", "(millions of USD)", "x1,000,000", "(EUR M)"],
    1e9: ["(EURbn)", "(Mrd)"],
}  # fmt: skip


@pytest.mark.parametrize(("unit", "scale"), [(x, k) for k, units in UNITS.items() for x in units])
def test_a_unit_in_the_header(book, unit, scale):
    positions = book(f"ISIN;Notional {unit} / A;2.5 / B;-1")
    assert positions["quantity"].tolist() == [2.5 * scale, -scale]
    assert ("multiplied" in notes(positions)) == (scale != 1)


@pytest.mark.parametrize(
    ("title", "scale"),
    [
        ("All amounts in EUR millions", 1e6),
        ("Bond positions at 31 March 2024 (EUR '000)", 1e3),
        ("Credit desk in EURm", 1e6),
        ("Notional in MM", 1e6),
        (";MM", 1e6),
        ("Unit:;EUR m", 1e6),
        ("MM desk, book B", 1),
        ("Desk: MM", 1),
        ("Account;1000", 1),
        ("Account: 001-000", 1),
        ("Positions - Desk: MM", 1),
        ("Holdings in Book B", 1),
        ("Positions of 1 May 2000, account 12000, 10:00:00.000", 1),
    ],
)
def test_a_unit_in_a_title(book, title, scale):
    assert book(f"{title} / ISIN;Notional / A;2")["quantity"].item() == 2 * scale


def test_a_unit_in_a_footer_or_a_workbooks_title(book, tmp_path):
    assert book("ISIN,Notional / A,2 / Note: amounts in thousands")["quantity"].item() == 2000
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for row, cells in enumerate([["EUR m"], ["ISIN", "Notional"], ["A", 2]]):
            sheet.write_row(row, 0, cells)
    assert read_positions(tmp_path / "book.xlsx")["quantity"].item() == 2e6


@pytest.mark.parametrize(
    "text",
    [
        "ISIN,Notional,Long,Short / A,5,5, / B,3,,3",
        "ISIN,Notional,Long,Short / A,9,7,2 / B,3,0,-3",
        "ISIN,Notional,Long,Short / A,5,5, / B,3,,3 / Total,2,5,3",
        "ISIN,Notional,Short / A,5, / B,3,3",
        "ISIN,Notional,Long,Short / A,5,X, / B,3,,X",
        "ISIN,Notional (long),Notional (short) / A,5, / B,,3",
        "ISIN,Notional,Pos Type / A,5,L / B,3,S",
        "ISIN,Notional,Type / A,5,Buy / B,3,Sell",
        "ISIN,Notional,Type / A,5,Long position / B,3,Short position",
        "ISIN,Notional,Anything / A,5,+1 / B,3,-1",
        "ISIN,Notional,Short Flag / A,5,N / B,3,Y / Total,2,",
        "ISIN,Notional,Short Flag / A,5, / B,3,S",
        "ISIN,Notional,IsShort / A,5,FALSE / B,3,TRUE",
        "ISIN,Notional,Short / A,5,0 / B,3,1",
        "ISIN,Notional,is_long / A,5,1 / B,3,0",
        "ISIN,Quantity,Notional / A,5,5 / B,3,-3",
        "ISIN,Notional,Market Value (EUR) / A,5,4.9 / B,3,-3.1",
        "ISIN,Notional,Type,Short Name,Tenor,Seniority / A,5,Bond,A,Short,S / B,-3,FRN,B,Long,S",
    ],
)
def test_shorts_are_found_by_the_values(book, text):
    assert book(text)["quantity"].tolist() == [5, -3]


def test_a_flag_in_a_frame():
    frame = pd.DataFrame({"asset": ["A", "B"], "quantity": [5, 3], "IsShort": [False, True]})
    assert read_positions(frame)["quantity"].tolist() == [5, -3]


@pytest.mark.parametrize("header", ["Price (cost)", "Mark (dirty)", "Trade Price", "Mark (T-1)"])
def test_another_price_is_not_the_mark(book, header):
    alone = book(f"ISIN,Qty,{header} / A,1,90")
    assert alone["mark"].isna().all()
    assert "no column as clean marks" in notes(alone) and f'column "{header}"' in notes(alone)
    assert book(f"ISIN,Qty,{header},Price / A,1,90,99")["mark"].item() == 99
    assert book(f"ISIN,Qty,{header} / A,1,90", columns={"mark": header})["mark"].item() == 90


@pytest.mark.parametrize(
    ("text", "cause", "answer", "quantities"),
    [
        ("ISIN,Par ($M) / A,5", "thousands to some", {"scale": 1000}, [5000]),
        ("Values in EUR m / ISIN,Par / A,5", "may or may not", {"scale": 1}, [5]),
        ("Limit 50 million / ISIN,Par / A,5", "may or may not", {"scale": 1}, [5]),
        ("In millions / ISIN,Par / A,5000000", "may or may not", {"scale": 1}, [5e6]),
        (",,EUR m / ISIN,Par,MV / A,5,4", "may or may not", {"scale": 1}, [5]),
        ("ISIN,Par,Unit / A,5,MM", "may or may not", {"scale": 1e6, "factor": ""}, [5e6]),
        ("ISIN,Quantity,Notional / A,5,5000", "could each be", {"quantity": "Notional"}, [5000]),
        ("ISIN,Par,Factor / A,10,0.5 / B,4,1", "included", {"factor": "Factor"}, [5, 4]),
        ("ISIN,Par,Factor (%) / A,10,50", "included", {"factor": "Factor (%)"}, [5]),
        ("ISIN,Par,Kind / A,5,L / B,3,S / C,1,H", "may say", {"direction": ""}, [5, 3, 1]),
        ("ISIN,Par,Index Ratio / A,10,1.25", "included", {"factor": ""}, [10]),
        ("ISIN,Par,Long,Short / A,5,,4", "does not agree", {"quantity": ""}, [-4]),
        ("ISIN,Par,L/S,IsShort / A,5,L,Y", "contradicts", {"direction": "IsShort"}, [-5]),
        ("ISIN,Par,Type / A,5,S", "may say", {"direction": "Type"}, [-5]),
        ("ISIN,Par,Short OK / A,5,Y", "may say", {"direction": ""}, [5]),
        ("Date,ISIN,Par / 28/3/24,A,5 / 29/3/24,A,6", "3.*second date", {"date": ""}, [5, 6]),
        ("ISIN,Par,Loaded / A,5,2024-03-28 / A,6,2024-03-29", "two times", {"date": ""}, [5, 6]),
        ("COB,ISIN,Par / 20240328,A,5 / 20240329,B,6", "second date", {"date": ""}, [5, 6]),
    ],
)  # fmt: skip
def test_what_cannot_be_known_is_asked_and_the_config_answers(
    book, text, cause, answer, quantities
):
    with pytest.raises(InputError, match=cause):
        book(text)
    columns = {role: header for role, header in answer.items() if role != "scale"}
    assert book(text, scale=answer.get("scale"), columns=columns)["quantity"].tolist() == quantities


def test_several_files_are_one_book(save):
    with pytest.raises(InputError, match="Date"):
        read_positions([save(["ISIN,Par,Date", f"A,5,2024-03-{day}"]) for day in (28, 29)])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("ISIN,Par / A,5 / B,1 / A,5", "same asset as line 4"),
        ("ISIN,Par (lots) / A,5", 'the text "Par (lots)"'),
        ("ISIN,Par,Price (BVAL) / A,5,99", 'the text "Price (BVAL)"'),
        ("ISIN,Par,Price,Basis / A,5,99,Dirty", '"Basis" ("Dirty")'),
        ("ISIN,Par,Amount / A,5,4.9", 'column "Amount"'),
        ("ISIN,Current Face,Factor / A,5,0.5", 'column "Factor"'),
        ("ISIN,Par,Code / A,5,L / B,6,S", '"Code" makes 1 of the positions short'),
    ],
)
def test_a_reading_that_could_be_wrong_is_noted(book, text, note):
    assert note in notes(book(text))


def test_a_plain_export_gets_no_note(book):
    positions = book(
        "As Of,Book,ISIN,Trade Date,Maturity,Ccy,Side,Quantity,Notional (k),Factor,"
        "Mark (clean),P&L / "
        "2024-03-28,X,A,2024-01-02,2030-01-01,EUR,Long,5000,5,1,99.5,-12 / "
        "2024-03-28,Y,A,2024-02-02,2030-01-01,eur,Short,5000,5,1.0,99.5,1"
    )
    assert positions["quantity"].tolist() == [5000, -5000]
    assert positions.attrs == {"notes": (), "days": (19810,)}


@pytest.mark.parametrize(
    ("header", "scale", "start"),
    [
        ("Quantity (MM)", 1000, "THE HEADER'S UNIT IS OVERRIDDEN"),
        ("Quantity (MM)", 1, "THE HEADER'S UNIT IS OVERRIDDEN"),
        ("Quantity (k)", 1000, "quantities are multiplied by 1,000,"),
        ("Par ($M)", 1000, "quantities are multiplied by 1,000,"),
        ("Quantity", 0.5, "quantities are multiplied by 0.5,"),
    ],
)
def test_a_configured_scale_wins_and_is_noted(book, header, scale, start):
    positions = book(f"ISIN,{header} / A,5", scale=scale)
    assert positions["quantity"].item() == 5 * scale
    assert notes(positions).startswith(f"rfqs.csv: {start}")


def test_a_scale_of_one_that_overrides_nothing_needs_no_note(book):
    assert notes(book("ISIN,Quantity / A,5", scale=1)) == ""


@pytest.mark.parametrize("unit", ["MM", "$M"])
def test_a_configured_scale_holds_for_longs_and_shorts_alike(book, unit):
    positions = book(f"ISIN,Long ({unit}),Short ({unit}) / A,5, / B,,2", scale=1000)
    assert positions["quantity"].tolist() == [5000, -2000]
