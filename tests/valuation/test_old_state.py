"""Missing days relax the state and flag it as old, by every route. Holidays do neither."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayesmmpp as bm
from bayesmmpp.market._extend import extend
from bayesmmpp.market._holes import hole_length
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.valuation._old_state import state_is_old
from tests import fits
from tests.market.logs import mentions
from tests.valuation.cases import flags, on_log, row, small, value

DAY = pd.Timedelta(days=1)


def with_hole(days, prices_in_it):
    """Both files without `days` days from the last Tuesday, that day, and the next request."""
    rfqs, prices = fits.market().rfqs, fits.market().prices
    start = rfqs["time"].max().normalize() - 3 * DAY
    rfqs = rfqs[~rfqs["time"].between(start, start + days * DAY)]
    inside = prices["time"].between(start, start + days * DAY)
    if prices_in_it == "none":
        prices = prices[~inside]
    elif prices_in_it == "repeated":
        columns = prices.columns.intersection(["mid", "bid", "ask"])
        prices = prices.assign(
            **{x: prices[x].mask(inside).groupby(prices["asset"]).ffill() for x in columns}
        )
    return rfqs, prices, start, rfqs["time"][rfqs["time"] > start].min()


@pytest.mark.parametrize(
    ("days", "prices_in_it", "is_old"),
    [(3, "moving", True), (1, "moving", True), (3, "none", False), (3, "repeated", False)],
)
def test_the_state_is_old_after_a_hole_only_if_prices_moved(days, prices_in_it, is_old):
    rfqs, prices, start, now = with_hole(days, prices_in_it)
    whole = value(on_log(rfqs, prices, now))
    before = value(on_log(rfqs, prices, start - DAY / 4))
    market = extend(before.fit.market, bm.read_rfqs(rfqs, prices), small().settings, now)
    live = bm.LiveFilter(before)
    for each in prices[prices["time"].between(start, now)].itertuples():
        live.add_price(each.time, each.asset, each.mid)
    live.update(now, True)
    tables = (
        whole.table,
        bm.price_history(whole, "S1-1", [now]).assign(asset="S1-1"),
        value(replace(small(), market=market)).table,
        live.prices(now),
    )
    assert ["old_state" in flags(row(table)) for table in tables] == [is_old] * 4
    for each in (whole.fit.market, market):
        assert each.timeline.unlogged_days == tuple(
            (start + k * DAY).date() for k in range(days * is_old)
        )
        assert mentions(each.warnings, f"no request from {(start - DAY).date()}") == is_old


def by_hand(flow, events, hole, missing_days):
    """π at the end of `events`, with the chain run on unseen for `missing_days` at `hole`."""
    before = flow.filter(events, [hole])[0]
    later = events.between(hole, events.end)
    start = before @ expm(flow.generator * missing_days)
    resumed = bm.MMPP(flow.bid_rates, flow.ask_rates, flow.generator, start / start.sum())
    return resumed.filter(later, [later.end])[0]


@pytest.mark.parametrize(
    ("days", "prices_in_it", "missing_days"), [(1, "moving", 1), (3, "moving", 3), (3, "none", 0)]
)
def test_the_state_relaxes_through_a_hole_and_waits_through_a_holiday(
    days, prices_in_it, missing_days
):
    rfqs, prices, start, now = with_hole(days, prices_in_it)
    whole, before = on_log(rfqs, prices, now), on_log(rfqs, prices, start - DAY / 4)
    extended = extend(before.market, bm.read_rfqs(rfqs, prices), before.settings, now)
    for fit in (whole, replace(before, market=extended)):
        valuation, fitted = value(fit), fit.sectors["S1"]
        given = fit.market.sectors["S1"].events, fit.market.clock.at(start.value), missing_days
        found = valuation.sectors["S1"]
        assert found.weights[0] == pytest.approx(by_hand(fitted.parameters.flow(0), *given))
        assert found.plug_in_weights[0] == pytest.approx(by_hand(fitted.point.flow, *given))
        history = bm.price_history(valuation, "S1-1", [now], draws=10**6).assign(asset="S1-1")
        for table in (history, bm.LiveFilter(valuation).prices()):
            assert row(table)["mean"] == pytest.approx(row(valuation.table)["mean"], abs=1e-9)


def test_a_long_hole_needs_no_prices_and_a_time_inside_it_has_relaxed_so_far():
    rfqs, prices, start, _ = with_hole(0, "moving")
    start -= 14 * DAY
    rfqs, prices = (x[~x["time"].between(start, start + 7 * DAY)] for x in (rfqs, prices))
    valuation = value(on_log(rfqs, prices))
    market = valuation.fit.market
    day = market.clock.at(start.value)
    assert market.timeline.holes["S1"] == ((day, day, 5),)
    drawn, offsets = valuation.fit.sectors["S1"].parameters, valuation.sectors["S1"].offsets
    weights = drawn.filter(market.sectors["S1"].events, np.array([day]))[1]
    expected = (weights @ expm(2 * drawn.generator))[:, 0] * offsets.values[0, 0]
    inside = bm.price_history(valuation, "S1-1", [start + 2 * DAY], draws=10**6).iloc[0]
    assert inside["mean"] - inside["mid"] == pytest.approx(expected.sum(axis=1).mean(), abs=1e-9)


def test_an_imbalance_that_fades_unseen_goes_into_the_mid_by_every_route():
    """With no news, the expected micro-price stays where it was."""
    rfqs, prices = fits.market().rfqs, fits.market().prices
    history = bm.price_history(value(small()), "S1-1").query("measure == 'micro' and day > 20")
    end = history["time"][(history["mean"] - history["mid"]).abs().idxmax()]
    rfqs = rfqs[rfqs["time"] <= end]
    last = rfqs["time"].max()
    prices, later = prices[prices["time"] <= last], last + 28 * DAY
    before, after = (value(on_log(rfqs, prices, as_of)) for as_of in (last, later))
    then = row(before.table)
    offset = then["total_mean"] - then["mid_now"]
    assert abs(offset) > 0.05
    for now in (row(after.table), row(bm.LiveFilter(before).prices(later))):
        assert now["total_mean"] == pytest.approx(now["mid_now"], abs=1e-4)
        assert now["total_mean"] == pytest.approx(then["total_mean"], abs=0.2 * abs(offset))


@pytest.mark.parametrize("resumes", [False, True])
def test_a_sector_that_alone_falls_silent_relaxes_by_every_route(resumes):
    simulated = fits.market(sectors=(4, 4))
    rfqs, now = simulated.rfqs, simulated.rfqs.query("sector == 'S1'")["time"].max()
    start = now - 9 * DAY
    silent = (rfqs["sector"] == "S1") & (rfqs["time"] > start)
    rfqs = rfqs[~silent | (resumes & (rfqs["time"] == now))]
    whole, before = (value(on_log(rfqs, simulated.prices, x)) for x in (now, start))
    live = bm.LiveFilter(before)
    for each in rfqs[rfqs["time"].between(start, now, "right")].itertuples():
        live.update(each.time, each.client_side == "buy", each.asset)

    flow, events = small().sectors["S1"].parameters.flow(0), whole.fit.market.sectors["S1"].events
    first = bm.Events([0.0] * resumes, [events.is_ask[-1]] * resumes, 0.0)
    assert whole.sectors["S1"].weights[0] == pytest.approx(flow.filter(first, [0.0])[0], abs=1e-3)
    history = bm.price_history(whole, "S1-1", [now], draws=10**6).assign(asset="S1-1")
    for table in (whole.table, history, live.prices(now)):
        assert "old_state" in flags(row(table))
        assert row(table)["sd"] == pytest.approx(row(whole.table)["sd"], rel=1e-3)


def with_outage(first, last):
    """The requests without those from hour `first` to `last` of the last Tuesday, and the next."""
    rfqs = fits.market().rfqs
    start, end = (with_hole(0, "moving")[2] + x * DAY / 24 for x in (first, last))
    rfqs = rfqs[~rfqs["time"].between(start, end)]
    return rfqs, rfqs["time"][rfqs["time"] < start].max(), rfqs["time"][rfqs["time"] > end].min()


def test_an_outage_that_leaves_no_day_empty_relaxes_the_state_by_every_route():
    rfqs, last, now = with_outage(9, 39)
    prices = fits.market().prices
    whole, before = value(on_log(rfqs, prices, now)), value(on_log(rfqs, prices, last))
    extended = extend(before.fit.market, bm.read_rfqs(rfqs, prices), small().settings, now)
    later, events = value(replace(before.fit, market=extended)), extended.sectors["S1"].events
    assert not extended.clock.shut_days
    flow = small().sectors["S1"].parameters.flow(0)
    start = flow.filter(events, events.times[-2:-1])[0] @ expm(
        flow.generator * (events.times[-1] - events.times[-2])
    )
    expected = start * (flow.ask_by_state if events.is_ask[-1] else flow.bid_by_state)
    assert later.sectors["S1"].weights[0] == pytest.approx(expected / expected.sum(), abs=1e-5)

    live = bm.LiveFilter(before)
    live.update(now, bool(events.is_ask[-1]))
    history = bm.price_history(later, "S1-1", [now], draws=10**6).assign(asset="S1-1")
    for table in (whole.table, later.table, history, live.prices(now)):
        assert "old_state" in flags(row(table))
        assert row(table)["sd"] == pytest.approx(row(later.table)["sd"], rel=0.01)
    for market in (whole.fit.market, extended):
        assert mentions(market.warnings, f"no request from {last:%Y-%m-%d %H:%M} to")


@pytest.mark.parametrize(("first", "as_of"), [(0, 14.5), (9, 38.5)], ids=["shut", "paused"])
def test_an_outage_in_which_a_run_ended_lasts_until_the_next_request(first, as_of):
    rfqs, last, now = with_outage(first, as_of + 0.5)
    log = bm.read_rfqs(rfqs, fits.market().prices)
    inside = on_log(rfqs, fits.market().prices, with_hole(0, "moving")[2] + as_of * DAY / 24)
    assert inside.market.missing_days > 0
    resumed = extend(inside.market, log, inside.settings, now)
    regular = resumed.clock.uninterrupted()
    for market in (resumed, extend(resumed, log, inside.settings)):
        (hole,) = market.timeline.holes["S1"]
        whole = regular.at(now.value) - regular.at(last.value)
        assert hole.missing_days == pytest.approx(whole, abs=1e-5)
    live = bm.LiveFilter(value(inside))
    live.update(now, True)
    for table in (value(replace(inside, market=resumed)).table, live.prices(now)):
        assert "old_state" in flags(row(table))


def test_an_outage_that_goes_on_is_missing_throughout_whatever_the_runs_in_it():
    rfqs, last, _ = with_outage(9, 40)
    prices, day = fits.market().prices, with_hole(0, "moving")[2]
    log, fit = bm.read_rfqs(rfqs, prices), on_log(rfqs, prices, last)
    regular, drawn = fit.market.clock.uninterrupted(), small().sectors["S1"].parameters
    then = value(fit).sectors["S1"].weights[:, None]
    for hour in (10, 34, 34.5, 39):
        now = day + hour * DAY / 24
        fit = replace(fit, market=extend(fit.market, log, fit.settings, now))
        if hour > 10:
            expected = then @ expm(
                drawn.generator * (regular.at(now.value) - regular.at(last.value))
            )
            assert value(fit).sectors["S1"].weights == pytest.approx(expected[:, 0], abs=1e-5)


@pytest.mark.parametrize("order", ["time", ["sector", "time"]], ids=["by time", "by sector"])
def test_live_a_thin_sector_relaxes_through_an_outage_that_only_a_busy_one_shows(order):
    rfqs = fits.market(sectors=(4, 4)).rfqs
    busy = rfqs.query("sector == 'S2'")
    shifted = [busy.assign(time=busy["time"] - k * DAY / 240, client=None) for k in range(1, 12)]
    rfqs = pd.concat([rfqs, *shifted]).sort_values("time")
    start = rfqs["time"].max().normalize() - 3 * DAY + 9 * DAY / 24
    rfqs = rfqs[~rfqs["time"].between(start, start + DAY / 3.5)]
    now = rfqs["time"][rfqs["time"] > start].min()
    prices = fits.market(sectors=(4, 4)).prices
    before = value(on_log(rfqs, prices, start - DAY / 48))
    market = extend(before.fit.market, bm.read_rfqs(rfqs, prices), before.fit.settings, now)
    thin = market.sectors["S1"]
    assert (
        0 < market.timeline.holes["S1"][-1].missing_days < hole_length(np.diff(thin.events.times))
    )

    live = bm.LiveFilter(before)
    new = rfqs[rfqs["time"].between(start - DAY / 48, now, "right")]
    for each in new.sort_values(order).itertuples():
        live.update(each.time, each.client_side == "buy", each.asset)
    expected = row(value(replace(before.fit, market=market)).table)
    assert row(live.prices(now))["sd"] == pytest.approx(expected["sd"], rel=1e-3)


def test_days_that_an_earlier_run_took_for_missing_stay_so_in_every_later_one():
    rfqs, prices, start, now = with_hole(2, "none")
    inside = on_log(rfqs, prices, start + 1.9 * DAY)
    log, day = bm.read_rfqs(rfqs, prices), inside.market.clock.at(start.value)
    resumed = extend(inside.market, log, inside.settings, now)
    live = bm.LiveFilter(value(inside))
    live.update(now, True)
    for table in (value(replace(inside, market=resumed)).table, live.prices(now)):
        assert "old_state" in flags(row(table))
    for market in (resumed, extend(resumed, log, inside.settings)):
        assert market.timeline.holes["S1"] == ((day, day, 2),)
    assert on_log(rfqs, prices, now).market.timeline.holes["S1"] == ()


def test_a_market_keeps_its_holes_when_stored():
    rfqs, prices, _, now = with_hole(3, "moving")
    market = on_log(rfqs, prices, now).market
    dataset, record = market_to_storage(market)
    stored = market_from_storage(dataset, json.loads(json.dumps(record)))
    assert stored.timeline == market.timeline and stored.timeline.holes["S1"]


def test_the_papers_prices_forget_an_imbalance_that_is_weeks_old():
    log = fits.log_of(fits.market())
    last = log.requests["time"].max()
    fresh, old = (bm.fit_em(log, as_of=last + days * DAY).table for days in (0, 28))
    assert (fresh["micro"] - fresh["mid"]).abs().min() > 1e-3
    assert old["micro"].to_numpy() == pytest.approx(old["mid"].to_numpy(), abs=1e-6)


def test_a_holiday_of_just_three_days_is_no_hole_whatever_the_lifetime():
    rfqs, prices, _, now = with_hole(3, "none")
    fit = on_log(rfqs, prices, now)
    market = fit.market
    given = market.timeline, "S1", market.event_times, np.array([market.as_of.value])
    assert not any(state_is_old(*given, days / 50)[0] for days in range(15, 60))


def test_the_state_is_not_old_before_a_short_hole_nor_once_that_is_forgotten():
    rfqs, prices, start, _ = with_hole(0, "moving")
    start -= 14 * DAY
    valuation = value(on_log(rfqs[~rfqs["time"].between(start, start + 3 * DAY)], prices))
    at = [start - DAY / 2, start + 3.4 * DAY, valuation.fit.market.as_of]
    history = bm.price_history(valuation, "S1-1", at).query("measure == 'micro'")
    assert history["flags"].str.contains("old_state").tolist() == [False, True, False]
