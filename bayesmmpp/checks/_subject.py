"""One sector under review, and what several checks need to know of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.data._market import Sector
from bayesmmpp.estimation._offsets import MEASURES
from bayesmmpp.estimation._parameters import Parameters
from bayesmmpp.fitting._fit import Fit, SectorFit
from bayesmmpp.fitting._sector import named_generator
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.mmpp._structure import Structure
from bayesmmpp.valuation._mixture import Mixture
from bayesmmpp.valuation._value import Valuation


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

    @cached_property
    def structure(self) -> Structure:
        return self.fit.settings.flow.as_structure()

    @cached_property
    def flow(self) -> MMPP:
        """A central flow: each free rate at its posterior median."""
        draws = self.parameters
        rates = (np.median(x, axis=0) for x in (draws.bid_rates, draws.ask_rates, draws.generator))
        return MMPP(*self.structure.unpack(*self.structure.pack(*rates)))

    @cached_property
    def prices(self) -> tuple[Price, ...]:
        """Those that exist and are not a single point."""
        every = (
            Price(
                index,
                asset.name,
                measure,
                self.valuation.sectors[self.name].mixture(index, measure),
            )
            for index, asset in enumerate(self.sector.assets)
            for measure in MEASURES
            if np.isfinite(asset.mid)
        )
        return tuple(price for price in every if price.offset.sd > 0)

    @cached_property
    def quotes(self) -> pd.DataFrame:
        quotes = self.fit.market.quotes
        return quotes[quotes["sector"] == self.name]

    def rng(self, purpose: str) -> np.random.Generator:
        return named_generator(self.fit.seed, "checks", purpose, self.name)

    def free_rates(
        self, bid_rates: FloatArray, ask_rates: FloatArray, generator: FloatArray
    ) -> dict[str, FloatArray]:
        """The draws of each free intensity and switching rate, by a name that counts from 1."""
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
        return named

    def kappas(self, kappa: FloatArray) -> dict[str, FloatArray]:
        """The draws of each asset's κ, by name; none if the sector has no price moves."""
        if not self.fitted.has_prices:
            return {}
        names = (f"κ of {asset.name}" for asset in self.sector.assets)
        return dict(zip(names, kappa.T, strict=True))
