"""Prices of every kind survive reading, under the name of their source."""

import gzip

import pandas as pd
import pytest

from bayesmmpp import InputError, read_rfqs
from bayesmmpp.reading import known_at

LOG = ["time,isin,side", "2024-03-14 09:00,A,bid", "2024-03-14 10:00,B,ask"]
MIDS = ["time,asset,mid", "2024-03-14 08:00,A,99", "2024-03-15 08:00,B,101"]


def sources(log):
    return sorted(log.prices["source"].unique())


def test_each_price_file_is_a_source_named_by_its_stem(save):
    packed = save(gzip.compress("\n".join(MIDS).encode()), "ice.csv.gz")
    frame = pd.read_csv(save(MIDS))
    log = read_rfqs(save(LOG), [save(MIDS, "bval.csv"), packed, save(MIDS, "bval.csv"), frame])
    assert sources(log) == ["bval", "bval 2", "ice", "price file"]
    assert log.prices.groupby("source", observed=True).size().tolist() == [2] * 4
    assert "bval.csv: it is a copy of bval.csv" in log.warnings[0]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("asset,Source,mid", ["A,BVAL,99", "A,007,98", "A,,97"]),
        ("Pricing Vendor,A", ["BVAL,99", "007,98", ",97"]),
    ],
)
def test_a_column_names_the_source_where_it_is_filled(read, header, rows):
    prices = read(LOG, [f"time,{header}", *(f"2024-03-14 08:50,{row}" for row in rows)]).prices
    assert dict(zip(prices["source"], prices["mid"], strict=True)) == {
        "BVAL": 99, "007": 98, "mids": 97,
    }  # fmt: skip


def test_a_lone_bid_or_offer_is_kept_apart_from_the_mids(read):
    rows = ["A,99,100", "A,,92", "B,98,", "B,,"]
    log = read(LOG, ["time,asset,bid,ask", *(f"2024-03-14 08:00,{row}" for row in rows)])
    assert log.prices["mid"].tolist() == [99.5]
    assert log.lone_quotes[["bid", "ask"]].fillna(0).to_numpy().tolist() == [[0, 92], [98, 0]]
    assert log.dropped_prices == {"no price": 1}


def test_a_file_of_bids_alone_is_read(read):
    log = read(LOG, ["time,asset,Bid Price", "2024-03-14 08:00,A,99"])
    assert (len(log.prices), log.lone_quotes["bid"].tolist()) == (0, [99])


def test_trades_between_dealers_keep_their_prices_and_stay_out_of_the_flow(read):
    rows = ["Customer bought,101", "Inter-dealer,100.5", "Customer sold,100", "Inter-dealer,"]
    lines = [f"2024-03-14 09:0{k},63165TYM1,{row}" for k, row in enumerate(rows)]
    log = read(["Time,CUSIP,Trade Type,Price", *lines])
    assert log.requests["quote"].tolist() == [101, 100]
    assert log.dealer_trades[["asset", "price"]].to_numpy().tolist() == [["63165TYM1", 100.5]]
    assert log.dropped == {"trade between dealers": 2}


@pytest.mark.parametrize(
    ("header", "cells", "is_tape"),
    [
        ("Price", "99", True),
        ("Quote", "99", False),
        ("Price,Client", "99,Acme", False),
        ("Price,Status", "99,Done", False),
    ],
)
def test_only_a_log_with_no_quote_client_or_outcome_is_a_tape(read, header, cells, is_tape):
    log = read([f"time,isin,side,{header}", f"2024-03-14 09:00,A,bid,{cells}"])
    assert log.readings[0].is_tape == is_tape


@pytest.mark.parametrize(
    "lines", [MIDS, ["Date,A,B,Comment", "2024-03-14,99,,thin", "2024-03-15,,101,"]]
)
def test_prices_are_read_with_no_log(save, lines):
    log, usual = read_rfqs(prices=save(lines)), read_rfqs(save(LOG))
    assert log.prices[["asset", "mid"]].to_numpy().tolist() == [["A", 99], ["B", 101]]
    assert log.requests.empty and list(log.requests) == list(usual.requests)
    assert log.times.max().date().isoformat() == "2024-03-15"
    assert not log.warnings
    assert known_at(log, "2024-03-14") is log


def test_with_no_log_the_zone_is_the_prices(save):
    log = read_rfqs(prices=save(["time,asset,mid", "2024-03-14 17:00+09:00,A,99"]))
    assert log.prices["time"][0].isoformat() == "2024-03-14T17:00:00+09:00"
    assert log.requests["time"].dtype == log.prices["time"].dtype


def test_something_must_be_given():
    with pytest.raises(InputError, match="nothing to read"):
        read_rfqs()


def test_a_negative_price_among_positive_ones_is_no_price(read_column):
    log = read_column("price", [95.1, -2500, 95.2])
    assert log.requests["quote"].fillna(0).tolist() == [95.1, 0, 95.2]
    assert "quote below zero in 1 row (line 3)" in log.warnings[0]
    assert read_column("yield", [0.2, -0.1, 0.3], quoted_in="yield").requests["quote"].count() == 3


@pytest.mark.parametrize(
    ("mids", "said"),
    [
        ([95.5, 95.4, 0.953, 0.951], 'per 100 to per 1 in source "mids", for "A"'),
        ([0.953, 0.951, 95.5], 'per 1 to per 100 in source "mids", for "A"'),
        ([95.5, 95.4, 0.953, 95.2, 95.1], None),
        ([9550, 95.4, 95.3], None),
        ([95.5, 95.4, 4.0, 3.9], None),
    ],
    ids=["down", "up", "a slip", "a wrong first price", "a default"],
)
def test_a_switch_of_unit_is_named(read, mids, said):
    rows = [f"2024-03-1{k} 08:00,{at}" for k, mid in enumerate(mids) for at in (f"A,{mid}", "B,1")]
    found = [text for text in read(LOG, ["time,asset,mid", *rows]).warnings if "UNIT" in text]
    assert [said in text for text in found] == [True] * (said is not None)
