"""What lies on either side of the thresholds that the other tests stay far from."""

import numpy as np
import pandas as pd
import pytest

from bayesmmpp.market import extend
from bayesmmpp.market._burst_windows import _follow_themselves, _window
from bayesmmpp.market._find_zones import Freedom, _Search
from bayesmmpp.market._gap_mixture import fit_gap_mixture
from bayesmmpp.market._hours import Hours, busy_hours
from bayesmmpp.market._open_days import Days, find_shut_days, find_week
from bayesmmpp.market._pattern_shift import DailyCounts, _log_density
from bayesmmpp.market._price_hours import _other_hours
from bayesmmpp.market._price_lag import price_gaps
from bayesmmpp.market._prints import PrintTable
from bayesmmpp.market._screening import find_wrong_prints
from bayesmmpp.market._side_shift import find_side_shift
from bayesmmpp.market._spreads import half_spreads
from bayesmmpp.market._stamps import DAY, HOUR, MINUTE
from bayesmmpp.market._zone_evidence import DECISIVE, strength
from bayesmmpp.market._zones import Zones
from bayesmmpp.settings import Settings
from tests.market.logs import at, make_log, market_of, mentions, poisson_times

OFFICE = {"hours": ("07:00", "17:00")}
TIMES = poisson_times(30, 12)
MONDAY = at().value // DAY


def hours_of(market):
    return tuple(market.clock.daily_pattern()[0][[0, -1]])


def test_a_few_dozen_orders_are_enough_to_show_their_fills():
    orders = poisson_times(30, 1)
    fills = orders.union(orders + pd.Timedelta(milliseconds=20))
    assert len(market_of(fills, is_ask=True).event_times) == len(orders)


def test_an_hour_is_enough_to_show_that_names_merge_by_chance():
    times = poisson_times(250, 1, (9, 10.5))
    client = np.random.default_rng(0).choice(list("WXYZ"), len(times))
    assert mentions(market_of(times, client=client).warnings, "has 4 names")


@pytest.mark.parametrize(("strays", "is_warned"), [(5, False), (40, True)])
def test_only_many_requests_outside_the_hours_are_warned_of(strays, is_warned):
    times = TIMES.union([at(1, 19, 600 * k) for k in range(strays)])
    assert mentions(market_of(times, clock=OFFICE).warnings, "outside trading") == is_warned


@pytest.mark.parametrize(("tied", "is_warned"), [(30, False), (len(TIMES), True)])
def test_only_many_ties_are_warned_of(tied, is_warned):
    times = TIMES.append(TIMES[:tied]).sort_values()
    market = market_of(times, client=(np.arange(len(times)) % 50).astype(str))
    assert mentions(market.warnings, "share their timestamp") == is_warned


@pytest.mark.parametrize(("daily", "is_shut"), [(6, False), (9, True)])
def test_an_empty_day_is_a_holiday_once_chance_gives_under_one_a_year(daily, is_shut):
    days = [day for day in range(26) if day % 7 < 5 and day != 9]
    times = [at(day, 8 + 8 * k / daily + day / 30) for day in days for k in range(daily)]
    assert market_of(times, clock=OFFICE).clock.shut_days == (at(9).date(),) * is_shut


def test_a_night_that_is_seen_once_is_skipped_but_a_long_lunch_is_not():
    assert hours_of(market_of(poisson_times(100, 2))) == (7, 17)
    halves = poisson_times(100, 1, (7, 11)).union(poisson_times(100, 1, (14, 17)))
    assert np.diff(market_of(halves).clock.trading_time([at(0, 11), at(0, 14)])) > 0


def test_a_thin_log_falls_short_of_round_hours():
    assert hours_of(market_of(poisson_times(20, 5, (7.3, 16.7)))) == (7, 17)


def test_a_request_soon_after_the_others_is_within_the_session():
    assert "outside trading hours" not in market_of(TIMES.union([at(2, 17.6)])).counts


def test_one_fine_stamp_among_twenty_does_not_hide_their_step():
    times = TIMES[:20].floor("min").union([TIMES[20]])
    assert market_of(times).history.resolution == 60 * 10**9


def test_an_unusual_silence_is_missing_data_if_it_is_much_of_a_short_log():
    times = pd.date_range(at(0, 9), periods=16, freq="4min")
    assert market_of(times, times[-1] + pd.Timedelta(minutes=10)).missing_days > 0


@pytest.mark.parametrize(("hour", "is_missing"), [(12, False), (15, True)])
def test_an_unusual_silence_of_a_whole_day_is_missing_data_in_a_long_log(hour, is_missing):
    times = [at(day, h) for day in range(59) if day % 7 < 5 for h in (8, 13)]
    assert (market_of(times, at(59, hour), OFFICE).missing_days > 0) == is_missing


@pytest.mark.parametrize(("stir", "is_missing"), [(0.1, False), (0.6, True)])
def test_a_feed_may_stir_on_a_holiday(stir, is_missing):
    stamps = pd.DatetimeIndex(
        [at(day, h) for day in range(12) if day % 7 < 5 for h in range(8, 16)]
    )
    steps = np.where(stamps.normalize() == at(8), stir, 1) * 0.01
    prices = {"time": stamps, "mid": 100 + np.cumsum(steps)}
    market = market_of(TIMES[TIMES.normalize() != at(8)], prices=prices)
    assert mentions(market.warnings, "no request from 2024-01-15") == is_missing


def test_four_days_without_a_request_are_too_long_for_a_holiday():
    for days, is_missing in ((3, False), (4, True)):
        market = market_of(TIMES[(at(1) > TIMES) | (at(1 + days) < TIMES)])
        assert bool(market.timeline.holes["all"]) == is_missing
        assert mentions(market.warnings, "missing data") == is_missing


def test_a_hundred_trades_are_enough_to_show_that_the_sides_are_swapped():
    is_ask = np.arange(100) % 2 == 0
    market = market_of(TIMES[:100], is_ask=is_ask, quote=np.where(is_ask, 99.5, 100.5))
    assert market.assets[0].prices == pytest.approx(100)


@pytest.mark.parametrize(
    ("move", "spread", "is_warned"), [(1, 0.1, False), (5, 1, True), (5, 4, False)]
)
def test_a_later_price_is_named_if_it_is_far_both_in_points_and_in_spreads(move, spread, is_warned):
    prices = {"time": [at(11, 18)], "mid": 100.0 + move}
    market = market_of(TIMES, prices=prices, bid=100 - spread / 2, ask=100 + spread / 2)
    assert mentions(market.warnings, "later prices") == is_warned


@pytest.mark.parametrize(("decimals", "is_corrected"), [(4, False), (2, True)])
def test_a_price_that_has_only_lost_digits_is_no_correction(decimals, is_corrected):
    mids = 100 + np.sin(np.arange(len(TIMES)) / 9)
    longer = extend(
        market_of(TIMES, mid=mids), make_log(TIMES, mid=mids.round(decimals)), Settings()
    )
    assert ("prices that differ from the run's" in longer.counts) == is_corrected


def evenly(count, opening, close, days=10):
    """So many stamps, spread evenly over those hours of all the days."""
    day = np.arange(count) % days
    hours = np.linspace(opening, close, count, endpoint=False)
    return np.sort((MONDAY + day) * DAY + (hours * HOUR).astype(np.int64))


def exponential(count, mean):
    return -mean * np.log1p(-(np.arange(count) + 0.5) / count)


@pytest.mark.parametrize(
    ("by_day", "by_night", "is_quiet"), [(90, 9, True), (800, 90, False), (40_000, 560, True)]
)
def test_a_larger_log_needs_a_quieter_night_but_never_a_silent_one(by_day, by_night, is_quiet):
    stamps = np.union1d(evenly(by_day, 7, 17), evenly(by_night, 17, 31))
    assert (busy_hours(stamps) is not None) == is_quiet


@pytest.mark.parametrize(
    ("requests", "strays", "is_shut"),
    [(200, 5, False), (2000, 15, True), (2000, 40, False)],
)
def test_a_few_strays_do_not_open_the_night(requests, strays, is_shut):
    stamps = np.union1d(evenly(requests, 7, 17), evenly(strays, 23, 26))
    assert busy_hours(stamps).is_shut_at_night == is_shut


def days_of(requests, observed=1.0, first=0):
    count = len(requests)
    return Days(MONDAY + first + np.arange(count), np.array(requests), np.ones(count) * observed)


def week_of(*days, has_night=True, **options):
    return find_week(days_of(*days, **options), has_night, may_be_slow=True)


@pytest.mark.parametrize(("first", "length"), [(2, 0.25), (3, 1)])
def test_one_saturday_has_a_length_of_its_own_beside_three_busy_days(first, length):
    assert week_of([100] * (5 - first) + [25], first=first)[5] == length


@pytest.mark.parametrize(("daily", "strays"), [(12, 3), (4, 1)])
def test_a_small_log_may_have_test_rows_on_a_saturday(daily, strays):
    assert week_of([daily] * 5 + [strays, 0])[5] == 0


def test_a_weekly_auction_does_not_make_the_other_days_slow():
    assert week_of([400, 40, 40, 40, 40, 0, 0] * 4).tolist() == [1, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(("thin_days", "length"), [(0, 0), (2, 1)])
def test_three_empty_wednesdays_close_it_only_if_other_days_are_never_thin(thin_days, length):
    requests = np.array([5, 5, 0, 5, 5, 0, 0] * 3)
    requests[:thin_days] = 1
    assert week_of(requests)[2] == length


@pytest.mark.parametrize(("observed", "length"), [(0.1, 1), (0.8, 0)])
def test_the_start_of_a_saturday_does_not_close_a_market_with_no_night(observed, length):
    assert week_of([20] * 5 + [0], [1] * 5 + [observed], has_night=False)[5] == length


def test_a_slow_weekday_needs_more_evidence_than_a_slow_weekend():
    assert week_of([16, 16, 8, 16, 16, 8, 0] * 3)[[2, 5]].tolist() == [1, 0.5]
    assert week_of([100, 100, 50, 100, 100, 0, 0] * 3)[2] == 0.5


def test_two_half_days_show_that_the_day_between_them_is_shut():
    shut = find_shut_days(days_of([50, 0, 50], [0.5, 1, 0.5]), np.ones(3, bool))
    assert shut.tolist() == [False, True, False]


@pytest.mark.parametrize(("pairs", "are_fills"), [(24, False), (32, True)])
def test_two_dozen_close_pairs_on_one_of_two_assets_may_be_chance(pairs, are_fills):
    pair, piece = np.divmod(np.arange(2 * pairs), 2)
    assert _follow_themselves(1000 * pair + piece, pair % 2, 0 * pair, 10, 1) == are_fills


@pytest.mark.parametrize(("longest", "is_burst"), [(150, False), (1000, True)])
def test_a_scale_that_the_widest_window_would_cut_through_is_no_burst(longest, is_burst):
    gaps = np.column_stack([exponential(200, 100), exponential(200, 1e5)]).ravel()
    assert (_window(gaps, gaps, 1, longest) is not None) == is_burst


def test_a_long_run_of_short_gaps_is_a_busy_spell_and_no_burst():
    short, long = exponential(200, 100), exponential(200, 1e4)
    spell, mixed = np.append(short, long), np.column_stack([short, long]).ravel()
    assert _window(spell, spell, 1, 1000) is None
    assert _window(mixed, mixed, 1, 1000)


@pytest.mark.parametrize(("short", "scales"), [(6, 1), (15, 2)])
def test_a_scale_that_barely_pays_for_its_parameters_is_not_added(short, scales):
    gaps = np.append(exponential(short, 1), exponential(100, 100))
    assert len(fit_gap_mixture(gaps).means) == scales


def sides_with(shares):
    return np.diff(np.floor(np.cumsum(shares)), prepend=0) > 0


@pytest.mark.parametrize(("shift", "is_found"), [(0.105, False), (0.14, True)])
def test_a_shift_of_sides_must_be_sure_among_all_the_windows_tried(shift, is_found):
    assert bool(find_side_shift(sides_with(np.repeat([0.45, 0.45 + shift], 500)))) == is_found


def test_a_slow_swing_between_the_sides_is_no_shift():
    assert not find_side_shift(sides_with(0.5 + 0.2 * np.sin(np.linspace(0, 2.4 * np.pi, 8000))))


def wrong_after(moves, **options):
    prices = 100 + np.cumsum([0, *moves])
    times = np.arange(len(prices), dtype=float)
    return np.flatnonzero(find_wrong_prints(times, prices, **options)).tolist()


TICKS = [0.01, -0.01] * 15


def test_a_bounce_is_no_error_though_most_moves_are_far_smaller():
    assert wrong_after([0.001, 0.001, 0.001, 0.1, -0.1] * 10) == []


@pytest.mark.parametrize(("error", "wrong"), [(0.1, []), (1, [4])])
def test_eight_moves_show_an_error_of_a_point_but_not_of_ten_ticks(error, wrong):
    assert wrong_after([*TICKS[:3], error, -error, *TICKS[:3]]) == wrong


@pytest.mark.parametrize(("overshoot", "wrong"), [(1, []), (8, [31])])
def test_a_jump_may_overshoot_a_little(overshoot, wrong):
    assert wrong_after([*TICKS, 2 + overshoot, -overshoot, *TICKS]) == wrong


@pytest.mark.parametrize(("other", "wrong"), [(104, []), (115, [31])])
def test_another_source_confirms_a_jump_only_if_it_is_near(other, wrong):
    assert wrong_after([*TICKS, 5], witness=other) == wrong


@pytest.mark.parametrize(
    ("jumps", "calm", "is_wrong"), [(2, 1, True), (3, 1, False), (3, 100, True)]
)
def test_a_last_jump_is_believed_of_an_asset_that_often_jumps(jumps, calm, is_wrong):
    assert bool(wrong_after([*TICKS, 4] * jumps + TICKS * calm + [5])) == is_wrong


@pytest.mark.parametrize(("prices", "wrong"), [([49, 51], -500), ([-1, 1], 500)])
def test_a_wrong_price_does_not_scale_an_assumed_spread(prices, wrong):
    clean = np.tile(prices, 20).astype(float)
    seen, series = [np.full(40, 0.1), np.empty(0)], [clean, np.append(clean, wrong)]
    assert half_spreads(seen, series, np.zeros(2, int), True) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize(("jump", "is_believed"), [(0.19, True), (0.3, False)])
def test_a_price_may_move_a_little_further_over_a_weekend(jump, is_believed):
    stamps = [at(day, hour) for day in range(7, 12) for hour in range(8, 17)]
    mids = np.append(100 + 0.01 * (np.arange(len(stamps)) % 2), 100 + jump)
    prices = {"time": [*stamps, at(14, 8)], "mid": mids}
    (asset,) = market_of(TIMES, at(14, 8), OFFICE, prices).assets
    assert (asset.mid == mids[-1]) == is_believed


def test_one_new_spread_does_not_outvote_the_runs():
    run = market_of(TIMES, bid=99.5, ask=100.5)
    (asset,) = extend(run, make_log([at(14, 9)], bid=99.99, ask=100.01), Settings()).assets
    assert asset.ask - asset.bid == pytest.approx(1)


def test_a_defaulted_bond_keeps_a_positive_mid_under_its_old_spread():
    is_ask = np.arange(len(TIMES)) % 2 == 0
    run = market_of(TIMES, is_ask=is_ask, quote=np.where(is_ask, 110.0, 90.0), won=1.0)
    later = make_log([at(14, h) for h in range(9, 16)], is_ask=True, quote=5.0, won=1.0)
    assert 0 < extend(run, later, Settings()).assets[0].mid < 5


def shift_found(minutes, since=100):
    """Whether summer time from day 100 is found, if the hours move by `minutes` on day `since`."""
    stamps = poisson_times(100, 200, (8, 16), range(7)).as_unit("ns").asi8
    pattern = DailyCounts(stamps - minutes * MINUTE * (stamps // DAY >= MONDAY + since))
    return bool(pattern.find(60 * (pattern.day >= MONDAY + 100)[None]))


def test_hours_that_move_by_another_amount_or_on_another_date_are_no_summer_time():
    assert shift_found(60)
    assert not shift_found(40)
    assert not shift_found(90)
    assert not shift_found(60, since=112)


def test_an_event_at_an_empty_hour_is_never_a_hundred_times_less_likely_than_with_no_pattern():
    office, flat = np.repeat([0, 3000.0, 0], 96), np.full(288, 1000.0)
    assert np.exp(_log_density(flat) - _log_density(office)).max() < 100


def test_a_few_blocks_that_agree_exactly_decide_no_zone():
    assert strength(np.ones(3)) < DECISIVE < strength(np.ones(10))


def lagged(hours, lag, prints=1, noise=0.003, prices=200):
    """A log of so many `hours`, against a path with a print each `prints` minutes, `lag` ahead."""
    rng, minutes = np.random.default_rng(0), np.arange(60 * hours)
    path, asked = np.cumsum(rng.normal(0, 0.01, len(minutes))), minutes[:: len(minutes) // prices]
    log = PrintTable.of(asked * MINUTE, price=path[asked] + rng.normal(0, noise, len(asked)))
    file = PrintTable.of((minutes[::prints] + lag) * MINUTE, price=path[::prints])
    return price_gaps(log, file, hours * HOUR)


@pytest.mark.parametrize(
    ("hours", "lag", "noise"),
    [
        pytest.param(5, 60, 0.003, id="in a morning"),
        pytest.param(100, 120, 0, id="between exact copies"),
        pytest.param(100, 18 * 60, 0.003, id="from Denver to Sydney"),
    ],
)
def test_a_lag_is_decisive(hours, lag, noise):
    gaps = lagged(hours, lag, noise=noise)
    assert gaps.find(np.full((1, len(gaps.day)), lag)).is_decisive


def test_four_days_of_a_long_log_can_show_a_lag():
    gaps = lagged(2400, 120, prices=2400)
    assert gaps.gain(120 * (gaps.day < 4)) > DECISIVE


def test_a_feed_that_is_eighty_minutes_late_is_in_no_zone_with_a_half_hour():
    for lag, is_zone in ((90, True), (80, False)):
        gaps = lagged(100, lag)
        assert (gaps.best(np.full((1, len(gaps.day)), 90)) is not None) == is_zone


def test_live_prices_are_not_taken_for_late_copies_of_hourly_prints():
    gaps = lagged(400, 0, prints=60, prices=1030)
    assert gaps.scores.sum(axis=0).argmax() == gaps.scores.shape[1] // 2


def test_a_handful_of_prices_or_a_daily_file_show_no_lag():
    assert lagged(100, 0, prices=30)
    assert not lagged(100, 0, prices=6)
    assert not lagged(400, 0, prints=24 * 60)


def search_in_january():
    pattern = DailyCounts(evenly(600, 9, 17))
    return _Search(Zones(), Freedom(), pattern.day), pattern


def test_six_hours_are_likelier_chicago_and_utc_than_new_york_and_paris():
    search, pattern = search_in_january()
    assert search.files_with(pattern.day, 360)[0] == ("America/Chicago", "UTC")


@pytest.mark.parametrize(
    ("prices", "market"), [("Europe/Paris", "Europe/Paris"), ("Europe/Athens", "UTC")]
)
def test_the_price_files_zone_may_move_the_day_one_hour_from_midday(prices, market):
    search, pattern = search_in_january()
    assert search.with_market([("UTC", prices)], pattern, None)[2] == market


@pytest.mark.parametrize(("days", "is_warned"), [(3, False), (4, True)])
def test_a_few_requests_may_miss_the_prices_hours_by_chance(days, is_warned):
    asked = np.array([at(day, hour).value for day in range(days) for hour in (8, 14)])
    priced = np.array([at(day, k / 4).value for day in range(days) for k in range(8, 48)])
    session, filed = Hours(7 * 3600, 17 * 3600, True), PrintTable.of(priced, price=100.0)
    assert bool(_other_hours(session, asked, priced, filed)) == is_warned


def test_marks_keep_to_set_times_though_they_vary_by_some_minutes():
    priced = np.array([at(day, hour, 60 * day).value for day in range(12) for hour in (12, 22)])
    asked, session = evenly(600, 7, 17, 12), Hours(7 * 3600, 17 * 3600, True)
    assert not _other_hours(session, asked, priced, PrintTable.of(priced, price=100.0))
