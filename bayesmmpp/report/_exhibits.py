"""Which figures each section of the page holds."""

from bayesmmpp.report._canvas import Exhibit, exhibit, house_style
from bayesmmpp.report._selection import Focus
from bayesmmpp.report._wording import quoted
from bayesmmpp.report.figures import _distributions


def exhibits(foci: list[Focus]) -> dict[str, dict[str, list[Exhibit]]]:
    """By section, then by sector."""
    with house_style():
        return {"prices": {focus.view.name: _prices(focus, 3) for focus in foci}}


def _prices(focus: Focus, most: int) -> list[Exhibit]:
    view = focus.view
    return [
        exhibit(
            f"Price distribution of {quoted(view.sector.assets[index].name)}",
            _distributions.price_distribution,
            view,
            index,
        )
        for index in focus.assets[:most]
    ]
