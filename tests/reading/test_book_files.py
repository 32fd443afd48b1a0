"""Rates of exchange, and decisions on marks."""

import datetime

import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.reading import read_decisions, read_rates
from bayesmmpp.settings import DecisionLayout, FxLayout

AS_OF = datetime.date(2024, 4, 12)
DECIDED = ["position,status,price,reason,approver", "Acme 05,override,97.25,Stale,Jo"]


def test_each_currency_takes_its_last_rate_by_as_of_and_another_day_is_said(save):
    rows = ["15,USD,0.95", "12,USD,0.92", "11,USD,0.91", "12,GBP,N/A", "02,GBP,1.1", "09,GBP,1.17"]
    rows += ["22,CHF,1.04", "16,CHF,1.02", "01,EUR,1"]
    rates, notes = read_rates(save(["Day,Ccy,Rate", *(f"2024-04-{row}" for row in rows)]), AS_OF)
    assert rates == {"USD": 0.92, "GBP": 1.17, "CHF": 1.02, "EUR": 1}
    old, future = notes
    assert '"GBP" is that of 2024-04-09, which is before' in old
    assert '"CHF" is that of 2024-04-16, which is AFTER' in future


@pytest.mark.parametrize(
    ("text", "cause", "layout"),
    [
        ("Date,Ccy,Rate / 12/04/2024,USD,0.92", r"date_order.*input\.fx", {"date_order": "dmy"}),
        ("Ccy,To,Rate / USD,EUR,0.92", "leaves open", {"columns": {"rate": "Rate"}}),
        ("Ccy,Bid,Ask / USD,0.92,0.93", r"input\.fx\.columns", {"columns": {"rate": "Bid"}}),
    ],
)
def test_the_config_settles_what_rates_leave_open(save, text, cause, layout):
    path = save(text.split(" / "))
    with pytest.raises(InputError, match=cause):
        read_rates(path, AS_OF)
    assert read_rates(path, AS_OF, FxLayout(**layout))[0] == {"USD": 0.92}


def test_two_rates_for_one_day_are_refused(save):
    with pytest.raises(InputError, match="line 3: it is a second rate"):
        read_rates(save(["Ccy,Rate", "USD,0.92", "USD,0.93"]), AS_OF)


def test_what_was_not_used_and_a_guessed_encoding_are_said(save):
    text = "Taux inversés\nCcy,Rate,Type\nUSD,0.92,Forward\n".encode("cp1252")
    encoding, unused = read_rates(save(text), AS_OF)[1]
    assert "read as cp1252" in encoding
    assert unused.endswith('Not used: the text "Taux inversés"; column "Type" ("Forward").')
    table, (note,) = read_decisions(save([f"{DECIDED[0]},Valid", f"{DECIDED[1]},No"]), [], set())
    assert table["price"].item() == 97.25 and 'column "Valid" ("No")' in note


def test_a_header_alone_is_no_decisions(save):
    table, notes = read_decisions(save(DECIDED[:1]), [], set())
    assert (len(table), notes) == (0, [])


def test_a_decision_with_a_long_reason_is_no_footer(save):
    last = "Birch 02,acepted,,The trader showed us two firm bids from other dealers,Jo"
    with pytest.raises(InputError, match=r'line 3: "acepted" .* is no decision'):
        read_decisions(save([*DECIDED, last]), [], set())


def test_the_config_names_the_new_price(save):
    path = save([f"{DECIDED[0]},IPV", f"{DECIDED[1]},96.5"])
    table, _ = read_decisions(path, [], set(), DecisionLayout(columns={"price": "IPV"}))
    assert table["price"].item() == 96.5
