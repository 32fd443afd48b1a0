"""The market's assets and prints, from files of every kind."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp import InputError, read_rfqs
from bayesmmpp._stages import prepared
from bayesmmpp.market._extend import extend
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from tests.market.logs import fingerprint

DAYS = pd.bdate_range("2024-03-04", periods=12)
ALPHA, BETA, PEER, NEW = "XS0000000017", "037833100", "US0000000PEER", "FR0000000NEW"


def frame(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split(","))


def market_of(*files, as_of=None, **options):
    return prepared(read_rfqs(*files, **options), "auto", as_of, None)[0]


def listing(market):
    """Each print as (asset, source, price, side, is_lost)."""
    own, assets, sources = market.prints, market.assets, market.print_sources
    columns = zip(own.asset, own.source, own.price, own.side, own.is_lost, strict=True)
    return [(assets[a].name, sources[s].name, *rest) for a, s, *rest in columns]


def closes(asset=ALPHA, days=DAYS, level=100.0, **more):
    mids = level + 0.05 * np.sin(np.arange(len(days)))
    return pd.DataFrame({"date": days, "asset": asset, "mid": mids, **more})


LOG = frame(
    "time,asset,sector,side,quote,mid,status",
    ("2024-03-05 09:00", ALPHA, "Banks", "ask", 100.2, 100.0, "Done"),
    ("2024-03-05 10:00", ALPHA, "Banks", "bid", 99.5, None, "Traded away"),
    ("2024-03-05 11:00", ALPHA, "Banks", "Inter-dealer", 100.1, None, "Done"),
    ("2024-03-05 12:00", BETA, "Autos", "bid", 89.9, None, ""),
)
PRICES = frame(
    "time,asset,bid,ask,source",
    ("2024-03-05 08:00", ALPHA, 99.0, 101.0, "ICE"),
    ("2024-03-05 08:00", ALPHA, 99.0, 103.0, "ICE"),
    ("2024-03-05 08:00", ALPHA, None, 102.0, "BVAL"),
    ("2024-03-05 08:30", PEER, 97.0, None, "quotes"),
)
BONDS = frame(
    "asset,sector,coupon,maturity",
    (ALPHA, "Financials", 4.0, "2030-06-15"),
    (NEW, "Autos", 3.0, "2029-01-15"),
)


def test_every_kind_of_print_has_its_source_and_its_side():
    assert listing(market_of(LOG, PRICES)) == [
        (ALPHA, "BVAL", 102.0, 1, False),
        (ALPHA, "ICE", 100.5, 0, False),
        (PEER, "quotes file", 97.0, -1, False),
        (ALPHA, "log", 100.0, 0, False),
        (ALPHA, "trades", 100.2, 1, False),
        (ALPHA, "quotes", 99.5, -1, True),
        (ALPHA, "trades", 100.1, 0, False),
        (BETA, "quotes", 89.9, -1, False),
    ]


def test_the_prints_depend_on_no_later_row_and_on_no_order():
    whole = listing(market_of(LOG, PRICES))
    assert listing(market_of(LOG[::-1], PRICES[::-1])) == whole
    assert listing(market_of(LOG, PRICES, as_of="2024-03-05 10:30")) == whole[:6]


def test_a_tape_has_trades_where_a_desk_has_quotes():
    rows = LOG[["time", "asset", "side", "quote"]]
    for header, source in (("price", "trades"), ("quote", "quotes")):
        assert listing(market_of(rows.rename(columns={"quote": header})))[0][1] == source


def test_a_lone_bid_in_yield_lies_above_the_mid():
    bids = frame("date,asset,bid", ("2024-03-05", ALPHA, 4.1))
    market = market_of(None, bids, config={"input": {"quoted_in": "yield"}})
    assert listing(market) == [(ALPHA, "price file", 4.1, 1, False)]


def test_assets_come_from_every_file_and_only_peers_have_no_row():
    market = market_of(LOG, PRICES, bonds=BONDS)
    assert [(a.name, a.sector, a.flow, a.is_peer) for a in market.assets] == [
        (BETA, "Autos", "Autos", False),
        (ALPHA, "Banks", "Banks", False),
        (NEW, "Autos", "Autos", False),
        (PEER, None, None, True),
    ]
    assert market.listed.tolist() == [0, 1, 2]
    assert market.holding([PEER, ALPHA]).listed.tolist() == [0, 1, 2, 3]
    assert market.bonds.names == (BETA, ALPHA, NEW, PEER)
    assert market.bonds.is_modelled.tolist() == [False, True, True, False]


def test_a_log_with_no_sector_is_one_flow_whatever_the_bonds_file_says():
    market = market_of(LOG.drop(columns="sector"), PRICES, bonds=BONDS)
    assert [a.sector for a in market.assets] == ["all", "Financials", "Autos", "all"]
    assert {a.flow for a in market.assets} == {"all"}


def test_a_longer_log_gives_the_market_that_the_whole_one_does():
    curves = frame("date,currency,tenor,yield", *((day, "EUR", 5, 2.5) for day in DAYS))
    prices = pd.concat([closes(), closes(BETA, DAYS[6:], 90, source="AAA")])
    log = read_rfqs(prices=prices, bonds=BONDS.assign(redeemed=[None, DAYS[8]]), curves=curves)
    whole, settings = prepared(log, "auto", None, None)
    early = market_from_storage(*market_to_storage(prepared(log, "auto", DAYS[4].date(), None)[0]))
    assert (len(early.curves), BETA in early.places) == (5, False)
    assert early.curves["stamp"].iloc[-1] == early.prints.stamp[-1]
    assert early.bonds.ends[early.places[NEW]] > early.days(early.as_of.value) + 365

    # The later files need not repeat the terms.
    later = extend(early, read_rfqs(prices=prices, curves=curves), settings)
    assert listing(later) == listing(whole) and later.curves.equals(whole.curves)
    assert later.bonds.terms.equals(whole.bonds.terms)
    assert later.bonds.ends[later.places[NEW]] == DAYS[8].value // 86_400e9
    assert fingerprint(market_from_storage(*market_to_storage(later))) == fingerprint(later)


def test_the_column_mid_follows_the_vendor_with_most_prints():
    rival = closes(days=DAYS[1::2], level=101, source="Rival")
    (asset,) = market_of(None, [closes(days=DAYS[:-1]), rival]).assets
    assert asset.prices.tolist() == closes()["mid"][:-1].tolist()


def test_the_next_months_file_carries_the_mid_on():
    rows = closes()
    (asset,) = market_of(None, [rows[:9], rows[8:]]).assets
    assert asset.prices.tolist() == rows["mid"].tolist() and asset.mid_age == 0


@pytest.mark.parametrize(("moves", "age"), [(False, 1), (True, 3)])
def test_with_no_log_a_weekend_counts_only_if_prices_move_in_it(moves, age):
    every_day = closes(BETA, pd.date_range(DAYS[0], DAYS[10]))
    if not moves:
        every_day["mid"] = every_day["mid"].where(every_day["date"].dt.day_of_week < 5).ffill()
    market = market_of(None, pd.concat([closes(days=DAYS[:10]), every_day]))
    assert market.assets[market.places[ALPHA]].mid_age == age
    assert (market.as_of.date(), market.sectors, market.warnings) == (DAYS[10].date(), {}, ())


def test_as_of_is_the_last_close_where_the_market_is():
    zones = {"input": {"timezone": "Europe/London"}, "clock": {"timezone": "America/New_York"}}
    market = market_of(None, closes(), config=zones)
    assert str(market.as_of.tz_convert("America/New_York")).startswith("2024-03-19 23:59")
    assert (len(market.prints), market.warnings) == (len(DAYS), ())


def test_an_as_of_before_the_first_price_is_refused():
    with pytest.raises(InputError, match="before the first price"):
        market_of(None, closes(), as_of="2024-03-01")
