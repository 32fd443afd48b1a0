"""The silence between the last request and as-of: a quiet market, or missing data."""

from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market._clock import Clock
from bayesmmpp.market._holes import is_unusual, silences
from bayesmmpp.market._ledger import Ledger
from bayesmmpp.market._stamps import to_time

# An unusual silence is missing data once it is a hole, or lasts a day or this part of a short log.
_PART_OF_THE_LOG = 0.1
# Times that were rounded to a nanosecond may fall this far before the request itself.
_ROUNDING = 1000


def final_silence(
    clock: Clock, times: FloatArray, as_of: int, ledger: Ledger, since: int
) -> tuple[Clock, float]:
    """The clock, stopped where the requests evidently end, and the trading days that it skips.

    Parameters
    ----------
    clock
        It already stands still on whole days whose silence chance does not explain.
    times
        All sectors' events, in order, in trading days.
    as_of, since
        Stamps. Up to `since`, an earlier run's as-of, the clock stays as it is.
    """
    if not len(times):
        return clock, 0.0
    last = min(clock.wall_time(times[-1])[0].value + _ROUNDING, as_of)
    regular = clock.uninterrupted()
    silence = regular.at(as_of) - regular.at(last)
    counted = clock.at(as_of) - clock.at(last)
    # An earlier run may have paused the clock in this same silence.
    unpaused = replace(clock, pauses=())
    judged = unpaused.at(as_of) - unpaused.at(last)
    if len(times) > 1 and is_unusual(judged, times):
        holes = silences(times, times[0], times[-1] + judged)
        is_hole = any(start == times[-1] for start, _ in holes)
        if is_hole or silence > min(1.0, _PART_OF_THE_LOG * np.ptp(times)):
            start = max(last, since)
            clock = replace(clock, pauses=(*clock.pauses, *[(start, as_of)] * (start < as_of)))
            counted = clock.at(as_of) - clock.at(last)
        else:
            ledger.warn(
                f"No request comes in the {counted:.3g} trading days before as-of, far longer "
                "than the log's ordinary silences. It counts as evidence of a quiet market. If "
                "the log simply ends there, use an earlier as-of."
            )
    if silence - counted < 1e-9:
        return clock, 0.0
    ledger.warn(
        f"The requests end at {to_time(last, clock.zone):%Y-%m-%d %H:%M}, and "
        f"{silence - counted:.3g} trading days up to as-of are taken for missing data, not for a "
        "quiet market. The last imbalance fades through them, and nothing is known of a newer "
        "one. Supply the later requests, or an earlier as-of."
    )
    return clock, silence - counted
