"""Which figures each section of the page holds."""

from collections.abc import Iterator, Mapping

from bayesmmpp.bayes import Fit
from bayesmmpp.book import Book
from bayesmmpp.report._book_answers import leading_rows
from bayesmmpp.report._canvas import Exhibit, exhibit
from bayesmmpp.report._house_style import house_style
from bayesmmpp.report._selection import Focus, followed
from bayesmmpp.report._view import SectorView
from bayesmmpp.report._wording import quoted
from bayesmmpp.report.figures import (
    _checks,
    _distributions,
    _flow,
    _posteriors,
    _prices,
    _whole_prices,
    issuer_curve,
)
from bayesmmpp.valuation import Explanation, Valuation

Gallery = dict[str, list[Exhibit]]

_DRAWN_EXCEPTIONS = 4
# These figures are always drawn. Any other is drawn only if its check did not pass.
_ALWAYS = ("predictive", "predictive_daily", "residual_gaps", "assumption_drift", "backtest_daily")


def exhibits(
    valuation: Valuation, foci: list[Focus], book: Book | None, explained: Mapping[str, Explanation]
) -> dict[str, Gallery]:
    """The figures by section, then by sector. Those of the whole log have the sector name ""."""
    fit = valuation.fit
    with house_style():
        galleries = {
            "prices": {f.view.name: list(_distribution(f)) for f in foci},
            "data": {f.view.name: list(_requests(f.view)) for f in foci},
            "posteriors": {f.view.name: list(_parameters(f.view)) for f in foci},
            "history": {f.view.name: list(_history(f)) for f in foci},
            "sampler": {f.view.name: list(_chains(f.view)) for f in foci},
            "checks": {f.view.name: list(_review(fit, f.view)) for f in foci},
        }
        of_log = list(_log(foci[0].view)) if foci else []
        whole = list(_whole(valuation, foci))
        largest = list(_exceptions(book, explained)) if book else []
    return galleries | {"log": {"": of_log}, "whole": {"": whole}, "exceptions": {"": largest}}


def _exceptions(book: Book, explained: Mapping[str, Explanation]) -> Iterator[Exhibit]:
    largest = leading_rows(book.exceptions).drop_duplicates("asset").head(_DRAWN_EXCEPTIONS)
    for row in largest.to_dict("records"):
        if (own := explained.get(row["asset"])) is not None and not own.curve.empty:
            title = f"Exception {row['rank']}: {quoted(row['asset'])} on its issuer’s curve"
            yield exhibit(title, issuer_curve, own, row["mark"])


def _log(view: SectorView) -> Iterator[Exhibit]:
    yield exhibit("The trading clock", _flow.clock_speed, view.fit.market.clock)
    yield exhibit("The fill curve", _flow.fill_curves, view)


def _whole(valuation: Valuation, foci: list[Focus]) -> Iterator[Exhibit]:
    if valuation.table["total_mean"].isna().all():
        return
    yield exhibit("Whole prices beside the last mids", _whole_prices.whole_intervals, valuation)
    yield exhibit("Where the doubt comes from", _whole_prices.doubt_budget, valuation)
    if (asset := followed(valuation, foci)) is not None:
        title = f"{quoted(asset)} beside its prints"
        yield exhibit(title, _whole_prices.whole_history, valuation, asset)


def _distribution(focus: Focus) -> Iterator[Exhibit]:
    view = focus.view
    if focus.assets:
        yield exhibit("The offsets beside the paper’s", _distributions.price_intervals, view)
    for index in focus.assets[:1]:
        title = f"The last mid plus the offset, for {quoted(view.sector.assets[index].name)}"
        yield exhibit(title, _distributions.price_distribution, view, index)


def _requests(view: SectorView) -> Iterator[Exhibit]:
    yield exhibit("Requests by side", _flow.daily_counts, view)


def _parameters(view: SectorView) -> Iterator[Exhibit]:
    yield exhibit("Intensities and switching rates", _posteriors.flow_posterior, view)
    if view.posterior.has_prices:
        yield exhibit("Price impact κ", _posteriors.kappa_posterior, view)


def _history(focus: Focus) -> Iterator[Exhibit]:
    view = focus.view
    if view.structure.states > 1:
        yield exhibit("The state up to as-of", _flow.states_through_time, view, view.recent)
        yield exhibit("How sure the filter gets", _flow.state_histogram, view)
    for index in focus.assets[:1]:
        name, through_time = quoted(view.sector.assets[index].name), _prices.prices_through_time
        yield exhibit(
            f"The offsets of {name} up to as-of", through_time, view, index, view.recent, True
        )
        yield exhibit(f"{name} through the history", through_time, view, index, view.whole, False)
        if _prices.has_both_imbalances(view):
            against, measures = _prices.price_against_state, view.measures(index)
            yield exhibit(f"{name} against the imbalance", against, view, index, measures, 0.0)
            yield exhibit(
                f"{name} over both imbalances", _prices.price_surface, view, index, "micro"
            )


def _chains(view: SectorView) -> Iterator[Exhibit]:
    yield exhibit("The chains", _posteriors.chain_traces, view)
    yield exhibit("Ranks by chain", _posteriors.chain_ranks, view)


def _review(fit: Fit, view: SectorView) -> Iterator[Exhibit]:
    doubted = [f.name for f in fit.findings or () if f.sector == view.name and f.status != "pass"]
    for name, title in _checks.TITLES.items():
        wanted = name in _ALWAYS or any(
            part in finding for part in _checks.BANDED[name].findings for finding in doubted
        )
        if wanted and not view.table(name).empty:
            yield exhibit(title, _checks.check_figure, view, name)
