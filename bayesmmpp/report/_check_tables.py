"""The checks' tables that a reviewer reads as numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesmmpp.bayes import Fit
from bayesmmpp.report._text_table import MOST_ROWS, TextTable, grid
from bayesmmpp.report._wording import MEASURE_NAMES, decimals_for, figure, fixed


@dataclass(frozen=True)
class Listing:
    """One of `fit.tables` as the page shows it."""

    title: str
    note: str
    table: TextTable
    folded: bool


@dataclass(frozen=True)
class _ListingSpec:
    """How to show one of `fit.tables`.

    `remark` scores each row, and a long table keeps the highest. `doubt` names a column of sds,
    which sets the decimals of each row's prices.
    """

    title: str
    note: str
    columns: dict[str, str]
    remark: Callable[[pd.DataFrame], pd.Series] | None = None
    doubt: str | None = None


_PRICES = {"plug_in", "paper_lower", "paper_upper", "mean", "lower", "upper", "low", "high"}
_ASSET = {"asset": "Asset", "sector": "Sector", "measure": "Price"}
_LAYOUTS = {
    "backtest": _ListingSpec(
        "Backtest out of time",
        "The model is fitted on the past alone. A positive gain is in its favour.",
        {
            "sector": "Sector",
            "label": "Forecast",
            "observations": "#Observations",
            "gain": "#Gain",
            "error": "#Standard error",
            "unit": "Unit",
            "converged": "Converged",
        },
    ),
    "compare": _ListingSpec(
        "Other models, on held-out days",
        "A positive difference in the log score per event is in the other model’s favour.",
        {
            "sector": "Sector",
            "model": "Model",
            "own": "This run’s",
            "log_score": "#Log score",
            "difference": "#Difference",
            "error": "#Standard error",
            "converged": "Converged",
            "note": "Note",
        },
    ),
    "compare_prices": _ListingSpec(
        "Prices under other models",
        "The shift is that of the mean from this run’s, in this run’s standard deviations.",
        _ASSET
        | {
            "model": "Model",
            "mean": "#Mean",
            "lower": "#Lower",
            "upper": "#Upper",
            "shift": "#Shift",
        },
        lambda table: table["shift"].abs(),
        "sd",
    ),
    "em_prices": _ListingSpec(
        "The paper’s prices beside the posterior’s",
        "The widening is the posterior’s standard deviation over the paper’s.",
        _ASSET
        | {
            "plug_in": "#Plug-in",
            "paper_lower": "#Its lower",
            "paper_upper": "#Its upper",
            "mean": "#Mean",
            "lower": "#Lower",
            "upper": "#Upper",
            "widening": "#Widening",
        },
        lambda table: (table["plug_in"] - table["mean"]).abs() / table["sd"],
        "sd",
    ),
    "prior": _ListingSpec(
        "What the data say, and what the prior says",
        "Contraction is the share of the prior’s variance that the data remove. A sensitivity is "
        "the shift, in posterior standard deviations, when that part’s weight is doubled. Prices "
        "are offsets from the mid.",
        {
            "sector": "Sector",
            "quantity": "Quantity",
            "prior_lower": "#Prior 5%",
            "prior_upper": "#Prior 95%",
            "lower": "#Posterior 5%",
            "upper": "#Posterior 95%",
            "contraction": "#Contraction",
            "prior_sensitivity": "#Sensitivity to the prior",
            "likelihood_sensitivity": "#Sensitivity to the data",
        },
        lambda table: table["prior_sensitivity"],
    ),
    "price_predictive": _ListingSpec(
        "The prints beside histories simulated from the price model",
        "A move is from one print of an asset, source and side to the next.",
        {
            "label": "Statistic",
            "observed": "#Observed",
            "lower": "#Posterior 5%",
            "upper": "#Posterior 95%",
            "prior_lower": "#Prior 5%",
            "prior_upper": "#Prior 95%",
        },
        lambda table: -table["p_value"],
    ),
    "price_prior": _ListingSpec(
        "What the prints say of the price model, and what its priors say",
        "Contraction is the share of the prior’s variance that the prints remove. The sensitivity "
        "is the shift, in posterior standard deviations, when the priors count twice.",
        {
            "parameter": "Parameter",
            "prior_lower": "#Prior 5%",
            "prior_upper": "#Prior 95%",
            "lower": "#Posterior 5%",
            "upper": "#Posterior 95%",
            "contraction": "#Contraction",
            "prior_sensitivity": "#Sensitivity to the priors",
        },
        lambda table: table["prior_sensitivity"],
    ),
    "sensitivity": _ListingSpec(
        "Sensitivity of each price",
        "The change in the mean price with one input lowered and raised.",
        _ASSET | {"shock": "Input", "low": "#Lowered", "high": "#Raised", "sd": "#The offset’s sd"},
        lambda table: table[["low", "high"]].abs().max(axis=1) / table["sd"],
        "sd",
    ),
    "modes": _ListingSpec(
        "Modes of the likelihood, by EM from many starts",
        "The shortfall is in log-likelihood, from the best. The intervals leave out a mode that "
        "the chains did not visit.",
        {
            "sector": "Sector",
            "sampled": "Visited",
            "shortfall": "#Shortfall",
            "lowest": "#Lowest λ",
            "highest": "#Highest λ",
            "lifetime": "#An imbalance lasts, days",
            "imbalance_now": "#Net purchases to come",
        },
        lambda table: -table["shortfall"],
    ),
    "convergence": _ListingSpec(
        "Convergence of each quantity",
        "R-hat compares the chains; ESS is the effective sample size.",
        {
            "sector": "Sector",
            "quantity": "Quantity",
            "rhat": "#R-hat",
            "ess_bulk": "#Bulk ESS",
            "ess_tail": "#Tail ESS",
        },
        lambda table: table["rhat"],
    ),
    "convergence_quantiles": _ListingSpec(
        "Monte Carlo error of each quantile",
        "In price units: how far another seed would typically move the offset’s quantiles.",
        _ASSET
        | {
            "sd": "#The offset’s sd",
            "lower": "#Lower",
            "upper": "#Upper",
            "expected_lower": "#Expected lower",
            "expected_upper": "#Expected upper",
        },
        lambda table: table[["lower", "upper"]].max(axis=1) / table["sd"],
    ),
}


def listings(fit: Fit) -> list[Listing]:
    found = []
    for name, layout in _LAYOUTS.items():
        table = fit.tables.get(name)
        if table is None or table.empty:
            continue
        omitted = 0 if layout.remark is None else max(len(table) - MOST_ROWS, 0)
        if omitted and layout.remark is not None:
            table = table.iloc[(-layout.remark(table).fillna(0)).argsort(kind="stable")[:MOST_ROWS]]
        columns = {key: title for key, title in layout.columns.items() if key in table}
        rows = ([_cell(row, key, layout) for key in columns] for row in table.to_dict("records"))
        shown = grid(list(columns.values()), rows, len(fit.market.sectors), omitted)
        found.append(Listing(layout.title, layout.note, shown, layout.remark is not None))
    return found


def _cell(row: dict[Any, Any], column: str, layout: _ListingSpec) -> str:
    value = row[column]
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return MEASURE_NAMES[value] if column == "measure" else value
    if isinstance(value, int):
        return f"{value:,}"
    if layout.doubt and column in _PRICES:
        return fixed(value, decimals_for([row[layout.doubt]]))
    return figure(value, 4 if column in ("rhat", "log_score") else 3)
