import numpy as np
import pytest

from bayesmmpp._errors import InputError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("99,5", 99.5), ("99.125", 99.125), ("1,234.5", 1234.5), ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5), ("1'234.5", 1234.5), ("$99.50", 99.5), ("99,50 €", 99.5),
        ("EUR 99.5", 99.5), ("99.5%", 99.5), ("9.95E+01", 99.5), ("９９.５", 99.5), ("99-16", 99.5),
        ("99-16+", 99 + 16.5 / 32), ("99-162", 99 + 16.25 / 32), ("99-16¾", 99 + 16.75 / 32),
        ("99'08", 99.25), ("99 3/8", 99.375), ("−0.5", -0.5),
    ],
)  # fmt: skip
def test_prices(read_column, text, value):
    assert read_column("price", [text]).requests["quote"].tolist() == [value]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("5MM+", 5e6), ("250k", 250e3), ("1.5 mn", 1.5e6), ("2,5 Mio.", 2.5e6), ("$1bn", 1e9),
        ("250,000", 250e3), ("1.000.000", 1e6), ("10,00,000", 1e6), ("(1,000)", 1e3),
        ("2.500", 2.5), ("1.001MM", 1_001_000),
    ],
)  # fmt: skip
def test_sizes(read_column, text, value):
    assert read_column("size", [text]).requests["size"].tolist() == [value]


def test_the_column_settles_an_open_mark(read_column):
    assert read_column("size", ["250.000", "1.000.000"], ";").requests["size"][0] == 250e3
    assert read_column("price", ["99,125", "99,5"], ";").requests["quote"][0] == 99.125


def test_other_columns_settle_an_open_mark(read):
    log = read(["time;side;size;price;mid", "2024-03-14 09:00;bid;250.000;99,125;99,25"])
    assert log.requests[["size", "quote"]].to_numpy().tolist() == [[250e3, 99.125]]


@pytest.mark.parametrize(
    ("header", "role", "text"), [("price", "quote", "99,125"), ("size", "size", "2,500")]
)
def test_an_open_mark_is_asked_for(read_column, header, role, text):
    with pytest.raises(InputError, match=f'line 2: "{text}".*decimal ='):
        read_column(header, [text], ";")
    for mark, written in ((",", text.replace(",", ".")), (".", text.replace(",", ""))):
        assert read_column(header, [text], ";", decimal=mark).requests[role][0] == float(written)


@pytest.mark.parametrize(
    "text", ["about 99", "99-45", "1,23,4", "inf", "#DIV/0!", "99k", "1e999", "0"]
)
def test_an_unusable_price_is_unknown_and_reported(read_column, text):
    log = read_column("mid", ["99.5", text, "n/a"])
    np.testing.assert_array_equal(log.requests["mid"], [99.5, np.nan, np.nan])
    assert [lines.tolist() for lines in log.readings[0].repaired.values()] == [[3]]


def test_a_mostly_unreadable_column_is_refused(read_column):
    with pytest.raises(InputError, match=r'"mid" is mostly unreadable.*"T\+120" on line 3'):
        read_column("mid", ["99.5", "T+120", "T+125"])


def test_crossed_quotes(read):
    lines = ["time,side,bid,ask", "2024-03-14 09:00,bid,101,100"]
    with pytest.raises(InputError, match=r"crossed.*line 2"):
        read(lines)
    log = read([*lines, "2024-03-14 09:01,bid,99,100"])
    np.testing.assert_array_equal(log.requests[["bid", "ask"]], [[np.nan, np.nan], [99, 100]])


def test_quotes_in_another_unit_are_pointed_out(read):
    assert "same unit" in read(["time,side,quote,mid", "2024-03-14 09:00,bid,4.5,99.5"]).warnings[0]
