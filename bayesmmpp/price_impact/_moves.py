"""Price moves, and the part of each that the flow predicts."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Sector
from bayesmmpp.mmpp import MMPP, activity_time, expected_imbalance, imbalance_scales
from bayesmmpp.price_impact._jumps import price_levels, without_jumps

_MOVES_PER_LIFETIME = 2
_FEWEST_MOVES, _FEWEST_TURNS = 60, 10
_MOST_CLUSTERS = 200


@dataclass(frozen=True, eq=False)
class Moves:
    """A sector's thinned price moves, by asset and then by time.

    Given what was known at its start, `change` − κ · `regressor` has mean zero. `instrument` uses
    no request after the start.

    Attributes
    ----------
    levels : (assets,)
        The size of each asset's price, against which its volatility is compared with its peers'.
    asset
        An index into the sector's assets.
    start, end
        In trading days.
    change
        In price units.
    imbalance
        The paper's π · v at the start, from the filtered state.
    predicted
        Net client purchases expected during the move: π · ∫ exp(Qs) ds · (λᵃ − λᵇ).
    regressor
        `predicted`, or if `is_realised` the fall in π · v over the move. That is needed where
        prices come with the requests, and on an activity clock: the length of a move then depends
        on the requests inside it, but the micro-price is still a martingale.
    instrument
        The expected rate of net purchases, which makes the estimate weighted least squares.
    lifetime
        How long an imbalance lasts, in trading days.
    """

    levels: FloatArray
    asset: IntArray
    start: FloatArray
    end: FloatArray
    change: FloatArray
    imbalance: FloatArray
    predicted: FloatArray
    regressor: FloatArray
    instrument: FloatArray
    lifetime: float
    is_realised: bool

    @property
    def assets(self) -> int:
        return len(self.levels)

    @property
    def days(self) -> FloatArray:
        return self.end - self.start

    @property
    def counts(self) -> IntArray:
        return np.bincount(self.asset, minlength=self.assets)

    def by_asset(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.asset, values, minlength=self.assets).astype(np.float64)

    def clusters(self) -> IntArray:
        """Blocks of time so long that moves in different blocks are close to independent."""
        span = self.end.max() - self.start.min()
        length = max(4 * self.lifetime, 5 * float(np.median(self.days)), span / _MOST_CLUSTERS)
        return ((self.start - self.start.min()) / min(length, span / 4)).astype(np.int64)


def price_moves(sector: Sector, flow: MMPP) -> Moves:
    """A sector's moves, thinned to be at least half an imbalance's lifetime long.

    Shorter ones would add cost and noise, and little information. A short log is thinned less.
    """
    lifetime = float(imbalance_scales(flow.generator, flow.net_flow)[1])
    spacing = min(lifetime / _MOVES_PER_LIFETIME, sector.events.end / _FEWEST_MOVES)
    parts = [np.empty((5, 0))]
    for index, (asset, prices) in enumerate(zip(sector.assets, without_jumps(sector), strict=True)):
        kept = _spaced(asset.price_times, spacing)
        times, change = asset.price_times[kept], np.diff(prices[kept])
        # A price that never moves is a stale one, not evidence that κ and σ are zero.
        if change.any():
            bounce = asset.bounce(kept[:-1], kept[1:])
            columns = np.full(len(change), index), times[:-1], times[1:], change, bounce
            parts.append(np.array(columns))
    owner, start, end, change, bounce = np.concatenate(parts, axis=1)
    change, days = without_bounce(owner.astype(np.int64), change, bounce), end - start

    remaining = expected_imbalance(flow.generator, flow.net_flow)
    trend = flow.stationary() @ flow.net_flow
    before, after = np.split(flow.filter(sector.events, np.concatenate([start, end])), 2)
    predicted = (before * _purchases_within(flow, days)).sum(axis=1)
    regressor, instrument = predicted, predicted / days - trend
    is_realised = sector.prices_at_requests or flow.activity is not None
    if is_realised and len(days):
        opened, closed = np.split(activity_time(flow, sector.events, np.append(start, end)), 2)
        regressor = (before - after) @ remaining + trend * (closed - opened)
    if sector.prices_at_requests and len(days):
        typical = np.median(days, keepdims=True)
        instrument = before @ _purchases_within(flow, typical)[0] / typical - trend
    return Moves(
        levels=price_levels(sector),
        asset=owner.astype(np.int64),
        start=start,
        end=end,
        change=change,
        imbalance=before @ remaining,
        predicted=predicted,
        regressor=regressor,
        instrument=instrument,
        lifetime=lifetime,
        is_realised=is_realised,
    )


def without_bounce(owner: IntArray, change: FloatArray, bounce: FloatArray) -> FloatArray:
    """Remove bid-ask bounce: `change` less its regression on `bounce`, from `Asset.bounce`.

    A trade price has had the median half-spread taken out. Mark-ups are skewed, so on average some
    is left, and prices would seem to fall after purchases. A true drift goes with the sides at both
    ends of a move alike, so it stays.
    """
    if np.count_nonzero(bounce) < _FEWEST_TURNS:
        return change
    weights = bounce * np.bincount(owner)[owner] / np.bincount(owner, change**2)[owner]
    return change - bounce * (weights @ change) / (weights @ bounce)


def _spaced(times: FloatArray, spacing: float) -> IntArray:
    """Indices that thin `times`: the first, then each next one more than `spacing` after it."""
    following = np.searchsorted(times, times + spacing, side="right").tolist()
    kept, index = [], 0
    while index < len(times):
        kept.append(index)
        index = following[index]
    return np.array(kept, dtype=np.int64)


def _purchases_within(flow: MMPP, days: FloatArray) -> FloatArray:
    """The paper's v_T for each horizon, (len(days), states), interpolated in log time."""
    if len(days) == 0:
        return np.empty((0, len(flow.generator)))
    nodes = np.geomspace(days.min() / 1.5, days.max() * 1.5, 64)
    rates = [expected_imbalance(flow.generator, flow.net_flow, node) / node for node in nodes]
    return CubicSpline(np.log(nodes), rates)(np.log(days)) * days[:, None]
