"""A bond among its issuer's others, by maturity."""

from typing import Any

from matplotlib.axes import Axes

from bayesmmpp._errors import InputError
from bayesmmpp.report._wording import counted, level_name, quoted
from bayesmmpp.report.figures._style import BLUE, GREEN, GREY, INK, ORANGE, few_ticks, finish
from bayesmmpp.valuation import Explanation

_GROUPS = (
    ("sector", "Its sector", GREY, "s", 3),
    ("issuer", "Its issuer", BLUE, "o", 3.5),
    ("own", "This bond", ORANGE, "D", 6),
)
_UNITS = {
    "price": "Yield to worst (%)",
    "yield": "Yield (as quoted)",
    "spread": "Spread (as quoted)",
}


def issuer_curve(ax: Axes, explanation: Explanation, mark: float | None = None) -> str:
    """Draw a bond among its issuer's others. `mark` is the user's own figure, in the log's unit."""
    curve = explanation.curve
    if curve.empty:
        raise InputError(
            f'asset "{explanation.asset}" has no curve to draw: it is priced without terms. Give '
            "its coupon and maturity in the bonds file. A floater, a linker or a bond that is held "
            "down by its call has none even so."
        )
    for relation, label, colour, marker, size in _GROUPS:
        if len(own := curve[curve["relation"] == relation]):
            years = own["years"]
            style: dict[str, Any] = {"color": colour, "zorder": 2 + (relation == "own")}
            ax.vlines(years, own["figure_lower"], own["figure_upper"], lw=size / 3, **style)
            ax.plot(years, own["figure"], marker, markersize=size, label=label, **style)
    bond = curve[curve["relation"] == "own"].iloc[0]
    if mark is not None:
        figure = explanation.on_curve(mark)
        ax.plot(bond["years"], figure, "*", color=GREEN, markersize=10, label="Mark", zorder=4)
    # One wrong print must not squash the curve.
    low, high = ax.get_ylim()
    printed = curve[(curve["relation"] != "sector") & curve["last_figure"].notna()]
    shown = printed[printed["last_figure"].between(2 * low - high, 2 * high - low)]
    if len(shown):
        style = {"color": INK, "markersize": 4, "markeredgewidth": 0.7, "zorder": 5}
        ax.plot(shown["years"], shown["last_figure"], "x", label="Last print", **style)
        own = shown[shown["relation"] == "own"]
        ax.plot(own["years"], own["last_figure"], "x", color=ORANGE, markersize=7, mew=2, zorder=6)
    few_ticks(ax)
    finish(ax, "Years to maturity", _UNITS[explanation.quoted_in])
    counts = [curve["relation"].tolist().count(each) for each in ("issuer", "sector")]
    return (
        f"The true mid of {quoted(explanation.name or explanation.asset)}, beside "
        f"{counted(counts[0], 'other bond')} of its issuer"
        + f" and {counts[1]:,} of its sector"
        * (counts[1] > 0)
        + f", with {level_name(explanation.level)} intervals. A last print is drawn as it was on "
        "its own day"
        + f" ({len(printed) - len(shown)} off the scale)" * (len(shown) < len(printed))
        + "."
    )
