"""The time windows within which requests that name no client are merged, learned from their gaps.

The gaps are fitted by a mixture of exponential laws, one for each time scale. The shortest scales
are taken for bursts, each from one decision, if a run of such gaps ends long before the next
decision is due. A busy regime differs: it lasts for several requests, at a rate not far from the
other regimes'. The window is set so that merging leaves as many events as there were decisions.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market._gap_mixture import GapMixture, fit_gap_mixture
from bayesmmpp.market._hours import SHORTEST_SINGLE_NIGHT
from bayesmmpp.market._rows import Requests
from bayesmmpp.market._stamps import SECOND

# A scale is a burst if the mean wait between decisions on one side exceeds these multiples of its
# mean gap and of the duration of a whole burst.
_TIMES_A_GAP, _TIMES_A_BURST = 16, 8
# Or if the odds that two close requests are on one asset exceed this multiple of what the assets'
# shares explain, at this p-value. At 2, such a pair is as likely one order as two.
_SAME_ASSET, _SURELY = 2, 1e-5
_LATER = 2, 6  # In windows: too late for a fill, but within the same spell of demand.
# Fewer show no scale.
_FEWEST_GAPS = 10
_NIGHT = SHORTEST_SINGLE_NIGHT * SECOND


def fill_window(requests: Requests, resolution: int, longest: int) -> int | None:
    """The nanoseconds within which requests on one asset and side are pieces of one order.

    Zero merges equal stamps alone, and None says that the gaps show no such pieces.
    """
    flow, stream = (2 * key + requests.is_ask for key in (requests.sector, requests.asset))
    rows, gaps = _gaps(requests, stream)

    def keep_to_their_asset(merged: float, window: float) -> bool:
        orders = np.setdiff1d(np.arange(len(requests)), rows[gaps <= merged, 0])
        rest = requests.stamp[orders], stream[orders], flow[orders]
        return _follow_themselves(*rest, int(window), resolution)

    return _window(gaps, _gaps(requests, flow)[1], resolution, longest, keep_to_their_asset)


def list_window(orders: Requests, resolution: int, longest: int) -> int | None:
    """As `fill_window`, for orders on different assets of a sector that are one client's list."""
    rows, gaps = _gaps(orders, orders.sector)
    differ = orders.asset[rows[:, 0]] != orders.asset[rows[:, 1]]
    return _window(gaps[differ], gaps, resolution, longest, sides=2)


def _gaps(requests: Requests, group: IntArray) -> tuple[IntArray, FloatArray]:
    """The rows of each two successive requests of a group, (gaps, 2), and the time between them."""
    order = np.lexsort((requests.asset, requests.stamp, group))
    rows = np.column_stack([order[:-1], order[1:]])[np.diff(group[order]) == 0]
    return rows, np.diff(requests.stamp[rows])[:, 0].astype(float)


def _window(
    gaps: FloatArray,
    flow_gaps: FloatArray,
    resolution: int,
    longest: int,
    is_no_regime: Callable[[float, float], bool] = lambda merged, window: False,
    sides: int = 1,
) -> int | None:
    """The window in nanoseconds that covers the bursts among `gaps`; None if they show none.

    `flow_gaps` are the gaps of the whole flow, which pools `sides` sides. They give the usual wait
    between decisions. `is_no_regime(shortest, longest)` may accept the gaps between those two
    lengths as bursts, though they are not brief beside that wait.
    """
    if len(gaps) <= _FEWEST_GAPS:
        return None
    # Two requests with one stamp are a third of its step apart, on average.
    lengths = np.maximum(gaps, resolution / 3)
    mixture, found = fit_gap_mixture(lengths), -1.0
    for scale, mean in enumerate(mixture.means[:-1]):
        window = mixture.boundary(scale + 1)
        # The widest window allowed would miss much of a scale that is over half as long.
        if mean > max(longest, resolution) / 2 or np.sum(gaps > window) < _FEWEST_GAPS:
            break
        waits = flow_gaps[(flow_gaps > window) & (flow_gaps < _NIGHT)] - window
        wait = sides * waits.mean() if len(waits) else _NIGHT
        burst = mean * _run_length(mixture, scale, lengths[gaps > found])
        is_brief = max(_TIMES_A_GAP * mean, _TIMES_A_BURST * burst) < wait
        if not (is_brief or is_no_regime(found, window)):
            break
        found = window
    if found < 0:
        # Under coarse stamps the pieces are ties, which make no scale of their own.
        return 0 if is_no_regime(found, 0) else None
    return min(int(float(f"{found:.2g}")), longest) // resolution * resolution


def _run_length(mixture: GapMixture, scale: int, gaps: FloatArray) -> float:
    """How many gaps of `scale` come in a row, on average."""
    parts = mixture.densities(gaps)[:, scale:]
    member = parts[:, 0] / parts.sum(axis=1)
    # The memberships are the truth plus noise, which weakens their covariance by a known factor.
    share = float(np.clip(member.mean(), 1e-9, 1 - 1e-9))
    centred = member - share
    sharpness = max(np.mean(centred**2) / (share * (1 - share)), 1e-3)
    memory = np.mean(centred[1:] * centred[:-1]) / (share * (1 - share) * sharpness**2)
    # The cap keeps the run finite. A hundred gaps in a row are no burst in any case.
    return float(1 / ((1 - share) * (1 - np.clip(memory, 0, 0.99))))


def _follow_themselves(
    stamps: IntArray, stream: IntArray, flow: IntArray, window: int, resolution: int
) -> bool:
    """Whether requests within `window` are on the same asset too often to be a busy regime.

    A regime raises the rate of all a sector's assets alike. An asset that is in demand for a day
    follows itself as often a little later too, so the odds must also exceed those.
    """
    spans = window, *(times * max(window, resolution) for times in _LATER)
    (own, near_own, far_own), (every, near, far) = (
        [_followers(stamps, group, span) for span in spans] for group in (stream, flow)
    )
    later_same = np.sum(far_own - near_own)
    later_odds = later_same / max(np.sum(far - near) - later_same, 1)
    share = np.bincount(stream)[stream] / np.bincount(flow)[flow]
    odds = _SAME_ASSET * max(share.sum() / max(np.sum(1 - share), 1e-9), later_odds)
    same, other = np.count_nonzero(own), np.sum(every - own)
    return bool(same and betainc(same, other + 1, odds / (1 + odds)) < _SURELY)


def _followers(stamps: IntArray, group: IntArray, window: int) -> IntArray:
    """How many later requests of its group come within `window` of each. `stamps` are in order."""
    rows = np.arange(len(stamps))
    keys, reach = group * len(stamps) + rows, np.searchsorted(stamps, stamps + window, "right")
    ordered = np.sort(keys)
    return np.searchsorted(ordered, keys - rows + reach) - np.searchsorted(ordered, keys) - 1
