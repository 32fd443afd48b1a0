"""The route for a large log: NUTS on a cheap stand-in for its likelihood, then exact weights.

The stand-in is the same compiled model, with its priors and its price term, on a single request,
plus a quadratic that is fitted to the difference. So the full likelihood is evaluated once for a
draw, and not once for each step of NUTS. The draws are then resampled by their importance weights.
"Exact" here is as in `Target.evaluate`, whose error is about a thousandth in the log density.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.bayes._convergence import pareto_k
from bayesmmpp.bayes.accelerator._coordinates import Coordinates
from bayesmmpp.bayes.accelerator._density import Density
from bayesmmpp.bayes.accelerator._nuts import Chains, Target, piloted_coordinates
from bayesmmpp.bayes.accelerator._quadratic import (
    PLAIN,
    SIMPLEX,
    SPEED,
    SWITCH,
    Quadratic,
    features,
)
from bayesmmpp.mmpp import ASK, QUERY, SILENCE
from bayesmmpp.settings import SamplerSettings

LARGE_LOG = 50_000
"""The number of events in a sector from which the surrogate is tried."""
LARGEST_K, LEAST_EFFICIENCY = 0.7, 0.5
# The requests' likelihood needs no feature for these: it depends on them only through others.
_NEEDLESS = ("switching_scale", "effect_dispersion", "offset")
_POINTS_PER_COEFFICIENT, _MOST_REFITS, _FEWEST_DRAWS = 4, 3, 100
_SMALL_MISFIT, _LARGEST_MISFIT = 0.25, 1.0
_FITTING = 0.15  # The share of the progress bar that fitting the surrogate takes.
_IMPOSSIBLE = "a surrogate led to impossible parameters"


class PoorSurrogate(Exception):
    """The stand-in is not close enough. The message says how that showed."""


def sample_surrogate(
    exact: Target,
    laplace: Coordinates,
    settings: SamplerSettings,
    thin: int,
    rng: np.random.Generator,
    cores: int,
    report: Callable[[float], None],
) -> tuple[Chains, dict[str, FloatArray], float]:
    """Sample the surrogate, and resample every `thin`-th draw by its exact importance weight.

    Returns the surrogate's chains, the resampled variables, and the weights' Pareto k.
    """
    if settings.chains * settings.draws < _FEWEST_DRAWS * thin:
        raise PoorSurrogate("so few draws could not show whether a surrogate is close enough")
    surrogate, coordinates = fitted_surrogate(exact, laplace, rng, cores, report)
    chains = surrogate.sample(coordinates, settings, _seed(rng), cores)
    kept = chains.positions[:, ::thin]
    values, variables = exact.evaluate(
        coordinates,
        kept.reshape(-1, coordinates.size),
        cores,
        lambda done: report(_FITTING + (1 - _FITTING) * done),
    )
    values = values.reshape(kept.shape[:2])
    if not np.isfinite(values).any(axis=1).all():
        raise PoorSurrogate(_IMPOSSIBLE)
    log_weights = values - chains.statistics["lp"][:, ::thin]
    weights = np.exp(log_weights - log_weights.max())
    k, efficiency = pareto_k(log_weights), weights.mean() ** 2 / (weights**2).mean()
    if not (k < LARGEST_K and efficiency > LEAST_EFFICIENCY):
        raise PoorSurrogate(
            f"a surrogate's weights had a Pareto k of {k:.2f} and an efficiency of {efficiency:.0%}"
        )
    chosen = _resampled(weights, rng)
    chains.statistics["lp"][:, ::thin] = values.ravel()[chosen].reshape(values.shape)
    return chains, {name: x[chosen] for name, x in variables.items()}, k


def fitted_surrogate(
    exact: Target,
    laplace: Coordinates,
    rng: np.random.Generator,
    cores: int,
    report: Callable[[float], None],
) -> tuple[Target, Coordinates]:
    """Fit the surrogate near the mode, then to its own draws. Returns it and its coordinates."""
    base, (kinds, used) = _on_one_request(exact, laplace), _entries(exact.density, laplace)
    count = _POINTS_PER_COEFFICIENT * (used.sum() + 1) * (used.sum() + 2) // 2

    def fitted(positions: FloatArray) -> tuple[Target, float]:
        gaps = exact.evaluate(laplace, positions, cores)[0]
        gaps -= base.evaluate(laplace, positions)[0]
        if not np.isfinite(gaps).all():
            raise PoorSurrogate(_IMPOSSIBLE)
        found = np.array([features(point, kinds) for point in laplace.points(positions)])
        quadratic, misfit = _least_squares(kinds, used, found, gaps)
        return replace(base, quadratic=quadratic), misfit

    surrogate, misfit = fitted(0.7 * rng.standard_normal((count, laplace.size)))
    brief = SamplerSettings(draws=count)
    for done in range(1, _MOST_REFITS + 1):
        report(_FITTING * done / _MOST_REFITS)
        drawn = surrogate.sample(laplace, brief, _seed(rng), cores).positions[:, :: brief.chains]
        surrogate, misfit = fitted(drawn.reshape(-1, laplace.size))
        if misfit < _SMALL_MISFIT:
            break
    if not misfit < _LARGEST_MISFIT:
        raise PoorSurrogate(f"a surrogate missed the log-likelihood by {misfit:.2g}")
    return surrogate, piloted_coordinates(surrogate, laplace, SamplerSettings(), _seed(rng), cores)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def _on_one_request(exact: Target, laplace: Coordinates) -> Target:
    """`exact` cut to one request and one query, weighted to keep the price term at the mode."""
    none, mode = np.zeros((0, 0)), np.zeros((1, laplace.size))
    queries = min(len(exact.data.weights), 1)  # With no regimes, the price term needs none.
    data = exact.data._replace(
        gaps=np.zeros(2 + queries),
        kinds=np.array([ASK, *[QUERY] * queries, SILENCE], np.int8),
        areas=none,
        excess=none,
        weights=np.ones(queries),
        horizons=np.full(queries, exact.data.horizons.max(initial=0.0)),
    )
    single = replace(exact, data=data, bits=0)
    # The gain is squashed into a range, but this ratio is proportional to the weights.
    wanted, found = (
        x["gain"] / x["kappa_per_effect"]
        for x in (exact.evaluate(laplace, mode)[1], single.evaluate(laplace, mode)[1])
    )
    ratio = np.divide(wanted, found, out=np.zeros(1), where=found != 0)
    return replace(single, data=data._replace(weights=data.weights * ratio))


def _entries(density: Density, coordinates: Coordinates) -> tuple[FloatArray, np.ndarray]:
    """The kind of each entry of a point, and whether the quadratic needs its feature."""
    kinds, used = np.full(density.size, float(PLAIN)), coordinates.root.any(axis=1)
    kinds[density.program.point["switching_scale"]] = SPEED
    kinds[density.program.point["switching_rates"]] = SWITCH
    kinds[density.program.point.get("activity_weights", slice(0))] = SIMPLEX
    for name in _NEEDLESS:
        used[density.program.point[name]] = False
    return kinds, used


def _least_squares(
    kinds: FloatArray, used: np.ndarray, found: FloatArray, values: FloatArray
) -> tuple[Quadratic, float]:
    """Regress `values` on a quadratic in the features `found`. Also gives the residuals' sd."""
    centre = found.mean(axis=0)
    spreads, axes = np.linalg.eigh(np.atleast_2d(np.cov(found[:, used].T)))
    whiten = np.zeros((len(centre), used.sum()))
    whiten[used] = axes / np.sqrt(spreads.clip(1e-14 * spreads.max()))
    x, pairs = (found - centre) @ whiten, np.triu_indices(used.sum())
    design = np.column_stack([np.ones(len(x)), x, x[:, pairs[0]] * x[:, pairs[1]]])
    coefficients = np.linalg.lstsq(design, values - values.mean())[0]
    left = values - values.mean() - design @ coefficients
    slope, upper = coefficients[1 : 1 + used.sum()], np.zeros((used.sum(), used.sum()))
    upper[pairs] = coefficients[1 + used.sum() :]
    # A quadratic that rose in some direction would draw the chains far from where it was fitted.
    bends, directions = np.linalg.eigh(-(upper + upper.T))
    curvature = whiten @ directions * bends.clip(0.0) @ directions.T @ whiten.T
    misfit = np.sqrt(left @ left / (len(x) - design.shape[1]))
    return Quadratic(kinds, centre, whiten @ slope, curvature), float(misfit)


def _resampled(weights: FloatArray, rng: np.random.Generator) -> IntArray:
    """Flat indices by systematic resampling within each chain, in order, so ESS sees repeats."""
    chains, draws = weights.shape
    shares = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
    rows = [np.searchsorted(row, (np.arange(draws) + rng.random()) / draws) for row in shares]
    return (np.array(rows).clip(max=draws - 1) + draws * np.arange(chains)[:, None]).ravel()
