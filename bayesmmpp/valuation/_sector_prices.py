"""A sector's offsets in every draw and state, and the chances of those states at as-of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp._progress import Progress, silent
from bayesmmpp.bayes import Fit
from bayesmmpp.pricing import MEASURES, Offsets, price_offsets, state_at_as_of, state_imbalances
from bayesmmpp.valuation._mixture import Mixture, MixtureOnDemand
from bayesmmpp.valuation._sector_effect import sector_effect


@dataclass(frozen=True, eq=False)
class SectorPrices:
    """The offsets from the mid and π at as-of (draws, states), for the posterior and for EM.

    An asset with no request of its own has κ = `effect` (draws,) × its entry of `volatilities`,
    in the draws that `has_effect`. `imbalances` is the paper's v, (draws, states).
    """

    offsets: Offsets
    weights: FloatArray
    plug_in_offsets: Offsets
    plug_in_weights: FloatArray
    effect: FloatArray
    volatilities: Mapping[str, float]
    imbalances: FloatArray
    has_effect: FloatArray | float = 1.0

    def shared_kappa(self, asset: str) -> FloatArray:
        """κ in each draw for an asset that the fit saw no request for; NaN if it has none."""
        return self.has_effect * self.effect * self.volatilities.get(asset, np.nan)

    def mixture(self, index: int, measure: str, plug_in: bool = False) -> Mixture:
        """The distribution of asset `index`'s offset from its mid."""
        offsets = self.plug_in_offsets if plug_in else self.offsets
        weights = self.plug_in_weights if plug_in else self.weights
        make = partial(offsets.values.__getitem__, (MEASURES.index(measure), index))
        found = MixtureOnDemand(make, weights)
        return self._mixtures.setdefault((index, measure, plug_in), found)

    def shared_mixture(self, asset: str) -> Mixture:
        """That of the micro-price's offset, for an asset that the fit saw no request for."""
        if asset not in self._mixtures:
            make = partial(np.multiply, self.shared_kappa(asset)[:, None], self.imbalances)
            self._mixtures[asset] = MixtureOnDemand(make, self.weights)
        return self._mixtures[asset]

    @cached_property
    def _mixtures(self) -> dict[object, Mixture]:
        """They keep their figures, which the table, the checks and the book all ask for."""
        return {}


@dataclass(frozen=True, eq=False)
class PricedOffsets:
    """A fit's offsets by fitted sector, with no filter of the mids and so no whole price."""

    fit: Fit
    sectors: Mapping[str, SectorPrices]


def price_offsets_alone(fit: Fit, threads: int = 1, progress: Progress = silent) -> PricedOffsets:
    sectors: dict[str, SectorPrices] = {}

    def report(share: float) -> None:
        progress("Pricing", (len(sectors) + share) / len(fit.sectors))

    for name in fit.sectors:
        sectors[name] = price_sector(fit, name, threads, report)
    return PricedOffsets(fit, sectors)


def price_sector(
    fit: Fit, name: str, threads: int, report: Callable[[float], None]
) -> SectorPrices:
    """Both measures' offsets in every draw and state, with each draw's filtered π at as-of."""
    fitted, sector, settings = fit.sectors[name], fit.market.sectors[name], fit.settings.prices
    drawn, point = fitted.averaged, fitted.point
    offsets = price_offsets(drawn, sector.assets, settings, threads, report)
    plug_in = price_offsets(point.parameters, sector.assets, settings)
    # Where the posterior's offset is withheld, the plug-in's is too.
    withheld = np.zeros(plug_in.values.shape, dtype=bool)
    for (measure, index), remark in offsets.remarks.items():
        withheld[MEASURES.index(measure), index] = remark != "offset_capped"
    effect, volatilities = sector_effect(fit, name)
    return SectorPrices(
        offsets=offsets,
        weights=state_at_as_of(drawn, fit.market, name).weights,
        plug_in_offsets=replace(plug_in, values=np.where(withheld, np.nan, plug_in.values)),
        plug_in_weights=point.weights(fit.market, name),
        effect=effect,
        volatilities=volatilities,
        imbalances=state_imbalances(drawn, settings),
        has_effect=fitted.has_effect,
    )
