"""Which extensions a sector's flow gets, and a well-behaved estimate of it to start from.

Each candidate is fitted by EM with a pseudo-count of a half on each rate, since plain EM can end at
zero or at equal levels. The estimate centres the sampler and gives κ's regression its instruments.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.mmpp import (
    MMPP,
    NO_REGIMES,
    Events,
    Extensions,
    Memories,
    PseudoCounts,
    Structure,
    expected_imbalance,
    imbalance_scales,
    local_maxima,
)
from bayesmmpp.settings import Settings

CLOCK_REBATE = 1 / 3
"""The share by which an activity clock's penalty is reduced.

Its weights are bounded at zero, so by chance they gain less than one free parameter does. And a
clock that is missed makes the intervals too narrow.
"""
_CLOSEST_LEVELS = 1.4
# On fewer events, regimes that are there may not show, and the posterior keeps that doubt.
_ENOUGH_TO_SHOW_REGIMES = 200
_ONE_LEVEL = Structure("exchangeable", 1, 1)
_FEWEST_LIFETIMES, _MOST_LIFETIMES = 10, 1e12
_STEPS, _TOLERANCE, _FEWEST_STARTS = 100, 1e-2, 6


@dataclass(frozen=True)
class Estimate:
    """One maximum of the penalised likelihood, summarised by the figures that affect a price.

    Attributes
    ----------
    extensions
        Which of "activity", "tilt" and "no regimes" it has.
    log_likelihood
        Without the penalty.
    lowest, highest
        The extreme bid intensities, per trading day.
    lifetime
        How long an imbalance lasts, in trading days.
    imbalance, imbalance_now
        The largest v of any state, and π · v at as-of.
    lifetimes
        The length of the log, in lifetimes.
    """

    extensions: tuple[str, ...]
    log_likelihood: float
    lowest: float
    highest: float
    lifetime: float
    imbalance: float
    imbalance_now: float
    lifetimes: float

    @property
    def additions(self) -> int:
        """The number of parameters that the choice penalises, relative to the paper's model.

        Each extension counts one. Regimes count two, for their size and their speed, so a model
        without them counts two less. An imbalance that outlasts much of the log fits as a tilt
        does, but forecasts a large move in the price. It counts two more, so that the tilt is
        preferred.
        """
        is_steady = NO_REGIMES in self.extensions
        is_endless = self.lifetimes < _FEWEST_LIFETIMES and self.imbalance > 1
        return len(self.extensions) - is_steady + 2 * (is_endless - is_steady)


@dataclass(frozen=True)
class Choice:
    """The evidence behind a sector's model.

    Attributes
    ----------
    candidates
        The best estimate of each model that the settings allow.
    price
        The gain in log-likelihood that an extension had to bring.
    modes
        The chosen model's estimates from every start, the best first.
    """

    candidates: tuple[Estimate, ...]
    price: float
    modes: tuple[Estimate, ...]

    def penalty(self, candidate: Estimate) -> float:
        return _penalty(candidate, self.chosen, self.price)

    @property
    def chosen(self) -> Estimate:
        return self.modes[0]


def _penalty(candidate: Estimate, leader: Estimate, price: float) -> float:
    """The log-likelihood charged for the candidate's extra parameters, at `price` each.

    A clock gets `CLOCK_REBATE` only if the candidate agrees with the `leader` on whether there are
    regimes: a clock can imitate them, and must not decide that at a discount.
    """
    agrees = (NO_REGIMES in candidate.extensions) == (NO_REGIMES in leader.extensions)
    return price * (
        candidate.additions - CLOCK_REBATE * (agrees and "activity" in candidate.extensions)
    )


def typical_rate(events: Events, settings: Settings) -> float:
    """The r that the priors scale with: unless it is set, the mean rate per side."""
    return settings.priors.rate or len(events) / (2 * events.end)


def allowed_extensions(events: Events, settings: Settings) -> list[Extensions]:
    """The models to choose from, the plainest first."""
    flow, mean_rate = settings.flow, 2 * typical_rate(events, settings)
    memories = Memories(np.array(flow.memories) / mean_rate, mean_rate)
    is_exchangeable = flow.structure == "exchangeable"
    wishes = flow.tilt if is_exchangeable else False, flow.activity
    options = ([False, True] if wish == "auto" else [bool(wish)] for wish in wishes)
    allowed = [Extensions(tilt, memories if busy else None) for tilt, busy in product(*options)]
    if flow.regimes == "auto" and is_exchangeable and len(events) >= _ENOUGH_TO_SHOW_REGIMES:
        allowed += [replace(each, regimes=False) for each in allowed]
    return allowed


def choose_flow(events: Events, settings: Settings) -> tuple[MMPP, Extensions, Choice]:
    """Choose the extensions. Returns the reference flow (a point estimate), them, the evidence."""
    structure, rate = settings.flow.as_structure(), typical_rate(events, settings)
    switching = rate * settings.priors.switching_ratio
    penalty = PseudoCounts(0.5, 0.5 / rate, 0.5, 0.5 / switching)
    starts, allowed = max(settings.em.starts, _FEWEST_STARTS), allowed_extensions(events, settings)

    def maxima(extensions: Extensions) -> list[MMPP]:
        shape = (structure, starts) if extensions.regimes else (_ONE_LEVEL, 1)
        found = local_maxima(events, *shape, _STEPS, _TOLERANCE, penalty, extensions)
        return [result.flow for result in found]

    def estimate(flow: MMPP, extensions: Extensions) -> Estimate:
        return _estimate(flow, extensions, events, settings.prices.horizon)

    fits = [maxima(extensions) for extensions in allowed]
    # The BIC penalty for one parameter, plus a margin.
    price = 1 + float(np.log(len(events))) / 2
    candidates = tuple(estimate(flows[0], each) for flows, each in zip(fits, allowed, strict=True))
    leader = max(candidates, key=lambda each: each.log_likelihood - price * each.additions)
    scores = [x.log_likelihood - _penalty(x, leader, price) for x in candidates]
    best = int(np.argmax(scores))
    chosen, flow = allowed[best], fits[best][0]
    modes = tuple(estimate(each, chosen) for each in fits[best])
    choice = Choice(candidates, price, modes)
    if chosen.regimes:
        return _apart(flow), chosen, choice
    levels = np.full(structure.free_levels, flow.bid_rates[0])
    bid, ask, generator = structure.unpack(levels, np.full(structure.free_switches, switching))
    flat = MMPP(bid, flow.tilt * ask, generator, tilt=flow.tilt, activity=flow.activity)
    return flat, chosen, choice


def _estimate(
    flow: MMPP, extensions: Extensions, events: Events, horizon: float | None
) -> Estimate:
    stationary = _with_rates(flow, flow.bid_rates, flow.ask_rates)
    imbalance = expected_imbalance(flow.generator, flow.net_flow, horizon)
    lifetime = float(imbalance_scales(flow.generator, flow.net_flow)[1])
    return Estimate(
        extensions=extensions.names,
        log_likelihood=stationary.log_likelihood(events),
        lowest=float(flow.bid_rates[0]),
        highest=float(flow.bid_rates[-1]),
        lifetime=lifetime,
        imbalance=float(np.abs(imbalance).max()),
        imbalance_now=float(stationary.filter(events, [events.end])[0] @ imbalance),
        lifetimes=events.end / max(lifetime, events.end / _MOST_LIFETIMES),
    )


def _apart(flow: MMPP) -> MMPP:
    """`flow` with neighbouring levels moved apart to a ratio of at least `_CLOSEST_LEVELS`.

    Levels that coincide would give κ's regression no instrument.
    """

    def spaced(levels: FloatArray) -> FloatArray:
        logs = np.log(levels)
        steps = np.cumsum(np.append(0.0, np.diff(logs).clip(np.log(_CLOSEST_LEVELS))))
        return np.exp(steps + (logs - steps).mean())

    return _with_rates(flow, spaced(flow.bid_rates), spaced(flow.ask_rates))


def _with_rates(flow: MMPP, bid: FloatArray, ask: FloatArray) -> MMPP:
    """`flow` with these intensities, started from its stationary law as the posterior's are."""
    return MMPP(bid, ask, flow.generator, tilt=flow.tilt, activity=flow.activity)
