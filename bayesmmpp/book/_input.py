"""A book's positions, from the user's file."""

from typing import Any

import pandas as pd

from bayesmmpp.book._book import require_priced
from bayesmmpp.market import Market
from bayesmmpp.reading import read_positions
from bayesmmpp.settings import Settings


def read_book(source: Any, market: Market, settings: Settings) -> pd.DataFrame:
    """The positions, read as `[input.positions]` says. A book that cannot be valued is refused."""
    layout = settings.input.positions.model_dump(exclude_defaults=True)
    positions = read_positions(source, {"input": {"positions": layout}}, list(market.places))
    require_priced(positions, market, settings)
    return positions
