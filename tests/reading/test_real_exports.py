"""Exports whose plain reading gives a wrong number, and no sign of it."""

import tomllib

import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import pinned_config, read_bonds, read_curves, read_positions, read_rfqs

QUOTED = ["35=R|131=q|54=2", "35=S|131=q|117=a|692=6|132=120", "35=AJ|693=h|117=a|694=1|11=c"]
BLOTTER = [
    "Trade ID,Time,ISIN,Side,Size,Price,Status",
    "T1,2024-03-18 09:00,A,offer,1,98.1,Done",
    "T2,2024-03-18 10:00,A,bid,1,89.6,Done",
]
BOOK = ["Name,Par,Price,MV,MV (Local)", "A,200,90,180,180", "B,100,50,50,50"]


def session(*messages):
    return [f"8=FIX.4.4|{at}|55=A|52=20240318-09:00:0{k}|10=0|" for k, at in enumerate(messages)]


@pytest.mark.parametrize(("fill", "price"), [("120.5|669=98.2", 98.2), ("120.0", 0), ("98", 98)])
def test_a_fill_near_a_quoted_spread_is_a_spread(read, fill, price):
    log = read(session(*QUOTED, f"35=8|11=c|17=e|150=F|31={fill}"))
    assert log.requests["quote"].fillna(0).tolist() == [price]


def test_a_hit_that_the_session_rejects_is_no_trade(read):
    assert read(session(*QUOTED, "35=j|379=h", "35=R|131=r|54=1")).dropped["not traded"] == 1


@pytest.mark.parametrize(
    ("row", "trades"),
    [
        ("T2,2024-03-19 10:00,A,bid,,,Busted", [["A", 98.1, 1]]),
        ("T2,2024-03-19 10:00,A,bid,2,98.6,Amended", [["A", 98.1, 1], ["A", 98.6, 1]]),
        ("T2,2024-03-18 10:00,B,bid,1,89.6,Amended", [["A", 98.1, 1], ["B", 89.6, 0]]),
    ],
)
def test_an_identifier_that_one_trade_has_leads_to_it(read, row, trades):
    found = read([*BLOTTER, row]).requests[["asset", "quote", "won"]].fillna({"won": 0})
    assert found.to_numpy().tolist() == trades


@pytest.mark.parametrize(
    ("header", "code"), [("2nd Modifier", "W"), ("Special", "Y"), ("Value Date", "2024-05-20")]
)
def test_a_price_off_the_market_is_unknown(read, header, code):
    log = read([f"{BLOTTER[0]},{header}", f"{BLOTTER[1]},", f"{BLOTTER[2]},{code}", BLOTTER[1][1:]])
    assert log.requests["quote"].dropna().unique().tolist() == [98.1]


def test_a_column_that_a_later_export_gains_is_used(read, save):
    first = read([line.rpartition(",")[0] for line in BLOTTER])
    later = save([*BLOTTER, "T3,2024-03-18 11:00,A,bid,1,88,Rejected"])
    assert read_rfqs(later, config=tomllib.loads(pinned_config(first))).dropped == {"not traded": 1}


def test_a_second_table_of_prices_is_refused(save):
    rows = ["Date,ISIN,Bid,Ask", "2024-03-13,A,98,99", "Date,ISIN,Yield,Price", "2024-03-14,A,4,98"]
    with pytest.raises(InputError, match="line 3: a second header"):
        read_rfqs(prices=save(rows))


def test_prices_with_sides_are_warned_of(save):
    rows = ["Date,ISIN,Side,Price", "2024-03-13,A,B,98.2", "2024-03-13,A,A,98.6"]
    assert "every price is taken as a mid" in read_rfqs(prices=save(rows)).warnings[0]


def test_tenors_take_the_units_beside_them(save):
    rows = ["Date,Tenor,Unit,Yield", "2024-03-13,3,M,5.4", "2024-03-13,2,Y,4.6"]
    assert read_curves(save(rows)).table["years"].tolist() == [0.25, 2]


def test_a_maturity_with_two_digits_is_still_to_come(save):
    bonds = read_bonds(save(["ISIN,Coupon,Maturity", "A,4,15.03.29", "B,1,01.04.71"]))
    assert bonds.table["maturity"].dt.year.tolist() == [2029, 2071]


def test_a_total_of_par_leaves_out_cash_that_has_none(save):
    book = read_positions(save([*BOOK, "Cash,,,7,7", "Total,300,,237,237"]))
    assert book["quantity"].tolist() == [200, 100, 7]


@pytest.mark.parametrize(
    "row", ["Cash America 5% 2028,,50,9,9", "Bonds and cash,,,230,230", "Cash JPY,,,62,10000"]
)
def test_only_what_is_plainly_cash_stands_at_its_value(save, row):
    with pytest.raises(InputError, match=r"line 4.*is no quantity"):
        read_positions(save([*BOOK, row]))


def test_the_fields_around_a_json_list_are_its_titles(save):
    text = '{"units": "thousands", "positions": [{"isin": "A", "nominal": 2}]}'
    assert read_positions(save(text))["quantity"].tolist() == [2000]
