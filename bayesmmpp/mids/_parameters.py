"""The price model's parameters: what each means, and its prior.

Sizes are in points of level, that is of yield. Without terms a point is 5% of the price. Each
parameter is sampled on the real line, as a logarithm or a logit, where its prior is normal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Parameter:
    """One parameter and its prior.

    Attributes
    ----------
    median, sd
        The prior's median, and its sd on the real line.
    needs
        What the data must have to inform it (see `Likelihood.free`); else it stays at its median.
    is_share
        Whether it lies between 0 and 1, and so has a logit.
    """

    name: str
    median: float
    sd: float
    meaning: str
    needs: str = ""
    is_share: bool = False


_P = Parameter
SHARED = (
    _P("rates", 0.04, 1.0, "A day's move of a currency's rates; without terms, of the market"),
    _P("sector", 0.01, 1.0, "A day's move of a sector's spread", "sectors"),
    _P("issuer", 0.015, 1.0, "A day's move of an issuer's spread", "issuers"),
    _P("own", 0.005, 1.0, "A day's own move of a bond with terms", "terms"),
    _P("own_without_terms", 0.03, 1.2, "A day's own move of an asset without", "no terms"),
    _P("step", 0.002, 1.5, "The days of its own moves that come with each print", "no terms"),
    _P("rates_length", 3.0, 0.5, "How far apart maturities share a move of rates", "terms"),
    _P("credit_length", 3.0, 0.5, "The same for a move of credit", "terms"),
    _P("rating_risk", 0.12, 0.5, "The growth of log credit risk with each notch", "ratings"),
    _P("subordination", 2.0, 0.5, "The notches that subordination adds to that", "seniority"),
    _P("maturity_risk", 1.0, 0.3, "Its multiple as 1 + years to maturity grows e-fold", "terms"),
    _P("spread_power", 0.6, 1.0, "Credit risk grows as 1 + spread to this", "terms", True),
    _P("duration_power", 0.6, 1.0, "Noise in price grows as duration to this", "terms", True),
    _P("curve_level", 0.7, 0.7, "The shape of a currency's curve", "terms"),
    _P("level_length", 2.0, 0.5, "How far apart maturities share that shape", "terms"),
    _P("sector_level", 0.4, 0.7, "A sector's spread", "terms"),
    _P("issuer_level", 0.25, 0.7, "An issuer's spread about its sector's", "terms"),
    _P("sector_shape", 0.2, 1.0, "The shape of a sector's spread over maturity", "terms"),
    _P("issuer_shape", 0.15, 1.0, "The same for an issuer's", "terms"),
    _P("own_level", 0.08, 0.7, "A bond's spread about its issuer's", "terms"),
    _P("rating_level", 1.0, 0.3, "The spread for each unit of rating risk", "ratings"),
    _P("seniority_level", 1.0, 0.3, "The spread for subordination", "seniority"),
    _P("coupon_level", 0.03, 0.7, "The spread for each point of coupon", "terms"),
    _P("odd_level", 0.05, 1.0, "The chance that a bond starts a jump from that", "terms", True),
    _P("move_tails", 0.7, 0.5, "The sd of the log variance of one move"),
    _P("noise_tails", 0.7, 0.5, "The sd of the log variance of one print's noise"),
    _P("move_spells", 0.5, 0.7, "The sd of the log variance of all moves, from spell to spell"),
    _P("noise_spells", 0.3, 0.7, "The same for the noise of all prints"),
    _P("spell_days", 10.0, 2.0, "How long such a spell lasts, in days"),
    _P("issuer_spells", 1.2, 0.3, "That sd for one issuer's credit moves, over a month", "issuers"),
    _P("scale_variety", 1.0, 0.5, "The sd of log variances among assets without terms", "no terms"),
    _P("loading_variety", 0.3, 0.7, "The sd of the log squared loading among assets", "peers"),
    _P("own_variety", 0.7, 0.5, "The same for the variance of own moves"),
    _P("noise_variety", 0.7, 0.5, "The same for the variance of noise"),
    _P("spread_variety", 0.4, 0.7, "The relative sd of half-spreads among assets", "sides"),
    _P("trait_days", 200.0, 1.0, "How long an asset keeps those traits, in days"),
    _P("jump_rate", 0.002, 1.0, "An asset's jumps a day"),
    _P("rates_jump_rate", 0.004, 1.0, "The jumps a day of a currency's rates", "years"),
    _P("issuer_share", 0.9, 0.7, "The share of jumps that are the issuer's", "terms", True),
    _P("sector_share", 0.002, 0.7, "The share of the rest that are the sector's", "peers", True),
    _P(
        "clock_pattern", 0.5, 1.5, "The weight of the requests' pattern against open hours", "hours"
    ),
    _P("clock_night", 0.2, 1.5, "The same for whole trading days", "hours"),
    _P("clock_weekend", 0.1, 1.0, "The same for the calendar"),
)
BY_SOURCE = (
    _P("noise", 0.01, 1.5, "The noise of a print of {}"),
    _P("slow_error", 0.01, 1.5, "The slow error of {}"),
    _P("slow_days", 2.0, 2.5, "How long an error of {} lasts, in days"),
    _P("half_spread", 0.04, 1.5, "How far from the mid a bid or an offer of {} lies", "sides"),
    _P("slip_rate", 0.002, 1.5, "The share of the prints of {} that are wrong", is_share=True),
)
WIDEST_VARIETY = 3.0
"""The cap on each `*_variety` parameter. Two identifiers with the very same prices drive it to
infinity, where a single print can send an asset's variances anywhere."""
VALUES = np.dtype([(parameter.name, "f8") for parameter in SHARED])
SOURCE_VALUES = np.dtype([(parameter.name, "f8") for parameter in BY_SOURCE])


class Values(NamedTuple):
    """One draw of the parameters in natural units: records `shared` (1,) and (sources,)."""

    shared: np.ndarray
    by_source: np.ndarray


@dataclass(frozen=True, eq=False)
class Priors:
    """The priors of a market's parameters: the shared ones, then those of each of its `sources`."""

    parameters: tuple[Parameter, ...]
    sources: tuple[str, ...]

    @classmethod
    def of(cls, sources: Sequence[str], changes: Mapping[str, tuple[float, float]]) -> "Priors":
        """The default priors with `changes`: (median, sd) by name, as "noise" or "noise[log]"."""
        own = [
            replace(each, name=f"{each.name}[{source}]", meaning=each.meaning.format(source))
            for source in sources
            for each in BY_SOURCE
        ]

        def changed(parameter: Parameter) -> Parameter:
            usual = changes.get(parameter.name.split("[")[0], (parameter.median, parameter.sd))
            median, sd = changes.get(parameter.name, usual)
            return replace(parameter, median=median, sd=sd)

        return cls(tuple(map(changed, (*SHARED, *own))), tuple(sources))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def places(self) -> dict[str, IntArray]:
        """Each name's index in the parameter vector: shape () if shared, else (sources,)."""
        own = len(SHARED) + np.arange(len(self.sources)) * len(BY_SOURCE)
        shared = {each.name: np.array(k) for k, each in enumerate(SHARED)}
        return shared | {each.name: own + k for k, each in enumerate(BY_SOURCE)}

    @cached_property
    def is_share(self) -> BoolArray:
        return np.array([parameter.is_share for parameter in self.parameters])

    @cached_property
    def _is_variety(self) -> BoolArray:
        return np.array([name.endswith("_variety") for name in self.names])

    @cached_property
    def centre(self) -> FloatArray:
        """The priors' means on the real line, that is as logs or logits, (parameters,)."""
        return self.on_the_line(np.array([parameter.median for parameter in self.parameters]))

    @cached_property
    def sd(self) -> FloatArray:
        return np.array([parameter.sd for parameter in self.parameters])

    def natural(self, points: FloatArray) -> FloatArray:
        """Map logs and logits, (..., parameters), back to the parameters' natural units."""
        return np.where(self.is_share, expit(points), np.exp(points))

    def on_the_line(self, natural: FloatArray) -> FloatArray:
        return np.where(self.is_share, logit(natural), np.log(natural))

    def values(self, point: FloatArray) -> Values:
        natural = self.natural(point)
        natural = np.where(self._is_variety, natural.clip(max=WIDEST_VARIETY), natural)
        return Values(
            natural[: len(SHARED)].view(VALUES), natural[len(SHARED) :].view(SOURCE_VALUES)
        )
