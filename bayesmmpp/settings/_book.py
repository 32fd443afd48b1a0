"""The `[book]` and `[sources]` tables: how positions are valued, and on whose prices."""

from typing import Literal

from pydantic import Field, PositiveFloat

from bayesmmpp.settings._table import Table


class BookSettings(Table):
    price_per: PositiveFloat = 100.0
    confidence: float = Field(default=0.9, ge=0.5, lt=1)
    aggregation_factor: float = Field(default=0.5, ge=0, le=1)
    basis: Literal["whole", "offset", "mid"] = "whole"
    """What is valued: true mid plus offset; last mid, taken as exact, plus offset; or true mid."""
    marks: Literal["mid", "exit"] = "mid"
    """At exit, a long is marked at the bid and a short at the ask."""
    currency: str | None = Field(default=None, min_length=1)
    """The book's currency. By default the positions' only one, or the one whose rate is 1."""
    group_by: tuple[str, ...] = ()
    """Columns of the positions' file. The book is totalled by each."""
    materiality: PositiveFloat | None = None
    """In the book's currency. An asset is material if its marks are misstated by this in all."""
    spread_doubt: float = Field(default=0.25, ge=0, le=2)
    """The uncertainty of the bid-ask spread on exit, as the sd of its logarithm."""


class SourceSettings(Table):
    own: tuple[str, ...] | None = None
    """The sources that are the desk's own, and so no evidence for its marks."""
