"""The markets that the studies simulate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmmpp._errors import InputError
from bayesmmpp.mmpp import MMPP, PLAIN, imbalance_scales
from bayesmmpp.settings import Settings, load_settings
from bayesmmpp.simulation._paper import PAPER_SECTORS

STUDIES = ("sbc", "coverage", "extended", "null", "wrong", "price")
_SIGMA = np.array([0.3, 0.4, 0.5, 0.6])
_EFFECTS = np.array([0.9, 0.3, 0.7, 0.5])
_SBC_RATE, _SBC_VOLATILITY = 10.0, 0.5
_EXTENDED = {"activity": [0.05, 0.05, 0.4, 0.1], "tilt": 1.5}
_TWO_SECTORS = {
    "sectors": [2, 3],
    "market_correlation": 0.5,
    "dark_days": [0, 0, 0.1, 1, 5, 20],
    "start_price": 500,
}
_ROUGH_PRINTS = {"price_noise": 0.1, "stale_share": 0.2, "tail_degrees": 5}
_OPENING_HOURS = {
    "kind": "flat",
    "hours": ["07:00", "17:00"],
    "weekdays": ["Mon", "Tue", "Wed", "Thu", "Fri"],
}


@dataclass(frozen=True)
class Case:
    """One kind of market in a study. `scenario` holds the simulator's keys.

    In `sbc`, simulation-based calibration, each history's scenario is drawn from the prior instead.
    """

    study: str
    label: str
    days: float
    histories: int
    scenario: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return f"{self.study}/{self.label}/{self.days:g}"


def cases(studies: Sequence[str], days: Sequence[float], histories: int | None) -> list[Case]:
    """The standard design, with any of its history lengths and counts replaced."""
    if unknown := sorted(set(studies) - set(STUDIES)):
        raise InputError(f'"{unknown[0]}" is no study. The studies are {", ".join(STUDIES)}.')
    if not all(1 <= length <= 5000 for length in days):
        raise InputError("days must lie between 1 and 5000.")
    usual, requests = _market(PAPER_SECTORS[2]), {"observed": "requests"}
    busier = _market(PAPER_SECTORS[3])
    design = [
        ("sbc", "prior", [20], 300, {}),
        *(("coverage", f"sector {n}", [20, 120], 100, _market(flow))
          for n, flow in PAPER_SECTORS.items()),
        ("coverage", "sector 2, prices at requests", [120], 100, usual | requests),
        ("extended", "sector 2, activity and tilt", [60], 100, usual | _EXTENDED),
        ("extended", "sector 3, activity and tilt", [40], 100, busier | _EXTENDED),
        ("null", "sector 2, 12 bonds", [40], 100, {"sectors": [2], "bonds": 12, "kappa": 0.0}),
        ("null", "sector 4, synchronous", [40], 100,
         {"sectors": [4], "bonds": 6, "kappa": 0.0, "observed": "synchronous"}),
        ("wrong", "nothing wrong", [60], 30, usual),
        ("wrong", "lists of requests", [60], 30, usual | {"list_size": 3}),
        ("wrong", "a daily pattern", [60], 30, usual | {"daily_pattern": True}),
        ("wrong", "heavy tails", [60], 30, usual | {"tail_degrees": 3}),
        ("wrong", "three levels", [60], 30, _market(_three_levels())),
        ("wrong", "prices drive the flow", [60], 30, usual | {"price_feedback": 0.5}),
        ("price", "exact prints", [80], 100, _TWO_SECTORS),
        ("price", "noisy and stale prints", [80], 100, _TWO_SECTORS | _ROUGH_PRINTS),
        ("price", "the same with jumps", [80], 100,
         _TWO_SECTORS | _ROUGH_PRINTS | {"jump_rate": 0.003}),
        ("price", "no bond has printed today", [80], 100,
         _TWO_SECTORS | {"dark_days": [1, 1, 1, 5, 5, 20]}),
    ]  # fmt: skip
    return [
        Case(study, label, float(length), histories or count, scenario)
        for study, label, lengths, count, scenario in design
        for length in dict.fromkeys(days or lengths)
        if study in studies
    ]


def settings_for(case: Case, settings: Settings) -> Settings:
    """The settings of a case. `sbc` fixes the priors and the clock, with κ ≠ 0 and no extension."""
    if case.study != "sbc":
        return settings
    priors = {
        "effect_probability": 1.0,
        "rate": settings.priors.rate or _SBC_RATE,
        "volatility": settings.priors.volatility or _SBC_VOLATILITY,
    }
    plain = {"activity": False, "tilt": False}
    return load_settings(settings, {"priors": priors, "clock": _OPENING_HOURS, "flow": plain})


def scenario_from_prior(settings: Settings, rng: np.random.Generator) -> dict[str, Any]:
    from bayesmmpp.bayes import draw_prior

    priors, rate = settings.priors, settings.priors.rate or _SBC_RATE
    model = settings.flow.as_structure(), PLAIN, priors, rate
    drawn = draw_prior(*model, len(_EFFECTS), 1, int(rng.integers(2**31)))
    flow = MMPP(*(drawn[name][0] for name in ("bid_rates", "ask_rates", "generator")))
    effects = drawn["effect"][0]
    return _market(flow, effects, np.full(len(effects), priors.volatility))


def _market(flow: MMPP, effects: Any = _EFFECTS, sigma: Any = _SIGMA) -> dict[str, Any]:
    """A scenario in which `flow` gives each bond a long-run volatility of `effects` × its σ."""
    kappa = effects * sigma / imbalance_scales(flow.generator, flow.net_flow)[0]
    # Prices are arithmetic; from this high, even a wild draw of the prior stays positive.
    return {"sectors": [flow], "kappa": kappa.tolist(), "sigma": sigma.tolist(), "start_price": 500}


def _three_levels() -> MMPP:
    side = np.array([[-2.0, 2.0, 0.0], [4.0, -6.0, 2.0], [0.0, 8.0, -8.0]])
    levels = [3.0, 20.0, 90.0]
    return MMPP(levels, levels, np.kron(side, np.eye(3)) + np.kron(np.eye(3), side))
