"""The book's tables as text: totals, adjustments, the test of its marks, and the disclosure."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from bayesmmpp.book import Book
from bayesmmpp.report._book_answers import money_decimals
from bayesmmpp.report._leading import leading_prices
from bayesmmpp.report._text_table import TextTable, grid
from bayesmmpp.report._wording import (
    MEASURE_NAMES,
    MISSING,
    decimals_for,
    figure,
    fixed,
    level_name,
)
from bayesmmpp.valuation import Valuation

FIRST_EXCEPTIONS = 10
_HELD = "asset:text:Asset|sector:text:Sector|measure:measure:Measure"
_SCOPE = "scope:text:Scope|measure:measure:Measure"
_EXCEPTION = (
    "asset:text:Asset|grade:text:Grade|quantity:count:Quantity|mark:price:Mark|"
    "nearest_price:price:Nearest price in the interval|mean_price:price:Mean price|"
    "misstatement:money:Misstatement|asset_misstatement:money:The asset’s, gross|"
    "material:yes:Material"
)
# Each column as name:kind:heading. One that the frame lacks is left out.
_LAYOUTS = {
    "totals": f"{_SCOPE}|value_at_mid:money:At the last mids|mean:money:Mean|"
    "lower:money:{level} lower|upper:money:{level} upper|sd:money:Sd|sd_mid:money:Sd, mids|"
    "sd_state:money:Sd, state|sd_parameter:money:Sd, parameters",
    "by_scope": f"{_SCOPE}|fair_value:money:Fair value|ava_price:money:Price uncertainty|"
    "ava_close_out:money:Close-out|ava_model:money:Model|ava_total_method_1:money:All, method 1|"
    "ava_total_method_2:money:All, method 2|joint_prudent_value:money:Joint prudent value",
    "adjustments": "category:label:Adjustment|article:count:Article|"
    "before_aggregation:money:Before aggregation|method_1:money:Method 1|method_2:money:Method 2|"
    "assets_left_out:count:Assets left out",
    "positions": f"{_HELD}|grade:text:Grade|quantity:count:Quantity|mean_price:price:Mean price|"
    "prudent_price:price:Prudent price|sd_contribution:money:Part of the book’s sd|"
    "fair_value:money:Fair value|prudent_value:money:Prudent value|"
    "adjustment:money:Price uncertainty|ava_close_out:money:Close-out|ava_model:money:Model",
    "marks": f"{_HELD}|quantity:count:Quantity|mark:price:Mark|mean_price:price:Mean price|"
    "mark_percentile:tenths:Percentile|mark_distance:price:Distance to the interval|"
    "misstatement:money:Misstatement|mark_inside:inside:{level} interval",
    "exceptions": f"rank:count:Rank|{_EXCEPTION}",
    "verification": "measure:measure:Measure|marks:count:Marks|unverified:count:Unverified|"
    "exceptions:count:Exceptions|expected_exceptions:tenths:Expected|gross:money:Gross|"
    "net:money:Net|gross_is_material:yes:Gross material|net_is_material:yes:Net material|"
    "lean:figure:Lean, in sd|lean_p_value:figure:Its p-value",
    "disclosure": "asset:text:Asset|grade:text:Grade|observed_inputs:label:Observed|"
    "fair_value:money:Fair value|last_price:price:Last print|age:figure:Its age, days|"
    "mid_adjustment:price:Mid’s move since|offset:price:Offset|"
    "unobserved_share:basis_points:Unobserved, bp of price|unobserved_value:money:In money",
    "inputs": "sector:text:Sector|input:input:Input|unit:text:Unit|assets:count:Assets|"
    "lowest:figure:Lowest|highest:figure:Highest|weighted_average:figure:Weighted average",
    "book_changes": "measure:measure:Measure|parent_value:money:Value then|mid:money:Mids|"
    "state:money:State|parameters:money:Parameters|move:money:Whole move|value:money:Value now|"
    "assets_left_out:count:Assets left out",
    "alternatives": "alternative:label:Alternative|assets:count:Assets varied|value:money:Value|"
    "change:money:Change",
}
_WORDS = ("text", "label", "input", "measure", "yes", "inside")
_INPUT_NAMES = {
    "mid_adjustment": "The mid’s move since the last print",
    "offset": "The flow’s offset",
    "sd": "The price’s sd",
    "kappa": "Price impact κ",
}


def book_tables(valuation: Valuation, book: Book) -> dict[str, TextTable]:
    """The book's tables by name. Those with no column for the measure use the micro-price."""
    sectors, kinds = book.positions["sector"].nunique(), _kinds(valuation, book)
    level, shown = level_name(valuation.level), {}
    for name, frame in _frames(book).items():
        specs = (spec.split(":") for spec in _LAYOUTS[name].format(level=level).split("|"))
        columns = [(key, kind, head) for key, kind, head in specs if key in frame]
        rows = (
            [MISSING if pd.isna(row[k]) else kinds[kind](row[k], row) for k, kind, _ in columns]
            for row in frame.to_dict("records")
        )
        heads = ["#" * (kind not in _WORDS) + head for _, kind, head in columns]
        shown[name] = grid(heads, rows, sectors)
    return shown


def _frames(book: Book) -> dict[str, pd.DataFrame]:
    positions = book.positions.sort_values(["sector", "asset"], kind="stable")
    is_book = book.totals["scope"] == "book"
    totals = book.totals.assign(
        scope=("Sector " + book.totals["sector"]).mask(is_book, "Whole book")
    )
    by_sector = totals[~is_book & (positions["sector"].nunique() > 1)]
    totals = pd.concat([totals[is_book], by_sector])
    frames = {"totals": totals, "positions": positions, "marks": positions.dropna(subset="mark")}
    for name in ("adjustments", "exceptions", "disclosure", "inputs", "alternatives"):
        frames[name] = getattr(book, name).query("measure == 'micro'")
    together = frames["adjustments"][["before_aggregation", "method_1", "method_2"]].sum(
        min_count=1
    )
    rows = [*frames["adjustments"].to_dict("records"), {"category": "together", **together}]
    exceptions = frames["exceptions"]
    if exceptions["asset"].is_unique:
        exceptions = exceptions.drop(columns="asset_misstatement")
    return frames | {
        "by_scope": totals,
        "book_changes": book.changes,
        "adjustments": pd.DataFrame(rows),
        "exceptions": exceptions.head(FIRST_EXCEPTIONS).dropna(axis=1, how="all"),
        "verification": book.verification.dropna(axis=1, how="all"),
    }


def _kinds(valuation: Valuation, book: Book) -> dict[str, Callable[[Any, Any], str]]:
    """How a cell of each kind is written, given the cell and its row."""
    doubts = leading_prices(valuation).groupby("asset")["doubt"]
    digits, money = {asset: decimals_for(own) for asset, own in doubts}, money_decimals(book)
    return {
        "text": lambda cell, _: str(cell),
        "label": lambda cell, _: cell[:1].upper() + cell[1:],
        "input": lambda cell, _: _INPUT_NAMES.get(cell, cell.replace("_", " ").capitalize()),
        "measure": lambda cell, _: MEASURE_NAMES[cell],
        "yes": lambda cell, _: "YES" if cell else "no",
        "inside": lambda cell, _: "inside" if cell else "OUTSIDE",
        "count": lambda cell, _: f"{cell:,.15g}".replace("-", "−"),
        "money": lambda cell, _: fixed(cell, money),
        "price": lambda cell, row: fixed(cell, digits[row["asset"]]),
        "tenths": lambda cell, _: fixed(cell, 1),
        "figure": lambda cell, _: figure(cell, 2),
        "basis_points": lambda cell, _: fixed(1e4 * cell, 1),
    }
