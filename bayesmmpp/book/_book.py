"""A book of positions: its value as a distribution, its prudent value, and a test of its marks."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.bayes import Stored
from bayesmmpp.book._alternatives import alternative_offsets
from bayesmmpp.book._disclosure import alternative_values, disclosure, input_ranges
from bayesmmpp.book._exposures import Exposures
from bayesmmpp.book._joint import JointValue, mid_draws
from bayesmmpp.book._measure import MeasuredBook
from bayesmmpp.book._notes import gap_notes, input_notes, named
from bayesmmpp.book._verification import (
    bias,
    ranked_exceptions,
    verification_summary,
)
from bayesmmpp.em import fittable_sectors
from bayesmmpp.market import Market
from bayesmmpp.pricing import MEASURES
from bayesmmpp.settings import BookSettings, Settings
from bayesmmpp.valuation import Valuation, book_changes, holding, price_changes


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A book's value, its valuation adjustments and the test of its marks, from `value_book`.

    Prices are in the log's unit. *Money* is quantity × price / `price_per`, in the one currency of
    the quantities and without accrued interest. Every table has a column `measure`: "micro" for
    the micro-price, "ftp" for the fair transfer price. `docs/book.md` has every column.

    Attributes
    ----------
    positions : pandas.DataFrame
        One row per asset, mark and measure: its prices, and in money its values, adjustments and
        misstatement. Shorts have a negative `quantity`.
    totals : pandas.DataFrame
        In money: the value's mean, sd and interval, and the sums over positions. One row per
        sector and measure (`scope` is "sector"), and one per measure for the whole ("book").
    price_per : float
        The quantity that one price is for: 100 for bonds quoted in percent of face value.
    adjustments : pandas.DataFrame
        In money: the additional valuation adjustments of articles 9, 10 and 11 of Regulation (EU)
        2016/101, before and after aggregation, and how each was obtained.
    verification : pandas.DataFrame
        One row per measure: the counts of marks and exceptions, the gross and net misstatement in
        money, and how far the marks lean in the book's favour, in sds of the price.
    exceptions : pandas.DataFrame
        The marks outside their interval, ranked by their asset's misstatement in money.
    disclosure : pandas.DataFrame
        By asset: which inputs were observed, and how much of the price was not, in price units,
        as a fraction and in money. `age` is in trading days.
    inputs : pandas.DataFrame
        By sector: the range and the weighted average of each unobservable input, in its `unit`.
    alternatives : pandas.DataFrame
        In money: the book's value under other models and other inputs.
    changes : pandas.DataFrame
        In money: the move in the value of today's positions since the fit's parent, and its
        parts. Empty if the fit has no parent.
    notes : tuple of str
        What to check in the marks and the file of positions, and what could not be assessed.

    Notes
    -----
    A stored book has only the tables that its run wrote. The others are empty.
    """

    positions: pd.DataFrame
    totals: pd.DataFrame
    price_per: float
    adjustments: pd.DataFrame = field(default_factory=pd.DataFrame)
    verification: pd.DataFrame = field(default_factory=pd.DataFrame)
    exceptions: pd.DataFrame = field(default_factory=pd.DataFrame)
    disclosure: pd.DataFrame = field(default_factory=pd.DataFrame)
    inputs: pd.DataFrame = field(default_factory=pd.DataFrame)
    alternatives: pd.DataFrame = field(default_factory=pd.DataFrame)
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        title = f"Book, with prices per {self.price_per:g}"
        return "\n".join([title, self.totals.to_string(), *self.notes])

    def _repr_html_(self) -> str:
        return str(self.totals.to_html(index=False, float_format="%.2f"))


def require_priced(
    positions: pd.DataFrame, market: Market, settings: Settings | None = None
) -> None:
    """Raise if the log is not quoted in price, or if any position cannot be priced."""
    settings = settings or Settings()
    if (unit := settings.input.quoted_in) != "price":
        raise InputError(
            f"positions: the log is quoted in {unit}, and a quantity times a {unit} is no money. "
            "Export the log in prices to value a book, or leave the positions out."
        )
    if positions.empty:
        raise InputError("positions: there are none. Give an asset and a quantity on each row.")
    known = {name: market.places[name] for name in positions["asset"] if name in market.places}
    held, as_of = positions["asset"].unique(), market.timeline.as_of
    has_evidence = (market.first_prints <= as_of) | market.bonds.is_modelled
    has_ended = market.bonds.ends <= market.days(as_of)
    faults = {
        "there is no request, price or terms for": [name for name in held if name not in known],
        "too few requests or prices for": [x for x, k in known.items() if not has_evidence[k]],
        "as-of is past the maturity or the call of": [x for x, k in known.items() if has_ended[k]],
    }
    if settings.book.basis == "offset":
        fittable = fittable_sectors(market)[0]
        moving = [
            x for x, own in fittable.items() if any(np.diff(a.prices).any() for a in own.assets)
        ]
        faults["too few requests or price moves for an offset of"] = [
            name
            for name, k in known.items()
            if market.assets[k].flow not in moving or np.isnan(market.assets[k].mid)
        ]
    if found := [f"{cause} {named(names)}" for cause, names in faults.items() if names]:
        raise InputError(
            f"positions: {'; '.join(found)}, so the book cannot be valued whole. "
            "Correct the name, or take the position out and value it by other means."
        )


def price_book(
    valuation: Valuation, positions: pd.DataFrame, settings: BookSettings | None = None
) -> Book:
    """Value `positions`: `asset`, `quantity` and `mark`. `settings` are by default the fit's."""
    valuation = holding(valuation.live, positions["asset"])
    fit, settings = valuation.fit, settings or valuation.fit.settings.book
    require_priced(positions, fit.market, fit.settings.model_copy(update={"book": settings}))

    books = list(_by_measure(valuation, positions, settings))
    rows = pd.concat([book.rows for book in books], ignore_index=True)
    disclosed = pd.concat(
        [disclosure(valuation, b.exposures, np.bincount(b.which, b.fair_values)) for b in books],
        ignore_index=True,
    )
    verification = pd.DataFrame(
        {"measure": measure}
        | verification_summary(book.rows, valuation.level, settings.materiality)
        | bias(book.exposures, book.which, book.rows, book.joint.prices())
        for measure, book in zip(MEASURES, books, strict=True)
    )
    changes = valuation.changes if settings.basis == "whole" else price_changes(valuation, "offset")
    return Book(
        positions=rows,
        totals=pd.DataFrame(total for book in books for total in book.totals),
        price_per=settings.price_per,
        adjustments=pd.DataFrame(row for book in books for row in book.adjustments()),
        verification=verification,
        exceptions=ranked_exceptions(rows, settings.materiality),
        disclosure=disclosed,
        inputs=input_ranges(disclosed),
        alternatives=pd.DataFrame(
            row
            for book in books
            for row in alternative_values(book.exposures, book.alternatives, book.totals[-1])
        ),
        changes=book_changes(changes, rows, settings.price_per),
        notes=(
            *input_notes(positions, rows, fit.market.as_of, settings),
            *gap_notes(rows, verification, settings),
        ),
    )


def stored_book(
    stored: Stored, positions: pd.DataFrame, as_of: pd.Timestamp, settings: BookSettings
) -> Book:
    """The book that a run holds, whose own `positions` these are."""
    rows, totals = stored.table("book"), stored.table("book_totals")
    names = "adjustments verification exceptions disclosure inputs alternatives changes"
    others = {name: stored.table(f"book_{name}") for name in names.split()}
    notes = list(input_notes(positions, rows, as_of, settings))
    if not others["verification"].empty:
        notes += gap_notes(rows, others["verification"], settings)
    return Book(rows, totals, settings.price_per, **others, notes=tuple(notes))


def _by_measure(
    valuation: Valuation, positions: pd.DataFrame, settings: BookSettings
) -> Iterator[MeasuredBook]:
    netted = positions.groupby(["asset", "mark"], dropna=False, as_index=False)["quantity"].sum()
    order = {moment.asset.name: k for k, moment in enumerate(valuation._moments)}
    netted = netted.sort_values("asset", key=lambda names: names.map(order), kind="stable")
    mids, offsets = mid_draws(valuation, settings.basis), alternative_offsets(valuation)
    for measure in MEASURES:
        own = Exposures.of(valuation, netted, measure, settings.price_per, settings.basis)
        joint = JointValue(own, mids[:, own.places], valuation.fit.seed)
        yield MeasuredBook(valuation, settings, netted, joint, offsets.iloc[own.places])
