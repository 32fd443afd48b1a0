"""Files of terms and of curves, as terminals, central banks and spreadsheets write them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from bayesmmpp import InputError, read_rfqs
from bayesmmpp.bonds import Bonds
from bayesmmpp.reading import read_bonds, read_curves
from bayesmmpp.settings._input import BondLayout, CurveLayout

TERMINAL = """Security master

Ticker,ID_ISIN,Security Name,CRNCY,CPN,CPN_TYP,CPN_FREQ,DAY_CNT_DES,ISSUE_DT,MATURITY,MTY_TYP,\
NXT_CALL_DT,RTG_MOODY,Payment Rank
ENIIM,XS1023703090,ENIIM 3 5/8 01/29/29,EUR,3 5/8,FIXED,1,ACT/ACT,01/29/2014,01/29/2029,\
AT MATURITY,#N/A Field Not Applicable,Baa1,Sr Unsecured
F,US345370DA55,F 3 1/4 02/12/32,USD,3.25,FIXED,2,30/360,11/12/2021,02/12/2032,CALLABLE,\
11/12/2031,Ba1,Sr Unsecured
F,US345397B363,F Float 03/06/26,USD,7.3,FLOATING,4,ACT/360,01/06/2023,03/06/2026,AT MATURITY,\
#N/A Field Not Applicable,Ba1,Sr Unsecured
BACR,XS2813323503,BACR 8 1/2 PERP,GBP,8.5,FIXED,4,ACT/ACT,05/15/2024,#N/A Field Not Applicable,\
PERP/CALL,06/15/2030,NR,Jr Subordinated
Source: a terminal
"""


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file.csv").write_text(text, "utf-8")
        return tmp_path / "file.csv"

    return save


def test_a_terminals_export(saved):
    found = read_bonds(saved(TERMINAL))
    terms = Bonds.of(found.table).terms
    assert terms["issuer"].tolist() == ["ENIIM", "F", "F", "BACR"]
    assert terms["kind"].tolist() == ["fixed", "callable", "floater", "perpetual"]
    assert terms["coupon"].tolist() == [3.625, 3.25, 7.3, 8.5]
    assert terms["call_date"][1] == pd.Timestamp("2031-11-12")
    assert terms["notch"][:3].tolist() == [8, 11, 11]
    assert terms["is_subordinated"].tolist() == [False, False, False, True]
    assert len(found.warnings) == 2 and "US345397B363" in found.warnings[0]
    assert any("call price is taken to be 100" in note for note in found.notes)


def test_a_german_spreadsheet_with_serial_dates(saved):
    text = "WKN;Emittent;Kupon;Fälligkeit;Callable\nA1;Bund;2,125;47164;N\nA2;VW;4,375;58000;Y\n"
    bonds = Bonds.of(read_bonds(saved(text)).table)
    assert bonds.terms["coupon"].tolist() == [2.125, 4.375]
    assert bonds.terms["maturity"].astype(str).tolist() == ["2029-02-15", "2058-10-17"]
    assert bonds.reasons == ("", "it is callable, and has no call date")


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas, pa.table])
def test_frames_and_the_column_that_the_log_uses(convert):
    frame = pd.DataFrame(
        {
            "ISIN": ["XS1023703090", "US345370DA55"],
            "Our code": ["ENI29", "F32"],
            "Coupon": [3.625, None],
            "Maturity": pd.to_datetime(["2029-01-29", "2032-02-12"]),
        }
    )
    assert read_bonds(convert(frame)).table["asset"][0] == "XS1023703090"
    found = read_bonds(convert(frame), assets=["F32", "BUND"])
    assert found.table["asset"].tolist() == ["ENI29", "F32"]
    assert found.table["maturity"].tolist() == frame["Maturity"].tolist()
    assert 'no row for 1 asset ("BUND")' in found.warnings[-1]


def test_the_log_decides_which_column_names_the_bonds(saved):
    terms = saved("ISIN,CUSIP,Coupon,Maturity\nUS345370DA55,345370DA5,3.25,2032-02-12\n")
    log = pd.DataFrame({"time": ["2024-03-04 10:00"], "bond": "345370DA5", "client side": "buy"})
    assert read_rfqs(log, bonds=terms).references[0].table["asset"].tolist() == ["345370DA5"]


def test_a_frequency_in_months(saved):
    path = saved("asset,coupon,frequency,maturity\nA,4,12,2030-01-15\nB,4,6,2030-01-15\n")
    assert Bonds.of(read_bonds(path).table).terms["frequency"].tolist() == [1, 2]


def test_coupons_as_fractions(saved):
    path = saved("asset,coupon,maturity\nA,0.045,2030-01-15\nB,0.05,2031-01-15\nC,0,2032-01-15\n")
    with pytest.raises(InputError, match=r'unit = "fraction" under \[input.bonds\]'):
        read_bonds(path)
    assert read_bonds(path, BondLayout(unit="fraction")).table["coupon"].tolist() == [4.5, 5, 0]
    rows = "A,Eni,4.5\nB,Enel,0.0425\nC,Snam 5% 2030,0.05\nD,Bund,0.1\nE,Terna,3\nF,Hera,2\n"
    found = read_bonds(saved("asset,name,coupon\n" + rows))
    np.testing.assert_array_equal(found.table["coupon"], [4.5, np.nan, np.nan, 0.1, 3, 2])
    assert "looks like a fraction in 2 rows (lines 3, 4)" in found.warnings[0]


def test_two_rows_of_one_bond_merge_unless_they_conflict(saved):
    text = "asset,coupon,maturity,rating\nA,4,2030-01-15,\nB,3,2031-01-15,A\nA,4,,BBB\n"
    assert read_bonds(saved(text)).table["rating"].tolist() == ["BBB", "A"]
    with pytest.raises(InputError, match=r"line 5: it is a second coupon for the asset of line 3"):
        read_bonds(saved(text + "B,3.5,2031-01-15,A\n"))


def test_bad_dates_never_leave_a_plain_bond(saved):
    text = "asset,coupon,issue date,maturity,call date\nA,4,15/01/2031,15/01/2030,\n"
    text += "B,4,01/02/2020,01/02/2030,soon\nC,4,01/02/2020,01/02/2030,01/02/2027\n"
    bonds = Bonds.of(read_bonds(saved(text)).table)
    assert bonds.reasons == ("it matures before it is issued", bonds.reasons[1], "")
    assert "no call date" in bonds.reasons[1]
    with pytest.raises(InputError, match="date_order"):
        read_bonds(saved("asset,coupon,maturity\nA,4,01/02/2030\n"))


CURVE = [["2025-03-13", 0.5, 4.25], ["2025-03-13", 10, 4.5], ["2025-03-14", 10, -0.125]]


@pytest.mark.parametrize(
    "text",
    [
        "Date,6 Mo,10 Yr\n03/14/2025,N/A,-0.125\n03/13/2025,4.25,4.5\n",
        "observation_date,DGS6MO,DGS10\n2025-03-13,4.25,4.5\n2025-03-14,.,-0.125\n",
        "Stichtag;0,5;10\n13.03.2025;4,25;4,5\n14.03.2025;;-0,125\n",
        "date,tenor,yield\n2025-03-13,6M,4.25%\n2025-03-13,10Y,4.5%\n2025-03-14,10Y,-0.125%\n",
        "When,Maturity,Bund\n2025-03-13,0.5,4.25\n2025-03-13,10,4.5\n2025-03-14,10,-0.125\n",
        "date,Term (months),rate\n2025-03-13,6,4.25\n2025-03-13,120,4.5\n2025-03-14,120,-0.125\n",
        "date,maturity,yield\n2025-03-13,2025-09-12,4.25\n2025-03-13,2035-03-14,4.5\n"
        "2025-03-14,2035-03-14,-0.125\n",
    ],
)
def test_every_shape_of_a_curve(saved, text):
    found = read_curves(saved(text))
    table = found.table.assign(date=found.table["date"].astype(str)).round({"years": 2})
    assert list(table) == ["date", "currency", "years", "yield"]
    assert table[["date", "years", "yield"]].to_numpy().tolist() == CURVE
    assert set(table["currency"]) == {""} and not found.warnings


def test_currencies_in_a_column_or_in_the_headers(saved):
    wide = read_curves(saved("Date,USD 2Y,EUR 2Y\n2025-03-13,4,2\n")).table
    long = read_curves(saved("Date,Curve,2Y\n2025-03-13,usd,4\n2025-03-13,EUR,2\n")).table
    assert wide[["currency", "yield"]].to_numpy().tolist() == [["EUR", 2], ["USD", 4]]
    pd.testing.assert_frame_equal(wide, long)


def test_curves_that_cannot_be_right(saved):
    fractions = "Date,2Y,10Y\n2025-03-13,0.04,0.045\n"
    for text, message in {
        fractions: 'unit = "fraction"',
        "Date,2Y,10Y\n2025-03-13,400,450\n": 'unit = "bp"',
        "Date,Country,10Y\n2025-03-13,DE,2.8\n2025-03-13,IT,3.9\n": "one curve for each currency",
        "Date,Tenor,Yield\n2025-03-13,360,4\n": "over 100 years",
        "Tenor,Yield\n10Y,4\n": "no column holds the date",
    }.items():
        with pytest.raises(InputError, match=message):
            read_curves(saved(text))
    assert read_curves(saved(fractions), CurveLayout(unit="fraction")).table["yield"][1] == 4.5


def test_an_issuer_called_total_stays_and_legal_text_goes(saved):
    text = "Issuer,ISIN,Coupon\nTotal,A,4\nEni,B,3\nTotal,,7\n"
    text += "These terms are given in good faith, without warranty, as they stand, and may change\n"
    assert read_bonds(saved(text)).table["asset"].tolist() == ["A", "B"]


def test_a_placeholder_is_no_yield_but_a_crisis_is(saved):
    found = read_curves(saved("Date,1Y,2Y,5Y,10Y,30Y\n2025-03-13,150,999,-99,-1,4\n"))
    assert found.table["yield"].tolist() == [150, -1, 4]
    assert "a placeholder" in found.warnings[0]


def test_a_second_header_with_other_columns_is_no_bond(saved):
    with pytest.raises(InputError, match="line 3: a second header"):
        read_bonds(saved("ISIN,Coupon,Call price\nA,4,100\nISIN,Call price,Coupon\nB,100,3\n"))
