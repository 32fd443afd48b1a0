"""Hidden bonds are scored by group, and a group that fails flags its own rows."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.checks._forecasts import best_prints, foresee
from bayesmmpp.checks._group_scores import group_check, group_scores
from bayesmmpp.checks._hidden import hidden_scores
from bayesmmpp.report._verdict import verdict
from bayesmmpp.valuation._mids import pricer_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LONG = "stale, over 15 years to maturity"


@cache
def closes():
    """A desk's bonds print on a third of 48 days. 60 of new issuers start late, at odd prices."""
    keys = {"bonds": 150, "days": 48, "currencies": ["EUR"], "credit_events": 0, "new_share": 0}
    desk, rng = bm.simulate_market(seed=1, desk=True, **keys), np.random.default_rng(0)
    mids = desk.truth.mids.groupby(desk.truth.mids.index.normalize()).last()
    shown = mids.where(rng.random(mids.shape) < 1 / 3) + rng.normal(0, 0.02, mids.shape)
    late, never = np.split(rng.permutation(len(desk.bonds))[:65], [60])
    years = (desk.bonds["maturity"] - desk.truth.end).dt.days.to_numpy() / 365
    shown.iloc[:, late] *= np.exp(-0.01 * rng.choice([-1, 1], 60) * years[late].clip(0, 10))
    shown.iloc[:40, late] = shown.iloc[:, never] = np.nan
    prices = shown.rename_axis(index="date", columns="asset").stack().dropna()
    bonds = desk.bonds.copy()
    bonds.loc[late, "issuer"] += [f" Finance {number}" for number in range(60)]
    return prices.rename("mid").reset_index(), bonds


@cache
def valued():
    prices, bonds = closes()
    return bm.value(bm.fit(bm.read_rfqs(prices=prices, bonds=bonds), seed=1, jobs=1), jobs=1)


def rows_of(valuation):
    rows = valuation.table.query("measure == 'micro'").set_index("asset")
    ages = valuation.evidence.set_index("asset")["age"].round(6)
    return rows.assign(age=ages, flagged=rows["flags"].str.contains("failed_group"))


def test_new_issues_far_from_their_curves_fail_the_bonds_with_no_print_and_no_others():
    scores = valued().fit.tables["score_groups"].set_index("group")
    assert scores.index[scores["status"] == "fail"].tolist() == ["no print"]
    assert (scores["status"] == "pass").sum() >= 3
    rows = rows_of(valued()).dropna(subset="mid_now")
    unprinted = set(rows.index) - set(closes()[0]["asset"])
    assert len(unprinted) >= 4
    assert set(rows.index[rows["flagged"]]) == unprinted


def test_the_verdict_and_the_report_name_the_group_and_its_figure(tmp_path):
    share = valued().fit.tables["score_groups"].set_index("group").loc["no print", "coverage"]
    said = f"{share:.0%} in the group “no print”"
    (point,) = (each for each in verdict(valued()).points if each.topic == "Hidden bonds")
    assert point.status == "fail"
    assert said in point.text
    bm.save(valued(), tmp_path / "run")
    assert said in (tmp_path / "run" / "report.html").read_text("utf-8")
    assert rows_of(bm.value(bm.load(tmp_path / "run")).live)["flagged"].any()


def test_a_failed_group_lowers_the_grade_of_the_rows_that_are_in_it_today():
    scores = pd.DataFrame({"group": ["stale, 3 to 7 years to maturity"], "status": ["fail"]})
    before, after = (
        rows_of(replace(valued(), fit=replace(valued().fit, tables=tables)))
        for tables in ({}, {"score_groups": scores})
    )
    prices, bonds = closes()
    years = (bonds.set_index("asset")["maturity"] - prices["date"].max()).dt.days / 365.25
    last = prices.groupby("asset")["date"].max()
    expected = last.index[(last < last.max()) & years[last.index].between(3, 7)]
    assert set(after.index[after["flagged"]]) == set(expected)
    assert set(after.loc[expected, "grade"]) == {"D"} != set(before.loc[expected, "grade"])
    assert after["grade"].drop(expected).equals(before["grade"].drop(expected))


def test_the_forecast_and_its_interval_are_those_of_the_price_history():
    market = valued().fit.market
    prints = market.prints.take(best_prints(market)[-1:])
    found = foresee(pricer_of(valued().fit), prints)
    before = pd.Timestamp(prints.stamp[0] - 1)
    row = bm.price_history(valued(), market.assets[prints.asset[0]].name, at=[before]).iloc[0]
    ours = np.concatenate([found.mean, *found.distribution.interval(0.9)])
    assert ours == pytest.approx(row[["mid_now", "print_lower", "print_upper"]].tolist(), abs=1e-6)


def test_a_hidden_bond_is_valued_from_its_print_of_the_stated_age():
    prices = closes()[0].set_index(["asset", "date"])["mid"]
    dates = prices.index.levels[1].sort_values()
    trials = hidden_scores(pricer_of(valued().fit), dates[28].value)
    trials = trials.assign(day=dates.get_indexer(trials["time"].dt.normalize()))
    stale = trials.dropna(subset="age")
    earlier = dates[stale["day"] - stale["age"].round().astype(int)]
    last = prices.loc[list(zip(stale["asset"], earlier, strict=True))].to_numpy()
    assert np.mean(np.isclose(stale["last_price"], last)) > 0.9  # Some are taken for slips.
    assert stale["age"].round(6).min() >= 1
    assert stale["age"].max() >= 20
    unseen = trials[trials["age"].isna()]
    first = prices.reset_index().groupby("asset")["date"].min()
    assert (first[unseen["asset"]] < dates[28]).sum() >= 3


def made_up(is_held, rng):
    """600 trials of 300 bonds of 20 issuers on 20 days. `is_held` is a function of them."""
    bond = np.arange(600) // 2
    trials = pd.DataFrame(
        {"asset": [f"XS{k:010}" for k in bond], "issuer": (bond // 15).astype(str)}
    )
    trials = trials.assign(day=rng.integers(20, size=600), age=rng.choice([2.0, 9.0, 30.0], 600))
    trials = trials.assign(years=np.array([1.0, 2.0, 4.0, 6.0, 9.0, 20.0])[bond % 6])
    trials["time"] = pd.Timestamp("2024-01-08") + pd.to_timedelta(trials["day"], "D")
    ranks = np.where(is_held(trials), 0.5, 0.99)
    return trials.assign(rank=ranks, price=100.0, forecast=100.1, last_price=100.3)


def test_long_bonds_that_miss_fail_although_the_whole_is_right():
    rng = np.random.default_rng(0)
    trials = made_up(lambda x: rng.random(600) < np.where(x["years"] > 15, 0.6, 0.95), rng)
    found = group_check(trials)
    assert found.tables["score_groups"].query("status != 'pass'")["group"].tolist() == [LONG]
    assert [(each.name, each.status) for each in found] == [("score_group", "fail")]


@pytest.mark.parametrize("shared", ["day", "issuer"])
def test_right_intervals_seldom_fail_when_their_misses_come_together(shared):
    """A tenth of 20 days, or of 20 issuers, miss altogether."""
    rng = np.random.default_rng(0)
    found = [
        group_scores(made_up(lambda x: rng.random(20)[x[shared].astype(int)] < 0.9, rng))
        for _ in range(60)
    ]
    assert any((scores["coverage"] < 0.75).any() for scores in found)
    assert not any((scores["status"] == "fail").any() for scores in found)


def test_a_busy_bond_counts_no_more_than_a_thin_one():
    trials = made_up(lambda x: x["years"] < 15, np.random.default_rng(0)).query("years > 8")
    trials = trials.assign(years=20.0, asset=trials["asset"].where(trials["years"] > 15, "busy"))
    row = group_scores(trials).set_index("group").loc[LONG]
    assert (row["assets"], row["prints"]) == (51, 200)
    assert row["coverage"] == pytest.approx(1 / 51)
