"""Tables behind the whole price: its grades, its evidence, its parameters and its score."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from bayesmmpp.mids import MidFit
from bayesmmpp.report._cited import cite, records
from bayesmmpp.report._text_table import TextTable, grid
from bayesmmpp.report._wording import (
    MEASURE_NAMES,
    MISSING,
    decimals_for,
    figure,
    fixed,
    level_name,
    percent,
)
from bayesmmpp.valuation import GRADES, GROUP_TABLE, UNPRICED, WEAKEST, Valuation

Cells = Iterator[list[str]]


def whole_tables(valuation: Valuation, measures: list[str]) -> dict[str, TextTable]:
    """The page's tables on the whole price, by name, with only the rows of `measures`."""
    fit, level = valuation.fit, level_name(valuation.level)
    assert fit.mids is not None
    table, changes = (
        each
        if each.empty
        else each.reset_index(drop=True)[each["measure"].isin(measures).to_numpy()]
        for each in (valuation.table, valuation.changes)
    )
    layouts = {
        "grades": (
            "Grade|#Rows|#Last own print, days at most|#Own prints, at least|"
            "#Sd in spreads, at most|Barred by the flags",
            _grades(table),
        ),
        "evidence": (
            "Asset|Sector|Best source|#Sources|#Prints|#Last print|#Its age, days|"
            "#Moved since, by peers and flow|#Other level|#Its probability|"
            "#Independent prints|#Weight of the desk’s own|"
            "#Doubt from the price model’s parameters",
            _evidence(valuation),
        ),
        "offsets": (
            f"Asset|Sector|Measure|#Last mid|#Mean|#{level} lower|#{level} upper|#Sd|#Sd, state|"
            "#Sd, parameters|#Plug-in",
            _offsets(table),
        ),
        "changes": (
            "Asset|Sector|Measure|#Price then|#Mid|#State|#Parameters|#Whole move|#Price now|"
            "#Prints since|#Of those tested, held",
            _changes(changes),
        ),
        "mids": ("Parameter|#Estimate|#90% interval|#Prior median|Meaning", _parameters(fit.mids)),
        "score": (
            "Sector|Since|#Prints|#Held at 50%|#Held at 90%|#Held at 99%|#Error|"
            "#The last mid’s error",
            _score(fit.tables.get("score", pd.DataFrame())),
        ),
        "score_groups": (
            "Group|#Assets|#Prints|#Held at 90%|#Its standard error|#Error|"
            "#The last price’s error|Verdict",
            _score_groups(fit.tables.get(GROUP_TABLE, pd.DataFrame())),
        ),
    }
    sectors = len(fit.market.listed_sectors)
    return {name: grid(head.split("|"), rows, sectors) for name, (head, rows) in layouts.items()}


def _records(table: pd.DataFrame) -> list[Any]:
    return table.to_dict("records")


def _grades(table: pd.DataFrame) -> Cells:
    for each in GRADES:
        limits = (each.oldest, each.fewest_prints, each.widest)
        barred = ("any failed check" if x.endswith("_") else x for x in each.barred_by)
        yield [
            each.letter,
            f"{(table['grade'] == each.letter).sum():,}",
            *(f"{limit:g}" if math.isfinite(limit) else "any" for limit in limits),
            ", ".join(barred).replace("_", " "),
        ]
    for letter, rest in ((WEAKEST, "none: any other price"), (UNPRICED, "the row has no price")):
        yield [letter, f"{(table['grade'] == letter).sum():,}", MISSING, MISSING, MISSING, rest]


def _evidence(valuation: Valuation) -> Cells:
    micro = valuation.table.reset_index(drop=True).query("measure == 'micro'")
    prices = {row["asset"]: row for row in records("valuation", micro)}
    for row in records("evidence", valuation.evidence.reset_index(drop=True)):
        price = prices[row["asset"]]
        digits = decimals_for([price["sd_mid"]])
        figures = {"sources": 0, "prints": 0, "last_price": digits, "age": 2}
        figures |= {"peer_move": digits, "other_level": digits}
        yield [
            *(cite(row[name], row, name) for name in ("asset", "sector", "source")),
            *(cite(fixed(row[name], own), row, name) for name, own in figures.items()),
            percent(row["other_probability"] or math.nan),
            cite(fixed(row["independent_prints"], 0), row, "independent_prints"),
            percent(row["own_weight"]),
            percent((row["sd_price_parameters"] / (price["sd_mid"] or math.nan)) ** 2),
        ]


def _offsets(table: pd.DataFrame) -> Cells:
    figures = ("mid", "mean", "lower", "upper", "sd", "sd_state", "sd_parameter", "plug_in")
    for row in records("valuation", table.dropna(subset="mean")):
        digits = decimals_for([row["sd"]])
        names = [cite(row["asset"], row, "asset"), row["sector"], MEASURE_NAMES[row["measure"]]]
        yield names + [cite(fixed(row[name], digits), row, name) for name in figures]


def _changes(table: pd.DataFrame) -> Cells:
    figures = ("parent_price", "mid", "state", "parameters", "move", "price")
    for row in records("changes", table):
        digits, tested = decimals_for([row["sd"]]), row["prints_tested"]
        yield [
            *(cite(row["asset"], row, "asset"), row["sector"], MEASURE_NAMES[row["measure"]]),
            *(cite(fixed(row[name], digits), row, name) for name in figures),
            cite(fixed(row["prints_since"], 0), row, "prints_since"),
            f"{row['prints_held']:,.0f} of {tested:,.0f}" if tested > 0 else MISSING,
        ]


def _parameters(mids: MidFit) -> Cells:
    medians = {each.name: each.median for each in mids.priors.parameters}
    for row in _records(mids.summary()):
        interval = f"{figure(row['lower'], 2)} to {figure(row['upper'], 2)}"
        yield [
            row["parameter"],
            figure(row["estimate"], 2),
            interval,
            MISSING if mids.diagnostics else figure(medians[row["parameter"]], 2),
            row["meaning"],
        ]


def _score(table: pd.DataFrame) -> Cells:
    for row in _records(table):
        yield [
            row["sector"],
            row["since"][:16].replace("T", " "),
            f"{row['prints']:,}",
            *(percent(row[name] / row["prints"]) for name in ("held_50", "held", "held_99")),
            *(figure(row[name], 2) for name in ("mae", "last_mid_mae")),
        ]


def _score_groups(table: pd.DataFrame) -> Cells:
    for row in _records(table):
        yield [
            row["group"],
            *(f"{row[name]:,}" for name in ("assets", "prints")),
            *(percent(row[name]) for name in ("coverage", "error")),
            *(figure(row[name], 2) for name in ("mae", "last_price_mae")),
            row["status"],
        ]
