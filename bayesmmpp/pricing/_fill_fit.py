"""The fill curve from quotes and outcomes: logistic regression, by likelihood and by Bayes.

`distance` is how far each quote lay from the mid on its own side, in spreads; `won` is its outcome.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from bayesmmpp._arrays import FloatArray, finite_array
from bayesmmpp._errors import InputError, SolverError

FEWEST_OUTCOMES = 10
FEWEST_STANDARD_ERRORS = 3.0
MOST_STEPS = 200
PROPOSAL_FREEDOM = 4.0
PROPOSALS_PER_DRAW = 4
WARM_UP = 25
BIN_NODES = 12


class _Outcomes(NamedTuple):
    """Quotes and outcomes: log L = losses · (α, β) − Σ weight × log(1 + exp(α + β distance))."""

    losses: FloatArray  # (2,): the number of lost quotes, and the sum of their distances
    distance: FloatArray
    weight: FloatArray


class _Prior(NamedTuple):
    """Independent normals for (α, β). With no precision it is flat."""

    mean: FloatArray
    precision: FloatArray


_FLAT = _Prior(np.zeros(2), np.zeros(2))


def fit_fill(distance: ArrayLike, won: ArrayLike) -> tuple[float, float]:
    """The maximum-likelihood α and β. Unless `fill_is_identified`, β can have either sign."""
    distance, won = _checked(distance, won)
    if not _overlap(distance, won):
        raise InputError(
            "won and distance give no fill curve: the distances of the won quotes and of the "
            "lost ones must overlap."
        )
    (alpha, beta), _ = _mode(_sample(distance, won), _FLAT)
    return float(alpha), float(beta)


def fill_is_identified(distance: ArrayLike, won: ArrayLike) -> bool:
    """Whether there are enough wins and losses, overlapping, on a curve that clearly falls."""
    distance, won = _checked(distance, won)
    if min(won.sum(), (1.0 - won).sum()) < FEWEST_OUTCOMES or not _overlap(distance, won):
        return False
    try:
        (_, beta), covariance = _mode(_sample(distance, won), _FLAT)
    except SolverError:
        return False
    return bool(beta > FEWEST_STANDARD_ERRORS * np.sqrt(covariance[1, 1]))


def sample_fill(
    distance: ArrayLike, won: ArrayLike, draws: int, rng: np.random.Generator, priors: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """Posterior draws of α and of β > 0, by thinned independence Metropolis.

    `priors` has the mean and the sd of α's normal prior, and then of β's, which is cut at zero.
    """
    means, sds = np.transpose(np.asarray(priors, float))
    prior = _Prior(means, sds**-2)
    sample = _sample(*_checked(distance, won))
    centre, root = _laplace(sample, prior)
    # Student's tails are heavier than the posterior's, so the chain soon forgets its start.
    count = PROPOSALS_PER_DRAW * (draws + WARM_UP)
    standard = rng.standard_normal((count, 2))
    standard /= np.sqrt(rng.chisquare(PROPOSAL_FREEDOM, (count, 1)) / PROPOSAL_FREEDOM)
    if centre[1] == 0:
        standard[:, 0] = np.abs(standard[:, 0])
    proposals = centre + standard @ root.T
    log_proposal = -(PROPOSAL_FREEDOM / 2 + 1) * np.log1p(
        (standard**2).sum(axis=1) / PROPOSAL_FREEDOM
    )
    condensed = _condensed(sample, np.abs(proposals[:, 1]).max())
    log_ratio = _log_posterior(condensed, proposals, prior) - log_proposal
    log_ratio[proposals[:, 1] <= 0] = -np.inf
    chain = _metropolis(log_ratio, rng)[::PROPOSALS_PER_DRAW][WARM_UP:]
    return proposals[chain, 0], proposals[chain, 1]


def _laplace(sample: _Outcomes, prior: _Prior) -> tuple[FloatArray, FloatArray]:
    """The posterior's mode over β ≥ 0, and a square root of the proposals' scale matrix.

    The root is triangular, so that a proposal's β depends on its first coordinate alone.
    """
    (centre, covariance), fall = _mode(sample, prior), 0.0
    if centre[1] <= 0:
        flat = _Outcomes(sample.losses * [1.0, 0.0], 0.0 * sample.distance, sample.weight)
        centre = _mode(flat, prior)[0] * [1.0, 0.0]
        gradient, covariance = _derivatives(sample, centre, prior)
        # From β = 0 the density falls exponentially, at this rate per standard error.
        fall = -gradient[1] * np.sqrt(covariance[1, 1])
    return centre, np.linalg.cholesky(covariance[::-1, ::-1])[::-1] / [max(fall, 1.0), 1.0]


def _metropolis(log_ratio: FloatArray, rng: np.random.Generator) -> list[int]:
    """The index of the chain's state after each proposal. `log_ratio` is log(target / proposal)."""
    ratios, chain = log_ratio.tolist(), []
    at = int(np.isfinite(log_ratio).argmax())
    for proposal, slack in enumerate(rng.exponential(size=len(ratios)).tolist()):
        if ratios[proposal] + slack > ratios[at]:
            at = proposal
        chain.append(at)
    return chain


def _condensed(sample: _Outcomes, steepest: float) -> _Outcomes:
    """The same likelihood from a few weighted distances, for every |β| up to `steepest`.

    Over one unit of log odds, log(1 + exp) is within 1e-13 of its polynomial through 12 Chebyshev
    nodes. So the quotes in each bin that wide can be replaced by weights on its nodes.
    """
    position = sample.distance * steepest
    bins, member = np.unique(np.floor(position), return_inverse=True)
    if len(bins) * BIN_NODES >= len(position):
        return sample
    within = 2.0 * (position - bins[member]) - 1.0
    moments = np.empty((BIN_NODES, len(bins)))
    term, following = np.ones_like(within), within
    for degree in range(BIN_NODES):
        moments[degree] = np.bincount(member, term)
        term, following = following, 2.0 * within * following - term
    nodes = np.polynomial.chebyshev.chebpts1(BIN_NODES)
    weight = np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, BIN_NODES - 1).T, moments)
    distance = (bins + (nodes[:, None] + 1.0) / 2.0) / steepest
    return _Outcomes(sample.losses, distance.ravel(), weight.astype(np.float64).ravel())


def _log_posterior(sample: _Outcomes, points: FloatArray, prior: _Prior) -> FloatArray:
    """The log posterior, up to a constant, at each (α, β) of `points`."""
    total = points @ sample.losses - 0.5 * (points - prior.mean) ** 2 @ prior.precision
    block = max(1, 2**16 // max(len(sample.distance), 1))
    for start in range(0, len(points), block):
        part = points[start : start + block]
        odds = part[:, :1] + part[:, 1:] * sample.distance
        softplus = np.maximum(odds, 0.0) + np.log1p(np.exp(-np.abs(odds)))
        total[start : start + block] -= np.einsum("pn,n->p", softplus, sample.weight)
    return total


def _mode(sample: _Outcomes, prior: _Prior) -> tuple[FloatArray, FloatArray]:
    """The mode and the inverse of the curvature there, by Newton's method with step halving."""
    point = np.zeros(2)
    height = _log_posterior(sample, point[None], prior)[0]
    for _ in range(MOST_STEPS):
        try:
            gradient, covariance = _derivatives(sample, point, prior)
        except np.linalg.LinAlgError:
            break
        step = covariance @ gradient
        if abs(gradient @ step) < 1e-12:
            return point + step, covariance
        lowest = height - 1e-12 * abs(height)
        while (height := _log_posterior(sample, (point + step)[None], prior)[0]) < lowest:
            step /= 2.0
        point = point + step
    raise SolverError("The logistic regression for the fill curve did not converge.")


def _derivatives(
    sample: _Outcomes, point: FloatArray, prior: _Prior
) -> tuple[FloatArray, FloatArray]:
    """The log posterior's gradient, and the inverse of its curvature."""
    distance = sample.distance
    lose = expit(point[0] + point[1] * distance)
    variance = lose * (1.0 - lose)
    gradient = sample.losses - [lose.sum(), (lose * distance).sum()]
    gradient -= prior.precision * (point - prior.mean)
    moments = [(variance * distance**power).sum() for power in range(3)]
    return gradient, np.linalg.inv(np.array([moments[:2], moments[1:]]) + np.diag(prior.precision))


def _sample(distance: FloatArray, won: FloatArray) -> _Outcomes:
    lost = 1.0 - won
    return _Outcomes(np.array([lost.sum(), (lost * distance).sum()]), distance, np.ones_like(lost))


def _overlap(distance: FloatArray, won: FloatArray) -> bool:
    """Whether no threshold on the distance separates wins from losses: then a maximum exists."""
    wins, losses = distance[won == 1], distance[won == 0]
    return bool(
        len(wins) and len(losses) and wins.max() > losses.min() and losses.max() > wins.min()
    )


def _checked(distance: ArrayLike, won: ArrayLike) -> tuple[FloatArray, FloatArray]:
    distances, outcomes = finite_array("distance", distance, 1), finite_array("won", won, 1)
    if len(outcomes) != len(distances):
        raise InputError(f"won has {len(outcomes)} entries, but distance has {len(distances)}.")
    if ((outcomes != 0) & (outcomes != 1)).any():
        raise InputError("won must hold only True and False.")
    return distances, outcomes
