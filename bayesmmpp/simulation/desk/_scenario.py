"""What desk to simulate, and its times. `DeskScenario` explains each key."""

import os
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesmmpp.settings import Table, read_toml, validate

STEPS = 20
"""The number of steps of the true mids in a day: every half hour from 07:00 to 17:00."""
OPENING, SESSION = np.timedelta64(7, "h"), np.timedelta64(10, "h")
_MOST_BOND_DAYS = 2_500_000
_MOST_ISSUERS = 3000  # The invented names run out beyond this.
_Share = Annotated[float, Field(ge=0, le=1)]


class DeskScenario(Table):
    """The keys of a simulated desk.

    Attributes
    ----------
    bonds : default 300
        How many there are in all.
    issuers, sectors : int
        By default a sixth as many as the bonds, and 4.
    days, start : default 120 and 2024-01-08
        The number of trading days, and the first date.
    currencies : default ["EUR", "USD"]
        "GBP" is allowed too. Each has a government curve.
    requests_per_bond : default 0.4
        A day, on average. The median bond gets about a fifth of that.
    composite_share : default 0.05
        The share of the bonds, the most active, whose requests carry a mid, bid and ask.
    vendor_share : default 0.25
        The share, again the most active, with a vendor's price at 17:00. Its errors persist.
    dark_share : default 0.1
        The share with no request and no price.
    new_share : default 0.04
        The share that is issued, near par, during the period.
    slip_share : default 0.002
        The share of the quotes and the vendor's prices that are wrong, by 1 to 10%.
    credit_events : default 2
        Issuers whose spreads widen 1.5 to 3.5 times at once, in the second half of the period.
        Their ratings stay.
    defaults : default 0
        Issuers whose bonds all fall to one price, from 20 to 55.
    rate_jump_day, rate_jump : default None and 0.3
        At noon on that trading day, counted from 1, every curve rises by so many points.
    positions : default 100
        The most bonds in the book. They are long and short by turns along each curve, and marked
        close to their true mids. Each currency has a `desk`, with cash and a `book` a sector.
    wrong_marks : default 3
        Marks that are about 25 basis points of yield out, in the desk's favour.
        `truth.wrong_marks` names them.
    """

    bonds: int = Field(default=300, ge=1)
    days: int = Field(default=120, ge=2, le=2500)
    start: date = Field(default=date(2024, 1, 8), ge=date(1990, 1, 1), le=date(2150, 1, 1))
    issuers: int | None = Field(default=None, ge=1, le=_MOST_ISSUERS)
    sectors: int = Field(default=4, ge=1, le=8)
    currencies: tuple[Literal["EUR", "USD", "GBP"], ...] = Field(("EUR", "USD"), min_length=1)
    requests_per_bond: float = Field(default=0.4, gt=0, le=10)
    composite_share: _Share = 0.05
    vendor_share: _Share = 0.25
    dark_share: float = Field(default=0.1, ge=0, lt=1)
    new_share: _Share = 0.04
    slip_share: _Share = 0.002
    credit_events: int = Field(default=2, ge=0)
    defaults: int = Field(default=0, ge=0)
    rate_jump_day: int | None = Field(default=None, ge=1)
    rate_jump: float = Field(default=0.3, ge=-5, le=5)
    positions: int = Field(default=100, ge=1)
    wrong_marks: int = Field(default=3, ge=0)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.bonds * self.days > _MOST_BOND_DAYS:
            raise ValueError(f"bonds times days is over {_MOST_BOND_DAYS:,}. Lower one of them")
        if (self.rate_jump_day or 0) > self.days:
            raise ValueError(f"rate_jump_day is after the last day, {self.days}")
        if len(set(self.currencies)) < len(self.currencies):
            raise ValueError("currencies holds one twice")
        return self

    @property
    def issuer_count(self) -> int:
        return min(self.issuers or -(-self.bonds // 6), self.bonds, _MOST_ISSUERS)

    def dates(self) -> np.ndarray:
        return np.busday_offset([self.start], np.arange(self.days), roll="forward")

    def step_times(self) -> pd.DatetimeIndex:
        """When each step begins. The true mids stand still within one."""
        within = OPENING + np.arange(STEPS) * SESSION.astype("m8[m]") // STEPS
        return pd.DatetimeIndex((self.dates()[:, None] + within).ravel().astype("M8[ns]"))


def load_desk_scenario(source: Any = None, **overrides: Any) -> DeskScenario:
    """A desk's scenario from a mapping or a TOML file, with `overrides` replacing its keys."""
    if isinstance(source, str | os.PathLike):
        return validate(DeskScenario, {**read_toml(source), **overrides}, str(source))
    keys: Mapping[str, Any] = dict(source or {})
    return validate(DeskScenario, {**keys, **overrides}, "desk")
