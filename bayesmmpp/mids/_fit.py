"""The fitted parameters of the price model, and how they are stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp._executor import in_threads
from bayesmmpp.market import Market
from bayesmmpp.mids._likelihood import FITTED_PRINTS, Likelihood
from bayesmmpp.mids._parameters import Priors
from bayesmmpp.mids._posterior import find_mode, flattened, laplace_draws, tail_shape
from bayesmmpp.mids._states import StoredStates

LARGEST_K = 0.7
DRAWS = 128
"""The number of posterior draws. Each costs one pass of the filter over the fitted sample."""


@dataclass(frozen=True, eq=False)
class MidFit:
    """The parameters of the price model. With a market, they fix every estimate.

    Attributes
    ----------
    centre : (parameters,)
        On the real line, in the order of `priors`: the posterior's mode, or the mean of a user's
        own draws. Prices are filtered under it, and widened by their scatter under the draws.
    draws : (draws, parameters)
        With `log_weights`, a weighted sample of the posterior.
    fitted
        The names of the parameters that the prints bear on. The others are at their medians.
    until
        The stamp of the last print that the fit could see.
    sampler
        Where the draws came from, in words.
    diagnostics
        Of a user's own draws: `chains`, `rhat`, `ess_bulk` and `divergent`.
    states
        From a loaded run: where its filters had got to. They save work, and change no result.
    """

    priors: Priors
    centre: FloatArray
    draws: FloatArray
    log_weights: FloatArray
    fitted: tuple[str, ...]
    until: int
    sampler: str = "a Laplace approximation with importance weights"
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    states: StoredStates | None = None

    @cached_property
    def weights(self) -> FloatArray:
        return flattened(self.log_weights)

    @cached_property
    def pareto_k(self) -> float:
        return tail_shape(self.log_weights)

    def resampled(self, count: int) -> FloatArray:
        """Draws of equal weight (count, parameters), by systematic resampling."""
        marks = (np.arange(count) + 0.5) / count
        return self.draws[np.searchsorted(np.cumsum(self.weights)[:-1], marks)]

    def summary(self) -> pd.DataFrame:
        """One row per fitted parameter: its estimate, a 90% interval, and what it means."""
        priors = self.priors
        ends = np.quantile(self.resampled(len(self.draws)), [0.05, 0.95], axis=0)
        table = pd.DataFrame(
            {
                "parameter": priors.names,
                "estimate": priors.natural(self.centre),
                "lower": priors.natural(ends[0]),
                "upper": priors.natural(ends[1]),
                "meaning": [parameter.meaning for parameter in priors.parameters],
            }
        )
        return table[table["parameter"].isin(self.fitted)].reset_index(drop=True)

    def to_record(self) -> dict[str, Any]:
        """Plain JSON, from which `from_record` gives the same fit."""
        names = self.priors.names
        return {
            "sources": list(self.priors.sources),
            "priors": {x.name: [x.median, x.sd] for x in self.priors.parameters},
            "centre": dict(zip(names, self.centre.tolist(), strict=True)),
            "draws": {name: self.draws[:, names.index(name)].tolist() for name in self.fitted},
            "log_weights": self.log_weights.tolist(),
            "until": self.until,
            "sampler": self.sampler,
            "diagnostics": dict(self.diagnostics),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "MidFit":
        try:
            priors = Priors.of(record["sources"], record["priors"])
            centre = priors.centre.copy()  # A parameter that is newer than the record stays there.
            for place in np.flatnonzero(np.isin(priors.names, list(record["priors"]))):
                centre[place] = record["centre"][priors.names[place]]
            log_weights = np.array(record["log_weights"], np.float64)
            draws = np.tile(centre, (len(log_weights), 1))
            fitted = tuple(name for name in priors.names if name in record["draws"])
            for name in fitted:
                draws[:, priors.names.index(name)] = record["draws"][name]
            if not (len(draws) and np.isfinite(draws).all()):
                raise ValueError("its draws are incomplete")
            rest = int(record["until"]), record["sampler"], dict(record["diagnostics"])
            return cls(priors, centre, draws, log_weights, fitted, *rest)
        except (KeyError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"the stored price model is damaged ({cause}). Restore the run from a copy."
            ) from None


def fit_mids(
    market: Market,
    priors: Mapping[str, tuple[float, float]] | None = None,
    threads: int = 1,
    *,
    before: int | None = None,
    most_prints: int = FITTED_PRINTS,
    weigh: bool = True,
) -> MidFit:
    """Fit the price model. The result depends on no seed or `threads`.

    Parameters
    ----------
    priors
        Changes to the priors: a median and an sd, by name.
    before
        If given, only the prints before this stamp are used.
    weigh
        If False, the importance weights are not computed: draws count equally, with no diagnostic.
    """
    until = market.as_of.value if before is None else before - 1
    likelihood = Likelihood.of(market, until, priors or {}, most_prints)
    mode, precision = find_mode(likelihood, threads)
    drawn, proposed = laplace_draws(likelihood, mode, precision, DRAWS, threads)
    log_weights = np.zeros(DRAWS)
    if weigh:
        log_weights = np.array(list(in_threads(likelihood.log_density, drawn, threads))) - proposed
    fitted = tuple(likelihood.priors.names[place] for place in likelihood.free)
    return MidFit(likelihood.priors, mode, drawn, log_weights, fitted, until)
