"""The text under each exception: its history, any decision, and the evidence against it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesmmpp.book import Book
from bayesmmpp.report._book_answers import leading_rows
from bayesmmpp.report._wording import counted, listed
from bayesmmpp.valuation import Explanation, Valuation, explain_all

_NAMED_PEERS = 2


@dataclass(frozen=True)
class Reason:
    standing: str
    text: str


def explanations(valuation: Valuation, book: Book) -> dict[str, Explanation]:
    """The explanation of each exception's independent price, by asset, the largest first."""
    assets = leading_rows(book.exceptions)["asset"].unique().tolist()
    return explain_all(valuation.independent, assets) if assets else {}


def reasons(book: Book, explained: Mapping[str, Explanation]) -> list[Reason]:
    """The text under each exception, in the order of their table."""
    return [
        Reason(" ".join(_standing(row)), " ".join(_evidence(row, explained.get(row["asset"]))))
        for row in leading_rows(book.exceptions).to_dict("records")
    ]


def _text(row: Mapping[Any, Any], column: str) -> str:
    return "" if pd.isna(row[column]) else str(row[column]).rstrip(". ")


def _standing(row: Mapping[Any, Any]) -> Iterator[str]:
    if name := _text(row, "name"):
        yield f"{name}."
    if row["repeats"]:
        days = counted(int(row["age_days"]), "day")
        yield f"Repeated: an exception since {row['since']}, {days} ago."
    if decision := _text(row, "decision"):
        approver, reason = _text(row, "approver"), _text(row, "reason")
        who, why = f" ({approver})" * bool(approver), f": {reason}" * bool(reason)
        yield f"{decision.capitalize()}{who}{why}."


def _evidence(row: Mapping[Any, Any], explanation: Explanation | None) -> Iterator[str]:
    if comment := _text(row, "comment"):
        yield f"Comment: “{comment}”."
    if "not_independent" in row["flags"]:
        yield "Only the desk’s own sources price it."
    if explanation is not None:
        yield explanation.summary
        if prints := len(explanation.own_prints):
            yield f"It has {counted(prints, 'print')} of its own."
        peers = explanation.peers.head(_NAMED_PEERS).to_dict("records")
        if named := [f"{x['name'] or x['asset']} ({x['weight']:z.2f})" for x in peers]:
            yield f"Chief peers, with their weight in its price: {listed(named)}."
