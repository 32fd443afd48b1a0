"""The paper's regression of price moves on the expected imbalance, asset by asset."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.price_impact._moves import Moves


@dataclass(frozen=True, eq=False)
class Regression:
    """The paper's estimates of κ and σ, each (assets,).

    An asset with under three moves has no standard errors, and takes its sector's mean κ and median
    σ, scaled to its price.

    `kappa_se` takes the moves as independent, as the paper does. `kappa_se_clustered` lets them
    depend on each other within blocks of time. `sigma` is the residual volatility per √day.
    """

    kappa: FloatArray
    kappa_se: FloatArray
    kappa_se_clustered: FloatArray
    sigma: FloatArray


def regress(moves: Moves, positive: bool = False) -> Regression:
    enough = moves.counts >= 3
    kappa, plain, clustered, sigma = np.full((4, moves.assets), np.nan)
    if not enough.any():
        return Regression(kappa, plain, clustered, sigma)

    # Where the flow predicts nothing at all, κ moves no price, and 0 serves.
    information = moves.by_asset(moves.instrument * moves.regressor)
    inverse = np.divide(1.0, information, out=np.zeros(moves.assets), where=information != 0)
    slopes = moves.by_asset(moves.instrument * moves.change) * inverse
    residuals = moves.change - slopes[moves.asset] * moves.regressor
    counts = moves.counts[enough]
    days = moves.by_asset(moves.days)[enough] * (counts - 1) / counts
    exposure = moves.by_asset(moves.instrument**2 * moves.days) * inverse**2
    plain[enough] = np.sqrt((moves.by_asset(residuals**2) * exposure)[enough] / days)
    # σ uses `predicted`: a realised regressor would add the filter's revisions of π · v to it.
    unforeseen = moves.change - slopes[moves.asset] * moves.predicted
    sigma[enough] = np.sqrt(moves.by_asset(unforeseen**2)[enough] / days)

    clusters = moves.clusters()
    scores, sizes = np.zeros((2, moves.assets, clusters.max() + 1))
    np.add.at(scores, (moves.asset, clusters), moves.instrument * residuals)
    np.add.at(sizes, (moves.asset, clusters), 1.0)
    used = (sizes > 0).sum(axis=1)
    sandwich = (scores**2).sum(axis=1) * used / np.where(used > 1, used - 1, np.nan)
    clustered[enough] = (np.sqrt(sandwich) * np.abs(inverse))[enough]

    levels = moves.levels
    kappa[:] = np.where(
        enough, slopes, levels * np.average((slopes / levels)[enough], weights=counts)
    )
    sigma[~enough] = levels[~enough] * np.median((sigma / levels)[enough])
    return Regression(kappa.clip(0.0) if positive else kappa, plain, clustered, sigma)
