"""From a sector's draws, whoever sampled them, to its fit."""

import hashlib

import numpy as np
import xarray as xr

from bayesmmpp.bayes._convergence import (
    JUDGED,
    Attempt,
    distinct_columns,
    worst_rhat_and_ess,
)
from bayesmmpp.bayes._fit import OWN_DRAWS, SectorFit
from bayesmmpp.bayes._posterior import Draws, as_trace
from bayesmmpp.bayes._prior_draws import log_prior
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.em import Fill, point_estimate


def named_generator(seed: int, *names: str) -> np.random.Generator:
    """A random stream of its own for each purpose and sector, whatever else is in the run."""
    digest = hashlib.sha256(repr(names).encode()).digest()
    return np.random.default_rng([seed, *np.frombuffer(digest, "<u4").tolist()])


def judged(draws: Draws, tune: int, thin: int, target_accept: float) -> Attempt:
    variables = [draws.variables[name] for name in JUDGED if name in draws.variables]
    worst = worst_rhat_and_ess(distinct_columns(*(x.reshape(*draws.shape, -1) for x in variables)))
    return Attempt(tune, draws.shape[1], thin, target_accept, *worst, draws.divergent)


def finish_sector(
    data: SectorData,
    draws: Draws,
    attempts: tuple[Attempt, ...],
    fills: tuple[Fill, Fill],
    rng: np.random.Generator,
) -> SectorFit:
    sector, evidence = data.sector, data.evidence
    trace = as_trace(data, draws, fills[1], rng)
    if not draws.sampler.startswith(OWN_DRAWS):
        trace["log_prior"] = _log_prior_group(data, draws)
    return SectorFit(
        trace=trace,
        point=point_estimate(sector, data.settings, fills[0]),
        rate=data.rate,
        moves=tuple([0] * len(sector.assets) if evidence is None else evidence.moves.tolist()),
        attempts=attempts,
        days=sector.events.end,
        choice=data.choice,
    )


def _log_prior_group(data: SectorData, draws: Draws) -> xr.Dataset:
    """ArviZ's `log_prior`, for its power-scaling: that of all top-level parameters together."""
    model = data.structure, data.extensions, data.settings.priors, data.rate
    labels = dict(zip(("chain", "draw"), map(np.arange, draws.shape), strict=True))
    values = log_prior(*model, draws.variables, top_level=True).reshape(draws.shape)
    return xr.Dataset({"parameters": (tuple(labels), values)}, labels)
