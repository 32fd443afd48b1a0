"""One sector as the figures see it, whether it comes from a posterior or from EM."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.bayes import Fit, SectorFit
from bayesmmpp.em import PointFit, SectorPoint
from bayesmmpp.market import Sector, listing
from bayesmmpp.mmpp import Structure
from bayesmmpp.pricing import Parameters, price_offsets, state_at_as_of, state_imbalances, states_at
from bayesmmpp.valuation import SectorPrices, Valuation

Result = Valuation | Fit | PointFit

_FILTERED_DRAWS, _FILTERED_EVENTS, _FEWEST_DRAWS = 100, 2_000_000, 20
_RECENT_EVENTS = 50
_DEFAULT_LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class FilteredPath:
    """π (draws, times, states) at `times`, under the draws numbered `kept`."""

    times: FloatArray
    kept: IntArray
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class SectorView:
    result: Result
    name: str

    @property
    def fit(self) -> Fit | PointFit:
        return self.result.fit if isinstance(self.result, Valuation) else self.result

    @property
    def sector(self) -> Sector:
        return self.fit.market.sectors[self.name]

    @property
    def level(self) -> float:
        return self.result.level if isinstance(self.result, Valuation) else _DEFAULT_LEVEL

    @property
    def structure(self) -> Structure:
        return self.fit.settings.flow.as_structure()

    @property
    def is_posterior(self) -> bool:
        return isinstance(self.fit, Fit)

    @property
    def posterior(self) -> SectorFit:
        if not isinstance(self.fit, Fit):
            raise InputError("this figure needs a posterior: pass what fit or value returns.")
        return self.fit.sectors[self.name]

    @property
    def point(self) -> SectorPoint:
        fitted = self.fit.sectors[self.name]
        return fitted if isinstance(fitted, SectorPoint) else fitted.point

    @property
    def parameters(self) -> Parameters:
        return self.fit.sectors[self.name].parameters

    @cached_property
    def prices(self) -> SectorPrices:
        if isinstance(self.result, Valuation):
            return self.result.sectors[self.name]
        if isinstance(self.result, Fit):
            raise InputError("this figure needs prices: pass what value or fit_em returns.")
        offsets = price_offsets(self.point.parameters, self.sector.assets, self.fit.settings.prices)
        weights = self.point.weights(self.fit.market, self.name)
        imbalances = state_imbalances(self.point.parameters, self.fit.settings.prices)
        return SectorPrices(offsets, weights, offsets, weights, np.full(1, np.nan), {}, imbalances)

    def table(self, name: str) -> pd.DataFrame:
        """This sector's rows of one of the checks' tables; none if the check was not made."""
        table = self.fit.tables.get(name) if isinstance(self.fit, Fit) else None
        return pd.DataFrame() if table is None else table[table["sector"] == self.name]

    def measures(self, index: int) -> list[str]:
        """Which of "micro" and "ftp" have a price for asset `index`."""
        if not np.isfinite(self.sector.assets[index].mid):
            return []
        return [
            measure
            for measure in ("micro", "ftp")
            if np.isfinite(self.prices.mixture(index, measure).values).all()
        ]

    def shifted(self, errors: float) -> "SectorView":
        """A view of EM's fit with every κ moved by `errors` times the paper's standard error."""
        point = self.point
        kappa = point.parameters.kappa + errors * np.nan_to_num(point.regression.kappa_se)
        moved = replace(point, parameters=replace(point.parameters, kappa=kappa))
        fit = self.fit.point if isinstance(self.fit, Fit) else self.fit
        return SectorView(replace(fit, sectors={self.name: moved}), self.name)

    @cached_property
    def leaning(self) -> tuple[BoolArray, BoolArray]:
        """Two masks over the states: where clients are buying, and where they are selling.

        They are buying where the ask level ranks above the bid level.
        """
        bid, ask = (
            levels / levels.max() if levels.any() else np.full(len(levels), 0.5)
            for levels in self.structure.state_levels
        )
        return ask > bid, bid > ask

    @property
    def leaning_names(self) -> tuple[str, str]:
        """Labels for the two `leaning` sets: the paper's π¹² and π²¹, with two levels a side."""
        is_papers = self.structure.bid_levels == self.structure.ask_levels == 2
        return (
            ("π¹², clients buying", "π²¹, clients selling")
            if is_papers
            else ("Clients buying", "Clients selling")
        )

    def path(self, days: float | None = None, points: int = 300) -> FilteredPath:
        """The filtered state through the last `days`, or through the whole history."""
        events = self.sector.events
        times = np.linspace(0.0 if days is None else max(events.end - days, 0), events.end, points)
        count = np.clip(_FILTERED_EVENTS // len(events), _FEWEST_DRAWS, _FILTERED_DRAWS)
        draws = len(self.parameters)
        kept = np.linspace(0, draws - 1, min(count, draws)).astype(np.int64)
        initial = None if self.is_posterior else self.point.flow.initial
        market = self.fit.market
        stamps = market.timeline.stamps_of(times, events.end)
        states = states_at(self.parameters.take(kept), market, self.name, stamps, initial)
        return FilteredPath(times, kept, states)

    @cached_property
    def state_now(self) -> FloatArray:
        """The mean π at as-of, (states,): over all draws if priced, else over a sample of them."""
        if isinstance(self.result, Fit):
            few = self.parameters.take(self.whole.kept)
            return state_at_as_of(few, self.fit.market, self.name).weights.mean(axis=0)
        return self.prices.weights.mean(axis=0)

    @cached_property
    def whole(self) -> FilteredPath:
        return self.path(points=500)

    @cached_property
    def recent(self) -> FilteredPath:
        """The filtered state over the last 50 events, few enough for each one's effect to show."""
        events = self.sector.events
        return self.path(events.end - events.times[-_RECENT_EVENTS:][0] or None)


def sector_view(result: Result, sector: str | None) -> SectorView:
    fitted = fit_of(result).sectors
    if sector is None and len(fitted) == 1:
        return SectorView(result, next(iter(fitted)))
    if not isinstance(sector, str) or sector not in fitted:
        raise InputError(f"sector must be one of the fitted sectors: {listing(fitted)}.")
    return SectorView(result, sector)


def asset_view(result: Result, asset: str | None, measure: str = "micro") -> tuple[SectorView, int]:
    fit = fit_of(result)
    places = {
        each.name: (name, index)
        for name in fit.sectors
        for index, each in enumerate(fit.market.sectors[name].assets)
    }
    if asset is None and len(places) == 1:
        asset = next(iter(places))
    if not isinstance(asset, str) or asset not in places:
        raise InputError(f"asset must be one of those in a fitted sector: {listing(places)}.")
    view, index = SectorView(result, places[asset][0]), places[asset][1]
    if not view.measures(index):
        raise InputError(f'asset "{asset}" has no price: it needs a mid, and its sector a κ.')
    if measure not in view.measures(index):
        raise InputError(f'asset "{asset}" has no FTP, which needs a bid and an ask.')
    return view, index


def fit_of(result: Result) -> Fit | PointFit:
    if not isinstance(result, Result):
        raise InputError("result must be what bayesmmpp.value, fit or fit_em returns.")
    return result.fit if isinstance(result, Valuation) else result
