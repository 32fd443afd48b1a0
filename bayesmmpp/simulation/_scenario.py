"""What to simulate. `Scenario` explains each key."""

import os
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from bayesmmpp.mmpp import MMPP, Activity, flow_to_record
from bayesmmpp.settings import FlowSettings, Table, read_toml, validate
from bayesmmpp.simulation._paper import PAPER_SECTORS

_PER_BOND = ("kappa", "sigma", "share", "spread", "start_price", "dark_days")
_DEFAULT_BONDS = 4
# The flow's speed in each twenty minutes: a busy morning, a slow lunch, and a fixing at 15:00.
_BUSY_AND_QUIET_HOURS = (0.6,) * 3 + (1.2,) * 9 + (0.6,) * 6 + (0.9,) * 6 + (5.0,) + (0.8,) * 5


def _as_list(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return value if value is None or isinstance(value, list | tuple) else [value]


_Numbers = Annotated[tuple[float, ...] | None, BeforeValidator(_as_list)]
_Positives = Annotated[tuple[PositiveFloat, ...] | None, BeforeValidator(_as_list)]


class Bonds(Table):
    """Each key is one number for all the bonds, or a list with one for each."""

    bonds: int | None = Field(default=None, ge=1, le=100_000)
    kappa: _Numbers = None
    sigma: _Positives = None
    share: _Positives = None
    spread: _Positives = None
    start_price: _Numbers = None
    dark_days: _Numbers = None

    def bond_count(self) -> int:
        lengths = {key: len(own) for key in _PER_BOND if (own := getattr(self, key)) is not None}
        count = self.bonds or max((n for n in lengths.values() if n > 1), default=_DEFAULT_BONDS)
        for key, length in lengths.items():
            if length not in (1, count):
                raise ValueError(
                    f"{key} has {length} entries for {count} bonds. Give one, or one for each"
                )
        return count


class SectorKeys(Bonds):
    """The keys for bonds and extensions. A sector takes the scenario's unless it sets its own."""

    tilt: PositiveFloat | None = None
    activity: _Numbers = None
    memories: _Positives = None
    mean_rate: PositiveFloat | None = None


class SectorScenario(SectorKeys):
    """One of the paper's sectors by its number, or a flow of one's own."""

    name: str | None = Field(default=None, min_length=1)
    paper: Literal[1, 2, 3, 4] | None = None
    bid_rates: _Numbers = None
    ask_rates: _Numbers = None
    generator: Annotated[tuple[tuple[float, ...], ...] | None, BeforeValidator(_as_list)] = None
    initial: _Numbers = None

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        if isinstance(value, MMPP):
            keys = flow_to_record(value) | {"ask_rates": value.ask_rates / value.tilt}
            if clock := value.activity:
                keys |= {"activity": clock.weights, "mean_rate": clock.mean_rate}
                keys["memories"] = clock.memories * clock.mean_rate
            return keys
        return {"paper": int(value)} if isinstance(value, int | np.integer) else value

    @model_validator(mode="after")
    def _has_a_flow(self) -> Self:
        self._plain_flow()
        return self

    def flow(self) -> MMPP:
        plain, tilt = self._plain_flow(), self.tilt or 1.0
        rates = plain.bid_rates, tilt * plain.ask_rates, plain.generator, plain.initial
        if self.activity is None:
            return MMPP(*rates, tilt=tilt) if self.tilt else plain
        rate = self.mean_rate or plain.stationary() @ (
            plain.bid_by_state + tilt * plain.ask_by_state
        )
        memories = np.array(self.memories or FlowSettings().memories) / rate
        return MMPP(*rates, tilt=tilt, activity=Activity(self.activity, memories, float(rate)))

    def _plain_flow(self) -> MMPP:
        bid, ask, generator = self.bid_rates, self.ask_rates, self.generator
        if self.paper is not None and (bid, ask, generator, self.initial) == (None,) * 4:
            return PAPER_SECTORS[self.paper]
        if self.paper is not None or bid is None or ask is None or generator is None:
            raise ValueError("give either paper = 1 to 4, or bid_rates, ask_rates and generator")
        return MMPP(bid, ask, generator, self.initial)


class Scenario(SectorKeys):
    """The keys of a market that follows the paper's model.

    The keys from `bonds` to `mean_rate` may also stand in a sector's table, where they win. Those
    from `kappa` to `dark_days` are one number, or a list with one for each bond. Those from
    `market_correlation` on are off by default. From `list_size` on they make the model wrong, but
    change neither the mean rate of events nor the drift of prices.

    Quotes lie 0.45 ± 0.25 spreads from the mid, and win as the fill curve decides. Each event has
    a new client, so that no two are merged.

    Attributes
    ----------
    sectors : list, default [1]
        Each is the number of a sector in the paper's Table 1, an `MMPP`, or a table. A table has
        `paper`, that number; or `bid_rates`, `ask_rates`, `generator` and perhaps `initial`. One
        with no `name` is called S1, S2 and so on.
    days, start : default 120 and 2024-01-08
        The number of trading days, and the first date.
    correlation : default 0.85
        Of dW, between the bonds of a sector.
    observed : default "asynchronous"
        When prices print: at Poisson times, on a "synchronous" grid, or only with the "requests".
    prices_per_day : default 10
        For each bond.
    fill_alpha, fill_beta : default -0.7 and 3.1
        The fill curve's α and β.
    bonds : default 4, or the length of the lists
        In each sector.
    kappa
        The price impact κ. By default the flow adds a long-run volatility of 0.6 σ.
    sigma : default from 0.3 to 0.6
        The volatility σ, per √day.
    share : default from 2 down to 1
        Of the sector's requests. Shares are scaled to sum to one.
    spread : default from 0.8 to 1.2
        The composite ask less the bid.
    start_price : default from 97 to 103
        Prices are arithmetic, so a long history can cross zero.
    dark_days : default 0
        For so many last days a bond has requests, but no price of any kind.
    tilt : optional
        It multiplies the ask intensities.
    activity, memories, mean_rate : optional
        An activity clock: its weights; their memories in mean gaps between events, by default
        those of a fit; and the events a day at speed 1, by default the flow's own. It cannot be
        combined with `price_feedback`, `self_excitation` or `rate_drift`.
    market_correlation
        Between the sectors' factors.
    price_noise
        The sd, in spreads, of an error in each printed mid. A row's quote, bid and ask share it.
    stale_share
        The chance that a row of the price file repeats the bond's last.
    jump_rate, jump_size
        Each bond's jumps a day. They go up or down by 0.5 to 1.5 times `jump_size` σ, by default
        20 σ. `truth.jumps` lists them.
    list_size
        Each event is a list from one client, of this mean length, three seconds apart.
    daily_pattern
        The market's relative speed in equal parts of the day; or true, for a peak at 15:00.
    tail_degrees
        Each day has its own variance, so that moves follow Student's t with these degrees.
    price_feedback
        Client purchases rise, and sales fall, by up to this fraction after prices have risen over
        a quarter of a day.
    self_excitation
        Each request brings on this many more of its side, 0.02 days later on average.
    rate_drift
        The rates go linearly from 1 − this to 1 + this times their mean.
    """

    sectors: Annotated[tuple[SectorScenario, ...], BeforeValidator(_as_list)] = Field(
        default_factory=lambda: (SectorScenario(paper=1),), min_length=1
    )
    days: float = Field(default=120.0, gt=0, le=20_000)
    start: date = Field(default=date(2024, 1, 8), ge=date(1970, 1, 1), le=date(2150, 1, 1))
    correlation: float = Field(default=0.85, ge=0, le=1)
    observed: Literal["asynchronous", "synchronous", "requests"] = "asynchronous"
    prices_per_day: PositiveFloat = 10.0
    fill_alpha: float = -0.7
    fill_beta: PositiveFloat = 3.1

    # Prices as real sources give them. Unset, every print is the true mid.
    market_correlation: float | None = Field(default=None, ge=0, le=1)
    price_noise: float | None = Field(default=None, ge=0)
    stale_share: float | None = Field(default=None, ge=0, le=1)
    jump_rate: float | None = Field(default=None, ge=0, le=10)
    jump_size: PositiveFloat | None = None

    # Departures from the model, to test it when it is wrong.
    list_size: float = Field(default=1.0, ge=1, le=20)
    daily_pattern: _Positives = Field(default=None, min_length=1, max_length=600)
    tail_degrees: float | None = Field(default=None, gt=2)
    price_feedback: float = Field(default=0.0, ge=-1, le=1)
    self_excitation: float = Field(default=0.0, ge=0, le=0.95)
    rate_drift: float = Field(default=0.0, ge=-1, le=1)

    @field_validator("daily_pattern", mode="before")
    @classmethod
    def _from_switch(cls, value: Any) -> Any:
        return (_BUSY_AND_QUIET_HOURS if value else None) if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _sectors_resolve(self) -> Self:
        for sector in self.named_sectors().values():
            sector.bond_count()
            if sector.flow().activity and (
                self.price_feedback or self.self_excitation or self.rate_drift
            ):
                raise ValueError(
                    "activity cannot be combined with price_feedback, self_excitation or rate_drift"
                )
        return self

    @property
    def hides_mids(self) -> bool:
        """Whether prints are noisy, stale or stop early (`dark_days`), or the true mids jump."""
        is_dark = any(sector.dark_days for sector in self.named_sectors().values())
        return bool(is_dark or self.price_noise or self.stale_share or self.jump_rate)

    def named_sectors(self) -> dict[str, SectorScenario]:
        """The sectors, with the market's keys filled in."""
        named = {}
        for number, sector in enumerate(self.sectors, 1):
            name = sector.name or f"S{number:0{len(str(len(self.sectors)))}}"
            if name in named:
                raise ValueError(f'two sectors are named "{name}". Rename one')
            unset = [key for key in SectorKeys.model_fields if getattr(sector, key) is None]
            named[name] = sector.model_copy(update={key: getattr(self, key) for key in unset})
        return named


ScenarioSource = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None


def load_scenario(source: ScenarioSource = None, **overrides: Any) -> Scenario:
    """A scenario, its keys or its TOML file, with `overrides` replacing top-level keys."""
    if isinstance(source, Scenario):
        return validate(Scenario, {**dict(source), **overrides}, "scenario")
    if source is None or isinstance(source, Mapping):
        return validate(Scenario, {**(source or {}), **overrides}, "scenario")
    return validate(Scenario, {**read_toml(source), **overrides}, str(source))
