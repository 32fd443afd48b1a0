"""The requests, the clock, the hidden state, and the fill curve."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from scipy.special import expit

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.market import Clock
from bayesmmpp.mmpp import daily_counts as count_by_day
from bayesmmpp.mmpp import day_edges
from bayesmmpp.pricing import PAPER_ALPHA, PAPER_BETA
from bayesmmpp.report._view import FilteredPath, SectorView
from bayesmmpp.report._wording import duration, figure, level_name, percent, tails
from bayesmmpp.report.figures._style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    band,
    few_ticks,
    finish,
    time_axis,
)

_QUOTES_PER_BIN, _MOST_BINS = 30, 12


def daily_counts(ax: Axes, view: SectorView) -> str:
    events = view.sector.events
    edges, (bids, asks) = day_edges(events.end), count_by_day(events)
    for counts, colour, label in (
        (asks, BLUE, "Ask: clients buy"),
        (-bids, ORANGE, "Bid: clients sell"),
    ):
        heights = np.append(counts, counts[-1])
        ax.fill_between(edges, heights, step="post", color=colour, linewidth=0, label=label)
    ax.axhline(0, color="white", linewidth=0.6)
    period = mirrored_counts(ax, view, edges)
    return (
        f"On average {figure(asks.mean())} ask and {figure(bids.mean())} bid events per {period}, "
        f"after bursts are merged. The busiest {period} had {(bids + asks).max():,} in all."
    )


def mirrored_counts(ax: Axes, view: SectorView, days: FloatArray) -> str:
    """Set up axes with asks above zero and bids below. Returns the period: "day" or "block"."""
    length = np.diff(np.unique(days)).min(initial=1.0)
    few_ticks(ax, "y")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{abs(count):,g}"))
    unit = "day" if length == 1 else duration(length, view.fit.market.clock)
    label = time_axis(ax, view.fit.market.clock, 0, days.max() or length)
    finish(ax, label, f"Events per {unit}")
    return "day" if length == 1 else "block"


def clock_speed(ax: Axes, clock: Clock) -> str:
    hours, speeds = clock.daily_pattern()
    heights = np.append(speeds, speeds[-1])
    ax.fill_between(hours, heights, step="post", color=BLUE, alpha=0.75, linewidth=0)
    ax.axhline(1, color=INK, linewidth=0.8, linestyle=":")
    few_ticks(ax)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda hour, _: "{:02}:{:02}".format(*divmod(round(60 * hour) % 1440, 60)))
    )
    finish(ax, "Time of day", "Speed (the day’s mean is 1)", legend=False)
    if len(speeds) == 1:
        return clock.describe()
    return f"{clock.describe()} This takes out the daily rhythm, which would be read as regimes."


def _require_leaning(view: SectorView) -> None:
    if not view.leaning[0].any():
        raise InputError("this model has one state, so there is no state probability to draw.")


def state_histogram(ax: Axes, view: SectorView) -> str:
    _require_leaning(view)
    mean, edges = view.whole.weights.mean(axis=0), np.linspace(0, 1, 21)
    chances = [mean[:, states].sum(axis=1).clip(0, 1) for states in view.leaning]
    for own, name, colour, line in zip(
        chances, view.leaning_names, (BLUE, ORANGE), ("-", "--"), strict=True
    ):
        shares = 100 * np.histogram(own, edges)[0] / len(own)
        ax.stairs(shares, edges, color=colour, linestyle=line, linewidth=1.4, label=name)
    few_ticks(ax)
    ax.set_xlim(0, 1)
    finish(ax, "Filtered probability of the imbalance", "Share of trading time (%)")
    likely = percent((np.maximum(*chances) > 0.5).mean())
    return (
        f"An imbalance one way is more likely than not for {likely} of the time. At the times "
        f"sampled, its probability reaches at most {percent(np.max(chances))}."
    )


def states_through_time(ax: Axes, view: SectorView, path: FilteredPath) -> str:
    _require_leaning(view)
    now = []
    for states, name, colour, line in zip(
        view.leaning, view.leaning_names, (BLUE, ORANGE), ("-", (0, (4, 1))), strict=True
    ):
        own = path.weights[:, :, states].sum(axis=2)
        if view.is_posterior:
            band(ax, path.times, np.quantile(own, tails(view.level), axis=0), colour)
        ax.plot(path.times, own.mean(axis=0), color=colour, linestyle=line, lw=1, label=name)
        now.append(percent(view.state_now[states].sum()))
    ax.set_ylim(0, 1)
    ax.set_yticks([0, 0.5, 1])
    label = time_axis(ax, view.fit.market.clock, path.times[0], path.times[-1])
    finish(ax, label, "Filtered probability")
    span = duration(np.ptp(path.times), view.fit.market.clock)
    return (
        f"The last {span}, with {level_name(view.level)} "
        f"bands from parameter doubt. At as-of, the chance that clients are buying is "
        f"{now[0]}, and that they are selling {now[1]}."
    )


def fill_curves(ax: Axes, view: SectorView) -> str:
    quotes, parameters = view.fit.market.quotes, view.parameters.thinned(400)
    distances, won = quotes["distance"].to_numpy(float), quotes["won"].to_numpy(float)
    ends = np.quantile(distances, [0.01, 0.99]) if len(quotes) else (0, 1)
    grid = np.linspace(min(ends[0], -0.25), max(ends[1], 1.0), 50)
    ax.plot(grid, expit(-PAPER_ALPHA - PAPER_BETA * grid), ":", color=GREY, label="The paper’s")
    by_side = view.fit.settings.prices.fill_by_side
    sides = [("Bid", ORANGE, "--"), ("Ask", BLUE, "-")] if by_side else [("Fitted", BLUE, "-")]
    for side, (name, colour, line) in enumerate([] if view.fit.fill_assumed else sides):
        curves = expit(-parameters.fill_alpha[:, [side]] - parameters.fill_beta[:, [side]] * grid)
        band(ax, grid, np.quantile(curves, tails(view.level), axis=0), colour)
        ax.plot(grid, curves.mean(axis=0), line, color=colour, label=name)
    if count := min(len(quotes) // _QUOTES_PER_BIN, _MOST_BINS):
        bins = np.array_split(np.argsort(distances, kind="stable"), count)
        observed = np.array([(distances[own].mean(), won[own].mean()) for own in bins])
        ax.plot(*observed.T, "o", color=INK, markersize=3.5, label="Observed")
    few_ticks(ax)
    ax.set_ylim(bottom=0)
    finish(ax, "Distance of the quote from the mid (spreads)", "Probability of winning")
    if view.fit.fill_assumed:
        return (
            "The log’s quotes and outcomes give no fill curve, so the FTP rests on an assumed one."
        )
    at_touch = expit(-parameters.fill_alpha - parameters.fill_beta / 2).mean()
    return (
        f"From {len(quotes):,} quotes in the whole log: one at half a spread from the mid wins "
        f"{percent(at_touch)} of the time, against {percent(expit(-PAPER_ALPHA - PAPER_BETA / 2))} "
        "under the paper’s curve."
    )
