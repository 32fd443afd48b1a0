from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.market._prepare import merged_lines, prepare
from bayesmmpp.settings._settings import Settings
from bayesmmpp.simulation._market import simulate_market
from tests.market.logs import (
    at,
    fingerprint,
    make_log,
    market_of,
    mentions,
    poisson_times,
    simulated_log,
)

TIMES = poisson_times(30, 12)


def after_nine(*seconds):
    return [at(0, 9, second) for second in seconds]


@pytest.fixture(scope="module")
def coarse_log():
    """Lists of requests, stamped to the minute so that many times are tied."""
    log = simulated_log(simulate_market(seed=2, days=25, sectors=[1, 4], list_size=2))
    return replace(
        log,
        requests=log.requests.assign(time=log.requests["time"].dt.floor("min")),
        prices=log.prices.assign(time=log.prices["time"].dt.floor("15min")),
    )


def test_the_order_of_rows_changes_nothing(coarse_log):
    shuffled = replace(
        coarse_log,
        requests=coarse_log.requests.sample(frac=1, random_state=0),
        prices=coarse_log.prices.sample(frac=1, random_state=0),
    )
    first, second = (prepare(log, Settings()) for log in (coarse_log, shuffled))
    assert fingerprint(first, without=()) == fingerprint(second, without=())


def test_rows_after_as_of_change_nothing(coarse_log):
    as_of = at(22, 11.5)
    requests, prices = coarse_log.requests, coarse_log.prices
    late = requests.tail(50).assign(asset="new", sector="A", mid=5.0, time=at(26, 3))
    longer = replace(coarse_log, requests=pd.concat([requests, late]))
    cut = replace(
        coarse_log,
        requests=requests[requests["time"] <= as_of],
        prices=prices[prices["time"] <= as_of],
    )
    first, second = (prepare(log, Settings(), as_of) for log in (longer, cut))
    assert fingerprint(first) == fingerprint(second)


def test_every_request_is_accounted_for(coarse_log):
    market = prepare(coarse_log, Settings(), at(22, 11.5))
    fates = ("requests after as-of", "outside trading hours", "merged into a burst")
    gone = sum(market.counts.get(fate, 0) for fate in (*fates, "in a burst with no net side"))
    assert gone + sum(len(s.events) for s in market.sectors.values()) == coarse_log.rows


def test_swapping_the_sides_mirrors_the_events(coarse_log):
    swapped = coarse_log.requests.assign(is_ask=~coarse_log.requests["is_ask"])
    first, second = (
        prepare(log, Settings()).sectors["S1"].events
        for log in (coarse_log, replace(coarse_log, requests=swapped))
    )
    assert (first.times == second.times).all()
    assert (first.is_ask != second.is_ask).all()


def test_no_client_is_named():
    times = poisson_times(30)
    market = market_of(times, client=np.where(np.arange(len(times)) % 2, "Acme", "Zenith"))
    assert "Acme" not in repr(fingerprint(market, without=())) + repr(market)


def test_as_of_before_the_first_request_is_an_error():
    with pytest.raises(InputError, match="before the first request"):
        market_of(poisson_times(20), at(-1))


def test_as_of_with_a_zone_needs_a_log_with_one():
    with pytest.raises(InputError, match=r"as-of.*zone"):
        market_of(poisson_times(20), at(9).tz_localize("UTC"))


@pytest.mark.parametrize("rate", [50, 2])
@pytest.mark.parametrize("kind", ["learned", "flat"])
def test_days_beyond_the_log_are_missing_and_the_mid_goes_stale(rate, kind):
    times = poisson_times(rate, 56)
    market = market_of(times, at(112, 12), {"kind": kind}, mid=100.0)
    sector = market.sectors["all"]
    assert sector.events.end - sector.events.times[-1] < 1
    assert 40.5 < sector.assets[0].mid_age < 43
    assert mentions(market.warnings, "missing data")


@pytest.mark.parametrize(("hour", "missing_days"), [(9.7, 0.0), (16, 0.7)])
def test_an_unusual_silence_is_evidence_until_it_is_a_hole(hour, missing_days):
    """The longest of these gaps is about log(2400) / 200 = 0.04 days, and an hour is 0.1."""
    times = poisson_times(200, 17)
    market = market_of(times[times < at(16, 9)], at(16, hour))
    assert market.missing_days == pytest.approx(missing_days, abs=0.01)
    assert market.sectors["all"].events.end + market.missing_days == pytest.approx(11.3 + hour / 10)
    assert mentions(market.warnings, "missing data" if missing_days else "evidence of a quiet")


def test_a_sector_that_the_log_covers_only_in_part_is_announced():
    times = poisson_times(50)
    sector = np.where((times > at(8)) & (np.arange(len(times)) % 2 == 0), "late", "whole")
    market = market_of(times, asset=sector, sector=sector)
    assert mentions(market.warnings, "in sector late.")


def test_an_ordinary_as_of_gives_no_warning():
    assert market_of(poisson_times(50, 19), at(21, 7.05), mid=100.0).warnings == ()


def test_a_burst_is_one_event_on_its_net_side_at_its_last_request():
    log = make_log(
        after_nine(0, 10, 100, 215, 300, 310, 400),
        client=["a", "b", "a", "a", "c", "c", "a"],
        is_ask=[True, False, True, False, True, False, False],
    )
    market = prepare(log, Settings())
    events = market.sectors["all"].events
    assert (events.times == market.clock.trading_time(after_nine(10, 215, 400))).all()
    assert events.is_ask.tolist() == [False, True, False]
    (asset,) = market.sectors["all"].assets
    assert (asset.bid_requests, asset.ask_requests) == (4, 3)
    assert merged_lines(log, Settings(), market) == {
        "merged into a burst": [2, 4],
        "in a burst with no net side": [6, 7],
    }


def test_a_burst_is_cut_at_its_longest():
    market = market_of(
        after_nine(*range(0, 1800, 60), *range(1801, 1805)),
        client=list("a" * 30 + "bcde"),
        is_ask=True,
    )
    assert len(market.sectors["all"].events) == 3 + 4


def test_bursts_stay_within_a_sector():
    market = market_of(
        after_nine(0, 1, 2), client=["a", "a", "b"], asset=list("xyy"), sector=list("XYY")
    )
    assert [len(sector.events) for sector in market.sectors.values()] == [1, 2]


@pytest.mark.parametrize(
    "clients",
    [[None] * 4, ["C"] * 4, list("CCDD"), [None, None, "a", "b"], ["Unknown", "Unknown", "a", "b"]],
)
def test_requests_of_nobody_in_particular_are_not_merged(clients):
    market = market_of(after_nine(0, 1, 2, 3), client=clients, is_ask=True)
    assert len(market.sectors["all"].events) == 4


def test_a_placeholder_for_the_client_is_noted():
    assert mentions(market_of(after_nine(0, 1), client="C").notes, "placeholder")


def test_merging_lists_gives_back_the_true_events():
    simulated = simulate_market(seed=3, days=20, list_size=3)
    events = prepare(simulated_log(simulated), Settings()).sectors["S1"].events
    assert events.times == pytest.approx(simulated.truth.sectors["S1"].events.times, abs=1e-12)


@pytest.mark.parametrize("unit", ["s", "min", "h", "D"])
def test_ties_are_spread_backwards_in_no_particular_order(unit):
    stamps = poisson_times(60, 28).floor(unit).repeat(2)
    market = market_of(stamps, is_ask=np.arange(len(stamps)) % 2 == 0)
    events, stamped = market.sectors["all"].events, market.clock.trading_time(stamps)
    assert (np.diff(events.times, prepend=0) > 0).all()
    assert np.isin(stamped, events.times).all()
    width = {"s": 1 / 36000, "min": 1 / 600, "h": 1 / 10, "D": 1}[unit]
    assert ((events.times <= stamped) & (events.times > stamped - width)).all()
    assert events.is_ask[::2].mean() == pytest.approx(0.5, abs=0.05)
    if unit in ("h", "D"):
        assert np.mean(events.is_ask[1:] == events.is_ask[:-1]) == pytest.approx(0.5, abs=0.06)


def test_a_few_fine_stamps_do_not_hide_a_coarse_resolution():
    times = poisson_times(60)
    market = market_of(times.floor("min")[:-20].append(times[-20:]))
    assert market.history.resolution == 60 * 10**9


def test_ties_finer_than_a_float_still_come_apart():
    times = poisson_times(3, 2000).as_unit("ns")
    times = times + pd.to_timedelta(np.arange(len(times)) % 997, unit="ns")
    events = market_of(times.repeat(3)).sectors["all"].events
    assert (np.diff(events.times) > 0).all()
    assert events.times[-1] == events.end


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_log_of_one_instant_still_gives_events(rows):
    events = market_of(after_nine(*[0] * rows), mid=100.0).sectors["all"].events
    assert len(events) == rows
    assert (np.diff(events.times, prepend=0) > 0).all()


def test_a_log_of_one_switch_has_no_events():
    market = market_of(after_nine(0, 1, 2, 3), client=list("xxyy"), is_ask=[True, False] * 2)
    assert len(market.sectors["all"].events) == 0


def test_an_asset_in_two_sectors_goes_where_most_of_its_requests_are():
    market = market_of(after_nine(0, 1, 2, 3), asset=list("xxxy"), sector=list("ABBA"))
    assert {n: [a.name for a in s.assets] for n, s in market.sectors.items()} == {
        "A": ["y"],
        "B": ["x"],
    }
    assert len(market.sectors["B"].events) == 3
    assert mentions(market.warnings, "more than one sector: x")


@pytest.mark.parametrize(("tied", "is_warned"), [(30, False), (len(TIMES), True)])
def test_only_many_ties_are_warned_of(tied, is_warned):
    times = TIMES.append(TIMES[:tied]).sort_values()
    market = market_of(times, client=(np.arange(len(times)) % 50).astype(str))
    assert mentions(market.warnings, "share their timestamp") == is_warned


def test_one_fine_stamp_among_twenty_does_not_hide_their_step():
    times = TIMES[:20].floor("min").union([TIMES[20]])
    assert market_of(times).history.resolution == 60 * 10**9
