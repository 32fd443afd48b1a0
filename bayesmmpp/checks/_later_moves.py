"""Price moves over which a forecast from the flow is scored, against a forecast of no move."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.checks._holdout import SCORED_DRAWS
from bayesmmpp.checks._p_values import time_clusters
from bayesmmpp.market import Sector
from bayesmmpp.mmpp import DRAWS, Events, expected_imbalance, imbalance_scales
from bayesmmpp.price_impact import without_bounce
from bayesmmpp.pricing import Parameters

_LIFETIMES_AHEAD, _FEWEST_HORIZONS, _FEWEST_FORECASTS, _MOST_CLUSTERS = 2, 20, 10, 60
_STARTS_PER_HORIZON, _MOST_STARTS = 4, 5000


@dataclass(frozen=True, eq=False)
class LaterMoves:
    """Overlapping moves of a sector's prices. Each field is (moves,).

    Attributes
    ----------
    asset
        An index into the sector's assets.
    start
        In trading days.
    change, variance
        The move in price units, and the mean square of its asset's moves.
    cluster
        Its block of time. Moves in different blocks are close to independent.
    """

    asset: IntArray
    start: FloatArray
    change: FloatArray
    variance: FloatArray
    cluster: IntArray

    def offsets(self, draws: Parameters, events: Events, horizon: float | None) -> FloatArray:
        """The forecast of each move: the micro-price's posterior mean offset at its start."""
        draws, forecast = draws.thinned(SCORED_DRAWS), np.zeros(len(self.change))
        times, place = np.unique(self.start, return_inverse=True)
        # A few draws at a time, since the moves may be millions.
        for first in range(0, len(draws), DRAWS):
            few = draws.take(np.arange(len(draws))[first : first + DRAWS])
            imbalance = expected_imbalance(few.generator, few.net_flow, horizon)
            to_come = np.einsum("dts,ds->dt", few.filter(events, times)[1], imbalance)
            forecast += (few.kappa[:, self.asset] * to_come[:, place]).sum(axis=0) / len(draws)
        return forecast

    def gains(self, forecast: FloatArray) -> FloatArray:
        """The squared error that `forecast` saves on each move, as a share of its `variance`."""
        return (self.change**2 - (self.change - forecast) ** 2) / self.variance


def days_ahead(draws: Parameters, span: float, horizon: float | None) -> float:
    """How long a move lasts, in trading days: `horizon` if that is set.

    Otherwise it is two lifetimes of an imbalance, by when most of the expected drift has happened,
    but at most a twentieth of the held-out `span`.
    """
    few = draws.thinned(SCORED_DRAWS)
    lifetime = float(np.median(imbalance_scales(few.generator, few.net_flow)[1]))
    return horizon or min(_LIFETIMES_AHEAD * lifetime, span / _FEWEST_HORIZONS)


def later_moves(sector: Sector, split: float, ahead: float) -> LaterMoves | None:
    """The moves of `ahead` trading days that start after `split`; None with under ten."""
    span = sector.events.end - split
    grid = split + np.arange(0, span, max(ahead / _STARTS_PER_HORIZON, span / _MOST_STARTS))
    parts = [np.empty((6, 0))]
    for index, asset in enumerate(sector.assets):
        first = np.unique(np.searchsorted(asset.price_times, grid))
        first = first[first < len(asset.price_times)]
        last = np.searchsorted(asset.price_times, asset.price_times[first] + ahead)
        first, last = first[last < len(asset.price_times)], last[last < len(asset.price_times)]
        change = asset.prices[last] - asset.prices[first]
        if change.any():
            columns = index, asset.price_times[first], asset.price_times[last], change
            sizes = asset.bounce(first, last), np.mean(change**2)
            parts.append(np.array(np.broadcast_arrays(*columns, *sizes)))
    owner, start, end, change, bounce, variance = np.concatenate(parts, axis=1)
    if len(change) < _FEWEST_FORECASTS:
        return None
    owners = owner.astype(np.int64)
    count = int(np.clip(span / (4 * np.median(end - start)), 1, _MOST_CLUSTERS))
    clusters = time_clusters(start - split, span, count)
    return LaterMoves(owners, start, without_bounce(owners, change, bounce), variance, clusters)
