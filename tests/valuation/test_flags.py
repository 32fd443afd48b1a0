"""Every flag has a case that raises it, and the plain case raises none."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.bayes._finding import Finding
from bayesmmpp.bonds import Bonds
from bayesmmpp.market import PrintTable
from bayesmmpp.valuation._flags import FAILURES, FLAGS, GRAVE, explain_flag
from tests import fits
from tests.valuation import cases
from tests.valuation.cases import (
    flags,
    on_log,
    row,
    scaled,
    small,
    value,
    with_assets,
    with_draws,
    with_missing_days,
)
from tests.valuation.cases import with_sector as sector
from tests.valuation.cases import with_settings as settings

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def of(fit, measure="ftp"):
    return flags(row(value(fit).table, measure=measure))


def by_hand(**given):
    return flags(row(cases.by_hand(**given).table))


def of_book(fit, **settings):
    return flags(cases.book_of(value(fit), [1.0], **settings).positions.iloc[0])


def found(name, status="fail", measures=("micro", "ftp")):
    finding = Finding("S1", name, status, 0.0, 1.0, "", measures)
    return replace(cases.plain(), fit=replace(small(), findings=(finding,))).table


def not_converged():
    return of(sector(small(), attempts=(replace(small().sectors["S1"].attempts[0], rhat=1.2),)))


def solver_failed():
    return of(with_draws(small(), fill_beta=lambda x: -x))


def one_wild_draw(kappa):
    kappa = kappa.copy()
    kappa[0, 0] *= 1e4
    return kappa


@cache
def last_print_is_wrong():
    prices, end = fits.market().prices, small().market.as_of
    wrong = prices[prices["asset"] == "S1-1"].tail(1).assign(time=end + pd.Timedelta(seconds=1))
    prices = pd.concat([prices[prices["time"] <= end], scaled(wrong, "S1-1", end, 0.6)])
    return of(on_log(prices=prices, as_of=wrong["time"].iloc[0]))


def fallen(since, in_log=True, in_file=True):
    rfqs, prices, since = fits.market().rfqs, fits.market().prices, small().market.as_of - since
    tables = zip((rfqs, prices), (in_log, in_file), strict=True)
    return of(on_log(*(scaled(x, "S1-1", since, 0.6) if falls else x for x, falls in tables)))


def frozen_feed():
    prices = fits.market().prices.copy()
    late = (prices["asset"] == "S1-1") & (prices["time"] > "2024-02-01")
    prices.loc[late, ["mid", "bid", "ask"]] = prices.loc[late, ["mid", "bid", "ask"]].iloc[0].values
    return of(on_log(prices=prices))


def peers_fall_while_it_is_dark():
    since, tables = small().market.as_of - DAY / 4, []
    for table in (fits.market().rfqs, fits.market().prices):
        table = table[(table["asset"] != "S1-1") | (table["time"] < since)]
        tables.append(scaled(scaled(table, "S1-2", since, 0.6), "S1-3", since, 0.6))
    return of(on_log(*tables))


def with_market(**changes):
    return replace(small(), market=replace(small().market, **changes))


def with_terms(**terms):
    given = Bonds.of(pd.DataFrame({"asset": ["S1-1"], **terms}))
    return with_market(terms=given, bonds=given.with_assets(small().market.places))


@cache
def unfitted():
    return of(replace(small(), sectors={}))


OWN = ["price file", "log", "trades", "quotes"]
RAISED_BY = {
    "not_converged": not_converged,
    "not_fitted": unfitted,
    "mid_only": unfitted,
    "no_prices": lambda: of(with_assets(small(), mid=np.nan)),
    "no_prints": lambda: of(with_market(prints=PrintTable.of())),
    "redeemed": lambda: of(with_terms(coupon=4.0, maturity="2024-01-15")),
    "no_terms": lambda: of(with_terms(kind="floater", maturity="2030-01-15")),
    "no_spread": lambda: of(with_assets(small(), bid=np.nan, ask=np.nan)),
    "solver_failed": solver_failed,
    "one_sided_flow": lambda: of(with_assets(small(), bid_requests=96, ask_requests=4)),
    "implausible_offset": lambda: of(with_draws(small(), kappa=lambda x: 1e4 * x), "micro"),
    "offset_capped": lambda: of(with_draws(small(), kappa=one_wild_draw), "micro"),
    "stale_mid": lambda: of(with_assets(small(), mid_age=1.1)),
    "doubtful_mid": last_print_is_wrong,
    "unconfirmed_jump": last_print_is_wrong,
    "mid_superseded": lambda: of(with_assets(small(), mid=200.0)),
    "recent_jump": lambda: fallen(2 * DAY),
    "sources_disagree": lambda: fallen(7 * DAY, in_file=False),
    "frozen_feed": frozen_feed,
    "peers_moved": peers_fall_while_it_is_dark,
    "single_source": lambda: of(
        on_log(fits.market().rfqs[["time", "sector", "asset", "client_side"]])
    ),
    "not_independent": lambda: of(settings(small(), sources={"own": OWN})),
    "mid_from_trades": lambda: of(with_assets(small(), flags=("mid_from_trades",))),
    "thin_data": lambda: of(sector(small(), moves=(19, 99, 99))),
    "assumed_spread": lambda: of(with_assets(small(), flags=("assumed_spread",))),
    "assumed_fill_curve": lambda: of(replace(small(), fill_assumed=True)),
    "spread_not_reached": lambda: of(with_draws(small(), fill_beta=lambda _: 0.5)),
    "outside_bid_ask": lambda: by_hand(micro=0.51, steps=0.1),
    "interval_at_mid": lambda: by_hand(),
    "kappa_indistinct": lambda: of(with_draws(small(), kappa=lambda x: x * signs(0.1))),
    "kappa_negative": lambda: of(with_draws(small(), kappa=lambda x: -x)),
    "kappa_forced_positive": lambda: of(settings(small(), priors={"kappa_positive": True})),
    "finite_horizon": lambda: of(settings(small(), prices={"horizon": 1.0}), "micro"),
    "no_regimes": lambda: of(with_draws(small(), bid_rates=lambda x: 9.0, ask_rates=lambda x: 9.0)),
    "lifetime_unseen": lambda: of(with_draws(small(), generator=lambda x: x / 100)),
    "old_state": lambda: of(with_missing_days(small(), 3.0)),
    "inferred_sides": lambda: of(settings(small(), input={"side": "quotes"})),
    "not_a_price": lambda: of(settings(small(), input={"quoted_in": "yield"})),
    "refit_advised": lambda: flags(row(found("revalue_growth", "warn"))),
    "no_close_out": lambda: of_book(with_assets(small(), bid=np.nan, ask=np.nan), basis="offset"),
    "no_model_risk": lambda: of_book(replace(small(), sectors={})),
}


def signs(negative_share):
    return np.where(np.arange(100) < 100 * negative_share, -1, 1).reshape(4, 25, 1)


@cache
def ordinary():
    """The flags of the plain case. Those that turn on the state at as-of are set by hand."""
    by_state = {"interval_at_mid", "outside_bid_ask", "spread_not_reached"}
    steep = of(with_draws(small(), fill_beta=lambda _: 6.0, kappa=lambda x: x / 100))
    plain = of(small()) | of(small(), "micro") | of_book(small())
    return (plain - by_state) | (steep - {"interval_at_mid"}) | by_hand(micro=0.49, steps=0.1)


def test_one_request_after_three_weeks_of_none_leaves_the_state_old():
    rfqs = fits.market().rfqs
    resumed = pd.concat([rfqs, rfqs.tail(1).assign(time=rfqs["time"].max() + 21 * DAY)])
    assert "old_state" in of(on_log(resumed))


def test_a_feed_that_the_trades_contradict_has_the_weakest_grade_and_both_levels():
    rfqs, prices = fits.market().rfqs.drop(columns=["mid", "bid", "ask"]), fits.market().prices
    high = scaled(prices, "S1-1", pd.Timestamp("2000-01-01"), 1.05)
    found, true = row(value(on_log(rfqs, high)).table), row(cases.plain().table)["total_mean"]
    assert "sources_disagree" in flags(found) and found["grade"] == "D"
    assert found["total_lower"] < true and found["total_upper"] > 1.045 * true


def test_a_live_mid_grows_more_doubtful_while_nothing_prints():
    live, end = bm.LiveFilter(cases.plain()), small().market.as_of
    doubts = [live.prices(end + days * DAY)["sd_mid"] for days in (0, 0.05, 1, 4, 30)]
    assert (np.diff(doubts, axis=0) > 0).all()


def test_every_flag_has_a_case():
    assert set(RAISED_BY) == set(FLAGS) >= GRAVE


@pytest.mark.parametrize("flag", RAISED_BY)
def test_a_flag_is_raised_by_its_case_and_not_otherwise(flag):
    assert flag in RAISED_BY[flag]()
    assert flag not in ordinary()


@pytest.mark.parametrize("kind", FAILURES)
def test_a_failed_check_flags_its_own_measure_and_a_warning_none(kind):
    failed = found(f"{kind}_x", measures=("ftp",))
    assert f"failed_{kind}" in flags(row(failed, measure="ftp")) - flags(row(failed))
    assert f"failed_{kind}" not in flags(row(found(f"{kind}_x", "warn")))


def test_no_failure_is_explained_that_no_check_can_give():
    assert explain_flag("failed_prior") == explain_flag("failed_anything")


def test_thin_data_counts_the_events_that_the_draws_saw():
    day_of_150th = small().market.sectors["S1"].events.times[150]
    assert "thin_data" in of(sector(small(), days=day_of_150th))


@pytest.mark.filterwarnings("ignore:Some new mids come from the log")
def test_the_live_filter_keeps_a_flag_for_as_long_as_it_holds():
    valuation = value(with_assets(small(), mid_age=[5.0, 0.1, 0.1], doubtful_mid=[60.0] * 3))
    live, end = bm.LiveFilter(valuation), valuation.fit.market.as_of
    assert live.prices()["flags"].tolist() == valuation.table["flags"].tolist()
    live.update(end + HOUR / 60, True, "S1-1", row(valuation.table)["mid"])
    assert not flags(row(live.prices())) & {"stale_mid", "doubtful_mid"}
    assert flags(row(live.prices(), "S1-2")) & {"stale_mid", "doubtful_mid"} == {"doubtful_mid"}
    assert "stale_mid" in flags(row(live.prices(end + 5 * DAY)))


def test_a_price_with_no_mid_is_not_called_absurd():
    before_any_print = bm.price_history(cases.plain(), "S1-1", ["2024-01-01"]).iloc[0]
    assert (before_any_print["grade"], flags(before_any_print)) == ("E", {"no_prints"})
    assert "implausible_offset" not in of(with_assets(small(), mid=np.nan), "micro")


def test_a_live_purchase_lowers_a_yield_as_it_raises_a_price():
    offsets = {}
    for unit in ("price", "yield"):
        live = bm.LiveFilter(
            value(replace(small(), market=replace(small().market, quoted_in=unit)))
        )
        for step in range(1, 13):
            live.update(small().market.sectors["S1"].events.end + step / 50, is_ask=True)
        offsets[unit] = live.prices().query("measure == 'micro'").eval("mean - mid").iloc[0]
    assert offsets["yield"] < 0 < offsets["price"]
