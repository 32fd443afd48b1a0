import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_rfqs


def quoted_log(rows=20, wrong=0, words=("Buy", "Sell")):
    """The first word is quoted above the mid, except in the first `wrong` rows."""
    above = (np.arange(rows) % 2 == 0) ^ (np.arange(rows) < wrong)
    return pd.DataFrame(
        {
            "time": pd.date_range("2024-03-14 09:00", periods=rows, freq="min"),
            "side": np.resize(words, rows),
            "quote": np.where(above, 100.1, 99.9),
            "mid": 100.0,
        }
    )


@pytest.mark.parametrize(
    "words",
    [
        ("Offer", "Bid"), ("ASK", "bid"), ("A", "B"), ("O", "B"), ("OWIC", "BWIC"),
        ("Customer bought", "Customer sold"), ("Dealer Sells", "Dealer Buys"),
        ("We sell", "We buy"),
        ("Sold to client", "Bought from client"), ("CLIENT_BUY", "CLIENT_SELL"),
    ],
)  # fmt: skip
def test_words_that_say_who_buys(read_column, words):
    for side in (None, "dealer", "client"):
        assert read_column("side", words, side=side).requests["is_ask"].tolist() == [True, False]


@pytest.mark.parametrize(
    "words",
    [("Buy", "Sell"), ("b", "s"), ("+1", "-1"), ("1.0", "-1.0"), ("1", "2"), ("Kauf", "Verkauf")],
)
def test_words_that_do_not(read_column, words):
    with pytest.raises(InputError, match="--side client"):
        read_column("side", words)
    for header, side, buys in (
        ("side", "client", True), ("side", "dealer", False), ("taker_side", None, True),
        ("CustomerSide", None, True), ("Side (dealer)", None, False), ("Our Side", None, False),
    ):  # fmt: skip
        assert read_column(header, words, side=side).requests["is_ask"].tolist() == [buys, not buys]


@pytest.mark.parametrize("words", [("Buy", "Sell"), ("Sell", "Buy"), (1, 0), (False, True)])
def test_quotes_show_the_convention(words):
    log = read_rfqs(quoted_log(words=words))
    assert log.requests["is_ask"].tolist() == [True, False] * 10
    assert "20 of 20 quotes" in log.readings[0].side_evidence


def test_quotes_are_held_against_the_price_file():
    frame = quoted_log(words=("Sell", "Buy"))
    assert read_rfqs(frame.drop(columns="mid"), frame[["time", "mid"]]).requests["is_ask"][0]


@pytest.mark.parametrize(
    "frame",
    [
        quoted_log(6),
        quoted_log(20, wrong=5),
        quoted_log(2000, wrong=800),
        quoted_log(100, words=["Buy"] * 9 + ["Sell"]).assign(quote=100.1),
        quoted_log().assign(quote=100.0),
    ],
    ids=["few", "mixed", "significant but faint", "biased mid", "at the mid"],
)
def test_weak_evidence_is_a_question(frame):
    with pytest.raises(InputError, match="--side"):
        read_rfqs(frame)


def test_contradictions_are_obeyed_and_warned_of():
    for log in (
        read_rfqs(quoted_log(), side="dealer"),
        read_rfqs(quoted_log(words=("Bid", "Offer"))),
        read_rfqs(quoted_log().rename(columns={"side": "dealer_side"})),
        read_rfqs(
            quoted_log()[["time", "side"]].rename(columns={"side": "client_side"}), side="dealer"
        ),
    ):
        assert not log.requests["is_ask"][0]
        assert "SIDES MAY BE SWAPPED" in log.warnings[0]


def test_each_file_has_its_own_convention():
    log = read_rfqs([quoted_log(), quoted_log(words=("Sell", "Buy"))])
    assert log.requests["is_ask"].equals(log.requests["quote"] > 100)
    with pytest.raises(InputError, match="DataFrame 3"):
        read_rfqs([quoted_log(), quoted_log(words=("Sell", "Buy")), quoted_log(2)])


def test_ones_and_zeros_need_a_header_or_a_map(read_column):
    with pytest.raises(InputError, match=r"input\.sides"):
        read_column("side", ["1", "0"], side="client")
    mapped = read_column("side", ["1", "0"], sides={"1": "bid", "0": "ask"})
    named = read_rfqs(quoted_log(2, words=(True, False)).rename(columns={"side": "is_buyer_maker"}))
    assert mapped.requests["is_ask"].tolist() == named.requests["is_ask"].tolist() == [False, True]


def test_rows_without_one_side_are_counted(read_column):
    log = read_column("side", ["Bid", "Offer", "Two-way", "RFM", "Inter-dealer", "", "Acme Ltd"])
    assert log.dropped == {
        "no side": 1, "trade between dealers": 1, "two-way request": 2, "unreadable side": 1,
    }  # fmt: skip
    assert "Acme" not in "".join(log.notes + log.warnings)


def test_an_unknown_word_cannot_take_a_side_away(read_column):
    with pytest.raises(InputError, match=r'"Myy".*input\.sides'):
        read_column("side", ["Bid"] * 7 + ["Myy"] * 3)


def tape(words, rows=400, half_spread=0.05, trend=0.0):
    """Trades with no mids, in which the client buys at the first word."""
    rng = np.random.default_rng(0)
    buys = rng.random(rows) < 0.6
    mid = 100 + np.cumsum(rng.normal(trend, 0.03, rows))
    frame = quoted_log(rows)[["time"]].assign(side=np.where(buys, *words))
    return frame.assign(price=mid + np.where(buys, half_spread, -half_spread)), buys


@pytest.mark.parametrize("words", [("Buy", "Sell"), ("Sell", "Buy"), (0, 1)])
def test_the_bounce_of_trade_prices_shows_the_convention(words):
    frame, buys = tape(words)
    assert read_rfqs(frame).requests["is_ask"].tolist() == buys.tolist()


@pytest.mark.parametrize("trend", [0.0, 0.1])
def test_a_trend_is_no_bounce(trend):
    with pytest.raises(InputError, match="--side"):
        read_rfqs(tape(("Buy", "Sell"), half_spread=0, trend=trend)[0])


def test_among_many_bounces_the_quick_ones_decide():
    rng = np.random.default_rng(0)
    buys = np.resize([True, False], 2000)
    moves = np.where(np.resize([True, True, False, False], 2000), 1, 0) * rng.normal(size=2000)
    # After a long gap the mid's move drowns the bounce, and after a short one it does so in part.
    gaps = np.where(moves != 0, 3600, 1)
    mid = 500 + np.cumsum(moves + rng.normal(0, 0.16, 2000))
    times = pd.Timestamp("2024-03-14") + pd.to_timedelta(np.cumsum(gaps), "s")
    frame = pd.DataFrame({"time": times, "side": np.where(buys, "Buy", "Sell")})
    log = read_rfqs(frame.assign(price=mid + np.where(buys, 0.05, -0.05)))
    assert log.requests["is_ask"].tolist() == buys.tolist()


def test_a_bid_that_is_the_takers_is_warned_of_and_can_be_mapped():
    frame, buys = tape(("bid", "ask"))
    assert "SIDES MAY BE SWAPPED" in read_rfqs(frame).warnings[0]
    log = read_rfqs(frame, config={"input": {"sides": {"bid": "ask", "ask": "bid"}}})
    assert (log.requests["is_ask"].tolist(), log.warnings) == (buys.tolist(), ())


def test_trades_are_signed_by_the_mid_and_then_by_the_last_tick():
    prices = [10.0, 10.2, 10.0, 10.0, 9.8, 10.0]
    frame = quoted_log(6)[["time"]].assign(price=prices, bid=9.8, ask=10.2)
    log = read_rfqs(frame, side="quotes")
    assert log.requests["is_ask"].tolist() == [True, False, False, False, True]
    assert log.dropped == {"no price that shows the side": 1}


def test_one_side_for_all_does_not_overrule_a_column():
    with pytest.raises(InputError, match='column "side" holds sides'):
        read_rfqs(quoted_log(), side="bid")
