"""The two small files beside a book: rates of exchange, and decisions on its marks."""

import datetime
import re
from collections.abc import Sequence, Set

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._open_table import OpenTable, open_table, unused_note
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading._words import first_match, load_words
from bayesmmpp.reading.cells._money import CURRENCIES, read_currency
from bayesmmpp.reading.cells._text import squash
from bayesmmpp.reading.formats._load import Input, load_one
from bayesmmpp.reading.positions._labels import group_column
from bayesmmpp.reading.schema import DECISIONS, RATES
from bayesmmpp.settings import DecisionLayout, FxLayout

_STATUSES = load_words("tables")["statuses"]


def read_rates(
    source: Input, as_of: datetime.date, layout: FxLayout | None = None
) -> tuple[dict[str, float], list[str]]:
    """By currency, the amount of the book's currency for one unit of it; and notes.

    Of several dates each currency takes its last by `as_of`, or else its first.
    """
    layout = layout or FxLayout()
    grid = load_one(source, RATES, layout)
    file = open_table(grid, RATES, layout)
    table = _readable(file)
    if "rate" not in layout.columns:
        _require_plain_rates(file)
    if "date" in table:  # A history has gaps, where a currency's market was closed.
        table = table[table["rate"].notna()]
    day = pd.Timestamp(as_of)
    table = table.assign(currency=table["currency"].map(read_currency), date=table.get("date", day))
    table["date"] = table["date"].fillna(day)
    table["age"] = (day - table["date"]).dt.days
    currency, rate = file.columns["currency"], file.columns["rate"]
    grid.refuse(
        currency, table["currency"].str.len() != 3, "names no currency", "Write it like USD."
    )
    grid.refuse(rate, ~(table["rate"] > 0), "is no positive number", "Correct it.")
    file.require_one_value(table, ["currency", "date"], "rate", "Keep one, or give each a date.")
    nearest = np.lexsort((table["age"].abs(), table["age"] < 0))
    table = table.iloc[nearest].drop_duplicates("currency")
    for date, own in table[(table["age"] != 0) & (table["rate"] != 1)].groupby("date"):
        file.warn(
            f"the rate for {listed(own['currency'], 30)} is that of {date:%Y-%m-%d}, which is "
            f"{'before' if date < day else 'AFTER'} as-of, {as_of}."
        )
    reading = f"{quoted(rate)} is read as the book's currency for one unit."
    notes = [*file.warnings, *unused_note(grid, file.unused, grid.title_texts, reading)]
    return dict(zip(table["currency"], table["rate"], strict=True)), notes


def _require_plain_rates(file: OpenTable) -> None:
    """Refuse rates that may be per 100 units, or in another currency than the book's."""
    rate = file.columns["rate"]
    doubtful = [rate] * bool(re.search(f"(?i)per({CURRENCIES})", squash(rate)))
    for header in file.unused:
        texts = file.grid.words(header).texts
        doubtful += [header] * any(re.fullmatch(f"10{{2,}}|{CURRENCIES}", at) for at in texts)
    if doubtful:
        raise InputError(
            f"{file.grid.name}: column {quoted(doubtful[0])} leaves open what the rates are. Each "
            f"must be the book's currency for one unit. If it is, set {RATES.cure('rate')}."
        )


def read_decisions(
    source: Input, group_by: Sequence[str], shared: Set[str], layout: DecisionLayout | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """`asset`, `status`, `price`, `reason` and `approver`, any of the groups, `place`; and notes.

    `unmatched` names the other columns that are among the positions' `shared` headers.
    """
    layout = layout or DecisionLayout()
    grid = load_one(source, DECISIONS, layout)
    if not len(grid.lines):
        return pd.DataFrame(), []
    file = open_table(grid, DECISIONS, layout, evidence="status")
    table, price = _readable(file), file.columns.get("price", "")
    groups = {name: at for name in group_by for at in grid.columns if squash(at) == squash(name)}
    unused = [header for header in file.unused if header not in groups.values()]
    table["unmatched"] = ", ".join(quoted(at) for at in unused if squash(at) in shared)
    if price and "price" not in layout.columns and DECISIONS.distance(price, "price"):
        for header in unused:
            if any(re.fullmatch(r"\d{1,3}([.,]\d+)?", at) for at in grid.column(header)):
                raise InputError(
                    f"{grid.name}: {quoted(price)} or {quoted(header)} could be the new price. "
                    f"Choose one with {DECISIONS.cure('price')}."
                )
    for name, empty in (("price", np.nan), ("reason", ""), ("approver", "")):
        table[name] = table.get(name, empty)
    table["status"] = [first_match(_STATUSES, squash(text)) or "" for text in table["status"]]
    status, cure = file.columns["status"], f"Write one of {', '.join(_STATUSES)}."
    grid.refuse(status, table["status"] == "", "is no decision", cure)
    is_whole = table["price"].notna() & (table["reason"] != "") & (table["approver"] != "")
    is_lacking = (table["status"] == "overridden") & ~is_whole
    grid.refuse(status, is_lacking, "needs a price, a reason and an approver", "Add them.")
    for name, header in groups.items():
        table[group_column(name)] = grid.column(header)[table.index]
    for reason, lines in file.skipped.items():
        file.warn(f"skipped {file.describe(np.isin(grid.lines, lines))}: {reason}.")
    reading = "each decision is taken to stand at as-of."
    notes = [*file.warnings, *unused_note(grid, unused, grid.title_texts, reading)]
    return table.assign(place=[grid.place(row) for row in table.index]), notes


def _readable(file: OpenTable) -> pd.DataFrame:
    """The rows of data. Leaving one out would change the book, so an unreadable one is refused."""
    for role, rows in file.values.unreadable.items():
        fault = f"is unreadable as the {role}"
        file.grid.refuse(file.columns[role], rows & file.kept, fault, "Correct it.")
    return file.values.table[file.kept].copy()
