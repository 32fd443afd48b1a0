"""The arrays that `_kernel.py` reads. They stand apart so that reading terms needs no Numba."""

from typing import NamedTuple

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray

ACT_ACT, THIRTY_360, THIRTY_E_360, ACT_360, ACT_365 = range(5)
YIELD, PRICE, SLOPE, DURATION, ACCRUED = range(5)
NOTICE_DAYS = 30
"""The usual notice of a call. A bond past its first call date is priced to a call this far off."""
LIKELY_NOTICE_DAYS = 365
"""The time to call, in days, at which the market prices a bond that is callable now.

Issuers are slow to call, so its price flattens above the call price. Yield to worst would cap it.
"""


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
