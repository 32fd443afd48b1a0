"""From a sector's draws, whoever sampled them, to its fit."""

import hashlib

import numpy as np

from bayesmmpp.bayes._convergence import (
    JUDGED,
    Attempt,
    distinct_columns,
    worst_rhat_and_ess,
)
from bayesmmpp.bayes._fit import SectorFit
from bayesmmpp.bayes._posterior import Draws, as_trace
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
    return SectorFit(
        trace=as_trace(data, draws, fills[1], rng),
        point=point_estimate(sector, data.settings, fills[0]),
        rate=data.rate,
        moves=tuple([0] * len(sector.assets) if evidence is None else evidence.moves.tolist()),
        attempts=attempts,
        days=sector.events.end,
        choice=data.choice,
    )
