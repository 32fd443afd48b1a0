import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_rfqs

TIMES = ["2024-03-14 09:00", "2024-03-14 09:10", "2024-03-14 09:20"]


def roles(**columns):
    frame = pd.DataFrame({"time": TIMES, "side": ["bid", "ask", "bid"]} | columns)
    return read_rfqs(frame).readings[0].columns


@pytest.mark.parametrize(
    ("role", "headers"),
    [
        ("asset", ["ISIN", " cusip ", "Instrument", "SYMBOL", "Security ID", "cusip_id", "Bond"]),
        ("size", ["Size (MM)", "vol_MM", "Notional EUR", "OrderQty", "Trade Size", "Nominal"]),
        ("quote", ["Quoted Price", "our_quote", "Price (EUR)", "TradePrice", "px"]),
        ("mid", ["Mid Price", "composite_mid", "CBBT Mid", "PX_MID"]),
        ("ask", ["Offer", "ask_px", "Composite Ask"]),
        ("client", ["Counterparty", "Client ID", "customer name"]),
    ],
)
def test_usual_names(role, headers):
    for header in headers:
        assert roles(**{header: [1, 2, 3]})[role] == header.strip()


def test_names_of_other_things_take_no_role():
    others = ["Bid Yield", "Cover Price", "Bid Size", "Mid (spread)", "Settle Date", "State"]
    assert set(roles(**{header: ["NY", "7", "CA"] for header in others})) == {"time", "side"}


def test_fix_names(read):
    lines = [
        "TransactTime|Symbol|Side|LastPx|BidPx|OfferPx",
        "20240314-09:00:00.123|X|2|99.4|99.3|99.7",
    ]
    row = read(lines, side="client").requests.iloc[0]
    assert row[["is_ask", "asset", "quote", "bid", "ask"]].tolist() == [
        False,
        "X",
        99.4,
        99.3,
        99.7,
    ]


def test_a_trace_tape(read):
    log = read(
        [
            "cusip_id,trd_exctn_dt,trd_exctn_tm,trd_rpt_tm,trc_st,rptd_pr,entrd_vol_qt,rpt_side_cd,cntra_mp_id",
            "037833100,20240314,9:30:00,9:31:00,T,99.5,5MM+,B,C",
            "037833100,20240314,9:40:00,9:41:00,T,99.6,250000,S,D",
            "037833100,20240314,9:50:00,9:51:00,T,99.7,1MM+,S,C",
        ]
    )
    assert log.requests[["is_ask", "asset", "size"]].to_numpy().tolist() == [
        [False, "037833100", 5e6],
        [True, "037833100", 1e6],
    ]
    assert log.requests[["client", "won"]].isna().all(axis=None)
    assert log.dropped == {"trade between dealers": 1}


def test_values_show_the_time_and_the_side(read):
    log = read(["Moment,Rating,What,Flag", *(f"{time},Buy,Offer,1" for time in TIMES)])
    assert log.readings[0].columns == {"time": "Moment", "side": "What"}


@pytest.mark.parametrize("header", ["Trade Type", "Client"])
def test_values_show_a_time_of_day_and_stand_in_for_an_empty_side(read, header):
    log = read([f"Date,Hour,Side,{header}", "2024-03-14,09:30,,Buy"], side="client")
    assert log.readings[0].columns == {"time": "Hour", "date": "Date", "side": header}


def test_isins_show_the_asset_and_its_absence_is_warned_of():
    assert roles(Paper=["XS1234567890", "US0378331005", "XS1234567890"])["asset"] == "Paper"
    frame = pd.DataFrame({"time": TIMES, "side": "bid", "mid": 99.0, "Paper": ["A", "B", "A"]})
    assert "--column asset=" in read_rfqs(frame).warnings[0]


def test_brackets_can_tell_prices_apart():
    found = roles(**{"Price (Mid)": 2.0, "Price (Bid)": 1.0, "Price (EUR)": 1.5})
    assert (found["quote"], found["bid"]) == ("Price (EUR)", "Price (Bid)")


def test_between_candidates():
    codes = ["XS1", "XS2", "XS3"]
    assert roles(Description=["A 1%", "B 2%", "C 3%"], ISIN=codes)["asset"] == "ISIN"
    assert roles(Instrument=["A 1%", "B 2%", "C 3%"], Security=codes)["asset"] == "Security"
    assert roles(ISIN=["XS1", "", "XS3"], CUSIP=codes)["asset"] == "CUSIP"
    assert roles(ISIN=["XS1", "XS2", ""], Ticker=["A", "A", "B"])["asset"] == "ISIN"
    assert roles(Quote=["firm", "firm", "firm"], Price=[1, 2, 3])["quote"] == "Price"
    assert roles(Quote=[1, 2, 3], Price=[2, 3, 4])["quote"] == "Quote"
    assert roles(Qty=[1, 2, 3], Size=[1, 2, 3])["size"] == "Qty"


def test_a_real_tie_is_a_question_that_an_option_answers():
    frame = pd.DataFrame({"time": TIMES, "side": "bid", "CBBT Mid": 1.0, "BVAL Mid": 2.0})
    with pytest.raises(InputError, match=r'"BVAL Mid", "CBBT Mid".*--column mid='):
        read_rfqs(frame)
    config = {"input": {"columns": {"mid": "CBBT Mid"}}}
    log = read_rfqs(frame, columns={"mid": "bval_mid"}, config=config)
    assert log.requests["mid"][0] == 2.0
    assert log.config["input"]["columns"] == {"mid": "bval_mid"}
    assert read_rfqs(frame, columns={"mid": ""}).requests["mid"].isna().all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"assset": "x"}}, 'Did you mean "asset"'),
        ({"columns": {"asset": "sied"}}, 'Did you mean "side"'),
        ({"columns": {"side": ""}}, "no column holds the side"),
        ({"side": "buyer"}, "'dealer' or 'client'"),
        ({"config": {"input": {"timezone": "Mars"}}}, "no time zone"),
        ({"config": {"input": {"min_size": 1}}}, "no column holds the size"),
    ],
)
def test_wrong_options(options, cause):
    with pytest.raises(InputError, match=cause):
        read_rfqs(pd.DataFrame({"time": TIMES, "side": "bid"}), **options)


def test_names_stay_as_they_are(read_column):
    names = ["0012", "NA", "null", "=1+1", "<script>", "[bold]", "1e5", "1.50", "a, b"]
    assert read_column("asset", names).requests["asset"].tolist() == names


def test_a_thin_log_has_every_column_and_says_that_prices_are_missing(read):
    log = read(["time,side", f"{TIMES[0]},bid"])
    assert log.requests[["asset", "sector"]].to_numpy().tolist() == [["all", "all"]]
    assert (
        log.requests[["client", "size", "quote", "mid", "bid", "ask", "won"]].isna().all(axis=None)
    )
    assert log.requests["time"].dtype == "datetime64[ns]"
    assert "Prices are missing" in log.notes[-1]


def test_statuses(read_column):
    won = ["Done", "DoneTied", "Hit", "Lifted", "WON"]
    away = ["DoneAway", "Traded Away", "Covered", "CoverTied", "Missed"]
    nobody = ["NotTraded", "Passed", "Expired", "Cancelled"]
    log = read_column("status", won + away + nobody)
    assert (log.requests["won"].tolist(), log.dropped) == ([1] * 5 + [0] * 5, {"not traded": 4})
    log = read_column("status", won + nobody, keep_all_statuses=True)
    assert log.requests["won"].tolist() == [1] * 5 + [0] * 4


@pytest.mark.parametrize("words", [("1", "0"), ("Won", "Lost"), ("TRUE", "FALSE")])
def test_won_or_lost_drops_nothing(read_column, words):
    assert read_column("won", words).requests["won"].tolist() == [1, 0]


def test_an_unknown_status_is_listed_and_can_be_mapped(read_column):
    log = read_column("status", ["Done", "Parked"])
    np.testing.assert_array_equal(log.requests["won"], [1, np.nan])
    assert '"Parked"' in log.warnings[0]
    mapped = read_column("status", ["Done", "Parked"], statuses={"parked": "not-traded"})
    assert mapped.dropped == {"not traded": 1}
    with pytest.raises(InputError, match=r'"1", "2", "3".*input\.statuses'):
        read_column("status", ["1", "2", "3"])


def test_a_listed_status_does_not_name_a_client():
    frame = pd.DataFrame({"time": TIMES, "side": "bid", "client": "Acme"})
    (warning,) = read_rfqs(frame.assign(status=["Done", "Done", "Pulled by ACME"])).warnings
    assert '"Pulled by (a client)"' in warning


def test_odd_lots(read_column):
    log = read_column("size", ["50k", "100k", ""], min_size=100_000)
    assert (log.requests["line"].tolist(), log.dropped) == ([3, 4], {"odd lot": 1})
    with pytest.raises(InputError, match=r"no row is left.*odd lot"):
        read_column("size", ["50k"], min_size=100_000)


def test_identical_rows_stay_unless_an_identifier_repeats():
    frame = pd.DataFrame({"time": TIMES[0], "side": ["bid", "bid", "bid"]})
    log = read_rfqs(frame)
    assert len(log.requests) == 3
    assert "identical to another row: 2 rows" in log.warnings[0]
    log = read_rfqs(frame.assign(rfq_id=[7, 8, 7]))
    assert (log.requests["line"].tolist(), log.dropped) == ([1, 2], {"duplicate": 1})
    assert read_rfqs(frame.assign(rfq_id=7, asset=["A", "B", "C"])).warnings == ()
    assert "updates" in read_rfqs(frame.assign(rfq_id=7, time=TIMES)).warnings[0]


def test_blank_names():
    frame = pd.DataFrame(
        {"time": [*TIMES, TIMES[2]], "side": "bid", "asset": ["A", "A", "B", None]}
    )
    log = read_rfqs(
        frame.assign(sector=[None, "Banks", None, None], client=["n/a", "X", None, "X"])
    )
    assert log.requests["sector"].tolist() == ["Banks", "Banks", "unassigned"]
    assert log.requests["client"].isna().tolist() == [True, False, True]
    assert log.dropped == {"no asset": 1}


def test_a_kind_of_counterparty_is_no_client(read_column):
    log = read_column("Counterparty", ["Customer", "Dealer", "Customer"])
    assert log.requests["client"].isna().all()
    assert log.dropped == {"trade between dealers": 1}
    assert read_column("Client", ["C", "D"]).requests["client"].tolist() == ["C", "D"]


@pytest.mark.parametrize(("rows", "is_warned"), [(9, False), (10, True)])
def test_a_log_with_one_side_is_warned_of_unless_it_is_short(read_column, rows, is_warned):
    assert bool(read_column("side", ["bid"] * rows).warnings) == is_warned


def test_seconds_after_midnight_are_no_clock(read):
    rows = [f"2024-03-14,{seconds},bid" for seconds in range(34_200, 50_000, 997)]
    with pytest.raises(InputError, match='"Time" is mostly unreadable'):
        read(["Date,Time,Side", *rows])
