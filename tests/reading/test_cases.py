"""Small invented files, each of a kind that real exports showed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_positions, read_rfqs

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize(
    ("name", "side", "sides", "quotes"),
    [
        ("trace-standard.csv", None, "baa", [98.09, 98.69, 98.71]),
        ("finra-web.csv", None, "babba", [98.09, 98.69, 98.15, 98.12, 98.71]),
        ("msrb-rtrs.csv", None, "baab", [108.1, 108.9, 108.8, 108.0]),
        ("quote-requests.fix", None, "ababab", [np.nan] * 6),
        ("trades.jsonl", "client", "ababab", [100.0, 100.01, 100.02, 100.03, 100.04, 100.05]),
        ("finra-web-settlement.csv", None, "baba", [98.09, 98.69, 98.15, 98.71]),
        ("trace-modifiers.txt", None, "baba", [98.1, 98.6, np.nan, np.nan]),
        ("fix-rejected.fix", None, "a", [98.6]),
        ("fix-par-price.fix", None, "ab", [98.6, 98.2]),
        ("fix-quote-price-type.fix", None, "ab", [98.6, np.nan]),
        ("fix-resent.fix", None, "ab", []),
        ("fix-trade-id.fix", "dealer", "ba", [98.1, 98.6]),
        ("fix-two-sides.fix", "dealer", "ba", [98.1, 98.6]),
        ("no-side.csv", "quotes", "baabbbaabbbb", [20.1, 20.14, 20.14, 20.1]),
    ],
)
def test_sides_and_prices(name, side, sides, quotes):
    requests = read_rfqs(CASES / name, side=side).requests
    assert "".join(np.where(requests["is_ask"], "a", "b")) == sides
    np.testing.assert_array_equal(requests["quote"][: len(quotes)], quotes)


def test_the_msrb_has_sizes():
    assert read_rfqs(CASES / "msrb-rtrs.csv").requests["size"].tolist() == [25e3, 25e3, 1e4, 5e4]
    assert read_rfqs(CASES / "msrb-large-trade.csv").requests["size"][1] == 5e6


def test_a_venue_is_not_the_client():
    assert read_rfqs(CASES / "fix-venue.fix").requests["client"].nunique() == 4


def test_the_bounce_shows_that_the_side_is_the_dealers():
    log = read_rfqs(CASES / "tape-dealer-side.csv")
    assert log.requests["is_ask"].equals(log.requests["quote"] > 100)
    assert log.warnings == ()
    wrong = read_rfqs(CASES / "tape-dealer-side.csv", side="client")
    assert "SIDES MAY BE SWAPPED" in wrong.warnings[0]


def test_an_order_counts_once_at_its_first_time_and_last_price():
    log = read_rfqs(CASES / "order-stages.csv", side="client")
    assert log.dropped == {"later stage of an order": 13}
    assert log.requests["won"].tolist() == [1] * 12
    first = log.requests.iloc[0]
    assert (str(first["time"]), first["quote"]) == ("2024-03-18 09:00:30", 100.108)


def test_a_column_that_follows_the_asset_is_no_status():
    path = CASES / "outcome-is-no-status.csv"
    assert read_rfqs(path, side="client").requests["won"].isna().all()
    named = read_rfqs(path, side="client", columns={"status": "outcome"})
    assert named.requests["won"].tolist() == [1, 0] * 6


def test_a_workbook_in_utf16():
    requests = read_rfqs(CASES / "utf16-parts.xlsx").requests
    assert (len(requests), requests["is_ask"].sum(), set(requests["asset"])) == (6, 3, {"ZED"})


def test_a_log_with_no_side_is_told_its_ways():
    with pytest.raises(InputError, match=r"--side quotes .*bid and ask"):
        read_rfqs(CASES / "no-side.csv")
    assert "SIDES ARE INFERRED" in read_rfqs(CASES / "no-side.csv", side="quotes").warnings[0]
    with pytest.raises(InputError, match=r"one-sided.*--side bid.*independent-2x2") as refusal:
        read_rfqs(CASES / "one-sided.csv")
    assert "--side quotes" not in str(refusal.value)
    log = read_rfqs(CASES / "one-sided.csv", side="ask")
    assert (log.requests["is_ask"].tolist(), log.warnings) == ([True] * 40, ())


PAR = {"BONDA": 2e6, "BONDB": 1.5e6, "BONDC": 3e6, "BONDD": 1e6, "BONDE": 5e5}


@pytest.mark.parametrize(
    ("name", "more"), [("footer", {}), ("cash", {"Dollar cash": 7e4}), ("two-dates", {})]
)
def test_a_funds_list_of_holdings(name, more):
    positions = read_positions(CASES / f"holdings-{name}.csv", assets=list(PAR))
    assert dict(zip(positions["asset"], positions["quantity"], strict=True)) == PAR | more
    assert "does not agree" not in " ".join(positions.attrs["notes"])


def test_the_holdings_own_date_counts_and_not_the_downloads():
    (day,) = read_positions(CASES / "holdings-two-dates.csv").attrs["days"]
    assert np.datetime64(day, "D") == np.datetime64("2024-04-10")


def test_a_price_file_with_joined_headers():
    path = CASES / "prices-joined-headers.csv"
    written = pd.read_csv(path)
    prices = read_rfqs(prices=path).prices
    assert set(prices["asset"]) == set(PAR)
    assert str(prices["time"].min()).startswith("2024-03-04")
    assert prices["mid"].sum() == pytest.approx(written[["bidprice", "askprice"]].sum().mean())


def test_total_energies_is_a_position():
    assert read_positions(CASES / "positions-total.csv")["quantity"].sum() == 12e6


@pytest.mark.parametrize("name", ["distressed-bond.csv", "one-price.csv"])
def test_one_cheap_bond_is_no_sign_of_yields(name):
    assert read_rfqs(CASES / name, side="client").warnings == ()
