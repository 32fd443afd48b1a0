"""A column with no role can still say that a row is not what it seems."""

import numpy as np
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_rfqs

PLAIN = ["time,asset,client side", "2024-03-14 09:00,A,buy"]


def beside(column, price="price"):
    header, first, second = column.split(",")
    return [
        f"time,asset,client side,{price},{header}",
        f"2024-03-14 09:00,A,buy,99.5,{first}",
        f"2024-03-14 09:01,A,sell,80,{second}",
    ]


@pytest.mark.parametrize("column", ["Cancelled,N,Y", "is_deleted,false,true", "Void Flag,,1"])
def test_a_row_that_is_flagged_as_void_is_left_out(read, column):
    log = read(beside(column))
    assert log.requests["quote"].tolist() == [99.5]
    assert "(line 3): marked in column" in log.warnings[0]
    assert len(read(beside(column), keep_all_statuses=True).requests) == 2


@pytest.mark.parametrize(
    "column",
    ["spcl_trd_fl,,Y", "sale_cndtn2_cd,,W", "trdg_mkt_cd,S1,P1", "Weighted Price Indicator,N,Y",
     "List Offering Price/Takedown Indicator,,Y", "PriceType,1,9", "SPCL_PR_FL,,Y",
     "trd_mod_4,,W", "TRD_MDFR_SRO_CD,,W", "sale_cndtn_cd,@,W",
     "offer_price_takedown_indicator,,Y"],
)  # fmt: skip
def test_a_price_that_the_file_disowns_is_unknown(read, column):
    log = read(beside(column))
    np.testing.assert_array_equal(log.requests["quote"], [99.5, np.nan])
    assert "(line 3); it is taken as unknown" in log.warnings[0]


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (beside("Quote Type,Price,Spread"), "no price in 1 row (line 3)"),
        (beside("Desk,X,X", "Price (dirty)"), "taken as a clean price"),
        (beside("Ccy,EUR,USD"), "several currencies"),
        (beside("Size,500M,2MM"), "may be thousands"),
    ],
)
def test_a_doubt_about_the_unit_is_a_warning(read, lines, warning):
    log = read(lines)
    assert log.requests["quote"].tolist() == [99.5, 80]
    assert warning in log.warnings[0]


@pytest.mark.parametrize(
    "column",
    [
        "Quote Type,Firm,Indicative",
        "Price Type,Price,",
        "Cancelled,N,N",
        "Session,AM,AM",
        "Ccy,EUR,eur",
    ],
)
def test_an_ordinary_value_changes_nothing(read, column):
    log = read(beside(column))
    assert (log.requests["quote"].tolist(), log.warnings) == ([99.5, 80], ())


def test_an_afternoon_is_not_read_as_a_morning(read):
    with pytest.raises(InputError, match=r"line 3.*before noon"):
        read(beside("Half,AM,PM"))


def test_a_price_file_with_a_row_for_each_field_is_no_list_of_mids(read):
    def prices(*fields):
        rows = (f"2024-03-14 08:5{at},A,{field},99" for at, field in enumerate(fields))
        return ["time,asset,field,value", *rows]

    for fields in (("PX_BID", "PX_ASK"), ("PX_LAST", "YLD_YTM_MID"), ("Mid", "Volume")):
        with pytest.raises(InputError, match="not all mids"):
            read(PLAIN, prices(*fields))
    assert "no clean mids" in read(PLAIN, prices("Bid", "Bid")).warnings[0]
    assert read(PLAIN, prices("PX_MID", "PX_MID")).warnings == ()
    rated = [
        "time,asset,class,mid",
        *(f"2024-03-14 08:50,{at},99" for at in ("A,High Yield", "B,High Grade")),
    ]
    assert read(PLAIN, rated).warnings == ()


def test_32nds_after_a_point_are_not_read_as_decimals(read_column):
    with pytest.raises(InputError, match=r'line 2: "99.16".*decimal or 32nds'):
        read_column("Price (32nds)", ["99.16", "99.31"])
    for cells in (["99-16", "99-24"], ["99.5", "99.75"]):
        assert read_column("Price (32nds)", cells).requests["quote"].tolist() == [99.5, 99.75]


@pytest.mark.parametrize(
    ("header", "is_earlier"),
    [("Price (T-1)", True), ("Prev Close", True), ("Mid (prior day)", True), ("Close", False)],
)
def test_an_earlier_days_price_is_warned_of(save, header, is_earlier):
    prices = save([f"time,asset,{header}", "2024-03-14 08:50,A,99"])
    config = {"input": {"prices": {"columns": {"mid": header}}}}
    log = read_rfqs(save(PLAIN), prices, config=config)
    assert ["earlier day's price" in text for text in log.warnings] == [True] * is_earlier


@pytest.mark.parametrize(
    ("header", "values", "kept"),
    [
        ("Settlement Date", ["2024-03-18", "2024-03-27", "2024-03-28"], 2),
        ("days_to_sttl_ct", [2, 2, 30], 2),
        ("Settle Date", ["2024-03-18", "2024-04-15", "2024-04-15"], 3),
        ("wis_fl", ["N", "N", "Y"], 2),
        ("When Issued Indicator", ["", "Y", "Y"], 1),
    ],
)
def test_a_price_for_a_much_later_delivery_is_unknown_unless_that_is_usual(
    read, header, values, kept
):
    rows = [f"2024-03-14 09:0{at},bid,99,{value}" for at, value in enumerate(values)]
    assert read([f"time,side,price,{header}", *rows]).requests["quote"].count() == kept
