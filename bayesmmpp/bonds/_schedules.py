"""Coupon dates and settlement days, from QuantLib. None of its objects leaves this file."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.bonds._flows import CashFlows
from bayesmmpp.bonds._markets import Market
from bayesmmpp.bonds._words import DAY_COUNTS

_SERIAL_OF_1970 = 25_569
_DAYS = np.arange("1970-01-01", "2199-01-01", dtype="M8[D]")


def as_days(dates: pd.Series, missing: float = np.nan) -> FloatArray:
    """`dates` as days since 1970, with `missing` for an empty one."""
    return np.where(dates.isna(), missing, dates.to_numpy().astype("M8[D]").astype(np.int64))


def cash_flows(terms: pd.DataFrame, markets: Mapping[str, Market], ends: FloatArray) -> CashFlows:
    """The arrays that the kernel reads, for the bonds of a complete table of terms."""
    count = len(terms)
    frequency, day_count, compounding, cycle = np.zeros((4, count), np.int64)
    is_simple = np.zeros(count, bool)
    schedules = [np.zeros(0, np.int64)] * count
    cycles: dict[tuple[str, tuple[tuple[str, int], ...]], int] = {}
    maturities = as_days(terms["maturity"])
    for at, bond in enumerate(terms.itertuples()):
        if bond.reason:
            continue
        market = markets[bond.market]
        # A zero-coupon bond is timed and compounded as its market's other bonds are.
        frequency[at] = bond.frequency or market.frequency
        compounding[at] = market.compounding or frequency[at]
        day_count[at], is_simple[at] = DAY_COUNTS.index(bond.day_count), market.is_simple_at_end
        schedules[at] = _coupon_dates(int(maturities[at]), int(frequency[at]))
        lags = market.settlement
        if not np.isnan(bond.settlement_days):
            lags = (("1970-01-01", int(bond.settlement_days)),)
        cycle[at] = cycles.setdefault((market.calendar, lags), len(cycles))
    calls = terms["call_date"].where(terms["kind"] == "callable")
    return CashFlows(
        starts=np.cumsum([0, *map(len, schedules)]),
        dates=np.concatenate([np.zeros(0, np.int64), *schedules]),
        coupon=np.array(terms["coupon"], float),
        frequency=frequency,
        day_count=day_count,
        compounding=compounding,
        is_simple_at_end=is_simple,
        issue=as_days(terms["issue_date"], 0).astype(np.int64),
        call=as_days(calls, len(_DAYS)).astype(np.int64),
        call_price=np.array(terms["call_price"], float),
        notice=np.zeros(count, np.int64),
        ends=np.array(ends),
        cycle=cycle,
        settles=np.array([_settlement_days(*key) for key in cycles], np.int64).reshape(
            len(cycles), len(_DAYS)
        ),
    )


def _coupon_dates(maturity: int, frequency: int) -> IntArray:
    """Coupon dates in days since 1970, back from maturity to before 1970, by the month-end rule."""
    import QuantLib as ql

    last = ql.Date(max(maturity, 1) + _SERIAL_OF_1970)
    # The first date is there only to start the schedule, and may cut a period short.
    schedule = ql.Schedule(
        ql.Date(1, 1, 1968), last, ql.Period(12 // frequency, ql.Months), ql.NullCalendar(),
        ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, ql.Date.isEndOfMonth(last),
    )  # fmt: skip
    return np.array([date.serialNumber() for date in schedule.dates()[1:]]) - _SERIAL_OF_1970


@cache
def _settlement_days(calendar: str, lags: tuple[tuple[str, int], ...]) -> IntArray:
    """For each day since 1970, the day on which its trades settle."""
    import QuantLib as ql

    holidays = {
        "": ql.WeekendsOnly(),
        "TARGET": ql.TARGET(),
        "UK": ql.UnitedKingdom(),
        "US": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    }[calendar].holidayList(ql.Date(1, 1, 1970), ql.Date(31, 12, 2198))
    closed = np.array([date.serialNumber() - _SERIAL_OF_1970 for date in holidays], "M8[D]")
    starts, days = zip(*lags, strict=True)
    lag = np.array(days)[np.searchsorted(np.array(starts, "M8[D]"), _DAYS, side="right") - 1]
    # A trade on a weekend counts as Friday's, but cannot settle before its own day.
    settles = np.busday_offset(_DAYS, lag, roll="backward", holidays=closed)
    return np.maximum(settles, _DAYS).astype(np.int64)
