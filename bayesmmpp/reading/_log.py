"""A clean log of requests: what reading gives, and what everything else starts from."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesmmpp.reading._reading import Reading, Source, TableFile
from bayesmmpp.reading._wording import listed, printable

UNNAMED_VENDOR = "price file"
"""The source of prices that come from a table in memory, with no column for it."""


@dataclass(frozen=True, eq=False)
class Origin:
    """Where an input can be read again (None for a pipe), and when each of its rows was known."""

    input: Any
    known: pd.DatetimeIndex


@dataclass(frozen=True, eq=False, repr=False)
class RFQLog:
    """Requests and prices as read, before any as-of, clock, merging or screening.

    Attributes
    ----------
    requests : pandas.DataFrame
        One row per kept request, in an order that does not depend on the file's. Every column is
        always there: `time` (nanoseconds; zone-aware if the zone is known), `is_ask` (the client
        buys), `asset`, `sector`, `client` (categorical text; `asset` and `sector` are "all" where
        the log names none, `client` is missing), `size`, `quote`, `mid`, `bid`, `ask`, `won` (1
        where the dealer traded, 0 where not) as floats that are NaN where unknown, `file` (an
        index into `sources`) and `line`. It has no row if only prices were read.
    prices : pandas.DataFrame or None
        The price files, or None: `time` (like that of `requests`), `asset`, `mid`, `bid`, `ask`,
        `source`. Every row has a mid. It may hold assets that have no request.
    rows : int
        Data rows in the request files.
    dropped : dict of int
        Rows of the request files left out, by reason.
    notes, warnings : tuple of str
        Each assumption made in reading, and each thing that the user should look at.
    sources : tuple
        Each input's `role`, `name` and `sha256`; and `how_read`, its schema with the evidence.
    config : dict
        The tables of the config that the log was read with; fitting starts from them.
    dropped_prices : dict of int
        Rows of the price files left out, by reason.
    readings : tuple
        How each of `sources` was read, in the same order.
    origins : tuple
        What is needed to read each log and price file again without its rows after an as-of.
    lone_quotes : pandas.DataFrame or None
        The price files' rows with only a bid or only an ask, in the columns of `prices`.
    dealer_trades : pandas.DataFrame or None
        The log's trades between dealers: `time`, `asset`, `sector`, `price`. They are no requests,
        and so are counted in `dropped`.
    references : tuple
        The bonds file and the curves file as read. They are the last of `sources`.
    is_zone_assumed : bool
        Whether times with no zone were taken for UTC, beside epoch numbers or FIX stamps.
    """

    requests: pd.DataFrame
    prices: pd.DataFrame | None = None
    rows: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    config: Mapping[str, Any] = field(default_factory=dict)
    dropped_prices: Mapping[str, int] = field(default_factory=dict)
    readings: tuple[Reading, ...] = ()
    origins: tuple[Origin, ...] = ()
    lone_quotes: pd.DataFrame | None = None
    dealer_trades: pd.DataFrame | None = None
    references: tuple[TableFile, ...] = ()
    is_zone_assumed: bool = False

    @property
    def bonds(self) -> pd.DataFrame | None:
        """The bonds file's terms, one row a bond."""
        return next((at.table for at in self.references if at.source.role == "bonds"), None)

    @property
    def curves(self) -> pd.DataFrame | None:
        """Government yields: `date`, `currency`, `years`, and `yield` in per cent."""
        return next((at.table for at in self.references if at.source.role == "curves"), None)

    @property
    def tables(self) -> tuple[pd.DataFrame | None, ...]:
        """Every table with a column `time`, the requests first."""
        return self.requests, self.prices, self.lone_quotes, self.dealer_trades

    @property
    def price_rows(self) -> pd.DataFrame | None:
        """`prices` and `lone_quotes` together, in order of time."""
        if self.lone_quotes is None:
            return self.prices
        rows = pd.concat([self.prices, self.lone_quotes], ignore_index=True)
        return rows.sort_values("time", kind="stable", ignore_index=True)

    @property
    def times(self) -> pd.Series:
        """The times that set the zone and as-of: the requests', or with none the prices'."""
        prices = self.price_rows if self.requests.empty else None
        return (self.requests if prices is None else prices)["time"]

    def __repr__(self) -> str:
        facts = (f"  {label:<10}{printable(text)}" for label, text in self._facts())
        return "\n".join(["RFQLog", *facts])

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {cell}>{label}</th><td {cell}>{html.escape(text)}</td></tr>"
            for label, text in self._facts()
        )
        # The classes keep a notebook from reading a name between two dollar signs as mathematics.
        classes = "tex2jax_ignore mathjax_ignore"
        return f'<table class="{classes}"><caption>RFQLog</caption>{rows}</table>'

    def _facts(self) -> list[tuple[str, str]]:
        """A summary that names no client, since notebooks are passed around."""
        requests, asks = self.requests, int(self.requests["is_ask"].sum())
        facts = [("requests", f"{len(requests):,}: {len(requests) - asks:,} bid, {asks:,} ask")]
        if len(times := self.times):
            facts.append(("period", f"{times.min()} to {times.max()}"))
        for role in ("asset", "sector"):
            names = sorted(map(str, requests[role].unique()))
            facts.append((f"{role}s", f"{len(names):,}: {listed(names)}"))
        if self.prices is not None:
            facts.append(("prices", f"{len(self.prices):,}"))
        facts += [(at.source.role, f"{len(at.table):,} rows") for at in self.references]
        facts += [("left out", f"{count:,}: {why}") for why, count in self.dropped.items()]
        return facts + [("warning", text) for text in self.warnings]
