"""A whole book in several currencies, on independent prices: against books worked by hand."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp.settings import load_settings
from tests.mids import issuers as desk
from tests.valuation.cases import by_hand

Z90, Z95 = 1.2815515655, 1.6448536270
FX = pd.DataFrame({"currency": ["EUR", "USD"], "rate": [1.0, 0.8]})
# 10 euros a point long of 100 ± 1, with a spread of 1; and 1.6 short of 50 ± 2, with one of 2.
HELD = pd.DataFrame({"asset": ["S1-1", "S1-2"], "quantity": [1000, -200], "Ccy": ["EUR", "USD"]})


def micro(table):
    return table.query("measure == 'micro'")


def book_of(positions, valuation=None, fx=FX, decisions=None, **settings):
    valuation = valuation or by_hand()
    config = {"book": settings}
    return bm.value_book(valuation, positions, fx=fx, decisions=decisions, config=config)


def test_two_currencies_at_mid():
    book = book_of(HELD.assign(mark=[102.0, 50.0]))
    rows, total = micro(book.positions), micro(book.totals).iloc[-1]
    assert book.currency == "EUR" and rows["currency"].tolist() == ["EUR", "USD"]
    assert_allclose(rows["fair_value"], [1020, -80])
    assert_allclose(rows["misstatement"], [10 * (2 - Z95), 0])
    assert_allclose(rows["ava_price"], [10 * (2 + Z90), 1.6 * 2 * Z90])
    assert (total["mean"], total["fair_value"]) == pytest.approx((920, 940))
    assert total["sd"] == pytest.approx(np.sqrt(10**2 + 3.2**2 - 10 * 3.2), rel=0.02)
    found = micro(book.adjustments).set_index("article")["method_1"]
    close_out = (5 + 1.6) * np.exp(0.25 * Z90)
    assert found[17] == pytest.approx(0.1 * (rows["ava_price"].sum() + close_out) / 2)


def test_marks_at_exit_are_no_exceptions_and_pay_for_their_spread_once():
    at_exit = micro(book_of(HELD.assign(mark=[99.5, 51.0]), marks="exit").positions)
    at_mid = micro(book_of(HELD.assign(mark=[100.0, 50.0])).positions)
    reserve = np.array([5, 1.6])
    assert_allclose(at_exit["reserve"], reserve)
    assert_allclose(at_exit["mark_percentile"], 50)
    assert_allclose(at_exit["ava_price"], [10 * Z90, 3.2 * Z90])
    assert_allclose(at_exit["ava_close_out"], reserve * (np.exp(0.25 * Z90) - 1))
    # So the value after both adjustments does not depend on how the book is marked.
    after = [x["fair_value"] - x["ava_price"] - x["ava_close_out"] for x in (at_exit, at_mid)]
    assert_allclose(*after)


def test_the_basis_mid_has_no_offset():
    valuation = by_hand(micro=0.7)
    prices = [
        book_of(HELD, valuation, basis=x).positions["mean_price"][0] for x in ("whole", "mid")
    ]
    assert prices == pytest.approx([100.7, 100])


@pytest.mark.parametrize(
    "columns",
    [{"Ccy": ["EUR", "TRY"]}, {"Denom": ["EUR", "GBP"]}, {"quantity": ["€5", "£6"]}],
)
def test_a_currency_with_no_rate_is_named(columns):
    held = HELD.drop(columns="Ccy").assign(**columns)
    for fx in (FX, None):
        with pytest.raises(bm.InputError, match=r'no rate for .*"(TRY|GBP)"'):
            book_of(held, fx=fx)


def test_quantities_said_to_be_in_one_currency_need_no_rate():
    config = {"input": {"positions": {"columns": {"currency": ""}}}}
    assert_allclose(bm.value_book(by_hand(), HELD, config=config).totals["mean"], 900)
    converted = bm.value_book(by_hand(), HELD.rename(columns={"quantity": "Par (EUR)"}))
    assert_allclose(converted.totals["mean"], 900)
    assert "taken as converted" in " ".join(converted.notes)


def test_each_file_may_have_its_own_currency():
    with pytest.raises(bm.InputError, match="no rate for"):
        book_of([HELD[:1], HELD[1:]], fx=None)


def test_what_cannot_be_priced_stays_in_the_book_and_gets_the_fall_back():
    more = {"asset": ["XS0000000000", "EUR Cash"], "quantity": [500, 300], "Ccy": ["USD", "EUR"]}
    held = pd.concat([HELD, pd.DataFrame(more)]).assign(mark=[100, 50, 90, 100])
    with pytest.warns(bm.FitWarning, match="2 of the book's positions"):
        book = book_of(held.assign(**{"Cost Price": [100, 50, 80, 100]}))
    untested = book.untested.set_index("asset").loc[more["asset"]]
    assert_allclose(untested["fair_value"], [360, 300])
    # The profit is 40, and a quarter of the other 320 is 80. Cash has no doubt.
    assert_allclose(untested["ava_fall_back"], [120, 0])
    total, tested = micro(book.totals).iloc[-1], micro(book.verification).iloc[0]
    assert (total["mean"], total["fair_value"]) == pytest.approx((920, 920 + 660))
    assert (tested["marks"], tested["unverified"], tested["untested_value"]) == (2, 2, 660)


def test_a_lean_is_put_in_its_own_book():
    held = pd.DataFrame({"asset": ["S1-1", "S1-2", "S1-3"] * 2, "quantity": 100})
    held = held.assign(Book=["Credit"] * 3 + ["Rates"] * 3, mark=[101.5, 53, 81.5, 100, 50, 80])
    book = book_of(held, by_hand(correlation=0.0), None, group_by=["Book"])
    groups = micro(book.totals).query("scope == 'group'").set_index("group")
    assert_allclose(groups[["fair_value", "lean"]], [[236, 1.5], [230, 0]], atol=1e-9)
    # Φ(−1.5 √3) and Φ(0).
    assert_allclose(groups["lean_p_value"], [0.0047, 0.5], rtol=0.03, atol=0.002)
    assert [x for x in book.notes if "Credit" in x] and not [x for x in book.notes if "Rates" in x]


def test_an_override_changes_the_book_and_not_the_price():
    held = HELD.assign(mark=[105.0, 50.0])
    decided = {"position": ["S1-1"], "status": "override", "price": 101, "reason": "=Stale"}
    before = book_of(held)
    after = book_of(held, decisions=pd.DataFrame(decided).assign(approver="Head of IPV"))
    row = after.positions.iloc[0]
    assert (row["mark"], row["original_mark"], row["fair_value"]) == (101, 105, 1010)
    assert (len(micro(before.exceptions)), len(after.exceptions), row["reason"]) == (1, 0, "=Stale")
    pd.testing.assert_frame_equal(before.prices, after.prices)
    with pytest.raises(bm.InputError, match="needs a price, a reason and an approver"):
        book_of(held, decisions=pd.DataFrame(decided))


def walked_log(walk):
    """The vendor stops pricing one bond, and the desk's own mid of it goes up by `walk`."""
    vendor, own = desk.closes(), desk.true_prices()[["Acme 05"]].copy()
    vendor.loc[desk.DAYS[-10] :, "Acme 05"] = np.nan
    own.iloc[-10:, 0] += np.linspace(0, walk, 10)
    sources = {"BVAL": vendor, "Trader marks": own}
    rows = (
        x.stack().dropna().rename("mid").reset_index().assign(source=k) for k, x in sources.items()
    )
    return bm.read_rfqs(prices=pd.concat(rows), bonds=desk.BONDS), own.iloc[-1, 0]


@cache
def with_walked_mid(walk):
    log, mark = walked_log(walk)
    return bm.value(bm.fit(log, seed=1, jobs=1), checks=False, jobs=1), mark


def test_a_desk_cannot_verify_its_own_mark():
    found = []
    for valuation, mark in map(with_walked_mid, (0.0, 1.0)):
        held = pd.DataFrame({"asset": ["Acme 05"], "quantity": 1e6, "mark": mark})
        found.append(bm.value_book(valuation, held).positions.iloc[0])
    honest, walked = found
    assert (honest["mark_inside"], walked["mark_inside"]) == (True, False)
    assert walked["mean_price"] == pytest.approx(honest["mean_price"], abs=0.02)
    # Its modified duration is about 4.6 years.
    assert walked["difference_bp"] == pytest.approx(1 / 0.046, abs=3)


def test_accrued_interest_and_dv01():
    valuation, mark = with_walked_mid(0.0)
    held = pd.DataFrame({"asset": ["Acme 05"], "quantity": -1e6, "mark": mark})
    row, day = bm.value_book(valuation, held).positions.iloc[0], desk.DAYS[-1]
    days = (day + pd.offsets.BDay(2) - pd.Timestamp("2023-06-15")).days
    assert row["dirty_value"] - row["fair_value"] == pytest.approx(-1e4 * 4 * days / 366)
    level = valuation.table.set_index("asset")["yield"]["Acme 05"].iloc[0]
    up, down = (desk.clean_price("2029-06-15", day, level + x) for x in (-0.005, 0.005))
    assert row["dv01"] == pytest.approx(-1e4 * (up - down), rel=2e-3)


def test_a_book_in_a_log_of_yields_is_valued_by_its_terms():
    yields = np.random.default_rng(0).normal(0, 0.02, 40).cumsum()[:, None] + np.linspace(4, 5, 16)
    rows = pd.DataFrame(yields, desk.true_prices().index, desk.true_prices().columns)
    rows, config = rows.stack().rename("mid").reset_index(), {"input": {"quoted_in": "yield"}}
    log = bm.read_rfqs(prices=rows, bonds=desk.BONDS, config=config)
    valuation = bm.value(bm.fit(log, seed=1, jobs=1), checks=False, jobs=1)
    book = bm.value_book(valuation, pd.DataFrame({"asset": ["Acme 05"], "quantity": 100}))
    price = desk.clean_price("2029-06-15", desk.DAYS[-1], yields[-1, 1])
    assert book.positions["mean"][0] == pytest.approx(price, abs=0.02)


def test_all_of_it_is_saved_verified_and_loaded(tmp_path):
    valuation, mark = with_walked_mid(1.0)
    held = pd.DataFrame({"asset": ["Acme 05", "Birch 08", "Cash"], "quantity": [1e6, -2e6, 5e5]})
    held = held.assign(mark=[mark, 90, 100], Ccy=["EUR", "EUR", "USD"], Desk=["A", "B", "B"])
    decided = pd.DataFrame({"position": ["Birch 08"], "status": "challenged"})
    config = {"book": {"group_by": ["Desk"], "marks": "exit"}}
    given = {"fx": FX, "decisions": decided, "config": config}
    with pytest.warns(bm.FitWarning):
        book = bm.value_book(valuation, held, **given)
        bm.save(valuation, tmp_path / "run", positions=held, excel=True, **given)
        stored = bm.value_book(bm.value(bm.load(tmp_path / "run")), held, **given)
    found = bm.verify(tmp_path / "run")
    assert (list(found), found.level) == ([], 3)
    pd.testing.assert_frame_equal(stored.totals, book.totals, check_dtype=False)
    assert stored.untested["fair_value"].tolist() == [4e5]


def test_converted_quantities_have_their_headers_currency():
    held = HELD.rename(columns={"quantity": "Notional (USD)"})
    assert micro(book_of(held).totals)["mean"].iat[-1] == pytest.approx(0.8 * 900)


def test_cash_is_booked_at_face_in_its_own_currency():
    assets = ["S1-1", "CASH_USD", "Cash", "Cash", "USD"]
    held = pd.DataFrame({"asset": assets, "quantity": 1000, "mark": [100, 1, None, 100, 0.8]})
    with pytest.warns(bm.FitWarning):
        cash = book_of(held.assign(Ccy=["EUR", "", "EUR", "USD", ""])).untested
    assert sorted(cash["fair_value"]) == [800, 800, 800, 1000] and not cash["ava_fall_back"].any()


def test_in_the_fall_back_no_loss_offsets_a_profit():
    held = pd.DataFrame({"asset": ["S1-1", "X", "X", "X"], "quantity": 100, "mark": 100})
    with pytest.warns(bm.FitWarning):
        book = book_of(held.assign(**{"Cost Price": [100, 90, 110, None]}))
    assert book.untested["ava_fall_back"].item() == pytest.approx(10 + 290 / 4)


@pytest.mark.parametrize(
    "fx", [FX.assign(To="CHF"), FX.assign(Unit=100), FX.rename(columns={"rate": "Units per EUR"})]
)
def test_rates_that_may_mean_something_else_are_refused(fx):
    with pytest.raises(bm.InputError, match="leaves open what the rates are"):
        book_of(HELD, fx=fx)


def test_an_override_takes_the_right_price_to_the_right_row_or_is_refused():
    held = pd.DataFrame({"asset": "S1-1", "quantity": 100, "mark": [100, 103], "Desk": ["", "NA"]})
    decided = {"position": "S1-1", "status": "override", "reason": "Stale", "approver": "IPV"}
    decided = pd.DataFrame(decided | {"Desk": ["NA"], "Price": 103, "Override Price": 101})
    book = book_of(held, decisions=decided, group_by=["Desk"])
    assert micro(book.positions)["mark"].tolist() == [100, 101]
    with pytest.raises(bm.InputError, match='If "Desk" tells which is meant'):
        book_of(held, decisions=decided)
    with pytest.raises(bm.InputError, match="could be the new price"):
        book_of(held, decisions=decided.rename(columns={"Override Price": "IPV"}))


def test_the_books_move_is_that_of_its_independent_prices(tmp_path):
    log, mark = walked_log(1.0)
    parent = bm.value(bm.fit(log, seed=1, jobs=1, as_of=desk.DAYS[-4]), checks=False, jobs=1)
    valuation = bm.value(bm.revalue(parent.fit, log), checks=False, jobs=1)
    held = pd.DataFrame({"asset": ["Acme 05", "Birch 02"], "quantity": [1e6, 0], "mark": mark})
    then, now = (bm.value_book(x, held) for x in (parent, valuation))
    means = [micro(book.totals)["mean"].iat[-1] for book in (then, now)]
    assert_allclose(now.changes[["parent_value", "value"]].iloc[0], means)
    run = bm.save(valuation, tmp_path / "a", positions=held, config={"book": {"marks": "exit"}})
    assert bm.verify(run) == []
    with pytest.raises(bm.InputError, match="Give positions again"):
        bm.save(bm.load(run), tmp_path / "b", config={"book": {"currency": "USD"}})


def test_a_closed_position_needs_no_rate():
    held = HELD.assign(quantity=[1000, 0], Ccy=["EUR", "TRY"])
    assert micro(book_of(held).totals).iloc[-1]["mean"] == pytest.approx(1000)


def test_revalue_refuses_other_own_sources():
    log = replace(walked_log(0.0)[0], config={"sources": {"own": []}})
    with pytest.raises(bm.InputError, match=r"\[sources\]"):
        bm.revalue(with_walked_mid(0.0)[0].fit, log)


@pytest.mark.parametrize("group_by", [[], ["Desk"]])
def test_the_fall_back_is_that_of_the_net_position_however_it_is_grouped(group_by):
    held = pd.DataFrame(
        {
            "asset": ["S1-1", "Flat", "Flat", "Long", "Long", "XS0000000000"],
            "quantity": [100, 400, -400, 300, -100, 100],
            "Desk": list("AABABA"),
            "Name": [*[""] * 5, "5% Cash/PIK Toggle"],
        }
    )
    with pytest.warns(bm.FitWarning):
        book = book_of(held.assign(mark=100, **{"Cost Price": 90}), group_by=group_by)
    found = micro(book.positions).groupby("asset")["ava_fall_back"].sum()
    assert_allclose(found[["Flat", "Long", "XS0000000000"]], [0, 20 + 180 / 4, 10 + 90 / 4])


def test_a_last_mid_of_the_desks_own_is_no_independent_evidence():
    valuation = by_hand()
    rules = valuation.fit.settings
    vendors = [x.name for x in valuation.fit.market.print_sources if x.kind == "vendor"]
    for own in ([], vendors):
        settings = load_settings(rules, {"sources": {"own": own}})
        theirs = replace(valuation, fit=replace(valuation.fit, settings=settings))
        flags = book_of(HELD, theirs, basis="offset").positions["flags"]
        assert (flags.str.contains("not_independent") == bool(own)).all()


def test_a_spread_is_over_the_last_curve_that_reaches_its_maturity():
    """The last day's curve has only its short end."""
    rows = pd.DataFrame(1.0, desk.DAYS[-5:].rename("date"), desk.true_prices().columns)
    rows += np.random.default_rng(0).normal(0, 0.002, rows.shape)
    points = [(desk.DAYS[-2], 1, 2.0), (desk.DAYS[-2], 15, 2.0), (desk.DAYS[-1], 2, 3.0)]
    log = bm.read_rfqs(
        prices=rows.stack().rename("mid").reset_index(),
        bonds=desk.BONDS,
        curves=pd.DataFrame(points, columns=["date", "tenor", "yield"]).assign(currency="EUR"),
        config={"input": {"quoted_in": "spread"}},
    )
    valuation = bm.value(bm.fit(log, seed=1, jobs=1), checks=False, jobs=1)
    book = bm.value_book(
        valuation, pd.DataFrame({"asset": ["Acme 02", "Acme 08"], "quantity": 100})
    )
    prices = [desk.clean_price(f"{x}-06-15", desk.DAYS[-1], y) for x, y in ((2026, 4), (2032, 3))]
    assert_allclose(micro(book.positions)["mean_price"], prices, atol=0.05)
    assert any('as early as 2024-04-25 for "Acme 08".' in note for note in book.notes)


def test_an_override_does_not_reset_the_age_of_an_exception(tmp_path):
    valuation, mark = with_walked_mid(0.0)
    held = pd.DataFrame({"asset": ["Acme 05"], "quantity": 1e6, "mark": mark + 2})
    decided = {"position": ["Acme 05"], "status": "overridden", "price": mark}
    decided = pd.DataFrame(decided | {"reason": "Stale", "approver": "IPV"})
    signed = bm.save(valuation, tmp_path / "signed", positions=held, decisions=decided)
    later = bm.revalue(bm.load(signed), walked_log(0.0)[0], as_of="2024-04-29")
    found = bm.value_book(bm.value(later, checks=False, jobs=1), held).exceptions.iloc[0]
    assert (found["since"], found["age_days"], found["repeats"]) == ("2024-04-26", 3, 1)


def test_an_account_is_cash_and_a_bond_with_that_word_is_not():
    names = {
        "S1-1": "",
        "104200": "EUR Cash 2",
        "CASH00001": "",
        "XS0000000000": "Metro Cash & Carry",
        "14754DAA8": "Cash America",
        "Cash Converters 5% 2027": "",
    }
    held = pd.DataFrame({"asset": list(names), "Name": list(names.values()), "quantity": 1000})
    with pytest.warns(bm.FitWarning):
        untested = book_of(held).untested
    assert set(untested.query("cause == 'cash'")["asset"]) == {"104200", "CASH00001"}
