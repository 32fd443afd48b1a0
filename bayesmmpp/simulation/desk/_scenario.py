"""What desk to simulate, and its times. `docs/simulation.md` explains each key."""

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
