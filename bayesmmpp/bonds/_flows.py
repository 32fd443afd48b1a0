"""What the kernel is given. It stands apart so that reading terms does not import Numba."""

from typing import NamedTuple

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray

ACT_ACT, THIRTY_360, THIRTY_E_360, ACT_360, ACT_365 = range(5)
YIELD, PRICE, SLOPE, DURATION, ACCRUED = range(5)
NOTICE_DAYS = 30
"""The usual notice of a call, by which a bond past its first call date is taken to be called."""
LIKELY_NOTICE_DAYS = 365
"""A call is an option, which issuers are slow to use. So the price of a bond that is callable now
flattens above the call price, as if it had a year to run. Yield to worst would stop it dead."""


class CashFlows(NamedTuple):
    """All the bonds' schedules. Days count from 1970, and each field is by bond unless it says so.

    Bond b's coupon dates are `dates[starts[b] : starts[b + 1]]`, from before 1970 to its maturity;
    one that is not modelled has none. `settles[cycle[b], day]` is the day on which a trade settles.
    A bond is called no sooner than `notice` days after that, or with 0 on any later day.
    """

    starts: IntArray
    dates: IntArray
    coupon: FloatArray
    frequency: IntArray
    day_count: IntArray
    compounding: IntArray
    is_simple_at_end: BoolArray
    issue: IntArray
    call: IntArray
    call_price: FloatArray
    notice: IntArray
    ends: FloatArray
    cycle: IntArray
    settles: IntArray
