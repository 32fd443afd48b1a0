"""As-of means what was known then, and is never taken from a mistyped date."""

import pandas as pd
import pytest

from bayesmmpp import InputError, read_rfqs
from bayesmmpp.reading import known_at

TRACE = "trd_exctn_dt,trd_exctn_tm,msg_seq_nb,orig_msg_seq_nb,trc_st,asof_cd,rptd_pr,rpt_side_cd"
EARLY = ["20240318,09:00:00,1,,T,,98,B", "20240318,10:00:00,2,,T,,89,S"]
LATE = {
    "a late report": (["20240318,11:00:00,9,,T,A,91,B"], [98, 89, 91]),
    "a correction": (["20240318,10:00:00,7,2,W,,99,S"], [98, 99]),
    "a correction in two rows": (
        ["20240318,10:00:00,2,,C,,89,S", "20240318,10:00:00,7,2,R,,99,S"], [98, 99],
    ),
    "a cancellation": (["20240318,10:00:00,2,,X,,89,S"], [98]),
    "a reversal": (["20240318,10:00:00,8,,T,R,89,S"], [98]),
}  # fmt: skip


def quotes(log, as_of):
    return known_at(log, as_of).requests["quote"].tolist()


@pytest.mark.parametrize("kind", LATE)
@pytest.mark.parametrize(
    ("header", "prompt", "late"),
    [
        ("trd_rpt_dt,trd_rpt_tm", "20240318,10:05:00", "20240321,08:00:00"),
        ("RTRS_PUBLISH_DATE", "2024-03-18", "2024-03-21"),
        ("Publication Date and Time", "2024-03-18 10:05", "2024-03-21 08:00"),
    ],
)
def test_a_row_counts_from_its_report(read, kind, header, prompt, late):
    rows, finally_ = LATE[kind]
    early = [f"{row},{prompt}" for row in EARLY]
    log = read([f"{TRACE},{header}", *early, *(f"{row},{late}" for row in rows)])
    assert quotes(log, "2024-03-18 12:00") == quotes(log, "2024-03-21 07:00") == [98, 89]
    assert quotes(log, "2024-03-21") == quotes(log, None) == finally_


@pytest.mark.parametrize("kind", ["a late report", "a reversal"])
def test_a_row_marked_as_of_was_not_known_on_its_day(read, kind):
    log = read([TRACE, *EARLY, *LATE[kind][0]])
    assert (quotes(log, "2024-03-18"), quotes(log, "2024-03-19")) == ([98, 89], LATE[kind][1])


def test_a_time_of_report_alone_is_of_the_trades_day(read):
    log = read([f"{TRACE},trd_rpt_tm", f"{EARLY[0]},09:01:00", f"{EARLY[1]},10:30:00"])
    assert quotes(log, "2024-03-18 10:15") == [98]
    with pytest.raises(InputError, match="before any trade was reported"):
        known_at(log, "2024-03-18 09:00:30")


@pytest.mark.parametrize(("days", "known"), [((18, 18, 21), [1, 2]), ((21, 21, 21), [1, 2, 3])])
def test_a_report_date_long_after_most_rows_is_the_exports(read, days, known):
    rows = [f"2024-03-18 09:0{k},bid,{k},2024-03-{day}" for k, day in enumerate(days, 1)]
    assert quotes(read(["Time,Side,Price,Report Date", *rows]), "2024-03-18") == known


def on_days(days):
    times = pd.Timestamp("2024-01-01 10:00") + pd.to_timedelta(list(days), "D")
    return pd.DataFrame({"time": times, "side": "bid", "mid": 99.0})


@pytest.mark.parametrize(
    "days",
    [[*range(30), 365], [*range(30), 6600], [*range(280), 370], [*range(30), 365, 6600],
     [-3650, *range(30), 370], [0, 0, 365]],
)  # fmt: skip
def test_a_mistyped_year_does_not_set_as_of(days):
    for log in (read_rfqs(on_days(days)), read_rfqs(prices=on_days(days))):
        with pytest.raises(InputError, match=r"would set as-of.*--as-of 2024-"):
            known_at(log, None)
        known_at(log, "2024-01-20")


@pytest.mark.parametrize(
    "days",
    [[*range(30), 90], [*range(30), *range(200, 210)], range(0, 1000, 91), [0, 0, 181]],
    ids=["two month-ends later", "after a long hole", "quarterly", "two snapshots"],
)
def test_a_thin_log_sets_its_own_as_of(days):
    log = read_rfqs(on_days(days))
    assert known_at(log, None) is log
