from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesmmpp as bm
from bayesmmpp.mids import PriceDistribution
from bayesmmpp.mmpp._chain import stationary_distribution
from bayesmmpp.valuation._grade import grade
from bayesmmpp.valuation._mixture import Mixture
from bayesmmpp.valuation._whole import WholePrices
from tests import fits
from tests.valuation import cases
from tests.valuation.cases import (
    flags,
    on_log,
    plain,
    row,
    scaled,
    small,
    value,
    with_draws,
    with_missing_days,
)

WHOLE = ["mid_now", "sd_mid", "total_mean", "total_sd", "total_lower", "total_upper"]
PRICES = ["mid", "mean", "lower", "upper", *WHOLE, "print_lower", "print_upper"]
DAY = pd.Timedelta(days=1)


def test_the_new_columns_follow_the_released_ones_and_add_up():
    table = plain().table
    independent = [f"independent_{x}" for x in ("mean", "sd", "lower", "upper")]
    added = ["print_lower", "print_upper", *independent, "yield", "duration", "accrued"]
    assert list(table.columns[18:]) == ["flags", *WHOLE, "grade", *added]
    assert_allclose(table["total_mean"] - table["mid_now"], table["mean"] - table["mid"], atol=1e-9)
    budget = table["sd_mid"] ** 2 + table["sd_state"] ** 2 + table["sd_parameter"] ** 2
    assert_allclose(table["total_sd"] ** 2, budget)


@pytest.mark.parametrize("sd", [1e-6, 0.05, 1.0, 30.0])
def test_the_quantiles_are_those_of_the_exact_convolution(sd):
    rng = np.random.default_rng(0)
    offset = Mixture(rng.gamma(2, size=(500, 4)) * [0, 1, -0.5, 0], rng.dirichlet([1] * 4, 500))
    shares, sds = np.array([0.9, 0.1]), sd * np.array([1.0, 4.0])
    mid = PriceDistribution(shares[None], np.full((1, 2), 100.0), sds[None], np.array([False]))

    def cdf(price):
        below = stats.norm.cdf((price - offset.values)[..., None], 100, sds) @ shares
        return (below * offset.weights).sum() / 500

    whole, levels = WholePrices(mid, [offset]), [0.005, 0.05, 0.1, 0.95]
    exact = [optimize.brentq(lambda x, p=p: cdf(x) - p, -1e3, 1e3) for p in levels]
    assert_allclose(whole.quantile(levels)[0], exact, atol=0.02 * whole.sd[0], rtol=0)


def test_an_absurd_offset_is_no_number_anywhere():
    fit = with_draws(small(), kappa=lambda x: x * [1e4, 1, 1])
    valuation = value(fit)
    history = bm.price_history(valuation, "S1-1", [10.0, 20.0]).assign(asset="S1-1")
    for table in (valuation.table, history, bm.LiveFilter(valuation).prices()):
        micro, ftp = row(table), row(table, measure="ftp")
        assert micro[["mean", "lower", "upper"]].isna().all()
        assert ftp[["mean", "total_mean", "total_lower"]].isna().all()
        assert micro["total_mean"] == pytest.approx(micro["mid"], abs=1.0)
        assert flags(micro) >= {"implausible_offset", "mid_only"}
    assert np.isnan(row(valuation.table)["plug_in"])
    assert valuation.draws["price"].sel(asset="S1-1").isnull().all()
    assert row(valuation.table, "S1-2")["mean"] == row(plain().table, "S1-2")["mean"]
    book = bm.value_book(valuation, pd.DataFrame({"asset": ["S1-1"], "quantity": [100.0]}))
    assert book.totals["mean"].isna().tolist() == [False, False, True, True]
    assert any(note.startswith('No FTP for "S1-1"') for note in book.notes)


def test_em_gives_no_absurd_price():
    point = small().sectors["S1"].point
    wild = replace(point, parameters=replace(point.parameters, kappa=np.array([[1e3, 0, 0]])))
    fit = cases.with_sector(with_draws(small(), kappa=lambda x: 1e4 * x), point=wild)
    assert fit.point.table["micro"].isna().tolist() == [True, False, False]


def test_a_sector_too_thin_for_a_flow_model_is_priced_and_can_be_held():
    valuation = value(replace(small(), sectors={}))
    table = valuation.table
    assert table["mean"].isna().all()
    assert_allclose(table["total_mean"], plain().table["mid_now"], atol=0.2)
    assert_allclose(table["total_sd"], table["sd_mid"])
    book = cases.book_of(valuation, [100.0])
    assert book.totals["lower"].tolist() == pytest.approx([row(table)["independent_lower"]] * 2)
    assert bm.price_history(valuation, "S1-1")["total_mean"].iloc[-1] == pytest.approx(
        row(table)["total_mean"]
    )


def test_the_state_is_forgotten_through_missing_days():
    valuation = value(with_missing_days(small(), 3000.0))
    law = stationary_distribution(small().sectors["S1"].parameters.generator)
    assert_allclose(valuation.sectors["S1"].weights, law, atol=1e-8)
    history = bm.price_history(valuation, "S1-1", [valuation.fit.market.as_of]).assign(asset="S1-1")
    for table in (valuation.table, history, bm.LiveFilter(valuation).prices()):
        assert row(table)["mean"] == pytest.approx(row(table)["mid"], abs=1e-8)
    assert row(valuation.table)["plug_in"] == pytest.approx(row(valuation.table)["mid"], abs=1e-6)


def test_a_default_that_only_the_log_has_seen_sets_the_price():
    rfqs, prices = fits.market().rfqs, fits.market().prices
    since = rfqs.loc[rfqs["asset"] == "S1-1", "time"].iloc[-4]
    prices = prices[(prices["asset"] != "S1-1") | (prices["time"] < since)]
    table = value(on_log(scaled(rfqs, "S1-1", since, 0.6), prices)).table
    assert row(table)["total_mean"] == pytest.approx(0.6 * row(plain().table)["mid"], rel=0.03)
    assert "mid_superseded" in flags(row(table))
    peer = row(plain().table, "S1-2")
    assert peer["total_lower"] < row(table, "S1-2")["total_mean"] < peer["total_upper"]


def test_two_prints_at_a_tenth_yield_to_a_later_right_one():
    rfqs, prices = fits.market().rfqs, fits.market().prices
    last = rfqs.loc[rfqs["asset"] == "S1-1", "time"].iloc[-1]
    prices = prices[(prices["asset"] != "S1-1") | (prices["time"] < last)]
    since = prices.loc[prices["asset"] == "S1-1", "time"].iloc[-2]
    found, true = (
        row(value(on_log(rfqs, scaled(prices, "S1-1", since, 0.1))).table),
        row(plain().table),
    )
    assert found["total_lower"] < true["mid_now"] < found["total_upper"]
    assert found["grade"] == "D"


@pytest.mark.parametrize(("name", "cheapest"), [("distressed-bond", 0.39), ("one-price", 5.0)])
def test_a_cheap_bond_beside_a_dear_one_keeps_its_own_scale(name, cheapest):
    log = bm.read_rfqs(Path(__file__).parents[1] / "cases" / f"{name}.csv", side="client")
    config = {"sampler": {"chains": 2, "draws": 50, "tune": 50, "retries": 0}}
    table = value(bm.fit(log, "exchangeable-2", seed=1, config=config)).table
    assert table["total_mean"].min() == pytest.approx(cheapest, rel=0.1)
    assert table["total_lower"].min() > 0


def other_future(table, cut):
    """Every later price a fifth higher, and every later side reversed."""
    for asset in cases.ASSETS:
        table = scaled(table, asset, cut + pd.Timedelta(1, "us"), 1.2)
    if "client_side" in table:
        reversed_sides = table["client_side"].map({"buy": "sell", "sell": "buy"})
        table["client_side"] = table["client_side"].mask(table["time"] > cut, reversed_sides)
    return table


def test_no_later_row_changes_a_valuation_as_of_an_earlier_time():
    simulated, cut = fits.market(), pd.Timestamp("2024-02-14 12:00")
    changed = other_future(simulated.rfqs, cut), other_future(simulated.prices, cut)
    tables = [value(on_log(*x, as_of=cut, refit_mids=True)).table for x in ((), changed)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.parametrize("cut", ["2024-02-14 12:00", "2024-02-17 03:00"])
def test_given_the_fit_no_later_row_changes_the_history(cut):
    simulated, cut = fits.market(), pd.Timestamp(cut)
    night = simulated.prices[simulated.prices["time"] < cut].groupby("asset").tail(1)
    prices = pd.concat([simulated.prices, night.assign(time=cut + pd.Timedelta(hours=1))])
    changed = on_log(other_future(simulated.rfqs, cut), other_future(prices, cut))
    at = [cut - 9 * DAY, cut - DAY, cut]
    ours, theirs = (bm.price_history(x, "S1-2", at) for x in (plain(), value(changed)))
    assert ours["time"].tolist() == at * 2
    micro = ours["measure"] == "micro"  # The FTP turns on the spread at as-of.
    assert_allclose(ours.loc[micro, PRICES], theirs.loc[micro, PRICES], atol=1e-8, rtol=0)


def test_the_history_and_the_live_filter_meet_at_the_valuation():
    table, end = plain().table, plain().fit.market.as_of
    history, live = bm.price_history(plain(), "S1-2", [str(end)]), bm.LiveFilter(plain()).prices()
    assert_allclose(live[WHOLE], table[WHOLE], atol=1e-8)
    assert_allclose(history[PRICES], live.loc[live["asset"] == "S1-2", PRICES], atol=1e-8)


@pytest.mark.filterwarnings("ignore:Some new mids come from the log")
def test_the_live_filter_gives_what_revaluing_gives():
    simulated, end = fits.market(), plain().fit.market.as_of
    rfqs = simulated.rfqs[["time", "sector", "asset", "client_side", "mid"]]
    cut = rfqs["time"].iloc[-30]
    whole = on_log(rfqs)
    earlier = replace(whole, market=on_log(rfqs, as_of=cut).market)
    live = bm.LiveFilter(value(earlier))
    rows = pd.concat([rfqs, simulated.prices]).sort_values("time", kind="stable")
    for each in rows[(rows["time"] > cut) & (rows["time"] <= end)].itertuples():
        if pd.isna(each.client_side):
            live.add_price(each.time, each.asset, each.mid)
        else:
            live.update(each.time, each.client_side == "buy", each.asset, each.mid)
    table = value(bm.revalue(earlier, bm.read_rfqs(rfqs, simulated.prices))).table
    columns = ["total_mean", "total_lower", "total_upper"]
    assert (
        (live.prices(end)[columns] - table[columns])
        .abs()
        .le(0.1 * table["total_sd"], axis=0)
        .all(axis=None)
    )


@pytest.mark.parametrize("side", ["sell", "False", -1, 2, np.nan, pd.NA, [True]], ids=repr)
def test_a_live_side_that_is_no_boolean_is_refused_and_nothing_is_taken_in(side):
    live, later = bm.LiveFilter(plain()), plain().fit.market.as_of + DAY
    before = live.prices()
    with pytest.raises(bm.InputError, match="is_ask must be True"):
        live.update(later, side, "S1-1")
    with pytest.raises(bm.InputError, match="is_ask must be True"):
        live.add_price(later, "S1-1", 100.0, "trades", side)
    pd.testing.assert_frame_equal(live.prices(), before)


def test_a_live_side_may_be_a_boolean_of_any_type():
    tables = []
    for buy, sell in ((True, False), (np.True_, np.False_), (1, np.int8(0))):
        live = bm.LiveFilter(plain())
        for days, side in enumerate((buy, sell), 3):
            live.update(plain().fit.market.as_of + days * DAY, side, "S1-1")
        tables.append(live.prices())
        pd.testing.assert_frame_equal(tables[-1], tables[0])


def test_a_live_mid_of_zero_is_no_price():
    zero, none = bm.LiveFilter(plain()), bm.LiveFilter(plain())
    later = plain().fit.market.as_of + 3 * DAY
    zero.update(later, True, "S1-1", 0.0)
    zero.add_price(later, "S1-2", 0.0)
    none.update(later, True, "S1-1")
    pd.testing.assert_frame_equal(zero.prices(), none.prices())


@pytest.mark.parametrize(
    "at", [[], ["soon"], [1.0, "2024-02-01"], ["2030-01-01"], [-1.0], [pd.NaT]]
)
def test_a_time_outside_the_history_is_refused(at):
    with pytest.raises(bm.InputError, match=r"at |time"):
        bm.price_history(plain(), "S1-1", at)


@pytest.mark.parametrize(
    ("letter", "change"),
    [
        ("A", {}),
        *(("B", x) for x in ({"age": 1.1}, {"prints": 19}, {"sd": 0.6}, {"flags": ["failed_x"]})),
        *(("C", x) for x in ({"age": 6}, {"prints": 9}, {"sd": 1.1}, {"spread": np.nan})),
        ("B", {"flags": ["refit_advised"]}),
        ("C", {"flags": ["failed_score"]}),
        ("D", {"flags": ["failed_convergence"]}),
        *(("D", x) for x in ({"age": 21}, {"prints": 2}, {"flags": ["unconfirmed_jump"]})),
        ("D", {"flags": ["not_converged"]}),
        ("A", {"flags": ["not_converged", "failed_convergence", "failed_residual"], "offset": 0.1}),
        ("C", {"flags": ["not_converged", "failed_score"], "offset": 0.1}),
        ("D", {"flags": ["not_converged", "implausible_offset"], "offset": 0.0}),
        ("E", {"sd": np.nan}),
    ],
)
def test_the_grade_is_set_by_the_weakest_evidence(letter, change):
    best = {"age": 1, "prints": 20, "sd": 0.5, "spread": 1, "flags": [], "offset": 0.13}
    assert grade(**best | change) == letter
