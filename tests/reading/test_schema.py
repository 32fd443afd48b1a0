"""What is proposed for a log or a price file, and that a run's record of it reads the next file."""

import tomllib
from types import SimpleNamespace

import pandas as pd
import pytest

from bayesmmpp import InputError, read_rfqs
from bayesmmpp.reading import pinned_config, summarise
from bayesmmpp.runs._rereading import read_like
from bayesmmpp.settings import load_settings

LOG = ["time,isin,side", "2024-03-14 09:00,A,bid"]


def like(log, *files, config=None):
    """Read `files` as `revalue` would, for a run that was fitted to `log`."""
    fit = SimpleNamespace(settings=load_settings(config=tomllib.loads(pinned_config(log))))
    return read_like(fit, lambda tables: read_rfqs(*files, config=tables), config)


def test_the_schema_shows_each_columns_unit_zone_and_sign(read):
    log = read(
        [
            "Time (UTC);Flow;Qty;Price;Status",
            "2024-03-14 09:00;Buy;1.000;99,5;Done",
            "2024-03-14 09:05;Sell;2.000;99,25;Sent to Acme",
        ],
        side="dealer",
        columns={"status": "Status"},
    )
    shown = summarise(log)["files"][0]["schema"]
    assert (shown["time"]["zone"], shown["size"]["decimal"]) == ("UTC", ",")
    assert (shown["quote"]["unit"], shown["status"]["words"]) == ("price", {"Done": "won"})
    assert shown["side"]["words"] == {"Buy": "bid", "Sell": "ask"}
    assert [shown[role]["evidence"] for role in ("side", "size", "status")] == [
        "no other column has such values", "its name says so", "the config names it",
    ]  # fmt: skip


@pytest.mark.parametrize("header", ["referencedate", "Valuation Date", "Giorno", "BizDt", ""])
@pytest.mark.parametrize("day", ["14/03/2024", "20240314", "14-Mar-24"])
def test_the_only_column_of_dates_is_the_date(save, header, day):
    path = save([f"Maturity,{header},isincode,bidprice,askprice", f"15/06/2031,{day},A,99,100"])
    assert read_rfqs(prices=path).prices["time"].dt.strftime("%F").tolist() == ["2024-03-14"]


@pytest.mark.parametrize(
    ("lines", "offer"),
    [
        (["Von,Bis,ISIN,Mid", "2024-03-14,2024-03-15,A,99"], '"Bis", "Von" could each be'),
        (["Ende,ISIN,Mid", "2031-06-15,A,99", "2029-01-15,B,98"], "or one of its terms"),
        (["Maturity,ISIN,Mid", "2031-06-15,A,99"], "no column holds the time"),
    ],
)
def test_dates_that_may_be_something_else_are_asked_about(save, lines, offer):
    with pytest.raises(InputError, match=rf"{offer}.*\[input.prices.columns\]"):
        read_rfqs(prices=save(lines))


def test_a_long_table_with_unknown_names_is_not_read_as_a_column_for_each_asset(save):
    rows = ["Titolo;Giorno;Tasso;Corso", "A;14/03/2024;4,5;99,5", "B;14/03/2024;3,5;98,5"]
    with pytest.raises(InputError, match=r'no column holds the mid.*"Corso"'):
        read_rfqs(prices=save(rows))


def test_one_days_isins_are_the_assets_under_any_header(save):
    rows = ["Titolo,Date,Price", "XS0000000017,2024-03-14,99", "XS0000000025,2024-03-14,98"]
    assert read_rfqs(prices=save(rows)).prices["asset"].nunique() == 2


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (["Date,Mid", "2024-03-14,99", "2024-03-14,98"], "names no asset"),
        (["Date,Bond,Mid", "2024-03-14,AB,99", "2024-03-15,ＡＢ.,98"], "are kept apart"),
    ],
)
def test_assets_that_may_be_merged_or_split_are_warned_of(save, rows, warning):
    assert warning in read_rfqs(prices=save(rows)).warnings[0]


def test_a_few_slips_do_not_hide_a_column_with_no_known_name(save):
    def rows(slips):
        return ["Giorno,Mid", *["2024-03-14,99"] * (20 - slips), *["soon,99"] * slips]

    assert len(read_rfqs(prices=save(rows(2))).prices) == 18
    with pytest.raises(InputError, match="no column holds the time"):
        read_rfqs(prices=save(rows(3)))


def test_a_file_of_yields_alone_is_read_in_yield(save):
    yields = save(["date,asset,yield", "2024-03-14,A,4.5"], "y.csv")
    log = read_rfqs(prices=yields)
    assert (log.config["input"]["quoted_in"], log.prices["mid"].item()) == ("yield", 4.5)
    both = save(["date,asset,price,yield", "2024-03-14,A,99,4.5"], "p.csv")
    assert read_rfqs(prices=both).prices["mid"].item() == 99
    with pytest.raises(InputError, match=r"y\.csv holds yields, p\.csv holds prices"):
        read_rfqs(prices=[yields, both])
    with pytest.raises(InputError, match='set quoted_in = "yield"'):
        read_rfqs(save(LOG), yields)


@pytest.mark.parametrize(("mid", "is_warned"), [(0.99, True), (45, True), (60, False)])
def test_a_vendor_in_another_unit_is_named(save, mid, is_warned):
    rows = ["2024-03-13,A,bval,99", "2024-03-14,A,bval,99.1", f"2024-03-14,A,ice,{mid}"]
    warnings = read_rfqs(prices=save(["date,asset,source,mid", *rows])).warnings
    assert ['In source "ice"' in text for text in warnings] == [True] * is_warned


@pytest.mark.parametrize("words", [("1", "0"), ("0", "1"), ("A", "B")])
def test_a_side_code_means_tomorrow_what_it_meant_today(words):
    frame = pd.DataFrame({"time": pd.date_range("2024-03-14 09:00", periods=20, freq="min")})
    frame = frame.assign(side=words * 10, quote=[100.1, 99.9] * 10, mid=100.0)
    log = read_rfqs(frame)
    assert like(log, frame[1:2]).requests["is_ask"].tolist() == [False]
    with pytest.raises(InputError, match=r"nothing\s+says"):
        like(log, frame[1:2].rename(columns={"side": "way"}))


def test_each_price_file_keeps_its_own_schema(save):
    def files(day, mid="Eval"):
        return [
            save(["Date,ISIN,Mid", f"{day}/03/2024,A,99"], "bval.csv"),
            save([f"Day,ISIN,{mid}", f"03/{day}/2024,A,98"], "ice.csv"),
        ]

    config = {"input": {"prices": {"files": {"ice": {"columns": {"mid": "Eval"}}}}}}
    log = read_rfqs(None, files(14), config=config)
    prices = like(log, None, files("04")).prices
    assert (prices["mid"].tolist(), set(prices["time"].dt.month)) == ([98, 99], {3})
    assert "not laid out" in like(log, None, files(15, "Price")).warnings[-1]
    told = like(log, None, files("04"), config={"input": {"prices": {"date_order": "mdy"}}})
    assert told.prices["time"].dt.month.tolist() == [3, 4]
