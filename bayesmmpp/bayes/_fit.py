"""A fit: the market, the settings, and each sector's posterior beside its point estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes._arviz_data import as_arviz, log_likelihood_group
from bayesmmpp.bayes._convergence import Attempt
from bayesmmpp.bayes._finding import Finding
from bayesmmpp.bayes._stored import FORMAT, Stored
from bayesmmpp.em import Choice, PointFit, SectorPoint
from bayesmmpp.market import Market
from bayesmmpp.mids import MidFit, as_trace
from bayesmmpp.mmpp import Extensions, Memories, imbalance_scales
from bayesmmpp.pricing import Parameters
from bayesmmpp.settings import Settings

FAILED = "could not be fitted"
OWN_DRAWS = "the user's own draws"
NO_DIVERGENCE_RECORD = ", with no record of divergences"
_SUMMARY = [
    *("events", "assets", "converged", "rhat", "ess_bulk", "divergent", "p_kappa_positive"),
    *("extensions", "p_effect"),
]


@dataclass(frozen=True, eq=False)
class SectorFit:
    """One sector's draws.

    Attributes
    ----------
    trace
        ArviZ's groups, as plain xarray: `posterior`, `sample_stats`, and any that checks added.
    rate
        The r that the priors were scaled with, per side and trading day.
    days
        The trading days of history that the sampler saw.
    moves
        How many price moves of each asset informed κ.
    attempts
        Every run of the sampler; the last one gave `trace`.
    choice
        The evidence on which the extensions of the flow were chosen.
    file
        The NetCDF that `trace` was read from, if any. A changed copy of the sector has none.
    """

    trace: xr.DataTree
    point: SectorPoint
    rate: float
    moves: tuple[int, ...]
    attempts: tuple[Attempt, ...]
    days: float
    choice: Choice
    file: bytes | None = field(default=None, init=False, repr=False)

    def read_from(self, file: bytes) -> "SectorFit":
        """A copy that keeps its `file`, which a later run can then take over as it is."""
        loaded = replace(self)
        object.__setattr__(loaded, "file", file)
        return loaded

    @property
    def converged(self) -> bool:
        return self.attempts[-1].converged

    @property
    def has_prices(self) -> bool:
        return "kappa" in self.trace["posterior"]

    @property
    def assumes_effect(self) -> bool:
        """Whether the flow is taken to move prices, with no probability given to its not."""
        return "has_effect" not in self.trace["posterior"]

    @property
    def p_effect(self) -> float:
        """The posterior probability that the flow moves prices at all; NaN with no prices."""
        if self.assumes_effect:
            return 1.0 if self.has_prices else np.nan
        return float(self.trace["posterior"]["has_effect"].attrs["probability"])

    @cached_property
    def has_effect(self) -> FloatArray:
        """(draws,): 1 in a share `p_effect` of the draws, and 0 in the rest."""
        return self.variables.get("has_effect", np.ones(len(self.parameters)))

    @property
    def sampler(self) -> str:
        """Where the draws came from, in words."""
        return str(self.trace["posterior"].attrs.get("sampler", "the accelerator, through nutpie"))

    @property
    def has_own_draws(self) -> bool:
        """Whether the user sampled the draws, under priors that may not be the settings'."""
        return self.sampler.startswith(OWN_DRAWS)

    @cached_property
    def extensions(self) -> Extensions:
        draws = self.parameters
        return Extensions(draws.tilt is not None, draws.memories, bool(draws.net_flow.any()))

    @cached_property
    def variables(self) -> dict[str, FloatArray]:
        """The posterior's draws by name, the chains one after another."""
        posterior = self.trace["posterior"].to_dataset()
        return {str(name): x.values.reshape(-1, *x.shape[2:]) for name, x in posterior.items()}

    @cached_property
    def long_lifetime(self) -> float:
        """The 90th percentile of the lifetime of an imbalance, in trading days."""
        drawn = self.parameters
        return float(np.quantile(imbalance_scales(drawn.generator, drawn.net_flow)[1], 0.9))

    @cached_property
    def parameters(self) -> Parameters:
        """The draws of every parameter, with κ given an effect. κ and σ are NaN with no prices."""
        missing = np.full(self.variables["bid_share"].shape, np.nan)
        known: dict[str, Any] = {"kappa": missing, "sigma": missing} | self.variables
        if "activity" in known:
            clock = self.trace["posterior"].to_dataset()["activity"]
            known["memories"] = Memories(clock["memory"].values, float(clock.attrs["mean_rate"]))
        return Parameters(**{x.name: known[x.name] for x in fields(Parameters) if x.name in known})

    @cached_property
    def averaged(self) -> Parameters:
        """The draws that every price rests on: κ is zero in those with no effect."""
        drawn = self.parameters
        # Adding zero turns −0 into 0.
        return replace(drawn, kappa=drawn.kappa * self.has_effect[:, None] + 0.0)


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit`, `from_trace`, `load` and `revalue` return: draws, and the data behind them.

    It never changes. Start with `summary`, `converged` and `posteriors`.

    Attributes
    ----------
    market : Market
        The log as the model sees it: `as_of`, the `clock`, and by sector the events and prices.
    settings : Settings
        The model and the config, with every default filled in.
    seed : int
        The same seed, log and settings give the same draws.
    sectors : dict
        By name, each fitted sector. Its `sampler` says where the draws came from.
    skipped : dict of str
        For each sector with no posterior, the reason.
    fill_assumed : bool
        Whether the fill curve is the paper's or your priors', for want of quotes and outcomes.
    seconds : dict of float
        The time that each stage took.
    findings : tuple of Finding, or None
        The verdicts of the checks. None until they have run: see `Valuation.fit`.
    tables : dict of pandas.DataFrame
        The figures behind the verdicts. `docs/tables.md` has their columns.
    run, parent : dict or None
        The run that this fit was loaded from, and for a revalued fit the one whose draws it uses:
        its `name`, `as_of` and `manifest_sha256`.
    mids : MidFit or None
        The parameters of the price model; ``mids.summary()`` lists them.
    unpriced_parent : Fit or None
        An earlier fit to measure changes from. It is priced only when they are asked for.
    caveat : str
        For a run that other code wrote, the warning that goes with any new result from it.
    stored : Stored or None
        For a loaded fit, the run's results. A changed copy of the fit does not have them.
    """

    market: Market
    settings: Settings
    seed: int
    sectors: Mapping[str, SectorFit]
    skipped: Mapping[str, str]
    fill_assumed: bool
    seconds: Mapping[str, float] = field(default_factory=dict)
    findings: tuple[Finding, ...] | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    run: Mapping[str, str] | None = None
    parent: Mapping[str, str] | None = None
    mids: MidFit | None = None
    unpriced_parent: "Fit | None" = None
    caveat: str = ""
    stored: Stored | None = field(default=None, init=False)

    def with_results(self, stored: Stored | None) -> "Fit":
        """A copy that gives a run's `stored` results, which must be this very fit's.

        Parameters
        ----------
        stored : Stored or None
            What `load` read from the run's folder.

        Returns
        -------
        Fit
        """
        loaded = replace(self)
        # The field is no argument of `Fit`, so that no changed copy can keep it.
        object.__setattr__(loaded, "stored", stored)
        return loaded

    @property
    def format(self) -> int:
        """That of the run that this fit was loaded from; else the one that `save` writes."""
        return FORMAT if self.stored is None else self.stored.format

    @property
    def written(self) -> pd.DataFrame | None:
        """For a loaded fit, the table that its run holds."""
        return None if self.stored is None else self.stored.table("valuation")

    @property
    def posteriors(self) -> Mapping[str, Any]:
        """ArviZ data by sector: `InferenceData` under ArviZ 0, `DataTree` under ArviZ 1. Copies.

        Each has a `log_likelihood` group, of the requests that the sampler saw. `kappa` is given
        that the flow has an effect; prices take it as zero in the draws whose `has_effect` is 0.
        """
        return {
            name: as_arviz(sector.trace, log_likelihood=self._log_likelihoods[name])
            for name, sector in self.sectors.items()
        }

    @property
    def price_posterior(self) -> Any:
        """The draws of the price model's parameters, as ArviZ data like `posteriors`. A copy.

        `sample_stats` has each draw's `log_weight`, and the `weight` that the prices give it. Its
        attributes have the weights' `pareto_k`, or the convergence of a user's own draws.
        """
        assert self.mids is not None
        return as_arviz(as_trace(self.mids))

    @cached_property
    def _log_likelihoods(self) -> dict[str, xr.Dataset]:
        return {
            name: log_likelihood_group(
                own.trace, own.parameters, self.market.sectors[name].events.between(0, own.days)
            )
            for name, own in self.sectors.items()
        }

    @property
    def converged(self) -> bool:
        """Whether every sector converged. False if one with enough requests was not fitted."""
        failed = any(FAILED in reason for reason in self.skipped.values())
        return not failed and all(sector.converged for sector in self.sectors.values())

    @property
    def is_checked(self) -> bool:
        """Whether the model checks have run. `revalue` alone adds only findings of its own."""
        kinds = {finding.name.split("_")[0] for finding in self.findings or ()}
        return self.findings is not None and kinds != {"revalue"}

    @property
    def point(self) -> PointFit:
        """The paper's estimator on the same data."""
        points = {name: sector.point for name, sector in self.sectors.items()}
        return PointFit(self.market, self.settings, points, self.skipped, self.fill_assumed)

    def summary(self) -> pd.DataFrame:
        """Each sector's size and convergence, and whether and which way its flow moves prices.

        Returns
        -------
        pandas.DataFrame
            By sector: the numbers of `events` and `assets`; whether it `converged`, with the worst
            `rhat` and `ess_bulk` and the share of `divergent` draws; `p_kappa_positive`, the
            probability that its assets' mean κ is above zero, given an effect; the flow's
            `extensions`; and `p_effect`, the probability that it has any effect on prices.
        """
        rows = {
            name: {
                "events": len(self.market.sectors[name].events),
                "assets": len(sector.moves),
                "converged": sector.converged,
                "rhat": sector.attempts[-1].rhat,
                "ess_bulk": sector.attempts[-1].ess_bulk,
                "divergent": sector.attempts[-1].divergent,
                "p_kappa_positive": (sector.parameters.kappa.mean(axis=1) > 0).mean()
                if sector.has_prices
                else np.nan,
                "extensions": " + ".join(sector.extensions.names) or "none",
                "p_effect": sector.p_effect,
            }
            for name, sector in self.sectors.items()
        }
        return pd.DataFrame(list(rows.values()), list(rows), _SUMMARY).rename_axis("sector")

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.summary()}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading())}</p>{self.summary().to_html(float_format='%.4g')}"

    def _heading(self) -> str:
        title = f"Fit of {self.settings.name}, as of {self.market.as_of}, seed {self.seed}."
        alone = [] if self.market.sectors else ["From prices alone, so no flow was fitted."]
        return " ".join([title, *alone, *self.skipped.values()])
