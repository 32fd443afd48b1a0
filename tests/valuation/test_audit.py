"""The book on the whole price, against small books worked by hand."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmmpp as bm
from bayesmmpp.book._exposures import Exposures
from bayesmmpp.book._verification import bias, verify_marks
from bayesmmpp.report._book_answers import _exceptions
from bayesmmpp.valuation._rows import NO_OFFSET
from tests import fits
from tests.valuation import cases
from tests.valuation.cases import ASSETS, book_of, by_hand, plain, row, small, value

Z90, Z95 = 1.2815515655, 1.6448536270


@cache
def long_and_short():
    """10 a point long of 100.2 ± 1, marked 102.5; and 2 a point short of 50.2 ± 2, marked 50."""
    valuation = by_hand(micro=0.2, ftp=0.5, plug_in=-0.1)
    return book_of(valuation, [1000, -200], [102.5, 50.0], materiality=6)


def test_market_price_uncertainty():
    rows, prudent = long_and_short().positions, [100.2 - Z90, 50.2 + 2 * Z90]
    ava = np.array([10 * (102.5 - prudent[0]), 2 * (prudent[1] - 50)])
    assert_allclose(rows["prudent_price"], prudent)
    assert_allclose(rows["prudent_value"], [10 * prudent[0], -2 * prudent[1]])
    assert_allclose(rows[["ava_price", "adjustment"]].T, [ava, ava])
    assert_allclose(rows["ava_method_1"], ava / 2)
    assert_allclose(rows["ava_method_2"], ava - np.array([10 * Z90, 4 * Z90]) / 2)


def test_close_out_costs_model_risk_and_their_aggregation():
    book = long_and_short()
    # Half-spreads of 0.5 and 1 cost 5 and 2.
    wide, usual = np.exp(0.25 * Z90), np.exp(0.25**2 / 2)
    assert_allclose(book.positions["ava_close_out"], [5 * wide, 2 * wide])
    # The models add 0.2, 0.5, −0.1, −0.1 and 0: 0.1 on average, and at worst 0.3 from ours.
    assert_allclose(book.positions["ava_model"], [3.0, 0.6])
    table = book.adjustments.set_index("article").loc[[9, 10, 11]]
    assert_allclose(
        table.loc[10, "method_1":"method_2"].tolist(), [3.5 * wide, 3.5 * (wide + usual)]
    )
    assert_allclose(table.loc[11, "method_1":"method_2"].tolist(), [1.8, (3 + 1 + 0.6 - 0.2) / 2])
    total = book.totals.iloc[-1]
    assert_allclose(total["ava_price":"ava_model"].tolist(), table["before_aggregation"])
    assert total["ava_total_method_1"] == pytest.approx(table["method_1"].sum())
    assert total["ava_total_method_2"] == pytest.approx(table["method_2"].sum())


def test_close_out_costs_follow_from_the_tables_when_the_spread_is_inferred():
    valuation = by_hand()
    known = replace(valuation.mid_filter.estimates(), spread_doubt=np.array([0.2, 3.0, 0.2]))
    fit = cases.with_assets(valuation.fit, flags=("assumed_spread",))
    valuation = replace(valuation, fit=fit, mid_filter=cases.NormalMids(known, 0.5))
    rows = book_of(valuation, [1000, -200]).positions
    quotes = valuation.table.query("measure == 'micro'")[:2]
    half_spread = ((quotes["ask"] - quotes["bid"]) / 2).to_numpy()
    assert_allclose(rows["half_spread_error"], [0.2, 1.0])
    doubt = np.hypot(0.25, rows["half_spread_error"])
    assert_allclose(rows["ava_close_out"], [10, 2] * half_spread * np.exp(Z90 * doubt))
    assert long_and_short().positions["half_spread_error"].tolist() == [0, 0]


def test_the_note_on_materiality_names_the_option_and_the_key():
    notes = " ".join(book_of(by_hand(), [1000], [110.0]).notes)
    assert "--materiality" in notes
    assert "materiality under [book]" in notes


@pytest.mark.parametrize("price_per", [1, 100])
def test_the_files_own_values_check_price_per(price_per):
    held = pd.DataFrame({"asset": ["S1-1"], "quantity": 10, "mark": 100.0, "MV": 1000.0})
    book = bm.value_book(by_hand(), held, config={"book": {"price_per": price_per}})
    assert ("marks to be per 1," in " ".join(book.notes)) == (price_per == 100)


def test_a_compared_model_widens_the_range_only_if_it_converged():
    valuation = by_hand()
    names = {"sector": "S1", "model": ["sound", "unsound"]}
    tables = {
        "compare": pd.DataFrame(names | {"own": False, "converged": [True, False]}),
        "compare_prices": pd.DataFrame(
            names | {"asset": "S1-1", "measure": "micro", "mean": [98.6, 97.0], "sd": 0.1}
        ),
    }
    book = book_of(replace(valuation, fit=replace(valuation.fit, tables=tables)), [1000])
    assert book.positions["ava_model"].item() == pytest.approx(4.0)
    assert "micro-price, sound" in book.adjustments.set_index("article")["method"][11]


def test_model_risk_that_was_not_assessed_is_no_zero():
    book = book_of(value(replace(small(), sectors={})), [1000])
    assert np.isnan([*book.positions["ava_model"], *book.totals["ava_model"]]).all()
    assert book.adjustments["assets_left_out"].tolist() == [0, 0, 1, 0, 0]
    assert 'No flow model for "S1-1", so its model risk is not assessed.' in book.notes


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_hedges_offset_as_far_as_the_mids_are_correlated(correlation):
    book = book_of(by_hand(correlation=correlation), [1000, -500])
    total, sd = book.totals.iloc[-1], np.sqrt(200 * (1 - correlation))
    assert total["mean"] == pytest.approx(750)
    assert total["sd"] == pytest.approx(sd, rel=0.02)
    ends = total[["lower", "joint_prudent_value", "upper"]].tolist()
    assert_allclose(ends, 750 + sd * np.array([-Z95, -Z90, Z95]), atol=0.04 * sd)
    assert book.positions["sd_contribution"].sum() == pytest.approx(total["sd"])


def test_the_mids_and_the_offsets_add_their_variances():
    book = book_of(by_hand(steps=[1.0, 2.0, 0.0]), [1000, -200])
    total = book.totals.iloc[-1]
    assert total["sd_state"] ** 2 == pytest.approx(36 * 0.4)
    assert total["sd"] ** 2 == pytest.approx(100 + 16 - 40 + 36 * 0.4, rel=0.03)
    assert book.positions["sd_contribution"].sum() == pytest.approx(total["sd"])


def test_positions_in_one_asset_net_whatever_their_marks():
    flat = book_of(by_hand(), [1e8, -1e8], [100.0001, 100.0], ["S1-1"] * 2)
    total = flat.totals.iloc[-1]
    assert total["ava_price"] == pytest.approx(100)  # The gain booked between the two marks.
    assert total[["sd", "ava_close_out", "ava_model"]].tolist() == [0, 0, 0]
    rows = book_of(by_hand(), [-1000, 500, 1500], [99.0, 100.0, 101.0], ["S1-1"] * 3).positions
    assert_allclose(rows["ava_price"], (1025 - 10 * (100 - Z90)) * np.array([0, 0.25, 0.75]))


def test_a_prudent_value_never_exceeds_the_fair_value():
    rows = book_of(by_hand(), [1000, -200], [90.0, 60.0]).positions
    assert rows["prudent_value"].tolist() == rows["fair_value"].tolist() == [900, -120]
    assert rows["ava_price"].tolist() == [0, 0]


def test_misstatements_are_totalled_ranked_and_judged():
    book = book_of(by_hand(), [1000, -200, 100], [102.0, 57.0, np.nan], materiality=5)
    amounts = [10 * (2 - Z95), -2 * (7 - 2 * Z95)]
    assert_allclose(book.positions["misstatement"], [*amounts, np.nan])
    found = book.verification.iloc[0]
    assert_allclose([found["gross"], found["net"]], [amounts[0] - amounts[1], sum(amounts)])
    assert (found["marks"], found["unverified"], found["material_exceptions"]) == (2, 1, 1)
    assert (found["gross_is_material"], found["net_is_material"]) == (True, False)
    ranked = book.exceptions[["rank", "asset", "material"]].to_numpy().tolist()
    assert ranked == [[1, "S1-2", True], [2, "S1-1", False]]
    assert book.notes[0] == 'No mark for "S1-3": valued at the mean price, and not verified.'
    # The intervals are 33, 13 and 3 wide in money, and three times materiality is 15.
    assert 'times materiality for "S1-1", and for the whole book.' in book.notes[1]


def test_splitting_a_position_hides_no_material_exception():
    """Three lots are misstated by about 2.4 each, and another asset by 3.7."""
    assets, marks = ["S1-1"] * 3 + ["S1-2"], [104.0, 104.01, 104.02, 57.0]
    book = book_of(by_hand(), [100] * 4, marks, assets, materiality=5)
    assert book.exceptions["asset"].tolist() == assets
    assert book.exceptions["material"].tolist() == [True, True, True, False]
    assert book.exceptions["asset_misstatement"].iat[0] == pytest.approx(3 * (4.01 - Z95))
    assert book.verification["material_exceptions"].item() == 3


@pytest.mark.parametrize(
    ("mark", "note"), [(0.0, "A mark of 0"), (1.001, "another unit"), (4.2, "another unit")]
)
def test_a_mark_that_is_no_price_is_pointed_out_first(mark, note):
    first = book_of(by_hand(), [1000, 100], [mark, 50.0]).notes[0]
    assert note in first
    assert first.endswith('for "S1-1".')


def test_positions_of_another_day_are_pointed_out():
    def notes(day):
        positions = pd.DataFrame({"asset": ["S1-1"], "quantity": 1, "As Of": day})
        return " ".join(bm.value_book(by_hand(), positions).notes)

    assert "dated 2023-12-29" in notes("2023-12-29")
    assert "dated" not in notes(f"{small().market.as_of:%d/%m/%Y}")


def test_a_mark_typed_at_the_mid_verifies_despite_rounding():
    valuation, mid = by_hand(), (99.1 + 99.3) / 2
    assert mid != 99.2
    valuation = replace(valuation, fit=cases.with_assets(valuation.fit, mid=mid))
    found = book_of(valuation, [1e6], 99.2, basis="offset").positions.iloc[0]
    assert (found["mark_inside"], found["misstatement"], found["mark_percentile"]) == (True, 0, 50)


def test_honest_marks_are_excepted_and_accused_at_the_stated_rates_and_leaning_ones_found():
    """Thirty bonds, 25 of them long, whose errors have an sd of half a spread and correlate."""
    rng, count, sd, books = np.random.default_rng(0), 30, 0.5, 400
    sides, which = np.where(np.arange(count) < 25, 1.0, -1.0), np.arange(count)
    ends = pd.DataFrame({"total_lower": 100 - Z95 * sd, "total_upper": 100 + Z95 * sd}, which)
    mids = cases.normals([100.0] * count, [sd] * count)
    own = Exposures(ends.assign(mid=100.0), which, sides, [NO_OFFSET] * count, mids, None, "whole")
    vars(own)["rows"] = ends

    def true_prices(size):
        return 100 + sd * (
            0.5 * rng.normal(size=(size, 1)) + 0.75**0.5 * rng.normal(size=(size, count))
        )

    draws, honest = true_prices(1000), true_prices(books)

    def accused(marks):
        rows = (pd.DataFrame({"mark": each, "quantity": sides}) for each in marks)
        return np.mean([bias(own, which, each, draws)["lean_p_value"] < 0.05 for each in rows])

    inside = verify_marks(own, np.tile(which, books), honest.ravel())["mark_inside"]
    assert np.mean(inside) == pytest.approx(0.9, abs=0.02)
    assert accused(honest) == pytest.approx(0.05, abs=0.035)
    # The lean is 1 sd, and its own sd is √(0.25 × (2/3)² + 0.75 / 30) = 0.37: Φ(2.71 − 1.64).
    assert accused(honest + 0.5 * sides) == pytest.approx(0.86, abs=0.06)
    assert accused(honest[:20] - 0.5 * sides) == 0


def test_the_books_test_of_bias_is_one_sided_and_allows_for_correlation():
    def p_value(correlation, marks):
        book = book_of(by_hand(correlation=correlation), [100, 100], marks)
        return book.verification["lean_p_value"].item()

    # Both marks are 1 sd high: Φ(−√2) if they are two witnesses, and Φ(−1) if they are one.
    assert p_value(0.0, [101, 52]) == pytest.approx(0.0786, abs=0.006)
    assert p_value(1.0, [101, 52]) == pytest.approx(0.1587, abs=0.008)
    assert p_value(1.0, [99, 48]) == pytest.approx(0.8413, abs=0.008)


def test_marks_lean_also_on_the_rows_that_hedge_a_position():
    # Fair marks on the longs, and shorts of 90 marked 4 low: 3.6 over 1.9 is 1.89 for each asset.
    valuation, marks = by_hand(sds=(1, 1, 1), correlation=0.0), [100, 50, 80, 96, 46, 76]
    found = book_of(valuation, [100] * 3 + [-90] * 3, marks, ASSETS * 2).verification.iloc[0]
    assert found["lean"] == pytest.approx(3.6 / 1.9)
    assert found["lean_p_value"] < 0.005


def test_closed_positions_are_not_counted_as_marks_that_passed():
    book = book_of(by_hand(), [100, -100, 0, 100], [120, 120, 120, 80], ["S1-1", *ASSETS])
    assert book.verification.iloc[0][["marks", "exceptions"]].tolist() == [1, 0]


def test_a_total_that_is_material_is_said_though_no_asset_is():
    valuation = by_hand(sds=(1, 1, 1))
    book = book_of(valuation, [100] * 3, [102.6, 52.6, 82.6], materiality=2)
    assert "0 exceptions, the gross total and the net total." in _exceptions(book).text


def test_a_loss_too_rare_for_the_prudent_price_is_pointed_out():
    valuation = by_hand(sds=(0.01, 1, 1), steps=1.0)
    prices = replace(valuation.sectors["S1"], weights=np.array([[0.5, 0.0, 0.05, 0.45]]))
    valuation = replace(valuation, sectors={"S1": prices})
    long, short = (book_of(valuation, [quantity]) for quantity in (100, -100))
    assert long.positions["ava_price"].item() == 0
    assert ["rare large loss" in "".join(book.notes) for book in (long, short)] == [True, False]


@pytest.mark.parametrize(("mid_age", "start"), [(0.0, 99.0), (2.0, 99.6)])
def test_the_disclosure_starts_from_the_last_mid_unless_another_print_is_later(mid_age, start):
    valuation = by_hand()
    known = replace(valuation.mid_filter.known, last_price=np.full(3, 99.6), age=np.zeros(3))
    fit = cases.with_assets(valuation.fit, mid_age=mid_age)
    valuation = replace(valuation, fit=fit, mid_filter=replace(valuation.mid_filter, known=known))
    found = book_of(valuation, [100]).disclosure.iloc[0]
    assert (found["last_price"], found["mid_adjustment"]) == pytest.approx((start, 100 - start))


def test_true_is_no_number():
    with pytest.raises(bm.InputError, match=r"price_per.*not true or false"):
        book_of(by_hand(), [100], price_per=True)


def test_a_parent_in_another_unit_is_refused():
    fit = replace(small(), market=replace(small().market, quoted_in="yield"))
    with pytest.raises(bm.InputError, match="quoted in price, and this log in yield"):
        value(fit, parent=plain())


def test_the_disclosure():
    book = long_and_short()
    assert_allclose(
        book.disclosure[["last_price", "mid_adjustment", "offset"]], [[99, 1, 0.2], [49, 1, 0.2]]
    )
    assert_allclose(book.disclosure["unobserved_share"], [1.2 / 100.2, 1.2 / 50.2])
    assert_allclose(book.disclosure["unobserved_value"], [12, 2.4])
    sd = book.inputs.set_index("input").loc["sd", ["lowest", "highest", "weighted_average"]]
    assert_allclose(sd.tolist(), [1, 2, (1025 + 2 * 100) / 1125])
    alternatives = book.alternatives.set_index("alternative")
    assert_allclose(alternatives["change"], alternatives["value"] - (1025 - 100))
    changes = alternatives["change_from_mean"]
    assert changes["model: FTP"] == pytest.approx(8 * 0.3)
    assert changes["model: no effect of the flow"] == pytest.approx(-8 * 0.2)
    assert changes["mids: the last ones, unadjusted"] == pytest.approx(-8 * 1.2)
    assert changes["each price at the unfavourable end"] == pytest.approx(-14 * Z95)


@cache
def parent():
    return value(cases.on_log(as_of=pd.Timestamp("2024-02-27 12:00")))


def test_the_parts_of_a_move_are_what_changed_and_add_up():
    valuation = value(bm.revalue(parent().fit, fits.log_of(fits.market())))
    changes, now, then = (row(x) for x in (valuation.changes, valuation.table, parent().table))
    assert changes["mid"] == pytest.approx(now["mid_now"] - then["mid_now"])
    assert changes["parameters"] == pytest.approx(0, abs=1e-9)
    assert changes["state"] == pytest.approx(now["mean"] - now["mid"] - then["mean"] + then["mid"])
    prices = fits.market().prices.query("asset == 'S1-1'")["time"]
    later = prices.between(parent().fit.market.as_of, valuation.fit.market.as_of).sum()
    assert changes["prints_since"] == changes["prints_tested"] == later
    total = book_of(valuation, [1000, -200]).changes.iloc[0]
    moves = valuation.table["independent_mean"] - parent().table["independent_mean"]
    moves = moves[valuation.table["measure"] == "micro"]
    assert total["move"] == pytest.approx(moves @ [10, -2, 0])
    assert total["move"] == pytest.approx(total["mid"] + total["state"] + total["parameters"])


def test_a_book_on_the_offset_moves_from_last_mid_to_last_mid():
    valuation = value(small(), parent=parent())
    now, then = (book_of(x, [1000, -200], basis="offset") for x in (valuation, parent()))
    changes, new, old = now.changes.iloc[0], now.totals.iloc[-1], then.totals.iloc[-1]
    assert (changes["value"], changes["parent_value"]) == pytest.approx((new["mean"], old["mean"]))
    assert changes["mid"] == pytest.approx(new["value_at_mid"] - old["value_at_mid"])
    assert changes["move"] == pytest.approx(changes[["mid", "state", "parameters"]].sum())


def test_every_column_is_documented():
    page = (Path(__file__).parents[2] / "docs/columns.md").read_text(encoding="utf-8")
    book = book_of(value(small(), parent=parent()), [1000], [90.0])
    for name, table in vars(book).items():
        if isinstance(table, pd.DataFrame):
            section = page.split(f"`Book.{name}` |")[1].split("\n\n")[0]
            shared = book.positions if name == "exceptions" else ("sector", "asset", "measure")
            assert [at for at in table if at not in shared and f"`{at}`" not in section] == []


def test_new_draws_on_the_same_log_change_only_the_parameters():
    doubled = value(cases.with_draws(small(), kappa=lambda x: 2 * x), parent=plain())
    changes, then = row(doubled.changes), row(plain().table)
    assert changes["state"] == pytest.approx(0, abs=1e-9)
    assert changes["parameters"] == pytest.approx(then["mean"] - then["mid"])
    with pytest.raises(bm.InputError, match="not before"):
        value(parent().fit, parent=plain())


def test_a_parent_that_missed_a_fall_held_none_of_the_prints_since():
    simulated, since = fits.market(), parent().fit.market.as_of
    fallen = cases.on_log(prices=cases.scaled(simulated.prices, "S1-1", since, 0.8))
    changes = value(fallen, parent=parent()).changes
    assert row(changes)["prints_held"] == 0 < row(changes, "S1-2")["prints_held"]


def test_the_fits_layout_of_positions_is_honoured():
    fit = cases.with_settings(small(), input={"positions": {"columns": {"mark": "Desk"}}})
    positions = pd.DataFrame({"asset": ["S1-1"], "quantity": 1, "mark": 90.0, "Desk": 99.0})
    assert bm.value_book(replace(plain(), fit=fit), positions).positions["mark"].iloc[0] == 99


def test_a_book_in_yields_with_no_terms_is_refused():
    fit = replace(small(), market=replace(small().market, quoted_in="yield"))
    with pytest.raises(bm.InputError, match="quoted in yield"):
        book_of(replace(plain(), fit=fit), [1000])


@pytest.mark.parametrize("threshold", [0, -5, np.nan, "high"])
def test_a_bad_threshold_is_named(threshold):
    with pytest.raises(bm.InputError, match=r"book\.materiality"):
        book_of(plain(), [1000], materiality=threshold)
