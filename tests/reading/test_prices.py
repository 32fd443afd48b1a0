import os
from pathlib import Path

import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_rfqs

LOG = ["time,isin,side", "2024-03-14 09:00,A,bid", "2024-03-14 10:00,B,ask"]
ZONED_LOG = [line.replace(":00,", ":00Z,") for line in LOG]


@pytest.mark.parametrize(
    "prices",
    [
        ["time,asset,mid", "2024-03-14 08:00,B,101", "2024-03-14 08:00,A,99.5"],
        ["Datum;Uhrzeit;ISIN;Kurs", "14.03.2024;08:00;A;99,5", "14.03.2024;08:00;B;101"],
        [
            "time,asset,last,bid,ask",
            "2024-03-14 08:00,A,90,99,100",
            "2024-03-14 08:00,B,90,100,102",
        ],
        ["time,isin,symbol,mid", "2024-03-14 08:00,X,A,99.5", "2024-03-14 08:00,Y,B,101"],
        [",A,B", "2024-03-14 08:00,99.5,101", "2024-03-14 08:01,,"],
    ],
    ids=["long", "german", "bid and ask", "the log's identifier", "wide"],
)
def test_forms(read, prices):
    frame = read(LOG, prices).prices
    assert list(frame) == ["time", "asset", "mid", "bid", "ask", "source"]
    assert frame[["asset", "mid"]].to_numpy().tolist() == [["A", 99.5], ["B", 101]]
    assert (frame["time"] == pd.Timestamp("2024-03-14 08:00")).all()


def test_dropped_prices_are_counted_apart(read):
    log = read(LOG, ["time,asset,mid", *(f"2024-03-14 08:00,{at}" for at in ("A,99", "B,", ",99"))])
    assert (log.dropped, log.dropped_prices) == ({}, {"no asset": 1, "no price": 1})
    assert 'no price for "B"' in log.warnings[-1]


def test_a_single_asset_need_not_be_named(read):
    unnamed, named = (
        ["time,mid", "2024-03-14 08:00,99"],
        ["time,asset,mid", "2024-03-14 08:00,A,99"],
    )
    assert read(LOG[:2], unnamed).prices["asset"].tolist() == ["A"]
    assert read(["time,side", "2024-03-14 09:00,bid"], named).prices["asset"].tolist() == ["all"]
    with pytest.raises(InputError, match=r"mids\.csv: no column holds the asset"):
        read(LOG, unnamed)


def test_prices_of_other_assets_are_refused(read):
    with pytest.raises(InputError, match=r'mids\.csv: it shares no asset.*"Z".*"A"'):
        read(LOG, ["time,asset,mid", "2024-03-14 08:00,Z,99"])


@pytest.mark.parametrize(
    "date", ["2024-03-14", "2024-03-14 00:00:00", "2024-03-14T00:00:00Z", "45365"]
)
def test_a_close_is_not_known_before_its_day_ends(read, date):
    log = read(LOG, ["date,asset,close", f"{date},A,99"], timezone="America/New_York")
    assert log.prices["time"][0].isoformat() == "2024-03-14T23:59:59.999999999-04:00"
    assert "end of its day" in log.warnings[0]


def test_prices_in_another_zone(read, save):
    stated = read(ZONED_LOG, ["time,asset,mid", "2024-03-14 17:00+09:00,A,99"])
    config = {"input": {"timezone": "UTC", "prices": {"timezone": "Asia/Tokyo"}}}
    told = read_rfqs(save(LOG), save(["time,asset,mid", "2024-03-14 17:00,A,99"]), config=config)
    for log in (stated, told):
        assert log.prices["time"][0].isoformat() == "2024-03-14T08:00:00+00:00"
        assert log.prices["time"].dtype == log.requests["time"].dtype


def test_a_zone_on_one_side_only_is_a_question(read):
    with pytest.raises(InputError, match=r"mids\.csv.*timezone.*\[input\.prices\]"):
        read(ZONED_LOG, ["time,asset,mid", "2024-03-14 08:00,A,99"])
    with pytest.raises(InputError, match=r"rfqs\.csv.*timezone.*\[input\]"):
        read(LOG, ["time,asset,mid", "2024-03-14 08:00Z,A,99"])


def test_the_log_does_not_settle_the_order_of_the_price_files_dates(read):
    log = ["time,isin,side", "13/03/2024 09:00,A,bid"]
    with pytest.raises(InputError, match=r"date_order.*\[input\.prices\]"):
        read(log, ["time,asset,mid", "01/03/2024 08:00,A,99"])


@pytest.mark.parametrize(("day", "is_warned"), [(11, False), (8, True), (15, True)])
def test_prices_of_another_period_are_warned_of(read, day, is_warned):
    log = read(LOG[:2], ["time,asset,mid", f"2024-03-{day:02} 08:00,A,99"])
    assert any("outside the requests" in text for text in log.warnings) == is_warned


@pytest.fixture
def real_data():
    if "BAYESMMPP_REAL_DATA" not in os.environ:
        pytest.skip("BAYESMMPP_REAL_DATA is not set")
    return Path(os.environ["BAYESMMPP_REAL_DATA"])


def test_the_bank_log_needs_no_option(real_data):
    rfqs, mids = (real_data / "bank_rfqs_2019" / name for name in ("rfqs.csv", "mids.csv"))
    log, raw = read_rfqs(rfqs, mids), pd.read_csv(rfqs)
    requests = log.requests.sort_values("line")
    assert requests["is_ask"].tolist() == (raw["side"] == -1).tolist()
    assert requests["time"].tolist() == pd.to_datetime(raw["date_time"]).tolist()
    assert requests["won"].tolist() == raw["won"].tolist()
    assert len(log.prices) == len(pd.read_csv(mids))


def test_the_binance_log_needs_no_option(real_data):
    path = real_data / "binance_trades_2024" / "trades.csv"
    requests = read_rfqs(path).requests.sort_values("line")
    assert requests["is_ask"].tolist() == (pd.read_csv(path)["taker_side"] == "BUY").tolist()


@pytest.mark.parametrize("sentinel", [-1, -999, -9999, 999.99, 99999])
def test_a_repeated_placeholder_is_no_price(read, read_column, sentinel):
    values = [99.5, sentinel, 101, sentinel]
    log = read_column("price", values)
    assert log.requests["quote"].fillna(0).tolist() == [99.5, 0, 101, 0]
    assert f"placeholder {sentinel} for the quote in 2 rows (lines 3, 5)" in log.warnings[0]
    rows = [f"2024-03-14 08:0{at},A,{value}" for at, value in enumerate(values)]
    assert read(LOG, ["time,asset,mid", *rows]).prices["mid"].tolist() == [99.5, 101]


@pytest.mark.parametrize(
    ("unit", "values", "kept"),
    [
        ("spread", [-1, -1, 80, 95], 4),
        ("yield", [-1, -1, 0.25, -0.5], 4),
        ("price", [-1, -1, 0.25, 1.5], 4),
        ("price", [-1, -1, -3, 80], 4),
        ("price", [999.99, 999.99, 998.5, 101], 4),
        ("spread", [999, 999, 850, 95], 4),
        ("yield", [-999, -999, -1, -1, 0.25], 3),
        ("price", [-1, -1, 999.99, 999.99, 99.99, 99.99], 2),
        ("price", [-999, -999], 0),
    ],
)
def test_only_a_number_far_from_its_column_is_a_placeholder(read_column, unit, values, kept):
    assert read_column(unit, values, quoted_in=unit).requests["quote"].count() == kept


@pytest.mark.parametrize("row", ["0,99.05,49.53", ",99.05,49.525", "98.5,0,49.25", "0,8.75,4.38"])
def test_a_mid_halfway_to_a_missing_quote_is_unknown(save, row):
    rows = ["2024-03-13,A,98,99,98.5", f"2024-03-14,A,{row}", "2024-03-15,A,0,99,98.75"]
    log = read_rfqs(prices=save(["Date,ISIN,Bid,Ask,Mid", *rows]))
    assert log.prices["mid"].tolist() == [98.5, 98.75] and len(log.lone_quotes) == 1
    assert any("halfway to a missing bid or ask in 1 row (line 3)" in at for at in log.warnings)


def test_a_mid_halfway_between_two_placeholders_is_unknown(save):
    rows = ["2024-03-13,A,98,99,98.5", *(f"2024-03-{day},A,0,999.99,500" for day in (14, 15))]
    assert read_rfqs(prices=save(["Date,ISIN,Bid,Ask,Mid", *rows])).prices["mid"].tolist() == [98.5]


def test_versions_of_one_price_are_warned_of_with_the_column_that_tells_them_apart(save):
    rows = ["Date,ISIN,Mid,Run,Ccy", "2024-03-14,A,99,First,EUR", "2024-03-14,B,90,First,EUR"]
    rows += ["2024-03-14,A,98,Final,EUR", "2024-03-14,B,90,Final,EUR"]
    (warning,) = read_rfqs(prices=save(rows)).warnings
    assert "2 rows (lines 2, 4) give different prices" in warning and 'differ in "Run".' in warning
    config = {"input": {"prices": {"columns": {"source": "Run"}}}}
    assert read_rfqs(prices=save(rows), config=config).warnings == ()


def test_two_ticks_in_one_second_are_no_versions(save):
    rows = [f"2024-03-14 09:{at // 60:02}:{at % 60:02},A,99.{at}" for at in range(100)]
    log = read_rfqs(prices=save(["Time,ISIN,Mid", *rows, "2024-03-14 09:00:00,A,99.5"]))
    assert log.warnings == () and "at their median" in log.notes[0]
    second_run = [f"{row}1" for row in rows[1:]]
    assert (
        "at their median"
        in read_rfqs(prices=save(["Time,ISIN,Mid", *rows, *second_run])).warnings[0]
    )
