"""The report's figures, and the paper's, on matplotlib axes.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes. None changes
matplotlib's settings. Bands have the valuation's level, or 90% for a fit. Prices are as quoted.

As in the paper, π¹² is the probability that only the ask side is busy, so that clients are buying,
and π²¹ that only the bid side is.
"""

from collections.abc import Callable as _Callable
from typing import Any as _Any

from matplotlib.axes import Axes as _Axes

from bayesmmpp import report as _report
from bayesmmpp._arrays import finite_number as _finite_number
from bayesmmpp._arrays import positive_number as _positive_number
from bayesmmpp._errors import InputError as _InputError
from bayesmmpp.report import Result as _Result
from bayesmmpp.report import figures as _figures
from bayesmmpp.valuation import Explanation as _Explanation
from bayesmmpp.valuation import Valuation as _Valuation

__all__ = [
    "chain_ranks",
    "chain_traces",
    "check",
    "clock_speed",
    "daily_counts",
    "doubt_budget",
    "fill_curves",
    "flow_posterior",
    "issuer_curve",
    "kappa_posterior",
    "price_against_state",
    "price_distribution",
    "price_intervals",
    "price_surface",
    "prices_through_time",
    "state_histogram",
    "states_through_time",
    "whole_price_history",
    "whole_prices",
]


def daily_counts(result: _Result, sector: str | None = None, *, ax: _Axes | None = None) -> _Axes:
    """Events per trading day: asks above zero, bids below. A short log is cut in equal blocks.

    Parameters
    ----------
    result : Valuation, Fit or PointFit
    sector : str, optional
        May be left out where there is only one.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_sector(ax, _figures.daily_counts, _report.sector_view(result, sector))


def clock_speed(result: _Result, *, ax: _Axes | None = None) -> _Axes:
    """How fast the trading clock runs through the day.

    Parameters
    ----------
    result : Valuation, Fit or PointFit
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _drawn(ax, "", _figures.clock_speed, _report.fit_of(result).market.clock)


def fill_curves(result: _Result, *, ax: _Axes | None = None) -> _Axes:
    """The fill curve (the paper's S-curve) as fitted, beside the observed rates and the paper's.

    Parameters
    ----------
    result : Valuation, Fit or PointFit
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    view = _report.sector_view(result, next(iter(_report.fit_of(result).sectors)))
    return _drawn(ax, "", _figures.fill_curves, view)


def state_histogram(
    result: _Result, sector: str | None = None, *, ax: _Axes | None = None
) -> _Axes:
    """The values that the paper's π¹² and π²¹ take through the history.

    With more levels, each is the sum over the states that lean that way.

    Parameters
    ----------
    result : Valuation, Fit or PointFit
    sector : str, optional
        May be left out where there is only one.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_sector(ax, _figures.state_histogram, _report.sector_view(result, sector))


def states_through_time(
    result: _Result,
    sector: str | None = None,
    *,
    days: float | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """The filtered π¹² and π²¹ over the last `days` trading days; by default, all of them.

    Parameters
    ----------
    result : Valuation, Fit or PointFit
    sector : str, optional
        May be left out where there is only one.
    days : float, optional
        The last so many trading days. By default all.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    view = _report.sector_view(result, sector)
    return _of_sector(ax, _figures.states_through_time, view, _path(view, days))


def flow_posterior(result: _Result, sector: str | None = None, *, ax: _Axes | None = None) -> _Axes:
    """Intervals of the intensities and switching rates, beside EM's estimates.

    Parameters
    ----------
    result : Valuation or Fit
    sector : str, optional
        May be left out where there is only one.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_sector(ax, _figures.flow_posterior, _report.sector_view(result, sector))


def kappa_posterior(
    result: _Result, sector: str | None = None, *, ax: _Axes | None = None
) -> _Axes:
    """Intervals of κ for the 24 busiest assets, beside the estimates of the paper's regression.

    Parameters
    ----------
    result : Valuation or Fit
    sector : str, optional
        May be left out where there is only one.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_sector(ax, _figures.kappa_posterior, _report.sector_view(result, sector))


def chain_traces(result: _Result, sector: str | None = None, *, ax: _Axes | None = None) -> _Axes:
    """Trace plot: each chain's draws of the rate on which the chains agree least.

    Parameters
    ----------
    result : Valuation or Fit
    sector : str, optional
        May be left out where there is only one.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_sector(ax, _figures.chain_traces, _report.sector_view(result, sector))


def chain_ranks(result: _Result, sector: str | None = None, *, ax: _Axes | None = None) -> _Axes:
    """Each chain's histogram of ranks, for the rate of `chain_traces`. Flat if the chains mix.

    Parameters
    ----------
    result : Valuation or Fit
    sector : str, optional
        May be left out where there is only one.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_sector(ax, _figures.chain_ranks, _report.sector_view(result, sector))


def check(
    result: _Result, name: str, sector: str | None = None, *, ax: _Axes | None = None
) -> _Axes:
    """What was observed beside what the model expects, for the table `name` of `fit.tables`.

    Parameters
    ----------
    result : Valuation
    name : str
        A table of `fit.tables` that has a figure, such as "predictive_daily".
    sector : str, optional
        May be left out where there is only one.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_sector(ax, _figures.check_figure, _report.sector_view(result, sector), name)


def whole_prices(result: _Valuation, *, measure: str = "micro", ax: _Axes | None = None) -> _Axes:
    """Price intervals of the 24 least certain assets, with and without the mid's uncertainty.

    Parameters
    ----------
    result : Valuation
    measure : {"micro", "ftp"}
        The micro-price, or the fair transfer price.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _drawn(ax, "", _figures.whole_intervals, _whole(result), _measure(measure))


def doubt_budget(result: _Valuation, *, measure: str = "micro", ax: _Axes | None = None) -> _Axes:
    """Each price's variance, split by origin: the mid, the hidden state and the parameters.

    Parameters
    ----------
    result : Valuation
    measure : {"micro", "ftp"}
        The micro-price, or the fair transfer price.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _drawn(ax, "", _figures.doubt_budget, _whole(result), _measure(measure))


def whole_price_history(
    result: _Valuation, asset: str, *, days: float | None = None, ax: _Axes | None = None
) -> _Axes:
    """The whole micro-price and its interval through time, beside the asset's prints.

    Parameters
    ----------
    result : Valuation
    asset : str
        Its name in the log.
    days : float, optional
        The last so many trading days. By default those of the last 60 prints.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    span = None if days is None else _positive_number("days", days)
    return _drawn(ax, str(asset), _figures.whole_history, _whole(result), asset, span)


def issuer_curve(
    explanation: _Explanation, *, mark: float | None = None, ax: _Axes | None = None
) -> _Axes:
    """A bond's yield among its issuer's other bonds, by maturity, with their last prints.

    Parameters
    ----------
    explanation : Explanation
        From `explain`, for a bond with terms.
    mark : float, optional
        A figure of your own for the bond, in the log's unit, to draw beside it.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    if not isinstance(explanation, _Explanation):
        raise _InputError("explanation must be what bayesmmpp.explain returns.")
    mark = None if mark is None else _finite_number("mark", mark)
    title = explanation.name or explanation.asset
    return _drawn(ax, title, _figures.issuer_curve, explanation, mark)


def price_intervals(
    result: _Result, sector: str | None = None, *, measure: str = "micro", ax: _Axes | None = None
) -> _Axes:
    """Intervals of price less mid for the 24 busiest assets, beside the paper's plug-in ones.

    Parameters
    ----------
    result : Valuation or PointFit
    sector : str, optional
        May be left out where there is only one.
    measure : {"micro", "ftp"}
        The micro-price, or the fair transfer price.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_sector(
        ax, _figures.price_intervals, _report.sector_view(result, sector), _measure(measure)
    )


def price_distribution(
    result: _Result, asset: str | None = None, *, ax: _Axes | None = None
) -> _Axes:
    """Cumulative distributions of the last mid plus each offset, beside the plug-in micro-price.

    Parameters
    ----------
    result : Valuation or PointFit
    asset : str, optional
        May be left out where there is only one.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    return _of_asset(ax, _figures.price_distribution, *_report.asset_view(result, asset))


def price_against_state(
    result: _Result,
    asset: str | None = None,
    *,
    measure: str = "micro",
    pi21: float = 0.0,
    ax: _Axes | None = None,
) -> _Axes:
    """One price against π¹² at a fixed π²¹, with the composite bid and ask.

    The band is the posterior's; for EM it is the paper's, κ ± 1 standard error. With more levels
    the two states are the most lopsided ones. The rest of the probability is shared equally by the
    states that lean neither way.

    Parameters
    ----------
    result : Valuation or PointFit
    asset : str, optional
        May be left out where there is only one.
    measure : {"micro", "ftp"}
        The micro-price, or the fair transfer price.
    pi21 : float
        The probability that clients are selling, from 0 to below 1.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    if not 0 <= _finite_number("pi21", pi21) < 1:
        raise _InputError(f"pi21 must be a probability below 1, but is {pi21}.")
    view, index = _report.asset_view(result, asset, _measure(measure))
    return _of_asset(ax, _figures.price_against_state, view, index, [measure], pi21)


def price_surface(
    result: _Result, asset: str | None = None, *, measure: str = "micro", ax: _Axes | None = None
) -> _Axes:
    """The mean of one price, less the mid, over π¹² and π²¹, as filled contours.

    Parameters
    ----------
    result : Valuation or PointFit
    asset : str, optional
        May be left out where there is only one.
    measure : {"micro", "ftp"}
        The micro-price, or the fair transfer price.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    view, index = _report.asset_view(result, asset, _measure(measure))
    return _of_asset(ax, _figures.price_surface, view, index, measure)


def prices_through_time(
    result: _Result,
    asset: str | None = None,
    *,
    days: float | None = None,
    relative: bool = False,
    ax: _Axes | None = None,
) -> _Axes:
    """The micro-price and the FTP through time, from the last mid, with the offsets' intervals.

    Parameters
    ----------
    result : Valuation or PointFit
    asset : str, optional
        May be left out where there is only one.
    days : float, optional
        The last so many trading days. By default all.
    relative : bool
        Draw the offsets alone, without the mid.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    view, index = _report.asset_view(result, asset)
    return _of_asset(ax, _figures.prices_through_time, view, index, _path(view, days), relative)


def _whole(result: _Valuation) -> _Valuation:
    if not isinstance(result, _Valuation):
        raise _InputError("this figure needs whole prices: pass what value returns.")
    return result.live


def _measure(measure: str) -> str:
    if measure not in ("micro", "ftp"):
        raise _InputError(f'measure must be "micro" or "ftp", not {measure!r}.')
    return measure


def _path(view: _report.SectorView, days: float | None) -> _report.FilteredPath:
    return view.whole if days is None else view.path(_positive_number("days", days))


def _of_sector(
    ax: _Axes | None, draw: _Callable[..., str], view: _report.SectorView, *rest: _Any
) -> _Axes:
    title = f"Sector {view.name}" if len(view.fit.market.sectors) > 1 else ""
    return _drawn(ax, title, draw, view, *rest)


def _of_asset(
    ax: _Axes | None, draw: _Callable[..., str], view: _report.SectorView, index: int, *rest: _Any
) -> _Axes:
    return _drawn(ax, view.sector.assets[index].name, draw, view, index, *rest)


def _drawn(ax: _Axes | None, title: str, draw: _Callable[..., str], *arguments: _Any) -> _Axes:
    if ax is None:
        from matplotlib import pyplot

        figure, ax = pyplot.subplots(layout="constrained")
        try:
            return _drawn(ax, title, draw, *arguments)
        except _InputError:
            pyplot.close(figure)
            raise
    if not isinstance(ax, _Axes):
        raise _InputError("ax must be matplotlib axes, or None for a new figure.")
    draw(ax, *arguments)
    if title:
        ax.set_title(_figures.literal(title, 60), loc="center", pad=22)
    _figures.spell_out_missing_letters(ax)
    return ax
