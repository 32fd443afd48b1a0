"""A whole simulated desk, as the tables that it would export, and the truth behind them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.simulation._files import write_files
from bayesmmpp.simulation.desk import _tables
from bayesmmpp.simulation.desk._book import position_table, rate_table
from bayesmmpp.simulation.desk._prices import true_prices
from bayesmmpp.simulation.desk._scenario import OPENING, SESSION, STEPS, DeskScenario
from bayesmmpp.simulation.desk._universe import invent_bonds


@dataclass(frozen=True, eq=False)
class DeskTruth:
    """What a simulated desk was made from.

    Attributes
    ----------
    seed : int
        The simulation's seed.
    scenario : DeskScenario
        What was simulated, with every default filled in.
    end : pandas.Timestamp
        The last close.
    mids : pandas.DataFrame
        Each bond's true clean mid from each half hour on. It is NaN while the bond is not in issue.
    events : pandas.DataFrame
        The credit events: `time`, `issuer`, `kind` and `size`. The size of a "widening" multiplies
        the issuer's spreads; that of a "default" is the price to which its bonds fall.
    wrong_marks : tuple of str
        The bonds that the book marks about 25 basis points of yield out, in its own favour.
    """

    seed: int
    scenario: DeskScenario
    end: pd.Timestamp
    mids: pd.DataFrame
    events: pd.DataFrame
    wrong_marks: tuple[str, ...]

    def mids_at(self, time: Any) -> pd.Series:
        """Every bond's true mid, by name.

        Parameters
        ----------
        time : str or datetime
            A wall time, from the first opening to the end of the last day.

        Returns
        -------
        pandas.Series
            Clean prices.
        """
        if not self.mids.index[0] <= pd.Timestamp(time) <= self.end.ceil("D"):
            raise InputError(f"time is {time}, outside the simulation, which ends at {self.end}.")
        return self.mids.loc[: pd.Timestamp(time)].iloc[-1].rename("mid")


@dataclass(frozen=True, eq=False)
class SimulatedDesk:
    """What `simulate_market` returns with ``desk=True``.

    Attributes
    ----------
    rfqs : pandas.DataFrame
        As in `SimulatedMarket`. Only the most active bonds have a composite `mid`, `bid` and `ask`.
    prices : pandas.DataFrame or None
        A vendor's closes for some of the bonds.
    bonds : pandas.DataFrame
        The terms.
    curves : pandas.DataFrame
        The governments' yields.
    positions : pandas.DataFrame
        A hedged book at the end: `desk`, `book`, `asset`, `currency`, `quantity` and `mark`.
    fx : pandas.DataFrame
        The rates of exchange, into the first currency.
    truth : DeskTruth
        The true mids, the credit events and the wrong marks.
    """

    rfqs: pd.DataFrame
    prices: pd.DataFrame | None
    bonds: pd.DataFrame
    curves: pd.DataFrame
    positions: pd.DataFrame
    fx: pd.DataFrame
    truth: DeskTruth

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each table as CSV, true_mids.csv and truth.json. Nothing is replaced.

        Parameters
        ----------
        folder : path-like
            It is made if need be.

        Returns
        -------
        list of Path
            The files.
        """
        truth, names = self.truth, ("rfqs", "prices", "bonds", "curves", "positions", "fx")
        closes = truth.mids.iloc[STEPS - 1 :: STEPS].round(6)
        closes = closes.set_axis(closes.index.normalize().rename("date")).reset_index()
        events = truth.events.assign(time=truth.events["time"].map(pd.Timestamp.isoformat))
        record = {
            "seed": truth.seed,
            "desk": truth.scenario.model_dump(mode="json", exclude_none=True),
            "end": truth.end.isoformat(),
            "end_mids": truth.mids_at(truth.end).dropna().to_dict(),
            "events": events.to_dict("records"),
            "wrong_marks": truth.wrong_marks,
        }
        tables = {name: getattr(self, name) for name in names}
        return write_files(folder, tables | {"true_mids": closes}, record)


def simulate_desk(plan: DeskScenario, seed: int) -> SimulatedDesk:
    # Separate random streams keep the true prices the same when only what is observed changes.
    for_bonds, for_prices, for_requests, for_vendor, for_book = np.random.default_rng(seed).spawn(5)
    bonds = invent_bonds(plan, for_bonds)
    true = true_prices(bonds, plan, for_prices)
    mids = pd.DataFrame(true.mids, plan.step_times(), bonds["asset"].tolist())
    end = pd.Timestamp(plan.dates()[-1] + OPENING + SESSION)
    positions, wrong_marks = position_table(bonds, true, plan, for_book)
    return SimulatedDesk(
        rfqs=_tables.request_table(bonds, true, plan, for_requests),
        prices=_tables.vendor_table(bonds, true, plan, for_vendor),
        bonds=_tables.terms_table(bonds, true),
        curves=_tables.curve_table(true, plan),
        positions=positions,
        fx=rate_table(plan),
        truth=DeskTruth(seed, plan, end, mids, true.events, wrong_marks),
    )
