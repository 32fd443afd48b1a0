"""The two small files beside a book: rates of exchange, and decisions on its marks."""

import datetime
import re
from collections.abc import Sequence, Set

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._journal import Journal
from bayesmmpp.reading._table_file import load_table, read_table
from bayesmmpp.reading._unused import unused_note
from bayesmmpp.reading._wording import listed, quoted
from bayesmmpp.reading._words import first_match, load_words
from bayesmmpp.reading.cells._money import CURRENCIES, read_currency
from bayesmmpp.reading.cells._raw_table import RawTable
from bayesmmpp.reading.cells._text import as_words, squash
from bayesmmpp.reading.formats._load import Input
from bayesmmpp.reading.positions._labels import group_column
from bayesmmpp.reading.schema import DECISIONS, RATES, Values
from bayesmmpp.settings import DecisionLayout, FxLayout

_STATUSES = load_words("tables")["statuses"]


def read_rates(
    source: Input, as_of: datetime.date, layout: FxLayout | None = None
) -> tuple[dict[str, float], list[str]]:
    """By currency, the amount of the book's currency for one unit of it; and notes.

    Of several dates each currency takes its last by `as_of`, or else its first.
    """
    layout = layout or FxLayout()
    grid, origin = load_table(source, "fx", RATES, layout)
    values, journal = read_table(grid, origin, RATES, layout)
    table = _readable(grid, values, journal)
    if "rate" not in layout.columns:
        _require_plain_rates(grid, journal)
    if "date" in table:  # A history has gaps, where a currency's market was closed.
        table = table[table["rate"].notna()]
    day = pd.Timestamp(as_of)
    table = table.assign(currency=table["currency"].map(read_currency), date=table.get("date", day))
    table["age"] = (day - table["date"].fillna(day)).dt.days
    _refuse(grid, table["currency"].str.len() != 3, "it names no currency. Write one such as USD")
    _refuse(grid, ~(table["rate"] > 0), "its rate is no positive number. Correct it")
    is_second = table["rate"] != table.groupby(["currency", "age"])["rate"].transform("first")
    _refuse(grid, is_second, "it is a second rate for its currency. Keep one, or give each a date")
    nearest = np.lexsort((table["age"].abs(), table["age"] < 0))
    table = table.iloc[nearest].drop_duplicates("currency")
    for date, own in table[(table["age"] != 0) & (table["rate"] != 1)].groupby("date"):
        journal.warn(
            f"the rate for {listed(own['currency'], 30)} is that of {date:%Y-%m-%d}, which is "
            f"{'before' if date < day else 'AFTER'} as-of, {as_of}."
        )
    reading = f"{quoted(journal.columns['rate'])} is read as the book's currency for one unit."
    notes = [*journal.warnings, *unused_note(grid, journal.unused, grid.title_texts, reading)]
    return dict(zip(table["currency"], table["rate"], strict=True)), notes


def _require_plain_rates(grid: RawTable, journal: Journal) -> None:
    """Refuse rates that may be per 100 units, or in another currency than the book's."""
    rate = journal.columns["rate"]
    doubtful = [rate] * bool(re.search(f"(?i)per({CURRENCIES})", squash(rate)))
    for header in journal.unused:
        texts = as_words(grid.columns[header]).texts
        doubtful += [header] * any(re.fullmatch(f"10{{2,}}|{CURRENCIES}", at) for at in texts)
    if doubtful:
        raise InputError(
            f"{grid.name}: column {quoted(doubtful[0])} leaves open what the rates are. Each must "
            f"be the book's currency for one unit. If it is, set {RATES.cure('rate')}."
        )


def read_decisions(
    source: Input, group_by: Sequence[str], shared: Set[str], layout: DecisionLayout | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """`asset`, `status`, `price`, `reason` and `approver`, any of the groups, `place`; and notes.

    `unmatched` names the other columns that are among the positions' `shared` headers.
    """
    layout = layout or DecisionLayout()
    grid, origin = load_table(source, "decisions", DECISIONS, layout)
    if not len(grid.lines):
        return pd.DataFrame(), []
    values, journal = read_table(grid, origin, DECISIONS, layout, evidence="status")
    table, price = _readable(grid, values, journal), journal.columns.get("price", "")
    groups = {name: at for name in group_by for at in grid.columns if squash(at) == squash(name)}
    unused = [header for header in journal.unused if header not in groups.values()]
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
    _refuse(grid, table["status"] == "", f"its status is not one of {', '.join(_STATUSES)}")
    is_whole = table["price"].notna() & (table["reason"] != "") & (table["approver"] != "")
    is_lacking = (table["status"] == "overridden") & ~is_whole
    _refuse(grid, is_lacking, "an override needs a price, a reason and an approver. Add them")
    for name, header in groups.items():
        table[group_column(name)] = grid.column(header)[table.index]
    for reason, lines in journal.skipped.items():
        journal.warn(f"skipped {journal.describe(np.isin(grid.lines, lines))}: {reason}.")
    reading = "each decision is taken to stand at as-of."
    notes = [*journal.warnings, *unused_note(grid, unused, grid.title_texts, reading)]
    return table.assign(place=[grid.place(row) for row in table.index]), notes


def _readable(grid: RawTable, values: Values, journal: Journal) -> pd.DataFrame:
    """The rows of data. Leaving one out would change the book, so an unreadable one is refused."""
    for role, is_unreadable in values.unreadable.items():
        fault = f"{quoted(journal.columns[role])} is unreadable as the {role}. Correct it"
        _refuse(grid, pd.Series(is_unreadable & journal.kept), fault)
    return values.table[journal.kept].copy()


def _refuse(grid: RawTable, rows: pd.Series, fault: str) -> None:
    if rows.any():
        raise InputError(f"{grid.place(int(rows.idxmax()))}: {fault}.")
