"""The book's tables as text, by the micro-price. A long one keeps its largest rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from bayesmmpp.book import Book
from bayesmmpp.reading import group_column
from bayesmmpp.report._book_answers import leading_rows, money_decimals, not_independent
from bayesmmpp.report._cited import Record, cite, records
from bayesmmpp.report._text_table import MOST_ROWS, TextTable, grid
from bayesmmpp.report._wording import MISSING, decimals_for, figure, fixed, level_name
from bayesmmpp.valuation import Valuation


class _Layout(NamedTuple):
    """How one of the book's tables is shown. `table` names the run's table that it comes from.

    `columns` lists name:kind:heading, joined by "|"; "groups" stands for `[book] group_by`. A
    column that is empty is left out. If `size` names one, only its largest rows are shown.
    """

    table: str
    columns: str
    size: str = ""


_HELD = "asset:text:Asset|name:text:Name|groups|currency:text:Currency|quantity:count:Quantity"
_EXCEPTION = _Layout(
    "book_exceptions",
    "rank:count:Rank|asset:text:Asset|groups|grade:text:Grade|quantity:count:Quantity|"
    "mark:price:Mark|mean_price:price:Mean price|nearest_price:price:Nearest in the interval|"
    "difference_bp:tenths:Mark less mean, bp of yield|misstatement:money:Misstatement|"
    "asset_misstatement:money:The asset’s, gross|material:yes:Material",
)
_LAYOUTS = {
    "untested": _Layout(
        "book",
        f"{_HELD}|mark:count:Mark|fair_value:money:Booked value|ava_fall_back:money:Fall-back AVA|"
        "cause:label:Why",
        "fair_value",
    ),
    "not_independent": _Layout(
        "book", f"{_HELD}|mark:price:Mark|fair_value:money:Booked value", "fair_value"
    ),
    "exceptions": _EXCEPTION,
    "decisions": _Layout(
        "book",
        "asset:text:Asset|groups|quantity:count:Quantity|decision:label:Decision|"
        "original_mark:price:The desk’s mark|mark:price:Mark as booked|reason:text:Reason|"
        "approver:text:Approver",
    ),
    "verification": _Layout(
        "book_verification",
        "marks:count:Marks|unverified:count:Unverified|untested:count:Untested|"
        "exceptions:count:Exceptions|expected_exceptions:tenths:Expected|gross:money:Gross|"
        "net:money:Net|gross_is_material:yes:Gross material|net_is_material:yes:Net material|"
        "lean:figure:Lean, in sd|lean_p_value:figure:Its p-value",
    ),
    "groups": _Layout(
        "book_totals",
        "title:own:Scope|fair_value:money:Fair value|dv01:money:DV01|untested:count:Untested|"
        "untested_value:money:Booked at|marks:count:Marks|exceptions:count:Exceptions|"
        "misstatement_gross:money:Misstated, gross|misstatement_net:money:Net|"
        "lean:figure:Lean, in sd|lean_p_value:figure:Its p-value",
    ),
    "totals": _Layout(
        "book_totals",
        "title:own:Scope|mean:money:Mean|lower:money:{level} lower|upper:money:{level} upper|"
        "sd:money:Sd|dirty_value:money:Fair value with accrued|"
        "ava_total_method_1:money:AVAs, method 1|ava_total_method_2:money:AVAs, method 2|"
        "joint_prudent_value:money:Joint prudent value",
    ),
    "adjustments": _Layout(
        "book_adjustments",
        "category:label:Adjustment|article:count:Article|"
        "before_aggregation:money:Before aggregation|method_1:money:Method 1|"
        "method_2:money:Method 2|assets_left_out:count:Assets left out",
    ),
    "positions": _Layout(
        "book",
        "asset:text:Asset|groups|grade:text:Grade|quantity:count:Quantity|mark:price:Mark|"
        "mean_price:price:Mean price|prudent_price:price:Prudent price|fair_value:money:Fair value|"
        "sd:money:Sd|adjustment:money:Price uncertainty|reserve:money:Reserve in the mark|"
        "ava_close_out:money:Close-out|ava_model:money:Model",
        "sd",
    ),
    "disclosure": _Layout(
        "book_disclosure",
        "asset:text:Asset|grade:text:Grade|observed_inputs:label:Observed|"
        "fair_value:money:Fair value|last_price:price:Last print|age:figure:Its age, days|"
        "mid_adjustment:price:Mid’s move since|offset:price:Offset|"
        "unobserved_share:basis_points:Unobserved, of the price|unobserved_value:money:In money",
        "unobserved_value",
    ),
    "inputs": _Layout(
        "book_inputs",
        "sector:text:Sector|input:input:Input|unit:text:Unit|assets:count:Assets|"
        "lowest:figure:Lowest|highest:figure:Highest|weighted_average:figure:Weighted average",
    ),
    "book_changes": _Layout(
        "book_changes",
        "parent_value:money:Value then, at today’s FX|mid:money:Mids|state:money:State|"
        "parameters:money:Parameters|move:money:Whole move|value:money:Value now|"
        "assets_left_out:count:Assets left out",
    ),
    "alternatives": _Layout(
        "book_alternatives",
        "alternative:label:Alternative|assets:count:Assets varied|value:money:Value|"
        "change:money:Change from the booked value",
    ),
}
_SDS_WIDE = 3.3
_WORDS = ("text", "own", "label", "input", "yes")
# Cells of these kinds are reworded on the page, so `verify` cannot compare them with the table.
_REWORDED = ("own", "label", "input", "yes", "basis_points")
_INPUT_NAMES = {
    "mid_adjustment": "The mid’s move since the last print",
    "offset": "The flow’s offset",
    "sd": "The price’s sd",
    "kappa": "Price impact κ",
}


def book_tables(valuation: Valuation, book: Book) -> dict[str, TextTable]:
    sectors, kinds = book.positions["sector"].nunique(), _kinds(book)
    level, shown = level_name(valuation.level), {}

    def cell(row: Record, key: str, kind: str) -> str:
        if pd.isna(row[key]):
            return "" if kind == "text" else MISSING
        text = kinds[kind](row[key], row)
        return text if kind in _REWORDED else cite(text, row, key)

    for name, whole in _frames(book).items():
        table, specs, size = _LAYOUTS[name]
        frame = whole
        if size:
            order = whole[size].abs().sort_values(ascending=False, kind="stable")
            frame = whole.loc[order.index[:MOST_ROWS]]
        columns = _columns(specs.format(level=level), frame, book)
        rows = [[cell(row, key, kind) for key, kind, _ in columns] for row in records(table, frame)]
        heads = ["#" * (kind not in _WORDS) + head for _, kind, head in columns]
        shown[name] = grid(heads, rows, sectors, len(whole) - len(frame))
    adjustments = shown["adjustments"]
    together = leading_rows(book.adjustments).select_dtypes("number").sum(min_count=1)
    keys = [
        key
        for key, *_ in _columns(
            _LAYOUTS["adjustments"].columns, leading_rows(book.adjustments), book
        )
    ]
    sums = {
        key: kinds["money"](together[key], {})
        for key in ("before_aggregation", "method_1", "method_2")
    }
    adjustments.rows.append(["Together", *(sums.get(key, "") for key in keys[1:])])
    return shown


def _columns(specs: str, frame: pd.DataFrame, book: Book) -> list[tuple[str, ...]]:
    keys = (group_column(x) if group_column(x) in frame else x for x in book.group_by)
    # The space keeps a user's heading from being taken for one of the page's own.
    groups = [(key, "text", f" {name}") for key, name in zip(keys, book.group_by, strict=True)]
    columns: list[tuple[str, ...]] = []
    for spec in specs.split("|"):
        own = [x for x in groups if f"|{x[0]}:" not in specs]
        columns += own if spec == "groups" else [tuple(spec.split(":"))]
    return [x for x in columns if x[0] in frame and (frame[x[0]].dropna() != "").any()]


def _frames(book: Book) -> dict[str, pd.DataFrame]:
    names = ("adjustments", "verification", "exceptions", "disclosure", "inputs", "alternatives")
    frames = {name: leading_rows(getattr(book, name)) for name in names}
    if frames["exceptions"]["asset"].is_unique:
        frames["exceptions"] = frames["exceptions"].drop(columns="asset_misstatement")
    held, totals = leading_rows(book.positions), leading_rows(book.totals)
    # If the user names groups, the totals by sector are only in the CSV file.
    part = "group" if book.group_by else "sector"
    parts = totals[totals["scope"] == part]
    titles = [
        f"{row['by']}: {row['group'] or '(none)'}"
        if book.group_by
        else f"Sector {row['sector'] or '(none)'}"
        for row in parts.to_dict("records")
    ]
    parts = parts.assign(title=titles)[: None if len(parts) > 1 else 0]
    totals = pd.concat([totals[totals["scope"] == "book"].assign(title="Whole book"), parts])
    is_untested = held["status"] == "untested"
    return frames | {
        "untested": held[is_untested],
        "not_independent": not_independent(book),
        "decisions": held[held["decision"].fillna("") != ""],
        "positions": held[~is_untested].drop(columns=[] if held["reserve"].any() else "reserve"),
        "groups": totals if len(totals) > 1 else totals[:0],
        "totals": totals,
        "book_changes": leading_rows(book.changes),
    }


def _kinds(book: Book) -> dict[str, Callable[[Any, Any], str]]:
    """How a cell of each kind is written, given the cell and its row."""
    held = book.positions
    doubts = (held["test_upper"] - held["test_lower"]).groupby(held["asset"]).min() / _SDS_WIDE
    digits, money = {x: decimals_for([sd], 3) for x, sd in doubts.items()}, money_decimals(book)
    return {
        "text": lambda cell, _: str(cell),
        "own": lambda cell, _: str(cell),
        "label": lambda cell, _: cell[:1].upper() + cell[1:],
        "input": lambda cell, _: _INPUT_NAMES.get(cell, cell.replace("_", " ").capitalize()),
        "yes": lambda cell, _: "YES" if cell else "no",
        "count": lambda cell, _: f"{cell:,.15g}".replace("-", "−"),
        "money": lambda cell, _: fixed(cell, money),
        "price": lambda cell, row: fixed(cell, digits[row["asset"]]),
        "tenths": lambda cell, _: fixed(cell, 1),
        "figure": lambda cell, _: figure(cell, 2),
        "basis_points": lambda cell, _: f"{fixed(1e4 * cell, 1)} bp",
    }
