"""The live filter treats requests and prints as `revalue` does."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
from bayesmmpp.mids import MidFilter
from bayesmmpp.pricing._parameters import Parameters
from tests import fits
from tests.market.logs import at, make_log, poisson_times
from tests.valuation.cases import flags, on_log, plain, row, small, value

MINUTE, HOUR, DAY = (pd.Timedelta(1, unit) for unit in ("min", "h", "D"))
FILE, LOG, TRADES = "price file", "log", "trades"


def monday():
    """At ten, after the Friday on which the log ends."""
    return small().market.as_of.normalize() + 3 * DAY + 10 * HOUR


def revalued(fit, as_of, times=(), prices=None, **columns):
    """The market that `revalue` builds from new rows of the asset S1-1."""
    # A log cannot be empty, so a request after as-of stands in.
    log = make_log(times or [as_of + DAY], prices, **{"asset": "S1-1", "sector": "S1"} | columns)
    return replace(fit, market=extend(fit.market, log, fit.settings, as_of))


def working_hours(first, days):
    """A request every 20 minutes through `days` trading days."""
    opened = pd.bdate_range(first.normalize(), periods=days)
    return [day + 9 * HOUR + 20 * k * MINUTE for day in opened for k in range(22)]


@pytest.mark.parametrize(
    ("silent", "busy", "wait", "is_old"),
    [
        (0, 0, 0, False),
        (0, 0, 9, True),
        (0, 8, 0, False),
        (0, 2, 14, True),
        (21, 0.01, 0, True),
        (21, 15, 0, False),
    ],
)
def test_the_state_is_old_when_revaluing_says_so(silent, busy, wait, is_old):
    times = working_hours(monday() + silent * DAY, int(np.ceil(busy)))[: int(np.ceil(22 * busy))]
    now, live = max(times, default=monday() - HOUR) + wait * DAY, bm.LiveFilter(plain())
    for k, time in enumerate(times):
        live.update(time, k % 2, "S1-1")
    batch = value(revalued(small(), now, times)).table
    assert ("old_state" in flags(row(batch))) == is_old
    assert ("old_state" in flags(row(live.prices(now)))) == is_old


def test_the_state_relaxes_through_missing_days_although_prices_come():
    now, live = monday() + 9 * DAY, bm.LiveFilter(plain())
    live.add_price(now - HOUR, "S1-2", row(plain().table, "S1-2")["mid"])
    found, batch = row(live.prices(now)), row(value(revalued(small(), now)).table)
    assert (found["mean"], found["sd"]) == pytest.approx((batch["mean"], batch["sd"]), abs=1e-6)


def test_new_requests_clear_an_old_state_once_the_hole_is_forgotten():
    resumed = monday() + 21 * DAY
    live = bm.LiveFilter(value(on_log(as_of=resumed - 3 * DAY)))
    first, *others = working_hours(resumed, 15)
    assert "old_state" in flags(row(live.prices()))
    live.update(first, True)
    assert "old_state" in flags(row(live.prices()))
    for k, time in enumerate(others):
        live.update(time, k % 2)
    assert "old_state" not in flags(row(live.prices()))


@pytest.mark.filterwarnings("ignore:Some new mids")
def test_requests_outside_trading_hours_bring_their_mid_and_no_flow():
    night, mid = monday() - 36 * HOUR, row(plain().table)["mid"] + 0.01
    asked, printed = bm.LiveFilter(plain()), bm.LiveFilter(plain())
    with pytest.warns(UserWarning, match="outside trading hours"):
        for k in range(10):
            asked.update(night + k * MINUTE, True, "S1-1", mid)
            printed.add_price(night + k * MINUTE, "S1-1", mid, LOG)
    pd.testing.assert_frame_equal(asked.prices(monday()), printed.prices(monday()))
    assert row(asked.prices())["mid"] == mid
    assert asked.counts == {"outside trading hours": 10}


@pytest.mark.parametrize(
    ("prints", "factor", "is_doubtful"),
    [
        ([(FILE, 10)], 1, True),
        ([(LOG, 10)], 1, True),
        ([(FILE, 10), (FILE, 1.001)], 1.001, False),
        ([(FILE, 0.5), (FILE, 0.5001)], 0.5001, False),
        ([(FILE, 1.001), (FILE, 0.5)], 1.001, True),
        ([(FILE, 1.001), (LOG, 0.5), (FILE, 0.5)], 0.5, False),
        ([(LOG, 1.002)], 1.002, False),
        ([(FILE, 1.001), (LOG, 1.002)], 1.001, False),
        ([(LOG, 1.002), (FILE, 1.001)], 1.001, False),
        ([(TRADES, 1.002)], 1, False),
    ],
)
@pytest.mark.filterwarnings("ignore:Some new mids")
def test_the_last_mid_is_chosen_and_screened_as_in_revaluing(prints, factor, is_doubtful):
    mid, live = row(plain().table)["mid"], bm.LiveFilter(plain())
    rows = pd.DataFrame(prints, columns=["source", "price"])
    rows = rows.assign(time=monday() + rows.index * MINUTE, price=mid * rows["price"])
    for each in rows.itertuples():
        live.add_price(each.time, "S1-1", each.price, each.source, True)
        live.prices()
    found = row(live.prices())
    assert (found["mid"], "doubtful_mid" in flags(found)) == (mid * factor, is_doubtful)
    assert abs(found["mean"] - found["mid"]) < 1

    filed = rows[rows["source"] == FILE]
    batch = revalued(
        small(),
        rows["time"].max(),
        rows["time"].tolist(),
        {"time": filed["time"], "asset": "S1-1", "mid": filed["price"]} if len(filed) else None,
        mid=rows["price"].where(rows["source"] == LOG),
        quote=rows["price"].where(rows["source"] == TRADES),
    )
    asset = batch.market.sectors["S1"].assets[0]
    assert (asset.mid, np.isfinite(asset.doubtful_mid)) == (mid * factor, is_doubtful)


def test_a_stray_request_on_a_day_that_was_shut_is_counted_as_revaluing_counts_it():
    log, stray = make_log(poisson_times(400, 12), asset="S1-1", sector="S1"), at(14, 10)
    market = prepare(log, small().settings)
    assets = small().market.sectors["S1"].assets
    market = replace(market, sectors={"S1": replace(market.sectors["S1"], assets=assets)})
    fit, times = replace(small(), market=market), [stray, at(15, 7.01)]
    live = bm.LiveFilter(replace(plain(), fit=fit))
    for time in times:
        live.update(time, True)
    assert live.counts == {"outside trading hours": 1}
    assert revalued(fit, times[-1], times).market.counts["outside trading hours"] == 1


def test_a_change_of_source_is_warned_of():
    with pytest.warns(UserWarning, match="come from the log, but the run's came from the price"):
        bm.LiveFilter(plain()).update(monday(), True, "S1-1", 100.0)


@cache
def from_trades():
    rfqs = fits.market().rfqs.drop(columns=["mid", "bid", "ask"])
    return value(on_log(rfqs, fits.market().prices.query("asset != 'S1-1'")))


@pytest.mark.parametrize("is_ask", [True, False])
def test_a_trade_less_its_half_spread_is_the_mid_of_an_asset_that_has_only_trades(is_ask):
    before, live = row(from_trades().table), bm.LiveFilter(from_trades())
    price = before["ask" if is_ask else "bid"] + 0.02
    live.add_price(monday(), "S1-1", price, TRADES, is_ask)
    batch = revalued(from_trades().fit, monday(), [monday()], quote=price, is_ask=is_ask)
    assert row(live.prices())["mid"] == pytest.approx(before["mid"] + 0.02)
    assert batch.market.sectors["S1"].assets[0].mid == pytest.approx(before["mid"] + 0.02)


@pytest.mark.parametrize("ahead", [0, 30], ids=["now", "half an hour ahead"])
def test_the_filters_take_no_more_rows_as_these_pile_up(monkeypatch, ahead):
    """Counted in requests and prints, with an answer after every third, and ties in time."""
    live, taken, mid = bm.LiveFilter(plain()), [], row(plain().table)["mid"]
    advance, update = Parameters.advance, MidFilter.update
    monkeypatch.setattr(Parameters, "advance", lambda *x: taken.append(len(x[2])) or advance(*x))
    monkeypatch.setattr(MidFilter, "update", lambda *x: taken.append(len(x[2])) or update(*x))
    for k in range(60):
        time = monday() - 2 * HOUR + k // 2 * 10 * MINUTE
        live.update(time, k % 3 == 0, "S1-1")
        live.add_price(time, "S1-1", mid + 0.01 * np.sin(k))
        if k % 3 == 0:
            live.prices(time + ahead * MINUTE)
    assert 0 < max(taken) <= 6
