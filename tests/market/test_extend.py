from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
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
    through_format_1,
)

TIMES = poisson_times(30, 12)
SETTINGS = Settings()
CUT = at(23, 12)


@pytest.fixture(scope="module")
def log():
    return simulated_log(simulate_market(seed=5, days=25, sectors=[1, 2], daily_pattern=True))


@pytest.fixture(scope="module")
def run(log):
    return prepare(log, SETTINGS, CUT)


def after(log, start):
    requests, prices = (frame[frame["time"] > start] for frame in (log.requests, log.prices))
    return replace(log, requests=requests, prices=prices)


def test_extending_equals_preparing_on_the_stored_clock(log, run):
    extended, whole = extend(run, log, SETTINGS), prepare(log, SETTINGS, clock=run.clock)
    order = ("counts", "quote_sector", "quote_time", "quote_is_ask", "quote_distance", "quote_won")
    assert fingerprint(extended, order) == fingerprint(whole, order)
    assert sorted(extended.quotes["distance"]) == sorted(whole.quotes["distance"])


@pytest.mark.parametrize("start", [CUT, at(15, 11)], ids=["new rows only", "some overlap"])
def test_the_history_need_not_be_supplied_again(log, run, start):
    part, whole = extend(run, after(log, start), SETTINGS), extend(run, log, SETTINGS)
    assert fingerprint(part) == fingerprint(whole)
    assert part.warnings == ()


def test_two_steps_equal_one(log, run):
    twice = extend(extend(run, log, SETTINGS, at(28, 9)), log, SETTINGS)
    once = extend(run, log, SETTINGS)
    assert (twice.sectors["S1"].events.times == once.sectors["S1"].events.times).all()
    assert (twice.history, twice.warnings) == (once.history, ())


def test_with_nothing_new_the_market_stays_as_it_was(log, run):
    same = extend(run, log, SETTINGS, CUT)
    assert fingerprint(same, ("counts", "warnings")) == fingerprint(run, ("counts", "warnings"))
    assert mentions(same.warnings, "no request")


def test_a_mid_with_no_newer_one_is_kept_and_ages(log, run):
    bare = after(log, CUT).requests.assign(mid=np.nan, bid=np.nan, ask=np.nan)
    later = extend(run, replace(log, requests=bare, prices=None), SETTINGS, at(25, 12))
    old, new = run.sectors["S1"].assets[0], later.sectors["S1"].assets[0]
    assert (new.mid, new.bid, new.ask, new.flags) == (old.mid, old.bid, old.ask, ())
    assert new.mid_age == pytest.approx(old.mid_age + 2)


def test_a_lone_new_print_is_screened_against_the_history_until_it_is_confirmed(log, run):
    old = run.sectors["S1"].assets[0]

    def with_print(market, time):
        price = {
            "time": [time],
            "asset": old.name,
            "mid": old.mid - 20,
            "bid": np.nan,
            "ask": np.nan,
        }
        bare = log.requests.assign(mid=np.nan, bid=np.nan, ask=np.nan, quote=np.nan)
        return extend(
            market, replace(log, requests=bare, prices=pd.DataFrame(price)), SETTINGS, time
        )

    doubted = with_print(run, at(23, 13))
    assert doubted.sectors["S1"].assets[0].mid == old.mid
    assert with_print(doubted, at(23, 14)).sectors["S1"].assets[0].mid == old.mid - 20


def test_an_earlier_as_of_is_an_error(log, run):
    with pytest.raises(InputError, match="before the run's own"):
        extend(run, log, SETTINGS, at(10))


def test_a_log_with_a_zone_cannot_continue_one_without(log, run):
    zoned = log.requests.assign(time=log.requests["time"].dt.tz_localize("UTC"))
    with pytest.raises(InputError, match="timezone"):
        extend(run, replace(log, requests=zoned), SETTINGS)


def test_a_history_that_differs_is_reported_and_not_used(log, run):
    rows = log.requests
    altered = replace(log, requests=rows[~rows["time"].between(at(9, 10), at(9, 14))])
    extended = extend(run, altered, SETTINGS)
    assert mentions(extended.warnings, "on 2024-01-17.")
    ignored = ("counts", "warnings")
    assert fingerprint(extended, ignored) == fingerprint(extend(run, log, SETTINGS), ignored)


def test_missing_days_are_reported_and_are_not_silence(log, run):
    extended = extend(run, after(log, at(29)), SETTINGS)
    assert mentions(extended.warnings, "gap of")
    assert extended.clock.shut_days == tuple(at(day).date() for day in (24, 25, 28))


def test_an_unknown_asset_counts_in_the_flow_and_an_unknown_sector_does_not(log, run):
    new = after(log, CUT).requests.astype({"asset": str, "sector": str})
    new.loc[new["asset"] == "S1-1", "asset"] = "fresh"
    strangers = new.head(7).assign(asset="other", sector="S9")
    extended = extend(run, replace(log, requests=pd.concat([new, strangers])), SETTINGS)
    usual = extend(run, log, SETTINGS)
    assert (extended.sectors["S1"].events.times == usual.sectors["S1"].events.times).all()
    assert [a.name for a in extended.sectors["S1"].assets] == [f"S1-{k}" for k in (1, 2, 3, 4)]
    assert extended.counts["requests in a sector that the run lacks"] == 7
    assert mentions(extended.warnings, "no request for fresh")
    assert [(a.name, a.flow, a.mid > 0) for a in extended.others] == [("fresh", "S1", True)]
    assert mentions(extended.warnings, "no sector S9")


def test_a_sector_missing_from_the_new_rows_is_reported(log, run):
    new = after(log, CUT).requests
    extended = extend(run, replace(log, requests=new[new["sector"] == "S1"]), SETTINGS)
    assert mentions(extended.warnings, "to 2024-02-09 16:56 in sector S2")


def scaled(frame, factor, asset=None):
    factors = np.where(frame["asset"] == asset, factor, 1.0) if asset else factor
    return frame.assign(**{name: frame[name] * factors for name in ("mid", "bid", "ask")})


@pytest.mark.parametrize("factor", [0.01, 100])
@pytest.mark.parametrize("file", ["prices", "requests"])
def test_prices_in_another_unit_are_refused(log, run, file, factor):
    new = after(log, CUT)
    with pytest.raises(InputError, match=f"about {factor:g} times the run's"):
        extend(run, replace(new, **{file: scaled(getattr(new, file), factor)}), SETTINGS)


@pytest.mark.parametrize("factor", [0.01, 0.2])
def test_one_asset_that_collapses_is_taken_with_a_warning(log, run, factor):
    new = after(log, CUT)
    longer = extend(run, replace(new, prices=scaled(new.prices, factor, "S1-2")), SETTINGS)
    assert mentions(longer.warnings, "far from the run's: S1-2")


@pytest.mark.parametrize("format_1", [False, True])
def test_a_corrected_price_is_reported_and_not_used(log, run, format_1):
    if format_1:
        run = through_format_1(run)
    asset, prices = run.sectors["S1"].assets[0], log.prices.copy()
    prices.loc[(prices["asset"] == asset.name) & (prices["time"] == asset.mid_time), "mid"] = 77.0
    longer = extend(run, replace(log, prices=prices), SETTINGS, CUT)
    assert longer.counts["prices that differ from the run's"] == 1
    assert mentions(longer.warnings, f"{asset.name} (77 at {asset.mid_time}, for {asset.mid:.10g})")
    assert longer.sectors["S1"].assets[0].mid == asset.mid
    assert extend(run, log, SETTINGS).warnings == ()


def test_a_price_that_came_late_is_reported(log, run):
    late = log.prices.head(1).assign(time=CUT - pd.Timedelta(seconds=1))
    longer = extend(run, replace(log, prices=pd.concat([log.prices, late])), SETTINGS)
    assert mentions(longer.warnings, "correct or add 1 price from")


def test_rows_after_the_new_as_of_change_nothing(log, run):
    as_of = at(28, 12)
    requests, prices = (frame[frame["time"] <= as_of] for frame in (log.requests, log.prices))
    later = after(log, as_of)
    longer = replace(
        log,
        requests=pd.concat([requests, scaled(later.requests, 0.01).assign(asset="new")]),
        prices=pd.concat([prices, scaled(later.prices, 0.01)]),
    )
    cut = replace(log, requests=requests, prices=prices)
    first, second = (extend(run, own, SETTINGS, as_of) for own in (longer, cut))
    assert fingerprint(first) == fingerprint(second)


def test_an_inherited_warning_is_dated_and_expires(log, run):
    def day(ago):
        return f"Inherited from the run as of {CUT - pd.Timedelta(days=ago):%Y-%m-%d}: "

    warned = replace(run, warnings=("Its own.", day(20) + "Recent.", day(36) + "Old."))
    child = extend(warned, log, SETTINGS)
    assert child.warnings[-2:] == (day(0) + "Its own.", day(20) + "Recent.")
    later = extend(child, log, SETTINGS, CUT + pd.Timedelta(days=30))
    assert later.warnings[-1] == day(0) + "Its own."


@pytest.mark.parametrize(("decimals", "is_corrected"), [(4, False), (2, True)])
def test_a_price_that_has_only_lost_digits_is_no_correction(decimals, is_corrected):
    mids = 100 + np.sin(np.arange(len(TIMES)) / 9)
    longer = extend(
        market_of(TIMES, mid=mids), make_log(TIMES, mid=mids.round(decimals)), Settings()
    )
    assert ("prices that differ from the run's" in longer.counts) == is_corrected
