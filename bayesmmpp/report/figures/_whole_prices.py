"""The whole price: beside the last mid, by the sources of its doubt, and through time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesmmpp._errors import InputError
from bayesmmpp.market import KINDS, to_times
from bayesmmpp.report._leading import BUDGET, leading_prices
from bayesmmpp.report._wording import MEASURE_NAMES, counted, figure, level_name, percent, quoted
from bayesmmpp.report.figures._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MOST_ROWS,
    ORANGE,
    PINK,
    band,
    few_ticks,
    finish,
    intervals,
    named_rows,
    time_axis,
)
from bayesmmpp.valuation import Valuation, locate, price_history

_RECENT_PRINTS, _TIMES, _DRAWS = 60, 100, 50
_SOURCE_MARKS = (
    ("Price files", ".", INK),
    ("The log’s mids", "x", ORANGE),
    ("Trades", "+", GREEN),
    ("Quotes", "1", PINK),
)


def _widest(valuation: Valuation, measure: str) -> tuple[pd.DataFrame, str]:
    """The rows with the largest sd relative to price, and a caption's phrase for that choice."""
    rows = leading_prices(valuation)
    rows = rows[(rows["measure"] == measure) & rows["price"].notna()]
    if rows.empty:
        raise InputError(f"no asset has a whole {MEASURE_NAMES[measure]} to draw.")
    kept = (rows["doubt"] / rows["price"].abs()).nlargest(MOST_ROWS).index.sort_values()
    which = f", for the {counted(len(kept), 'least certain asset')}" * (len(kept) < len(rows))
    return rows.loc[kept], which


def whole_intervals(ax: Axes, valuation: Valuation, measure: str = "micro") -> str:
    shown, which = _widest(valuation, measure)
    origin = shown["mid"].fillna(shown["mid_now"])
    is_relative = origin.all() and valuation.fit.settings.input.quoted_in == "price"
    unit, scale = ("basis points", 1e4 / origin.abs()) if is_relative else ("as quoted", 1.0)
    rows = named_rows(ax, shown["asset"].tolist())
    ax.axvline(0, color=GREY, linewidth=0.8)
    whole, alone = (
        [((shown[name] - origin) * scale).to_numpy() for name in names]
        for names in (("low", "price", "high"), ("lower", "mean", "upper"))
    )
    intervals(ax, rows - 0.16, whole, BLUE, "Whole price")
    intervals(ax, rows + 0.16, alone, GREY, "Last mid plus the offset", "D")
    few_ticks(ax, "x")
    finish(ax, f"{MEASURE_NAMES[measure]} less the last mid ({unit})", "Asset")
    widest = int((whole[2] - whole[0]).argmax())
    width, without = (each[2][widest] - each[0][widest] for each in (whole, alone))
    return (
        f"Means and {level_name(valuation.level)} intervals{which}. The widest is that of "
        f"{quoted(shown['asset'].iloc[widest])}, at {figure(width, 2)} {unit}"
        + (f"; the offset’s alone is {figure(without, 2)}." if np.isfinite(without) else ".")
    )


def doubt_budget(ax: Axes, valuation: Valuation, measure: str = "micro") -> str:
    shown, which = _widest(valuation, measure)
    rows, start = named_rows(ax, shown["asset"].tolist()), np.zeros(len(shown))
    styles = ((BLUE, None), (ORANGE, "////"), (PINK, "...."))
    for (column, label), (colour, hatch) in zip(BUDGET.items(), styles, strict=True):
        share = 100 * shown[column].fillna(0.0).to_numpy()
        ax.barh(rows, share, 0.7, start, color=colour, hatch=hatch, ec="white", lw=0, label=label)
        start = start + share
    ax.set_xlim(0, 100)
    finish(ax, "Share of the whole price’s variance (%)", "Asset")
    least, most = percent(shown["mid_share"].min()), percent(shown["mid_share"].max())
    return (
        f"The budget of the {MEASURE_NAMES[measure].replace('Mi', 'mi')}’s doubt{which}. Not "
        f"knowing the mid brings {least if least == most else f'from {least} to {most}'}. Only "
        "fresher or better prices narrow that part, and only a longer log the parameters’."
    )


def whole_history(ax: Axes, valuation: Valuation, asset: str, days: float | None = None) -> str:
    """Draw the whole micro-price and the prints over the last `days`, or the last 60 prints."""
    market = valuation.fit.market
    prints = market.prints.take(market.prints.asset == locate(valuation, asset))
    kinds = np.array([KINDS.index(source.kind) for source in market.print_sources], int)
    if not len(prints.stamp):
        raise InputError(f'asset "{asset}" has no print, and so no price.')
    # A day with no requests still has prices, so this clock runs through it.
    clock = market.clock.with_shut_days(())
    printed, end = clock.read(prints.stamp)[0], clock.at(market.as_of.value)
    start = printed[-_RECENT_PRINTS:][0] if days is None else max(end - days, printed[0])
    start = start if start < end else end - 1.0
    times = np.linspace(start, end, _TIMES)
    as_of = to_times(np.array([market.as_of.value]), clock.zone)
    walls = [min(wall, as_of[0]) for wall in clock.wall_time(times[:-1])] + [as_of[0]]
    rows = price_history(valuation, asset, walls, draws=_DRAWS).query("measure == 'micro'")
    band(ax, times, (rows["total_lower"], rows["total_upper"]), BLUE)
    ax.plot(times, rows["total_mean"], color=BLUE, linewidth=1, label="Whole price")
    recent = printed >= start
    for source, (label, marker, colour) in enumerate(_SOURCE_MARKS):
        if (own := recent & (kinds[prints.source] == source)).any():
            style = {"color": colour, "markersize": 3.5, "markeredgewidth": 0.7}
            ax.plot(printed[own], prints.price[own], marker, label=label, **style)  # type: ignore[arg-type]
    # Limit the axis, so that one outlying print does not squash the rest of the figure.
    low, high = rows["total_lower"].min(), rows["total_upper"].max()
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
    bottom, top = ax.get_ylim()
    hidden = int((recent & ((prints.price < bottom) | (prints.price > top))).sum())
    few_ticks(ax, "y")
    finish(ax, time_axis(ax, clock, start, end), "Price (as quoted)")
    return (
        f"The whole micro-price and its {level_name(valuation.level)} interval, beside the asset’s "
        f"last {counted(int(recent.sum()), 'print')}"
        + f" ({hidden} off the scale)"
        * (hidden > 0)
        + ". Between prints it moves with its peers and the flow. The parameters are those at "
        "as-of, so this is no backtest."
    )
