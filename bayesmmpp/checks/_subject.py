"""One sector under review, and what several checks need to know of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.bayes import Fit, SectorFit, draw_prior, named_generator
from bayesmmpp.checks._once import once
from bayesmmpp.checks._p_values import replicate_p
from bayesmmpp.checks._replicates import (
    Histories,
    observe,
    replicate,
    replicate_briefly,
    steps_per_day,
)
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.market import Sector
from bayesmmpp.mmpp import MMPP, Structure, imbalance_scales
from bayesmmpp.price_impact import Moves, PriceEvidence, counting_noise, price_evidence, price_moves
from bayesmmpp.pricing import MEASURES, Parameters
from bayesmmpp.valuation import Mixture, SectorPrices, Valuation

LIFETIME = "lifetime of an imbalance"
_PRIOR_DRAWS, _FEWEST_REPLICATES, _MOST_REPLICATES, _REPLICATED_STEPS = 500, 60, 200, 8e5
_FURTHER_MULTIPLE, _BEYOND_DOUBT = 10, 1e-8
_SHORT_DAYS = 0.1


@dataclass(frozen=True, eq=False)
class Price:
    """One row of the valuation. `index` is the asset's place in its sector."""

    index: int
    asset: str
    measure: str
    offset: Mixture

    @property
    def label(self) -> str:
        return f"{'micro-price' if self.measure == 'micro' else 'FTP'} of {self.asset}"

    @property
    def sd(self) -> float:
        return self.offset.sd

    def figures(self, mid: float, level: float) -> dict[str, float]:
        """The mean, sd and interval of `mid` plus the offset, as in the valuation's table."""
        own = self.offset.summary(level)
        return {name: own[name] + mid * (name != "sd") for name in ("mean", "sd", "lower", "upper")}


@dataclass(frozen=True, eq=False)
class Subject:
    valuation: Valuation
    name: str

    @property
    def fit(self) -> Fit:
        return self.valuation.fit

    @property
    def sector(self) -> Sector:
        return self.fit.market.sectors[self.name]

    @property
    def fitted(self) -> SectorFit:
        return self.fit.sectors[self.name]

    @property
    def parameters(self) -> Parameters:
        return self.fitted.parameters

    @property
    def judge(self) -> Judge:
        return Judge(self.name, len(self.fit.sectors))

    @once
    def structure(self) -> Structure:
        return self.fit.settings.flow.as_structure()

    @once
    def central(self) -> Parameters:
        """One draw, with each free parameter of the flow at its posterior median."""
        draws = self.parameters
        medians = {name: np.median(x, axis=0, keepdims=True) for name, x in draws.arrays.items()}
        asks = np.median(draws.untilted_ask_rates, axis=0)
        free = self.structure.pack(medians["bid_rates"][0], asks, medians["generator"][0])
        bid, ask, generator = self.structure.unpack(*(each[None] for each in free))
        medians |= {"bid_rates": bid, "generator": generator}
        medians["ask_rates"] = ask * medians.get("tilt", 1.0)
        if draws.activity is not None:
            # The weights' medians could sum to more than 1, so their means are used.
            medians["activity"] = draws.activity.mean(axis=0, keepdims=True)
        return draws.with_arrays(medians)

    @once
    def flow(self) -> MMPP:
        return self.central.flow(0)

    @once
    def prices(self) -> tuple[Price, ...]:
        """The sector's prices that exist and have some uncertainty."""
        return offset_prices(self.sector, self.valuation.sectors[self.name])

    @once
    def quotes(self) -> pd.DataFrame:
        quotes = self.fit.market.quotes
        return quotes[quotes["sector"] == self.name]

    @once
    def moves(self) -> Moves:
        return price_moves(self.sector, self.flow)

    @once
    def evidence(self) -> PriceEvidence | None:
        if not self.fitted.has_prices:
            return None
        return price_evidence(self.sector, self.flow, self.fit.settings.priors.volatility)

    @once
    def prior_variables(self) -> dict[str, FloatArray]:
        """Draws from the settings' priors, named as in the posterior, and each asset's `effect`."""
        model = self.structure, self.fitted.extensions, self.fit.settings.priors, self.fitted.rate
        return draw_prior(*model, len(self.sector.assets), _PRIOR_DRAWS)

    @once
    def prior(self) -> Parameters:
        """Prior draws of the flow and κ. The other parameters are fixed at one posterior draw."""
        rest = self.parameters.take(np.zeros(_PRIOR_DRAWS, dtype=np.int64))
        draws = rest.with_arrays(self.prior_variables)
        volatility = imbalance_scales(draws.generator, draws.net_flow)[0][:, None]
        volatility[volatility == 0] = counting_noise(self.fitted.rate)
        scale = np.nan if self.evidence is None else self.evidence.scale
        return replace(draws, kappa=self.prior_variables["effect"] * scale / volatility)

    @once
    def observed(self) -> Histories:
        return observe(self.sector.events)

    @once
    def _affordable_replicates(self) -> float:
        daily = steps_per_day(self.parameters.thinned(_MOST_REPLICATES)).mean()
        return float(min(_REPLICATED_STEPS / (daily * self.sector.events.end), _MOST_REPLICATES))

    @once
    def replicated_draws(self) -> IntArray:
        """Indices into `parameters`, (chains, draws), of the draws that get a replicate.

        They are the same draws of each chain, and fewer where each replicate is long.
        """
        sizes = self.fitted.trace["posterior"].sizes
        chains, draws = sizes["chain"], sizes["draw"]
        count = max(self._affordable_replicates, _FEWEST_REPLICATES)
        kept = np.linspace(0, draws - 1, min(math.ceil(count / chains), draws)).astype(np.int64)
        return np.arange(chains)[:, None] * draws + kept

    @once
    def replicates(self) -> Histories:
        draws = self.parameters.take(self.replicated_draws.ravel())
        return replicate(draws, self.sector.events, self.rng("replicates"))

    @once
    def further_replicates(self) -> Histories:
        count = math.ceil(_FURTHER_MULTIPLE * self._affordable_replicates)
        places = np.linspace(0, len(self.parameters) - 1, count).astype(np.int64)
        rng = self.rng("further replicates")
        return replicate(self.parameters.take(places), self.sector.events, rng)

    def predictive_p(self, statistic: Callable[[Histories], FloatArray]) -> float:
        """The posterior predictive p-value of `statistic`, refined by more replicates if low.

        The first replicates alone can make it far too small, so that the seed would decide. A gross
        misfit gets no more, since one stray replicate would turn its failure into a warning.
        """
        observed, usual = statistic(self.observed)[0], statistic(self.replicates)
        p_value = replicate_p(observed, usual)
        if _BEYOND_DOUBT < p_value < self.judge.threshold:
            return replicate_p(observed, np.append(usual, statistic(self.further_replicates)))
        return p_value

    @once
    def prior_replicates(self) -> Histories:
        """Histories simulated from the prior; all NaN for a user's own draws and unknown priors."""
        if self.fitted.has_own_draws:
            return Histories.blank(_FEWEST_REPLICATES, self.sector.events.end)
        draws = self.prior.take(np.arange(_FEWEST_REPLICATES))
        return replicate_briefly(draws, self.sector.events, self.rng("prior replicates"))

    def duration(self, days: float) -> str:
        """Trading `days` in words; under a tenth of a day, in minutes or seconds."""
        edges = self.fit.market.clock.edges
        seconds = days * (edges[-1] - edges[0])
        if days >= _SHORT_DAYS:
            return f"{days:.2g} trading days"
        return f"{seconds / 60:.0f} minutes" if seconds >= 100 else f"{seconds:.2g} s"

    def rng(self, purpose: str) -> np.random.Generator:
        return named_generator(self.fit.seed, "checks", purpose, self.name)

    def free_rates(self, flows: Parameters) -> dict[str, FloatArray]:
        """The draws of each free parameter of the flow, by a name such as "intensity 1"."""
        bid_rates, ask_rates, generator = flows.bid_rates, flows.ask_rates, flows.generator
        shared = self.structure.kind == "exchangeable"
        sides = {"": bid_rates} if shared else {"bid ": bid_rates, "ask ": ask_rates}
        named = {
            f"{side}intensity {level}": draws
            for side, rates in sides.items()
            for level, draws in enumerate(rates.T, 1)
        }
        for label in range(self.structure.free_switches):
            origin, target = np.argwhere(self.structure.switch_labels == label)[0]
            named[f"switching rate {origin + 1}→{target + 1}"] = generator[:, origin, target]
        if flows.tilt is not None:
            named["tilt"] = flows.tilt
        if flows.activity is not None:
            named |= {f"activity weight {k}": x for k, x in enumerate(flows.activity.T, 1)}
        return named

    def flow_quantities(self, draws: Parameters) -> dict[str, FloatArray]:
        """The flow's free parameters, an imbalance's lifetime, and the net flow's volatility."""
        volatility, lifetime = imbalance_scales(draws.generator, draws.net_flow)
        rates = self.free_rates(draws)
        return rates | {LIFETIME: lifetime, "volatility of the net flow": volatility}

    def kappas(self, kappa: FloatArray) -> dict[str, FloatArray]:
        """The draws of each asset's κ, by name; none if the sector has no price moves."""
        if not self.fitted.has_prices:
            return {}
        names = (f"κ of {asset.name}" for asset in self.sector.assets)
        return dict(zip(names, kappa.T, strict=True))


def offset_prices(sector: Sector, priced: SectorPrices) -> tuple[Price, ...]:
    """The sector's prices that exist and have some uncertainty."""
    every = (
        Price(index, asset.name, measure, priced.mixture(index, measure))
        for index, asset in enumerate(sector.assets)
        for measure in MEASURES
        if np.isfinite(asset.mid)
    )
    return tuple(price for price in every if price.sd > 0)
