"""Fits on the past alone, and their scores on the days that follow.

The history is cut in trading time. The clock, the merging of bursts and the screening of prices
stay those of the whole log, so they have seen the later days; the parameters have not.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import gammaln, logsumexp

from bayesmmpp._arrays import FloatArray
from bayesmmpp._executor import Executor
from bayesmmpp._progress import Progress, silent
from bayesmmpp.bayes import Fit, SectorFit, fit_market
from bayesmmpp.market import Asset, Market, Sector
from bayesmmpp.mmpp import Events, day_edges
from bayesmmpp.pricing import Parameters
from bayesmmpp.settings import Settings

PAST_SHARE, SCORED_DRAWS = 2 / 3, 200
SCORING_RHAT, SCORING_ESS = 1.05, 100.0
OTHER_PRIORS = "It is scored under the settings' priors, which may not be those of your own draws."
_SHORT_DRAWS, _TUNE_SHARE, _FEWEST_TUNE = 300, 0.3, 80
_MOST_BLOCKS, _JEFFREYS = 60, 0.5


@dataclass(frozen=True, eq=False)
class Holdout:
    """Refits models for the backtest and the comparison, and caches the fits on the past.

    `fit` is the run's own, on the whole log.
    """

    fit: Fit
    executor: Executor
    progress: Progress = silent
    _past: list[Fit] = field(default_factory=list)

    @property
    def edges(self) -> FloatArray:
        """The edges of the held-out blocks, in trading days. The first is where the past ends.

        Blocks are whole days where there are enough, joined so that there are at most 60.
        """
        end = min(sector.events.end for sector in self.fit.market.sectors.values())
        edges = PAST_SHARE * end + day_edges((1 - PAST_SHARE) * end)
        edges = edges[:: -(-(len(edges) - 1) // _MOST_BLOCKS)]
        return np.append(edges[:-1], end)

    def past(self, settings: Settings) -> Fit:
        """The fit on the days before the split. Settings that come to one model share a fit."""
        for fit in self._past:
            if is_fit_of(fit, settings):
                return fit
        fit = self.refit(truncated(self.fit.market, self.edges[0]), settings)
        self._past.append(fit)
        return fit

    def refit(self, market: Market, settings: Settings) -> Fit:
        """Fit with shorter chains and no retry: a score needs fewer draws than a 5% quantile."""
        own = self.fit.settings.sampler
        tune = max(min(own.tune, _FEWEST_TUNE), int(own.tune * _TUNE_SHARE))
        lengths = {"draws": min(own.draws, _SHORT_DRAWS), "tune": tune}
        sampler = own.model_copy(update=lengths | {"retries": 0})
        # No score or price uses the paper's point estimate, so one step of EM will do.
        em = settings.em.model_copy(update={"max_steps": 1})
        sectors = {name: market.sectors[name] for name in self.fit.sectors}
        return fit_market(
            replace(market, sectors=sectors),
            settings.model_copy(update={"sampler": sampler, "em": em, "price_priors": {}}),
            self.fit.seed,
            self.executor,
            self.progress_of(settings, market),
        )

    def progress_of(self, settings: Settings, market: Market) -> Progress:
        name = f"Refit of {settings.name}" + " on the past" * (market is not self.fit.market)
        return lambda stage, done: self.progress(f"{name}: {stage}", done)


def is_fit_of(fit: Fit, settings: Settings) -> bool:
    """Whether fitting with `settings` would give the posterior of `fit`.

    It would if they ask for the same model, or name the extensions that it chose in every sector.
    """
    sectors, own, flow = fit.sectors.values(), fit.settings, fit.settings.flow
    is_alike = settings.priors == own.priors and settings.em.starts == own.em.starts
    # The horizon can sway what `auto` chooses.
    is_alike &= settings.prices.horizon == own.prices.horizon
    if not is_alike or any(each.has_own_draws for each in sectors):
        return False
    chosen = (
        {"tilt": each.tilt, "activity": each.memories is not None, "regimes": each.regimes}
        for each in (sector.extensions for sector in sectors)
    )
    return settings.flow == flow or all(settings.flow == flow.model_copy(update=x) for x in chosen)


def settled(fitted: SectorFit) -> bool:
    """Whether a short fit has converged well enough to be scored."""
    return fitted.attempts[-1].rhat <= SCORING_RHAT and fitted.attempts[-1].ess_bulk >= SCORING_ESS


def truncated(market: Market, split: float) -> Market:
    """The market up to trading day `split`.

    Each asset keeps its counts of requests from the whole log, since no score uses them.
    """
    sectors = {name: truncated_sector(sector, split) for name, sector in market.sectors.items()}
    holes = {
        name: tuple(hole for hole in own if hole.resumes < split)
        for name, own in market.timeline.holes.items()
    }
    timeline, quotes = replace(market.timeline, holes=holes), market.quotes
    return replace(
        market, timeline=timeline, sectors=sectors, quotes=quotes[quotes["time"] <= split]
    )


def truncated_sector(sector: Sector, split: float) -> Sector:
    assets = tuple(_truncated_asset(asset, split) for asset in sector.assets)
    return replace(sector, events=sector.events.between(0.0, split), assets=assets)


def flow_scores(parameters: Parameters, events: Events, edges: FloatArray) -> FloatArray:
    """The log predictive density of the requests in each block between `edges`, (blocks,).

    The state is filtered from all earlier requests. The parameter draws are not updated.
    """
    draws = parameters.thinned(SCORED_DRAWS)
    return logsumexp(draws.log_likelihoods(events, edges), axis=0) - np.log(len(draws))


def poisson_scores(events: Events, edges: FloatArray) -> FloatArray:
    """As `flow_scores`, for a Poisson process with one constant rate on each side.

    Each rate has its gamma posterior from the requests before the first edge.
    """
    scores, split = np.zeros(len(edges) - 1), edges[0]
    for times in (events.times[events.is_ask], events.times[~events.is_ask]):
        seen = np.searchsorted(times, edges, side="right")
        shape, counts = _JEFFREYS + seen[0], np.diff(seen)
        scores += gammaln(shape + counts) - gammaln(shape) + shape * np.log(split)
        scores -= (shape + counts) * np.log(split + np.diff(edges))
    return scores


def _truncated_asset(asset: Asset, split: float) -> Asset:
    known = asset.price_times <= split
    return replace(
        asset,
        price_sides=None if asset.price_sides is None else asset.sides[known],
        price_times=asset.price_times[known],
        prices=asset.prices[known],
    )
