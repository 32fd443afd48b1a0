"""All that a sector's model is built from, whichever route samples it."""

from dataclasses import dataclass

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.em import Choice, choose_flow, typical_rate
from bayesmmpp.market import Sector
from bayesmmpp.mmpp import MMPP, Extensions, Structure
from bayesmmpp.price_impact import PriceEvidence, counting_noise, price_evidence
from bayesmmpp.settings import Settings


@dataclass(frozen=True, eq=False)
class SectorData:
    """The inputs of one sector's model. None is random, so a log and settings fix the model.

    Attributes
    ----------
    rate
        The r that the priors scale with, per side and trading day.
    reference, extensions, choice
        A point estimate of the flow, with the extensions that were chosen, and why they were.
    evidence
        What the price moves say about κ; None if no price moves.
    """

    sector: Sector
    settings: Settings
    rate: float
    reference: MMPP
    extensions: Extensions
    choice: Choice
    evidence: PriceEvidence | None

    @classmethod
    def of(cls, sector: Sector, settings: Settings) -> "SectorData":
        require_regimes(settings)
        reference, extensions, choice = choose_flow(sector.events, settings)
        evidence = price_evidence(sector, reference, settings.priors.volatility)
        rate = typical_rate(sector.events, settings)
        return cls(sector, settings, rate, reference, extensions, choice, evidence)

    @property
    def structure(self) -> Structure:
        return self.settings.flow.as_structure()

    @property
    def kappa_without_regimes(self) -> FloatArray:
        """Each asset's κ for an effect of 1, in a model with no regimes: (assets,)."""
        assert self.evidence is not None
        return self.evidence.scale / counting_noise(self.rate)

    @property
    def switches(self) -> FloatArray:
        """The free switching rates of the `reference` flow, per trading day."""
        flow = self.reference
        return self.structure.pack(flow.bid_rates, flow.ask_rates, flow.generator)[1]


def require_regimes(settings: Settings) -> None:
    if settings.flow.as_structure().states == 1:
        raise InputError("a model with one state has no regimes to sample. Use two levels or more.")
