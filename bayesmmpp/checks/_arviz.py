"""ArviZ's diagnostics on plain arrays, the same under ArviZ 0 and 1."""

from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np

from bayesmmpp._arrays import FloatArray

_TAILS = (0.05, 0.95)


def chain_diagnostics(draws: FloatArray) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of one quantity's `draws`, (chain, draw)."""
    stats = _statistics()
    with np.errstate(all="ignore"):
        return (
            float(stats.rhat(draws)),
            float(stats.ess(draws, method="bulk")),
            float(stats.ess(draws, method="tail", prob=_TAILS)),
        )


def energy_fraction(energy: FloatArray) -> FloatArray:
    """Each chain's E-BFMI (energy fraction of missing information), from (chain, draw)."""
    stats = _statistics()
    with np.errstate(all="ignore"):
        return np.asarray(stats.bfmi(energy), dtype=np.float64)


@cache
def _statistics() -> Any:
    if version("arviz").startswith("0."):
        return import_module("arviz")
    return import_module("arviz_stats.base").array_stats
