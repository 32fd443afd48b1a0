"""A file's stated values choose among its columns, and test the book that was read."""

import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_positions

LEGAL = "These figures are not audited, may change, and are no advice, offer, or promise, at all"


@pytest.fixture
def book(save):
    """The quantities and the notes, of rows that are separated by " / "."""

    def read(text, **layout):
        found = read_positions(
            save(text.split(" / ")), {"input": {"positions": layout}}, ["A", "B"]
        )
        return found["quantity"].tolist(), " ".join(found.attrs["notes"])

    return read


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Quantity,Notional", "1,1000", "2,2000"),
        ("Notional Value,Par Value", "1015,1000", "1630,2000"),
        ("Weight,Ilość", "0.4,1000", "0.6,2000"),
        ("Weight,Shares Held", "0.4,1000", "0.6,2000"),
        ("Position,Par", "995,1000", "1600,2000"),
    ],
)
def test_the_quantity_is_what_gives_the_value(book, header, first, second):
    """The values hold accrued interest, so at 99.5 they fit themselves better than the face."""
    found, notes = book(f"ISIN,Price,MV,{header} / A,99.5,1015,{first} / B,80,1630,{second}")
    assert found == [1000, 2000]
    assert f'the quantity is "{header.split(",")[1]}"' in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ISIN,Price,MV,Quantity,Par / A,99,990,1000,950", '"Quantity", "Par" differ'),
        ("ISIN,Price,MV,Quantity,Par / A,99,990,1,10", '"Quantity", "Par" differ'),
        ("ISIN,MV,Quantity,Par / A,1000,1,1000", '"Quantity", "Par" differ'),
        ("ISIN,Price,MV,No. of Bonds / A,99,990,1", "no column holds the quantity"),
        ("ISIN,Price,MV,Einstand / A,99,990,920", "no column holds the quantity"),
    ],
)
def test_where_the_values_do_not_tell_the_user_is_asked(book, text, cause):
    with pytest.raises(InputError, match=cause):
        book(text)


def test_a_vague_name_does_not_outvote_the_quantity(book):
    text = "ISIN,Price,MV,Quantity,Amount / A,99,990,1,900"
    assert "a factor of 1,000" in book(text)[1]
    assert book(text, scale=1000)[0] == [1000]


def test_a_market_value_alone_is_pointed_out(book):
    assert "looks like a market value" in book("ISIN,Price,MV,Notional / A,90,900,900")[1]


@pytest.mark.parametrize(
    ("row", "is_noted"),
    [("90,1050", False), ("90,1100", True), ("90,700", True), (",300", False), (",100", True)],
)
def test_a_value_may_rest_on_another_price_but_not_on_another_scale(book, row, is_noted):
    assert ("does not agree" in book(f"ISIN,Par,Mark,MV / A,1000,{row}")[1]) == is_noted


@pytest.mark.parametrize("rate", [150, 1 / 150])
def test_a_value_in_the_funds_currency_agrees_by_the_files_own_rate(book, rate):
    assert book(f"ISIN,Par,Price,MV,FX Rate / A,150000,90,900,{rate}") == ([150000], "")


def test_the_values_tell_whether_a_factor_is_included(book):
    text = "ISIN,Par,Factor,Price,MV / A,1000,{},100,{} / B,2000,1,50,1010"
    assert book(text.format(0.5, 505))[0] == [500, 2000]
    assert book(text.format(0.5, 1010))[0] == [1000, 2000]
    with pytest.raises(InputError, match="may or may not be included"):
        book(text.format(0.98, 1000))


def test_cash_may_have_only_a_value_or_a_price_of_one(book):
    text = "Name,ISIN,Par,Price,MV / Acme,A,1000,90,905 / "
    assert book(text + "Cash and other,--,,,12.5")[0] == [1000, 12.5]
    assert book(text + "Cash,,12.5,1,12.5") == ([1000, 12.5], "")
    with pytest.raises(InputError, match=r"line 3.*is no quantity"):
        book(text + "Birch,C,,90,12.5")


@pytest.mark.parametrize(
    "rows",
    [
        f"A,1,9 / B,2,9 / {LEGAL} / Page 1",
        "A,1,9 / B,2,9 /  / Confidential",
        "A,1,9 / B,2,9 / ,3,",
        "Total,3, / A,1,9 / B,2,9 / Total,3,",
        "Bank bonds,, / A,1,9 / Total bank bonds,, / Other bonds,, / B,2,9",
        "Banks total,3, / A,1,9 / B,2,9",
    ],
)
def test_what_surrounds_the_positions_is_skipped_and_said(book, rows):
    found, notes = book(f"ISIN,Par,Price / {rows}")
    assert found == [1, 2] and "skipped line" in notes


def test_a_total_may_be_rounded_but_not_wrong(book):
    text = "ISIN,Par / A,1000000.004 / B,2000000.004 / Total,"
    assert len(book(text + "3000000.01")[0]) == 2
    assert "is read as a position" in book(text + "3000100.00")[1]


def test_a_name_with_a_comma_is_no_sentence(book):
    with pytest.raises(InputError, match="line 3: 4 fields"):
        book("ISIN,Par,Name / A,1,Acme / B,two,Birch Holding Company, Inc")


def test_lots_that_a_desk_tells_apart_get_no_note(book):
    assert book("Desk,ISIN,Par / X,A,5 / Y,A,5") == ([5, 5], "")
    assert "all are added" in book("Desk,ISIN,Par / X,A,5 / X,A,6")[1]
    assert "all are added" in book("Ref,ISIN,Par / 1,A,5 / 2,A,6")[1]


def test_a_heading_of_shorts_is_not_skipped_in_silence_but_a_footer_is_only_text(book):
    with pytest.raises(InputError, match="speaks of shorts"):
        book("ISIN,Par / A,5 / Securities sold short, / B,3")
    assert book("ISIN,Par / A,5 / Securities sold short, / B,-3")[0] == [5, -3]
    assert book("ISIN,Par / A,5 / The fund may also hold short positions,")[0] == [5]


@pytest.mark.parametrize("column", ["Book,Short,Main", "Strategy,Long,Hedge"])
def test_a_label_that_speaks_of_a_side_is_named(book, column):
    header, first, second = column.split(",")
    assert f'column "{header}"' in book(f"ISIN,Par,{header} / A,5,{first} / B,3,{second}")[1]


def test_the_note_shows_a_columns_values_only_if_they_are_few(book):
    def note(count):
        return book(" / ".join(["ISIN,Par,Client", *(f"X{at},5,c{at}" for at in range(count))]))[1]

    assert '"c5"' in note(6) and note(7).endswith('column "Client".')


def test_a_guessed_encoding_is_said(save):
    positions = read_positions(save("ISIN,Par\nSociété,5\n".encode("cp1252")))
    assert "read as cp1252" in positions.attrs["notes"][0]


def test_the_note_of_a_very_wide_table_counts_the_rest(book):
    headers = ",".join(f"c{at}" for at in range(45))
    assert book(f"ISIN,Par,{headers} / A,5" + ",x" * 45)[1].endswith(" and 5 more.")


def test_a_header_may_lie_far_down(book):
    assert book("Report / " * 150 + "ISIN,Par / A,5")[0] == [5]


@pytest.mark.parametrize(
    "footer",
    [
        "Net assets,2970,, / Number of holdings,2,,",
        " / Net Assets (EUR),,,2970 / Number of holdings,,2, / Page 1",
        "Other assets less liabilities,,,12 / Source: custodian",
        "NAV as of 28/03/2024,10.25",
        "Positions,2,,",
    ],
)
def test_a_figure_about_the_whole_book_is_no_position(book, footer):
    found, notes = book(f"ISIN,Par,Price,MV / A,1000,99,990 / B,2000,99,1980 / {footer}")
    assert found == [1000, 2000] and "skipped line" in notes


def test_a_last_row_that_may_be_a_position_is_not_lost(book):
    text = "ISIN,Par,Price,MV / A,1000,99,990 / B,2000,99,1980 / Birch Holding,"
    found, notes = book(text + "3000,,")
    assert found == [1000, 2000, 3000] and '"Birch Holding" is read as a position' in notes
    with pytest.raises(InputError, match=r"line 4.*is no quantity"):
        book(text + ",99,495")
    assert book("ISIN,Par,Price / A,1,99 / NAV,2,98 / NAVCAN,3,")[0] == [1, 2, 3]
    assert book("Type,CUSIP,Par / Securities,A,1 / Securities,037833100,2")[0] == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "ISIN,Name,Par,Price,MV / A,Acme,1000,99,990 / ,Falcon Term Loan,,,750",
        "ISIN,Name,Par,Price,MV / A,Acme,1000,99,990 / ,Time Deposit,,,10 / ,Net assets,,,1000",
        "Security,Par,Price / A,1000,99 / CEDAR PERP,#REF!,",
        "Record,ISIN,Par / Holdings,A,1000 / Holdings,,2000 / Holdings,B,3000",
        "Type,CUSIP,Par,Price / Securities,A,1000,99 / Securities,912828123,,98",
    ],
)
def test_a_faulty_position_is_no_figure_about_the_whole_book(book, text):
    with pytest.raises(InputError, match="line 3"):
        book(text)


def test_the_schema_says_why_a_column_is_the_quantity_and_what_signs_it(save):
    rows = ["In thousands", "ISIN,Held,Price,MV,L/S,Foo", "A,10,99,9.9,L,x", "B,20,50,10,S,y"]
    (how,) = read_positions(save(rows), group_by=()).attrs["how_read"]
    quantity = how["schema"]["quantity"]
    assert (quantity["header"], quantity["scale"], how["unused"]) == ("Held", 1000, ["Foo"])
    assert "gives a value" in quantity["evidence"] and '"In thousands"' in quantity["evidence"]
    assert how["side"] == 'shorts are told by "L/S".'
