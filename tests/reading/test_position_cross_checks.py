"""A book is read rightly, or with a note, or not at all. An ordinary file is left as it is."""

import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_positions


@pytest.fixture
def book(save):
    """The quantities and the notes, of rows that are separated by " / "."""

    def read(text, **layout):
        found = read_positions(save(text.split(" / ")), {"input": {"positions": layout}}, "AB")
        return found["quantity"].tolist(), " ".join(found.attrs["notes"])

    return read


def beside(column):
    return "Asset,Quantity,Mark,{} / A,1000,99.5,{} / B,2000,101.2,{}".format(*column.split(","))


@pytest.mark.parametrize(
    "column",
    [
        "Pos,LONG,SHRT", "B/S,BOT,SLD", "Txn,BUY,SS", "Trade Type,Purchase,Sale",
        "Stance,Long,Short", "Richtung,Kauf,Verkauf",
        *(f"{name},995,-2024" for name in ("Base Market Value", "MV Local", "Market Value Base",
                                           "Value", "MTM", "Mkt Val LC")),
    ],
)  # fmt: skip
def test_a_short_is_found(book, column):
    assert book(beside(column))[0] == [1000, -2000]


@pytest.mark.parametrize(
    "column",
    [
        "Analyst,Buy,Sell", "Last Trade,Buy,Sell", "Last Trade Side,B,S", "Stub,Short,Short",
        "First Coupon,Long,Short", "Holding Period,Long,Short", "Accrual Type,S,A", "Sens,A,V",
        "Account,Trading assets,Securities sold not yet purchased", "Weight,0.3,-0.6",
        "Worth,995,-2024", "Type,SS,SU",
    ],
)  # fmt: skip
def test_a_column_that_only_could_mark_shorts_is_named_and_not_applied(book, column):
    quantities, notes = book(beside(column))
    assert quantities == [1000, 2000]
    assert "all long" in notes and f'Not used: column "{column.split(",")[0]}"' in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (beside("Dr/Cr,D,C"), "may say which"),
        (beside("A/L,A,L"), "may say which"),
        (beside("Balance Sheet,Assets,Liabilities"), "may say which"),
        (beside("Account,Long book,Short book"), "may say which"),
        ("Short positions / Asset,Par / A,5", "speaks of shorts"),
        ("Securities sold short / Asset,Par / A,5", "speaks of shorts"),
        (beside("Qty Unit,MM,MM"), "the unit of"),
        (beside("UOM,000s,000s"), "the unit of"),
        ("Asset,Amount,Principal,Mark / A,700,1000,60", "could each be the quantity"),
    ],
)
def test_a_likely_misreading_is_refused(book, text, cause):
    with pytest.raises(InputError, match=cause):
        book(text)


def test_one_scale_does_not_answer_for_two_units(book):
    assert book(beside("UOM,k,k"), scale=1000)[0] == [1e6, 2e6]
    with pytest.raises(InputError, match="same unit"):
        book(beside("UOM,k,MM"), scale=1000)


@pytest.mark.parametrize(
    ("text", "quantities", "note"),
    [
        ("Asset,QtyK / A,5", [5000], "multiplied by 1,000"),
        ("En milliers d'euros / Asset,Par / A,5", [5000], "multiplied by 1,000"),
        ("Quantities in lots of 1000 / Asset,Par / A,-5", [-5], "in units of 1,"),
        ("Asset,Par,Einheit / A,-5,Mio", [-5], '"Einheit"'),
        ("Leerverkäufe / Asset,Par / A,5", [5], '"Leerverkäufe"'),
        ("Asset,Position (B/S) / A,5", [5], 'the text "Position (B/S)"'),
        ("Asset,Notional (Book B) / A,5", [5], 'the text "Notional (Book B)"'),
        ("Asset,Qty,Price,Market Value / A,500,99.5,497500", [500], "a factor of 1,000"),
        ("Asset,Qty,Price,MV / A,-500,100,-500 / B,9,100,-9", [-500, 9], "opposite sign"),
        (beside("MTM,12,-7"), [1000, 2000], '"MTM" does not agree'),
        ("Asset,Par,Book Price,Market Price / A,5,92,99", [5], '"Book Price" as clean'),
        ("Asset,Par,Carrying Price,Market Price / A,5,92,99", [5], 'column "Market Price"'),
        ("Book,Asset,Par / X,A,5 / Y,A,6 / Total,A,11 / X,B,1", [5, 6, 1], "skipped line 4"),
        ("Book,Asset,Par / Total,A,11 / X,A,5 / Y,A,6 / Total,,11", [5, 6], "skipped lines 2, 5"),
        ("Book,Asset,Par / X,A,5 / Total,A,11", [5, 11], "is read as a position"),
    ],
)
def test_how_the_book_was_read_is_said(book, text, quantities, note):
    found, notes = book(text)
    assert found == quantities
    assert note in notes


@pytest.mark.parametrize(
    "column",
    ["Period,202401,202402", "Month End,31 Jan 2024,29 Feb 2024", "Stand,Jan-24,Feb-24",
     "Value Date,20240131,20240229", "Price Date,2024-01-31,2024-02-29"],
)  # fmt: skip
def test_two_snapshots_are_refused(book, column):
    twice = beside(column).replace("B,", "A,")
    with pytest.raises(InputError, match=r"line 3.*one position at two times"):
        book(twice)
    assert book(twice, columns={"date": ""})[0] == [1000, 2000]
    assert book(beside(column))[0] == [1000, 2000]


@pytest.mark.parametrize(
    "text",
    [
        "asset,quantity,mark / A,1000,99.5 / B,2000,101.2",
        *map(beside, ["desk,Credit,Rates", "Desk,MM,MM", "Desk,Long End,Short End", "P&L,12,-7",
                      "Rating,A,B", "Market Value,1010,2050", "MV (k),0.995,2.024"]),
        "Issuer,Asset,Par,Lot / Total,A,1000,1 / Total,A,2000,2",
        "Asset,Par,Mark,MV / A,1000,100,1000 / B,-2000,100,2000",
    ],
)  # fmt: skip
def test_an_ordinary_file_gets_no_note(book, text):
    quantities, notes = book(text)
    assert (list(map(abs, quantities)), notes) == ([1000, 2000], "")


def test_values_share_the_unit_of_a_title(book):
    quantities, notes = book("Amounts in thousands / " + beside("MV,995,2024"))
    assert quantities == [1e6, 2e6]
    assert "MV" not in notes
