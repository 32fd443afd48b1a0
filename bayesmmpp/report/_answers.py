"""The summary tiles: how far prices are from the last mids, how uncertain, and from what cause."""

from dataclasses import dataclass

import pandas as pd

from bayesmmpp.report._leading import BUDGET, leading_prices
from bayesmmpp.report._wording import figure, level_name, percent
from bayesmmpp.valuation import Valuation


@dataclass(frozen=True)
class Answer:
    """A summary tile of the page. One that `is_adverse` is bad news, and stands out."""

    question: str
    number: str
    text: str
    is_adverse: bool = False


def answers(valuation: Valuation) -> list[Answer]:
    """The tiles, as medians or means over the assets' micro-prices. Empty if none is priced."""
    micro = leading_prices(valuation).query("measure == 'micro'").dropna(subset="price")
    if micro.empty:
        return []
    typical = "median " * (len(micro) > 1)
    # For a yield or a spread, basis points of the level would be misread as those of the yield.
    is_relative = micro["price"].all() and valuation.fit.settings.input.quoted_in == "price"
    unit, scale = (" bp", 1e4 / micro["price"].abs()) if is_relative else ("", 1.0)

    def size(distances: pd.Series) -> str:
        return figure((distances.abs() * scale).dropna().median(), 2) + unit

    width, spread = micro["high"] - micro["low"], micro["ask"] - micro["bid"]
    spreads = (width / spread.where(spread > 0)).dropna()
    worth = (
        f"The {typical}distance. Newer evidence moves the mid by "
        f"{size(micro['mid_now'] - micro['mid'])}; the imbalance in the flow adds "
        f"{size(micro['price'] - micro['mid_now'])}."
    )
    return [
        Answer(
            "What is each asset worth?",
            f"{size(micro['price'] - micro['mid'])} from the last mid",
            worth,
        ),
        Answer(
            "How sure are we?",
            f"{size(width)} wide",
            f"The {typical}{level_name(valuation.level)} interval"
            + (f", or {figure(spreads.median(), 2)} bid-ask spreads" if len(spreads) else "")
            + f". Grades: {grade_tally(micro)}.",
        ),
        _budget(micro),
    ]


def grade_tally(rows: pd.DataFrame) -> str:
    return ", ".join(f"{n:,} {grade}" for grade, n in sorted(rows["grade"].value_counts().items()))


def _budget(micro: pd.DataFrame) -> Answer:
    mid, state, parameters = (percent(micro[share].mean()) for share in BUDGET)
    return Answer(
        "Where does the doubt come from?",
        f"{mid} from the mid itself",
        f"Of the variance, on average. The state of the flow brings {state}, and the flow’s "
        f"parameters {parameters}.",
    )
