"""Cancellations, corrections, reversals and the stages of an order."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_rfqs

TRACE = (
    "cusip_id,trd_exctn_dt,trd_exctn_tm,msg_seq_nb,orig_msg_seq_nb,trc_st,asof_cd,rptd_pr,"
    "rpt_side_cd,cntra_mp_id,entrd_vol_qt"
)
SOUND = "X,20240318,15:00:00,99,,T,,90,S,C,1000"


def report(number, cites, status, price, time="10:00:00", day=18, as_of="", party="C"):
    return f"X,202403{day},{time},{number},{cites},{status},{as_of},{price},B,{party},5000"


TAPES = {
    "cancelled": ([report(1, "", "T", 98), report(2, 1, "C", 98)], []),
    "cancelled, standard": ([report(1, "", "G", 98), report(2, "0000001", "H", 98)], []),
    "cancelled, enhanced": ([report(1, "", "T", 98), report(1, "", "X", 98)], []),
    "corrected": ([report(1, "", "T", 89), report(2, 1, "W", 98, "10:05:00")], [98]),
    "corrected twice": (
        [report(1, "", "M", 89), report(2, 1, "O", 97), report(3, 2, "O", 98)], [98],
    ),
    "corrected, then cancelled by its first number": (
        [report(1, "", "M", 89), report(2, 1, "O", 98), report(3, 1, "N", 98)], [],
    ),
    "corrected, enhanced": (
        [report(1, "", "T", 89), report(1, "", "C", 89), report(2, 1, "R", 98)], [98],
    ),
    "corrected and cancelled, enhanced": (
        [report(1, "", "T", 89), report(1, "", "C", 89), report(2, 1, "R", 98),
         report(2, 1, "X", 98)], [],
    ),
    "corrected into a dealers' trade": (
        [report(1, "", "T", 98), report(2, 1, "W", 98, party="D")], [],
    ),
    "corrected into another day": ([report(1, "", "T", 89), report(2, 1, "W", 98, day=15)], [98]),
    "corrected into another bond": (
        [report(1, "", "T", 89).replace("X", "Z"), report(2, 1, "W", 98)], [98],
    ),
    "corrected into another bond and time": (
        [report(1, "", "T", 89).replace("X", "Z"), report(2, 1, "W", 98, "10:05:00")], [98],
    ),
    "another bond's number on another day": (
        [report(1, "", "T", 97, day=15).replace("X", "Z"), report(2, 1, "W", 98)], [97, 98],
    ),
    "reversed, enhanced": ([report(1, "", "T", 98), report(7, 1, "Y", 98)], []),
    "reversed with another time": (
        [report(1, "", "T", 98), report(7, "", "T", 98, "10:01:00", as_of="R")], [],
    ),
    "one of two twins reversed": (
        [report(1, "", "T", 98), report(2, "", "T", 98), report(7, "", "T", 98, as_of="R")], [98],
    ),
    "a reversal that is cancelled": (
        [report(1, "", "M", 98), report(7, "", "M", 98, as_of="R"),
         report(8, 7, "N", 98, as_of="R")], [98],
    ),
    "the same number on another day": (
        [report(1, "", "T", 97, day=15), report(1, "", "T", 98), report(2, 1, "C", 98)], [97],
    ),
    "its trade is not in the file, but its number is": (
        [report(1, "", "T", 97, day=15), report(2, 1, "C", 98)], [97],
    ),
    "reported late": ([report(1, "", "T", 98, as_of="A")], [98]),
}  # fmt: skip


@pytest.mark.parametrize("name", TAPES)
def test_trace(read, name):
    reports, prices = TAPES[name]
    for lines in (reports, reports[::-1]):
        log = read([TRACE, *lines, SOUND])
        assert log.requests["quote"].tolist() == [*prices, 90]
        assert log.rows == len(log.requests) + sum(log.dropped.values())


def test_a_number_that_is_used_again_on_another_day_is_no_update(read):
    log = read([TRACE, report(1, "", "T", 97, day=15), report(1, "", "T", 98)])
    assert (len(log.requests), log.warnings) == (2, ())


def test_a_correction_that_finds_no_trade_is_pointed_out(read):
    (warning,) = read([TRACE, report(2, 1, "W", 98), SOUND]).warnings
    assert "not found for 1 row (line 2)" in warning


def test_a_yield_takes_its_sign_from_its_own_column(read):
    lines = [f"{report(1, '', 'T', 98)},-,0.25", f"{SOUND},,0.5"]
    log = read([f"{TRACE},yld_sign_cd,yld_pt", *lines], quoted_in="yield")
    assert log.requests["quote"].tolist() == [-0.25, 0.5]


def test_a_cancellation_reaches_into_another_file(save):
    files = [[report(1, "", "T", 98), SOUND], [report(2, 1, "C", 98)]]
    log = read_rfqs([save([TRACE, *lines]) for lines in files])
    assert log.requests["quote"].tolist() == [90]
    assert log.readings[0].dropped["cancelled or reversed trade"].tolist() == [2]


def test_a_trade_in_two_exports_is_cancelled_in_both(save):
    files = [[report(1, "", "T", 98)], [report(1, "", "T", 98), report(2, 1, "C", 98), SOUND]]
    log = read_rfqs([save([TRACE, *lines]) for lines in files])
    assert log.requests["quote"].tolist() == [90]


def test_finras_portal(read):
    log = read(
        [
            "issueSymbolIdentifier,tradeExecutionDate,tradeExecutionTime,tradeStatus,"
            "reportedTradeVolume,lastSalePrice,lastSaleYield,isAsof,reportingPartySideCode,"
            "contraPartyTypeCode",
            "Z,2024-03-18,09:00:00,M,5MM+,89.1,5,,B,C",
            "Z,2024-03-18,09:00:00,O,5MM+,98.1,5,,B,C",
            "Z,2024-03-18,10:00:00,M,1000,98.6,5,,S,C",
            "Z,2024-03-18,10:00:00,N,1000,98.6,5,,S,C",
            "Z,2024-03-18,11:00:00,M,1000,98.4,5,,S,A",
            "Z,2024-03-18,11:30:00,M,1000,98.4,5,,S,T",
            "Z,2024-03-18,12:00:00,M,2000,98.7,5,,S,C",
        ]
    )
    rows = log.requests[["is_ask", "quote", "size"]].to_numpy().tolist()
    assert rows == [[False, 98.1, 5e6], [True, 98.7, 2000]]


def test_finras_historical_file(read):
    log = read(
        [
            "Reference Number|Trade Status|CUSIP|Quantity|Price|As Of Indicator|Execution Date|"
            "Execution Time|Trade Report Date|Trade Report Time|Buy/Sell Indicator|"
            "Reporting Party Type|Contra Party Indicator|Prior Reference Number",
            "0000005|T|X|100.00|89.50||20240318|090000|20240318|090002|B|D|C|",
            "0000005|C|X|100.00|89.50||20240318|090000|20240318|093002|B|D|C|",
            "0000009|R|X|100.00|98.50||20240318|090000|20240318|093002|B|D|C|0000005",
        ]
    )
    assert log.requests[["is_ask", "quote"]].to_numpy().tolist() == [[False, 98.5]]


def test_standard_trace_across_the_change_of_its_side_column(read):
    header = "cusip_id,trd_exctn_dt,trd_exctn_tm,side,diss_rptg_side_cd"
    rows = ["X,20240318,9:00:00,,B", "X,20240318,9:30:00,,D", "X,20240319,9:00:00,S,"]
    assert read([header, *rows]).requests["is_ask"].tolist() == [False, True]


def test_the_msrbs_feed(read):
    rows = ["1,I,P,89", "1,M,P,97", "1,R,P,98", "2,I,S,99", "2,C,S,99"]
    log = read(
        [
            "RTRS Control Number,Transaction Type Indicator,Trade Type Indicator,Dollar Price,Time",
            *(f"{row},2024-03-18 09:00" for row in rows),
        ]
    )
    assert log.requests["quote"].tolist() == [98]


@pytest.mark.parametrize(
    ("header", "values", "kept"),
    [
        ("Contra Party", ["Acme", "Bolt", "D"], 3),
        ("Contra Party", ["A", "B", "C", "D"], 4),
        ("Contra Type", ["Institutional", "Retail", "Dealer"], 2),
        ("Contra Party", ["C", "D", "A", "T"], 1),
        ("cntra_mp_id", ["C", "MSCO", "C"], 2),
    ],
)
def test_values_say_who_is_a_dealer(read_column, header, values, kept):
    assert len(read_column(header, values).requests) == kept


def staged(*rows, columns=("time", "id", "status", "quote")):
    frame = pd.DataFrame(rows, columns=columns)
    return frame.assign(time="2024-03-" + frame["time"], side="bid")


def test_stages_are_linked_by_their_identifier():
    frame = staged(
        ("18 09:00", "a", "New", None), ("18 09:01", "b", "New", None),
        ("18 09:02", "a", "Quoted", 98.0), ("18 09:03", "b", "Quoted", 97.0),
        ("18 09:04", "a", "Amended", 98.5), ("18 09:05", "b", "Done away", None),
        ("18 09:06", "a", "Partially filled", None), ("18 09:07", "a", "Cancelled", None),
        ("19 09:00", "a", "New", None), ("19 09:01", "a", "Cancelled", None),
        ("19 09:02", "b", "New", None),
    )  # fmt: skip
    for rows in (frame, frame[::-1]):
        log = read_rfqs(rows)
        assert [f"{at:%d %H:%M}" for at in log.requests["time"]] == [
            "18 09:00", "18 09:01", "19 09:02",
        ]  # fmt: skip
        np.testing.assert_array_equal(log.requests["quote"], [98.5, 97, np.nan])
        np.testing.assert_array_equal(log.requests["won"], [1, 0, np.nan])
        assert log.dropped == {"later stage of an order": 7, "not traded": 1}


def test_a_few_open_requests_do_not_swallow_the_others(read_column):
    log = read_column("status", ["New", "Done", "Lost", "Done", "Done"])
    assert len(log.requests) == 5
    assert "--column id=" in log.warnings[0]


def test_ways_of_trading_are_no_stages(read_column):
    log = read_column("Type", ["RFQ", "Voice"] * 3)
    assert (len(log.requests), log.warnings) == (6, ())


def test_a_blotter_cancels_and_amends_by_identifier():
    frame = staged(
        ("18 09:00", "a", "Done", 98.0), ("18 09:10", "a", "Cancelled", 98.0),
        ("18 09:20", "b", "Done", 79.0), ("18 09:20", "b", "Amended", 97.0),
    )  # fmt: skip
    assert read_rfqs(frame).requests["quote"].tolist() == [97]


def test_unknown_stages_are_warned_of_and_can_be_mapped(read_column):
    words = ["Eingang", "Abschluss"] * 2
    assert "stages of one order" in read_column("event_type", words).warnings[0]
    log = read_column("event_type", words, statuses={"Eingang": "opened", "Abschluss": "won"})
    assert log.requests["won"].tolist() == [1, 1]


def test_fix_codes_in_a_table(read_column):
    log = read_column("OrdStatus", ["0", "1", "0", "2", "0", "8", "0"])
    np.testing.assert_array_equal(log.requests["won"], [1, 1, np.nan])
    assert read_column("OrdStatus", ["0", "0"]).requests["won"].isna().all()
    with pytest.raises(InputError, match=r"input\.statuses"):
        read_column("Order Status", ["0", "1"])
    log = read_column("Side", ["1", "5", "6", "3", "8", "A"], side="client")
    assert log.requests["is_ask"].tolist() == [True, False, False, True]


def test_trace_under_finras_own_headers_since_2012(read):
    log = read(
        [
            "TRD_ST_CD|CUSIP_ID|RPTD_PR|TRD_EXCTN_DT|TRD_EXCTN_TM|RPT_SIDE_CD|CNTRA_PARTY_ID",
            "T|A|97|20130102|100000|B|C",
            "X|A|97|20130102|100000|B|C",
            "T|A|98|20130102|110000|S|dealer7",
            "T|A|99|20130102|120000|S|C",
        ]
    )
    assert log.requests[["is_ask", "quote"]].to_numpy().tolist() == [[True, 99]]


@pytest.mark.parametrize(
    ("last", "quotes"),
    [
        ("18 10:00,Buy,-500,79", [95, 96]),
        ("19 09:00,Buy,-500,79", [95, 96]),
        ("18 10:00,Buy,-400,79", [95, 79, 79, 96]),
    ],
)
@pytest.mark.parametrize("is_signed", [False, True])
def test_a_row_of_the_opposite_size_undoes_its_trade(read, last, quotes, is_signed):
    rows = ["18 09:00,Buy,500,95", "18 10:00,Buy,500,79", last, "18 11:00,Sell,500,96"]
    if is_signed:
        rows = [row.replace("Buy,", "Buy,-").replace("--", "") for row in rows]
    log = read(["Time,Client Side,Size,Price", *(f"2024-03-{row}" for row in rows)])
    assert log.requests["quote"].tolist() == quotes
    assert any("undoes no trade" in text for text in log.warnings) == (len(quotes) == 4)


@pytest.mark.parametrize(
    ("reports", "quotes"),
    [
        (["Cancel,98", "Correction,98"], [98]),
        (["T,98", "Cancel,98", "Correction,98"], [98]),
        (["T,89", "Correction,98", "Cancel,98"], []),
        (["Cancel,89", "Correction,98", "Cancel,98"], []),
    ],
)
def test_a_cancellation_beside_a_correction_is_its_old_report(read, reports, quotes):
    rows = [f"2024-03-18 09:00,B,D,{report}" for report in reports]
    log = read(["Time,Side,Reporting Party Type,Status,Price", *rows, "2024-03-18 10:00,S,D,T,90"])
    assert log.requests["quote"].tolist() == [*quotes, 90]


def test_a_hit_that_is_then_rejected_is_not_won():
    frame = staged(
        ("18 09:00", "a", "New", None), ("18 09:01", "a", "Hit", 98.0),
        ("18 09:02", "a", "Rejected", None), ("18 09:03", "b", "New", None),
        ("18 09:04", "b", "Hit", 97.0),
    )  # fmt: skip
    assert read_rfqs(frame).requests[["quote", "won"]].to_numpy().tolist() == [[97, 1]]
