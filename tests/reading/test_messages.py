"""Logs that are no tables: FIX messages and JSON. And tables of other libraries."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import known_at, read_rfqs

IN, OUT = "49=FUND|56=US", "49=US|56=FUND"
SESSION = [
    f"35=A|{IN}",
    f"35=R|{IN}|131=r1|146=1|55=X|54=1|38=500",
    f"35=S|{OUT}|131=r1|117=q1|55=X|132=98.1|133=98.4",
    f"35=D|{IN}|11=o1|117=q1|55=X|54=1|38=500|44=98.4",
    f"35=8|{OUT}|11=o1|37=7|150=0|39=0|55=X|54=1|31=0",
    f"35=8|{OUT}|11=o1|37=7|150=F|39=2|55=X|54=1|32=500|31=98.35",
    f"35=R|{IN}|131=r2|146=2|55=X|54=2|38=100|55=Y|54=1|38=200",
    f"35=R|{IN}|43=Y|131=r1|146=1|55=X|54=1|38=500",
    f"35=S|{OUT}|131=r2|117=q2|55=X|132=98.2",
    f"35=AJ|{IN}|117=q2|694=5",
    f"35=AG|{OUT}|131=r2|146=1|55=Y",
    f"35=S|{OUT}|117=streamed|55=X|132=98.0|133=98.5",
    f"35=R|{IN}|131=r3|146=1|55=X|38=100",
    f"35=0|{IN}",
]


def fix_lines(messages, separator="\x01", prefix=""):
    return [
        prefix
        + f"8=FIX.4.4|9=1|52=20240318-09:{at:02}:00|{message}|10=000|".replace("|", separator)
        for at, message in enumerate(messages)
    ]


@pytest.mark.parametrize(("separator", "prefix"), [("\x01", ""), ("|", "09:00 IN : "), ("^A", "")])
def test_a_fix_session_has_a_row_for_each_request(read, separator, prefix):
    log = read(fix_lines(SESSION, separator, prefix))
    assert log.requests[
        ["line", "is_ask", "client", "size", "quote", "won"]
    ].to_numpy().tolist() == [
        [2, True, "FUND", 500, 98.35, 1],
        [7, False, "FUND", 100, 98.2, 0],
    ]
    assert log.dropped == {"later stage of an order": 7, "not traded": 1, "two-way request": 1}
    assert log.warnings == ()
    assert "2 FIX messages" in log.notes[0]


def test_a_busted_fill_leaves_its_request_without_an_outcome(read):
    bust = f"35=8|{OUT}|11=o1|37=7|150=H|39=0|55=X|54=1|32=500|31=98.35"
    requests = read(fix_lines([*SESSION[:6], bust])).requests
    np.testing.assert_array_equal(requests[["quote", "won"]], [[98.4, np.nan]])


def test_a_fix_trade_report_does_not_say_whose_side_it_has(read):
    with pytest.raises(InputError, match="--side client"):
        read(fix_lines([f"35=AE|{OUT}|571=t1|487=0|55=X|31=98|32=5|552=1|54=1"]))


@pytest.mark.parametrize(
    "code", ["487=1", "856=6", "150=H", "487=0|856=7", "856=3", "856=14", "856=15"]
)
def test_a_trade_report_is_cancelled_by_any_of_the_standards_fields(read, code):
    trades = [f"35=AE|{OUT}|571=t{at}|55=X|31={98 + at}|32=5|54=1" for at in (1, 2)]
    cancel = f"35=AE|{OUT}|571=t3|572=t2|{code}|55=X|31=100|32=5|54=1"
    assert read(fix_lines([*trades, cancel]), side="dealer").requests["quote"].tolist() == [99]


@pytest.mark.parametrize(
    ("report", "quotes"),
    [
        ("572=t2|856=5|31=101", [99, 101]),
        ("572=t2|856=13|31=101", [99, 101]),
        ("150=8|31=101", [99, 100]),
        ("487=4|31=100", [99]),
    ],
)
def test_a_corrected_rejected_or_reversed_report_adds_no_trade(read, report, quotes):
    trades = [f"35=AE|{OUT}|571=t{at}|55=X|31={98 + at}|32=5|54=1" for at in (1, 2)]
    last = f"35=AE|{OUT}|571=t3|{report}|55=X|32=5|54=1"
    assert read(fix_lines([*trades, last]), side="dealer").requests["quote"].tolist() == quotes


def test_a_dealers_report_does_not_give_a_two_way_request_a_second_side(read):
    messages = [
        f"35=R|{IN}|131=r|55=X|38=5",
        f"35=D|{IN}|131=r|11=o|55=X|54=2",
        f"35=8|{OUT}|11=o|150=F|55=X|54=1|31=99",
    ]
    assert read(fix_lines(messages)).requests[["is_ask", "quote"]].values.tolist() == [[False, 99]]


@pytest.mark.parametrize(("unit", "quotes"), [("price", [np.nan, 99]), ("spread", [120, np.nan])])
def test_a_level_in_another_unit_is_not_used(read, unit, quotes):
    messages = [
        f"35=AE|{OUT}|571=t1|55=X|31=120|423=6|54=1",
        f"35=AE|{OUT}|571=t2|55=X|31=99|423=1|54=2",
    ]
    log = read(fix_lines(messages), side="dealer", quoted_in=unit)
    np.testing.assert_array_equal(log.requests["quote"], quotes)
    assert f"is no {unit}" in " ".join(log.warnings)


def test_a_cut_fix_message_is_left_out(read):
    lines = fix_lines([SESSION[1], f"35=R|{IN}|131=r2|55=X|54=2|38=1000"])
    log = read([lines[0], lines[1][:-10]])
    assert log.requests["size"].tolist() == [500]
    assert "cut short, on line 2" in log.warnings[0]


def test_a_table_may_hold_fix_messages(read):
    log = read(["time,side,raw", f"2024-03-18 09:00,bid,{fix_lines(SESSION, '^A')[1]}"])
    assert log.requests["is_ask"].tolist() == [False]


RECORDS = [
    {"time": "2024-03-18T09:00:00+01:00", "side": "bid", "price": 99.125, "market": {"mid": 99.5}},
    {"time": "2024-03-18T09:05:00+01:00", "side": "ask", "price": None, "size": 1.125, "tags": []},
]


@pytest.mark.parametrize(
    "text",
    [
        "# exported\n" + "\n\n".join(map(json.dumps, RECORDS)),
        "\n".join(json.dumps({"stream": "x", "data": record}) for record in RECORDS),
        json.dumps(RECORDS, indent=2),
        json.dumps({"count": 2, "trades": RECORDS}),
    ],
    ids=["lines", "envelopes", "list", "wrapped list"],
)
def test_json(save, text):
    requests = read_rfqs(save(text)).requests
    assert requests["time"][0].isoformat() == RECORDS[0]["time"]
    expected = [[99.125, 99.5, np.nan], [np.nan, np.nan, 1.125]]
    np.testing.assert_array_equal(requests[["quote", "mid", "size"]], expected)


def test_a_broken_json_line_is_named(read):
    with pytest.raises(InputError, match="line 2: not a whole JSON record"):
        read([json.dumps(RECORDS[0]), '{"time": "2024'])


@pytest.mark.parametrize("library", ["pyarrow", "polars"])
def test_tables_of_other_libraries(library):
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2024-03-18 09:00", periods=2, freq="min", tz="Europe/Paris"),
            "side": pd.Categorical(["bid", "ask"]),
            "asset": ["007", "NA"],
            "price": [99.125, None],
        }
    )
    table = pa.table(frame)
    table = table if library == "pyarrow" else pytest.importorskip(library).from_arrow(table)
    pd.testing.assert_frame_equal(read_rfqs(table).requests, read_rfqs(frame).requests)


def test_a_path_in_the_home_folder(save, monkeypatch):
    home = save(["time,side", "2024-03-18 09:00,buy"]).parent
    (home / "read.toml").write_text('[input]\nside = "client"')
    monkeypatch.setenv("HOME", str(home))
    assert read_rfqs("~/rfqs.csv", config="~/read.toml").requests["is_ask"].tolist() == [True]


def test_a_log_shows_as_a_summary_that_names_no_client(read):
    log = read(["time,side,asset,client", "2024-03-18 09:00,ask,<b>,Acme", "2024-03-18 09:01,,A,B"])
    for shown in (repr(log), log._repr_html_()):
        assert "1: 0 bid, 1 ask" in shown
        assert "1: no side" in shown
        assert "Acme" not in shown
    assert "<b>" not in log._repr_html_()


HIT = [
    f"35=R|{IN}|131=r|55=X|54=2|38=5",
    f"35=S|{OUT}|131=r|117=q|55=X|132=105",
    f"35=AJ|{IN}|117=q|11=o|694=1",
]
FILL = f"35=8|{OUT}|11=o|17=e|150=F|39=2|32=5|31=105"


@pytest.mark.parametrize(
    ("answers", "is_won"),
    [
        ([], True),
        ([FILL], True),
        ([FILL.replace("39=2", "39=1"), f"35=8|{OUT}|11=o|150=4|39=4"], True),
        ([f"35=8|{OUT}|11=o|150=8|39=8"], False),
        ([FILL, f"35=8|{OUT}|19=e|17=f|150=H"], False),
        ([FILL, f"35=8|{OUT}|11=o|20=1|150=4"], False),
        ([FILL, f"35=8|{OUT}|11=o|150=4|39=4"], False),
        ([FILL, f"35=Q|{IN}|17=e|127=D"], False),
    ],
)
def test_a_hit_is_won_unless_it_is_refused_or_its_fill_goes(read, answers, is_won):
    requests = read(fix_lines([*HIT, *answers]), keep_all_statuses=True).requests
    assert (requests["won"] == 1).tolist() == [is_won]


def test_a_fill_stands_until_the_day_of_its_bust(read):
    lines = fix_lines([*HIT, FILL, f"35=8|{OUT}|11=o|150=H"])
    log = read([*lines[:-1], lines[-1].replace("20240318", "20240320")])
    assert known_at(log, "2024-03-19").requests["won"].tolist() == [1]
    assert log.requests["won"].isna().all()


@pytest.mark.parametrize(
    ("asked", "filled", "price"),
    [("692=6", "31=105", np.nan), ("423=6", "31=98", 98), ("692=6", "31=105|669=98", 98),
     ("692=1", "31=105", 105), ("692=10", "423=9|31=4|669=98", 98)],
)  # fmt: skip
def test_a_request_on_spread_has_a_price_only_if_its_fill_gives_one(read, asked, filled, price):
    messages = [f"{HIT[0]}|{asked}", *HIT[1:], FILL.replace("31=105", filled)]
    np.testing.assert_array_equal(read(fix_lines(messages)).requests["quote"], [price])


@pytest.mark.parametrize("tags", ["115=F", "453=2|448=V|452=16|448=F|452=13", "109=F"])
def test_a_venues_client_is_the_one_behind_it(read, tags):
    assert read(fix_lines([f"{HIT[0]}|{tags}"])).requests["client"].tolist() == ["F"]


def test_a_resent_message_counts_once_whether_or_not_its_first_copy_came(read):
    one, two = (f"35=AE|{OUT}|571=t{at}|55=X|31={at}|32=5|54=1" for at in (98, 99))
    log = read(fix_lines([one, f"{one}|97=Y", f"{two}|97=Y"]), side="dealer")
    assert log.requests["quote"].tolist() == [98, 99]


def test_of_two_sides_that_of_the_party_to_every_trade_is_read(read):
    def report(number, buyer, seller):
        sides = f"54=1|453=1|448={buyer}|452=1|54=2|453=2|448={seller}|452=1|448={buyer}|452=17"
        return f"35=AE|49=US|56=REGULATOR|571=t{number}|55=X|31=99|552=2|{sides}"

    log = read(fix_lines([report(1, "A", "US"), report(2, "US", "B")]), side="dealer")
    assert log.requests[["is_ask", "client"]].to_numpy().tolist() == [[True, "A"], [False, "B"]]
    bare = read(fix_lines([f"35=AE|{OUT}|571=t|55=X|31=99|552=2|54=1|54=2"]), side="dealer")
    assert "no party shows which is yours" in bare.warnings[0]
