"""The two small files beside a book: rates of exchange, and decisions on its marks."""

import re
from collections.abc import Sequence, Set

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.reading._cells import as_words, squash
from bayesmmpp.reading._containers import Input
from bayesmmpp.reading._currencies import CURRENCIES, read_currency
from bayesmmpp.reading._names import POSITIONS
from bayesmmpp.reading._position_labels import group_column
from bayesmmpp.reading._raw_table import RawTable
from bayesmmpp.reading._table_file import load_table, start_journal
from bayesmmpp.reading._wording import quoted
from bayesmmpp.reading.schema import Role, Roles, apply, propose
from bayesmmpp.settings import RateLayout

_RATES = Roles(
    "fx",
    {
        "currency": Role(
            "text",
            ("currency|ccy", *POSITIONS.names["currency"]),
            knows=re.compile(f"(?i){CURRENCIES}").fullmatch,
            unnamed=".*",
        ),
        "rate": Role(
            "number", ("rate", "(fx|exchange|spot|closing)(rate)?|kurs|taux"), unnamed=".*"
        ),
    },
    needs=(("currency",), ("rate",)),
    is_configured=False,
)
_OVERRIDE = "(override|new|agreed|adjusted)(price|mark|px)?"
_DECISIONS = Roles(
    "decisions",
    {
        "asset": Role("text", ("position|asset", *POSITIONS.names["asset"])),
        "status": Role("text", ("status|decision", "outcome|action|result")),
        "price": Role("number", (_OVERRIDE, "price|mark")),
        "reason": Role("text", ("reason", "rationale|justification|comments?")),
        "approver": Role("text", ("approver", "approvedby|signedoff(by)?|reviewer")),
    },
    needs=(("asset",), ("status",)),
    is_configured=False,
)
_STATUSES = {
    "challenged": "challenged?|open|pending|queried|disputed",
    "accepted": "accept(ed)?|upheld|confirmed|nochange",
    "overridden": "overr?ide|overr?idd?en|adjust(ed)?|corrected|remarked",
}


def read_rates(source: Input) -> dict[str, float]:
    """By currency, the amount of the book's currency for one unit of it."""
    grid, table, headers = _read(source, _RATES)
    is_code = re.compile(CURRENCIES).fullmatch
    doubtful = [
        at
        for at in grid.columns
        if at not in headers.values()
        and (_has_numbers(grid, at) or any(map(is_code, as_words(grid.columns[at]).texts)))
    ]
    doubtful += [headers["rate"]] * bool(
        re.search(f"(?i)per({CURRENCIES})", squash(headers["rate"]))
    )
    if doubtful:
        raise InputError(
            f"{grid.name}: column {quoted(doubtful[0])} leaves open what the rates are. Give only "
            "a currency and a rate: the book's currency for one unit of it."
        )
    table["currency"] = table["currency"].map(read_currency)
    _refuse(grid, table["currency"].str.len() != 3, "it names no currency. Write one such as USD")
    _refuse(grid, ~(table["rate"] > 0), "its rate is no positive number. Correct it")
    is_second = table["rate"] != table.groupby("currency")["rate"].transform("first")
    _refuse(grid, is_second, "it is a second rate for its currency. Keep one day's rates")
    return dict(zip(table["currency"], table["rate"], strict=True))


def read_decisions(source: Input, group_by: Sequence[str], shared: Set[str]) -> pd.DataFrame:
    """`asset`, `status`, `price`, `reason` and `approver`; any of the groups; and `place`.

    `unmatched` names the other columns that are among the positions' `shared` headers.
    """
    grid, table, headers = _read(source, _DECISIONS)
    used = {*map(squash, headers.values()), *map(squash, group_by)}
    unused = [at for at in grid.columns if squash(at) not in used]
    table["unmatched"] = ", ".join(quoted(at) for at in unused if squash(at) in shared)
    is_vague = "price" in headers and not re.fullmatch(_OVERRIDE, squash(headers["price"]))
    if is_vague and (others := [at for at in unused if _has_numbers(grid, at)]):
        raise InputError(
            f"{grid.name}: {quoted(headers['price'])} or {quoted(others[0])} could be the new "
            'price. Call that column "Override Price".'
        )
    for name, empty in (("price", np.nan), ("reason", ""), ("approver", "")):
        table[name] = table.get(name, empty)
    table["status"] = [
        next((name for name, words in _STATUSES.items() if re.fullmatch(words, squash(text))), "")
        for text in table["status"]
    ]
    _refuse(grid, table["status"] == "", f"its status is not one of {', '.join(_STATUSES)}")
    is_whole = table["price"].notna() & (table["reason"] != "") & (table["approver"] != "")
    is_lacking = (table["status"] == "overridden") & ~is_whole
    _refuse(grid, is_lacking, "an override needs a price, a reason and an approver. Add them")
    for name in group_by:
        for header in (at for at in grid.columns if squash(at) == squash(name)):
            words = as_words(grid.columns[header])
            table[group_column(name)] = words.spread(words.texts, object)[table.index]
    return table.assign(place=[grid.place(row) for row in table.index])


def _read(source: Input, roles: Roles) -> tuple[RawTable, pd.DataFrame, dict[str, str]]:
    """The cells, the values by role, and each role's header."""
    grid, origin = load_table(source, roles.table, roles, RateLayout())
    schema = propose(grid, roles, RateLayout())
    values, kept = apply(grid, schema), start_journal(grid, origin, schema).kept
    for role, is_unreadable in values.unreadable.items():
        header = quoted(schema.columns[role].header)
        _refuse(grid, pd.Series(is_unreadable & kept), f"{header} is no number. Correct it")
    return grid, values.table[kept].copy(), {role: x.header for role, x in schema.columns.items()}


def _has_numbers(grid: RawTable, header: str) -> bool:
    """A date, such as 20241231, is none."""
    texts = as_words(grid.columns[header]).texts
    return any(re.fullmatch(r"-?\d{1,6}([.,]\d+)?", text) for text in texts)


def _refuse(grid: RawTable, rows: pd.Series, fault: str) -> None:
    if rows.any():
        raise InputError(f"{grid.place(int(rows.idxmax()))}: {fault}.")
