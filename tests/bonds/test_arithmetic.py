"""Yields, prices, durations and accrued interest, against QuantLib's own and closed forms."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from bayesmmpp.bonds import Bonds

DAY_COUNTS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365": ql.Actual365Fixed(),
}


def day(date):
    return int(np.datetime64(date, "D").astype(int))


def one(**terms):
    return Bonds.of(pd.DataFrame([{"asset": "XS2010043904", "currency": "EUR"} | terms]))


def oracle(issue, maturity, coupon, frequency, day_count, redemption=100.0):
    schedule = ql.Schedule(
        ql.Date(issue + 25_569), ql.Date(maturity + 25_569), ql.Period(frequency),
        ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False,
    )  # fmt: skip
    return ql.FixedRateBond(0, 100, schedule, [coupon / 100], day_count, ql.Unadjusted, redemption)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize("frequency", [1, 2, 4])
def test_measures_are_quantlibs(day_count, frequency):
    rng, rule = np.random.default_rng(frequency), DAY_COUNTS[day_count]
    for _ in range(25):
        trade = int(np.busday_offset("2019-01-01", rng.integers(1500)).astype(int))
        issue = trade - int(rng.choice([5, 60, 900]))
        maturity = f"{rng.integers(2026, 2070)}-{rng.integers(1, 13):02}-{rng.integers(1, 28):02}"
        coupon, level = rng.uniform(0, 9), rng.uniform(-1, 15)
        issued = np.datetime64(issue, "D")
        if issued.item().day == 31:  # QuantLib's 30/360 then counts a day of the stub twice.
            continue
        bonds = one(
            coupon=coupon, frequency=frequency, day_count=day_count, maturity=maturity,
            issue_date=issued,
        )  # fmt: skip
        settles = ql.TARGET().advance(ql.Date(trade + 25_569), 2, ql.Days)
        bond = oracle(issue, day(maturity), coupon, frequency, rule)
        rate = ql.InterestRate(level / 100, rule, ql.Compounded, frequency)
        price = ql.BondFunctions.cleanPrice(bond, rate, settles)
        duration = ql.BondFunctions.duration(bond, rate, ql.Duration.Modified, settles)
        assert bonds.accrued(0, trade) == pytest.approx(bond.accruedAmount(settles), abs=1e-9)
        assert bonds.prices(0, trade, level) == pytest.approx(price, abs=1e-8)
        assert bonds.yields(0, trade, price) == pytest.approx(level, abs=1e-8)
        assert bonds.durations(0, trade, level) == pytest.approx(duration, abs=1e-8)


@pytest.mark.parametrize("price", [85.0, 101.0, 118.0])
def test_a_callable_yields_the_lower_of_two(price):
    terms = {"maturity": "2035-03-15", "call_date": "2026-03-15", "call_price": 102}
    bonds = one(asset="59333RGV0", currency="USD", coupon=5, **terms)
    rule, settles, issue = DAY_COUNTS["30/360"], ql.Date(25, 1, 2019), day("2016-03-15")
    quote = ql.BondPrice(price, ql.BondPrice.Clean)
    both = [
        100 * oracle(issue, day(end), 5, 2, rule, paid).bondYield(quote, rule, 1, 2, settles, 1e-12)
        for end, paid in (("2035-03-15", 100), ("2026-03-15", 102))
    ]
    assert bonds.yields(0, day("2019-01-23"), price) == pytest.approx(min(both), abs=1e-7)
    dates = [day("2026-02-01"), day("2026-03-01"), day("2030-01-01"), day("2035-03-15")]
    assert bonds.is_callable_now(0, dates).tolist() == [False, True, True, False]


def test_prices_invert_yields_from_a_cent_to_ten_times_par():
    rows = [
        {"coupon": 0, "maturity": "2120-06-30"},
        {"coupon": 12, "maturity": "2074-02-28", "frequency": 12},
        {"coupon": 4, "maturity": "2025-08-31", "currency": "USD"},
        {"coupon": 6, "maturity": "2040-01-15", "call_date": "2027-10-15"},
        {"coupon": 0, "maturity": "2024-04-22", "currency": "USD"},
    ]
    bonds = Bonds.of(pd.DataFrame(rows).assign(asset=list("ABCDE")))
    bond, today, prices = np.arange(5)[:, None], day("2024-04-12"), np.geomspace(0.01, 1000, 60)
    yields = bonds.yields(bond, today, prices)
    assert (np.diff(yields) < 0).all()
    np.testing.assert_allclose(bonds.prices(bond, today, yields), np.tile(prices, (5, 1)), 1e-8)
    step = 1e-7 * (1 + np.abs(yields))
    fall = bonds.prices(bond, today, yields + step) - bonds.prices(bond, today, yields - step)
    np.testing.assert_allclose(bonds.slopes(bond, today, yields), fall / 2 / step, 1e-4)


def test_a_bill_pulls_to_par_and_then_has_no_price():
    bill = one(coupon=0, maturity="2024-04-22")
    days = np.arange(day("2024-04-01"), day("2024-04-24"))
    prices = bill.prices(0, days, 5.0)
    # The trade of Friday 12 April settles on the 16th, six days before the end of a leap year.
    assert prices[11] == pytest.approx(100 / 1.05 ** (6 / 366))
    assert (np.diff(prices[:-2]) >= 0).all() and 99.98 < prices[-3] < 100
    assert np.isnan(prices[-2:]).all()
    extremes = bill.yields(0, days[:-2, None], [0.01, 1000])
    assert np.isfinite(bill.prices(0, days[:-2, None], extremes)).all()


def test_a_us_bonds_last_period_is_simple_interest():
    note = one(asset="708399AB6", currency="", coupon=3, maturity="2019-12-18")
    # It settles on 18 September, halfway through the period.
    assert note.yields(0, day("2019-09-16"), 100.2) == pytest.approx(400 * (101.5 / 100.95 - 1))


def test_settlement_follows_the_market_and_the_year():
    corporate = one(asset="US38141GGM06", currency="USD", coupon=3.6, maturity="2041-01-01")
    # Two days in 2023, over Independence Day; one day in 2025.
    accrued = corporate.accrued(0, [day("2023-07-03"), day("2025-07-01")])
    assert accrued == pytest.approx([0.05, 0.01])


def test_a_redemption_counts_once_it_is_known():
    bonds = one(coupon=4, maturity="2030-05-01", redeemed="2025-05-01")
    assert np.isnan(bonds.prices(0, day("2025-05-01"), 4.0))
    assert bonds.known_on(day("2025-04-30")).ends == [day("2030-05-01")]
    assert bonds.known_on(day("2025-05-01")).ends == [day("2025-05-01")]


def test_a_record_keeps_its_own_conventions():
    bonds = one(name="ENI 3.625% 2029", coupon=3.625, maturity="2029-01-29")
    bonds = bonds.with_assets(["NA", "XS2010043904"])
    record, today = json.loads(json.dumps(bonds.to_record(), allow_nan=False)), day("2025-03-04")
    for copy in (Bonds.from_record(record), pickle.loads(pickle.dumps(bonds))):
        pd.testing.assert_frame_equal(copy.terms, bonds.terms)
        np.testing.assert_allclose(copy.accrued([0, 1], today), [np.nan, 3.625 * 36 / 365])
    record["markets"]["euro"]["settlement"] = {"1970-01-01": 1}
    assert Bonds.from_record(record).accrued(1, today) == pytest.approx(3.625 * 35 / 365)
