"""What the figures share: colours, labels, the time axis, and rows of intervals."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, get_font

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market import Clock
from bayesmmpp.report._wording import shortened

# Okabe and Ito's palette. Series differ in line or marker too, for printing in grey.
BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
INK, GREY, PALE = "#1b2733", "#6b7785", "#e3e8ee"
MEASURE_COLOURS = {"micro": BLUE, "ftp": ORANGE}
MEASURE_LINES = {"micro": "-", "ftp": (0, (4, 1.5))}
MOST_ROWS = 24

_LONGEST_LABEL = 22


def literal(name: str, most: int = _LONGEST_LABEL) -> str:
    """A user's name, shortened and escaped so that matplotlib does not read it as mathematics."""
    if any(unicodedata.east_asian_width(letter) in "WF" for letter in name):
        most //= 2
    visible = "".join(letter if letter.isprintable() else " " for letter in shortened(name, most))
    return visible.replace("$", r"\$")


def spell_out_missing_letters(ax: Axes) -> None:
    """In the title and the rows' names, write as a code point each letter that no font in use has.

    matplotlib would warn, and draw the same box for them all.
    """
    families = ax.title.get_fontproperties().get_family()
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]

    def spelt(text: str) -> str:
        known = [any(font.get_char_index(ord(letter)) for font in fonts) for letter in text]
        return "".join(c if has else f"<{ord(c):X}>" for c, has in zip(text, known, strict=True))

    ax.title.set_text(spelt(ax.get_title()))
    names = [label.get_text() for label in ax.get_yticklabels()]
    if (legible := [spelt(name) for name in names]) != names:
        ax.set_yticks(ax.get_yticks(), legible)


def finish(ax: Axes, x: str, y: str, legend: bool = True) -> None:
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    if legend:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1.01),
            ncols=4,
            frameon=False,
            fontsize="small",
            borderpad=0,
            borderaxespad=0.2,
            columnspacing=1.0,
            handlelength=1.6,
            handletextpad=0.5,
        )


def few_ticks(ax: Axes, axis: Any = "both") -> None:
    """Put few ticks on linear axes, with each label in full and no common offset taken out."""
    ax.locator_params(axis=axis, nbins=5, steps=[1, 2, 5, 10], min_n_ticks=3)
    ax.ticklabel_format(axis=axis, useOffset=False)


def band(
    ax: Axes, x: FloatArray, bounds: Any, colour: str, label: str | None = None, **style: Any
) -> None:
    ax.fill_between(x, *bounds, color=colour, alpha=0.2, linewidth=0, label=label, **style)


def time_axis(ax: Axes, clock: Clock, start: float, end: float) -> str:
    """Ticks in wall time on an axis of trading days; gives the axis label."""
    places = start + (end - start) * np.array([0.08, 0.36, 0.64, 0.92])
    walls = clock.wall_time(places)
    days = (walls[-1] - walls[0]).total_seconds() / 86400
    pattern = "%d %b %Y" if days > 10 else "%d %b %H:%M" if days > 0.2 else "%H:%M:%S"
    ax.set_xticks(places, list(walls.strftime(pattern)))
    ax.set_xlim(start, end)
    return "Trading time (closed hours left out)"


def named_rows(ax: Axes, names: Sequence[str]) -> FloatArray:
    """Label one row of the y axis for each name, from the top. Returns their y values."""
    rows = np.arange(len(names), dtype=float)
    ax.set_yticks(rows, [literal(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    return rows


def intervals(
    ax: Axes, rows: FloatArray, bounds: Any, colour: str, label: str, marker: str = "o"
) -> None:
    """Draw an interval on each row. `bounds` are the lower ends, the centres and the upper ends."""
    lower, centre, upper = bounds
    ax.hlines(rows, lower, upper, color=colour, linewidth=1.6)
    ax.plot(centre, rows, marker, color=colour, markersize=4, label=label)
