"""The true parameters and paths behind a simulated market, to compare estimates with."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.market import Clock
from bayesmmpp.mmpp import (
    MMPP,
    Activity,
    Events,
    StatePath,
    expected_imbalance,
    has_one_stationary_law,
    is_balanced,
)
from bayesmmpp.simulation._mids import TrueMids
from bayesmmpp.simulation._scenario import Scenario, SectorScenario

_FLOW_TO_NOISE = 0.6


@dataclass(frozen=True)
class BondTruth:
    """A bond's true parameters. `sigma` is per √day; `share` is of the sector's requests."""

    name: str
    kappa: float
    sigma: float
    share: float
    spread: float
    start_price: float


@dataclass(frozen=True, eq=False)
class SectorTruth:
    """A sector's true flow and paths, in simulated days. A list of requests is one event."""

    name: str
    flow: MMPP
    path: StatePath
    events: Events
    bonds: tuple[BondTruth, ...]
    mids: TrueMids


@dataclass(frozen=True, eq=False)
class Truth:
    """What a simulated market was made from.

    Attributes
    ----------
    seed : int
        The simulation's seed.
    scenario : Scenario
        What was simulated, with every default filled in.
    clock : Clock
        From wall time to simulated trading days.
    end : pandas.Timestamp
        When the last day ends.
    sectors : dict
        By name, each sector's `flow` (an `MMPP`), its `events` and its hidden `path`.
    alpha, beta : float
        The fill curve's intercept and slope.
    """

    seed: int
    scenario: Scenario
    clock: Clock
    end: pd.Timestamp
    sectors: Mapping[str, SectorTruth]
    alpha: float
    beta: float

    @property
    def bonds(self) -> dict[str, BondTruth]:
        """By name, each bond's `kappa`, `sigma`, `share`, `spread` and `start_price`."""
        return {bond.name: bond for sector in self.sectors.values() for bond in sector.bonds}

    def day_at(self, time: Any) -> float:
        """Convert a wall time to trading time.

        Parameters
        ----------
        time : str or datetime
            A wall time within the simulation.

        Returns
        -------
        float
            Simulated trading days since the first opening.
        """
        return float(self.clock.trading_time(time)[0])

    def state_at(self, sector: str, time: Any) -> int:
        """The flow's hidden state.

        Parameters
        ----------
        sector : str
            The sector's name.
        time : str or datetime
            A wall time within the simulation.

        Returns
        -------
        int
            Bid level × number of ask levels + ask level.
        """
        return int(self.sectors[sector].path.state_at(self._day_within(time)))

    def mids_at(self, time: Any) -> pd.Series:
        """Every bond's true mid at a wall time, by name.

        Between a bond's prints it is drawn given all that was simulated, the same on every call.
        One time's mids have the right joint law; two such times are drawn independently.

        Parameters
        ----------
        time : str or datetime
            A wall time within the simulation.

        Returns
        -------
        pandas.Series
            In price units.
        """
        day = min(self._day_within(time), self.scenario.days)
        rng = np.random.default_rng([self.seed, round(day * 1e9)])
        market = rng.standard_normal()
        mids = [sector.mids.at(day, market, rng) for sector in self.sectors.values()]
        return pd.Series(np.concatenate(mids), index=list(self.bonds), name="mid")

    @property
    def jumps(self) -> pd.DataFrame:
        """One row per jump, in order: `time`, `asset` and `size` in price units."""
        rows = [
            (day, sector.bonds[bond].name, size)
            for sector in self.sectors.values()
            for day, bond, size in zip(*astuple(sector.mids.jumps), strict=True)
        ]
        table = pd.DataFrame(sorted(rows), columns=["time", "asset", "size"])
        return table.assign(time=self.clock.wall_time(table["time"].to_numpy(np.float64)))

    def _day_within(self, time: Any) -> float:
        day = self.day_at(time)
        if not 0 <= day <= self.scenario.days + 1e-9:
            raise InputError(f"time is {time}, outside the simulation, which ends at {self.end}.")
        return day

    def to_json(self) -> dict[str, Any]:
        """The content of truth.json.

        Returns
        -------
        dict
            Plain numbers, text and lists.
        """
        hidden: dict[str, Any] = {}
        if self.scenario.hides_mids:
            jumps = self.jumps.assign(time=lambda x: x["time"].map(pd.Timestamp.isoformat))
            hidden = {
                "end_mids": self.mids_at(self.end).to_dict(),
                "jumps": jumps.to_dict("records"),
            }
        return {
            "seed": self.seed,
            "scenario": self.scenario.model_dump(mode="json", exclude_none=True),
            "end": self.end.isoformat(),
            "fill": {"alpha": self.alpha, "beta": self.beta},
            "sectors": {name: _sector_json(sector) for name, sector in self.sectors.items()},
        } | hidden


def true_bonds(name: str, sector: SectorScenario, flow: MMPP) -> tuple[BondTruth, ...]:
    """Each bond's true parameters. No default depends on the seed, so a study can fix the truth."""
    count = sector.bond_count()
    rank = np.linspace(0.0, 1.0, count) if count > 1 else np.array([0.5])

    def given(values: tuple[float, ...] | None, default: FloatArray) -> FloatArray:
        return default if values is None else np.broadcast_to(values, count)

    sigma, share = given(sector.sigma, 0.3 + 0.3 * rank), given(sector.share, 2 - rank)
    columns = (
        _default_kappa(flow) * sigma if sector.kappa is None else given(sector.kappa, rank),
        sigma,
        share / share.sum(),
        given(sector.spread, 0.8 + 0.4 * rank),
        given(sector.start_price, 97 + 6 * rank),
    )
    return tuple(
        BondTruth(f"{name}-{k:0{len(str(count))}}", *row)
        for k, row in enumerate(np.column_stack(columns).tolist(), 1)
    )


def _default_kappa(flow: MMPP) -> float:
    """The default κ / σ, at which the flow adds a long-run volatility of 0.6 σ."""
    if not has_one_stationary_law(flow.generator):
        raise InputError("scenario: a reducible generator has no default kappa. Give kappa.")
    imbalance = expected_imbalance(flow.generator, flow.net_flow)
    variance = 2 * float(np.sum(flow.stationary() * flow.net_flow * imbalance))
    is_flat = variance <= 1e-12 * np.abs(flow.net_flow).max()
    return 0.0 if is_flat else _FLOW_TO_NOISE / variance**0.5


def _clock_json(clock: Activity) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in vars(clock).items()}


def _sector_json(sector: SectorTruth) -> dict[str, Any]:
    flow = sector.flow
    return {
        "bid_rates": flow.bid_rates.tolist(),
        "ask_rates": flow.ask_rates.tolist(),
        "generator": flow.generator.tolist(),
        **({"tilt": flow.tilt} if flow.tilt != 1 else {}),
        **({"activity": _clock_json(flow.activity)} if flow.activity else {}),
        "imbalance": flow.imbalance().tolist() if is_balanced(flow) else None,
        "bonds": [asdict(bond) for bond in sector.bonds],
        "path": {"times": sector.path.times.tolist(), "states": sector.path.states.tolist()},
    }
