"""A book of positions: its value as a distribution, its prudent value, and a test of its marks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesmmpp.bayes import Stored
from bayesmmpp.book._alternatives import alternative_offsets
from bayesmmpp.book._disclosure import alternative_values, disclosure, input_ranges
from bayesmmpp.book._exposures import Exposures
from bayesmmpp.book._input import completed
from bayesmmpp.book._joint import JointValue, mid_draws
from bayesmmpp.book._measure import MeasuredBook
from bayesmmpp.book._notes import gap_notes, input_notes, total_notes, untested, untested_notes
from bayesmmpp.book._rows import all_rows, netted
from bayesmmpp.book._totals import adjustments, totals
from bayesmmpp.book._untested import NO_OFFSET, NO_PRICE, known_causes, require_any_priced
from bayesmmpp.book._verification import aged, ranked_exceptions, verification_summary
from bayesmmpp.market import Market
from bayesmmpp.pricing import MEASURES
from bayesmmpp.settings import BookSettings
from bayesmmpp.valuation import (
    PARENT_TABLE,
    Valuation,
    book_changes,
    holding,
    price_changes,
    with_priced_parent,
)


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A book's value, its valuation adjustments and the test of its marks, from `value_book`.

    Prices are clean, and leave out the desk's own sources. *Money* is quantity × price × rate of
    exchange / `price_per`. Every table has a column `measure`: "micro" for the micro-price, "ftp"
    for the fair transfer price. `docs/columns.md` has every column.

    Attributes
    ----------
    positions : pandas.DataFrame
        One row per asset, mark, group and measure: its prices, and in money its values,
        adjustments and misstatement. Shorts have a negative `quantity`.
    totals : pandas.DataFrame
        In money: the value's mean, sd and interval, and the sums over positions. One row per
        measure for each sector, each of the user's groups, and the whole, as `scope` says.
    price_per : float
        The quantity that one price is for: 100 for bonds quoted in percent of face value.
    adjustments : pandas.DataFrame
        In money: the additional valuation adjustments of Regulation (EU) 2016/101,
        before and after aggregation, and how each was obtained.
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
    prices : pandas.DataFrame
        By asset held: the price that the book rests on, and its evidence.
    currency : str
        The currency of every amount; empty if no file or setting names it.
    group_by : tuple of str
        The positions' columns by which there are totals.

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
    prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    currency: str = ""
    group_by: tuple[str, ...] = ()

    @property
    def untested(self) -> pd.DataFrame:
        """The open positions that have no micro-price, and so stand at their booked value."""
        return untested(self.positions)

    def __repr__(self) -> str:
        title = f"Book, with prices per {self.price_per:g}"
        return "\n".join([title, self.totals.to_string(), *self.notes])

    def _repr_html_(self) -> str:
        return str(self.totals.to_html(index=False, float_format="%.2f"))


def price_book(
    valuation: Valuation,
    positions: pd.DataFrame,
    settings: BookSettings | None = None,
    report: Callable[[float], None] = lambda share: None,
) -> Book:
    """Value `positions`, as `read_book` gives them. `settings` are by default the fit's.

    `report` hears roughly what share of the work is done.
    """
    whole, positions = holding(valuation.live, positions["asset"]), completed(positions)
    fit, settings = whole.fit, settings or whole.fit.settings.book
    valuation = whole if settings.basis == "offset" else whole.independent
    held = netted(positions, fit.market, _causes(valuation, positions, settings.basis))

    report(0.2)
    books = list(_by_measure(valuation, held[held["cause"] == ""], settings))
    report(0.4)
    each, (groups, _) = zip(*(all_rows(x, held, fit.market, settings) for x in books), strict=True)
    report(0.6)
    sums = [totals(book, own, groups) for book, own in zip(books, each, strict=True)]
    report(0.9)
    rows, ends = pd.concat(each, ignore_index=True), [own.iloc[-1] for own in sums]
    verification = pd.DataFrame(map(verification_summary, each, ends, [settings.materiality] * 2))
    exceptions = ranked_exceptions(rows, settings.materiality, groups.values())
    disclosed = pd.concat(
        [disclosure(valuation, b.exposures, np.bincount(b.which, b.fair_values)) for b in books],
        ignore_index=True,
    )
    tables = {
        "adjustments": pd.concat(map(adjustments, books, each), ignore_index=True),
        "verification": verification,
        "exceptions": aged(
            exceptions, with_priced_parent(fit).tables.get(PARENT_TABLE), fit.market.as_of
        ),
        "disclosure": disclosed,
        "inputs": input_ranges(disclosed),
        "alternatives": pd.DataFrame(
            row
            for book, end in zip(books, ends, strict=True)
            for row in alternative_values(
                book.exposures, book.alternatives, end, book.fair_values.sum()
            )
        ),
        "changes": book_changes(
            _price_changes(valuation, settings.basis), rows, settings.price_per
        ),
        "prices": pd.concat([book.exposures.rows for book in books], ignore_index=True),
    }
    return _book(rows, pd.concat(sums, ignore_index=True), tables, positions, fit.market, settings)


def stored_book(
    stored: Stored, positions: pd.DataFrame, market: Market, settings: BookSettings
) -> Book:
    """The `Book` from a run's stored tables. `positions` must be that run's own."""
    names = "adjustments verification exceptions disclosure inputs alternatives changes prices"
    tables = {name: stored.table(f"book_{name}") for name in names.split()}
    return _book(
        stored.table("book"), stored.table("book_totals"), tables, positions, market, settings
    )


def _book(
    rows: pd.DataFrame,
    sums: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    positions: pd.DataFrame,
    market: Market,
    settings: BookSettings,
) -> Book:
    notes = [*untested_notes(rows), *input_notes(positions, rows, market, settings)]
    if not tables["verification"].empty:
        notes += [
            *gap_notes(rows, tables["verification"], settings),
            *total_notes(rows, sums, settings),
        ]
    labels = {"currency": positions["book_currency"].iat[0], "group_by": settings.group_by}
    return Book(rows, sums, settings.price_per, **tables, notes=tuple(notes), **labels)


def _causes(valuation: Valuation, positions: pd.DataFrame, basis: str) -> pd.Series:
    """For each asset held, why it has no price; empty text if it has one."""
    causes = known_causes(positions, valuation.fit.market, basis)
    table = valuation.table.drop_duplicates("asset").set_index("asset")
    price, cause = ("mean", NO_OFFSET) if basis == "offset" else ("mid_now", NO_PRICE)
    causes = causes.mask((causes == "") & table[price].reindex(causes.index).isna(), cause)
    require_any_priced(causes)
    return causes


def _price_changes(valuation: Valuation, basis: str) -> pd.DataFrame:
    """The price moves since the parent run; empty if the log is in yields or spreads."""
    if valuation.fit.market.quoted_in != "price":
        return pd.DataFrame()
    return price_changes(valuation, basis, independent=True)


def _by_measure(
    valuation: Valuation, priced: pd.DataFrame, settings: BookSettings
) -> Iterator[MeasuredBook]:
    per, basis = settings.price_per, settings.basis
    each = [Exposures.of(valuation, priced, measure, per, basis) for measure in MEASURES]
    # Both measures hold the same assets, and so share the draws of the mids.
    mids = each[0].in_prices.draws(mid_draws(valuation, basis)[:, each[0].places])
    offsets = alternative_offsets(valuation)
    for own in each:
        joint = JointValue(own, mids, valuation.fit.seed)
        others = offsets.iloc[own.places].mul(own.slopes, axis=0)
        yield MeasuredBook(valuation, settings, priced, joint, others)
