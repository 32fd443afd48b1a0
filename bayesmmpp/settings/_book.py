"""The `[book]` and `[sources]` tables: how positions are valued, and on whose prices."""

from typing import Literal

from pydantic import Field, PositiveFloat

from bayesmmpp.settings._table import Table


class BookSettings(Table):
    price_per: PositiveFloat = 100.0
    confidence: float = Field(default=0.9, ge=0.5, lt=1)
    aggregation_factor: float = Field(default=0.5, ge=0, le=1)
    basis: Literal["whole", "offset", "mid"] = "whole"
    """The whole price; the offset alone, from a last mid taken as exact; or the true mid alone."""
    marks: Literal["mid", "exit"] = "mid"
    """At exit, a long is marked at the bid and a short at the ask."""
    currency: str | None = Field(default=None, min_length=1)
    """That of all money. By default the positions' only one, or the one whose rate is 1."""
    group_by: tuple[str, ...] = ()
    """Headers of the positions' file, by each of which there are totals."""
    materiality: PositiveFloat | None = None
    """In money. An asset whose marks are misstated by this much together is material."""
    spread_doubt: float = Field(default=0.25, ge=0, le=2)
    """The sd of the log of the spread that an exit would meet, about the one in the table."""


class SourceSettings(Table):
    own: tuple[str, ...] | None = None
    """The sources that are the desk's own, and so no evidence for its marks."""
