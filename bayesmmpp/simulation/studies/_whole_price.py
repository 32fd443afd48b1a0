"""A valuation against the true price: the simulator's real mid plus the true state's offset."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesmmpp.api import value_book
from bayesmmpp.simulation._true_prices import true_prices
from bayesmmpp.simulation._truth import Truth
from bayesmmpp.valuation import Valuation

AGES = {0.0: "minutes", 0.1: "an hour", 1.0: "1 day", 5.0: "5 days", 20.0: "20 days"}
"""The label for the age of a bond's last print, by the scenario's `dark_days`."""
BOOK = ("hedged book", "prudent price", "prudent book")


def whole_price_scores(valuation: Valuation, truth: Truth) -> Iterator[tuple[str, bool]]:
    """Whether each interval holds the truth, and whether each prudent figure is met.

    The names are "micro, 5 days" and the like; the same with "offset alone" for the interval
    around the last mid; and `BOOK`. The book is long in the first sector and short in the rest.
    """
    rows = valuation.table.merge(_truths(valuation, truth)).dropna(subset=["true", "total_mean"])
    for row in rows.to_dict("records"):
        age, true = AGES[row["dark_days"]], row["true"]
        yield f"{row['measure']}, {age}", row["total_lower"] <= true <= row["total_upper"]
        if row["measure"] == "micro":
            yield f"offset alone, {age}", row["lower"] <= true <= row["upper"]

    micro = rows[rows["measure"] == "micro"].set_index("asset")
    quantity = np.where(micro["sector"] == micro["sector"].iat[0], 1e6, -1e6) / micro["sigma"]
    book = value_book(valuation, quantity.rename("quantity").reset_index())
    held = book.positions[book.positions["measure"] == "micro"].set_index("asset")
    for margin in quantity * (micro["true"] - held["prudent_price"]):
        yield "prudent price", margin >= 0
    total = book.totals.query("scope == 'book' and measure == 'micro'").iloc[0]
    worth = (quantity * micro["true"]).sum() / book.price_per
    yield "hedged book", total["lower"] <= worth <= total["upper"]
    yield "prudent book", worth >= total["joint_prudent_value"]


def _truths(valuation: Valuation, truth: Truth) -> pd.DataFrame:
    market, rows = valuation.fit.market, []
    mids, scenarios = truth.mids_at(market.as_of), truth.scenario.named_sectors()
    for name, sector in market.sectors.items():
        state, bonds = truth.state_at(name, market.as_of), truth.sectors[name].bonds
        dark = np.broadcast_to(scenarios[name].dark_days or 0.0, len(bonds))
        dark_days = {bond.name: float(days) for bond, days in zip(bonds, dark, strict=True)}
        offsets = true_prices(truth, sector, market.as_of, valuation.fit.settings.prices)
        rows += [
            {"asset": asset.name, "measure": measure, "dark_days": dark_days[asset.name]}
            | {"true": mids[asset.name] + offset.values[0, state]}
            | {"sigma": truth.bonds[asset.name].sigma}
            for measure, by_asset in offsets.items()
            for asset, offset in zip(sector.assets, by_asset, strict=True)
        ]
    return pd.DataFrame(rows)
