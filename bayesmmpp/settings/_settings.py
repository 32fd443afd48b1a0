"""Every choice that a valuation depends on. `models/exchangeable-2.toml` explains each key."""

from typing import Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from bayesmmpp.mmpp import Structure, StructureKind
from bayesmmpp.settings._book import BookSettings, SourceSettings
from bayesmmpp.settings._calendar import BurstSettings, ClockSettings
from bayesmmpp.settings._input import InputSettings
from bayesmmpp.settings._priors import Priors
from bayesmmpp.settings._table import Table

_MOST_DRAWS = 1_000_000


class FlowSettings(Table):
    structure: StructureKind = "exchangeable"
    bid_levels: int = Field(default=2, ge=1, le=16)
    ask_levels: int = Field(default=2, ge=1, le=16)
    activity: bool | Literal["auto"] = False
    memories: tuple[PositiveFloat, ...] = Field(
        default=(0.25, 4, 64, 512), min_length=1, max_length=8
    )
    tilt: bool | Literal["auto"] = False
    regimes: Literal[True, "auto"] = True

    @model_validator(mode="after")
    def _is_a_structure(self) -> Self:
        self.as_structure()
        if self.tilt is True and self.structure != "exchangeable":
            raise ValueError(
                f"the {self.structure} structure already lets the sides differ, so it takes no tilt"
            )
        return self

    def as_structure(self) -> Structure:
        return Structure(self.structure, self.bid_levels, self.ask_levels)


class EMSettings(Table):
    starts: PositiveInt = 6
    initial: Literal["fixed", "estimated"] = "fixed"
    max_steps: PositiveInt = 3000
    tolerance: PositiveFloat = 1e-6


class PriceSettings(Table):
    horizon: PositiveFloat | None = None
    method: Literal["exact", "euler", "quadratic"] = "exact"
    limit: int = Field(default=20, ge=1, le=1000)
    risk_aversion: PositiveFloat | None = None
    size: PositiveFloat = 1.0
    drift: Literal["sector", "share"] = "sector"
    shares_by_side: bool = False
    fill_by_side: bool = False


class SamplerSettings(Table):
    chains: int = Field(default=4, ge=2, le=64)
    draws: int = Field(default=1000, ge=10, le=1_000_000)
    tune: int = Field(default=250, ge=10, le=1_000_000)
    target_accept: float = Field(default=0.88, gt=0, lt=1)
    retries: NonNegativeInt = Field(default=2, le=5)
    route: Literal["accelerator", "pymc"] = "accelerator"

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.chains * (self.draws + self.tune) > _MOST_DRAWS:
            raise ValueError(
                f"chains × (draws + tune) is over the limit of {_MOST_DRAWS:,}. Every draw is held "
                "in memory and priced, and a few thousand will do: lower draws"
            )
        return self


class Settings(Table):
    """A model file, with the user's config laid over it."""

    name: str = "custom"
    description: str = ""
    flow: FlowSettings = Field(default_factory=FlowSettings)
    priors: Priors = Field(default_factory=Priors)
    price_priors: dict[str, tuple[PositiveFloat, PositiveFloat]] = {}  # noqa: RUF012
    """Changes to the price model's priors: by name, a median and the sd of its log or logit."""
    em: EMSettings = Field(default_factory=EMSettings)
    prices: PriceSettings = Field(default_factory=PriceSettings)
    sampler: SamplerSettings = Field(default_factory=SamplerSettings)
    clock: ClockSettings = Field(default_factory=ClockSettings)
    bursts: BurstSettings = Field(default_factory=BurstSettings)
    book: BookSettings = Field(default_factory=BookSettings)
    sources: SourceSettings = Field(default_factory=SourceSettings)
    input: InputSettings = Field(default_factory=InputSettings)

    @field_validator("price_priors", mode="before")
    @classmethod
    def _are_pairs(cls, given: Any) -> Any:
        for name, pair in given.items() if isinstance(given, dict) else ():
            if not (isinstance(pair, list | tuple) and len(pair) == 2):
                raise ValueError(f'give "{name}" a median and an sd, such as [0.01, 0.5]')
        return given

    @model_validator(mode="after")
    def _micro_price_exists(self) -> Self:
        if self.flow.structure != "exchangeable" and self.prices.horizon is None:
            raise ValueError(
                f"under the {self.flow.structure} structure the net flow need not average zero, so "
                'the micro-price has no infinite-horizon limit. Set "horizon" under [prices]'
            )
        return self
