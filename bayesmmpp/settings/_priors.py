"""The `[priors]` table. `bayes/_model.py` says which distribution each key belongs to."""

from pydantic import Field, PositiveFloat

from bayesmmpp.settings._table import Table

KAPPA_TAILS = 4
"""Degrees of freedom of the Student priors on κ."""
GAIN_RANGE = 3.0
"""The scale of κ's prior is inverse to the gain, within this factor of 1: see `bayes/_model.py`."""


class Priors(Table):
    rate: PositiveFloat | None = None
    level_sd: PositiveFloat = 1.25
    switching_shape: PositiveFloat = 1.0
    switching_ratio: PositiveFloat = 0.25
    switching_sd: PositiveFloat = 1.5
    tilt_sd: PositiveFloat = 0.5
    activity_concentration: PositiveFloat = 1.0
    volatility: PositiveFloat | None = None
    kappa_scale: PositiveFloat = 0.5
    kappa_dispersion: PositiveFloat = 0.5
    kappa_positive: bool = False
    effect_probability: float = Field(default=0.5, gt=0, le=1)
    share_concentration: PositiveFloat = 0.5
    fill_alpha: tuple[float, PositiveFloat] = (0.0, 10.0)
    fill_beta: tuple[float, PositiveFloat] = (0.0, 10.0)
