"""Which sectors and assets get figures of their own."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp.book import Book
from bayesmmpp.report._leading import has_flag
from bayesmmpp.report._text_table import MOST_ROWS
from bayesmmpp.report._view import SectorView
from bayesmmpp.valuation import Valuation

_MOST_SECTORS = 3


@dataclass(frozen=True)
class Focus:
    """A sector that gets figures, and the indices of its priced assets, most important first."""

    view: SectorView
    assets: tuple[int, ...]


def in_focus(valuation: Valuation, book: Book | None) -> list[Focus]:
    """The sectors that get figures, three or with a book one, and their assets by importance.

    Both are ranked by the sd of their positions in the book, and then by their number of requests.
    A sector that did not converge comes first, because its figures show why.
    """
    fit = valuation.fit
    doubt = {} if book is None else book.positions.groupby("asset")["sd"].max().fillna(0).to_dict()
    ranked = []
    for name, fitted in fit.sectors.items():
        view = SectorView(valuation, name)
        weights = [
            (doubt.get(asset.name, 0.0), asset.bid_requests + asset.ask_requests)
            for asset in view.sector.assets
        ]
        order = sorted(range(len(weights)), key=weights.__getitem__, reverse=True)
        focus = Focus(view, tuple(index for index in order if view.measures(index)))
        ranked.append(((not fitted.converged, *np.sum(weights, axis=0)), focus))
    ranked.sort(key=lambda pair: pair[0], reverse=True)
    return [focus for _, focus in ranked[: 1 if book else _MOST_SECTORS]]


def listed_assets(valuation: Valuation, book: Book | None) -> set[str]:
    """The assets that have a row in the page's tables of detail.

    They are those that bring the most doubt to the book, and then those with the weakest evidence.
    """
    table = valuation.table.query("measure == 'micro'")
    doubt = {} if book is None else book.positions.groupby("asset")["sd"].max().to_dict()
    table = table.assign(
        held=table["asset"].map(doubt), width=table["total_sd"] / table["total_mean"].abs()
    )
    table = table.sort_values(["held", "grade", "width"], ascending=False, kind="stable")
    return set(table["asset"].head(MOST_ROWS))


def followed(valuation: Valuation, foci: list[Focus]) -> str | None:
    """The one asset whose whole price is drawn through time. Each would cost a filter pass."""
    if foci and foci[0].assets:
        return foci[0].view.sector.assets[foci[0].assets[0]].name
    priced = valuation.table.dropna(subset="total_mean")
    return next(iter(priced["asset"][~has_flag(priced, "no_prints")]), None)
