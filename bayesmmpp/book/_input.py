"""A book's positions, from the user's files."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp.bayes import Stored
from bayesmmpp.book._decisions import with_decisions
from bayesmmpp.book._rates import with_rates
from bayesmmpp.book._untested import known_causes, require_any_priced, with_cash_at_face
from bayesmmpp.market import Market
from bayesmmpp.reading import read_decisions, read_positions, read_rates
from bayesmmpp.settings import Settings

_UNSAID = dict.fromkeys(("currency", "book_currency", "name", "comment"), "")
_UNDECIDED = dict.fromkeys(("decision", "reason", "approver"), "")


def read_book(
    source: Any, market: Market, settings: Settings, fx: Any = None, decisions: Any = None
) -> pd.DataFrame:
    """The positions, read as `[input.positions]` says, each with its rate and any decision on it.

    A book of which nothing could be priced is refused.
    """
    layout, rules = settings.input.positions.model_dump(exclude_defaults=True), settings.book
    config = {"input": {"positions": layout}}
    positions = read_positions(source, config, list(market.places), rules.group_by)
    require_any_priced(known_causes(positions, market, rules.basis))
    day, layouts = market.as_of.date(), settings.input
    rates, notes = (None, []) if fx is None else read_rates(fx, day, layouts.fx)
    positions = with_rates(positions, market, rules.currency, rates)
    headers = positions.attrs.pop("headers")
    if decisions is not None:
        decided, more = read_decisions(decisions, rules.group_by, headers, layouts.decisions)
        positions, notes = with_decisions(positions, decided, rules.marks), notes + more
    positions = with_cash_at_face(positions, market, rules.price_per)
    positions.attrs["notes"] = tuple(dict.fromkeys([*positions.attrs["notes"], *notes]))
    return completed(positions)


def completed(positions: pd.DataFrame) -> pd.DataFrame:
    """`positions` with defaults for missing columns. It needs `asset`, `quantity` and `mark`."""
    usual = _UNSAID | {"cost": np.nan, "rate": 1.0, "original_mark": np.nan} | _UNDECIDED
    return positions.assign(**{name: x for name, x in usual.items() if name not in positions})


def holds(stored: Stored, positions: pd.DataFrame) -> bool:
    """Whether `positions` are the stored run's, in any order. Text that it lacks is ignored."""
    if stored.positions is None:
        return False
    columns = [
        name for name in positions if name in stored.positions or name in ("rate", "decision")
    ]
    ours, theirs = (
        completed(x)[columns].sort_values(columns).to_csv(index=False)
        for x in (stored.positions, positions)
    )
    return ours == theirs
