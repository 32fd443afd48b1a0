"""The built-in simulated market, and its truth beside the estimates."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.mmpp import expected_imbalance
from bayesmmpp.reading import RFQLog, known_at, read_rfqs
from bayesmmpp.runs import read_manifest
from bayesmmpp.simulation._market import SimulatedMarket, simulate_market
from bayesmmpp.simulation._true_prices import true_parameters, true_prices
from bayesmmpp.simulation._truth import Truth
from bayesmmpp.simulation.desk import DeskTruth, SimulatedDesk
from bayesmmpp.valuation import Valuation

_SCENARIO = {"days": 90, "prices_per_day": 40, "sectors": [{"paper": 3, "name": "Demo"}]}
_DESK = {"bonds": 60, "days": 40, "sectors": 2, "currencies": ["EUR"], "credit_events": 1}
_FOLDER = "demo"
_SHOWN_BONDS = 15


def demo_market(seed: int) -> tuple[RFQLog, Truth, dict[str, bytes]]:
    """The flow demo's log, read back from its files; its truth; and those files' bytes."""
    market = simulate_market(_SCENARIO, seed=seed)
    log, files = _read_back(market)
    return log, market.truth, files


def demo_desk(seed: int) -> tuple[RFQLog, DeskTruth, dict[str, bytes]]:
    """Like `demo_market`, for a small desk with its bonds' terms and a curve."""
    desk = simulate_market(_DESK, seed=seed, desk=True)
    log, files = _read_back(desk, "bonds", "curves")
    return log, desk.truth, files


def _read_back(
    market: SimulatedMarket | SimulatedDesk, *options: str
) -> tuple[RFQLog, dict[str, bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        files = {f"{_FOLDER}/{path.name}": path.read_bytes() for path in market.write(folder)}
        paths: dict[str, Any] = {at: Path(folder, f"{at}.csv") for at in ("prices", *options)}
        log = read_rfqs(Path(folder, "rfqs.csv"), **paths)
        # The folder is about to be deleted, so do now whatever would read its files again.
        return replace(known_at(log, None), origins=()), files


def is_demo(folder: Path) -> bool:
    """Whether `folder` is empty or holds an earlier demo, which the next may replace unasked."""
    try:
        is_empty = not any(folder.iterdir())
        return is_empty or f"{_FOLDER}/truth.json" in read_manifest(folder)["outputs"]
    except (InputError, OSError):
        return False


def beside_the_truth(valuation: Valuation, truth: Truth) -> pd.DataFrame:
    """The true value of each quantity, EM's estimate, and the posterior's mean and interval."""
    fit, rows = valuation.fit, []
    tails = [(1 - valuation.level) / 2, (1 + valuation.level) / 2]

    def add(quantity: str, true: Any, em: Any, draws: Any) -> None:
        rows.append((quantity, true.item(), em.item(), draws.mean(), *np.quantile(draws, tails)))

    for name, fitted in fit.sectors.items():
        sector = fit.market.sectors[name]
        three = true_parameters(truth, sector), fitted.point.parameters, fitted.parameters
        add("low intensity", *(each.bid_rates[:, 0] for each in three))
        add("high intensity", *(each.bid_rates[:, -1] for each in three))
        add("imbalance v", *(expected_imbalance(p.generator, p.net_flow)[:, 1] for p in three))
        prices = true_prices(truth, sector, fit.market.as_of, fit.settings.prices)
        for index, asset in enumerate(sector.assets):
            add(f"{asset.name} kappa", *(each.kappa[:, index] for each in three))
            for measure, true in prices.items():
                found = [
                    valuation.sectors[name].mixture(index, measure, em) for em in (True, False)
                ]
                expected = (asset.mid + mixture.expected for mixture in (true[index], *found))
                add(f"{asset.name} expected {measure}", *expected)
    return pd.DataFrame(rows, columns=["quantity", "truth", "EM", "posterior", "lower", "upper"])


def beside_the_true_mids(valuation: Valuation, truth: DeskTruth, log: RFQLog) -> pd.DataFrame:
    """True mid, price and interval, for a few bonds from the busiest to the least requested."""
    table = valuation.table[valuation.table["measure"] == "micro"].set_index("asset")
    table = table.assign(truth=truth.mids_at(valuation.fit.market.as_of)).dropna(subset="truth")
    requests = log.requests["asset"].astype(str).value_counts().reindex(table.index, fill_value=0)
    ranked = requests.sort_values(ascending=False, kind="stable")
    shown = ranked.iloc[np.linspace(0, len(ranked) - 1, _SHOWN_BONDS).astype(int)]
    names = log.references[0].table.set_index("asset")["name"]
    rows = table.loc[shown.index, ["truth", "total_mean", "total_lower", "total_upper"]]
    rows = rows.set_axis(["truth", "price", "lower", "upper"], axis=1)
    rows.insert(0, "bond (requests)", [f"{names[at]} ({count})" for at, count in shown.items()])
    return rows
