"""One sector's history: its hidden path, requests, prices, quotes and outcomes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market import Clock
from bayesmmpp.mmpp import MMPP, Events, SimulatedFlow, activity_time
from bayesmmpp.simulation._mids import Jumps, TrueMids, with_repeats
from bayesmmpp.simulation._noise import Factor, SectorNoise
from bayesmmpp.simulation._requests import simulate_events, to_microseconds, with_lists
from bayesmmpp.simulation._scenario import Scenario, SectorScenario
from bayesmmpp.simulation._truth import SectorTruth, true_bonds

# The dealer's quotes, in bid-ask spreads from the mid: varied enough to show the fill curve.
_MEAN_DISTANCE, _DISTANCE_SD = 0.45, 0.25
_JUMP_SIZE = 20.0  # In daily standard deviations.
_SIZES = (100_000, 250_000, 500_000, 1_000_000, 2_000_000, 5_000_000)


@dataclass(frozen=True, eq=False)
class Observations:
    """Observed mids: `stamp` is the wall time in nanoseconds, and `bond` an index in the sector."""

    stamp: IntArray
    bond: IntArray
    mid: FloatArray


@dataclass(frozen=True, eq=False)
class SectorHistory:
    """One simulated sector. The arrays after `requests` have one entry for each request.

    `event` is the index of the request's event, which the requests of one list share.
    """

    truth: SectorTruth
    prices: Observations
    requests: Observations
    event: IntArray
    is_ask: BoolArray
    size: IntArray
    quote: FloatArray
    won: BoolArray


def simulate_sector(
    name: str,
    sector: SectorScenario,
    scenario: Scenario,
    clock: Clock,
    seed: np.random.SeedSequence,
    market: Factor | None = None,
) -> SectorHistory:
    # Separate streams keep the flow the same when only the prices or the quotes are changed.
    flow_rng, noise_rng, price_rng, quote_rng, jump_rng, print_rng = map(
        np.random.default_rng, seed.spawn(6)
    )
    flow = sector.flow()
    bonds = true_bonds(name, sector, flow)
    kappa, sigma, share, spread, start = np.array(
        [(b.kappa, b.sigma, b.share, b.spread, b.start_price) for b in bonds]
    ).T
    noise = SectorNoise(
        scenario.days,
        scenario.correlation,
        scenario.tail_degrees,
        noise_rng,
        market,
        scenario.market_correlation or 0.0,
    )
    history = simulate_events(flow, noise, scenario, flow_rng)
    events, path = history.events, history.path
    event_stamps = to_microseconds(events.times, clock)
    stamps, event = with_lists(event_stamps, scenario.list_size, clock, flow_rng)
    asked = flow_rng.choice(len(bonds), len(stamps), p=share)
    price_days, priced = _price_times(scenario, len(bonds), price_rng)
    price_stamps = to_microseconds(price_days, clock)

    bond = np.concatenate([asked, priced])
    days = clock.read(np.concatenate([stamps, price_stamps]))[0]
    sizes = (scenario.jump_size or _JUMP_SIZE) * sigma
    jumps = Jumps.draw(scenario.jump_rate or 0.0, sizes, scenario.days, jump_rng)
    true_mids = TrueMids(start, kappa, sigma, partial(_purchases, flow, history), noise, jumps)
    printed = true_mids.draw(days, bond)
    printed += (scenario.price_noise or 0.0) * spread[bond] * print_rng.standard_normal(len(bond))
    dark_days = np.broadcast_to(sector.dark_days or 0.0, len(bonds))[bond]
    printed[(dark_days > 0) & (days > scenario.days - dark_days)] = np.nan
    mids, price_mids = np.split(printed, [len(stamps)])
    shown = ~np.isnan(price_mids)
    price_stamps, priced = price_stamps[shown], priced[shown]
    price_days, price_mids = price_days[shown], price_mids[shown]
    price_mids = with_repeats(
        price_mids, price_days, priced, scenario.stale_share or 0.0, print_rng
    )

    is_ask = events.is_ask[event]
    distance = quote_rng.normal(_MEAN_DISTANCE, _DISTANCE_SD, len(stamps))
    fill = expit(-scenario.fill_alpha - scenario.fill_beta * distance)
    stamped = Events(np.minimum(clock.read(event_stamps)[0], path.end), events.is_ask, path.end)
    return SectorHistory(
        truth=SectorTruth(name, flow, path, stamped, bonds, true_mids),
        prices=Observations(price_stamps, priced, price_mids),
        requests=Observations(stamps, asked, mids),
        event=event,
        is_ask=is_ask,
        size=quote_rng.choice(_SIZES, len(stamps)),
        quote=mids + np.where(is_ask, 1, -1) * distance * spread[asked],
        won=quote_rng.random(len(stamps)) < fill,
    )


def _purchases(flow: MMPP, history: SimulatedFlow, days: Any) -> FloatArray:
    """Net client purchases, ∫ (λᵃ − λᵇ) dt in activity time, up to each of `days`."""
    return history.own_path.integral(flow.net_flow, activity_time(flow, history.events, days))


def _price_times(
    scenario: Scenario, bonds: int, rng: np.random.Generator
) -> tuple[FloatArray, IntArray]:
    """The times and bonds of the price file. Every bond has a price at the first opening."""
    expected = scenario.prices_per_day * scenario.days
    if scenario.observed == "requests":
        return np.empty(0), np.empty(0, dtype=np.int64)
    if scenario.observed == "synchronous":
        grid = np.minimum(
            np.arange(int(expected + 1e-9) + 1) / scenario.prices_per_day, scenario.days
        )
        return np.repeat(grid, bonds), np.tile(np.arange(bonds), len(grid))
    bond = np.repeat(np.arange(bonds), rng.poisson(expected, bonds))
    times = np.append(np.zeros(bonds), rng.random(len(bond)) * scenario.days)
    return times, np.append(np.arange(bonds), bond)
