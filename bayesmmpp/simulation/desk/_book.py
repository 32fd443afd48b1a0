"""A desk's book at the last close, as its ledger would export it, and the rates of exchange."""

import numpy as np
import pandas as pd

from bayesmmpp.simulation.desk._prices import TruePrices
from bayesmmpp.simulation.desk._scenario import DeskScenario

_IN_EUROS = {"EUR": 1.0, "USD": 0.92, "GBP": 1.17}
_CASH = 2_500_000
_WRONG_BY = 0.0025
"""Roughly the error of a wrong mark, in yield: 25 basis points."""


def position_table(
    bonds: pd.DataFrame, true: TruePrices, plan: DeskScenario, rng: np.random.Generator
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The positions, and the bonds whose marks were made wrong, in the desk's favour.

    Each currency has a desk, with a book for each sector, and cash. Positions alternate between
    long and short in order of maturity.
    """
    alive = bonds[np.isfinite(true.mids[-1])]
    held = alive.iloc[rng.permutation(len(alive))[: plan.positions]]
    is_wrong = pd.Series(np.arange(len(held)) < plan.wrong_marks, held.index)
    held = held.sort_values(["currency", "maturity"])
    sides, mids = (-1) ** np.arange(len(held)), true.mids[-1, held.index]
    years = (held["maturity"] - pd.Timestamp(plan.dates()[-1])).dt.days.to_numpy() / 365.25
    duration = -np.expm1(-0.04 * years) / 0.04
    errors = 0.05 * true.widths[-1, held.index] * rng.standard_t(4, len(held))
    errors += is_wrong[held.index].to_numpy() * sides * mids * duration * _WRONG_BY
    held = held.assign(
        book=held["sector"],
        quantity=500_000 * rng.integers(1, 7, len(held)) * sides,
        mark=(mids + errors).round(3),
    )
    cash = pd.DataFrame({"currency": plan.currencies, "book": "Funding", "quantity": _CASH})
    rows = pd.concat([held, cash.assign(asset="Cash " + cash["currency"])], ignore_index=True)
    rows["desk"] = "Credit " + rows["currency"]
    columns = ["desk", "book", "asset", "currency", "quantity", "mark"]
    return rows[columns], tuple(held.loc[is_wrong, "asset"])


def rate_table(plan: DeskScenario) -> pd.DataFrame:
    """The exchange rates: one unit of each currency, in the scenario's first currency."""
    rates = np.array([_IN_EUROS[name] for name in plan.currencies])
    return pd.DataFrame({"currency": plan.currencies, "rate": (rates / rates[0]).round(6)})
