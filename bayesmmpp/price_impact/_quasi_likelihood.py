"""The price moves, reduced to one robust score per asset: the quasi-likelihood of κ.

An asset's score Σ instrument · move has mean κ · Σ instrument · regressor. The instrument is fixed
at a reference flow, so the score and its covariance are data. Only the regressor depends on the
intensities and Q, and that dependence is carried by one factor per sector, the `Gain`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.market import Sector
from bayesmmpp.mmpp import MMPP, imbalance_scales
from bayesmmpp.price_impact._covariance import score_covariance
from bayesmmpp.price_impact._gain import Gain
from bayesmmpp.price_impact._moves import Moves, price_moves
from bayesmmpp.price_impact._regressors import followed, forecast

_HUBER_LIMIT = 4.0
_MEDIAN_TO_SD = 1.4826
_SCALE_PRIOR_MOVES = 2
_MOST_FOR_AN_SVD = 300


@dataclass(frozen=True, eq=False)
class PriceEvidence:
    """What a sector's price moves say about κ, as independent normal scores of variance 1.

    With b = κ · flow volatility / `scale`: scores ~ Normal(gain · strengths · axes b, identity).

    Attributes
    ----------
    scores, strengths : (assets,)
        The whitened scores, and the slope of each in its combination of b.
    axes : (assets, assets)
        An orthogonal matrix; each row is the combination of the assets' b that one score measures.
    scale : (assets,)
        The price volatility that b is relative to, per √day.
    variance, degrees : (assets,)
        The moves' variance per day, drift included, and the degrees of freedom of that estimate.
    flow_share : (assets,)
        The share of the flow's long-run variance that shows within moves as short as these.
    moves : (assets,)
        How many moves each asset has.
    """

    scores: FloatArray
    strengths: FloatArray
    axes: FloatArray
    scale: FloatArray
    variance: FloatArray
    degrees: FloatArray
    flow_share: FloatArray
    moves: IntArray
    gain: Gain

    @property
    def summary(self) -> FloatArray:
        """A fingerprint of the prices, (assets, 2): `scale`, and log L's slope in b at zero."""
        return np.c_[self.scale, (self.strengths * self.scores) @ self.axes]


def counting_noise(rate: float) -> float:
    """The volatility of net requests that come at a steady `rate` a side, per √day.

    With no regimes the net flow has no volatility, and an effect is measured against this.
    """
    return float(np.sqrt(2 * rate))


def price_evidence(
    sector: Sector, reference: MMPP, volatility: float | None = None
) -> PriceEvidence | None:
    """The quasi-likelihood of a sector's κ under the `reference` flow; None with under 3 moves.

    `volatility` fixes `scale`, which is otherwise each asset's own.
    """
    moves = price_moves(sector, reference)
    flow_volatility = float(imbalance_scales(reference.generator, reference.net_flow)[0])
    if len(moves.change) < 3:
        return None

    variance, degrees = _variance(moves, moves.change)
    scale = np.sqrt(variance) if volatility is None else np.full(moves.assets, volatility)
    if flow_volatility == 0 or not moves.instrument.any():
        # A flow that predicts nothing says nothing of κ.
        zeros, none = np.zeros(moves.assets), Gain(*np.empty((3, 0)))
        axes, sizes = np.eye(moves.assets), (scale, variance, degrees)
        return PriceEvidence(zeros, zeros, axes, *sizes, zeros, moves.counts, none)
    if moves.is_realised:
        moves, gain = followed(moves, sector.events, reference)
    else:
        gain = forecast(moves)
    fitted, residuals, inlier = robust_pooled_fit(moves, np.sqrt(variance))
    noise = np.sqrt(_variance(moves, residuals)[0])
    covariance = score_covariance(moves, residuals / noise[moves.asset])
    scores = moves.by_asset(moves.instrument * (fitted * inlier + residuals)) / noise
    slopes = moves.by_asset(moves.instrument * moves.regressor * inlier) / noise

    silent = covariance.diagonal() <= 1e-20 * covariance.max()
    root = np.linalg.cholesky(covariance + np.diag(silent * covariance.max()))
    design = solve_triangular(root, np.diag(slopes * scale / flow_volatility), lower=True)
    scores, strengths, axes = _on_own_axes(design, solve_triangular(root, scores, lower=True))
    visible = moves.days + moves.lifetime * np.expm1(-moves.days / moves.lifetime)
    days = moves.by_asset(moves.days)
    overall = np.full(moves.assets, visible.sum() / days.sum())
    return PriceEvidence(
        scores=scores,
        strengths=strengths,
        axes=axes,
        scale=scale,
        variance=variance,
        degrees=degrees,
        flow_share=np.divide(moves.by_asset(visible), days, out=overall, where=days > 0),
        moves=moves.counts,
        gain=gain.sampled(sector.events, reference),
    )


def _on_own_axes(
    design: FloatArray, scores: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The scores, strengths and axes of `PriceEvidence`, where scores ~ Normal(design b, identity).

    That is the design's singular value decomposition. For many assets the eigenvectors of its
    square are several times as quick. They lose only the strengths under a millionth of the
    largest, which say nothing of b.
    """
    if len(design) <= _MOST_FOR_AN_SVD:
        rotation, strengths, axes = np.linalg.svd(design)
        return rotation.T @ scores, strengths, axes
    squares, vectors = np.linalg.eigh(design.T @ design)
    strengths = np.sqrt(np.where(squares > 1e-12 * squares[-1], squares, 0.0))
    along = scores @ design @ vectors
    return along / np.where(strengths > 0, strengths, np.inf), strengths, vectors.T


def robust_pooled_fit(moves: Moves, scale: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Huber's regression for one κ / `scale`: fitted moves, clipped residuals, 1 if unclipped."""
    root_days = np.sqrt(moves.days)
    unit = scale[moves.asset]
    information = (moves.instrument * moves.regressor).sum()
    # A realised regressor can cancel by chance; the step then comes from its expectation.
    information = max(information, 0.5 * (moves.instrument**2 * moves.days).sum())
    groups = np.split(np.arange(len(unit)), np.cumsum(moves.counts)[:-1])
    fitted = np.zeros(len(unit))
    for _ in range(4):
        standardised = np.abs(moves.change - fitted) / root_days
        # Stale prices make most moves exactly zero, which says nothing of how large a move is.
        moved = [standardised[group][moves.change[group] != 0] for group in groups]
        typical = np.array([np.median(sizes) if len(sizes) >= 10 else np.inf for sizes in moved])
        limit = _HUBER_LIMIT * _MEDIAN_TO_SD * typical[moves.asset] * root_days
        residuals, current = np.clip(moves.change - fitted, -limit, limit), fitted
        fitted = (
            fitted + unit * moves.regressor * (moves.instrument @ (residuals / unit)) / information
        )
    return current, residuals, (np.abs(residuals) < limit).astype(float)


def _variance(moves: Moves, changes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Variance per day by asset, and its degrees of freedom.

    An asset with few moves is shrunk towards the sector's median.
    """
    counts, days = moves.counts, moves.by_asset(moves.days)
    changes = changes / moves.levels[moves.asset]
    squares = moves.by_asset(changes**2)
    seen = squares > 0
    own = np.log(squares[seen] / days[seen])
    log_variance = np.full(moves.assets, np.median(own))
    log_variance[seen] += (own - np.median(own)) * (counts / (counts + _SCALE_PRIOR_MOVES))[seen]
    scatter = moves.by_asset((changes**2 - np.exp(log_variance)[moves.asset] * moves.days) ** 2)
    degrees = np.divide(2 * squares**2, scatter, out=np.zeros_like(squares), where=scatter > 0)
    return np.exp(log_variance) * moves.levels**2, np.minimum(
        degrees, counts
    ) + 2 * _SCALE_PRIOR_MOVES
