"""A whole simulated market, as the tables that a user would export."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market import Clock
from bayesmmpp.simulation._files import write_files
from bayesmmpp.simulation._noise import Factor
from bayesmmpp.simulation._scenario import Scenario, ScenarioSource, load_scenario
from bayesmmpp.simulation._sector import Observations, SectorHistory, simulate_sector
from bayesmmpp.simulation._truth import BondTruth, Truth
from bayesmmpp.simulation.desk import SimulatedDesk, load_desk_scenario, simulate_desk

_OPENING, _CLOSE = 7 * 3600, 17 * 3600
_MOST_ROWS = 30_000_000
_COLUMNS = [
    "time",
    "sector",
    "asset",
    "client",
    "client_side",
    "size",
    "quote",
    "mid",
    "bid",
    "ask",
    "status",
]


@dataclass(frozen=True, eq=False)
class SimulatedMarket:
    """What `simulate_market` returns.

    Attributes
    ----------
    rfqs : pandas.DataFrame
        One row per request: `time`, `sector`, `asset`, `client`, `client_side` ("buy" or "sell"),
        `size`, the dealer's `quote`, the composite `mid`, `bid` and `ask`, and `status` ("Done"
        or "TradedAway").
    prices : pandas.DataFrame or None
        `time`, `asset`, `mid`, `bid` and `ask`. None where prices come only with the requests.
    truth : Truth
        The parameters and the hidden paths behind the tables.
    """

    rfqs: pd.DataFrame
    prices: pd.DataFrame | None
    truth: Truth

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write rfqs.csv, prices.csv if there are prices, and truth.json. Nothing is replaced.

        Parameters
        ----------
        folder : path-like
            It is made if need be.

        Returns
        -------
        list of Path
            The files.
        """
        return write_files(folder, {"rfqs": self.rfqs, "prices": self.prices}, self.truth.to_json())


@overload
def simulate_market(
    scenario: ScenarioSource = None, *, seed: int, desk: Literal[False] = False, **overrides: Any
) -> SimulatedMarket: ...
@overload
def simulate_market(
    scenario: ScenarioSource = None, *, seed: int, desk: Literal[True], **overrides: Any
) -> SimulatedDesk: ...
def simulate_market(
    scenario: ScenarioSource = None, *, seed: int, desk: bool = False, **overrides: Any
) -> SimulatedMarket | SimulatedDesk:
    """Simulate requests, quotes and prices on weekdays from 07:00 to 17:00, and keep the truth.

    Parameters
    ----------
    scenario : path-like or dict, optional
        A TOML file, or its keys. `Scenario` and `DeskScenario` list them, with their defaults.
    seed : int
        The same seed gives the same market.
    desk : bool
        Simulate a desk of real-looking bonds, with their terms, curves and credit events, in place
        of the paper's model. It has keys of its own, and gives a `SimulatedDesk`.
    **overrides
        Keys that replace the scenario's, such as ``days=20`` or ``sectors=[1, 4]``.

    Returns
    -------
    SimulatedMarket
        The tables `rfqs` and `prices`, for `read_rfqs`, and their `truth`.

    Examples
    --------
    >>> import bayesmmpp as bm
    >>> market = bm.simulate_market(seed=1, sectors=[4], days=30, bonds=2)
    >>> list(market.truth.bonds)
    ['S1-1', 'S1-2']
    """
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, but is {seed!r}.")
    if desk:
        return simulate_desk(load_desk_scenario(scenario, **overrides), int(seed))
    plan = load_scenario(scenario, **overrides)
    _require_manageable(plan)
    clock, sectors = _true_clock(plan), plan.named_sectors()
    *seeds, shared = np.random.SeedSequence(int(seed)).spawn(len(sectors) + 1)
    market = None
    if plan.market_correlation:
        market = Factor(plan.days, plan.tail_degrees, np.random.default_rng(shared))
    histories = [
        simulate_sector(name, sector, plan, clock, own, market)
        for (name, sector), own in zip(sectors.items(), seeds, strict=True)
    ]
    truth = Truth(
        seed=int(seed),
        scenario=plan,
        clock=clock,
        end=clock.wall_time(plan.days)[0].floor("us"),
        sectors={history.truth.name: history.truth for history in histories},
        alpha=plan.fill_alpha,
        beta=plan.fill_beta,
    )
    prices = None if plan.observed == "requests" else _price_table(histories)
    return SimulatedMarket(_request_table(histories), prices, truth)


def _true_clock(plan: Scenario) -> Clock:
    speeds = np.array(plan.daily_pattern or (1.0,))
    edges = np.linspace(_OPENING, _CLOSE, len(speeds) + 1).round().astype(int)
    return Clock(
        kind="flat" if len(speeds) == 1 else "learned",
        zone=None,
        first_day=plan.start,
        edges=tuple(edges.tolist()),
        shares=tuple((speeds / speeds.sum()).tolist()),
        week=(1.0,) * 5 + (0.0,) * 2,
    )


def _require_manageable(plan: Scenario) -> None:
    per_day = 0.0
    for sector in plan.named_sectors().values():
        flow = sector.flow()
        per_day += (flow.bid_rates.max() + flow.ask_rates.max()) * plan.list_size
        per_day += np.abs(flow.generator).max() + sector.bond_count() * (plan.jump_rate or 0)
        per_day += sector.bond_count() * plan.prices_per_day * (plan.observed != "requests")
    if per_day * plan.days > _MOST_ROWS:
        raise InputError(
            f"scenario: up to {per_day * plan.days:.2g} requests, prices and changes of state, "
            f"and the limit is {_MOST_ROWS:,}. Lower days, the rates or prices_per_day."
        )


def _request_table(histories: list[SectorHistory]) -> pd.DataFrame:
    table = _observed(histories, [history.requests for history in histories])
    is_ask, size, quote, won = (
        np.concatenate([getattr(history, name) for history in histories])
        for name in ("is_ask", "size", "quote", "won")
    )
    sector = np.repeat(np.arange(len(histories)), [len(history.event) for history in histories])
    earlier = np.cumsum([0] + [len(history.truth.events) for history in histories])
    event = earlier[sector] + np.concatenate([history.event for history in histories])
    columns = {
        "sector": _labels([history.truth.name for history in histories], sector),
        "client": "C" + pd.Index(event + 1).astype(str),
        "client_side": _labels(["sell", "buy"], is_ask),
        "size": size,
        "quote": quote.round(_decimals(_bonds(histories))),
        "status": _labels(["TradedAway", "Done"], won),
    }
    return table.assign(**columns)[_COLUMNS].sort_values("time", kind="stable", ignore_index=True)


def _price_table(histories: list[SectorHistory]) -> pd.DataFrame:
    table = _observed(histories, [history.prices for history in histories])
    return table.sort_values("time", kind="stable", ignore_index=True)


def _observed(histories: list[SectorHistory], seen: list[Observations]) -> pd.DataFrame:
    bonds = _bonds(histories)
    earlier = np.cumsum([0] + [len(history.truth.bonds) for history in histories])
    bond = np.concatenate([earlier[k] + own.bond for k, own in enumerate(seen)])
    decimals = _decimals(bonds)
    mid = np.concatenate([own.mid for own in seen]).round(decimals)
    half = np.array([each.spread / 2 for each in bonds]).round(decimals)[bond]
    return pd.DataFrame(
        {
            "time": np.concatenate([own.stamp for own in seen]).view("datetime64[ns]"),
            "asset": _labels([each.name for each in bonds], bond),
            "mid": mid,
            "bid": (mid - half).round(decimals),
            "ask": (mid + half).round(decimals),
        }
    )


def _bonds(histories: list[SectorHistory]) -> list[BondTruth]:
    return [bond for history in histories for bond in history.truth.bonds]


def _decimals(bonds: list[BondTruth]) -> int:
    """The decimals to write prices with: enough for six digits of the least σ or spread."""
    return 5 - int(np.floor(np.log10(min(min(bond.sigma, bond.spread) for bond in bonds))))


def _labels(names: list[str], codes: np.ndarray) -> pd.Index:
    return pd.Index(names).take(codes.astype(np.int64))
