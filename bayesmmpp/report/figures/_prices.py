"""A price as a function of the state probabilities, and through time."""

import numpy as np
from matplotlib.axes import Axes

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.report._view import FilteredPath, SectorView
from bayesmmpp.report._wording import (
    MEASURE_NAMES,
    decimals_for,
    duration,
    figure,
    fixed,
    level_name,
    percent,
    tails,
)
from bayesmmpp.report.figures._style import (
    GREY,
    INK,
    MEASURE_COLOURS,
    MEASURE_LINES,
    band,
    few_ticks,
    finish,
    time_axis,
)


def has_both_imbalances(view: SectorView) -> bool:
    return min(view.structure.bid_levels, view.structure.ask_levels) > 1


def _corners(view: SectorView, index: int, measure: str) -> FloatArray:
    """The offset when clients surely buy, surely sell, and do neither: (draws, 3).

    With over two levels the first two are the most lopsided states. The last is the mean of the
    states that lean neither way.
    """
    if not has_both_imbalances(view):
        raise InputError("this figure needs a model with two levels or more on each side.")
    values, asks = view.prices.mixture(index, measure).values, view.structure.ask_levels
    balanced = ~(view.leaning[0] | view.leaning[1])
    return np.column_stack(
        [values[:, asks - 1], values[:, -asks], values[:, balanced].mean(axis=1)]
    )


def _state_labels(view: SectorView) -> tuple[str, str]:
    bids, asks = view.structure.bid_levels, view.structure.ask_levels
    raised = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
    return f"π1{asks}".translate(raised), f"π{bids}1".translate(raised)


def _measure_band(ax: Axes, x: FloatArray, bounds: FloatArray, measure: str, first: bool) -> None:
    """Fill the first measure's band and outline the other's, since two fills would blend."""
    if first:
        band(ax, x, bounds, MEASURE_COLOURS[measure])
    else:
        ax.plot(x, bounds.T, color=MEASURE_COLOURS[measure], linewidth=0.4)


def _quotes(ax: Axes, bid: float, ask: float) -> None:
    if ask > bid:
        ax.axhline(bid, color=INK, linewidth=0.8, linestyle=":", label="Bid and ask")
        ax.axhline(ask, color=INK, linewidth=0.8, linestyle=":")


def price_against_state(
    ax: Axes, view: SectorView, index: int, measures: list[str], pi21: float
) -> str:
    asset, (buying, selling) = view.sector.assets[index], _state_labels(view)
    grid = np.linspace(0, 1 - pi21, 41)
    weights = np.array([grid, np.full(len(grid), pi21), 1 - pi21 - grid])
    ends = []
    for measure in measures:
        prices = asset.mid + _corners(view, index, measure) @ weights
        if view.is_posterior:
            bounds = np.quantile(prices, tails(view.level), axis=0)
        else:
            shifted = [_corners(view.shifted(sd), index, measure)[0] for sd in (-1, 1)]
            bounds = asset.mid + np.array(shifted) @ weights
        colour, line = MEASURE_COLOURS[measure], MEASURE_LINES[measure]
        _measure_band(ax, grid, bounds, measure, measure == measures[0])
        ax.plot(grid, prices.mean(axis=0), color=colour, ls=line, label=MEASURE_NAMES[measure])
        ends.append((prices[:, -1].mean(), *bounds[:, -1]))
    _quotes(ax, asset.bid, asset.ask)
    few_ticks(ax)
    ax.set_xlim(0, 1 - pi21)
    finish(
        ax,
        f"Probability {buying} that clients are buying, at {selling} = {pi21:g}",
        "Price (as quoted)",
    )
    decimals = decimals_for([(ends[0][2] - ends[0][1]) / 3])
    mean, lower, upper, mid = (fixed(price, decimals) for price in (*ends[0], asset.mid))
    return (
        f"At {buying} = {1 - pi21:g} the {MEASURE_NAMES[measures[0]].replace('Mi', 'mi')} would be "
        f"{mean} ({level_name(view.level)} band {lower} to {upper}), against a mid of {mid}. "
        "The bands are parameter doubt alone, around the last mid."
    )


def price_surface(ax: Axes, view: SectorView, index: int, measure: str) -> str:
    asset, (buying, selling) = view.sector.assets[index], _state_labels(view)
    corners = _corners(view, index, measure).mean(axis=0)
    reach = np.abs(corners).max() or 1.0
    # The price is linear in π, so three corners give the whole surface.
    surface = ax.tricontourf(
        [1, 0, 0],
        [0, 1, 0],
        corners,
        np.linspace(-reach, reach, 12),
        cmap="RdBu",
    )
    now = view.state_now[[view.structure.ask_levels - 1, -view.structure.ask_levels]]
    ax.plot(*now, "o", color=INK, markeredgecolor="white", label="At as-of", clip_on=False)
    bar = ax.figure.colorbar(surface, cax=ax.inset_axes((1.03, 0, 0.035, 1)))
    bar.set_ticks([-reach, 0, reach], labels=[figure(x, 2) for x in (-reach, 0, reach)])
    bar.set_label(f"{MEASURE_NAMES[measure]} less the mid (price units)", fontsize="small")
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    finish(ax, f"{buying}: clients are buying", f"{selling}: clients are selling")
    quotes = ""
    if asset.ask > asset.bid:
        inside = asset.bid <= asset.mid + corners.min() and asset.mid + corners.max() <= asset.ask
        quotes = f", and {'never leaves' if inside else 'can leave'} the bid and ask"
    return (
        f"The mean price runs from {figure(corners.min(), 2)} to {figure(corners.max(), 2)} around "
        f"the mid{quotes}. At as-of, {buying} is {percent(now[0])} and {selling} is "
        f"{percent(now[1])}."
    )


def _bounds(values: FloatArray, weights: FloatArray, level: float) -> FloatArray:
    """(2, times): the ends of the offset's central interval at each time.

    `values` (draws, states) are sorted once; only their `weights` (draws, times, states) vary.
    """
    order = np.argsort(values, axis=None)
    cumulative = np.cumsum(weights.swapaxes(0, 1).reshape(-1, values.size)[:, order], axis=1)
    places = (cumulative < tails(level)[:, None, None] * len(values)).sum(axis=2)
    return values.ravel()[order][places.clip(max=values.size - 1)]


def prices_through_time(
    ax: Axes, view: SectorView, index: int, path: FilteredPath, relative: bool
) -> str:
    asset, times = view.sector.assets[index], path.times
    mids = np.append(np.nan, asset.prices)[np.searchsorted(asset.price_times, times, "right")]
    base, means = np.zeros(len(times)) if relative else mids, []
    for measure in view.measures(index):
        values = view.prices.mixture(index, measure).values[path.kept]
        means.append(np.einsum("ds,dts->t", values, path.weights) / len(values))
        colour, line = MEASURE_COLOURS[measure], MEASURE_LINES[measure]
        bounds = base + _bounds(values, path.weights, view.level)
        _measure_band(ax, times, bounds, measure, measure == "micro")
        ax.plot(times, base + means[-1], color=colour, ls=line, lw=1, label=MEASURE_NAMES[measure])
    if relative:
        _quotes(ax, asset.bid - asset.mid, asset.ask - asset.mid)
    else:
        ax.plot(times, mids, color=GREY, linewidth=0.6, label="Mid")
    few_ticks(ax, "y")
    label = time_axis(ax, view.fit.market.clock, times[0], times[-1])
    finish(ax, label, "Price less the mid (price units)" if relative else "Price (as quoted)")
    largest = figure(np.abs(means[0]).max(), 2)
    if relative:
        return (
            f"Means and {level_name(view.level)} intervals over the last "
            f"{duration(np.ptp(times), view.fit.market.clock)}. The micro-price’s mean strayed "
            f"up to {largest} from the mid. The parameters and the spread are those at as-of, so "
            "this is no backtest."
        )
    decimals = decimals_for([np.ptp(asset.prices) / 10])
    return (
        f"The mid ranged from {fixed(asset.prices.min(), decimals)} to "
        f"{fixed(asset.prices.max(), decimals)}. At the times drawn, the micro-price’s "
        f"mean was never more than {largest} from it."
    )
