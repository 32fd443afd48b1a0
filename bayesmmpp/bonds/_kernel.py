"""Price and yield from a bond's cash flows, compiled.

Time runs in the bond's own years: those of its day count. With t the time from settlement to each
payment, y the yield and m its compoundings a year,

    dirty price = Σ payment × (1 + y / m) ^ (−m t),

or payment / (1 + y t) where one payment is left and the market uses simple interest for it.
A callable bond has two such sums, to its call and to its maturity. The worst is the lower price at
a given yield, and so the lower yield at a given price.
"""

import math

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._compiled import inner_kernel, kernel
from bayesmmpp.bonds._flows import (
    ACCRUED,
    ACT_360,
    ACT_ACT,
    NOTICE_DAYS,
    PRICE,
    SLOPE,
    THIRTY_E_360,
    YIELD,
    CashFlows,
)


@inner_kernel
def _month_and_day(day: int) -> tuple[int, int]:
    """Months since March of the year 0, and the day of the month."""
    era, in_era = divmod(day + 719_468, 146_097)
    year = (in_era - in_era // 1460 + in_era // 36_524 - in_era // 146_096) // 365
    in_year = in_era - (365 * year + year // 4 - year // 100)
    month = (5 * in_year + 2) // 153
    return 12 * (400 * era + year) + month, in_year - (153 * month + 2) // 5 + 1


@inner_kernel
def _accrual(day_count: int, frequency: int, start: int, end: int, day: int) -> float:
    """The years from `start` to `day`, within the coupon period from `start` to `end`."""
    if day_count == ACT_ACT:
        return (day - start) / (end - start) / frequency
    if day_count >= ACT_360:
        return (day - start) / (360 if day_count == ACT_360 else 365)
    if day == end:  # A whole period pays a whole coupon, also if it ends in February.
        return 1 / frequency
    (first_month, first), (last_month, last) = _month_and_day(start), _month_and_day(day)
    if first >= 30 or day_count == THIRTY_E_360:
        last = min(last, 30)
    return min((30 * (last_month - first_month) + last - min(first, 30)) / 360, 1 / frequency)


@inner_kernel
def _payments(
    flows: CashFlows, bond: int, settle: int, end: int, times: FloatArray, amounts: FloatArray
) -> tuple[int, float]:
    """Write the coupons up to the day `end`. Returns their number, and the accrued interest."""
    dates = flows.dates[flows.starts[bond] : flows.starts[bond + 1]]
    rule, frequency, coupon = flows.day_count[bond], flows.frequency[bond], flows.coupon[bond]
    at = np.searchsorted(dates, settle, side="right") - 1
    elapsed = _accrual(rule, frequency, dates[at], dates[at + 1], settle)
    unissued = _accrual(
        rule, frequency, dates[at], dates[at + 1], max(flows.issue[bond], dates[at])
    )
    count, time = 0, -elapsed
    while dates[at] < end:
        period = _accrual(rule, frequency, dates[at], dates[at + 1], min(dates[at + 1], end))
        time += period
        times[count], amounts[count] = time, coupon * period
        count, at = count + 1, at + 1
    amounts[0] -= coupon * unissued
    # By 30/360 no time passes from the 30th to the 31st, and a yield needs some.
    times[count - 1] = max(times[count - 1], 1 / 366)
    return count, coupon * (elapsed - unissued)


@inner_kernel
def _discount(times: FloatArray, amounts: FloatArray, rate: float) -> tuple[float, float]:
    """The present value at a continuously compounded `rate`, and minus its derivative in it."""
    value = weighted = 0.0
    for at in range(len(times)):
        if amounts[at] > 0:
            part = amounts[at] * math.exp(-rate * times[at])
            value += part
            weighted += part * times[at]
    return value, weighted


@inner_kernel
def _solve(times: FloatArray, amounts: FloatArray, dirty: float) -> float:
    """The continuously compounded yield at a `dirty` price, by Newton's method on the log value.

    The log value is convex and falls with the rate, so the method converges from any start.
    """
    rate = 0.0
    for _ in range(100):
        value, weighted = _discount(times, amounts, rate)
        step = math.log(value / dirty) * value / weighted
        rate += step
        if abs(step) < 1e-10 * (1 + abs(rate)):
            return rate
    return math.nan


@kernel
def measure(
    flows: CashFlows, wanted: int, bonds: IntArray, days: IntArray, given: FloatArray
) -> FloatArray:
    """The `wanted` figure to worst, by row. `given` is a clean price for YIELD, else a yield."""
    found = np.full(len(bonds), np.nan)
    all_times, all_amounts = np.empty(12 * 240), np.empty(12 * 240)  # Monthly, from 1969 to 2199.
    for row in range(len(bonds)):
        bond, day = bonds[row], days[row]
        if flows.starts[bond] == flows.starts[bond + 1] or not 0 <= day < flows.ends[bond]:
            continue
        if not math.isfinite(given[row]) or (wanted == YIELD and given[row] <= 0):
            continue
        maturity = flows.dates[flows.starts[bond + 1] - 1]
        # A trade before issue settles at issue, and one in the last days before maturity.
        settle = min(max(flows.settles[flows.cycle[bond], day], flows.issue[bond]), maturity - 1)
        call = flows.call[bond] if flows.call[bond] > settle else settle + NOTICE_DAYS
        call, worst = max(call, settle + flows.notice[bond]), math.inf
        for is_called in range(2 if call < maturity else 1):
            end = call if is_called else maturity
            count, accrued = _payments(flows, bond, settle, end, all_times, all_amounts)
            if wanted == ACCRUED:
                found[row] = accrued
                break
            times, amounts = all_times[:count], all_amounts[:count]
            amounts[-1] += flows.call_price[bond] if is_called else 100.0
            # Simple interest is compounding once, over the time that is left.
            is_simple = count == 1 and flows.is_simple_at_end[bond]
            often = 1 / times[0] if is_simple else float(flows.compounding[bond])
            if wanted == YIELD:
                rate = _solve(times, amounts, given[row] + accrued)
                # Beyond these a float cannot hold the yield, as for a bill at ten times par.
                level = 100 * often * math.expm1(min(max(rate / often, -30.0), 300.0))
                if level < worst:
                    worst = found[row] = level
                continue
            growth = given[row] / 100 / often
            dirty, weighted = _discount(times, amounts, often * math.log1p(growth))
            if dirty < worst:
                worst, fall = dirty, weighted / (1 + growth)
                if wanted == PRICE:
                    found[row] = max(dirty - accrued, 0.0)
                else:
                    found[row] = -fall / 100 if wanted == SLOPE else fall / dirty
    return found
