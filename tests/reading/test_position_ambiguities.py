"""Books that could be read as two different sums of money."""

from decimal import Decimal

import pyarrow as pa
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_positions


@pytest.fixture
def book(save):
    """The quantities and the notes, of rows that are separated by " / "."""

    def read(text, **layout):
        found = read_positions(save(text.split(" / ")), {"input": {"positions": layout}})
        return found["quantity"].tolist(), " ".join(found.attrs["notes"])

    return read


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ("ISIN,Par,Mark / A,500.000,99.5", "."),
        ("ISIN;Par;Mark / A;500.000;99.125", "."),
        ("ISIN,Par / A,500.000", "."),
        ("ISIN;Par;Mark / A;500,000;99,5", ","),
        ("ISIN,Long,Short,Mark / A,500.000,,99.5", "."),
    ],
)
def test_a_price_does_not_show_that_a_quantity_has_three_decimals(book, text, mark):
    with pytest.raises(InputError, match=rf'line 2: "500.000".*thousands.*decimal = "\{mark}"'):
        book(text)
    assert book(text, decimal=mark)[0] == [500]


@pytest.mark.parametrize(
    ("text", "quantities"),
    [
        ("ISIN;Par;Mark / A;500.000;99,5", [5e5]),
        ('ISIN,Par,Mark / A,"500,000",99.5', [5e5]),
        ("ISIN;Par;Mark / A;500.000;99.5 / B;1.000.000;98.5", [5e5, 1e6]),
        ("ISIN,Par,Mark / A,500.000,99.5 / B,1500.000,98.5", [500, 1500]),
        ("ISIN,Par (MM),Mark / A,1.250,99.5", [1.25e6]),
    ],
)
def test_other_evidence_settles_the_mark_of_a_quantity(book, text, quantities):
    assert book(text)[0] == quantities


def test_a_mark_in_32nds_is_not_read_as_a_decimal(book):
    with pytest.raises(InputError, match="decimal or 32nds"):
        book("ISIN,Par,Mark (32nds) / A,5,99.16")


def test_a_typed_decimal_is_no_question():
    table = pa.table({"asset": ["A"], "quantity": [Decimal("500.000")]})
    assert read_positions(table)["quantity"].tolist() == [500]


@pytest.mark.parametrize(
    ("cells", "quantities"),
    [
        ("2MM 1.5B 250k (3mm) 40000 0", [2e6, 1.5e9, 250e3, -3e6, 4e4, 0]),
        ("5M 250k", [5e6, 250e3]),
        ("€5M €2m", [5e6, 2e6]),
    ],
)
def test_suffixes_are_read_and_reported(book, cells, quantities):
    rows = [f"A{at},{cell}" for at, cell in enumerate(cells.split())]
    found, notes = book(" / ".join(["ISIN,Par", *rows]))
    assert found == quantities
    assert "as 1,000,000" in notes
    assert "on your desk" not in notes


def test_a_lone_m_is_a_million_with_a_word_of_doubt(book):
    found, notes = book("ISIN,Par / A,5M / B,$2.5M")
    assert found == [5e6, 2.5e6]
    assert "If M is a thousand on your desk" in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ISIN,Par / A,500M", "thousands or millions"),
        ("ISIN,Par / A,$250M", "thousands or millions"),
        ("ISIN,Par / A,500 mil", "thousands or millions"),
        ("ISIN,Par / A,5M EUR / B,2MM EUR / C,1k EUR", "thousands or millions"),
        ("ISIN,Long,Short / A,2MM, / B,,500M", "thousands or millions"),
        ("ISIN,Par / A,2MM / B,1.5", "line 3.*has no unit"),
        ("ISIN,Par / A,500 B", "100 billion"),
        ("ISIN,Par / A,5MM+", "lower bound"),
        ("ISIN,Position / A,2.5%", "is a share"),
        ("ISIN,Par (000) / A,5k", "unit of its own"),
    ],
)
def test_a_suffix_with_two_meanings_is_refused(book, text, cause):
    with pytest.raises(InputError, match=cause):
        book(text)


@pytest.mark.parametrize(
    "header", ["Pool Fctr", "MTG_FACTOR", "CurrFactor", "Poolfaktor", "Amort. Fact.", "Mult"]
)
def test_a_factor_is_found_by_any_word_of_its_header(book, header):
    text = f"ISIN,Par,{header} / A,1000,0.25 / B,-2000,1"
    with pytest.raises(InputError, match=f'"{header}" may or may not be included'):
        book(text)
    assert book(text, columns={"factor": header}) == ([250, -2000], "")
    assert book(text, columns={"factor": ""}) == ([1000, -2000], "")


def test_a_factor_is_found_by_the_files_arithmetic_or_suspected_by_its_shape(book):
    with pytest.raises(InputError, match='"PF" may or may not be included'):
        book("ISIN,Par,PF,Mark,MV / A,1000,0.9,100,905 / B,-2000,1,50,-1010")
    assert 'Not used: column "PF"' in book("ISIN,Par,PF / A,1000,0.9 / B,-2000,1")[1]


def test_a_current_position_is_no_current_face(book):
    with pytest.raises(InputError, match="may or may not be included"):
        book("ISIN,Current Position,Factor / A,1000,0.5")


@pytest.mark.parametrize("header", ["Shares", "No. of Bonds", "Shares/Par", "Curr Face", "Stück"])
def test_a_second_count_is_a_question(book, header):
    text = f"ISIN,Position (USD),{header} / A,995,1000 / B,-1020,-2000"
    with pytest.raises(InputError, match="could each be the quantity"):
        book(text)
    assert book(text, columns={"quantity": header})[0] == [1000, -2000]


def test_a_quantity_that_is_another_column_times_the_mark_is_a_value(book):
    found, notes = book("ISIN,Position,Held,Mark / A,995,1000,99.5 / B,-1020,-2000,51")
    assert found == [1000, -2000]
    assert 'the quantity is "Held", which fits the value in "Position"' in notes


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("ISIN,Position (USD) / A,-995", 'the text "Position (USD)"'),
        ("ISIN,Par,Pledged Qty / A,-995,5", 'column "Pledged Qty"'),
        ("ISIN,Par,Status / A,-1,Open / B,2,Cancelled", '"Status" ("Cancelled", "Open")'),
        ("ISIN,Par,Product / A,1,Bond / A,-1,Repo", '"Product" ("Bond", "Repo")'),
        ("ISIN,Par,Mark,Quoted / A,-1,99,Price / B,1,85,Spread", '"Quoted" ("Price", "Spread")'),
        ("ISIN,Qty,Denomination / A,-100,1000", '"Denomination" ("1000")'),
        ("Book,ISIN,Par / X,A,5 / Y,A,-7 / All,A,-2", "same asset as line 4"),
        ("Level,ISIN,Par / Holding,A,11 / Lot,A,5 / Lot,A,6", "same asset as lines 2,"),
        ("ISIN,Par / A,-1 / B,2 / B,3 / A,-4", "same asset as lines 4, 5"),
        ("ISIN,Par,Version / A,1,1 / B,-2,1 / A,3,2 / B,-2,2", "same asset as lines 4, 5"),
    ],
)
def test_a_lesser_doubt_is_noted(book, text, note):
    assert note in book(text)[1]


@pytest.mark.parametrize(
    "column",
    ["Discount Factor,0.9,0.8", "Risk Factor,EUR.IG,EUR.HY", "Mod Dur,0.5,1.9", "Weight,0.4,0.6",
     "Prev Position,5,6", "Position ID,7,8", "Par Spread,80,95", "FX Rate,1.08,1.08"],
)  # fmt: skip
def test_another_figure_is_no_rival(book, column):
    text = "ISIN,Par,Mark,{} / A,1000,99.5,{} / B,-2000,101,{}".format(*column.split(","))
    assert book(text)[0] == [1000, -2000]


@pytest.mark.parametrize(
    "column",
    ["Stand,45322,45351", "Cut,T-1,T", "Basis,SOD,EOD", "Per,Jan,Feb", "FY,2023,2024",
     "Trade Date,2024-01-31,2024-02-29", "Date,2024-01-31 09:00,2024-01-31 17:00"],
)  # fmt: skip
def test_a_book_at_two_times_is_refused_under_any_header(book, column):
    text = "ISIN,Par,{0} / A,1,{1} / B,-2,{1} / A,3,{2} / B,-2,{2}".format(*column.split(","))
    with pytest.raises(InputError, match=r"line 4.*one position at two times"):
        book(text)
    assert book(text, columns={"date": ""})[0] == [1, -2, 3, -2]


@pytest.mark.parametrize(
    "form", ["Positions at {} / ISIN,Par / A,5", "ISIN,Par,Stand / A,5,{}"], ids=["title", "column"]
)
def test_two_files_at_two_times_are_refused(save, form):
    first, second = (save(form.format(day).split(" / ")) for day in ("31 Jan 2024", "29 Feb 2024"))
    with pytest.raises(InputError, match="one position at two times"):
        read_positions([first, second])
    assert len(read_positions([first, first])) == 2


@pytest.mark.parametrize(
    "title",
    ["Thousand Oaks Fund", "MILLION AIR HOLDINGS", "Old Mill Capital", "BN Partners - bonds",
     "Portfolio: Mio Partners"],
)  # fmt: skip
def test_a_name_is_no_unit(book, title):
    quantities, notes = book(f"{title} / ISIN,Par / A,-5")
    assert quantities == [-5]
    assert "in units of 1," in notes and f'Not used: the text "{title}"' in notes


@pytest.mark.parametrize(
    "title",
    ["Thousand Oaks Fund (in millions)", "Mill Road Fund - EUR Million", "Amounts In Million",
     "Million EUR", "Notional Million", "Million"],
)  # fmt: skip
def test_a_unit_beside_a_name_still_counts(book, title):
    assert book(f"{title} / ISIN,Par / A,-5")[0] == [-5e6]
